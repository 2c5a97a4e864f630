"""Studies in which tolerances that suit the prior's large signals would spoil the small ones."""

import numpy as np
import pytest
from scipy.integrate import quad

import nextpoint
from support import both_solvers, curve, moments

LOGNORMAL = {"X": {"formula": "X", "noise_sd": 0.3, "noise_model": "lognormal"}}


def at(result, time, condition="default"):
    return result.ede[(result.ede.time == time) & (result.ede.condition == condition)].iloc[0]


@pytest.mark.parametrize("sampler", ["grid", "smc"])
@pytest.mark.parametrize(
    ("model", "course", "measured"),
    [
        ("X' = k*X; X = 1", lambda k, t: np.exp(k * t), 60),
        ("X' = 1e-3 + k*X; X = 0", lambda k, t: 1e-3 * np.expm1(k * t) / k, 60),
        ("X' = -4*k*X; X = 1e6", lambda k, t: 1e6 * np.exp(-4 * k * t), 20),
    ],
    ids=["growth", "seeded growth", "decay"],
)
def test_signals_decades_below_their_peaks(model, course, measured, sampler):
    rates, reading = np.linspace(0.01, 2, 1000), course(0.05, measured)
    study = nextpoint.Study(
        f"{model}; k = 1",
        times="0 to 100 step 20",
        parameters={"k": {"lower": 0.01, "upper": 2, "levels": 1000}},
        observables=LOGNORMAL,
        measurements=[{"observable": "X", "time": measured, "value": reading}],
        settings={"sampler": sampler, "members": 1024},
    )
    fits = -0.5 * (np.log(course(rates, measured) / reading) / 0.3) ** 2
    (mean,), (sd,) = moments(course(rates[:100, None], 100), fits[:100])
    result = nextpoint.plan(study)
    assert at(result, 100)["mean"] == pytest.approx(mean, abs=(0.005 if sampler == "grid" else 0.2) * sd)
    assert at(result, 100).lower > 0 and not any("contradict" in text for text in result.warnings)


def test_a_small_dose_beside_a_huge_one():
    study = nextpoint.Study(
        "X -> Y; k*X; Y -> ; 0.3*Y; X = 1; Y = 0; k = 1",
        times="0 to 10 step 1",
        parameters={"k": {"lower": 0.5, "upper": 2, "levels": 16}},
        conditions={"low": {"X": 1}, "high": {"X": 1e6}},
        observables={"Y": {"formula": "Y", "noise_sd": "0.005 + 5%"}},
    )
    result, k = nextpoint.plan(study), np.linspace(0.5, 2, 16)
    for time in (2, 6, 10):
        exact = k / (0.3 - k) * (np.exp(-k * time) - np.exp(-0.3 * time))
        assert list(at(result, time, "low")[["mean", "sd"]]) == pytest.approx([exact.mean(), exact.std()], abs=1e-3)


@pytest.mark.parametrize("data", [[], [{"observable": "X", "time": 46, "value": 1.13}]], ids=["reported", "measured"])
def test_a_smooth_pulse_between_the_survey_times(data):
    study = nextpoint.Study(
        "X' = 5 + a*exp(-((time - 45)/0.3)^2) - 5*X; X = 1; a = 20",
        times="0 to 100 step 1",
        parameters={"a": {"lower": 10, "upper": 30, "levels": 9}},
        observables={"X": {"formula": "X", "noise_sd": 0.05}},
        measurements=data,
    )

    def exact(time):
        rise = quad(lambda t: np.exp(-(((t - 45) / 0.3) ** 2) - 5 * (time - t)), 40, time)[0]
        return 1 + np.linspace(10, 30, 9)[:, None] * rise

    fits = sum((-0.5 * ((exact(46)[:, 0] - row["value"]) / 0.05) ** 2 for row in data), np.zeros(9))
    result = nextpoint.plan(study)
    assert at(result, 45)["mean"] == pytest.approx(moments(exact(45), fits)[0][0], abs=5e-3)
    assert result.plan.time[0] == 45


def test_a_plan_warns_when_no_tolerance_gives_a_steady_answer():
    lorenz = "x' = 10*(y - x); y' = x*(r - z) - y; z' = x*y - 8/3*z; x = 1; y = 1; z = 1; r = 28"

    def warnings(time):
        tables = {"parameters": {"r": {"lower": 27, "upper": 29, "levels": 12}}}
        study = nextpoint.Study(lorenz, times=[time], observables={"x": {"formula": "x", "noise_sd": 1}}, **tables)
        return " ".join(nextpoint.plan(study).warnings)

    assert "chaotic" in warnings(80) and "chaotic" not in warnings(5)


@both_solvers
def test_a_population_regrows_from_a_deep_trough(solver):
    model = "=> N; N*(1 - N/1e9); N => ; piecewise(5, time < 12, 0)*N; N = 1e6"
    left = 1 / ((1e-6 + 0.25e-9) * np.exp(48) - 0.25e-9)
    assert curve(model, "N", [72], solver) == pytest.approx([1e9 / (1 + 1e9 / left * np.exp(-60))], rel=1e-5)


@both_solvers
@pytest.mark.parametrize(
    ("model", "formula", "time", "course"),
    [
        ("=> A; piecewise(-k, time < 40, k)*A", "A", 80, lambda k: k * 0 + 1),
        ("A => ; k*A", "log10(A)", 40, lambda k: -40 * k / np.log(10)),
        ("A => B; k*A^2; B = 0", "B", "steady", lambda k: k * 0 + 1),
    ],
    ids=["regrowth", "logarithm", "slow tail"],
)
def test_what_nearly_vanishes_is_still_followed(model, formula, time, course, solver):
    study = nextpoint.Study(
        f"{model}; A = 1; k = 1",
        times=f"1; {time}",
        parameters={"k": {"lower": 0.9, "upper": 1.1, "levels": 8}},
        observables={"y": {"formula": formula, "noise_sd": 0.05}},
        settings={"solver": solver},
    )
    result = nextpoint.plan(study)
    assert result.diagnostics["failed"] == 0 and result.diagnostics["solver"] == solver
    assert result.ede["mean"].iloc[-1] == pytest.approx(course(np.linspace(0.9, 1.1, 8)).mean(), rel=2e-3)
