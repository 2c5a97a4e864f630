"""Whether the readings of one well or subject share errors, which plain noise takes to be independent."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from nextpoint.arrays import Floats
from nextpoint.cautions import Caution, Concern
from nextpoint.study.description import Measurement, Point
from nextpoint.study.plausibility import DENSE_SERIES

_FALSE_ALARM = 0.005
# With fewer wells than this in a curve, their differences say too little of what each well's readings share.
_ENOUGH_WELLS = 3
_CURE = "The bands are too narrow until this is settled. Set Model error to fitted, which allows for it."


class Sharing(NamedTuple):
    """Between successive readings of one well, once the mean of all wells is taken away. Residuals are in noise SDs."""

    variance: float
    covariance: float
    correlation: float
    is_clear: bool


def shared_errors(rows: Sequence[Measurement], residuals: Floats) -> dict[str, Sharing]:
    """Returns, by observable, how far wells keep their place among the others from one time to the next."""
    replicates = defaultdict[Point, list[int]](list)
    for index, row in enumerate(rows):
        if row.source and not math.isnan(residuals[index]):
            replicates[row.point.site].append(index)
    wells = defaultdict[tuple[object, ...], list[tuple[float, float, int]]](list)
    for point, own in replicates.items():
        if (count := len(own)) > 1:
            contrasts = (residuals[own] - residuals[own].mean()) * (count / (count - 1)) ** 0.5
            for index, contrast in zip(own, contrasts.tolist(), strict=True):
                wells[*point[:2], rows[index].source].append((point.time, contrast, count))
    pairs = defaultdict[str, list[tuple[float, float, int]]](list)
    for (name, *_), series in wells.items():
        pairs[str(name)] += [(one[1], two[1], two[2]) for one, two in pairwise(sorted(series))]
    found = {}
    for name, (first, second, counts) in ((name, np.array(own).T) for name, own in pairs.items() if own):
        products = first * second
        # The contrasts of one time add up to 0, so they are fewer than they seem.
        standard_error = math.sqrt(products**2 @ (counts / (counts - 1)))
        is_clear = products.sum() > -ndtri(_FALSE_ALARM / len(pairs)) * standard_error
        correlation = products.sum() / (math.sqrt((first @ first) * (second @ second)) or 1)
        found[name] = Sharing(
            (first @ first + second @ second) / (2 * len(first)), products.mean(), correlation, is_clear
        )
    return found


def sharing_cautions(rows: Sequence[Measurement], shared: Mapping[str, Sharing]) -> Iterator[Caution]:
    """For a study without model error."""
    kinds = {row.point.observable: "subject" if row.subject else "well" for row in rows if row.source}
    shared = {name: sharing for name, sharing in shared.items() if sharing.is_clear}
    for name, sharing in shared.items():
        yield Caution(
            Concern.SHARED_ERRORS,
            f"The readings of {name} from one {kinds[name]} share errors: a {kinds[name]} that is high at one time is "
            f"high at the next, with a correlation of {sharing.correlation:.2f}. Yet each reading counts as "
            f"independent. {_CURE}",
        )
    reads = Counter((row.point[:2], row.source) for row in rows if row.source)
    wells = Counter(curve for curve, _ in reads)
    for row in rows:
        count, curve = reads[row.point[:2], row.source], row.point[:2]
        if count > DENSE_SERIES and wells[curve] < _ENOUGH_WELLS and curve[0] not in shared:
            yield Caution(
                Concern.SHARED_ERRORS,
                f"The {'subject' if row.subject else 'well'} {row.subject or row.well} gave {count:,} readings of "
                f"{curve[0]}, from {row.place} on. They share its errors, such as in pipetting, but each counts as "
                f"independent. {_CURE}",
            )
            return
