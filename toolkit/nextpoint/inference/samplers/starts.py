"""Where chains start. A start is a made-up past, (walkers, draws, parameters), in which each walker is at its last."""

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.optimise.local_fits import LocalFits, climb, curvatures
from nextpoint.inference.optimise.objective import Objective
from nextpoint.inference.target.target import Budget

# Fits are used if they are within this of the best, by log posterior or by log mass, and a half more for each
# parameter. A wide mode can make up that much in volume, which its curvature at one point does not show.
_WITHIN = 8.0
_BUDGET_SHARE, _LEAST_BUDGET = 0.01, 5000
_DRAWS = 8
_SCATTERING_ROUNDS = 20
# The curvature of a normal that is as wide as the range, and of the widest that first moves follow.
_FLAT, _CAUTIOUS = 2 * np.pi, 300.0


def around_optima(
    objective: Objective, fits: LocalFits, walkers: int, budget: Budget, rng: np.random.Generator
) -> Floats:
    """For one run. Its past are draws from Laplace's approximation. Both halves of the run get the same modes."""
    fits = fits.best(max(np.isfinite(fits.log_posteriors).sum(), 1))
    # Each start costs a short fit, so under a small budget several walkers share one.
    affordable = _BUDGET_SHARE * budget.left / (_SCATTERING_ROUNDS * (len(objective.target.dynamic) + 4))
    starts = int(2 ** np.floor(np.log2(np.clip(affordable, 4, walkers))))
    stiffness, axes = np.linalg.eigh(curvatures(objective, fits))
    stiffness, peaks = stiffness.clip(0), fits.log_posteriors
    masses = peaks - 0.5 * np.log1p(stiffness / _FLAT).sum(axis=1)
    merit = np.nan_to_num(np.maximum(peaks - peaks.max(), masses - masses.max()))
    # A mode counts once, however often it was found. Shares are random, so that runs agree only if they mix.
    copies = ((np.abs(peaks[:, None] - peaks) < 0.3) & (np.abs(masses[:, None] - masses) < 3)).sum(axis=1)
    odds = (merit > -_WITHIN - fits.points.shape[1] / 2) * np.exp(merit / 4) / copies * rng.gamma(2, size=len(fits))
    others = rng.choice(len(fits), starts // 2 - 2, p=odds / odds.sum())
    chosen = np.append([peaks.argmax(), masses.argmax()], others).repeat(2)
    shared = np.arange(walkers) % starts
    points, chosen = _scattered(objective, fits[chosen], budget, rng)[shared, None], chosen[shared]
    white = rng.standard_normal((walkers, _DRAWS, points.shape[2])) / np.sqrt(stiffness[chosen, None] + _CAUTIOUS)
    within_levels = rng.standard_normal(white.shape) / [2 * axis.levels for axis in objective.target.grid.axes]
    around = points + white @ axes[chosen].transpose(0, 2, 1) + within_levels
    return objective.shares(np.concatenate([around, points], axis=1)).clip(1e-6, 1 - 1e-6)


def _scattered(objective: Objective, fits: LocalFits, budget: Budget, rng: np.random.Generator) -> Floats:
    """Each fit slides along its ridges towards a draw from the prior, which walkers would take long to do.

    That is randomised maximum likelihood (Oliver, He and Reynolds, ECMOR V, 1996), with the data left as they are.
    """
    tied = fits[np.arange(len(fits))]
    tied.anchors = objective.at_shares(rng.random(fits.points.shape))
    tied.log_posteriors += objective.tether(tied.points, tied.anchors)[0]
    tied.damping[:], tied.stalls[:] = 0, 0
    for _ in range(_SCATTERING_ROUNDS if budget.left > _LEAST_BUDGET else 0):
        climb(objective, tied)
    with np.errstate(all="ignore"):
        fall = fits.log_posteriors - objective.log_posterior(tied.points, tied.simulated)
    return np.where(fall[:, None] < 3 + fits.points.shape[1] / 2, tied.points, fits.points)
