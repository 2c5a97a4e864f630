"""How much of the targets' variance one reading is expected to remove, on an exact grid.

By the law of total variance, that is the variance of the targets' mean given the reading:

    Var f - E Var(f | y) = Var E(f | y)

The reading is put into bins, so that this holds for any shape of dependence.
"""

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.design.criteria import RIVALS_WEIGHT
from nextpoint.design.pointwise.belief import Belief
from nextpoint.design.pointwise.outcomes import bin_chances, noise_at
from nextpoint.design.targets import aims_of
from nextpoint.inference.weights import thinned

_BINS = 40


def expected_reductions(belief: Belief, columns: Ints) -> Floats:
    rows, weights = thinned(belief.weights, min(max(1_000_000 // len(columns), 1024), 8192))
    pooling, importance = aims_of(belief.targets)
    aims = belief.members.offsets(belief.targets)[rows] * np.sqrt(pooling @ importance)
    # Which model is right counts as it does in the criterion for a whole round.
    rivals = belief.members.rival_offsets()[rows] * np.sqrt(RIVALS_WEIGHT)
    aims = np.hstack([aims, rivals])
    aims, reductions = aims - weights @ aims, np.zeros(len(columns))
    with np.errstate(all="ignore"):
        for index, column in enumerate(columns):
            signals, noise = belief.predictive.signals[rows, column], noise_at(belief, rows, column)
            chances = bin_chances(signals, *noise, weights, _BINS) * weights[:, None]
            reductions[index] = (((chances.T @ aims) ** 2).sum(axis=1) / chances.sum(axis=0).clip(1e-300)).sum()
    return np.nan_to_num(reductions)
