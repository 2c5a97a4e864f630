"""No input is stepped over, however it is spelt. Expected values are closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nextpoint
from support import both_solvers, curve, errors_of

ROOT_PI = math.sqrt(math.pi)
DOSED = "A => ; 0.1*A; A = 1; "
FED = "=> A; u; A => ; 0.5*A; A = 0; u = 1; "


def dosed(*times, at=15):
    return math.exp(-0.1 * at) + sum(2 * math.exp(-0.1 * (at - time)) for time in times)


def fed(rate, more=""):
    return f"=> A; {rate}; A = 0; {more}"


CASES = {
    "equal time": (DOSED + "at time == 7: A = A + 2", 15, dosed(7)),
    "equal, scaled": (DOSED + "d = 22; at 3*time == d: A = A + 2", 15, dosed(22 / 3)),
    "equal, by two comparisons": (DOSED + "at (time >= 7 && time <= 7): A = A + 2", 15, dosed(7)),
    "equal remainder": (DOSED + "at rem(time, 4) == 1: A = A + 2", 15, dosed(1, 5, 9, 13)),
    "equal modulo": (DOSED + "at time % 4 == 0: A = A + 2", 15, dosed(4, 8, 12)),
    "equal tenths": ("A = 0; at rem(time, 0.1) == 0: A = A + 1", 2.05, 20),
    "equal sine": (DOSED + "at sin(time) == 0.5: A = A + 2", 3, dosed(math.pi / 6, 5 * math.pi / 6, at=3)),
    "equal at the reading": (DOSED + "at time == 15: A = A + 2", 15, dosed(15)),
    "equal clock": (DOSED + "T' = 2; T = 1; at T == 15: A = A + 2", 15, dosed(7)),
    "equal with a delay": (DOSED + "at 3 after time == 4, fromTrigger=false: A = A + 2", 15, dosed(7)),
    "next dose set by the last": (DOSED + "n = 3; at time == n: A = A + 2, n = 2*n", 15, dosed(3, 6, 12)),
    "absolute window": (fed("piecewise(2, abs(time - 53.5) < 0.25, 0)"), 100, 1),
    "daily minute": (fed("piecewise(60, time - 24*floor(time/24) < 1/60, 0)"), 660, 28),
    "daily, by a rule": (fed("u", "u := piecewise(60, h < 1/60, 0); h := rem(time, 24)"), 660, 28),
    "daily, by a sine": (fed("piecewise(1, sin(time) > 0.999999, 0)"), 100, 32 * math.acos(0.999999)),
    "difference of floors": (fed("floor(time/24) - floor((time - 0.01)/24)"), 100, 0.05),
    "species as a clock": ("=> T; 1; => A; 2*exp(-((T - 50)^2)); A = 0; T = 0", 100, 2 * ROOT_PI),
    "clock in a volume": (
        fed("exp(-((T - 50)^2))", "compartment V = 4; species T in V = 0; => T; 2"),
        900,
        2 * ROOT_PI,
    ),
    "clock that is reset": (fed("exp(-((T - 9)/0.01)^2)", "T' = 1; T = 0; at T >= 24: T = 0"), 240, 0.1 * ROOT_PI),
    "tiny pulse in a long run": (fed("exp(-((time - 61234.5)/0.01)^2)"), 1e6, 0.01 * ROOT_PI),
    "expanded square": (fed("exp(-time^2 + 100*time - 2500)"), 2000, ROOT_PI),
    "gamma pulse": (fed("B*(time/50)^100*exp(100 - 2*time)", "B = 1; B' = 0*B"), 3000, 12.5436),
    "small beside large": (fed("100*exp(-(time - 9)^2) + 0.1*exp(-((time - 700)/0.1)^2)"), 1e3, 100.01 * ROOT_PI),
    "steps in two reactions": ("=> A; tanh(50*(time - 61)); A => ; tanh(50*(time - 61.5)); A = 0", 1e3, 1),
    "state between factors": (
        fed("1/(1 + exp(80*(61 - time)))*B/(1 + exp(80*(time - 62)))", "B = 1; B => ; 1e-12*B"),
        1e3,
        1,
    ),
    "root from a switch on": (fed("piecewise(sqrt(time - 10.1), time >= 10.1 && time < 14.1, 0)"), 100, 16 / 3),
    "window after a state's event": (
        fed("piecewise(9, time > s + 50 && time < s + 50.1, 0)", "x' = -x; x = 1; s = 1e9; at x < 0.5: s = time"),
        100,
        0.9,
    ),
    "release that starts infinitely fast": ("A => ; 0.5*time^(-0.5)*A; A = 1", 4, math.exp(-2)),
    "late event": (FED + "T = 24*3600; at time > T: u = 3", "steady", 6),
    "late switch": (fed("piecewise(3, sqrt(time) > 3e3, 1)", "A => ; 0.5*A"), "steady", 6),
    "late pulse": (fed("exp(-(time - 5e6)^2)"), "steady", ROOT_PI),
    "late delay": (FED + "at 1e7 after time > 0.5: u = 3", "steady", 6),
    "late on a clock": (FED + "T' = 1; T = 0; at T > 86400: u = 3", "steady", 6),
    "late after a state's event": (FED + "s = 0; at A > 1: s = time; at time - s > 1e7: u = 3", "steady", 6),
    "doses that end": (fed("piecewise(1, rem(time, 24) < 1, 0)*piecewise(1, time < 100, 0)"), "steady", 5),
    "ringing that dies away": (fed("exp(-9*time)*sin(time)"), "steady", 1 / 82),
    "periodic rule that drives nothing": (FED + "day := floor(time/24)", "steady", 2),
}


@both_solvers
@pytest.mark.parametrize(("model", "time", "expected"), CASES.values(), ids=CASES)
def test_an_input_is_met(model, time, expected, solver):
    assert curve(model, "A", str(time), solver) == pytest.approx([expected], rel=1e-5)


@pytest.mark.parametrize(("model", "time", "expected"), CASES.values(), ids=CASES)
def test_it_is_met_at_a_plans_tolerances_too(model, time, expected):
    study = nextpoint.Study(
        model,
        times=str(time),
        parameters={"scale": {"lower": 0.5, "upper": 1.5, "levels": 2}},
        observables={"y": {"formula": "scale * A", "noise_sd": 0.01}},
    )
    result = nextpoint.plan(study)
    assert result.ede["mean"].iloc[-1] == pytest.approx(expected, rel=2e-3)
    assert result.diagnostics["failed"] == 0 and result.diagnostics["solver"] == "compiled"


# Each has an area of 1, around the time c and about w wide.
PULSES = [
    "piecewise(1/w, {t} > c - w/2 && {t} < c + w/2, 0)",
    "piecewise(0, {t} < c - w/2, 1/w, {t} <= c + w/2, 0)",
    "piecewise(0, c - {t} >= w/2 || {t} - c >= w/2, 1/w)",
    "piecewise(1/w, abs({t} - c) < w/2, 0)",
    "piecewise(1/w, ({t} - c)^2 < w^2/4, 0)",
    "piecewise(1/w, ({t} - c + w/2)*({t} - c - w/2) <= 0, 0)",
    "piecewise(1/w, xor({t} > c, {t} > c + w), 0)",
    "piecewise(1/w, floor(({t} - c)/w) == 0, 0)",
    "piecewise(1/w, ceil(({t} - c)/w) != 1, 0)*(-1) + 1/w",
    "piecewise(1/w, max({t} - c - w, c - {t}) < 0, 0)",
    "piecewise(1/w, exp(-abs({t} - c)/w) > exp(-0.5), 0)",
    "piecewise(1/w, ln(1 + {t}) >= ln(1 + c) && sqrt({t}) < sqrt(c + w), 0)",
    "(piecewise(1, {t} > c, 0) - piecewise(1, {t} > c + w, 0))/w",
    "(({t} > c) - ({t} > c + w))/w",
    "window({t} - c, w)",
    "max(0, 1 - abs({t} - c)/w)/w",
    "min(1, max(0, 2 - abs({t} - c)/w))/(3*w)",
    "exp(-(({t} - c)/w)^2)/(w*sqrt(pi))",
    "exp(-({t} - c)*({t} - c)/(w*w))/(w*sqrt(pi))",
    "2^(-abs({t} - c)/w)*ln(2)/(2*w)",
    "sech(({t} - c)/w)^2/(2*w)",
    "(1 + (({t} - c)/w)^2)^-3*8/(3*pi*w)",
    "(tanh(5*({t} - c)/w) - tanh(5*({t} - c - w)/w))/(2*w)",
    "piecewise(sin(pi*({t} - c)/w)^2*2/w, {t} > c && {t} < c + w, 0)",
]
CLOCKS = {
    "time": "",
    "t1": "t1 := time",
    "(minutes/60)": "minutes := 60*time",
    "T": "T' = 1; T = 0",
    "(S - 5)/r": "=> S; r; S = 5; r = 0.25",
    "(1000 - D)": "D => ; 1; D = 1000",
}
ROUTES = ["=> A; {u}", "A' = {u}", "u := {u}; => A; u", "B => B + A; B*({u}); B = 1; B => ; 1e-15*B"]


@settings(max_examples=80)
@given(
    st.sampled_from(PULSES),
    st.sampled_from(list(CLOCKS)),
    st.sampled_from(ROUTES),
    st.floats(100, 900),
    st.floats(-3, 0),
    st.sampled_from(["roadrunner", "compiled"]),
)
@pytest.mark.slow
def test_one_pulse_in_many_spellings(pulse, clock, route, centre, decades, solver):
    rate = pulse.format(t=f"({clock})")
    model = f"{route.format(u=rate)}; A = 0; c = {centre}; w = {10**decades}; {CLOCKS[clock]}"
    window = "function window(x, y) piecewise(1/y, x >= 0 && x < y, 0) end\n"
    assert curve(window + model, "A", [50, 1000], solver) == pytest.approx([0, 1], abs=1e-5)


@pytest.mark.parametrize(
    ("model", "course"),
    [
        (DOSED + "c = 1; at time == 2*c: A = A + 2", lambda c: dosed(2 * c)),
        (fed("piecewise(100*c, abs(time - d) < 0.005, 0)", "d = 2*c; c = 1"), lambda c: c),
        (fed("piecewise(100, rem(time, c) < 0.01, 0)", "c = 1"), lambda c: math.ceil(15 / c)),
        (fed("exp(-((T - 9)/0.01)^2)", "T' = c; T = 0; c = 1"), lambda c: 0.01 * ROOT_PI / c),
    ],
    ids=["event", "window", "period", "clock's rate"],
)
@both_solvers
def test_the_moments_follow_varied_constants(model, course, solver):
    study = nextpoint.Study(
        model,
        times=[15],
        parameters={"c": {"lower": 1.1, "upper": 6.1, "levels": 40}},
        observables={"A": {"formula": "A", "noise_sd": 0.001}},
        settings={"solver": solver},
    )
    exact, found = np.array([course(c) for c in np.linspace(1.1, 6.1, 40)]), nextpoint.plan(study).ede.iloc[-1]
    assert [found["mean"], found.sd] == pytest.approx([exact.mean(), exact.std()], rel=1e-3)


@both_solvers
def test_the_moments_follow_conditions(solver):
    rows = [
        {"condition": "early", "c": 3},
        {"condition": "moved", "time": 0, "c": 3},
        {"condition": "moved", "time": 5, "c": "time + 4"},
        {"condition": "rested", "time": "steady"},
        {"condition": "rested", "time": 0, "c": 11, "A": 1},
    ]
    found = curve(DOSED + "c = 7; at time == c: A = A + 2", "A", [15], solver, conditions=rows)
    assert found == pytest.approx([dosed(3), dosed(3, 9), dosed(11)], rel=1e-6)


@both_solvers
def test_an_early_event_keeps_its_time_in_a_long_run(solver):
    found = curve("A => ; 1000*A; A = 0; at time >= 1: A = 1", "A", [1, 1.001, 1e7], solver)
    assert found == pytest.approx([1, math.exp(-1), 0], abs=1e-6)


@both_solvers
def test_a_reading_at_a_switch_obeys_its_comparison(solver):
    model = "x := piecewise(1, time >= 2, 0) + piecewise(10, time > 2, 0) + n; n = 0; at time > 2: n = 100"
    assert list(curve(model, "x", [1, 2, 3], solver)) == [0, 1, 111]


@pytest.mark.parametrize(
    ("model", "time", "cause"),
    [
        (fed("piecewise(1, rem(time, 24) < 1, 0)", "A => ; A"), "steady", "keeps changing with time"),
        (fed("1 + sin(time)", "A => ; A"), "steady", "keeps changing with time"),
        (DOSED + "n = 1; at time >= n: A = 1, n = n + 1", "steady", "keeps changing with time"),
        (fed("piecewise(1, rem(time, 1e-6) < 1e-7, 0)"), "100", "switches or turns more than"),
    ],
)
def test_an_input_that_never_rests_is_refused_by_name(model, time, cause):
    assert cause in errors_of(curve, model, "A", time)


@pytest.mark.parametrize(
    ("model", "warning"),
    [
        (DOSED + "n = 0; at A == 0.5: n = 1", "tests with =="),
        (DOSED + "s = 99; at A < 0.5: s = time; at time == s + 1: A = 1", "tests with =="),
        (DOSED + "s = 99; at A < 0.5: s = time; => B; exp(-(time - s - 3)^2); B = 0", "can be stepped over"),
        (
            DOSED + "T' = 1; T = 0; at A < 0.5: T = 0; => B; piecewise(1, abs(T - 3) < 1, 0); B = 0",
            "can be stepped over",
        ),
        (DOSED + "n = 0; at A < 0.5: n = 1; at n == 1: A = 1", None),
        (DOSED + "s = 0; at A < 0.5: s = time; => B; A*exp(s - time)*time^2; B = 0", None),
    ],
)
def test_what_cannot_be_foreseen_is_warned_of(model, warning):
    said = [problem.message for problem in nextpoint.check(model) if "step" in problem.message]
    assert [warning in message for message in said] == ([True] if warning else [])
