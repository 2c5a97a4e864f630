"""The log-likelihood over a box, with its slope and curvature for many points at once.

The curvature is the Fisher information, Σ w (∂f/∂x)² + 2 (∂ log σ/∂x)², which needs only first derivatives. The weight
w makes it serve Laplace noise and censored readings, as in iteratively reweighted least squares (Green, JRSS B 46:149,
1984).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from nextpoint.arrays import Floats, Ints, Predict
from nextpoint.inference.grid import Grid
from nextpoint.inference.likelihood import Likelihood

# A parameter with a Prior spans this many SDs of its latent coordinate.
PRIOR_WIDTH = 12.0
# One over the variance of a flat prior.
_FLAT_STIFFNESS = 12.0


@dataclass(frozen=True)
class Landscape:
    """Each coordinate runs from 0 to 1: evenly along its Scale, or along its latent coordinate if it has a Prior.

    `observe` makes predictions from values and from what `simulate` gave. Only `dynamic` parameters affect that.
    `nudge` is the step for derivatives. No prediction depends on the `noise_only` parameters, and `labels` say what
    each prediction is. With `all_latent`, a flat prior counts as a Prior too.
    """

    grid: Grid
    likelihood: Likelihood
    simulate: Predict
    observe: Callable[[Floats, Floats], Floats]
    dynamic: Ints
    nudge: float
    noise_only: tuple[int, ...]
    labels: tuple[str, ...]
    all_latent: bool = False

    @property
    def width(self) -> int:
        return len(self.labels)

    @cached_property
    def _stiffness(self) -> Floats:
        return np.array([PRIOR_WIDTH**2 if axis.parameter.prior or self.all_latent else 0.0 for axis in self.grid.axes])

    def shares(self, points: Floats) -> Floats:
        shares, curved = points.copy(), np.flatnonzero(self._stiffness)
        shares[..., curved] = ndtr(PRIOR_WIDTH * (points[..., curved] - 0.5))
        return shares

    def at_shares(self, shares: Floats) -> Floats:
        return np.where(self._stiffness > 0, ndtri(shares) / PRIOR_WIDTH + 0.5, shares).clip(0, 1)

    def values(self, points: Floats) -> Floats:
        return self.grid.quantiles(self.shares(points))

    def tether(self, points: Floats, anchors: Floats) -> tuple[Floats, Floats, Floats]:
        """What to add to the log prior, its slope and its curvature, to make it a normal of equal width around
        `anchors`. Rows of NaN are free."""
        tied, flat = ~np.isnan(anchors), _FLAT_STIFFNESS * (self._stiffness == 0)
        anchors = np.where(tied, anchors, 0.5)
        slope = (anchors - 0.5) * self._stiffness - tied * (points - anchors) * flat
        height = (points - 0.5) * (anchors - 0.5) * self._stiffness - 0.5 * tied * (points - anchors) ** 2 * flat
        return height.sum(axis=1), slope, tied * flat

    def log_prior(self, points: Floats) -> Floats:
        return -0.5 * (points - 0.5) ** 2 @ self._stiffness

    def height(self, points: Floats, simulated: Floats) -> Floats:
        values = self.values(points)
        return self.likelihood(values, self.observe(values, simulated), stepped=False) + self.log_prior(points)

    def headroom(self, points: Floats, simulated: Floats) -> Floats:
        """How much higher the log-likelihood would be if every reading were met. Infinite if the noise is unknown."""
        if any(series.observation.parameters for series in self.likelihood.series):
            return np.full(len(points), np.inf)
        ceiling = sum(series.ceiling(self.values(points)) for series in self.likelihood.series)
        return ceiling - self.height(points, simulated) + self.log_prior(points)

    def _moments(self, points: Floats, simulated: Floats) -> list[list[Floats]]:
        predictions = self.observe(values := self.values(points), simulated)
        pairs = (series.moments(values, predictions, stepped=False) for series in self.likelihood.series)
        return [[expected, np.broadcast_to(np.log(sd), expected.shape)] for expected, sd in pairs]

    def slope_and_curvature(self, points: Floats, simulated: Floats, free: Ints) -> tuple[Floats, Floats]:
        """Over the `free` coordinates: (points, free) and (points, free, free)."""
        count, steps = len(points), np.where(points[:, free] > 0.5, -self.nudge, self.nudge)
        nudged, moved = (np.repeat(array[:, None], len(free), axis=1) for array in (points, simulated))
        nudged[:, np.arange(len(free)), free] += steps
        if (own := np.isin(free, self.dynamic)).any():
            again = self.simulate(self.values(nudged[:, own].reshape(-1, points.shape[1])))
            moved[:, own] = again.reshape(count, own.sum(), -1)
        near = self._moments(nudged.reshape(-1, points.shape[1]), moved.reshape(count * len(free), -1))
        slope = -((points - 0.5) * self._stiffness)[:, free]
        curvature = np.tile(np.diag(self._stiffness[free]), (count, 1, 1))
        for series, here, there in zip(self.likelihood.series, self._moments(points, simulated), near, strict=True):
            scores = series.scores(here[0], np.exp(here[1]))
            for before, after, (pull, weight) in zip(here, there, scores, strict=True):
                change = (after.reshape(count, len(free), -1) - before[:, None]) / steps[:, :, None]
                change, pull, weight = (np.where(np.abs(a) < 1e60, a, 0.0) for a in (change, pull, weight))
                slope += (change @ pull[:, :, None])[:, :, 0]
                curvature += (change * weight[:, None]) @ change.transpose(0, 2, 1)
        return slope, curvature
