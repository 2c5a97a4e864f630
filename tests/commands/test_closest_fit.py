"""With Model error, the parameters are the closest fit that least squares finds, and the report tells one story."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import nextpoint
from real_world import TIMES, decay_rows, decay_study, log_range, share_held
from starter_data import logistic, product_made
from support import SHARED, needs_shared, rows_of, said, set_setting


def decay(time, start, rate):
    return start * np.exp(-rate * time)


@pytest.fixture(scope="module")
def plateau(tmp_path_factory):
    """A decay to 0.3, which the model takes to 0."""
    rows = decay_rows(noise=0.005, plateau=0.3)
    book = decay_study(rows, "fitted", 0.005, {"Unit": "mM"}).save(tmp_path_factory.mktemp("plateau") / "study.xlsx")
    values = np.array([row["Value"] for row in rows])
    return book, nextpoint.plan(book, cache=False), curve_fit(decay, TIMES, values)[0]


def test_a_wrong_model_has_the_parameters_of_least_squares(plateau):
    _, plan, expected = plateau
    assert plan.posterior.best.tolist() == pytest.approx(expected, rel=0.01)
    assert ((plan.posterior["median"] - expected).abs() < (plan.posterior.upper - plan.posterior.lower) / 10).all()


def test_the_band_follows_the_readings_however_far_the_model_misses(plateau):
    _, plan, _ = plateau
    assert share_held(plan, 0.3 + decay(TIMES, 0.7, 1)) >= 0.9 and (plan.ede.upper - plan.ede.lower).max() < 6 * 0.005


def test_the_dashed_line_is_the_reported_best_fit(plateau):
    _, plan, _ = plateau
    assert plan.ede.model_alone.tolist() == pytest.approx(decay(TIMES, *plan.posterior.best), rel=1e-3)


def test_the_miss_is_told_in_the_unit_of_the_readings(plateau):
    book, plan, expected = plateau
    miss = np.sqrt(np.mean((decay(TIMES, *expected) - 0.3 - decay(TIMES, 0.7, 1)) ** 2))
    (warning,) = (text for text in plan.warnings if "cannot follow" in text)
    assert float(warning.split("misses y by ")[1].split(" mM")[0]) == pytest.approx(miss, rel=0.1)
    assert (
        "closest fit" in warning
        and re.search(r"largest miss .*? is [\d.]+ mM", said(book))
        and "no check found" not in said(book).lower()
    )


def test_a_right_model_is_not_said_to_miss():
    plan = nextpoint.plan(decay_study(decay_rows(), "fitted"))
    assert not any("cannot follow" in text for text in plan.warnings)


def test_without_model_error_the_likelihood_is_that_of_independent_readings():
    rows = decay_rows(Well="A1", plateau=0.02)
    plan = nextpoint.plan(decay_study(rows, "none", parameters={"k": {"Lower": 0.8, "Upper": 1.2, "Levels": 41}}))
    errors = (np.array([row["Value"] for row in rows]) - decay(TIMES, 1, np.linspace(0.8, 1.2, 41)[:, None])) / 0.02
    likelihoods = np.exp(-(errors**2).sum(axis=1) / 2) / (0.02 * np.sqrt(2 * np.pi)) ** len(TIMES)
    assert plan.diagnostics["log_evidence"] == pytest.approx(np.log(likelihoods.mean()), abs=2e-3)


def test_a_dose_between_two_measured_ones_departs_as_they_do():
    """The model's response is a straight line in the dose, and the true one levels off."""
    doses, times, rng = np.geomspace(0.1, 10, 9), [1, 2, 3], np.random.default_rng(0)
    rows = [
        {"Condition": f"dosed (drug = {dose:.3g})", "Time": time, "Value": rng.normal(time * dose / (1 + dose), 0.01)}
        for dose in doses
        for time in times
    ]
    between = {f"between {number}": {"drug": dose} for number, dose in enumerate(np.sqrt(doses[1:] * doses[:-1]))}
    study = nextpoint.Study(
        "x' = a + b * drug; x = 0; a = 1; b = 1; drug = 0",
        times=times,
        parameters={"a": (-1, 2), "b": (-1, 2)},
        observables={"x": {"Formula": "x", "Noise SD": 0.01}},
        conditions={"dosed": {"drug": "choose 0.1 to 10 log"}} | between,
        measurements=rows,
        settings={"Model error": "fitted", "Report times": times},
    )
    ede = nextpoint.plan(study).ede.query("time == 3").set_index("condition").loc[list(between)]
    truth = np.array([3 * condition["drug"] / (1 + condition["drug"]) for condition in between.values()])
    assert (np.diff(ede["mean"]) > 0).all() and ((ede.lower < truth) & (truth < ede.upper)).all()
    assert np.abs(ede["mean"] - truth).max() < np.abs(ede.model_alone - truth).max() / 5


