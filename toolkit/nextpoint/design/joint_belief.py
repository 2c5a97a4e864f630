"""How uncertain whole experiments would be after others, each with all its readings and their shared errors."""

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.design.moments import Moments
from nextpoint.inference.predictive import PosteriorPredictive

# A model that is all but ruled out keeps this share of the members' weight, so that it can still be tested.
_LEAST_SHARE = 0.05


def scoring_weights(predictive: PosteriorPredictive, *, by_model: bool) -> Floats:
    if not by_model:
        return predictive.weights
    chances = np.bincount(predictive.rivals, predictive.weights)[predictive.rivals]
    weights = predictive.weights / chances * np.maximum(chances, _LEAST_SHARE)
    return weights / weights.sum()


class JointBelief:
    """An ensemble square-root filter (Whitaker and Hamill, 2002) that takes in several readings at once.

    `quantities` and `aims` are (members, columns). With `models`, each model's members are also an ensemble of their
    own.
    """

    def __init__(self, quantities: Floats, aims: Floats, weights: Floats, models: Ints | None) -> None:
        both = np.hstack([quantities, aims])
        groups = [
            np.full(len(weights), True),
            *([] if models is None else (models == own for own in np.unique(models))),
        ]
        self._chances = np.array([weights[own].sum() for own in groups[1:]])
        self._offsets = [_weighted_offsets(both[own], weights[own] / weights[own].sum()) for own in groups]
        self._aims = slice(quantities.shape[1], None)

    def moments(self, quantities: Ints, noise: Floats) -> Moments:
        """Returns those of one set of quantities that are read with this covariance of errors, or of many sets."""
        rows = [offsets[quantities] for offsets in self._offsets]
        totals = np.array([own @ own.swapaxes(-1, -2) + noise for own in rows])
        return Moments(totals, noise, rows[0] @ self._offsets[0][self._aims].T, self._chances)

    def expect(self, quantities: Ints, noise: Floats) -> None:
        whitening = np.linalg.inv(np.linalg.cholesky(noise))
        for offsets in self._offsets:
            _, spreads, axes = np.linalg.svd(whitening @ offsets[quantities], full_matrices=False)
            offsets -= (offsets @ axes.T * (1 - 1 / np.hypot(1, spreads))) @ axes


def _weighted_offsets(array: Floats, weights: Floats) -> Floats:
    """Returns (columns, members), such that the product of two rows is their covariance."""
    return np.ascontiguousarray(((array - weights @ array) * np.sqrt(weights)[:, None]).T)
