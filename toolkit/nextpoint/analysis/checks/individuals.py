"""What a fit says of how individuals vary, and of each one."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from nextpoint.analysis.fit.fitting import FittedModel
from nextpoint.analysis.fit.true_curves import true_signals
from nextpoint.cautions import Caution, Concern
from nextpoint.design.goals import GoalProgress, goal_scale
from nextpoint.design.refinement import Design
from nextpoint.design.space import early_times, even_times
from nextpoint.errors import counted, listing
from nextpoint.inference.weights import quantiles, resample
from nextpoint.study.description import LEVELS, RUN_LEVEL, SUBJECT_LEVEL, WELL_LEVEL, Point, folded
from nextpoint.study.variation import Variations

FEW_INDIVIDUALS = 3
_MOST_CURVES, _CURVE_STEPS, _CURVE_MEMBERS = 96, 40, 200


class VariationInterval(NamedTuple):
    """The SD is in the terms in which it was typed: a share of the typical value if `is_share`.

    So many individuals are `measured`.
    """

    parameter: str
    by: str
    median: float
    lower: float
    upper: float
    is_share: bool
    is_fitted: bool
    measured: int


class IndividualInterval(NamedTuple):
    """The typical value with this individual's effect, and with no effect of any other level."""

    by: str
    name: str
    parameter: str
    median: float
    lower: float
    upper: float


class OwnCurve(NamedTuple):
    """One individual's curve, as rows of a time, the mean and the band, and the numbers of its measurements."""

    name: str
    observable: str
    condition: str
    band: list[tuple[float, float, float, float]]
    rows: list[int]


def _levels_of(band: float) -> list[float]:
    return [0.5, (1 - band) / 2, (1 + band) / 2]


def _names(fitted: FittedModel, level: str) -> dict[str, str]:
    """Returns each measured individual's name as it is first written, by its folded name."""
    found: dict[str, str] = {}
    for row in fitted.data.measurements:
        found.setdefault(folded(name := row.name_at(level)), name)
    return found


def variation_intervals(fitted: FittedModel) -> list[VariationInterval]:
    variations, fit = Variations(fitted.forward.study), fitted.fit
    ends = quantiles(
        variations.sizes(fit.values), fit.weights, _levels_of(fitted.forward.study.settings.band)
    ).T.tolist()
    return [
        VariationInterval(
            parameter.name,
            own.by,
            median,
            lower,
            upper,
            own.is_share or parameter.scale == "log",
            own.is_fitted,
            len(_names(fitted, own.by)),
        )
        for (parameter, own), (median, lower, upper) in zip(variations.pairs, ends, strict=True)
    ]


def individual_intervals(fitted: FittedModel) -> list[IndividualInterval]:
    variations, fit, effects, found = Variations(fitted.forward.study), fitted.fit, fitted.data.effects, []
    if fit.latents is None:
        return []
    typical = variations.typical(fit.values)
    for level in (own for own in LEVELS if own in variations.levels):
        names, pairs, ends = _names(fitted, level), np.flatnonzero(variations.levels == level).tolist(), []
        for pair in pairs:
            own = fit.latents[:, [effects.number[pair, name] for name in names]]
            values = typical[:, [pair]] * np.exp(own) if variations.is_log[pair] else typical[:, [pair]] + own
            ends.append(quantiles(values, fit.weights, _levels_of(fitted.forward.study.settings.band)).T.tolist())
        found += [
            IndividualInterval(level, name, variations.pairs[pair][0].name, *figures[number])
            for number, name in enumerate(names.values())
            for pair, figures in zip(pairs, ends, strict=True)
        ]
    return found


