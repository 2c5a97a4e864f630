"""The evidence, and the mass of each mode, by a bridge to a mixture that is fitted to a run's past.

Each half of a run's walkers is weighed by the mixture of the other half, so that none is judged by a fit to itself.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.evidence import bridge_estimate, pooled
from nextpoint.inference.grid import latent_of, log_prior
from nextpoint.inference.mixture import Mixture, quick_mixture
from nextpoint.inference.population.annealing import annealed
from nextpoint.inference.population.trajectories import Trajectories
from nextpoint.inference.population.walkers import RUNS, History, Walkers
from nextpoint.inference.search.landscape import Landscape
from nextpoint.inference.weights import normalised, resample

_DRAWS = 512
_PATHS = 96
ROUGH = 0.8


class _Ratios(NamedTuple):
    """Log (prior × likelihood / mixture) at some points, or an annealed weight that stands for it."""

    latent: Floats
    values: Floats


class Weighing:
    def __init__(self, landscape: Landscape, history: History, rng: np.random.Generator) -> None:
        self._landscape, self._rng, shares, fits = landscape, rng, history.shares, history.fits
        self._halves = [run[half::2] for run in np.split(np.arange(shares.shape[1]), RUNS) for half in (0, 1)]
        self._past = [(latent_of(shares[:, rows]), fits[:, rows].ravel()) for rows in self._halves]
        self._mixtures = [quick_mixture(self._past[half ^ 1][0], rng) for half in range(len(self._halves))]
        self.by_run = [self._mixtures[2 * run].joined(self._mixtures[2 * run + 1], 0.5) for run in range(RUNS)]

    def weigh(self, walkers: Walkers, trajectories: Trajectories | None) -> Floats:
        """Gives each half's log evidence with its error, (halves, 2). A rough one is annealed, given `trajectories`.

        Where a component's region holds clearly less mass than it has walkers, they are resampled in place.
        """
        pairs = [self._direct(half) for half in range(len(self._halves))]
        found = np.array([bridge_estimate(ours.values, theirs.values, len(walkers.fits) / 2) for ours, theirs in pairs])
        if trajectories and not pooled(found)[1] < ROUGH:
            paths = [self._annealed(half, trajectories) for half in range(len(self._halves))]
            better = np.array([bridge_estimate(ours.values, theirs.values, _PATHS / 2) for ours, theirs in paths])
            pairs, found = (pairs, found) if pooled(found)[1] < pooled(better)[1] else (paths, better)
        for rows, mixture, pair in zip(self._halves, self._mixtures, pairs, strict=True):
            if (surplus := _surplus(mixture, latent_of(walkers.shares[rows]), *pair)).min() < -0.1:
                chosen = rows[resample(normalised(surplus), len(rows), self._rng.random())]
                for array in vars(walkers).values():
                    array[rows] = array[chosen]
        return found

    def _fits(self, latent: Floats) -> Floats:
        return Walkers.at(self._landscape, ndtr(np.nan_to_num(latent))).fits

    def _direct(self, half: int) -> list[_Ratios]:
        """At the walkers' past, and at draws from the mixture."""
        mixture = self._mixtures[half]
        ends = self._past[half], (drawn := mixture.sample(_DRAWS, self._rng), self._fits(drawn))
        return [_Ratios(latent, fits + log_prior(latent) - mixture.log_density(latent)) for latent, fits in ends]

    def _annealed(self, half: int, trajectories: Trajectories) -> list[_Ratios]:
        mixture, rng = self._mixtures[half], self._rng
        starts = mixture.sample(_PATHS, rng), rng.choice(self._past[half][0], _PATHS)
        misfits = [trajectories.misfit_at(ndtr(own)) for own in starts]
        paths = annealed(*starts, mixture, misfits, trajectories.root_of(half // 2), rng)
        return [_Ratios(ends, weights + self._fits(ends)) for ends, weights in reversed(paths)]


def _regions(mixture: Mixture, latent: Floats) -> Ints:
    return mixture.split(mixture.distances(np.nan_to_num(latent)))[1].argmax(axis=0)


def _surplus(mixture: Mixture, walkers: Floats, ours: _Ratios, theirs: _Ratios) -> Floats:
    """Each walker's log weight, at most 0. It gets the benefit of the doubt, against the best that is certain."""
    now, past, drawn = (_regions(mixture, latent) for latent in (walkers, ours.latent, theirs.latent))
    masses, errors = np.zeros((2, len(walkers)))
    for region in np.unique(now):
        held, own, others = now == region, ours.values[past == region], theirs.values[drawn == region]
        mass, error = bridge_estimate(own, others, min(2 * held.sum(), max(len(own), 1)))
        masses[held] = mass + np.log(max(len(others), 1) / len(drawn) / held.sum())
        errors[held] = error + held.sum() ** -0.5 / 2
    return np.minimum(np.nan_to_num(masses + 2.5 * errors - np.nanmax(masses - 2.5 * errors, initial=-1e300)), 0)
