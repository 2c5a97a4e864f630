"""Normal noise: p(z) = exp(-z² / 2) / √(2π)."""

import math

from scipy.special import log_ndtr, ndtr

from nextpoint.arrays import Floats
from nextpoint.inference.target.noise.distribution import NoiseDistribution


class Normal(NoiseDistribution):
    name = "normal"

    def log_density(self, standard: Floats) -> Floats:
        return -0.5 * standard**2 - 0.5 * math.log(2 * math.pi)

    def log_cdf(self, standard: Floats) -> Floats:
        return log_ndtr(standard)

    def from_normal(self, normal: Floats) -> Floats:
        return normal

    def cdf(self, standard: Floats) -> Floats:
        return ndtr(standard)

    def mean_log_density(self, mean: Floats, variance: Floats) -> Floats:
        return self.log_density(mean) - variance / 2