def own_curves(fitted: FittedModel) -> list[OwnCurve]:
    """Of very many, an even selection."""
    study, rows, curves = fitted.forward.study, fitted.data.measurements, defaultdict[Point, list[int]](list)
    for number, row in enumerate(rows if study.levels else ()):
        if math.isfinite(row.point.time):
            curves[study.point_of(row)._replace(time=0.0)].append(number)
    chosen, times = list(curves)[:: math.ceil(len(curves) / _MOST_CURVES) or 1], {}
    for curve in chosen:
        start, end = study.condition[curve.condition].start, max(rows[own].point.time for own in curves[curve])
        end = max(end, study.last_time) if len(curves[curve]) < 3 else end
        times[curve] = sorted(
            {*even_times(start, end, _CURVE_STEPS), *(early_times(start, end, 8) if end > start else ())}
        )
    points = [curve._replace(time=time) for curve in chosen for time in times[curve]]
    columns, members = fitted.forward.columns(points), resample(fitted.fit.weights, _CURVE_MEMBERS)
    observations, signals = columns.observations(points), np.empty((len(members), len(points)))
    predictions = fitted.predict(columns.probes, members) if points else signals
    for observation, own in observations:
        signals[:, own] = true_signals(fitted, columns, observation, predictions, members).signals
    figures = np.vstack(
        [signals.mean(axis=0), np.quantile(signals, _levels_of(study.settings.band)[1:], axis=0)]
    ).T.tolist()
    found, by_point = [], dict(zip(points, figures, strict=True))
    for curve in chosen:
        first = rows[curves[curve][0]]
        levels = [own for own in LEVELS if own in study.levels and (own != RUN_LEVEL or WELL_LEVEL not in study.levels)]
        band: list[Any] = [(time, *by_point[curve._replace(time=time)]) for time in times[curve]]
        name = ", ".join(
            f"{level.lower()} {first.name_at(level)}" if first.name_at(level).isdecimal() else first.name_at(level)
            for level in levels
        )
        found.append(OwnCurve(name, *curve[:2], [own for own in band if math.isfinite(own[1])], curves[curve]))
    return [own for own in found if own.band]


def few_individuals(intervals: Sequence[VariationInterval]) -> Iterator[Caution]:
    for level in LEVELS:
        if few := [
            own for own in intervals if own.by == level and own.is_fitted and 0 < own.measured <= FEW_INDIVIDUALS
        ]:
            yield Caution(
                Concern.DESIGN,
                f"With only {counted(few[0].measured, level.lower())}, the Variation of "
                f"{listing([own.parameter for own in few])} rests on its range more than on the data. So do the "
                f"interval of "
                f"the typical value and the band for a new {level.lower()}. Measure more {level.lower()}s, or type "
                f"what "
                "you know under Variation.",
            )


def with_needs(goal: GoalProgress, fitted: FittedModel, design: Design) -> GoalProgress:
    """Returns the goal with the individuals that it needs in all, where those are more than have been measured.

    However well each is read, n individuals that vary by an SD leave the typical value uncertain by SD / √n.
    """
    if goal.met or not fitted.forward.study.variations:
        return goal
    reach = ndtri((1 + design.space.study.settings.band) / 2)
    spreads = _parameter_spreads(goal, fitted) if goal.parameter else _curve_spreads(goal, fitted, design)
    counts = (
        (level, math.ceil(min(reach * spread, 1e6) ** 2), len(_names(fitted, level)))
        for level, spread in spreads.items()
    )
    needs = [
        {"by": level, "count": count, "measured": so_far} for level, count, so_far in counts if count > max(so_far, 1)
    ]
    return goal._replace(needs=tuple(needs))


def _parameter_spreads(goal: GoalProgress, fitted: FittedModel) -> dict[str, float]:
    """Returns its SD at each level, in units of its Goal."""
    variations, fit, found = Variations(fitted.forward.study), fitted.fit, {}
    for pair, (parameter, own) in enumerate(variations.pairs):
        if parameter.name == goal.parameter:
            typical, sd = (
                quantiles(array[:, [pair]], fit.weights, [0.5]).item()
                for array in (variations.typical(fit.values), variations.sds(fit.values))
            )
            moved = typical * math.exp(sd) if variations.is_log[pair] else typical + sd
            found[own.by] = float(np.ptp(goal_scale(parameter, np.array([typical, moved]), np.array([1.0, 0.0]))))
    return found


def _curve_spreads(goal: GoalProgress, fitted: FittedModel, design: Design) -> dict[str, float]:
    """Returns the largest SD of the curve between runs, and between the individuals in one, in units of its Goal."""
    predictive, levels = design.predictive, {own.by for _, own in fitted.forward.study.variations}
    columns = design.space.aimed_at(design.space.study.observable[goal.observable or ""])
    log_unit, typical = predictive.models[columns[0]].log_unit, predictive.signals[:, columns]
    offsets = {RUN_LEVEL: predictive.in_run[:, columns] - typical}
    offsets[SUBJECT_LEVEL if SUBJECT_LEVEL in levels else WELL_LEVEL] = predictive.own_offsets[:, columns] * (
        log_unit * typical if log_unit else 1
    )
    # The median distance is steadier than the SD where a wide Variation has long tails.
    return {
        level: 1.4826 * float(quantiles(np.abs(np.nan_to_num(own)), predictive.weights, [0.5]).max()) / goal.goal
        for level, own in offsets.items()
        if level in levels
    }
