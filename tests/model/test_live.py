"""A live model brings the values that were set on it, and keeps the assignments that follow from them."""

import numpy as np
import pytest
import roadrunner

import nextpoint
from support import curve, sbml_of

CHAIN = "compartment V = 2; species A in V, S in V; A => ; 0*A; S => ; 0*S; S = 3; p = 1; q = 3*p; "


def live(antimony, **values):
    model = roadrunner.RoadRunner(sbml_of(antimony))
    for name, value in values.items():
        model[name] = value
    return model


def planned(model, formula, name):
    study = nextpoint.Study(
        model,
        times=[1],
        parameters={name: {"lower": 1, "upper": 3, "levels": 3}},
        observables={"y": {"formula": formula, "noise_sd": 0.1}},
    )
    return nextpoint.plan(study)


@pytest.mark.parametrize("after", ["nothing", "reset", "reset and simulate"])
@pytest.mark.parametrize(("start", "mean"), [("2*p", 4), ("q + 1", 7), ("p*q", 14), ("p*S/V", 3)])
def test_an_initial_assignment_outlives_a_reset(start, mean, after):
    model = live(f"{CHAIN} A = {start}", p=10)
    if "reset" in after:
        model.reset()
    if "simulate" in after:
        model.simulate(0, 1)
    result = planned(model, "A", "p")
    assert result.ede["mean"].iloc[-1] == pytest.approx(mean)
    assert not any("taken as set" in warning for warning in result.warnings)


def test_a_value_set_over_an_assignment_is_kept_with_a_warning():
    result = planned(live(f"{CHAIN} A = 2*p", **{"p": 10, "[A]": 7}), "A + p", "p")
    assert result.ede["mean"].iloc[-1] == pytest.approx(9)
    assert "values of A are not what their initial assignments give" in " ".join(result.warnings)


def test_a_concentration_that_was_set_stays_one_when_the_volume_is_varied():
    found = planned(live(f"{CHAIN} A = 1", **{"[S]": 5}), "S", "V").ede.iloc[-1]
    assert [found.lower, found.upper] == pytest.approx([5, 5])


def test_a_new_volume_gives_what_the_object_itself_simulates():
    model = live(f"{CHAIN} A = 1", V=4)
    assert curve(model, "S", [1]) == pytest.approx([model.simulate(0, 1, 2, ["[S]"])[-1, 0]])


def test_a_simulated_model_starts_from_the_initial_value_that_was_set():
    model = live("A => ; A; A = 1")
    model.model["init([A])"] = 5
    model.reset()
    model.simulate(0, 3)
    assert curve(model, "A", [1]) == pytest.approx([5 / np.e])


def test_an_object_that_analyses_conserved_sums():
    model = live("A => B; 2*A; B => A; B; A = 3; B = 0")
    model.conservedMoietyAnalysis = True
    assert curve(model, "A", [1]) == pytest.approx([1 + 2 * np.exp(-3)])
