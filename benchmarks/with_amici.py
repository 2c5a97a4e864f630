"""PEtab problems on AMICI, which needs gcc and SWIG. Each model is built once, into the output folder."""

import logging
from pathlib import Path

import numpy as np

from common import OUTPUT


class Amici:
    def __init__(self, name: str, problem: Path) -> None:
        from amici.importers.petab.v1 import import_petab_problem

        from petab import v1

        self.problem = v1.Problem.from_yaml(problem)
        self.model = import_petab_problem(
            self.problem,
            output_dir=OUTPUT / "amici" / name,
            model_name=name,
            verbose=logging.ERROR,
            generate_sensitivity_code=False,
        )

    def run(self, names: list[str], members: np.ndarray, relative: float, absolute: float) -> tuple[np.ndarray, float]:
        """Predictions in the measurements' order, and the milliseconds for a member, by AMICI's own clock.

        That clock leaves out all that is done in Python.
        """
        from amici.sim.sundials.petab.v1 import rdatas_to_measurement_df, simulate_petab

        solver, rows, spent = self.model.create_solver(), [], 0.0
        solver.set_relative_tolerance(relative)
        solver.set_absolute_tolerance(absolute)
        logging.disable(logging.CRITICAL)
        for member in members:
            values = dict(zip(names, member.tolist(), strict=True))
            runs = simulate_petab(self.problem, self.model, solver, problem_parameters=values)["rdatas"]
            spent += sum(run.cpu_time_total for run in runs)
            table = rdatas_to_measurement_df(runs, self.model, self.problem.measurement_df)
            self.observables = table.observableId.to_numpy()
            rows.append(table.measurement.to_numpy())
        return np.array(rows), spent / len(members)
