"""The log-likelihood over a box, with its slope and curvature for many points at once.

The curvature is the Fisher information, Σ w (∂f/∂x)² + 2 (∂ log σ/∂x)², which needs only first derivatives. The weight w
makes it serve Laplace noise and censored readings, as in iteratively reweighted least squares (Green, JRSS B 46:149,
1984).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from nextpoint.arrays import Floats, Ints, Predict
from nextpoint.inference.grid import Grid
from nextpoint.inference.likelihood import Likelihood

# A parameter with a Prior spans this many SDs of its latent coordinate.
_PRIOR_WIDTH = 12.0


@dataclass(frozen=True)
class Landscape:
    """Each coordinate runs from 0 to 1: evenly along its Scale, or along its latent coordinate if it has a Prior.

    `observe` makes predictions from values and from what `simulate` gave. Only `dynamic` parameters affect that.
    `nudge` is the step for derivatives.
    """

    grid: Grid
    likelihood: Likelihood
    simulate: Predict
    observe: Callable[[Floats, Floats], Floats]
    dynamic: Ints
    nudge: float

    @property
    def _stiffness(self) -> Floats:
        return np.array([_PRIOR_WIDTH**2 if axis.parameter.prior else 0.0 for axis in self.grid.axes])

    def shares(self, points: Floats) -> Floats:
        return np.where(self._stiffness > 0, ndtr(_PRIOR_WIDTH * (points - 0.5)), points)

    def at_shares(self, shares: Floats) -> Floats:
        return np.where(self._stiffness > 0, ndtri(shares) / _PRIOR_WIDTH + 0.5, shares).clip(0, 1)

    def values(self, points: Floats) -> Floats:
        return self.grid.quantiles(self.shares(points))

    def log_prior(self, points: Floats) -> Floats:
        return -0.5 * (points - 0.5) ** 2 @ self._stiffness

    def height(self, points: Floats, simulated: Floats) -> Floats:
        values = self.values(points)
        return self.likelihood(values, self.observe(values, simulated), stepped=False) + self.log_prior(points)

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
