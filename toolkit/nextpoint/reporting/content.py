"""What a report holds. Rows are plain records, which become JSON, data frames or sheets."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from nextpoint.analysis.dose_response import DoseResponse
from nextpoint.cautions import Caution, Concern
from nextpoint.design.forecast import Worth
from nextpoint.study.description import DEFAULT_CONDITION, IssuedId
from nextpoint.study.plates import Plate

Record = dict[str, Any]
_MOST_CURVES = 24


def json_ready(value: Any) -> Any:
    """With plain Python values throughout, and None for numbers that are not finite."""
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


@dataclass(frozen=True)
class Curve:
    """What the charts of one observable in one condition show. Series are lists of (time, value, ...).

    `limits` are the censored readings, which `data` leaves out. `model` is the model's own best fit, if the band allows
    for model error. `misfits` are the stretches of that curve where it fails, each with the side on which the data lie.
    `individual` is the band for a new individual, where those differ. A curve may be that of the one `whose` it is.
    Endpoints have a `dose` in place of the time, and this is its name.
    """

    observable: str
    condition: str
    unit: str
    ede: list[tuple[float, float, float, float]] = field(default_factory=list)
    prior: list[tuple[float, float, float]] = field(default_factory=list)
    data: list[tuple[float, float]] = field(default_factory=list)
    limits: list[tuple[float, float]] = field(default_factory=list)
    planned: list[tuple[float, float]] = field(default_factory=list)
    scores: list[tuple[float, float]] = field(default_factory=list)
    model: list[tuple[float, float]] = field(default_factory=list)
    misfits: list[tuple[str, list[tuple[float, float]]]] = field(default_factory=list)
    outliers: list[tuple[float, float]] = field(default_factory=list)
    individual: list[tuple[float, float, float]] = field(default_factory=list)
    whose: str = ""
    label: str = ""
    dose: str = ""

    @property
    def title(self) -> str:
        return ", ".join(
            filter(
                None,
                [self.observable, (self.label or self.condition) * (self.condition != DEFAULT_CONDITION), self.whose],
            )
        )


def by_interest(curves: list[Curve]) -> list[Curve]:
    """First those with planned points, then those that a warning is about, and then those with data."""
    return sorted(
        curves, key=lambda own: (not own.planned, not (own.misfits or own.outliers), not (own.data or own.limits))
    )


def few_of(curves: list[Curve]) -> list[Curve]:
    """As many as a sheet can chart, in their order."""
    kept = set(map(id, by_interest(curves)[:_MOST_CURVES]))
    return [own for own in curves if id(own) in kept]


@dataclass(frozen=True)
class Sweep:
    """How the score varies with one factor. `chosen` is the pair at the best value, and `others` names the rest."""

    family: str
    label: str
    is_time: bool
    log: bool
    scores: list[tuple[float, float]]
    chosen: tuple[float, float]
    others: str


@dataclass(frozen=True)
class Contrast:
    """What each model expects of one observable in one condition, as lists of (time, mean, lower, upper)."""

    curve: Curve
    by_model: dict[str, list[tuple[float, float, float, float]]]


class TradeOff(NamedTuple):
    """Values of two parameters that fit the data, of which only the `formula` is well known."""

    formula: str
    names: tuple[str, ...]
    pairs: list[tuple[float, float]]


class LastValidation(NamedTuple):
    """What `validate` found: in words, and as a row for each hidden reading."""

    sentences: list[str]
    readings: list[Record]


class BenchStep(NamedTuple):
    """`condition` is its number on the map: 0 for the blanks, and None for a step that is for all."""

    when: str
    what: str
    where: str
    condition: int | None
    samples: bool = False


class MappedWell(NamedTuple):
    """What the map shows in a well. `marks` say if it is a reference or a replicate."""

    condition: int
    observable: str
    time: str
    marks: str
    doses: tuple[str, ...] = ()


class BenchProtocol(NamedTuple):
    """A round as it is printed. `size` is the plate's, if there is one. `where` heads the steps' places."""

    title: str
    about: str
    steps: list[BenchStep]
    size: int | None
    wells: dict[str, MappedWell]
    where: str = "In which wells"


class Noun(NamedTuple):
    one: str
    many: str

    def counted(self, count: int, adjective: str = "") -> str:
        return " ".join(filter(None, [f"{count:,}", adjective, self.one if count == 1 else self.many]))


@dataclass(frozen=True)
class Report:
    """All that one planning run found.

    `on_log_scale` has the model and name of each such parameter, and `rounds` are the rows of the workbook's Rounds.
    `lines` are those of the Plan sheet, in its order. `gains_by_size` are the Plan's gains if it were smaller or
    larger. With model error, `miss` says how far the model lies from the readings. If the fit has not
    converged, `further_effort` is the Effort with which it should go on.
    """

    plan: list[Record]
    ede: list[Record]
    posterior: list[Record]
    fit: list[Record]
    goals: list[Record]
    diagnostics: Record
    cautions: list[Caution]
    every_curve: list[Curve]
    time_unit: str | None
    band: float
    results: list[Record] = field(default_factory=list)
    comparisons: list[Record] = field(default_factory=list)
    is_endpoint: bool = False
    miss: str = ""
    further_effort: int | None = None
    models: list[Record] = field(default_factory=list)
    misfits: list[Record] = field(default_factory=list)
    outliers: list[Record] = field(default_factory=list)
    combinations: list[Record] = field(default_factory=list)
    trade_offs: list[TradeOff] = field(default_factory=list)
    gains: list[Record] = field(default_factory=list)
    gains_by_size: list[Record] = field(default_factory=list)
    reason: str = ""
    worth: Worth | None = None
    noun: Noun = field(default_factory=lambda: Noun("sample", "samples"))
    ranking: list[Record] = field(default_factory=list)
    dose_responses: list[DoseResponse] = field(default_factory=list)
    variation: list[Record] = field(default_factory=list)
    individuals: list[Record] = field(default_factory=list)
    own_curves: list[Curve] = field(default_factory=list)
    lines: list[Record] = field(default_factory=list)
    validation: LastValidation | None = None
    sweeps: list[Sweep] = field(default_factory=list)
    contrasts: list[Contrast] = field(default_factory=list)
    protocol: BenchProtocol | None = None
    plates: tuple[Plate, ...] = ()
    issued: tuple[IssuedId, ...] = ()
    summary: list[tuple[str, str]] = field(default_factory=list)
    on_log_scale: frozenset[tuple[str | None, str]] = frozenset()
    rounds: list[dict[str, str]] = field(default_factory=list)
    workbook: Path | None = None

    @property
    def curves(self) -> list[Curve]:
        return few_of(self.every_curve)

    @property
    def has_individuals(self) -> bool:
        return bool(self.variation) or any(curve.individual for curve in self.every_curve)

    @property
    def warnings(self) -> list[str]:
        return [caution.text for caution in self.cautions]

    @property
    def is_finished(self) -> bool:
        return bool(self.goals) and all(goal["met"] for goal in self.goals)

    @property
    def verdict(self) -> str:
        if not self.diagnostics["converged"]:
            return "unconverged"
        return (
            "doubtful" if any(own.doubts_bands for own in self.cautions) else "warnings" if self.cautions else "ready"
        )

    def apart_from_workbook(self, why: str) -> "Report":
        """Without its plate map, since an export would be read by another."""
        return replace(self, cautions=[Caution(Concern.UNSAVED, why), *self.cautions], protocol=None)
