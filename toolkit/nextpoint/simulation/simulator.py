"""Probes in, a function from parameters to predictions out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nextpoint.arrays import Floats, Predict
from nextpoint.model.description import Model
from nextpoint.model.program import build_program
from nextpoint.simulation.backend import Job, Status
from nextpoint.simulation.cache import Arrays, digest
from nextpoint.simulation.request import Probe, Tolerance, compile_request
from nextpoint.simulation.resources import Resources
from nextpoint.study.description import StudySpec


class Simulator:
    """It keeps a log: `complaint` is what the solver said about its first failure, or about a crash or time-out."""

    def __init__(self, study: StudySpec, model: Model, resources: Resources) -> None:
        self.program, self.protocols, self.span = build_program(study, model), study.condition, study.span
        self.cache, self.progress, self._workers = resources.cache, resources.progress, resources.workers
        self.key = digest(self.program)
        self.complaint: str | None = None
        self._lost = False

    def keep(self, key: str, arrays: Arrays) -> None:
        """A time-out says more about the machine than about the model, so nothing that follows one is kept."""
        if not self._lost:
            self.cache.put(key, arrays)

    def work(self, probes: Sequence[Probe], tolerance: Tolerance, members: Floats) -> float:
        """How often the rates are evaluated for a typical member: a measure of cost that needs no clock."""
        counts = np.nan_to_num(self.predictor(probes, tolerance, remember=True, work=True)(members), nan=1e7)
        # The costliest members are soon left behind, so they count for less than in a mean.
        return float(np.sqrt(counts.mean() * np.median(counts)))

    def predictor(
        self, probes: Sequence[Probe], tolerance: Tolerance, *, remember: bool = False, work: bool = False
    ) -> Predict:
        """`remember` suits calls that another run is likely to repeat."""
        request = compile_request(probes, self.program, self.protocols, self.span)
        request = replace(request, counts_work=True, width=1) if work else request
        job = Job("roadrunner", self.key, self.program, request, tolerance)

        def predict(values: Floats) -> Floats:
            if not (len(values) and probes):
                return np.empty((len(values), len(probes)))
            predictions, status, complaint = self._workers.run(job, values, self.progress)
            lost = Status.LOST in status
            self.complaint, self._lost = complaint if lost else self.complaint or complaint, self._lost or lost
            return predictions

        if not remember:
            return predict
        layout = [part for run in job.request.runs for output in run.outputs for part in output]
        times = [part for run in job.request.runs for part in (run.protocol, run.times)]
        question = digest(self.key, self.span, tolerance, work, *layout, *times)

        def recall(values: Floats) -> Floats:
            if kept := self.cache.get(key := digest(question, values)):
                self.progress.advance(len(values))
                self.complaint = self.complaint or str(kept["complaint"]) or None
                return kept["predictions"]
            predictions = predict(values)
            self.keep(key, {"predictions": predictions, "complaint": self.complaint or ""})
            return predictions

        return recall
