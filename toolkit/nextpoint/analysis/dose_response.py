"""The dose-response curve behind each `ec50`, and whether it crosses halfway once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nextpoint.analysis.fit.posterior import Posterior
from nextpoint.arrays import Floats
from nextpoint.cautions import Caution, Concern
from nextpoint.design.refinement import Design
from nextpoint.inference.weights import quantiles, thinned
from nextpoint.simulation.halfway import halfway, series_doses
from nextpoint.simulation.request import Probe
from nextpoint.study.description import DEFAULT_CONDITION, Observable, Point
from nextpoint.study.formula import DoseSeries, Formula
from nextpoint.study.units import spell_time

_MEMBERS, _MOST_CONDITIONS = 512, 6
# More of the members than this must lack one clear crossing for it to be said.
_NOTABLE = 0.05


class DoseResponse(NamedTuple):
    """How the `response` follows the `dose`, at this `time` unless it names its own.

    `curve` has rows of a dose, the mean, and the ends of the band. `halfway` is the median and the ends of the interval
    of the dose at which the response passes this `level`, unless that is seldom clear. `flat` and `again` are the
    shares of the members in which the response ends where it began, and in which it crosses more than once. The
    observable has no value at the `flat_columns` of the design.
    """

    observable: str
    condition: str
    time: float | None
    response: str
    dose: str
    curve: list[tuple[float, float, float, float]]
    level: float
    halfway: tuple[float, ...]
    flat: float
    again: float
    flat_columns: list[int]

    @property
    def is_log(self) -> bool:
        return self.curve[0][0] >= 0

    @property
    def is_clear(self) -> bool:
        return self.flat + self.again <= _NOTABLE


def dose_responses(posterior: Posterior, design: Design) -> list[DoseResponse]:
    """Conditions that differ only in the dose share one."""
    space, found = design.space, []
    for item in space.study.observables:
        for number, series in enumerate(item.formula.dose_series):
            alike: dict[object, list[str]] = {}
            for own in space.study.conditions_with(point.condition for point in space.points):
                alike.setdefault(own.with_dose(series.dose, series.high).steps, []).append(own.name)
            for names in list(alike.values())[:_MOST_CONDITIONS]:
                found += _response(posterior, design, item, number, names)
    return found


def _response(
    posterior: Posterior, design: Design, item: Observable, number: int, names: list[str]
) -> list[DoseResponse]:
    space, series, band = design.space, item.formula.dose_series[number], design.space.study.settings.band
    columns = [c for c, point in enumerate(space.points) if point.observable == item.name and point.condition in names]
    if not (times := sorted({space.points[column].time for column in columns})):
        return []
    aimed = [space.points[column].time for column in space.aimed_at(item) if space.points[column].condition in names]
    is_timeless = space.study.first_useful(item) > -np.inf
    last = max(aimed or times)
    times = [last] if is_timeless else times
    responses, weights = _simulated(posterior, Point(item.name, names[0], last), number, times)
    found, doses, shown = halfway(series_doses(series), responses), series_doses(series), times.index(last)
    if not len(weights):
        return []
    flat_times = {time for time, share in zip(times, weights @ found.is_flat, strict=True) if share > 0.5}
    flat_columns = [own for own in columns if (last if is_timeless else space.points[own].time) in flat_times]
    flat, again = (float(weights @ own[:, shown]) for own in (found.is_flat, found.crosses_again))
    levels, at_last = [0.5, (1 - band) / 2, (1 + band) / 2], responses[:, :, shown].T
    means, (_, lowers, uppers) = weights @ at_last, quantiles(at_last, weights, levels)
    interval = quantiles(found.doses[:, [shown]], weights, levels)[:, 0]
    if item.formula.is_ec50 and (column := space.column.get(Point(item.name, names[0], last))) is not None:
        # The observable's own band rests on all members, and allows for model error.
        predictive = design.predictive
        interval = np.array([predictive.median[column], predictive.lower[column], predictive.upper[column]])
    family = space.study.condition.family_of(names[0])
    condition = family.name if family and len(family.factors) == 1 and len(names) > 1 else names[0]
    return [
        DoseResponse(
            item.name,
            DEFAULT_CONDITION if set(space.study.condition) <= set(names) else condition,
            None if is_timeless else last,
            _spelled(series.response),
            series.dose,
            list(zip(doses.tolist(), means.tolist(), lowers.tolist(), uppers.tolist(), strict=True)),
            float(means[0] + means[-1]) / 2,
            tuple(interval.tolist()) if flat + again <= 0.5 else (),
            flat,
            again,
            flat_columns,
        )
    ]


def _simulated(posterior: Posterior, point: Point, number: int, times: list[float]) -> tuple[Floats, Floats]:
    """Returns (doses, members, times), and the members' weights. Those that have no value at the point are left out."""
    parts, weights = [], []
    for fitted, chance in zip(posterior.fitted, posterior.probabilities, strict=True):
        if number < len(all_series := fitted.forward.study.signal_formula(point).dose_series):
            rows, own = thinned(fitted.fit.weights, _MEMBERS)
            formulas = _at_each_dose(all_series[number])
            probes = [Probe(formula, point.condition, time) for formula in formulas for time in times]
            predictions = fitted.forward.solver(probes, remember=True)(fitted.fit.values[rows])
            parts.append(predictions.reshape(len(rows), len(formulas), len(times)).swapaxes(0, 1))
            weights.append(chance * own)
    same = [index for index, own in enumerate(parts) if len(own) == len(parts[0])]
    responses, shares = (
        np.concatenate([parts[own] for own in same], axis=1),
        np.concatenate([weights[own] for own in same]),
    )
    exists = ~np.isnan(responses[:, :, times.index(point.time)]).any(axis=0)
    return responses[:, exists], shares[exists] / shares[exists].sum()


