"""Probes in, a function from parameters to predictions out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nextpoint.arrays import Floats, Predict
from nextpoint.model.program import Program
from nextpoint.progress import Progress
from nextpoint.simulation.cache import Cache, digest
from nextpoint.simulation.request import Job, Probe, Tolerance, Workers, compile_request


class Simulator:
    """`complaint` is what the solver said about its first failure."""

    def __init__(self, program: Program, workers: Workers, cache: Cache, progress: Progress) -> None:
        self.program, self.cache, self.progress = program, cache, progress
        self.key = digest(program)
        self.complaint: str | None = None
        self._workers = workers

    def work(self, probes: Sequence[Probe], tolerance: Tolerance, members: Floats) -> float:
        """How often the rates are evaluated for a typical member: a measure of cost that needs no clock."""
        counts = np.nan_to_num(self.predictor(probes, tolerance, remember=True, work=True)(members), nan=1e7)
        # The costliest members are soon left behind, so they count for less than in a mean.
        return float(np.sqrt(counts.mean() * np.median(counts)))

    def predictor(
        self, probes: Sequence[Probe], tolerance: Tolerance, *, remember: bool = False, work: bool = False
    ) -> Predict:
        """`remember` suits calls that another run is likely to repeat."""
        request = replace(compile_request(probes, self.program), counts_work=work)
        job = Job(self.key, self.program, request, tolerance)

        def predict(values: Floats) -> Floats:
            if not (len(values) and probes):
                return np.empty((len(values), len(probes)))
            predictions, complaint = self._workers.run(job, values, self.progress)
            self.complaint = self.complaint or complaint
            return predictions

        if not remember:
            return predict
        layout = [part for run in job.request.runs for output in run.outputs for part in output]
        times = [part for run in job.request.runs for part in (run.condition, run.times)]
        question = digest(self.key, tolerance, work, *layout, *times)

        def recall(values: Floats) -> Floats:
            if kept := self.cache.get(key := digest(question, values)):
                self.progress.advance(len(values))
                self.complaint = self.complaint or str(kept["complaint"]) or None
                return kept["predictions"]
            predictions = predict(values)
            # A time-out says more about the machine's load than about the model.
            if "crashed" not in (self.complaint or ""):
                self.cache.put(key, {"predictions": predictions, "complaint": self.complaint or ""})
            return predictions

        return recall
