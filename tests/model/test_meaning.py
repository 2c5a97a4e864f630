"""Values take full effect, and protocols do what they say. Expected values are closed forms."""

import numpy as np
import pandas as pd
import pytest

import nextpoint
from support import ROOT, SHARED, both_solvers, curve, errors_of, needs_shared

T = np.array([0.5, 1.0, 2.0])
DECAY = "J: A -> ; k*A; A = 2; k = 1"
IN_VOLUME = "compartment V = 2; species S in V; J: S -> ; V*S; "


def varied(model, formula, name, lower=2.0, upper=4.0, solver="auto"):
    """The band's edges at T, which are the curves of the two levels."""
    study = nextpoint.Study(
        model,
        times=T,
        settings={"report times": T, "solver": solver},
        observables={"y": {"formula": formula, "noise_sd": 1e-2}},
        parameters={name: {"lower": lower, "upper": upper, "levels": 2}},
    )
    return nextpoint.plan(study).ede[["lower", "upper"]].to_numpy().T


def local_sbml():
    text = (ROOT / "models/abc/abc.xml").read_text()
    local = '<listOfLocalParameters><localParameter id="k1" value="7"/></listOfLocalParameters></kineticLaw>'
    return text.replace("</kineticLaw>", local, 1)


CASES = {
    "initial assignment chain": (
        "A' = -r*A; A = 3*r; r = q/2; q = 1",
        "A",
        "q",
        lambda q: 1.5 * q * np.exp(-q / 2 * T),
    ),
    "over an assignment": ("A' = -r*A; A = r; r = q/2; q = 1", "A", "r", lambda r: r * np.exp(-r * T)),
    "initial value": (DECAY, "A", "A", lambda a: a * np.exp(-T)),
    "local parameter": (local_sbml(), "A * k1", "first.k1", lambda k: np.exp(-k * T)),
    "volume, concentration declared": (IN_VOLUME + "S = 3", "amount(S)", "V", lambda v: 3 * v * np.exp(-T)),
    "volume, amount declared": (IN_VOLUME + "S = 3/V", "S", "V", lambda v: 3 / v * np.exp(-T)),
    "amount of a concentration": (IN_VOLUME + "S = 3", "S", "amount(S)", lambda n: n / 2 * np.exp(-T)),
    "event at the start": ("x = 0; p = 1; at (p > 1.5), t0=false: x = p", "x + 0*time", "p", lambda p: p + 0 * T),
    "new name": (DECAY, "scale * A", "scale", lambda s: 2 * s * np.exp(-T)),
    "stoichiometry": ("J: A -> n B; A; A = 1; B = 0; n = 1*q; q = 1", "B", "q", lambda n: n * (1 - np.exp(-T))),
}


@pytest.mark.parametrize(("model", "formula", "name", "expected"), CASES.values(), ids=CASES)
@both_solvers
def test_varied_values_take_full_effect(model, formula, name, expected, solver):
    assert varied(model, formula, name, solver=solver) == pytest.approx(
        np.sort([expected(2.0), expected(4.0)], axis=0), abs=2e-4
    )


def test_the_first_time_need_not_be_the_start():
    assert curve(DECAY, "A", [2]) == pytest.approx([2 * np.exp(-2)])


def test_a_species_means_what_it_means_in_the_models_math():
    model = "compartment V = 2; substanceOnly species N in V = 6; species C in V = 3"
    values = [curve(model, name, [0])[0] for name in ("N", "C", "concentration(N)", "amount(C)")]
    assert values == pytest.approx([6, 3, 3, 6])


@pytest.mark.parametrize(
    ("rate", "total"),
    [("exp(-((time - 637)/0.2)^2)", 0.2 * np.sqrt(np.pi)), ("piecewise(100, time > 637 && time < 637.001, 0)", 0.1)],
    ids=["smooth", "square"],
)
def test_a_narrow_pulse_is_not_stepped_over(rate, total):
    assert varied(f"x' = k * {rate}; x = 0; k = 1".replace("time", "(time*500)").replace("k *", "500 * k *"), "x", "k")[
        :, -1
    ] == pytest.approx([2 * total, 4 * total], rel=1e-3)


def test_a_scarce_species_that_starts_at_zero_is_right():
    model = "A -> ; A; -> x; k*1e-18*A; x -> ; 30*x; A = 1; x = 0; k = 1"
    expected = [k / 29 * (np.exp(-T) - np.exp(-30 * T)) for k in (2, 4)]
    assert varied(model, "x * 1e18", "k") == pytest.approx(np.array(expected), rel=1e-3)


