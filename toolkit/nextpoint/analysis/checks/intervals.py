"""What a fit says of each parameter."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from nextpoint.inference.fit import Fit
from nextpoint.inference.target.grid import Grid
from nextpoint.inference.weights import quantiles

_PINNED, _OPEN = 0.5, 0.25
# An end of the interval that is closer to a bound than this share of its width leans on it.
_LEANING = 0.1


class Finding(Enum):
    """What the data say of a parameter."""

    PINNED = "pinned down"
    NARROWED = "narrowed somewhat"
    OPEN = "left open"
    AT_LOWER = "leans on Lower"
    AT_UPPER = "leans on Upper"


class ParameterInterval(NamedTuple):
    """`narrowed` is the share by which the interval has shrunk from the prior's, on the parameter's Scale.

    `best` is its value in the best fit, and NaN without data.
    """

    parameter: str
    median: float
    lower: float
    upper: float
    prior_lower: float
    prior_upper: float
    narrowed: float
    best: float
    finding: str


def parameter_intervals(fit: Fit, grid: Grid, band: float, *, has_data: bool) -> list[ParameterInterval]:
    levels = [0.5, (1 - band) / 2, (1 + band) / 2]
    after = quantiles(fit.values, fit.weights, levels)
    before = grid.at_shares(np.repeat(np.array(levels[1:])[:, None], grid.dimensions, axis=1))
    now, then = (np.ptp(grid.positions(values), axis=0) for values in (after, before))
    narrowed = np.maximum(1 - np.divide(now, then, out=np.ones(len(now)), where=then > 0), 0.0)
    figures = np.vstack([after, before, narrowed, fit.best[0] if has_data else narrowed * np.nan]).T.tolist()
    findings = map(_finding, narrowed, *grid.positions(after)[1:])
    return [
        ParameterInterval._make([axis.parameter.name, *own, finding.value])
        for axis, own, finding in zip(grid.axes, figures, findings, strict=True)
    ]


def _finding(narrowed: float, lower: float, upper: float) -> Finding:
    """The interval's ends are positions in the range."""
    if narrowed < _OPEN:
        return Finding.OPEN
    if min(lower, 1 - upper) <= _LEANING * (upper - lower) + 1e-12:
        return Finding.AT_LOWER if lower < 1 - upper else Finding.AT_UPPER
    return Finding.PINNED if narrowed > _PINNED else Finding.NARROWED
