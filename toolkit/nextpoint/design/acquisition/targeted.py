"""How much of the targets' variance one reading is expected to remove.

By the law of total variance, that is the variance of the targets' mean given the reading:

    Var f - E Var(f | y) = Var E(f | y)

The reading is put into bins,
so that the estimate holds for any shape of dependence, and not only for a linear one.
"""

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.design.acquisition.rule import Acquisition
from nextpoint.design.belief import Belief
from nextpoint.design.space import DesignSpace
from nextpoint.inference.noise import NoiseModel
from nextpoint.inference.weights import quantiles, thinned

_BINS = 40
_COMPONENTS = 16


def _targets(space: DesignSpace, variance: Floats) -> tuple[list[int], Floats]:
    """Their columns and importance. Each counts in units of its Goal if all have one, or else of its variance."""
    aims = [(item, own) for item in space.aims() if (own := space.aimed_at(item))]
    by_goal, importance = all(item.goal for item, _ in aims), []
    for item, own in aims:
        unit = item.goal**2 * len(own) if by_goal and item.goal else float(np.nansum(variance[own]))
        importance += [1 / unit if unit > 0 else 0.0] * len(own)
    return [column for _, own in aims for column in own], np.array(importance)


def expected_reductions(belief: Belief, space: DesignSpace, columns: Ints) -> Floats:
    targets, importance = _targets(space, belief.predictive.forgiven_variance)
    rows, weights = thinned(belief.weights, min(max(400_000 // max(len(columns), 1), 1024), 8192))
    aims = belief.offsets[rows][:, targets] * np.sqrt(importance)
    aims -= weights @ aims
    if aims.shape[1] > _COMPONENTS:
        some = slice(None, None, max(len(rows) // 512, 1))
        aims = aims @ np.linalg.svd((aims * np.sqrt(weights)[:, None])[some], full_matrices=False)[2][:_COMPONENTS].T
    normal = np.random.default_rng(0).standard_normal((len(rows), 1))
    reductions = np.zeros(len(columns))
    with np.errstate(all="ignore"):
        for index, column in enumerate(columns):
            model, sd = belief.predictive.models[column], np.maximum(belief.predictive.sds[rows, column, None], 1e-300)
            if np.isnan(sd).any():
                model, sd = NoiseModel(), np.full_like(sd, belief.noise_variance[column] ** 0.5)
            centre = np.maximum(model.transform(belief.offsets[rows, column, None] + belief.centre[column]), -1e300)
            readings = np.vstack([centre + sd * normal, centre - sd * normal, centre + 2 * sd, centre - 2 * sd])
            edges = quantiles(readings, np.tile(weights, 4) / 4, list(np.arange(1, _BINS) / _BINS))[:, 0]
            chances = np.diff(model.cdf((edges - centre) / sd), prepend=0, append=1) * weights[:, None]
            reductions[index] = _explained(chances, aims, weights, not belief.predictive.exact)
    return np.maximum(np.nan_to_num(reductions), 0)


def _explained(chances: Floats, aims: Floats, weights: Floats, sampled: bool) -> float:
    """`chances` is the joint weight of each member and bin."""
    masses = np.maximum(chances.sum(axis=0), 1e-300)
    explained = float((((chances.T @ aims) ** 2).sum(axis=1) / masses).sum())
    if not sampled:
        return explained
    # A finite sample seems to explain a little of anything.
    by_chance = min(float(((chances**2).sum(axis=0) / masses).sum() - (weights**2).sum()), 0.5)
    return (explained - by_chance * float(weights @ (aims**2).sum(axis=1))) / (1 - by_chance)


ACQUISITION = Acquisition(expected_reductions, reason="{this} should tell most about the targets for its cost")
