"""The posterior's modes with Laplace's estimate of each, since tempering can lose a narrow one without any sign.

The first local fit starts at the nominal values, which are often an earlier fit, and the rest at draws of the prior.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from nextpoint.arrays import Floats
from nextpoint.inference.grid import log_prior
from nextpoint.inference.mixture import Mixture
from nextpoint.inference.problem import InverseProblem, SimulationBudget
from nextpoint.inference.search.landscape import PRIOR_WIDTH, Landscape
from nextpoint.inference.search.local_fits import LocalFits, climb, curvatures, started
from nextpoint.inference.search.multistart import wave
from nextpoint.inference.weights import normalised

# Large beside libroadrunner's error, whose steps change with the parameters.
_NUDGE = 2e-3 / PRIOR_WIDTH
_MOST_ROUNDS = 60
_TYPICAL_ROUNDS = 15
_MOST_SEARCHES = 400
_FIRST_SHARE = 0.015
_SHARE_OF_EFFORT = 0.12
_UNTETHERED = 8
NEGLIGIBLE_LOG_MASS = 6.0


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
    problem: InverseProblem, budget: SimulationBudget, rng: np.random.Generator, *, wary: bool, unexplained: bool
) -> list[Mode]:
    """The distinct modes, heaviest first. The first searches suffice, unless they differ or we are wary.

    While the data are `unexplained`, some fits ignore the prior at first, whose pull would outweigh a faint slope.
    """
    dimensions, stop = problem.grid.dimensions, budget.spent + min(_SHARE_OF_EFFORT * budget.allowed, budget.left / 2)
    cost, landscape = (int(problem.dynamic.sum()) + 4) * _TYPICAL_ROUNDS, _landscape(problem, budget)
    modes: list[Mode] = []
    sent, first = 0, min(max(int(_FIRST_SHARE * budget.allowed / cost), 3), _MOST_SEARCHES // 4)
    while (
        count := min(_MOST_SEARCHES // 2 if sent else first, _MOST_SEARCHES - sent, int(stop - budget.spent) // cost)
    ) > 0:
        shares = rng.random((count, dimensions))
        if not sent and unexplained:
            flat = replace(landscape, all_latent=False, nudge=4 * _NUDGE)
            shares[-_UNTETHERED:] = flat.shares(wave(flat, flat.at_shares(shares[-_UNTETHERED:]), budget).points)
        if not sent and problem.nominal is not None:
            shares[:1] = ndtr(problem.nominal)
        fits = started(landscape, landscape.at_shares(shares.clip(1e-6, 1 - 1e-6)))
        for _ in range(_MOST_ROUNDS):
            if budget.left > len(fits.going) * cost / _TYPICAL_ROUNDS:
                climb(landscape, fits, settled=0.02)
        modes += _laplace(landscape, fits[np.isfinite(fits.heights)])
        sent += count
        best = max((mode.log_evidence for mode in modes), default=0.0)
        if not wary and sum(mode.log_evidence > best - NEGLIGIBLE_LOG_MASS for mode in modes) >= 0.7 * sent:
            break
    distinct: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: -mode.log_evidence):
        offsets = ((mode.latent - other.latent, other.covariance) for other in distinct)
        if all(offset @ np.linalg.solve(covariance, offset) > 4 for offset, covariance in offsets):
            distinct.append(mode)
    return distinct


def _landscape(problem: InverseProblem, budget: SimulationBudget) -> Landscape:
    def simulate(values: Floats) -> Floats:
        budget.spent += len(values)
        return problem.predict(values)

    parts = problem.grid, problem.likelihood, simulate, lambda _, simulated: simulated, np.flatnonzero(problem.dynamic)
    return Landscape(*parts, _NUDGE, problem.noise_only, problem.labels, all_latent=True)


def _laplace(landscape: Landscape, fits: LocalFits) -> list[Mode]:
    stiffness, axes = np.linalg.eigh(curvatures(landscape, fits) / PRIOR_WIDTH**2)
    stiffness, latent = stiffness.clip(1), PRIOR_WIDTH * (fits.points - 0.5)
    heights = fits.heights - landscape.log_prior(fits.points)
    masses = heights + log_prior(latent) + 0.5 * np.log(2 * np.pi / stiffness).sum(axis=1)
    cells = np.diag([(1 / axis.levels) ** 2 + 1e-12 for axis in landscape.grid.axes])
    covariances = axes / stiffness[:, None] @ axes.transpose(0, 2, 1) + cells
    return list(map(Mode, latent, covariances, masses.tolist(), heights.tolist()))
