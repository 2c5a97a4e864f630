"""What workers are asked, and what they answer. Plain data, so that it can travel."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.model.program import Program
from nextpoint.progress import Progress
from nextpoint.study.formula import TIME, Formula

KEPT_MODELS = 4


class Probe(NamedTuple):
    formula: Formula
    condition: str
    time: float


@dataclass(frozen=True)
class Tolerance:
    """`absolute` is by state id; `floor` serves the states that it leaves out. A `longest_step` of 0 is no bound.

    `slacks` say how far below zero solver error can take each guarded quantity. Without them, any distance will do.
    """

    relative: float
    floor: float
    absolute: tuple[tuple[str, float], ...] = ()
    longest_step: float = 0.0
    most_steps: int = 20_000
    slacks: tuple[tuple[str, float], ...] | None = None

    def slack_of(self, name: str) -> float:
        return 1e300 if self.slacks is None else dict(self.slacks).get(name, 0.0)


@dataclass(frozen=True)
class Run:
    """One condition's sorted times; and for each formula, which of them it is wanted at and the columns they fill."""

    condition: str
    times: Floats
    outputs: tuple[tuple[Formula, Ints, Ints], ...]


@dataclass(frozen=True)
class Request:
    """With `counts_work`, the answer is one column: how often the member's rates were evaluated."""

    names: tuple[str, ...]
    runs: tuple[Run, ...]
    width: int
    counts_work: bool = False


class Job(NamedTuple):
    """`key` identifies the program, so that a worker compiles it once."""

    key: str
    program: Program
    request: Request
    tolerance: Tolerance


class Outcome(NamedTuple):
    """Predictions, (members, probes), and what the solver said about the first failure.

    `lost` says that the solver crashed or hung for some member. Then the complaint is about that.
    """

    predictions: Floats
    complaint: str | None = None
    lost: bool = False


def joined(outcomes: Sequence[Outcome]) -> Outcome:
    gravest = max(outcomes, key=lambda outcome: (outcome.lost, bool(outcome.complaint)))
    return gravest._replace(predictions=np.concatenate([outcome.predictions for outcome in outcomes]))


class Workers(Protocol):
    def run(self, job: Job, values: Floats, progress: Progress) -> Outcome: ...


def compile_request(probes: Sequence[Probe], program: Program) -> Request:
    columns: dict[str, dict[Formula, list[int]]] = defaultdict(lambda: defaultdict(list))
    for column, probe in enumerate(probes):
        columns[probe.condition][probe.formula].append(column)
    all_times = np.array([probe.time for probe in probes], dtype=float)
    runs = []
    for condition, by_formula in columns.items():
        times = np.unique(all_times[np.concatenate(list(by_formula.values()))])
        outputs = ((formula, times.searchsorted(all_times[own]), np.array(own)) for formula, own in by_formula.items())
        runs.append(Run(condition, times, tuple(outputs)))
    used = (name for by_formula in columns.values() for formula in by_formula for name in formula.names)
    names = tuple(name for name in dict.fromkeys(used) if name != TIME and name not in program.known)
    return Request(names, tuple(runs), len(probes))


def chunks(job: Job, members: int, workers: int) -> list[slice]:
    """Shrinking slices, so that workers finish together, each with a bounded amount of raw output."""
    raw_cells = sum(len(run.times) for run in job.request.runs) * (len(job.request.names) + 1) + job.request.width
    largest = max(1, min(256, 2_000_000 // max(raw_cells, 1)))
    smallest = max(members // (16 * workers), min(8, members // (4 * workers)), 1)
    slices, start = [], 0
    while start < members:
        size = min(largest, max((members - start) // (2 * workers), smallest))
        slices.append(slice(start, start := min(start + size, members)))
    return slices
