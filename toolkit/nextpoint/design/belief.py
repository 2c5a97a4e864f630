"""How uncertain each point would be after readings that have been planned but not yet taken."""

from functools import cached_property

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.outlook import Outlook

# exp(-miss²) is a normal likelihood with this variance.
PAPER_NOISE_VARIANCE = 0.5


class Belief:
    """Shrinks members towards their mean as an ensemble square-root filter does (Whitaker and Hamill, 2002).

    That is exact for linear models with normal noise, and needs no guess at what the readings will be.
    """

    def __init__(self, outlook: Outlook, *, paper: bool) -> None:
        self.outlook, self.paper, self.weights = outlook, paper, outlook.weights
        self.variance = np.nan_to_num(outlook.forgiven_variance)
        known = ~np.isnan(outlook.noise_variance) & (not paper)
        self.noise_variance = np.where(known, outlook.noise_variance, PAPER_NOISE_VARIANCE)

    @cached_property
    def centre(self) -> Floats:
        return self.weights @ np.nan_to_num(self.outlook.signals)

    @cached_property
    def offsets(self) -> Floats:
        """(members, points)."""
        return np.nan_to_num(self.outlook.signals) - self.centre

    def worth(self) -> Floats:
        """Each point's score before costs: its variance over the expected noise variance, or under `paper` alone."""
        if self.paper:
            return self.variance
        return self.variance / np.maximum(self.noise_variance, 1e-24 * self.variance + 1e-300)

    def expect_reading(self, column: int) -> None:
        own = self.offsets[:, column].copy()
        covariance, before = (self.weights * own) @ self.offsets, self.weights @ self.offsets**2
        if (total := covariance[column] + self.noise_variance[column]) > 0:
            gain = covariance / total / (1 + np.sqrt(self.noise_variance[column] / total))
            self.offsets -= np.outer(own, gain)
            self.variance = self.variance * np.clip(1 - covariance**2 / total / np.maximum(before, 1e-300), 0, 1)
