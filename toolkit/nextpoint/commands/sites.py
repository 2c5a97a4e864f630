"""The points at which a study is simulated: those reported, those that can be measured, and a survey of the rest."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.commands.columns import mean_readings
from nextpoint.design.candidates import Candidate
from nextpoint.design.targeted import Targets
from nextpoint.study.description import Observable, Point, Study, Times
from nextpoint.study.units import tidy

_MOST_MEASURED_TIMES = 200


def even_times(start: float, end: float, steps: int) -> list[float]:
    return [tidy(time) for time in np.linspace(start, end, steps + 1)]


def handy_times(start: float, end: float, times: Iterable[float]) -> list[float]:
    """Rounded to four digits of the time since `start`, as a person would set a timer."""
    rounded = (tidy(round(time, 3 - math.floor(math.log10(time - start)))) for time in times if time > start)
    return [time for time in rounded if start < time < end]


def early_times(start: float, end: float, count: int) -> list[float]:
    """Dense soon after the start, where transients are."""
    return handy_times(
        start, end, (float(f"{share * (end - start):.2g}") + start for share in np.geomspace(2e-4, 0.03, count))
    )


class Sites:
    """`points` are in the order of the columns. Sets hold column numbers."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.points: list[Point] = []
        self.column: dict[Point, int] = {}
        self.reported: set[int] = set()
        self._regular: set[int] = set()
        self._measured: dict[tuple[str, str], set[float]] = defaultdict(set)
        for row in study.measurements:
            self._measured[row.point[:2]].add(row.point.time)
        self._steps = 100 if len(study.observables) * len(study.conditions) <= 60 else 20
        for observable in study.observables:
            for condition in study.conditions:
                self._add_curve(observable, condition.name)
        self.add(item.point for item in study.pending)

    def add(self, points: Iterable[Point]) -> list[int]:
        wanted = list(points)
        for point in wanted:
            if point not in self.column:
                self.column[point] = len(self.points)
                self.points.append(point)
        return [self.column[point] for point in wanted]

    def _add_curve(self, observable: Observable, condition: str) -> None:
        study, protocol = self.study, self.study.condition[condition]

        def add(times: Iterable[float]) -> list[int]:
            return self.add(Point(observable.name, condition, time) for time in times if time >= protocol.start)

        def spread(times: Times) -> list[float]:
            return [*times.points, *(time for span in times.intervals for time in even_times(*span, self._steps))]

        allowed, asked, end = study.allowed_times(observable), study.settings.report_times, study.last_time
        self._regular.update(add(spread(allowed)))
        self.reported.update(add(allowed.points))
        if asked:
            self.reported.update(add(spread(asked)))
        if end > protocol.start:
            changes = [change.time for change in protocol.changes if change.time < end]
            early = [time for start in changes[:8] for time in [start, *early_times(start, end, self._steps // 8)]]
            smooth = add([*even_times(protocol.start, end, 20 if asked else self._steps), *early])
            self.reported.update(() if asked else smooth)
        for start, stop in allowed.intervals:
            add(early_times(start, stop, self._steps // 8))
            add(
                sorted(t for t in self._measured[observable.name, condition] if start <= t <= stop)[
                    :_MOST_MEASURED_TIMES
                ]
            )

    def readings(self) -> Ints:
        counts = Counter(row.point.site for row in self.study.measurements)
        return np.array([counts[point] for point in self.points], dtype=int)

    def centres(self, points: Iterable[Point]) -> Floats:
        means = mean_readings(self.study, self.study.measurements)
        return np.array([means.get(point, 0.0) for point in points])

    def candidates(self, defined: Iterable[bool]) -> list[Candidate]:
        """Observables of one sample make one candidate, with those that are allowed at that time."""
        study = self.study
        samples: dict[tuple[tuple[str, str], str], dict[float, list[int]]] = defaultdict(lambda: defaultdict(list))
        for column, (point, is_defined) in enumerate(zip(self.points, defined, strict=True)):
            observable = study.observable[point.observable]
            usable = is_defined and observable.measurable and study.condition[point.condition].available
            if usable and not point.row_parameters and point.time in study.allowed_times(observable):
                sample = (observable.sample.casefold(), "") if observable.sample else ("", observable.name)
                samples[sample, point.condition][point.time].append(column)
        found = []
        for curve, ((_, condition), by_time) in enumerate(samples.items()):
            for time, columns in sorted(by_time.items()):
                observables = [study.observable[self.points[column].observable] for column in columns]
                cost, setup = sum(item.cost for item in observables), study.condition[condition].cost
                movable = time not in study.allowed_times(observables[0]).points
                found.append(
                    Candidate(tuple(columns), curve, condition, time, cost, setup, columns[0] in self._regular, movable)
                )
        return found

    def aimed_at(self, observable: Observable) -> list[int]:
        """Where an observable matters: at its own Times if it is a target that has them, or else wherever reported."""
        times = observable.times if observable.role == "target" else None
        columns = self.reported | self._regular if times else self.reported
        own = (column for column in sorted(columns) if self.points[column].observable == observable.name)
        return [column for column in own if times is None or self.points[column].time in times]

    def aims(self) -> list[Observable]:
        return [item for item in self.study.observables if item.role != "measure"] or list(self.study.observables)

    def targets(self, variance: Floats, *, sampled: bool) -> Targets:
        """Each target counts in units of its Goal if all have one, or else of its own present variance."""
        aims = [(item, own) for item in self.aims() if (own := self.aimed_at(item))]
        by_goal = all(item.goal for item, _ in aims)
        importance = []
        for item, own in aims:
            unit = item.goal**2 * len(own) if by_goal and item.goal else float(np.nansum(variance[own]))
            importance += [1 / unit if unit > 0 else 0.0] * len(own)
        return Targets(
            np.array([column for _, own in aims for column in own], dtype=int), np.array(importance), sampled
        )
