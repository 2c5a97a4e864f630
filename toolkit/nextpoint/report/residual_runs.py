"""Misfit that a generous or fitted noise level hides: neighbouring readings that the model misses on the same side."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from nextpoint.arrays import Floats, Ints, blocks
from nextpoint.errors import listing
from nextpoint.inference.likelihood import Series
from nextpoint.study.description import Measurement

_FALSE_ALARM = 0.002
_LARGEST_MISS = 10.0


def residual_runs(
    series: Sequence[tuple[Series, Ints]], rows: Sequence[Measurement], values: Floats, predictions: Floats
) -> Iterator[str]:
    """Tests each observable's residuals for correlation from one time to the next, given equally likely members."""
    products = _neighbour_products(rows, _residuals(series, len(rows), values, predictions))
    # Scaled by the noise, so that smooth but tiny residuals pass; or by their own size, so that a few outliers do.
    names = [
        name
        for name, own in products.items()
        if own.sum() / math.sqrt(max(len(own), float(own @ own))) > -ndtri(_FALSE_ALARM / len(products))
    ]
    if names:
        yield (
            f"The readings of {listing(names, 3)} lie above or below the expected dynamics in long runs, which noise "
            "would not do. The bands are too confident until this is settled. Look at the charts: mend the model or "
            "widen the ranges if it cannot follow the data, or enter values that fit better under Nominal."
        )


def _residuals(series: Sequence[tuple[Series, Ints]], count: int, values: Floats, predictions: Floats) -> Floats:
    """Each row's mean miss over the members, in noise SDs. NaN if the row is censored or has no noise."""
    residuals = np.full(count, np.nan)
    for part, own in series:
        if not part.channel.has_noise:
            continue
        total = np.zeros(len(own))
        with np.errstate(all="ignore"):
            for members in blocks(len(values), len(own)):
                centre, sd = part.moments(values[members], predictions[members])
                total += np.nan_to_num((part.reading - centre) / sd).clip(-_LARGEST_MISS, _LARGEST_MISS).sum(axis=0)
        residuals[own] = np.where(part.side == 0, total / len(values), np.nan)
    return residuals


def _neighbour_products(rows: Sequence[Measurement], residuals: Floats) -> dict[str, Floats]:
    """By observable, the products of residuals at successive times. Replicates are pooled into one."""
    curves: dict[tuple[str, str], dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    # Beside censored replicates, the plain ones all lie on one side.
    censored = {row.point.site for row in rows if row.censored}
    for row, residual in zip(rows, residuals.tolist(), strict=True):
        if not math.isnan(residual) and row.point.site not in censored:
            curves[row.point.observable, row.point.condition][row.point.time].append(residual)
    products: dict[str, list[float]] = defaultdict(list)
    for (observable, _), times in curves.items():
        pooled = np.array([sum(times[time]) / len(times[time]) ** 0.5 for time in sorted(times)])
        products[observable].extend(pooled[:-1] * pooled[1:])
    return {name: np.array(own) for name, own in products.items() if own}