CHAIN = "J1: L -> C; k*L; J2: C -> D; C; L = 0; C = 0; D = 0; k = 1"


@pytest.mark.parametrize(
    ("model", "tables", "start"),
    [
        (CHAIN, {"parameters": {"L": {"nominal": 1}}}, 0),
        (CHAIN, {"conditions": {"dosed": {"L": 1}}}, 0),
        (CHAIN, {"conditions": [{"condition": "dosed", "time": 0.25, "L": 1}]}, 0.25),
        (CHAIN + "; at (time > 0.25): L = 1", {}, 0.25),
        (CHAIN.replace("L = 0", "L = k"), {}, 0),
        (CHAIN.replace("L = 0", "L = 1").replace("k = 1", "k = 0"), {"conditions": {"on": {"k": 1}}}, 0),
        (CHAIN.replace("J1: L -> C; k*L", "J1: C -> L; 0*C - k*L").replace("L = 0", "L = 1"), {}, 0),
    ],
)
def test_a_branch_that_starts_empty_fills_however_it_is_supplied(model, tables, start):
    assert curve(model, "D", T, **tables) == pytest.approx(1 - (1 + T - start) * np.exp(start - T), abs=1e-6)


def test_a_branch_that_nothing_supplies_stays_empty_and_hides_no_undefined_rate():
    assert curve(f"{CHAIN}; J3: A -> ; A; A = 1", "A + D", T) == pytest.approx(np.exp(-T))
    assert list(curve(CHAIN, "D", T)) == [0, 0, 0]
    assert "solver" in errors_of(curve, CHAIN.replace("k*L", "k*L/L"), "D", T)


@both_solvers
def test_second_dose_and_wash_out(solver):
    rows = [{"condition": "c"}, {"condition": "c", "time": 1, "A": "A + 3"}, {"condition": "c", "time": 2, "k": 0}]
    dosed = 2 / np.e + 3
    expected = [2 * np.exp(-0.5), dosed, dosed / np.e, dosed / np.e]
    assert curve(DECAY, "A", [0.5, 1, 2, 9], solver, conditions=rows) == pytest.approx(expected, rel=1e-6)


@both_solvers
def test_a_change_can_fire_an_event(solver):
    rows = [{"condition": "c", "time": 1, "u": 5}]
    model = "n = 0; u = 0; m = 0; at (u > 1): n = n + 1; at (time >= 1): m = m + 1"
    assert curve(model, "n + 10*m", [0.5, 1, 2], solver, conditions=rows) == pytest.approx([0, 11, 11])


@both_solvers
def test_pre_equilibration_and_steady_state(solver):
    rows = [{"condition": name, "time": time, "s": s} for name in "cd" for time, s in (("steady", 2), (0, 5))]
    values = curve("-> A; s; A -> ; 0.5*A; A = 0; s = 1", "A", "0; 1; steady", solver, conditions=rows)
    assert values == pytest.approx([4, 10 - 6 * np.exp(-0.5), 10] * 2, rel=1e-6)


def test_the_steady_state_is_the_stable_one():
    assert curve("x' = x*(1 - x); x = 1e-3", "x", "1; steady")[-1] == pytest.approx(1, rel=1e-6)


def test_a_model_without_a_steady_state_is_refused():
    assert "No steady state" in errors_of(curve, "x' = 1; x = 0", "x", "steady")


def test_row_parameters_differ_by_measurement():
    study = nextpoint.Study(
        DECAY,
        times=[1],
        parameters={"blot1": 2, "blot2": 5},
        observables={"y": {"formula": "scale * A", "noise_sd": "sigma", "row parameters": "scale = blot1; sigma = 1"}},
        measurements=[
            {"time": 0, "value": 5},
            {"time": 0, "value": 11, "row parameters": "scale = blot2; sigma = 0.5"},
        ],
    )
    result = nextpoint.simulate(study)
    assert list(result.measurements.simulation) == [4, 10] and result.chi2 == pytest.approx(1 + 4)


@needs_shared
def test_tcell_matches_the_reference_trajectories():
    table = pd.read_csv(SHARED / "tcell/trajectories.tsv", sep="\t")
    for (agonist, antagonist), run in table.groupby(["pMHC1_0", "pMHC2_0"]):
        for name in ("pZAP", "ppMEK", "ppERK", "pSHP"):
            values = curve(
                ROOT / "models/tcell/tcell.xml",
                name,
                run.time,
                parameters={"pMHC1": float(agonist), "pMHC2": float(antagonist)},
            )
            assert np.abs(values - run[name]).max() < 1e-4 * np.ptp(run[name])
