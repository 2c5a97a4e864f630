"""What a fit says of each parameter."""

from typing import NamedTuple

import numpy as np

from nextpoint.inference.fit import Fit
from nextpoint.inference.grid import Grid
from nextpoint.inference.weights import quantiles


class ParameterInterval(NamedTuple):
    """`narrowed` is the share by which the interval has shrunk from the prior's, on the parameter's Scale."""

    parameter: str
    median: float
    lower: float
    upper: float
    prior_lower: float
    prior_upper: float
    narrowed: float


def parameter_intervals(fit: Fit, grid: Grid, band: float) -> list[ParameterInterval]:
    levels = [0.5, (1 - band) / 2, (1 + band) / 2]
    after = quantiles(fit.values, fit.weights, levels)
    before = grid.at_shares(np.repeat(np.array(levels[1:])[:, None], grid.dimensions, axis=1))
    now, then = (np.ptp(grid.positions(values), axis=0) for values in (after, before))
    narrowed = np.maximum(1 - np.divide(now, then, out=np.ones(len(now)), where=then > 0), 0.0)
    figures = np.vstack([after, before, narrowed]).T
    return [ParameterInterval(axis.parameter.name, *own) for axis, own in zip(grid.axes, figures, strict=True)]
