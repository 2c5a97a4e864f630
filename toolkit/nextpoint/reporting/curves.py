"""What the charts show."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from nextpoint.analysis.checks.assessment import Assessment
from nextpoint.analysis.checks.combinations import Combination
from nextpoint.analysis.checks.misfits import Misfit
from nextpoint.analysis.checks.residuals import Residuals
from nextpoint.design.design import Design
from nextpoint.inference.weights import quantiles
from nextpoint.reporting.content import Contrast, Curve, Record, Sweep, TradeOff
from nextpoint.study.description import Point, StudySpec

_MOST_CONTRASTS = _MOST_TRADE_OFFS = 6
_MOST_PLANNED_MARKS = 16
_JOINED_SERIES = ("ede", "data", "limits", "planned", "model", "outliers", "individual")


def curves(design: Design, assessment: Assessment, plan: Sequence[Record]) -> list[Curve]:
    """Scores are those before the first pick."""
    study, points, predictive = design.space.study, design.space.points, design.predictive
    found, prior, alone = dict[tuple[str, str], Curve](), assessment.prior_band, assessment.model_alone
    numbers = {item.name for item in study.observables if study.is_single_number(item)}
    for column in sorted(design.reported, key=lambda column: points[column].time):
        point = points[column]
        if math.isfinite(point.time) and math.isfinite(predictive.mean[column]) and point.observable not in numbers:
            if point[:2] not in found:
                label = study.condition.label_of(point.condition)
                found[point[:2]] = Curve(*point[:2], study.observable[point.observable].unit, label=label)
            curve = found[point[:2]]
            curve.ede.append(
                (
                    point.time,
                    float(predictive.mean[column]),
                    float(predictive.lower[column]),
                    float(predictive.upper[column]),
                )
            )
            if study.labels and math.isfinite(predictive.individual_lower[column]):
                ends = float(predictive.individual_lower[column]), float(predictive.individual_upper[column])
                curve.individual.append((point.time, *ends))
            if alone is not None and math.isfinite(alone[column]):
                curve.model.append((point.time, float(alone[column])))
            if prior is not None and column < prior.shape[1] and np.isfinite(prior[:, column]).all():
                curve.prior.append((point.time, float(prior[0, column]), float(prior[1, column])))
    marks: dict[tuple[str, str], list[tuple[str, float, float]]] = defaultdict(list)
    outliers = {own.row.place for own in assessment.outliers}
    for row, value in zip(study.measurements, _on_curves(design, assessment.residuals), strict=True):
        if row.place in outliers:
            marks[row.point[:2]].append(("outliers", row.point.time, value))
        marks[row.point[:2]].append(("limits" if row.censored else "data", row.point.time, value))
    for key, planned in _planned(plan).items():
        marks[key] += [("planned", time, value) for time, value in planned]
    for offer, score in sorted(design.first_scores.items(), key=lambda pair: pair[0].time):
        if not offer.course:
            marks[offer.observables[0], offer.condition].append(("scores", offer.time, score))
    for key, curve in found.items():
        for series, time, value in marks[key]:
            if math.isfinite(time) and math.isfinite(value):
                getattr(curve, series).append((time, value))
    for misfit in (own for own in assessment.misfits if own[:2] in found and math.isfinite(own.start)):
        found[misfit[:2]].misfits.append((misfit.direction, _stretch(found[misfit[:2]], misfit)))
    conditions = [own.name for own in study.conditions_with(condition for _, condition in found)]
    return [found[key] for key in ((o, c) for o in study.observable for c in conditions) if key in found]


def along_doses(by_condition: Sequence[Curve], study: StudySpec) -> list[Curve]:
    """Joins the endpoints that differ only in their first dose. A log axis has no place for those without one."""
    found: dict[tuple[str, str], Curve] = {}
    for curve in by_condition:
        family, choices = study.condition.family_of(curve.condition), study.condition[curve.condition].choices
        if not (family and choices[0][1] > 0):
            continue
        (name, dose), label, unit = choices[0], family.label_of(choices[1:]), family.factors[0].unit
        empty = Curve(curve.observable, label, curve.unit, dose=f"{name} ({unit})" if unit else name)
        joined = found.setdefault((curve.observable, label), empty)
        for series in _JOINED_SERIES:
            getattr(joined, series).extend((dose, *values) for _, *values in getattr(curve, series))
            getattr(joined, series).sort()
    return list(found.values()) or list(by_condition)


def curves_of_individuals(design: Design, assessment: Assessment) -> list[Curve]:
    study, values, found = design.space.study, assessment.residuals.calibrated.tolist(), []
    for name, observable, condition, band, numbers in assessment.own_curves:
        found.append(curve := Curve(observable, condition, study.observable[observable].unit, band, whose=name))
        for row, value in ((study.measurements[own], values[own]) for own in numbers):
            (curve.limits if row.censored else curve.data).append((row.point.time, value))
    return found


def _planned(plan: Sequence[Record]) -> dict[tuple[str, str], list[tuple[float, float]]]:
    """Returns each curve's planned points. Of a long course, only so many are marked as leave the curve in view."""
    found = defaultdict[tuple[str, str], dict[float, float]](dict)
    for row in plan:
        found[row["observable"], row["condition"]][row["time"]] = row["expected"]
    return {key: sorted(own.items())[:: -math.ceil(len(own) / _MOST_PLANNED_MARKS)][::-1] for key, own in found.items()}


