"""The reference lanes that a new run needs, and what any other lane can tell beside them.

A run's unknown scale uses up one reading, and an offset another. So the others show only contrasts: a signal less what
the references would lead one to expect of it, with their noise added to its own.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Ints, Mask
from nextpoint.design.experiments import Experiment
from nextpoint.design.space import DesignSpace
from nextpoint.inference.predictive import PosteriorPredictive

_TRIED = 24
_FAINT = 1e-3


class References(NamedTuple):
    """`lanes` are the candidates that each calibrated observable needs. `seen` has contrasts for its signals."""

    lanes: dict[str, tuple[int, ...]]
    seen: PosteriorPredictive


class _Signals(NamedTuple):
    """Of one observable, on its noise model's scale: (members, columns), and the mean and noise variance of each."""

    values: Floats
    mean: Floats
    noise: Floats
    is_log: bool

    def shares(self, references: Ints) -> Floats:
        """(references, columns): how much of each reference is to be taken from each column."""
        own = self.mean[references]
        if len(own) == 1:
            return np.ones((1, len(self.mean))) if self.is_log else self.mean[None] / (own[0] or 1e-100)
        along = (self.mean - own[0]) / (own[1] - own[0] or 1e-100)
        return np.array([1 - along, along])


def references_for(
    space: DesignSpace, predictive: PosteriorPredictive, candidates: list[Experiment], is_open: Mask
) -> References:
    lanes: dict[str, tuple[int, ...]] = {}
    # A course has many readings on its run's scale, and so needs no reference.
    on_courses = [column for column, point in enumerate(space.points) if space.study.observable[point[0]].course]
    predictive = without_calibration(space, predictive, on_courses)
    for item in (item for item in space.study.observables if item.calibration and not item.course):
        offered = {
            index: own.columns[own.observables.index(item.name)]
            for index, own in enumerate(candidates)
            if is_open[index] and item.name in own.observables
        }
        columns = np.array([column for column, point in enumerate(space.points) if point.observable == item.name])
        if len(offered) <= item.references:
            continue
        signals = _signals(predictive, columns)
        places = dict(zip(offered, columns.searchsorted(list(offered.values())).tolist(), strict=True))
        # A lane without a band fixes no scale, however well it is known.
        sizes = np.nan_to_num(np.abs(predictive.mean[list(offered.values())]))
        faint = {index for index, size in zip(offered, sizes, strict=True) if size <= _FAINT * sizes.max()}
        if item.references == 1 and len(places := {own: places[own] for own in places if own not in faint}) < 2:
            continue
        # The observables of one sample share their references.
        shared = next(
            (own for own in lanes.values() if len(own) == item.references and set(own) <= places.keys()), None
        )
        lanes[item.name] = shared or _best_lanes(signals, predictive.weights, places, item.references)
        predictive = _contrasted(predictive, columns, signals, np.array([places[own] for own in lanes[item.name]]))
    return References(lanes, predictive)


def without_calibration(
    space: DesignSpace, predictive: PosteriorPredictive, columns: Sequence[int]
) -> PosteriorPredictive:
    """Returns what one run would show at these columns: each member's signals, at the mean's scale and offset."""
    for item in (item for item in space.study.observables if item.calibration):
        if not len(own := np.array([c for c in dict.fromkeys(columns) if space.points[c].observable == item.name])):
            continue
        (values, mean, _, is_log), signals, sds = (
            _signals(predictive, own),
            predictive.signals.copy(),
            predictive.sds.copy(),
        )
        if is_log:
            signals[:, own] = predictive.models[own[0]].restore(values - (values - mean).mean(axis=1, keepdims=True))
        else:
            level, levels = (array.mean(axis=-1, keepdims=True) * (item.references > 1) for array in (mean, values))
            size, sizes = (np.linalg.norm(array, axis=-1, keepdims=True) for array in (mean - level, values - levels))
            scales = size / np.maximum(sizes, 1e-6 * size + 1e-300)
            if len(individual_offsets := predictive.individual_offsets.copy()):
                individual_offsets[:, own] *= scales
                predictive = replace(predictive, individual_offsets=individual_offsets)
            signals[:, own], sds[:, own] = level + scales * (values - levels), np.maximum(scales, 1e-6) * sds[:, own]
        predictive = replace(predictive, signals=signals, sds=sds)
    return predictive


def _signals(predictive: PosteriorPredictive, columns: Ints) -> _Signals:
    model, weights = predictive.models[columns[0]], predictive.weights
    with np.errstate(all="ignore"):
        values = model.transform(predictive.signals[:, columns])
        values = np.nan_to_num(np.maximum(values, -700) if model.log_unit else values)
    noise = weights @ np.nan_to_num(predictive.sds[:, columns]) ** 2 + 1e-300
    return _Signals(values, weights @ values, noise, bool(model.log_unit))


def _best_lanes(signals: _Signals, weights: Floats, places: dict[int, int], count: int) -> tuple[int, ...]:
    """Of the set of one more lane whose contrast is most uncertain against its noise, those that are read best."""
    indices, own = np.array(list(places)), np.array(list(places.values()))
    spread = weights @ (signals.values[:, own] - signals.mean[own]) ** 2 / signals.noise[own]
    ranks = [np.argsort(-key)[: _TRIED // 6] for key in (spread, signals.mean[own], -signals.mean[own])]
    tried = np.unique(np.concatenate([*ranks, np.linspace(0, len(own) - 1, _TRIED).astype(int)]))
    some = _Signals(signals.values[:, own[tried]], signals.mean[own[tried]], signals.noise[own[tried]], signals.is_log)
    offsets = some.values - some.mean
    covariance = (offsets.T * weights) @ offsets

    def merit(lanes: tuple[int, ...]) -> float:
        contrasts = np.eye(len(tried))
        contrasts[list(lanes)] -= some.shares(np.array(lanes))
        with np.errstate(all="ignore"):
            scores = np.nan_to_num(((covariance @ contrasts) * contrasts).sum(axis=0) / (some.noise @ contrasts**2))
        scores[list(lanes)] = 0
        # Any of the best set could serve. The one to keep passes least noise on to the other lanes.
        blur = np.median(some.noise @ contrasts**2 / some.noise)
        return float(scores.max() * (1 + 0.01 / max(blur, 1)) + 1e-12 / max(blur, 1))

    return tuple(indices[tried[list(max(combinations(range(len(tried)), count), key=merit))]].tolist())


def _contrasted(predictive: PosteriorPredictive, columns: Ints, signals: _Signals, lanes: Ints) -> PosteriorPredictive:
    shares, model, weights = signals.shares(lanes), predictive.models[columns[0]], predictive.weights
    changed = {
        name: getattr(predictive, name).copy() for name in ("signals", "sds", "forgiven_variance", "noise_variance")
    }
    with np.errstate(all="ignore"):
        seen = model.restore(signals.values - (signals.values - signals.mean)[:, lanes] @ shares)
        sds = np.sqrt(predictive.sds[:, columns] ** 2 + predictive.sds[:, columns[lanes]] ** 2 @ shares**2)
        changed["signals"][:, columns], changed["sds"][:, columns] = seen, sds
        changed["forgiven_variance"][columns] = weights @ (seen - weights @ seen) ** 2
        changed["noise_variance"][columns] = weights @ model.variance(seen, sds)
    return replace(predictive, **changed)
