"""Whole small grids, against the closed form of abc."""

import numpy as np
import pytest
from scipy import optimize, stats

import nextpoint
from support import DATA, TIMES, abc_b, abc_on_grid, abc_study, moments

F = abc_on_grid(TIMES)
AT, READ = F[:, [1, 3, 3]], np.array([0.45, 0.2, 0.3])
COUNTS = np.array([0, 1, 0, 2, 0])


def planned(data=DATA, settings=None, **options):
    return nextpoint.plan(abc_study(data, settings={"report times": TIMES} | (settings or {}), **options))


def assert_moments(result, log_weights, predictions=F):
    mean, sd = moments(predictions, log_weights)
    assert list(result.ede["mean"]) == pytest.approx(mean, abs=1e-4) and list(result.ede.sd) == pytest.approx(
        sd, abs=1e-4
    )
    return sd


LOG_WEIGHTS = {
    ("noise", 2): -((AT - READ) ** 2).sum(axis=1) / 0.02,
    ("paper", 2): -((F[:, 1] - 0.45) ** 2) - 2 * (F[:, 3] - 0.25) ** 2,
    ("paper", 3): -(np.abs(F[:, 1] - 0.45) ** 3) - 2 * np.abs(F[:, 3] - 0.25) ** 3,
}


@pytest.mark.parametrize("strategy", ["mine", "relaxed"])
@pytest.mark.parametrize(("likelihood", "exponent"), LOG_WEIGHTS)
def test_mean_sd_and_chosen_point(likelihood, exponent, strategy):
    result = planned(settings={"likelihood": likelihood, "exponent": exponent, "strategy": strategy})
    scores = assert_moments(result, LOG_WEIGHTS[likelihood, exponent]) ** 2 / (0.01 if likelihood == "noise" else 1)
    good = np.flatnonzero(scores >= scores.max() / (2 if strategy == "relaxed" else 1))
    best = min(good, key=lambda index: (COUNTS[index] == 0, COUNTS[index], -scores[index]))
    assert result.plan.time[0] == TIMES[best] and result.plan.score[0] == pytest.approx(scores[best], rel=1e-3)
    assert result.diagnostics["exact"] and result.diagnostics["members"] == 64


NOISES = {
    "laplace": ({"noise_model": "laplace"}, stats.laplace.logpdf(READ, AT, 0.1 / 2**0.5)),
    "lognormal": ({"noise_model": "lognormal", "noise_sd": 0.4}, stats.lognorm.logpdf(READ, 0.4, scale=AT)),
    "log10": ({"noise_model": "log10-normal", "noise_sd": 0.2}, stats.lognorm.logpdf(READ, 0.2 * np.log(10), scale=AT)),
    "percentage": ({"noise_sd": "30%"}, stats.norm.logpdf(READ, AT, 0.3 * AT)),
    "formula": ({"noise_sd": "0.05 + 0.1*B"}, stats.norm.logpdf(READ, AT, 0.05 + 0.1 * AT)),
}


@pytest.mark.parametrize(("observable", "terms"), NOISES.values(), ids=NOISES)
def test_noise_models(observable, terms):
    assert_moments(planned(observable=observable), terms.sum(axis=1))


def test_censored_values_enter_as_tail_probabilities():
    terms = stats.norm.logsf(0.5, F[:, 1], 0.1) + stats.norm.logcdf(0.05, F[:, 4], 0.1)
    assert_moments(planned([["B", 0.3, ">0.5"], ["B", 2, "<0.05"]]), terms)


def test_resolution_rounds_predictions_and_data():
    def rounded(values):
        return np.round(values / 0.08) * 0.08

    assert_moments(
        planned(settings={"resolution": 0.08}, data=DATA[:1]), -((rounded(F[:, 1]) - 0.48) ** 2) / 0.02, rounded(F)
    )


def test_mismatch_forgives_small_misfits_and_offers_both_means():
    centres = np.array([0, 0.45, 0, 0.25, 0])
    forgiven = centres + np.sign(F - centres) * np.floor(np.abs(F - centres) / 0.07) * 0.07
    log_weights = -((forgiven[:, [1, 3, 3]] - READ) ** 2).sum(axis=1) / 0.02
    result = planned(settings={"mismatch": 0.07, "strategy": "mine"})
    assert_moments(result, log_weights)
    mean, sd = moments(forgiven, log_weights)
    assert list(result.ede.mismatch_mean) == pytest.approx(mean, abs=1e-4)
    assert result.plan.score[0] == pytest.approx(sd.max() ** 2 / 0.01, rel=1e-3)


def test_band_and_range_for_a_new_reading():
    row = planned(settings={"band": "80%"}).ede.iloc[2]
    weights = np.exp(LOG_WEIGHTS["noise", 2]) / np.exp(LOG_WEIGHTS["noise", 2]).sum()
    band = np.quantile(F[:, 2], [0.1, 0.9], weights=weights, method="inverted_cdf")
    upper = optimize.brentq(lambda y: weights @ stats.norm.cdf(y, F[:, 2], 0.1) - 0.9, -1, 2)
    assert [row.lower, row.upper] == pytest.approx(band, abs=1e-4) and row.reading_upper == pytest.approx(
        upper, abs=2e-3
    )


def test_log_scales_priors_observables_and_conditions_together():
    study = abc_study(
        parameters={
            "k1": {"lower": 0.1, "upper": 10, "levels": 9, "scale": "log"},
            "k2": {"lower": 1, "upper": 5, "levels": 5, "prior": "normal(2; 1)"},
        },
        observables={"B": {"formula": "B", "noise_sd": 0.1}, "A": {"formula": "A", "noise_sd": 0.2}},
        conditions={"one": {}, "two": {"A": 2}},
        times=[1],
        settings={"report times": [1]},
        measurements=[{"observable": "A", "condition": "two", "time": 0.5, "value": 1}],
    )
    k1, k2 = (axis.ravel() for axis in np.meshgrid(np.geomspace(0.1, 10, 9), np.arange(1.0, 6)))
    predictions = np.stack([abc_b(k1, k2, 1), 2 * abc_b(k1, k2, 1), np.exp(-k1), 2 * np.exp(-k1)], axis=1)
    assert_moments(
        nextpoint.plan(study), stats.norm.logpdf(k2, 2, 1) + stats.norm.logpdf(1, 2 * np.exp(-k1 / 2), 0.2), predictions
    )


def test_in_an_interval_the_best_moment_is_found():
    best = optimize.minimize_scalar(lambda time: -abc_on_grid([time]).var(), bounds=(0.1, 2), method="bounded").x
    assert nextpoint.plan(abc_study(times="0 to 180", settings={"strategy": "relaxed"})).plan.time[0] == pytest.approx(
        best, rel=0.01
    )


def test_a_large_grid_is_sampled_by_sobol():
    result, (mean, sd) = planned([], levels=400), moments(abc_on_grid(TIMES, 400), np.zeros(400**2))
    assert result.diagnostics["sampler"] == "sobol" and not result.diagnostics["exact"]
    assert list(result.ede["mean"]) == pytest.approx(mean, abs=2e-3) and list(result.ede.sd) == pytest.approx(
        sd, abs=2e-3
    )
