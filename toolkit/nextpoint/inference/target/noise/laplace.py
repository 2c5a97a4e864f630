"""Laplace noise: p(z) = exp(-√2 |z|) / √2."""

import math

import numpy as np
from scipy.special import log_ndtr

from nextpoint.arrays import Floats
from nextpoint.inference.target.noise.distribution import NoiseDistribution

_ROOT_2 = math.sqrt(2)


class Laplace(NoiseDistribution):
    name = "laplace"

    def log_density(self, standard: Floats) -> Floats:
        return -_ROOT_2 * np.abs(standard) - math.log(_ROOT_2)

    def log_cdf(self, standard: Floats) -> Floats:
        tail = -_ROOT_2 * np.abs(standard) - math.log(2)
        return np.where(standard < 0, tail, np.log1p(-np.exp(tail)))

    def from_normal(self, normal: Floats) -> Floats:
        return -np.sign(normal) * (log_ndtr(-np.abs(normal)) + math.log(2)) / _ROOT_2
