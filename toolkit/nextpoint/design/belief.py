"""How uncertain each point would be after readings that have been planned but not yet taken."""

from functools import cached_property

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.predictive import PosteriorPredictive

# exp(-miss²) is a normal likelihood with this variance.
PAPER_NOISE_VARIANCE = 0.5


class Belief:
    """Shrinks members towards their mean as an ensemble square-root filter does (Whitaker and Hamill, 2002).

    That is exact for linear models with normal noise, and needs no guess at what the readings will be.
    """

    def __init__(self, predictive: PosteriorPredictive, *, paper: bool) -> None:
        self.predictive, self.paper, self.weights = predictive, paper, predictive.weights
        self.variance = np.nan_to_num(predictive.forgiven_variance)
        known = ~np.isnan(predictive.noise_variance) & (not paper)
        self.noise_variance = np.where(known, predictive.noise_variance, PAPER_NOISE_VARIANCE)

    @cached_property
    def centre(self) -> Floats:
        return self.weights @ np.nan_to_num(self.predictive.signals)

    @cached_property
    def offsets(self) -> Floats:
        """(members, points)."""
        return np.nan_to_num(self.predictive.signals) - self.centre

    def expect_reading(self, column: int) -> None:
        own = self.offsets[:, column].copy()
        covariance, before = (self.weights * own) @ self.offsets, self.weights @ self.offsets**2
        if (total := covariance[column] + self.noise_variance[column]) > 0:
            gain = covariance / total / (1 + np.sqrt(self.noise_variance[column] / total))
            self.offsets -= np.outer(own, gain)
            self.variance = self.variance * np.clip(1 - covariance**2 / total / np.maximum(before, 1e-300), 0, 1)
