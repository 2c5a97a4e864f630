"""How readings scatter around a signal. Every SD is a true standard deviation, on the model's own scale."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from nextpoint.arrays import Floats, Ints
from nextpoint.study.formula import SIGNAL, Formula

_ROOT_2 = math.sqrt(2)


@dataclass(frozen=True)
class NoiseModel:
    """`log_unit` is the natural logarithm of the base of a log scale, and 0 for the linear scale."""

    laplace: bool = False
    log_unit: float = 0.0

    def transform(self, values: Any) -> Floats:
        return np.log(np.maximum(values, 0.0)) / self.log_unit if self.log_unit else values

    def restore(self, transformed: Any) -> Floats:
        return np.exp(transformed * self.log_unit) if self.log_unit else transformed

    def log_slope(self, values: Floats) -> Any:
        """The Jacobian term that turns a density on the log scale into one over readings."""
        return -np.log(values * self.log_unit) if self.log_unit else 0.0

    def log_density(self, standard: Floats) -> Floats:
        if self.laplace:
            return -_ROOT_2 * np.abs(standard) - math.log(_ROOT_2)
        return -0.5 * standard**2 - 0.5 * math.log(2 * math.pi)

    def cdf(self, standard: Floats) -> Floats:
        return np.exp(self.log_cdf(standard)) if self.laplace else ndtr(standard)

    def log_cdf(self, standard: Floats) -> Floats:
        if not self.laplace:
            return log_ndtr(standard)
        tail = -_ROOT_2 * np.abs(standard) - math.log(2)
        return np.where(standard < 0, tail, np.log1p(-np.exp(tail)))

    def reading(self, signal: Floats, sd: Floats, normal: Floats) -> Floats:
        """The reading whose noise has the same quantile as the standard normal value `normal`."""
        standard = -np.sign(normal) * (log_ndtr(-np.abs(normal)) + math.log(2)) / _ROOT_2 if self.laplace else normal
        return self.restore(self.transform(signal) + sd * standard)

    def variance(self, signal: Floats, sd: Floats) -> Floats:
        """Of a reading, in the signal's unit. Log-Laplace noise can have none, so it borrows the lognormal's."""
        if not self.log_unit:
            return np.broadcast_to(sd**2, signal.shape)
        spread = np.minimum((sd * self.log_unit) ** 2, 100)
        return signal**2 * np.expm1(spread) * np.exp(spread)

    def sd_for_share(self, share: float) -> float:
        """The SD on the log scale at which lognormal readings scatter by this share of their mean."""
        return math.sqrt(math.log1p(share**2)) / self.log_unit


NOISE_MODELS = {
    "normal": NoiseModel(),
    "lognormal": NoiseModel(log_unit=1.0),
    "log10-normal": NoiseModel(log_unit=math.log(10)),
    "laplace": NoiseModel(laplace=True),
    "log-laplace": NoiseModel(laplace=True, log_unit=1.0),
    "log10-laplace": NoiseModel(laplace=True, log_unit=math.log(10)),
}


@dataclass(frozen=True)
class ObservationModel:
    """Columns of a prediction matrix that are read in the same way.

    Their noise SDs are `fixed` numbers, or further `sd_columns`, or a `formula` over the signal and over `parameters`,
    which says where each name stands in the parameter matrix. With none of these, the noise is unknown.
    """

    columns: Ints
    model: NoiseModel = field(default_factory=NoiseModel)
    fixed: Floats | None = None
    sd_columns: Ints | None = None
    formula: Formula | None = None
    parameters: Mapping[str, int] = field(default_factory=dict)
    resolution: float | None = None
    mismatch: float | None = None

    @property
    def has_noise(self) -> bool:
        return self.fixed is not None or self.sd_columns is not None or self.formula is not None

    @property
    def follows_predictions(self) -> bool:
        return self.sd_columns is not None or (self.formula is not None and SIGNAL in self.formula.names)

    def signal(self, predictions: Floats) -> Floats:
        return rounded(np.asarray(predictions[:, self.columns], dtype=float), self.resolution)

    def sd(self, values: Floats, predictions: Floats, signal: Floats) -> Floats:
        """Broadcasts to (members, columns)."""
        if self.formula:
            named = {name: values[:, column, None] for name, column in self.parameters.items()}
            return np.asarray(self.formula.evaluate(named | {SIGNAL: signal}))
        if self.sd_columns is not None:
            return np.asarray(predictions[:, self.sd_columns], dtype=float)
        return np.full(len(self.columns), np.nan) if self.fixed is None else self.fixed

    def take(self, entries: Any) -> "ObservationModel":
        fixed, sd_columns = (None if array is None else array[entries] for array in (self.fixed, self.sd_columns))
        changes: dict[str, Any] = {"columns": self.columns[entries], "fixed": fixed, "sd_columns": sd_columns}
        return ObservationModel(**vars(self) | changes)


def rounded(values: Floats, resolution: float | None) -> Floats:
    return np.round(values / resolution) * resolution if resolution else values


def forgiven(signal: Floats, centre: Any, mismatch: float | None) -> Floats:
    """The paper's mismatch map: the distance from the data's mean, rounded down to a multiple of ε."""
    if not mismatch:
        return signal
    return centre + np.sign(signal - centre) * np.floor(np.abs(signal - centre) / mismatch) * mismatch
