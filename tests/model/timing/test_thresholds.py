"""No threshold of the state is stepped over, events keep SBML's order, and what cannot be followed is named."""

import math

import numpy as np
import pytest
import roadrunner
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import nextpoint
from support import both_solvers, curve, errors_of, sbml_of

FEEDING = "=> S; F*(1 - time/24); S => ; 0.5; S = 0; F = 0.96; n = 0; "
THROWN = "x = 0; v = 1; x' = v; v' = -g; g = 1; n = 0; "
# x = t (t - 1) (t - 2) / 2 has a peak of 0.19245 and a trough.
CUBIC = "x = 0; v = 1; a = -3; x' = v; v' = a; a' = 3; n = 0; "
ROUND = "x = 0; v = 1; x' = v; v' = -x; n = 0; "
BRIEF = {
    "fed and drained": (FEEDING + "at S > 2.5: n = 1", 24, 1),
    "through a rule": (FEEDING + "y := 2*S; at 5 <= y: n = 1", 24, 1),
    "in a volume": (FEEDING + "compartment V = 2; species S in V; at S > 1.3: n = 1", 24, 1),
    "grazed": (THROWN + "at x > 0.499999: n = 1", 5, 1),
    "just missed": (THROWN + "at x > 0.500001: n = 1", 5, 0),
    "early in a long run": (THROWN + "at x > 0.49: n = 1", 1e4, 1),
    "from above": (THROWN + "at -x < -0.49: n = time", 5, 1 - math.sqrt(0.02)),
    "not linear": (THROWN + "at exp(10*x) > exp(4.99): n = 1", 5, 1),
    "window": (THROWN + "at (v < -1 && v > -1.001): n = 1", 5, 1),
    "against time": (THROWN + "at x > 0.12 + time/2: n = 1", 5, 1),
    "twice in a cubic": (CUBIC + "at x > 0.192: n = n + 1", 10, 2),
    "each crest": (ROUND + "at x > 0.9999: n = n + 1", 100, 16),
    "in a rate": (THROWN + "n' = piecewise(1, x > 0.495, 0)", 5, 0.2),
    "window in a rate": (THROWN + "n' = piecewise(1000, v < -1 && v > -1.001, 0)", 5, 1),
    "kink in a rate": (THROWN + "n' = max(0, x - 0.48)", 5, 2 * 0.02 * 0.4 / 3),
    "used up": ("S => n; piecewise(1, S > 0, 0); S = 1.5; n = 0", 5, 1.5),
}


@both_solvers
@pytest.mark.parametrize(("model", "time", "expected"), BRIEF.values(), ids=BRIEF)
def test_a_brief_crossing_is_met(model, time, expected, solver):
    assert curve(model, "n", [time], solver) == pytest.approx([expected], rel=1e-4)


@both_solvers
@pytest.mark.parametrize("height", [0.4, 0.451])
def test_it_is_met_in_every_member_at_a_plans_tolerances(height, solver):
    study = nextpoint.Study(
        THROWN + f"at x > {height}: n = 1",
        times=[5],
        parameters={"g": {"lower": 0.02, "upper": 1.2, "levels": 200}},
        observables={"n": {"formula": "n", "noise_sd": 0.1}},
        settings={"solver": solver},
    )
    reaching = 1 / (2 * np.linspace(0.02, 1.2, 200)) > height
    assert nextpoint.plan(study).ede["mean"].iloc[-1] == pytest.approx(reaching.mean())


FIRST = "n = 0; on = 1; T = 2; c' = 1; c = 0; E1: at time >= 2, priority=2: "
SECOND = ", persistent=false, priority=1: n = n + 1"
TOGETHER = {
    "switched off": (FIRST + "on = 0; E2: at time >= 2 && on > 0.5" + SECOND, 0),
    "left on": (FIRST + "on = 0.7; E2: at time >= 2 && on > 0.5" + SECOND, 1),
    "multiplied": (FIRST + "on = 0; E2: at time*on >= 2" + SECOND, 0),
    "through a rule": (FIRST + "on = 0; due := piecewise(on, time >= 2, 0); E2: at due > 0.5" + SECOND, 0),
    "put off": (FIRST + "T = 9; E2: at time >= T" + SECOND, 0),
    "put off a little": (FIRST + "T = 2.5; E2: at time - T >= 0" + SECOND, 1),
    "set to what it was": (FIRST + "T = 2; E2: at time - T >= 0" + SECOND, 1),
    "clock reset": (FIRST + "c = -5; E2: at c >= 2" + SECOND, 0),
    "brought forward": (
        FIRST + "on = 0; E3: at time >= 9*on, priority=5: n = 3; E2: at time >= 2, fromTrigger=false" + SECOND,
        4,
    ),
    "read afterwards": (FIRST + "T = 1; E2: at time >= 2, priority=1, fromTrigger=false: n = floor(time/T + 0.1)", 2),
}


@pytest.mark.parametrize(("model", "expected"), TOGETHER.values(), ids=TOGETHER)
def test_events_at_one_moment_see_what_the_earlier_ones_did(model, expected):
    assert list(curve(model, "n", [3])) == [expected]


