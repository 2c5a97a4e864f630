"""Symmetric proposals, shaped by an archive of the run's past states.

Differential evolution from an archive is that of ter Braak and Vrugt (Stat Comput 18:435, 2008): x' = x + γ (z₁ - z₂).
"""

from collections.abc import Callable

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.population.walkers import RUNS

_FLAT_SD = 0.25


class Archive:
    """`past` is (snapshots, walkers, parameters). Moves choose a shift of the `dynamic` parameters."""

    def __init__(self, past: Floats, dynamic: Ints) -> None:
        self.past, self.dynamic = past[:, :, dynamic], dynamic
        self._static = np.setdiff1d(np.arange(past.shape[2]), dynamic)
        runs = [own.reshape(-1, past.shape[2]) for own in np.split(past, RUNS, axis=1)]
        self.spread = np.repeat([own.std(axis=0) for own in runs], past.shape[1] // RUNS, axis=0)
        self._slopes = np.array([self._regression(own - own.mean(axis=0)) for own in runs])

    def _regression(self, centred: Floats) -> Floats:
        moving = centred[:, self.dynamic]
        products = moving.T @ moving
        return np.linalg.solve(
            products + np.diag(1e-6 * np.diag(products) + 1e-30), moving.T @ centred[:, self._static]
        )

    def differences(self, rng: np.random.Generator) -> Floats:
        """For half of the walkers, between two states of one other walker, which lie in the same mode."""
        snapshots, count, _ = self.past.shape
        size, own = count // RUNS, np.arange(count)
        first, second = own // size * size + (own + rng.integers(1, size, (2, count))) % size
        second = np.where(rng.random(count) < 0.5, first, second)
        early = rng.integers(snapshots, size=count)
        return self.past[early, first] - self.past[(early + rng.integers(1, snapshots, count)) % snapshots, second]

    def shifted(self, shares: Floats, shift: Floats) -> Floats:
        """Scales and offsets come along as they have in the past. A flat parameter wraps round its range."""
        proposed = shares.copy()
        proposed[:, self.dynamic] += shift
        proposed[:, self._static] += (shift.reshape(RUNS, -1, shift.shape[1]) @ self._slopes).reshape(len(shift), -1)
        return np.where(self.spread > _FLAT_SD, proposed % 1, proposed)


Move = Callable[[Archive, Floats, Floats, np.random.Generator], Floats]
"""From the walkers' dynamic coordinates and a scale for each, to a shift that is as likely as its reverse."""


def differential(archive: Archive, here: Floats, scale: Floats, rng: np.random.Generator) -> Floats:
    return archive.differences(rng) * scale * (1.68 / here.shape[1] ** 0.5)


def subspace(archive: Archive, here: Floats, scale: Floats, rng: np.random.Generator) -> Floats:
    chances = rng.random(here.shape)
    moved = chances <= np.maximum(rng.choice([0.1, 0.25, 0.5], (len(here), 1)), chances.min(axis=1, keepdims=True))
    return moved * archive.differences(rng) * scale * (1.68 / np.sqrt(moved.sum(axis=1, keepdims=True)))


def _one_of(here: Floats, rng: np.random.Generator) -> Floats:
    return np.eye(here.shape[1])[rng.integers(here.shape[1], size=len(here))]


def coordinate(archive: Archive, here: Floats, scale: Floats, rng: np.random.Generator) -> Floats:
    sizes = 10 ** rng.uniform(-1.5, 0.7, (len(here), 1)) * archive.spread[:, archive.dynamic] + 1e-9
    return _one_of(here, rng) * sizes * rng.standard_normal((len(here), 1))


def redraw(archive: Archive, here: Floats, scale: Floats, rng: np.random.Generator) -> Floats:
    return _one_of(here, rng) * (rng.random((len(here), 1)) - here)


MOVES: dict[Move, float] = {differential: 0.45, subspace: 0.3, coordinate: 0.15, redraw: 0.1}
"""Each with its share of the sweeps."""