def _stretch(curve: Curve, misfit: Misfit) -> list[tuple[float, float]]:
    times, values = np.array(curve.model or curve.ede).T[:2]
    end = min(misfit.end, max(times[-1], misfit.start))
    within = sorted({misfit.start, *times[(misfit.start < times) & (times < end)].tolist(), end})
    return list(zip(within, np.interp(within, times, values).tolist(), strict=True))


def trade_offs(combinations: Sequence[Combination]) -> list[TradeOff]:
    pairs = [own for own in combinations if len(own.parts) == 2][:_MOST_TRADE_OFFS]
    return [TradeOff(own.formula, own.parts, [(x, y) for x, y in own.draws.tolist()]) for own in pairs]


def _on_curves(design: Design, residuals: Residuals) -> Iterator[float]:
    """A reading with Row parameters of its own lies as far from the curve as from its own prediction."""
    study, columns, means = design.space.study, design.space.column, design.predictive.mean
    for row, value, own in zip(
        study.measurements, residuals.calibrated.tolist(), residuals.expected.tolist(), strict=True
    ):
        item = study.observable[row.point.observable]
        if item.calibration or set(row.point.row_parameters) <= set(item.row_parameters):
            yield value
        elif (column := columns.get(row.point.site)) is None:
            yield math.nan
        elif item.noise_model.startswith("log") and own:
            yield value * float(means[column]) / own
        else:
            yield value + float(means[column]) - own


def sweeps(design: Design) -> list[Sweep]:
    found = []
    for condition, family, factor, scores in design.profiles:
        own_value = dict(condition.choices)[factor.label]
        best = max(scores, key=lambda pair: (pair[1], pair[0] == own_value))
        others = "; ".join(f"{label} = {own:g}" for label, own in condition.choices if label != factor.label)
        log = factor.log or (factor.listed and factor.upper > 30 * factor.lower > 0)
        found.append(Sweep(family, factor.label, factor.is_time, log, scores, best, others))
    return found


def contrasts(design: Design, charted: list[Curve], names: Sequence[str]) -> list[Contrast]:
    """For a few curves, those with planned points first."""
    predictive, band, found = design.predictive, design.space.study.settings.band, []
    for curve in sorted(charted, key=lambda own: not own.planned)[: _MOST_CONTRASTS * (len(names) > 1)]:
        times, by_model = [row[0] for row in curve.ede], {}
        columns = [design.space.column[Point(curve.observable, curve.condition, time)] for time in times]
        for number, name in enumerate(names):
            signals, weights = (own[predictive.rivals == number] for own in (predictive.signals, predictive.weights))
            signals, weights = signals[:, columns], weights / weights.sum()
            ends = quantiles(signals, weights, [(1 - band) / 2, (1 + band) / 2]).tolist()
            by_model[name] = list(zip(times, (weights @ signals).tolist(), ends[0], ends[1], strict=True))
        found.append(Contrast(curve, by_model))
    return found
