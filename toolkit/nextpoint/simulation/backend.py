"""The seam for solvers: parameter sets and protocols in, predictions and a status for each member out."""

from collections.abc import Sequence
from enum import IntEnum
from threading import Event
from typing import NamedTuple, Protocol

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.model.program import Program
from nextpoint.simulation.request import Request, Tolerance


class Status(IntEnum):
    """How a member's simulation ended. `LOST` is a crash or a time-out, which may be the machine's fault."""

    DONE = 0
    FAILED = 1
    LOST = 2


class Job(NamedTuple):
    """Plain data, so that it can travel. `key` identifies the program, so that the `solver` compiles it once."""

    solver: str
    key: str
    program: Program
    request: Request
    tolerance: Tolerance


class Outcome(NamedTuple):
    """Predictions, (members, probes), which are NaN where a member failed; and what the solver said of the gravest."""

    predictions: Floats
    status: Ints
    complaint: str | None = None


def joined(outcomes: Sequence[Outcome]) -> Outcome:
    gravest = max(outcomes, key=lambda outcome: outcome.status.max())
    predictions, status, _ = zip(*outcomes, strict=True)
    return Outcome(np.concatenate(predictions), np.concatenate(status), gravest.complaint)


class Backend(Protocol):
    """A solver. Each thread has an instance of its own, which lives from job to job.

    Doses and times come with each job's request, and must not need a new compilation. A member's result must not
    depend on the others in `values`.
    """

    def run(self, job: Job, values: Floats, cancelled: Event) -> Outcome:
        """Simulates each row of `values`. Raises NextpointError soon after `cancelled` is set."""

    def stop(self) -> None:
        """Ends whatever it has started. Called from another thread; `run` may be called again later."""
