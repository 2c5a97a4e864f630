"""Local searches for modes of the posterior, since tempering can lose a narrow mode without any sign of it.

Each search climbs by damped Fisher scoring (Levenberg-Marquardt, with noise levels free). The first starts at the
nominal values, which are often an earlier fit, and the rest at draws of the prior.
"""

from dataclasses import dataclass

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.grid import log_prior
from nextpoint.inference.mixture import Mixture
from nextpoint.inference.problem import InverseProblem, SimulationBudget
from nextpoint.inference.weights import normalised

_NUDGE = 2e-3
_DAMPINGS = np.array([0.05, 1.0, 20.0])
_MOST_ROUNDS = 60
_TYPICAL_ROUNDS = 15
_MOST_SEARCHES = 400
_FIRST_SHARE = 0.015
_SHARE_OF_EFFORT = 0.12
NEGLIGIBLE_LOG_MASS = 6.0
_LONGEST_STEP = 0.6


@dataclass(frozen=True)
class Mode:
    """`log_evidence` is Laplace's estimate of the mass around the mode, and `fit` the log-likelihood at it."""

    latent: Floats
    covariance: Floats
    log_evidence: float
    fit: float


def modes_as_mixture(modes: list[Mode]) -> Mixture:
    """Weights are flattened, since the estimates of mass are rough."""
    weights = normalised(np.array([mode.log_evidence for mode in modes]) / 4) + 0.01
    roots = np.linalg.cholesky(np.stack([mode.covariance for mode in modes]))
    return Mixture(weights / weights.sum(), np.stack([mode.latent for mode in modes]), roots)


