"""Moves of scales, offsets and noise levels, which need no simulation.

Those that touch no reading in common are independent given the rest, so they move at once, each accepted by itself.
"""

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.population.walkers import RUNS, Walkers
from nextpoint.inference.search.landscape import Landscape


class StaticMoves:
    def __init__(self, landscape: Landscape, walkers: Walkers, rng: np.random.Generator) -> None:
        self._landscape, self._rng, self._turn = landscape, rng, 0
        static = np.setdiff1d(np.arange(walkers.shares.shape[1]), landscape.dynamic)
        self._touched = np.zeros((walkers.shares.shape[1], self._terms(walkers.shares, walkers.simulated).shape[1]))
        for column in static:
            low, high = walkers.shares.copy(), walkers.shares.copy()
            low[:, column], high[:, column] = np.sort(rng.random((2, len(low))), axis=0)
            self._touched[column] = (self._terms(low, walkers.simulated) != self._terms(high, walkers.simulated)).any(
                axis=0
            )
        self._groups: list[list[int]] = []
        for column in static:
            free = (group for group in self._groups if not (self._touched[group] @ self._touched[column]).any())
            if (group := next(free, None)) is None:
                self._groups.append(group := [])
            group.append(int(column))
        self._scales = np.full((RUNS, walkers.shares.shape[1]), 0.02)
        self._each_sweep = min(len(self._groups), 1 + len(static) // 16)

    def _terms(self, shares: Floats, simulated: Floats) -> Floats:
        values = self._landscape.grid.at_shares(shares)
        return self._landscape.likelihood.terms(values, self._landscape.observe(values, simulated))

    def sweep(self, walkers: Walkers, tuning: float) -> None:
        terms = self._terms(walkers.shares, walkers.simulated) if self._groups else np.empty(0)
        for _ in range(self._each_sweep):
            self._turn += 1
            terms = self._move(walkers, np.array(self._groups[self._turn % len(self._groups)]), terms, tuning)

    def _move(self, walkers: Walkers, group: Ints, terms: Floats, tuning: float) -> Floats:
        rng, shape, proposed = self._rng, (len(terms), len(group)), walkers.shares.copy()
        scales = self._scales[:, group].repeat(len(terms) // RUNS, axis=0) * np.exp(rng.standard_normal(shape))
        proposed[:, group] = (proposed[:, group] + scales * rng.standard_normal(shape)) % 1
        new, touched = self._terms(proposed, walkers.simulated), self._touched[group]
        change = np.nan_to_num(new - terms, nan=-1e300, neginf=-1e300)
        taken = change @ touched.T > -rng.standard_exponential(shape)
        # Should a parameter touch a reading that it was not seen to, that walker waits for a move of another kind.
        taken &= ~(change[:, ~touched.any(axis=0)] != 0).any(axis=1, keepdims=True)
        walkers.shares[:, group] = np.where(taken, proposed[:, group], walkers.shares[:, group])
        terms = np.where(taken @ touched > 0, new, terms)
        walkers.fits[:] = np.where(taken.any(axis=1), terms.sum(axis=1), walkers.fits)
        rates = taken.reshape(RUNS, -1, len(group)).mean(axis=1)
        self._scales[:, group] = np.minimum(self._scales[:, group] * np.exp(tuning * (rates - 0.4)), 0.5)
        return terms
