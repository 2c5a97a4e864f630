"""Time to a posterior by pyPESTO with AMICI and fides, on one core: python benchmarks/other_samplers.py [NAME:SEED ...]

It optimises from random starts, and then runs adaptive Metropolis from the best fit. The search stops on reaching the
published fit, which favours pyPESTO: a user would not know when to stop.
"""

import logging
import sys
import time

import fides
import numpy as np
import pypesto
from pypesto import optimize, petab, sample

from common import OUTPUT, SHARED, save

SECONDS_ALLOWED = 120
STEPS = 2000
EFFECTIVE = 200


def by_pypesto(name: str, seed: int) -> dict[str, object]:
    logging.disable(logging.CRITICAL)
    np.random.seed(seed)
    path, built = next(SHARED.glob(f"petab-benchmarks/{name}*/*.yaml")), OUTPUT / "amici" / f"{name}_fitted"
    importer = petab.PetabImporter.from_yaml(str(path), output_folder=str(built), model_name=f"{name}_fitted")
    problem = importer.create_problem(verbose=False)
    published = problem.objective(np.array(importer.petab_problem.x_nominal_free_scaled))
    limits = {"maxtime": 30}
    optimizer = optimize.FidesOptimizer(hessian_update=fides.HybridFixed(), options=limits, verbose=logging.ERROR)
    result, ess, start = pypesto.Result(problem), 0.0, time.perf_counter()
    while min(result.optimize_result.fval, default=np.inf) > published + 2 and not _late(start):
        optimize.minimize(problem, optimizer, n_starts=1, result=result, progress_bar=False)
    searched, sampler = time.perf_counter(), sample.AdaptiveMetropolisSampler({"show_progress": False})
    best = problem.get_reduced_vector(result.optimize_result.x[0])
    sampler.initialize(problem, best.clip(problem.lb + 1e-9, problem.ub - 1e-9))
    while ess < EFFECTIVE and not _late(searched):
        sampler.sample(STEPS)
        result.sample_result = sampler.get_samples()
        # This also drops the burn-in, by Geweke's test, and gives None while that is the whole chain.
        ess = float(np.nan_to_num(sample.effective_sample_size(result) or 0))
    return {
        "shortfall": result.optimize_result.fval[0] - published,
        "starts": len(result.optimize_result),
        "search_seconds": searched - start,
        "sampling_seconds": time.perf_counter() - searched,
        "ess": ess,
    }


def _late(start: float) -> bool:
    return time.perf_counter() - start > SECONDS_ALLOWED


if __name__ == "__main__":
    for name, seed in (case.split(":") for case in sys.argv[1:] or ["Boehm:0", "Boehm:1", "Sneyd:0"]):
        save(f"other_samplers_{name}_{seed}", by_pypesto(name, int(seed)))
