"""Walkers, their history, and the Metropolis-Hastings step that every move ends in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint.arrays import Floats, Mask
from nextpoint.inference.search.landscape import Landscape

_HOPELESS = 1e3
RUNS = 2
"""Independent runs. They are stepped together, but no walker ever learns of the other run."""
WALKERS = 64
"""In each run."""


@dataclass
class Walkers:
    """The first half are of one run, and the second of the other. `fits` are log-likelihoods."""

    shares: Floats
    simulated: Floats
    fits: Floats

    @staticmethod
    def at(landscape: Landscape, shares: Floats) -> "Walkers":
        simulated = landscape.simulate(values := landscape.grid.at_shares(shares))
        return Walkers(shares, simulated, landscape.likelihood(values, landscape.observe(values, simulated)))

    def __getitem__(self, rows: Any) -> "Walkers":
        return Walkers(self.shares[rows], self.simulated[rows], self.fits[rows])

    @staticmethod
    def joined(parts: Sequence["Walkers"]) -> "Walkers":
        return Walkers(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def step(
        self, landscape: Landscape, proposed: Floats, log_ratio: Floats | float, rng: np.random.Generator
    ) -> tuple[Mask, "Walkers"]:
        """Moves in place, with the chance min(1, L' / L × the Hastings ratio). Gives who moved, and all it tried."""
        needed = self.fits - log_ratio - rng.standard_exponential(len(self.fits))
        rows = np.flatnonzero(((proposed > 0) & (proposed < 1)).all(axis=1) & (needed < self.fits + _HOPELESS))
        new, moved = Walkers.at(landscape, proposed[rows]), np.zeros(len(self.fits), dtype=bool)
        moved[rows] = taken = new.fits > needed[rows]
        for own, theirs in zip(vars(self).values(), vars(new).values(), strict=True):
            own[moved] = theirs[taken]
        return moved, new


class History:
    """Evenly spaced snapshots of all walkers. Only the later half counts, so that the start is forgotten."""

    def __init__(self, first: Floats, capacity: int) -> None:
        """`first` are made-up snapshots, to shape the first moves."""
        self._first, self._capacity, self._stride, self.sweeps = first, capacity, 1, 0
        self._shares: list[Floats] = []
        self._fits: list[Floats] = []

    def add(self, walkers: Walkers) -> None:
        self.sweeps += 1
        if self.sweeps % self._stride == 0:
            self._shares.append(walkers.shares.copy())
            self._fits.append(walkers.fits.copy())
        if len(self._shares) == 2 * self._capacity:
            self._shares, self._fits, self._stride = self._shares[1::2], self._fits[1::2], 2 * self._stride

    @property
    def shares(self) -> Floats:
        """(snapshots, walkers, parameters)."""
        return np.array(self._shares[len(self._shares) // 2 :])

    @property
    def fits(self) -> Floats:
        return np.array(self._fits[len(self._fits) // 2 :])

    @property
    def guides(self) -> Floats:
        return self.shares if self.sweeps > 50 else np.array([*self._first, *self._shares])

    def drawn(self, run: int, count: int) -> Floats:
        """Evenly from the later half of a run."""
        past = np.split(self.shares, RUNS, axis=1)[run]
        snapshots = np.linspace(len(past) - 1, 0, math.ceil(count / WALKERS)).round().astype(int)
        return past[snapshots].reshape(-1, past.shape[2])[:count]

    def best(self, run: int, count: int) -> Floats:
        shares, fits = (np.split(array, RUNS, axis=1)[run] for array in (self.shares, self.fits))
        return shares.reshape(fits.size, -1)[np.argsort(-fits.ravel())[:count]]
