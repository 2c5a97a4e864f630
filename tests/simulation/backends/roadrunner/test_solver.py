import numpy as np
import pytest

from nextpoint.model.program import build_program
from nextpoint.simulation.backends.roadrunner.solver import Solver
from nextpoint.simulation.request import Tolerance
from nextpoint.workbook.document import open_workbook
from support import abc_b, abc_book


@pytest.mark.parametrize("direct", [True, False], ids=["private call", "public call"])
def test_a_run_goes_on_from_where_it_stopped(direct):
    document = open_workbook(abc_book()).checked()
    program = build_program(document.study, document.model)
    solver = Solver(program)
    assert solver._direct, "libroadrunner has dropped the call that saves time"
    if not direct:
        solver._direct = None
    solver.select([program.selections["B"]])
    solver.tolerate(Tolerance(1e-10, 1e-13))
    for rates in ([2.0, 0.5], [0.3, 4.0]):
        solver.set_inputs(rates)
        solver.reset()
        found = np.concatenate([solver.advance(0.0, [0.1, 0.4]), solver.advance(0.4, [0.4, 1.0, 1.0, 2.5])])
        assert found.ravel() == pytest.approx(abc_b(*rates, np.array([0.1, 0.4, 0.4, 1.0, 1.0, 2.5])), abs=1e-8)


def test_doses_and_times_are_not_compiled_in():
    def program(dose, time, last):
        rows = [["Condition", "Time", "A"], ["c", 0, dose], ["c", time, f"A + {dose}"]]
        document = open_workbook(abc_book({"Times": f"0; {last}"}, [], Conditions=rows)).checked()
        return build_program(document.study, document.model)

    assert program(1, 2, 3) == program(5, 0.5, 40)
