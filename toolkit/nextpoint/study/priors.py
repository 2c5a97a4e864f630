"""Priors other than uniform, with PEtab's names and parameterisations."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from nextpoint.arrays import Floats

# family: (names of its arguments, SciPy's name, SciPy's arguments)
FAMILIES: dict[str, tuple[tuple[str, ...], str, Callable[..., tuple[float, ...]]]] = {
    "uniform": (("lower", "upper"), "uniform", lambda lower, upper: (lower, upper - lower)),
    "log-uniform": (("lower", "upper"), "loguniform", lambda lower, upper: (lower, upper)),
    "normal": (("mean", "sd"), "norm", lambda mean, sd: (mean, sd)),
    "lognormal": (("mean of ln", "sd of ln"), "lognorm", lambda mean, sd: (sd, 0, math.exp(mean))),
    "log10-normal": (("mean of log10", "sd of log10"), "lognorm", lambda mean, sd: (sd * math.log(10), 0, 10**mean)),
    "laplace": (("location", "scale"), "laplace", lambda at, scale: (at, scale)),
    "log-laplace": (("location of ln", "scale of ln"), "loglaplace", lambda at, scale: (1 / scale, 0, math.exp(at))),
    "cauchy": (("location", "scale"), "cauchy", lambda at, scale: (at, scale)),
    "gamma": (("shape", "scale"), "gamma", lambda shape, scale: (shape, 0, scale)),
    "exponential": (("scale",), "expon", lambda scale: (0, scale)),
    "chisquare": (("degrees of freedom",), "chi2", lambda freedom: (freedom,)),
    "rayleigh": (("scale",), "rayleigh", lambda scale: (0, scale)),
}


@dataclass(frozen=True)
class Prior:
    """A distribution over a parameter's value (not its logarithm), cut off at Lower and Upper."""

    family: str
    arguments: tuple[float, ...]

    def _call(self, method: str, at: Any) -> Floats:
        from scipy import stats

        _, name, convert = FAMILIES[self.family]
        return getattr(getattr(stats, name), method)(at, *convert(*self.arguments))

    def cdf(self, values: Any) -> Floats:
        if self.family == "lognormal":
            with np.errstate(divide="ignore"):
                return ndtr((np.log(np.maximum(values, 0)) - self.arguments[0]) / self.arguments[1])
        return self._call("cdf", values)

    def quantile(self, shares: Any) -> Floats:
        # Every study with model error has such priors, and scipy.stats is slow to load and to call.
        if self.family == "lognormal":
            return np.exp(self.arguments[0] + self.arguments[1] * ndtri(shares))
        return self._call("ppf", shares)

    def density(self, values: Any) -> Floats:
        return self._call("pdf", values)

    def __str__(self) -> str:
        return f"{self.family}({'; '.join(f'{argument:.15g}' for argument in self.arguments)})"
