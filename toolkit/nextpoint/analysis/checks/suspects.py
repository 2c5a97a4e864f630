"""The readings that may be slips, and so are worth a second fit without them. This screen is lenient on purpose."""

from collections import defaultdict

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nextpoint.analysis.fit.fitting import FittedModel
from nextpoint.arrays import Floats, blocks

_MOST_SUSPECTS = 20
_MOST_LEVERAGE = 0.9
_LEAST_SERIES, _NEIGHBOURS = 10, 2
# In a study this small, one slip can drag the fit away from all the other readings.
_FEW_READINGS, _FAR_FOR_THE_NOISE = 30, 4.0


def robust_sd(misses: Floats) -> float:
    return float(1.4826 * np.median(np.abs(misses)))


def suspects(fitted: FittedModel, values: Floats, predictions: Floats) -> list[int]:
    """Returns their numbers among the measurements, worst first. The members are equally likely."""
    rows, misses = fitted.data.measurements, _studentised(fitted, values, predictions)
    names, oddness = np.array([row.point.observable for row in rows]), np.zeros(len(rows))
    # A stated noise level says what a small miss is. A fitted one may have grown to cover the slip.
    is_stated = not any(block.observation.parameters for block, _ in fitted.data.blocks)
    for kind in (misses, _beside_neighbours(fitted, misses)):
        for name in set(names):
            if len(own := np.flatnonzero((names == name) & ~np.isnan(kind))):
                usual = max(robust_sd(kind[own]), 1.0 if is_stated else 1e-3)
                # Real noise has long tails, so the more readings there are, the further out one must lie.
                oddness[own] = np.maximum(oddness[own], np.abs(kind[own]) / usual / (1.35 * len(rows) ** 0.25))
    sizes = np.nan_to_num(np.abs(misses))
    if len(rows) <= _FEW_READINGS and sizes.max() > _FAR_FOR_THE_NOISE:
        oddness[sizes.argmax()] = np.inf
    worst = np.argsort(-oddness, kind="stable")[: min(len(rows) // 4, _MOST_SUSPECTS)]
    return worst[oddness[worst] > 1].tolist()


def _studentised(fitted: FittedModel, values: Floats, predictions: Floats) -> Floats:
    """Returns each miss in noise SDs, enlarged by as much as the reading has drawn the fit towards itself."""
    misses = np.full(len(fitted.data.measurements), np.nan)
    for block, held in (pair for pair in fitted.data.blocks if pair[0].observation.has_noise):
        some = next(blocks(len(values), len(held)))
        with np.errstate(all="ignore"):
            expected, sds = np.broadcast_arrays(*block.moments(values[some], predictions[some]))
            errors = np.nanmedian(sds, axis=0) / np.sqrt(block.readings.count)
            # With model error the model's curve is also loose for the wells' sake, which is not the reading's doing.
            leverage = 0 if fitted.model_error else np.minimum(np.nanvar(expected, axis=0) / errors**2, _MOST_LEVERAGE)
            miss = (block.readings.value - np.nanmedian(expected, axis=0)) / errors / np.sqrt(1 - leverage)
        misses[held] = np.where(block.readings.side == 0, miss.clip(-1e100, 1e100), np.nan)
    return misses


def _beside_neighbours(fitted: FittedModel, misses: Floats) -> Floats:
    """In a long series, returns each miss less the median of its neighbours' (Hampel's filter). Otherwise NaN."""
    rows, series = fitted.data.measurements, defaultdict[object, list[int]](list)
    for index in sorted(np.flatnonzero(~np.isnan(misses)).tolist(), key=lambda index: rows[index].point.time):
        series[rows[index].point[:2], rows[index].source].append(index)
    found = np.full(len(rows), np.nan)
    for own in (own for own in series.values() if len(own) >= _LEAST_SERIES):
        windows = sliding_window_view(np.pad(misses[own], _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1)
        found[own] = misses[own] - np.median(np.delete(windows, _NEIGHBOURS, axis=1), axis=1)
    return found
