"""How far a curve may depart from the model, and a well from its curve.

    SD² of a curve = share² × (signal² + (a fraction of the observable's typical signal)²)
    SD² of a well  = share² × signal² + (floor × noise SD)²

On a log scale, a share of the signal is the same at every level.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.study.model_error import CURVE_SHARE, WELL_FLOOR, WELL_SHARE

# A model that predicts nothing at one time can be wrong there too.
_OF_TYPICAL = 0.3


def magnitudes(signals: Floats, log_unit: float, typical: Floats | float = 0.0) -> Floats:
    """Returns what the shares are shares of, on the noise model's scale."""
    return np.full(signals.shape, 1 / log_unit) if log_unit else np.sqrt(signals**2 + (_OF_TYPICAL * typical) ** 2)


@dataclass(frozen=True)
class ErrorSizes:
    """`known` has each unknown's column among the parameter values, or its fixed value. One that it lacks is 0."""

    known: Mapping[str, int | float]

    @property
    def has_wells(self) -> bool:
        return WELL_SHARE in self.known

    def value(self, name: str, values: Floats, default: float = 0.0) -> Floats:
        """Returns one for each member."""
        found = self.known.get(name, default)
        return values[:, found] if isinstance(found, int) else np.full(len(values), found)

    def curve_sds(self, values: Floats, magnitudes: Floats) -> Floats:
        """The magnitudes are (entries, members), as is the result."""
        return self.value(CURVE_SHARE, values) * magnitudes

    def well_sds(self, values: Floats, magnitudes: Floats, noise_sds: Floats) -> Floats:
        by_share, by_floor = self.value(WELL_SHARE, values) * magnitudes, self.value(WELL_FLOOR, values) * noise_sds
        return np.sqrt(by_share**2 + by_floor**2)
