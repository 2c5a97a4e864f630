"""A sparse grid standing in for the solver."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from nextpoint.arrays import Floats, Predict
from nextpoint.simulation.request import Probe
from nextpoint.simulation.surrogate.sparse_grid import SparseGrid

TEST_VECTORS = 1000


class Box(Protocol):
    dimensions: int

    def at_positions(self, positions: Floats) -> Floats: ...
    def at_shares(self, shares: Floats) -> Floats: ...
    def positions(self, values: Floats) -> Floats: ...


class Surrogate:
    """Its nodes are chosen for `probes`. `errors` are each probe's L∞ error over random vectors of the grid."""

    def __init__(
        self, solver: Callable[[Sequence[Probe]], Predict], probes: Sequence[Probe], box: Box, budget: int
    ) -> None:
        self._solver, self._box = solver, box
        self._columns = {probe: column for column, probe in enumerate(dict.fromkeys(probes))}
        solve = solver(list(self._columns))
        self.grid = SparseGrid(lambda positions: solve(box.at_positions(positions)), box.dimensions, budget)
        tests = box.at_shares(np.random.default_rng(0).random((TEST_VECTORS, box.dimensions)))
        misses = np.abs(solve(tests) - self.grid(box.positions(tests)))
        worst, rms = np.fmax.reduce(misses, axis=0), np.sqrt(np.mean(np.nan_to_num(misses) ** 2, axis=0))
        self.errors = dict(zip(self._columns, zip(worst.tolist(), rms.tolist(), strict=True), strict=True))
        self.grid.surpluses[:, np.isnan(worst)] = np.nan

    @property
    def simulations(self) -> int:
        return len(self.grid.surpluses) + TEST_VECTORS

    def predictor(self, probes: Sequence[Probe]) -> Predict:
        if all(probe in self._columns for probe in probes):
            surpluses = self.grid.surpluses[:, [self._columns[probe] for probe in probes]]
        else:
            surpluses = self.grid.surpluses_for(self._solver(probes)(self._box.at_positions(self.grid.nodes)))
        return lambda values: self.grid(self._box.positions(values), surpluses)
