"""Solver error takes a vanishing quantity just below zero, where roots have no value. Expected values are integrals."""

import numpy as np
import pytest
from scipy.integrate import quad

import nextpoint
from support import both_solvers, curve, errors_of

RATES = {
    "A^2.5/(0.3^2.5 + A^2.5)": lambda a: a**2.5 / (0.3**2.5 + a**2.5),
    "1/(1 + (0.3/A)^n)": lambda a: 1 / (1 + (0.3 / a) ** 2.5),
    "(A/0.3)^n": lambda a: (a / 0.3) ** 2.5,
    "sqrt(A)": np.sqrt,
    "root(3, A*B)": lambda a: np.cbrt(a * (1 - a)),
    "(1 - B)^1.5": lambda a: a**1.5,
    "twice^0.7": lambda a: (2 * a) ** 0.7,
    "A*ln(A)": lambda a: a * np.log(a),
}


def model(rate):
    return f"A => B; k*A; => P; {rate}; twice := 2*A; A = 1; B = 0; P = 0; k = 1; n = 2.5"


def total(rate):
    return quad(lambda a: RATES[rate](a) / a, 0, 1)[0]


@pytest.mark.parametrize("rate", RATES)
@both_solvers
def test_a_root_of_what_has_run_out(rate, solver):
    assert curve(model(rate), "P", [200], solver) == pytest.approx([total(rate)], rel=1e-4)


@pytest.mark.parametrize("rate", RATES)
def test_no_member_is_lost_to_it(rate):
    study = nextpoint.Study(
        model(rate),
        times=[200],
        parameters={"k": {"lower": 0.5, "upper": 5, "levels": 64}},
        observables={"P": {"formula": "P", "noise_sd": 0.01}},
    )
    result = nextpoint.plan(study)
    assert result.diagnostics["failed"] == 0
    assert result.ede["mean"].iloc[-1] == pytest.approx(np.mean(total(rate) / np.linspace(0.5, 5, 64)), rel=1e-3)


def test_what_runs_out_in_finite_time_stays_at_zero():
    assert curve("A => ; sqrt(A); A = 1", "A", [1, 3, 50]) == pytest.approx([0.25, 0, 0], abs=1e-6)


@both_solvers
def test_a_root_in_an_observable(solver):
    study = nextpoint.Study(
        model("0"),
        times="0 to 200 step 10",
        parameters={"k": {"lower": 0.5, "upper": 5, "levels": 64}},
        observables={"y": {"formula": "sqrt(A)", "noise_sd": 0.01}},
        measurements=[{"time": 150, "value": 0}],
        settings={"solver": solver},
    )
    result = nextpoint.plan(study)
    exact = np.exp(-np.outer(result.ede.time, np.linspace(0.5, 5, 64)) / 2).mean(axis=1)
    assert result.diagnostics["failed"] == 0 and list(result.ede["mean"]) == pytest.approx(exact, abs=1e-3)


def test_a_quantity_that_is_truly_negative_still_fails():
    assert "fails at its nominal values" in errors_of(curve, "A' = -1 - A; A = 1; P' = A^0.5; P = 0", "P", [2])


def test_a_whole_power_of_a_negative_quantity_is_left_alone():
    assert curve("x' = x; x = -1e-9; P' = x^n; P = 0; n = 1", "P", [1, 25]) == pytest.approx(-1e-9 * np.expm1([1, 25]))
