"""Whether two samples tell the same story.

They agree at a point when both ends of their 95% bands lie within a fifth of the band's width, and their means within
0.4 SD.
"""

from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.weights import quantiles

_AGREEING_SHARE = 0.96


class Bands(NamedTuple):
    lower: Floats
    upper: Floats
    mean: Floats
    sd: Floats

    @staticmethod
    def of(array: Floats) -> "Bands":
        """From (members, points), leaving out members that failed."""
        missing = np.isnan(array)
        kept = ~(missing & ~missing.all(axis=0)).any(axis=1)
        array = np.nan_to_num(array[kept] if kept.any() else array)
        lower, upper = quantiles(array, np.full(len(array), 1 / len(array)), [0.025, 0.975])
        # Clipped, so that one wild member cannot decide the mean.
        array = array.clip(2 * lower - upper, 2 * upper - lower)
        return Bands(lower, upper, array.mean(axis=0), array.std(axis=0))


def discrepancies(first: Bands, second: Bands, curves: Ints | None = None) -> Floats:
    """At each point, in units of what is allowed. Beside the peak of its curve, solver error does not count."""
    floor = np.full(len(first.mean), 1e-300)
    if curves is not None:
        np.maximum.at(peaks := np.zeros(curves.max(initial=0) + 1), curves, np.abs(first.mean))
        floor += 1e-7 * peaks[curves]
    width = (first.upper - first.lower + second.upper - second.lower) / 2
    ends = np.maximum(np.abs(first.lower - second.lower), np.abs(first.upper - second.upper)) / (width / 5 + floor)
    return np.maximum(ends, np.abs(first.mean - second.mean) / (0.2 * (first.sd + second.sd) + floor))


def most(discrepancies: Floats) -> float:
    """The largest but for a few."""
    return float(np.quantile(discrepancies, _AGREEING_SHARE, method="higher"))