@pytest.mark.slow
def test_a_dead_time_does_not_carry_vmax_away():
    times, substrates, rng = np.linspace(0, 30, 61), np.repeat([5, 10, 20, 40, 80, 160], 3), np.random.default_rng(0)
    made = product_made(times + 1.5, substrates[:, None], 3 * rng.lognormal(0, 0.05, (18, 1)), 30)
    table = pd.DataFrame(
        {
            "Well": np.repeat([f"w{number}" for number in range(18)], 61),
            "Substrate (uM)": substrates.repeat(61),
            "Time (min)": np.tile(times, 18),
            "Absorbance": rng.normal(0.05 + 0.006 * made.ravel(), 0.001),
        }
    )
    table.to_csv("simulated.csv", index=False)
    set_setting(nextpoint.init(starter="enzyme", data="simulated.csv")["workbook"], "Batch size", 1)

    def signal(_, vmax, km, gain, background):
        return background + gain * product_made(times, substrates[:, None], vmax, km).ravel()

    expected = curve_fit(signal, None, table.Absorbance, [3, 30, 0.006, 0.05])[0]
    found = nextpoint.plan("study.xlsx").posterior.set_index("parameter").loc[["Vmax", "Km", "gain", "background"]]
    assert found["median"].tolist() == pytest.approx(expected, rel=0.05)


@needs_shared
@pytest.mark.slow
def test_real_growth_curves_have_the_rate_and_plateau_of_least_squares():
    table = pd.read_csv(SHARED / "real-series/antibiotic.txt", sep="\t").query("time % 3 == 0")
    table.to_csv("data.csv", index=False)
    set_setting(nextpoint.init(starter="growth", data="data.csv")["workbook"], "Batch size", 1)

    def density(_, rate, capacity, inoculum, ic50, hill, background):
        return background + logistic(table.time, rate / (1 + (table.conc / ic50) ** hill), capacity, inoculum)

    expected = curve_fit(density, None, table.value, [0.4, 0.5, 0.05, 0.15, 1.5, 0])[0]
    plan = nextpoint.plan("study.xlsx")
    found = plan.posterior.query("model == 'logistic' and parameter != 'noise'")
    assert found.best.tolist() == pytest.approx(expected, rel=0.05)
    assert plan.results.set_index("name")["median"]["plateau"] == pytest.approx(expected[1] + expected[5], rel=0.03)


@needs_shared
@pytest.mark.slow
def test_model_error_leaves_the_variation_between_real_subjects():
    """nlmixr2 gives CL a variation of 27% on these data without the weights."""
    pd.read_csv(SHARED / "real-series/theophylline.csv").drop(columns="weight_kg").to_csv("data.csv", index=False)
    book = nextpoint.init(starter="pharmacokinetics", data="data.csv")["workbook"]
    set_setting(book, "Batch size", 1)
    clearance = nextpoint.plan(book).variation.set_index("parameter").loc["CL"]
    assert clearance["median"] == pytest.approx(0.27, rel=0.2)
    assert clearance.cv == pytest.approx(np.sqrt(np.expm1(clearance["median"] ** 2)))
    assert rows_of(book, "Variation")[0]["The SD as a CV"] == pytest.approx(clearance.cv)


def test_wells_whose_values_follow_their_dose_are_named():
    """The model says that the dose does nothing, so each well's rate takes up what the dose does."""
    doses, rng = np.geomspace(0.1, 10, 12), np.random.default_rng(0)
    rows = [
        {"Condition": f"dose {well}", "Well": f"w{well}", "Time": time, "Value": rng.normal(value, 0.01)}
        for well, dose in enumerate(doses)
        for time, value in zip(TIMES[::4], decay(TIMES[::4], 1, dose**0.2), strict=True)
    ]
    study = nextpoint.Study(
        "A -> ; k * A + 0 * drug; A = 1; k = 1; drug = 0",
        times=TIMES,
        parameters={"k": log_range(0.1, 10) | {"Varies by": "Well"}},
        observables={"y": {"Formula": "A", "Noise SD": 0.01}},
        conditions={f"dose {well}": {"drug": dose} for well, dose in enumerate(doses)},
        measurements=rows,
    )
    assert any("Each well's k follows its condition" in text for text in nextpoint.plan(study).warnings)
