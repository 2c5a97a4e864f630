"""Samples kept between runs: recalled if nothing has changed, and updated if rows have only been added."""

from dataclasses import replace

import numpy as np

from nextpoint.commands.columns import Data
from nextpoint.inference.ensemble import Ensemble, Options, Outputs, from_sample, infer
from nextpoint.inference.problem import InverseProblem, Ledger, Members
from nextpoint.inference.sampler import Sample, Sampler
from nextpoint.simulation.cache import Arrays, digest
from nextpoint.simulation.simulator import Simulator

_MOST_ADDED_ROWS = 96


class Memory:
    """`context` identifies everything that a sample depends on, but for the measurements."""

    def __init__(self, simulator: Simulator, context: str, data: Data) -> None:
        self._cache, self._keep, self._data = simulator.cache, simulator.keep, data
        self._keys = [context]
        for row in data.measurements:
            self._keys.append(digest(self._keys[-1], row))

    def infer(self, problem: InverseProblem, outputs: Outputs, options: Options) -> Ensemble:
        if kept := self._cache.get(self._keys[-1]):
            if "latent" not in kept:
                return infer(problem, outputs, replace(options, sampler="grid"))
            return _ensemble(_sample(kept, problem), kept, int(kept["spent"]), outputs, options)
        ensemble = self._update(problem, outputs, options) or infer(problem, outputs, options)
        self._keep(self._keys[-1], _arrays(ensemble))
        if ensemble.sample and ensemble.sample.lessons:
            self._keep(digest(self._keys[-1], "lessons"), ensemble.sample.lessons)
        return ensemble

    def _update(self, problem: InverseProblem, outputs: Outputs, options: Options) -> Ensemble | None:
        rows = self._data.measurements
        for count in range(len(rows) - 1, max(len(rows) - _MOST_ADDED_ROWS - 1, 0), -1):
            if (kept := self._cache.get(self._keys[count])) and "latent" in kept and not str(kept["doubt"]):
                ledger = Ledger(options.effort)
                sampler = Sampler(problem, ledger, options.seed + len(rows), gibbs=options.sampler == "griddy-gibbs")
                lessons = self._cache.get(digest(self._keys[count], "lessons")) or {}
                earlier = replace(_sample(kept, problem), lessons=lessons)
                sample = sampler.from_earlier(earlier, *map(self._data.likelihood, (rows[:count], rows[count:])))
                # Data that surprise the earlier sample may favour parameters that it no longer holds.
                return (
                    None if sample is None or sample.doubt else _ensemble(sample, kept, ledger.spent, outputs, options)
                )
        return None


def _arrays(ensemble: Ensemble) -> Arrays:
    if not (sample := ensemble.sample):
        return {"plain": True}
    return {
        "latent": sample.members.latent,
        "predictions": sample.members.predictions,
        "log_evidence": sample.log_evidence,
        "doubt": sample.doubt or "",
        "heat": sample.heat,
        "spent": ensemble.simulations - len(ensemble.values),
        "tried": ensemble.tried,
        "lost": ensemble.tried_failed,
    }


def _sample(kept: Arrays, problem: InverseProblem) -> Sample:
    members = Members(kept["latent"], problem.grid.at_latent(kept["latent"]), kept["predictions"])
    return Sample(members, float(kept["log_evidence"]), str(kept["doubt"]) or None, float(kept["heat"]))


def _ensemble(sample: Sample, kept: Arrays, spent: int, outputs: Outputs, options: Options) -> Ensemble:
    return from_sample(
        sample, outputs.predict, outputs.width, options.moving_method, spent, kept["tried"], np.asarray(kept["lost"])
    )