def _spelled(response: Formula) -> str:
    if response.steps[-1] == ("at", 2) and (time := response.arguments[1].constant) is not None:
        return f"{response.arguments[0].spelled()} at {spell_time(time, None)}"
    return response.spelled()


def _at_each_dose(series: DoseSeries) -> list[Formula]:
    return [series.at(dose) for dose in series_doses(series).tolist()]


def crossing_cautions(responses: Sequence[DoseResponse]) -> Iterator[Caution]:
    for own in (own for own in responses if not own.is_clear):
        where = "" if own.condition == DEFAULT_CONDITION else f" in {own.condition}"
        opening = f"{own.observable}{where} is not a clear EC50, since {own.response} does not cross halfway once."
        span = f"{own.dose} = {own.curve[0][0]:g} and {own.curve[-1][0]:g}"
        if own.flat >= own.again:
            cure = "Check the dose's name, the range and the time"
            what = f"it is the same at {span}. There the highest dose stands in for the EC50. {cure}"
        else:
            cure = "Narrow the range to one side of the turn"
            what = f"it crosses more than once between {span}, and the lowest crossing is used. {cure}"
        yield Caution(Concern.UNDEFINED, f"{opening} For {max(own.flat, own.again):.0%} of the parameter sets, {what}.")


def without_flat_responses(design: Design, responses: Sequence[DoseResponse]) -> Design:
    """Returns the design with no expected value or band where there is no halfway."""
    if not (columns := [column for own in responses for column in own.flat_columns]):
        return design
    is_flat = np.isin(np.arange(len(design.space.points)), columns)
    names = [
        "mean",
        "variance",
        *(whose + end for whose in ("", "individual_", "reading_") for end in ("lower", "upper")),
    ]
    blanked: Any = {name: np.where(is_flat, np.nan, getattr(design.predictive, name)) for name in names}
    return replace(design, predictive=replace(design.predictive, **blanked))
