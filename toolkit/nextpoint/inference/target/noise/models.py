"""The noise models that users can name. Every SD is a true standard deviation, on the model's own scale."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.target.noise.distribution import NoiseDistribution
from nextpoint.inference.target.noise.laplace import Laplace
from nextpoint.inference.target.noise.normal import Normal

DISTRIBUTIONS = (Normal(), Laplace())


@dataclass(frozen=True)
class NoiseModel:
    """A distribution on a scale. `log_unit` is the natural logarithm of a log scale's base, and 0 if it is linear."""

    distribution: NoiseDistribution = DISTRIBUTIONS[0]
    log_unit: float = 0.0

    @property
    def is_normal(self) -> bool:
        return isinstance(self.distribution, Normal)

    def transform(self, values: Any) -> Floats:
        return np.log(np.maximum(values, 0.0)) / self.log_unit if self.log_unit else values

    def restore(self, transformed: Any) -> Floats:
        return np.exp(transformed * self.log_unit) if self.log_unit else transformed

    def log_jacobian(self, values: Floats) -> Any:
        """Returns the term that turns a density on the log scale into one over readings."""
        return -np.log(values * self.log_unit) if self.log_unit else 0.0

    def reading(self, signal: Floats, sd: Floats, normal: Floats) -> Floats:
        """Returns the reading whose noise has the same quantile as the standard normal value `normal`."""
        return self.restore(self.transform(signal) + sd * self.distribution.from_normal(normal))

    def variance(self, signal: Floats, sd: Floats) -> Floats:
        """Returns a reading's variance in the signal's unit. Other log noise may have none, so lognormal stands in."""
        if not self.log_unit:
            return np.broadcast_to(sd**2, signal.shape)
        spread = np.minimum((sd * self.log_unit) ** 2, 100)
        return signal**2 * np.expm1(spread) * np.exp(spread)

    def sd_for_share(self, share: float) -> float:
        """Returns the SD on the log scale at which lognormal readings scatter by this share of their mean."""
        return math.sqrt(math.log1p(share**2)) / self.log_unit


NOISE_MODELS = {
    (prefix + distribution.name).replace("log-normal", "lognormal"): NoiseModel(distribution, log_unit)
    for distribution in DISTRIBUTIONS
    for prefix, log_unit in (("", 0.0), ("log-", 1.0), ("log10-", math.log(10)))
}
