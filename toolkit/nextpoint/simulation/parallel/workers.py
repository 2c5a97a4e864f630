"""What a pool and a cluster have in common."""

from threading import Event
from typing import Protocol

from nextpoint.arrays import Floats
from nextpoint.progress import Progress
from nextpoint.simulation.backend import Job, Outcome
from nextpoint.simulation.backends import BACKENDS


class Workers(Protocol):
    def run(self, job: Job, values: Floats, progress: Progress) -> Outcome: ...


class Worker:
    """One thread's backends."""

    def __init__(self) -> None:
        self._backends = {name: make() for name, make in BACKENDS.items()}
        self.cancelled = Event()

    def run(self, job: Job, values: Floats) -> Outcome:
        return self._backends[job.solver].run(job, values, self.cancelled)

    def cancel(self) -> None:
        self.cancelled.set()
        for backend in self._backends.values():
            backend.stop()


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