@both_solvers
def test_a_delayed_event_is_cancelled_by_a_timed_one(solver):
    model = "n = 0; T = 1; at 2 after time >= T, persistent=false: n = n + 1; at time >= 2: T = 4"
    assert list(curve(model, "n", [3.5, 7], solver)) == [0, 1]


@both_solvers
@pytest.mark.parametrize("triggers", [("time >= 1.1", "time >= 1.2"), ("v < -0.1", "x < 0.48 && v < 0")])
def test_two_events_that_are_not_persistent_can_wait_at_once(triggers, solver):
    events = "at 0.3 after ({}), persistent=false: n = 1; at 0.3 after ({}), persistent=false: m = 1; m = 0"
    assert list(curve(THROWN + events.format(*triggers), "n + m", [0.9, 2], solver)) == [0, 2]


TRIGGERS = ["time >= {t}", "time >= {t} && on > 0.5", "time*on >= {t}", "time >= T", "x > {h}", "x > {h} && on > 0.5"]
TRIGGERS += ["v < {h} && v > {h} - 0.02", "x < {h} && time >= {t}"]
EFFECTS = ["on = 0", "on = 1", "on = 1 - on", "T = T + 1.37", "g = 1.1*g", "v = v + 0.13"]
EVENTS = st.tuples(
    st.sampled_from(TRIGGERS),
    st.sampled_from([1, 2]),
    st.sampled_from([0.31, 0.443, 0.4973]),
    st.sampled_from(EFFECTS),
    st.sampled_from(["", "", "0.213 after "]),
    st.booleans(),
    st.booleans(),
)


def plain_libroadrunner(model, times):
    runner = roadrunner.RoadRunner(sbml_of(model))
    for name, value in {"maximum_time_step": 1e-3, "relative_tolerance": 1e-10, "absolute_tolerance": 1e-12}.items():
        runner.integrator.setValue(name, value)
    try:
        return np.array(runner.simulate(times=[0, *times], selections=["y"]))[1:, 0]
    except RuntimeError as failure:
        assume("cascaded events" not in str(failure))
        raise


@settings(max_examples=80)
@given(st.lists(EVENTS, min_size=1, max_size=4), st.sampled_from(["roadrunner", "compiled"]))
@pytest.mark.slow
def test_random_events_match_libroadrunner_on_the_original_model(events, solver):
    """The count n also records the order. The compiled solver lacks priorities, so there the order must not matter."""

    def written(rank):
        lines = [THROWN + "on = 1; T = 2; y := n + x/100"]
        for number, (trigger, time, height, effect, delay, persistent, at_trigger) in enumerate(events):
            apart = 0.0 if solver == "roadrunner" and not delay else 0.0071 * (number + 1)
            options = f"persistent={str(persistent).lower()}, fromTrigger={str(at_trigger).lower()}"
            options += f", priority={rank * number}" * bool(rank)
            trigger = trigger.format(t=time + apart, h=height - apart).replace("T", f"T + {apart}")
            lines.append(f"at {delay}({trigger}), {options}: {effect}, n = 0.7*n + {number + 1}")
        return "; ".join(lines)

    # Plain libroadrunner loses an event that is not persistent if another is waiting too.
    assume(sum(bool(event[4]) for event in events) < 2 or all(event[5] for event in events if event[4]))
    times = [0.93, 1.71, 2.59, 4.87]
    expected = plain_libroadrunner(written(-1), times)
    if solver == "compiled":
        assume(plain_libroadrunner(written(1), times) == pytest.approx(expected))
    assert curve(written(-1 if solver == "roadrunner" else 0), "y", times, solver) == pytest.approx(expected, abs=1e-5)


SLIDING = {
    "used as it comes": ("=> S; 0.2; S => P; piecewise(k, S > 0, 0); S = 1; P = 0", "S > 0", "S / (S + K)"),
    "thermostat": ("P' = piecewise(k, P < 0.5, 0) - 0.1*P; P = 0", "P < 0.5", "exp((P - 0.5) / w)"),
    "two events": ("P' = u; u = k; P = 0; up: at P < 1: u = k; down: at P > 1: u = -k", "The event", "two thresholds"),
    "bouncing ball": ("P' = v; v' = -k; v = 0; P = 0.1; hit: at P < 0: v = -v/2, P = 1e-30", "event hit", "clear of"),
    "held at zero": ("P' = -k; P = 0.1; hold: at P < 0: P = 0", "event hold", "clear of"),
    "held for a while": ("P' = time - k; P = 0.1; hold: at P < 0: P = 0", "event hold", "clear of"),
    "at one moment": ("P = 0; at time > k: P = 1; A: at P > 0.5: P = -1; B: at P < -0.5: P = 1", "The event", "again"),
}


@pytest.mark.parametrize(("model", "name", "cure"), SLIDING.values(), ids=SLIDING)
@pytest.mark.parametrize(("job", "solver"), [("simulate", "auto"), ("plan", "auto"), ("plan", "roadrunner")])
@pytest.mark.slow
def test_what_flips_without_end_is_refused_by_name(model, name, cure, job, solver):
    observables = {"P": {"formula": "P", "noise_sd": 0.1}}
    study = nextpoint.Study(
        model + "; k = 1", times=[5], parameters={"k": (0.5, 2)}, observables=observables, settings={"solver": solver}
    )
    said = errors_of(getattr(nextpoint, job), study)
    assert name in said and cure in said
