"""Samples kept between runs: recalled if nothing has changed, and updated if rows have only been added."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

from nextpoint.analysis.columns import Data
from nextpoint.inference.fit import Fit
from nextpoint.inference.methods import KERNELS, Options, Outputs, from_sample, infer
from nextpoint.inference.problem import InverseProblem, Members, SimulationBudget
from nextpoint.inference.sampler import Sample, Sampler
from nextpoint.simulation.cache import Arrays, Cache, digest
from nextpoint.simulation.simulator import Simulator
from nextpoint.study.description import Measurement

MOST_ADDED_ROWS = 96


def keys_by_rows(simulator: Simulator, context: str, rows: Sequence[Measurement]) -> list[str]:
    """The n-th identifies the first n rows, with their protocols."""
    protocols = {name: digest(simulator.protocols[name]) for name in {row.point.condition for row in rows}}
    context = digest(context, simulator.referenced)
    return [*accumulate(rows, lambda key, row: digest(key, row, protocols[row.point[1]]), initial=context)]


def infer_or_recall(
    simulator: Simulator, context: str, data: Data, problem: InverseProblem, outputs: Outputs, options: Options
) -> Fit:
    """`context` identifies everything that a sample depends on, but for the measurements and their protocols."""
    keys = keys_by_rows(simulator, context, data.measurements)
    if kept := simulator.cache.get(keys[-1]):
        if "latent" not in kept:
            return infer(problem, outputs, replace(options, sampler="grid"))
        return _fit(_sample(kept, problem), kept, int(kept["spent"]), outputs, options)
    fit = _updated(simulator.cache, keys, data, problem, outputs, options) or infer(problem, outputs, options)
    simulator.keep(keys[-1], _arrays(fit))
    if fit.sample and fit.sample.network:
        simulator.keep(digest(keys[-1], "network"), fit.sample.network)
    return fit


def _updated(
    cache: Cache, keys: list[str], data: Data, problem: InverseProblem, outputs: Outputs, options: Options
) -> Fit | None:
    rows = data.measurements
    for count in range(len(rows) - 1, max(len(rows) - MOST_ADDED_ROWS - 1, 0), -1):
        if _splits_a_run(data, count):
            continue
        if (kept := cache.get(keys[count])) and "latent" in kept and not str(kept["doubt"]):
            budget = SimulationBudget(options.effort)
            sampler = Sampler(problem, budget, options.seed + len(rows), KERNELS[options.moving_method])
            earlier = replace(_sample(kept, problem), network=cache.get(digest(keys[count], "network")) or {})
            sample = sampler.from_earlier(earlier, *map(data.likelihood, (rows[:count], rows[count:])))
            # Data that surprise the earlier sample may favour parameters that it no longer holds.
            return None if sample is None or sample.doubt else _fit(sample, kept, budget.spent, outputs, options)
    return None


def _splits_a_run(data: Data, count: int) -> bool:
    """Then the likelihood of all rows is not that of the first so many times that of the rest."""
    before, after = (
        {data.run_of(row) for row in own} for own in (data.measurements[:count], data.measurements[count:])
    )
    return bool(before & after - {None})


def _arrays(fit: Fit) -> Arrays:
    if not (sample := fit.sample):
        return {"plain": True}
    return {
        "latent": sample.members.latent,
        "predictions": sample.members.predictions,
        "log_likelihoods": sample.log_likelihoods,
        "figures": [sample.log_evidence, sample.log_evidence_se, sample.beta],
        "doubt": sample.doubt or "",
        "spent": fit.simulations - len(fit.values),
        "tried": fit.tried,
        "lost": fit.tried_failed,
    }


def _sample(kept: Arrays, problem: InverseProblem) -> Sample:
    members = Members(kept["latent"], problem.grid.at_latent(kept["latent"]), kept["predictions"])
    evidence, error, beta = kept["figures"].tolist()
    return Sample(members, kept["log_likelihoods"], evidence, error, str(kept["doubt"]) or None, beta)


def _fit(sample: Sample, kept: Arrays, spent: int, outputs: Outputs, options: Options) -> Fit:
    return from_sample(
        sample, outputs.predict, outputs.width, options.moving_method, spent, kept["tried"], kept["lost"]
    )
