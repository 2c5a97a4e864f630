"""An ensemble, against the plain tellurium loop and COPASI: python benchmarks/ensemble_speed.py"""

import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import basico
import numpy as np
import tellurium

from common import examples, forward_for, forward_of, imported, save, with_data
from nextpoint.analysis.forward_model import ForwardModel
from nextpoint.study.description import Point

MEMBERS = 4096
PLAIN_MEMBERS = 1024
COPASI_MEMBERS = 32
ROUNDS = 11


def each_ms(job: Callable[[np.ndarray], object], members: np.ndarray) -> float:
    start = time.perf_counter()
    job(members)
    return 1000 * (time.perf_counter() - start) / len(members)


def compare(forward: ForwardModel, fixed: dict[str, float]) -> dict[str, object]:
    study, names = forward.study, [parameter.name for parameter in forward.study.varied]
    times, members = sorted({0.0, *study.settings.times.points}), forward.grid.at_latent(forward.grid.sobol(MEMBERS, 1))
    points = [Point(name, study.conditions[0].name, time) for name in study.observable for time in times]
    predict = forward.solver(probes := forward.columns(points).probes)
    runner = tellurium.loadSBMLModel(forward.model.sbml)
    basico.load_model_from_string(forward.model.sbml)
    in_copasi = {sbml_id: name for name, sbml_id in basico.get_parameters().sbml_id.items()}
    for name, sbml_id in basico.get_species().sbml_id.items():
        if sbml_id in fixed:
            basico.set_species(name, exact=True, initial_concentration=fixed[sbml_id])

    def plain_loop(rows: np.ndarray) -> None:
        for row in rows.tolist():
            runner.resetAll()
            for name, value in (*fixed.items(), *zip(names, row, strict=True)):
                if name in forward.model.quantities:
                    runner[name] = value
            with suppress(RuntimeError):
                runner.simulate(times=times)

    def copasi(rows: np.ndarray) -> None:
        for row in rows.tolist():
            for name, value in zip(names, row, strict=True):
                if name in in_copasi:
                    basico.set_parameters(in_copasi[name], exact=True, initial_value=value)
            basico.run_time_course(values=times)

    alone = with_data(forward, [], workers=1).solver(probes)
    jobs = ((predict, MEMBERS), (alone, PLAIN_MEMBERS), (plain_loop, PLAIN_MEMBERS), (copasi, COPASI_MEMBERS))
    # In turn, so that a change in the machine's speed meets all alike. The first round loads and compiles.
    rounds = [[each_ms(job, members[:count]) for job, count in jobs] for _ in range(ROUNDS + 1)]
    ours, one_worker, plain, other = np.array(rounds[1:]).T
    exact = forward.tolerances.exact(probes, members).reshape(MEMBERS, -1, len(times))
    errors = np.nanmax(np.abs(predict(members).reshape(exact.shape) - exact), axis=(0, 2))
    return {
        "ms_per_member": np.median(ours),
        "times_the_plain_loop": np.median(plain / ours),
        "quartiles": np.quantile(plain / ours, [0.25, 0.75]).tolist(),
        "with_one_worker": np.median(plain / one_worker),
        "times_copasi": np.median(other / ours),
        "largest_error": errors.max(),
        "share_of_range": (errors / (np.nanmax(exact, axis=(0, 2)) - np.nanmin(exact, axis=(0, 2)))).max(),
        "relative_tolerance": forward.tolerances.current.relative,
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        boehm = forward_of(imported("Boehm", Path(folder)))
    save(
        "ensemble_speed", {"tcell": compare(forward_for(examples.tcell()), {"pMHC1": 1e4}), "Boehm": compare(boehm, {})}
    )
