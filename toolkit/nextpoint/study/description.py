"""What a study is. Values are in the model's units; `cells` says where each field was typed, for messages."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from nextpoint.errors import NOWHERE, Place
from nextpoint.study.formula import Formula
from nextpoint.study.priors import Prior

STEADY = math.inf
DEFAULT_CONDITION = "default"

Assignments = tuple[tuple[str, Formula], ...]


@dataclass(frozen=True)
class Typed:
    cells: Mapping[str, Place] = field(default_factory=dict, compare=False, repr=False, kw_only=True)

    def place(self, name: str) -> Place:
        return self.cells.get(name) or next(iter(self.cells.values()), NOWHERE)


@dataclass(frozen=True)
class Times:
    """Single times, and intervals in which any time will do."""

    points: tuple[float, ...] = ()
    intervals: tuple[tuple[float, float], ...] = ()

    @property
    def last(self) -> float:
        """The latest finite time."""
        return max([*filter(math.isfinite, self.points), *(end for _, end in self.intervals)], default=0.0)

    def __contains__(self, time: float) -> bool:
        return time in self.points or any(start <= time <= end for start, end in self.intervals)


@dataclass(frozen=True)
class Settings(Typed):
    format: int = 1
    model: str = ""
    times: Times = Times()
    report_times: Times | None = None
    time_unit: str | None = None
    strategy: str = "relaxed"
    relaxation: float = 2.0
    likelihood: str = "noise"
    exponent: float = 2.0
    band: float = 0.95
    members: int | None = None
    seed: int = 0
    mismatch: float | None = None
    resolution: float | None = None
    solver: str = "auto"
    sampler: str = "auto"
    effort: int | None = None
    surrogate: str = "none"
    surrogate_points: int = 2000
    batch_size: int = 1
    budget: float | None = None
    minimum_gap: float = 0.0


@dataclass(frozen=True)
class Parameter(Typed):
    name: str
    nominal: float | None = None
    lower: float | None = None
    upper: float | None = None
    scale: str = "linear"
    levels: int | None = None
    prior: Prior | None = None
    misread: bool = field(default=False, compare=False, repr=False)

    @property
    def varied(self) -> bool:
        return self.lower is not None

    @property
    def bounds(self) -> tuple[float, float]:
        assert self.lower is not None and self.upper is not None
        return self.lower, self.upper


@dataclass(frozen=True)
class Noise:
    """A noise SD. `share` is set when it was a plain percentage, which the log models read as a CV."""

    formula: Formula
    share: float | None = None


@dataclass(frozen=True)
class Observable(Typed):
    name: str
    formula: Formula
    noise: Noise | None = None
    noise_model: str = "normal"
    times: Times | None = None
    unit: str = ""
    row_parameters: Assignments = ()
    mismatch: float | None = None
    resolution: float | None = None
    cost: float = 1.0
    role: str = "measure"
    goal: float | None = None
    sample: str | None = None

    @property
    def measurable(self) -> bool:
        return self.role != "target"


@dataclass(frozen=True)
class Change(Typed):
    """What a condition sets at one moment. All its formulas see the values from just before."""

    time: float
    values: Assignments = ()


@dataclass(frozen=True)
class Condition(Typed):
    """A protocol: an optional run to steady state, then changes in order of time, the first being the start."""

    name: str
    changes: tuple[Change, ...] = (Change(0.0),)
    equilibration: Change | None = None
    cost: float = 0.0
    available: bool = True

    @property
    def start(self) -> float:
        return self.changes[0].time

    @property
    def steps(self) -> tuple[Change, ...]:
        return (self.equilibration, *self.changes) if self.equilibration else self.changes


class Point(NamedTuple):
    """Something that can be measured. Only measurements have row parameters of their own."""

    observable: str
    condition: str
    time: float
    row_parameters: Assignments = ()

    @property
    def site(self) -> "Point":
        return Point(self.observable, self.condition, self.time)

    def as_row(self) -> dict[str, object]:
        return {"observable": self.observable, "condition": self.condition, "time": self.time}


@dataclass(frozen=True, slots=True)
class Measurement:
    """`censored` says that the true reading lies below or above `value`."""

    point: Point
    value: float
    censored: Literal["<", ">"] | None = None
    noise: Noise | None = None
    id: str | None = field(default=None, compare=False, repr=False)
    simulated: bool = field(default=False, compare=False, repr=False)
    place: Place = field(default=NOWHERE, compare=False, repr=False)


@dataclass(frozen=True)
class Pending:
    """A planned measurement that is under way."""

    id: str
    point: Point
    status: str


@dataclass(frozen=True)
class StudySpec:
    settings: Settings
    parameters: tuple[Parameter, ...]
    observables: tuple[Observable, ...]
    conditions: tuple[Condition, ...] = (Condition(DEFAULT_CONDITION),)
    measurements: tuple[Measurement, ...] = ()
    pending: tuple[Pending, ...] = ()
    left_out: int = 0
    used_ids: frozenset[str] = frozenset()

    @cached_property
    def observable(self) -> dict[str, Observable]:
        return {observable.name: observable for observable in self.observables}

    @cached_property
    def condition(self) -> dict[str, Condition]:
        return {condition.name: condition for condition in self.conditions}

    @cached_property
    def varied(self) -> tuple[Parameter, ...]:
        return tuple(parameter for parameter in self.parameters if parameter.varied)

    @cached_property
    def set_by_conditions(self) -> tuple[str, ...]:
        steps = (step for condition in self.conditions for step in condition.steps)
        return tuple(dict.fromkeys(name for step in steps for name, _ in step.values))

    @cached_property
    def last_time(self) -> float:
        """The latest finite time that is allowed, reported or measured."""
        lists = [self.settings.report_times or Times(), *map(self.allowed_times, self.observables)]
        measured = Times(tuple(measurement.point.time for measurement in self.measurements))
        return max(times.last for times in [*lists, measured])

    @cached_property
    def span(self) -> float:
        """From the earliest start to the last time, or 1 if that is nothing."""
        return max(self.last_time - min(condition.start for condition in self.conditions), 0.0) or 1.0

    def allowed_times(self, observable: Observable) -> Times:
        return observable.times or self.settings.times

    def signal_formula(self, point: Point) -> Formula:
        return self._filled(self.observable[point.observable].formula, point)

    def noise_at(self, point: Point, own: Noise | None = None) -> Noise | None:
        noise = own or self.observable[point.observable].noise
        return noise and Noise(self._filled(noise.formula, point), noise.share)

    def _filled(self, formula: Formula, point: Point) -> Formula:
        return formula.substitute(dict(self.observable[point.observable].row_parameters + point.row_parameters))
