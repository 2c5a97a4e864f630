"""The dose at which a response is halfway between its values at the lowest and the highest dose."""

import math
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Mask
from nextpoint.study.formula import DoseSeries

_IN_A_DECADE, _LEAST_DOSES, _MOST_DOSES = 8, 25, 65
# A series from 0 has its lowest other dose so many decades below the highest.
_DECADES_ABOVE_ZERO = 5
# The ends must differ by this share of the response, which is more than solver error.
_FLAT = 1e-4
_BISECTIONS = 24


class Halfway(NamedTuple):
    """A response that `is_flat` is given the highest dose.

    One that crosses more than once is given its first crossing.
    """

    doses: Floats
    is_flat: Mask
    crosses_again: Mask


def series_doses(series: DoseSeries) -> Floats:
    """Returns the doses that are simulated: evenly spaced in their logarithm, unless some are negative."""
    if series.low < 0:
        return np.linspace(series.low, series.high, _MOST_DOSES)
    least = series.low or series.high / 10**_DECADES_ABOVE_ZERO
    count = np.clip(math.ceil(_IN_A_DECADE * math.log10(series.high / least)) + 1, _LEAST_DOSES, _MOST_DOSES)
    return np.append([0.0][: series.low == 0], np.geomspace(least, series.high, count))


def halfway(doses: Floats, responses: Floats) -> Halfway:
    """The responses have the dose as their first axis. Between doses, a cubic through four of them is followed."""
    with np.errstate(all="ignore"):
        rise = responses[-1] - responses[0]
        is_flat = np.abs(rise) <= _FLAT * np.abs(responses).max(axis=0)
        beyond = (responses - responses[0]) / np.where(is_flat, 1.0, rise) - 0.5
        after, skipped = np.maximum((beyond >= 0).argmax(axis=0), 1), int(doses[0] == 0)
        first = (after - 2).clip(skipped, len(doses) - 4)
        nearby = [np.take_along_axis(beyond, (first + step)[None], axis=0)[0] for step in range(4)]
        low, high = after - 1.0, after + 0.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_short = _cubic(nearby, middle - first) < 0
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        places, own = np.arange(skipped, len(doses)), doses[skipped:]
        found = np.exp(np.interp(high, places, np.log(own))) if own[0] > 0 else np.interp(high, places, own)
        if skipped:
            found = np.where(after == 1, doses[1] * 0.5 / (beyond[1] + 0.5), found)
        found = np.where(np.isnan(responses).any(axis=0), np.nan, np.where(is_flat, doses[-1], found))
        return Halfway(found, is_flat, ~is_flat & (np.diff(beyond >= 0, axis=0).sum(axis=0) > 1))


def _cubic(values: list[Floats], place: Floats) -> Floats:
    """Returns the polynomial through these values at 0, 1, 2 and 3, by Newton's differences."""
    first, second, third, fourth = values
    bend, twist = third - 2 * second + first, fourth - 3 * third + 3 * second - first
    return first + place * (second - first + (place - 1) / 2 * (bend + (place - 2) / 3 * twist))
