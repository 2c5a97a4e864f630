"""Time to a posterior, against pyPESTO and nautilus: python benchmarks/other_samplers.py"""

import logging
import tempfile
import time
from pathlib import Path

import nautilus
import numpy as np
import pandas as pd

from common import (
    SHARED,
    blinded,
    forward_for,
    forward_of,
    gap_to_published_fit,
    imported,
    panel_with_data,
    save,
    with_data,
)
from nextpoint.analysis.columns import Data
from nextpoint.analysis.fitting import fit_model
from nextpoint.analysis.forward_model import ForwardModel
from nextpoint.analysis.posing import inverse_problem
from nextpoint.study.description import Point

SECONDS_ALLOWED = 240
SEEDS = 5
# SciPy's default of 1e-8 drowns in the solver's error, and then hardly a start reaches the published fit.
DIFFERENCE_STEP = 1e-4
STEPS = 5000
EFFECTIVE = 200
PUBLISHED_MISFIT = 138.222


def by_nextpoint(forward: ForwardModel) -> tuple[np.ndarray, dict[str, object]]:
    found = fit_model(forward, [row.point for row in forward.study.measurements]).fit
    return found.values, {"converged": found.doubt is None, "ess": found.ess, "simulations": found.simulations}


def by_nautilus(forward: ForwardModel) -> tuple[np.ndarray, dict[str, object]]:
    """On nextpoint's own workers, so that only the samplers differ."""
    problem = inverse_problem(forward, Data(forward.study, forward.simulator.program, forward.study.measurements))
    sampler = nautilus.Sampler(
        forward.grid.at_shares,
        lambda values: np.maximum(problem.likelihood(values, problem.predict(values)), -1e300),
        n_dim=forward.grid.dimensions,
        n_live=1000,
        vectorized=True,
        seed=forward.study.settings.seed,
    )
    finished = sampler.run(n_eff=EFFECTIVE, timeout=SECONDS_ALLOWED)
    values, log_weights, _ = sampler.posterior()
    weights = np.exp(log_weights - log_weights.max())
    rows = np.random.default_rng(0).choice(len(values), 1000, p=weights / weights.sum())
    return values[rows], {"converged": bool(finished), "ess": sampler.n_eff, "simulations": sampler.n_like}


def by_pypesto(forward: ForwardModel) -> tuple[np.ndarray, dict[str, object]]:
    """Multi-start optimisation, then adaptive Metropolis from the best fit, on one core.

    The search stops on reaching the published fit, which favours pyPESTO: a user would not know when to stop.
    """
    import pypesto
    from pypesto import optimize, petab, sample

    logging.disable(logging.CRITICAL)
    np.random.seed(forward.study.settings.seed)
    importer = petab.PetabImporter.from_yaml(
        str(next(SHARED.glob("petab-benchmarks/Boehm*/*.yaml"))), simulator_type="roadrunner"
    )
    inner, calls = importer.create_problem(), []

    def objective(x: np.ndarray) -> float:
        calls.append(1)
        try:
            return float(np.nan_to_num(inner.objective(x), nan=1e10, posinf=1e10))
        except RuntimeError:
            return 1e10

    problem = pypesto.Problem(pypesto.Objective(fun=objective), inner.lb, inner.ub)
    optimizer = optimize.ScipyOptimizer(options={"eps": DIFFERENCE_STEP})
    result, ess, start = pypesto.Result(problem), 0.0, time.perf_counter()
    while min(result.optimize_result.fval, default=np.inf) > PUBLISHED_MISFIT + 0.5 and not _late(start):
        optimize.minimize(problem, optimizer, n_starts=1, result=result, progress_bar=False)
    searched, sampler = time.perf_counter(), sample.AdaptiveMetropolisSampler({"show_progress": False})
    sampler.initialize(problem, result.optimize_result.x[0])
    while ess < EFFECTIVE and not _late(searched):
        sampler.sample(STEPS)
        result.sample_result = sampler.get_samples()
        # This also drops the burn-in, by Geweke's test, and gives None while that is the whole chain.
        ess = float(np.nan_to_num(sample.effective_sample_size(result) or 0))
    chain = result.sample_result.trace_x[0]
    chain = chain[np.linspace(min(result.sample_result.burn_in, len(chain) // 2), len(chain) - 1, 1000).astype(int)]
    order = [[inner.x_names[index] for index in inner.x_free_indices].index(item.name) for item in forward.study.varied]
    return 10 ** chain[:, order], {
        "converged": ess >= EFFECTIVE,
        "best_misfit": result.optimize_result.fval[0],
        "starts": len(result.optimize_result),
        "search_seconds": searched - start,
        "ess": ess,
        "simulations": len(calls),
    }


def _late(start: float) -> bool:
    return time.perf_counter() - start > SECONDS_ALLOWED


def means_at(forward: ForwardModel, values: np.ndarray, points: list[Point]) -> np.ndarray:
    return np.nanmean(forward.solver(forward.columns(points).probes)(values), axis=0)


def main(book: Path) -> None:
    reference = pd.read_csv(SHARED / "tcell/panel-posterior.tsv", sep="\t").query("sd > 0.001")
    points = [Point(row.observable, row.condition, float(row.time)) for row in reference.itertuples()]
    results = {}
    boehm, panel = forward_of(blinded(book)), forward_for(panel_with_data())
    runs = [("Boehm", sampler, seed) for seed in range(SEEDS) for sampler in (by_nextpoint, by_pypesto)]
    runs += [("Boehm", by_nautilus, 0), ("tcell-panel", by_nextpoint, 0), ("tcell-panel", by_nautilus, 0)]
    for case, sampler, seed in runs:
        forward = boehm if case == "Boehm" else panel
        forward, start = with_data(forward, list(forward.study.measurements), seed=seed), time.perf_counter()
        values, figures = sampler(forward)
        figures["seconds"] = time.perf_counter() - start
        if case == "Boehm":
            figures["gap"] = gap_to_published_fit(
                book, means_at(forward, values, [row.point for row in forward.study.measurements])
            )
        else:
            figures["gap"] = (np.abs(means_at(forward, values, points) - reference["mean"]) / reference.sd).max()
        results[f"{case}, {sampler.__name__}, seed {seed}"] = figures
        print(case, sampler.__name__, figures, flush=True)
    save("other_samplers", results)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(imported("Boehm", Path(folder)))
