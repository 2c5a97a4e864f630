"""A second try, on libroadrunner, for members that the compiled solver could not finish."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.simulation.backend import Job, Outcome, Status

_FIRST_CREDIT = 16
_MEMBERS_PER_CREDIT = 2000
_LOOSEST = 1e-6
_ENOUGH_FINISHED = 256
_WILD = 30


class Rescue:
    """Tries in vain are costly, so they are rationed: by a count and not by a clock, so that results repeat.

    Each costs a credit. Each member that is saved earns one, and so do every 2,000 that are simulated.
    """

    def __init__(self, run: Callable[[Job, Floats], Outcome]) -> None:
        self._run, self._credit = run, float(_FIRST_CREDIT)

    def __call__(self, job: Job, values: Floats, outcome: Outcome) -> Outcome:
        self._credit += len(values) / _MEMBERS_PER_CREDIT
        if not len(waiting := np.flatnonzero(outcome.status != Status.DONE)):
            return outcome
        tolerance, finer = job.tolerance, min(_LOOSEST / job.tolerance.relative, 1.0)
        absolute = tuple((state, own * finer) for state, own in tolerance.absolute)
        tolerance = replace(tolerance, relative=tolerance.relative * finer, floor=tolerance.floor * finer)
        job = job._replace(tolerance=replace(tolerance, absolute=absolute, solver="roadrunner", checks=True))
        predictions, status, complaint = outcome
        said, size, limit = None, 2, _limit(predictions[status == Status.DONE])
        while len(waiting) and self._credit >= 1:
            rows, waiting = np.split(waiting, [min(size := 2 * size, int(self._credit))])
            again = self._run(job, values[rows])
            saved, lost = again.status == Status.DONE, again.status == Status.LOST
            saved &= ~(np.abs(again.predictions) > limit).any(axis=1)
            predictions[rows[saved]], status[rows[saved | lost]] = again.predictions[saved], again.status[saved | lost]
            self._credit = 0.0 if lost.any() else self._credit + 2 * saved.sum() - len(rows)
            said = again.complaint if lost.any() else said or again.complaint
        return Outcome(predictions, status, said or (complaint if status.any() else None))


def _limit(finished: Floats) -> Floats | float:
    """A run that one solver gives up, and the other ends far beyond all others, has been pushed through a pole."""
    if len(finished) < _ENOUGH_FINISHED:
        return np.inf
    largest = np.fmax.reduce(np.abs(finished), initial=0)
    return _WILD * np.maximum(largest, 1e-4 * largest.max(initial=0) or np.inf)
