"""How the columns of a prediction matrix are read: their signal, and the SD of their noise."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.target.noise.models import NoiseModel
from nextpoint.study.formula import SIGNAL, Formula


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
        return replace(self, columns=self.columns[entries], fixed=fixed, sd_columns=sd_columns)


def rounded(values: Floats, resolution: float | None) -> Floats:
    return np.round(values / resolution) * resolution if resolution else values


def forgiven(signal: Floats, centre: Any, mismatch: float | None) -> Floats:
    """The paper's mismatch map: the distance from the data's mean, rounded down to a multiple of ε."""
    if not mismatch:
        return signal
    return centre + np.sign(signal - centre) * np.floor(np.abs(signal - centre) / mismatch) * mismatch
