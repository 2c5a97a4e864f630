"""What the commands return. Rows are plain records, which become JSON, data frames or sheets."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

Record = dict[str, Any]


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


def frame(rows: list[Record], columns: str) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=columns.split())


@dataclass(frozen=True)
class Curve:
    """What the charts of one observable in one condition show. Series are lists of (time, value, ...)."""

    observable: str
    condition: str
    unit: str
    ede: list[tuple[float, float, float, float]]
    prior: list[tuple[float, float, float]]
    data: list[tuple[float, float]]
    planned: list[tuple[float, float]]
    scores: list[tuple[float, float]]


@dataclass
class Report:
    """All that one planning run found."""

    plan: list[Record]
    ede: list[Record]
    posterior: list[Record]
    goals: list[Record]
    diagnostics: Record
    warnings: list[str]
    curves: list[Curve]
    time_unit: str | None
    band: float
    summary: list[tuple[str, str]] = field(default_factory=list)
    workbook: Path | None = None


class Plan:
    """The next experiment and the expected dynamics."""

    def __init__(self, report: Report) -> None:
        self._report = report

    @cached_property
    def plan(self) -> "pd.DataFrame":
        """What to measure, a row for each reading."""
        return frame(self._report.plan, "id observable condition time replicate score reason")

    @cached_property
    def ede(self) -> "pd.DataFrame":
        """The expected dynamics: mean, SD and band for each observable, condition and time."""
        return frame(self._report.ede, "observable condition time mean sd lower upper")

    @cached_property
    def posterior(self) -> "pd.DataFrame":
        """Each varied parameter's median and interval."""
        return frame(self._report.posterior, "parameter median lower upper narrowed")

    @property
    def diagnostics(self) -> Record:
        return dict(self._report.diagnostics)

    @property
    def warnings(self) -> list[str]:
        return list(self._report.warnings)

    def plot(self) -> Any:
        """A matplotlib figure with a panel for each observable and condition. Needs the `plot` extra."""
        from nextpoint.report.figures import dynamics_figure

        return dynamics_figure(self._report)

    def to_dict(self) -> Record:
        """What `nextpoint plan --json` prints."""
        names = ("plan", "ede", "posterior", "goals", "diagnostics", "warnings", "workbook")
        return json_ready({name: getattr(self._report, name) for name in names})

    def __str__(self) -> str:
        from nextpoint.report.sentences import next_steps

        return "\n".join(next_steps(self._report))

    __repr__ = __str__


class Simulation:
    """The model at its nominal values."""

    def __init__(self, document: Record) -> None:
        self._document = document

    @cached_property
    def trajectories(self) -> "pd.DataFrame":
        return frame(self._document["trajectories"], "observable condition time value")

    @cached_property
    def measurements(self) -> "pd.DataFrame":
        """The measurements in the sheet's order, each with its simulation."""
        return frame(self._document["measurements"], "observable condition time value simulation")

    @property
    def log_likelihood(self) -> float:
        return float(self._document["log_likelihood"])

    @property
    def chi2(self) -> float:
        return float(self._document["chi2"])

    @property
    def warnings(self) -> list[str]:
        return list(self._document["warnings"])

    def to_dict(self) -> Record:
        """What `nextpoint simulate --json` prints."""
        return json_ready(self._document)


class Rehearsal:
    """How each strategy fared on simulated truths."""

    def __init__(self, document: Record) -> None:
        self._document = document

    @cached_property
    def rounds(self) -> "pd.DataFrame":
        """For each strategy and round: the median L∞ error, its quartiles, and the band's coverage."""
        return frame(self._document["rounds"], "strategy round")

    @cached_property
    def points(self) -> "pd.DataFrame":
        """Where each strategy measured, as the mean count per campaign."""
        return frame(self._document["points"], "strategy observable condition time count")

    @property
    def warnings(self) -> list[str]:
        return list(self._document["warnings"])

    def to_dict(self) -> Record:
        """What `nextpoint rehearse --json` prints."""
        return json_ready(self._document)

    def __str__(self) -> str:
        return "\n".join(self._document["summary"])

    __repr__ = __str__
