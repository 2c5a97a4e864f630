"""The unit of design: one well, tube or subject, the readings that are taken from it, and one cost."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

from nextpoint.design.space import DesignSpace
from nextpoint.study.choices import Choices
from nextpoint.study.description import Course, PlannedExperiment, Point


class Experiment(NamedTuple):
    """It yields these `columns` of a design space, in one condition. Its `cost` is that of all its `replicates`.

    A course has its `times`, and `time` is the last of them. One with a `course` and no `times` is a slot: one time
    that a course could have, with the cost of the whole course.

    Those that differ only in time share a `curve`. `regular` ones are listed times, or evenly spaced ones from an
    interval; `movable` ones lie in an interval. It can be done at most `stock` times.
    """

    columns: tuple[int, ...]
    observables: tuple[str, ...]
    curve: int
    condition: str
    time: float
    cost: float
    setup_cost: float
    regular: bool
    movable: bool
    choices: Choices = ()
    replicates: int = 1
    course: Course | None = None
    times: tuple[float, ...] = ()
    stock: float = math.inf

    @property
    def is_slot(self) -> bool:
        return bool(self.course) and not self.times

    def planned(self, space: DesignSpace, cost: float) -> PlannedExperiment:
        return PlannedExperiment(space.points_at(self.columns), self.replicates, cost, bool(self.course))


def course_of(slots: Sequence[Experiment]) -> Experiment:
    """Joins slots of one curve. Where their costs differ, as a plugin may have it, the course costs their mean."""
    slots = sorted(slots, key=lambda own: own.time)
    return slots[-1]._replace(
        columns=tuple(column for own in slots for column in own.columns),
        observables=tuple(dict.fromkeys(name for own in slots for name in own.observables)),
        cost=slots[0].cost if len({own.cost for own in slots}) == 1 else sum(own.cost for own in slots) / len(slots),
        regular=True,
        movable=False,
        times=tuple(own.time for own in slots),
    )


def candidates_in(space: DesignSpace, defined: Iterable[bool]) -> list[Experiment]:
    """Returns all that could be measured at the `defined` points. A course with times to choose comes as its slots."""
    found = []
    for curve, by_time in enumerate(_curves(space, defined)):
        moments = [_at_one_time(space, curve, columns) for _, columns in sorted(by_time.items())]
        if moments[0].course:
            # A course costs the same, whichever of its observables can be read at which time.
            costs = {name: space.study.observable[name] for own in moments for name in own.observables}
            wells = max(own.replicates for own in moments)
            cost = wells * sum(item.cost for item in costs.values())
            moments = [own._replace(cost=cost, replicates=wells) for own in moments]
        if moments[0].course != "all":
            found += moments
        elif _is_whole(space, whole := course_of(moments)):
            found.append(whole)
    return found


def offers_among(candidates: Sequence[Experiment]) -> list[list[Experiment]]:
    """Returns each candidate alone, or the slots of one curve together. Too few slots for a course are left out."""
    offers, most = defaultdict[object, list[Experiment]](list), defaultdict[tuple[str, ...], int](int)
    for index, own in enumerate(candidates):
        offers[(own.curve,) if own.is_slot else index].append(own)
    for slots in offers.values():
        most[slots[0].observables] = max(most[slots[0].observables], len(slots))
    return [
        own
        for own in offers.values()
        if not isinstance(count := own[0].course, int) or len(own) >= min(count, most[own[0].observables])
    ]


def _curves(space: DesignSpace, defined: Iterable[bool]) -> list[dict[float, list[int]]]:
    """Returns the columns at each time, for each sample in each condition."""
    study, can_be_planned = space.study, cache(space.study.condition.can_be_planned)
    first = {item.name: study.first_useful(item) for item in study.observables if item.measurable}
    is_allowed = cache(lambda name, time: time >= first[name] and time in study.allowed_times(study.observable[name]))
    curves: dict[object, dict[float, list[int]]] = defaultdict(lambda: defaultdict(list))
    for column, (point, is_defined) in enumerate(zip(space.points, defined, strict=True)):
        name, condition, time, row_parameters, _ = point
        if is_defined and name in first and not row_parameters and is_allowed(name, time) and can_be_planned(condition):
            curves[study.observable[name].sample_key, condition][time].append(column)
    return list(curves.values())


def _at_one_time(space: DesignSpace, curve: int, columns: list[int]) -> Experiment:
    study, (_, condition, time, *_) = space.study, space.points[columns[0]]
    observables = [study.observable[space.points[column].observable] for column in columns]
    wells, protocol = max(item.replicates for item in observables), study.condition[condition]
    return Experiment(
        tuple(columns),
        tuple(item.name for item in observables),
        curve,
        condition,
        time,
        cost=wells * sum(item.cost for item in observables),
        setup_cost=protocol.cost,
        regular=columns[0] in space.regular,
        movable=time not in study.allowed_times(observables[0]).points,
        choices=protocol.choices,
        replicates=wells,
        course=observables[0].course,
    )


def _is_whole(space: DesignSpace, course: Experiment) -> bool:
    """Of a dose that was measured earlier, the space may have only some times."""
    study, start = space.study, space.study.condition[course.condition].start
    return all(
        Point(name, course.condition, time) in space.column
        for name in course.observables
        for time in study.allowed_times(study.observable[name]).points
        if time >= start
    )