def find_modes(
    problem: InverseProblem, budget: SimulationBudget, rng: np.random.Generator, *, wary: bool
) -> list[Mode]:
    """The distinct modes, heaviest first. The first searches suffice, unless they differ or we are wary."""
    dimensions, stop = problem.grid.dimensions, budget.spent + min(_SHARE_OF_EFFORT * budget.allowed, budget.left / 2)
    cost = (int(problem.dynamic.sum()) + len(_DAMPINGS)) * _TYPICAL_ROUNDS
    at_once = min(_MOST_SEARCHES // 2, max(1, 5_000_000 // (dimensions * max(problem.width, dimensions))))
    modes: list[Mode] = []
    sent, first = 0, min(max(int(_FIRST_SHARE * budget.allowed / cost), 3), at_once, _MOST_SEARCHES // 4)
    while (searches := min(at_once if sent else first, _MOST_SEARCHES - sent, int(stop - budget.spent) // cost)) > 0:
        starts = rng.standard_normal((searches, dimensions))
        if not sent and problem.nominal is not None:
            starts[:1] = problem.nominal
        modes += _Climb(problem, budget).run(starts)
        sent += searches
        best = max((mode.log_evidence for mode in modes), default=0.0)
        if not wary and sum(mode.log_evidence > best - NEGLIGIBLE_LOG_MASS for mode in modes) >= 0.7 * sent:
            break
    distinct: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: -mode.log_evidence):
        offsets = ((mode.latent - other.latent, other.covariance) for other in distinct)
        if all(offset @ np.linalg.solve(covariance, offset) > 4 for offset, covariance in offsets):
            distinct.append(mode)
    return distinct


class _Climb:
    """All searches step together, between the grid's levels, so that each round is a few large batches."""

    def __init__(self, problem: InverseProblem, budget: SimulationBudget) -> None:
        self._problem, self._budget = problem, budget
        self._series = problem.likelihood.series
        self._reading, self._side, self._count, self._scatter = (
            np.concatenate([getattr(series, name) for series in self._series])
            for name in ("reading", "side", "count", "scatter")
        )

    def _predict(self, latent: Floats) -> Floats:
        self._budget.spent += len(latent)
        return self._problem.predict(self._problem.grid.between_levels(latent))

    def _moments(self, latent: Floats, predictions: Floats) -> tuple[Floats, Floats]:
        values = self._problem.grid.between_levels(latent)
        pairs = [np.broadcast_arrays(*series.moments(values, predictions, stepped=False)) for series in self._series]
        return np.hstack([expected for expected, _ in pairs]), np.hstack([sd for _, sd in pairs])

    def _height(self, latent: Floats, predictions: Floats) -> Floats:
        return log_prior(latent) + self._problem.likelihood(self._problem.grid.between_levels(latent), predictions)

    def _fit_noise(self, latent: Floats, predictions: Floats) -> None:
        """A search with a noise level that is out by decades would spend its steps on that alone."""
        for column in self._problem.noise_only:
            for reach in (3.0, 0.5):
                trials = np.repeat(latent[None], 13, axis=0)
                trials[:, :, column] += np.linspace(-reach, reach, 13)[:, None]
                best = np.argmax([self._height(trial, predictions) for trial in trials], axis=0)
                latent[:] = trials[best, np.arange(len(latent))]

    def _slope_and_curvature(self, latent: Floats, predictions: Floats) -> tuple[Floats, Floats]:
        (searches, dimensions), dynamic = latent.shape, self._problem.dynamic
        nudged = latent[:, None] + _NUDGE * np.eye(dimensions)
        moved = np.repeat(predictions[:, None], dimensions, axis=1)
        moved[:, dynamic] = self._predict(nudged[:, dynamic].reshape(-1, dimensions)).reshape(
            searches, -1, moved.shape[2]
        )
        expected, sd = self._moments(latent, predictions)
        flat = self._moments(nudged.reshape(-1, dimensions), moved.reshape(searches * dimensions, -1))
        near_expected, near_sd = (array.reshape(searches, dimensions, -1) for array in flat)
        miss = (self._reading - expected) / sd
        count = self._count * ((self._side == 0) | (self._side * miss > 0))
        shift, widening, miss, scatter = (
            np.nan_to_num(array, nan=0, posinf=0, neginf=0).clip(-1e20, 1e20)
            for array in (
                (near_expected - expected[:, None]) / (sd[:, None] * _NUDGE),
                np.log(near_sd / sd[:, None]) / _NUDGE,
                miss,
                self._scatter / sd**2,
            )
        )
        slope = shift @ (count * miss)[:, :, None] + widening @ (count * (miss**2 - 1) + scatter)[:, :, None]
        parts = np.concatenate([shift, 2**0.5 * widening], axis=2) * np.sqrt(np.tile(count, 2))[:, None]
        return slope[:, :, 0] - latent, parts @ parts.transpose(0, 2, 1)

    def run(self, latent: Floats) -> list[Mode]:
        with np.errstate(all="ignore"):
            predictions = self._predict(latent)
            self._fit_noise(latent, predictions)
            height = self._height(latent, predictions)
            damping = np.full(len(latent), 100.0)
            stalls = np.zeros(len(latent))
            stiffness, axes = np.ones(latent.shape), np.zeros((*latent.shape, latent.shape[1]))
            climbed = np.zeros(len(latent), dtype=bool)
            for _ in range(_MOST_ROUNDS):
                rows = np.flatnonzero(np.isfinite(height) & (stalls < 3))
                if not len(rows) or self._budget.left < len(rows) * (latent.shape[1] + len(_DAMPINGS)):
                    break
                slope, curvature = self._slope_and_curvature(latent[rows], predictions[rows])
                eigenvalues, axes[rows] = np.linalg.eigh(curvature)
                stiffness[rows], climbed[rows] = 1 + eigenvalues.clip(0), True
                dampings = damping[rows] * _DAMPINGS[:, None]
                along = np.einsum("sij,si->sj", axes[rows], slope) / (stiffness[rows] + dampings[:, :, None])
                steps = np.einsum("sij,tsj->tsi", axes[rows], along.clip(-_LONGEST_STEP, _LONGEST_STEP))
                trials = (latent[rows] + steps).reshape(-1, latent.shape[1])
                tried = self._predict(trials)
                heights = self._height(trials, tried)
                chosen = heights.reshape(len(_DAMPINGS), -1).argmax(axis=0) * len(rows) + np.arange(len(rows))
                rise = heights[chosen] - height[rows]
                damping[rows] = np.where(rise > 0, dampings.ravel()[chosen], 100 * damping[rows]).clip(0.05, 1e30)
                stalls[rows] = np.where(rise > 0.02, 0, stalls[rows] + 1)
                rows, chosen = rows[rise > 0], chosen[rise > 0]
                latent[rows], predictions[rows], height[rows] = trials[chosen], tried[chosen], heights[chosen]
        volumes = 0.5 * np.log(2 * np.pi / stiffness).sum(axis=1)
        cells = np.diag([(1 / axis.levels) ** 2 + 1e-12 for axis in self._problem.grid.axes])
        masses, fits = height + volumes, height - log_prior(latent)
        return [
            Mode(latent[row], (axes[row] / stiffness[row]) @ axes[row].T + cells, float(masses[row]), float(fits[row]))
            for row in np.flatnonzero(climbed)
        ]
