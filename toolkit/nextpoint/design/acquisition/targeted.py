"""How much of the targets' variance one reading is expected to remove.

By the law of total variance, that is the variance of the targets' mean given the reading:

    Var f - E Var(f | y) = Var E(f | y)

The reading is put into bins, so that the estimate holds for any shape of dependence, and not only for a linear one.
"""

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.design.acquisition.rule import Acquisition
from nextpoint.design.belief import Belief
from nextpoint.design.moments import Moments
from nextpoint.design.outcomes import bin_chances, noise_at
from nextpoint.design.space import DesignSpace
from nextpoint.inference.weights import thinned

_BINS = 40
_COMPONENTS = 16
# Bins are dear, so they are for the points that a quick estimate ranks highest, and not for those lost in noise.
_BINNED_FIRST, _BINNED_LATER = 2000, 300
_FAINT = 0.01


def expected_reductions(belief: Belief, space: DesignSpace, columns: Ints) -> Floats:
    rows, weights = thinned(belief.weights, min(max(1_000_000 // len(space.points), 1024), 8192))
    offsets = belief.offsets[rows]
    aims = offsets[:, len(space.points) :].copy()
    aims -= weights @ aims
    if aims.shape[1] > _COMPONENTS:
        some = slice(None, None, max(len(rows) // 256, 1))
        aims = aims @ np.linalg.svd((aims * np.sqrt(weights)[:, None])[some], full_matrices=False)[2][:_COMPONENTS].T
    with np.errstate(all="ignore"):
        reductions, shares = _to_second_order(offsets[:, columns], belief.noise_variance[columns], aims, weights)
        for index in np.argsort(-reductions)[: _BINNED_LATER if belief.expected else _BINNED_FIRST]:
            model, sds = noise_at(belief, rows, column := columns[index])
            if shares[index] > _FAINT or np.ptp(sds) > 0 or model.log_unit or not model.is_normal:
                chances = bin_chances(offsets[:, column] + belief.centre[column], model, sds, weights, _BINS)
                reductions[index] = _explained(chances * weights[:, None], aims, weights, not belief.predictive.exact)
    return np.maximum(np.nan_to_num(reductions), 0)


def _to_second_order(signals: Floats, noise: Floats, aims: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """A quick estimate for each column, and the share of its own variance that its reading explains."""
    spread = weights @ signals**2
    shares, linear = np.nan_to_num(spread / (spread + noise)), np.nan_to_num(signals / np.sqrt(spread))
    curved = linear**2 - 1 - (weights @ linear**3) * linear
    curved /= np.sqrt(weights @ curved**2 + 1e-9)
    parts = [(((aims.T * weights) @ own) ** 2).sum(axis=0) for own in (linear, curved)]
    return shares * parts[0] + shares**2 * parts[1], shares


def _explained(chances: Floats, aims: Floats, weights: Floats, sampled: bool) -> float:
    """`chances` is the joint weight of each member and bin."""
    masses = np.maximum(chances.sum(axis=0), 1e-300)
    explained = float((((chances.T @ aims) ** 2).sum(axis=1) / masses).sum())
    if not sampled:
        return explained
    # A finite sample seems to explain a little of anything.
    by_chance = min(float(((chances**2).sum(axis=0) / masses).sum() - (weights**2).sum()), 0.5)
    return (explained - by_chance * float(weights @ (aims**2).sum(axis=1))) / (1 - by_chance)


def joint_reduction(moments: Moments) -> Floats:
    """For several readings, the best linear estimate stands in for the mean: tr Cᵀ (S + R)⁻¹ C."""
    return (moments.with_aims * np.linalg.solve(moments.totals[0], moments.with_aims)).sum(axis=(-2, -1))


ACQUISITION = Acquisition(
    expected_reductions,
    joint=joint_reduction,
    reason="{this} should tell most about the targets for its cost",
    degree=4,
    has_aims=True,
)
