"""Samplers on closed-form models, against enumeration and known posteriors."""

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

from nextpoint.inference.grid import Grid
from nextpoint.inference.likelihood import Likelihood, Series
from nextpoint.inference.methods import Options, Outputs, infer
from nextpoint.inference.noise import ObservationModel
from nextpoint.inference.problem import InverseProblem, Stage
from nextpoint.inference.weights import mean_and_variance, quantiles
from nextpoint.study.description import Parameter
from nextpoint.study.formula import Formula
from nextpoint.study.priors import Prior
from support import abc_b


def posterior(parameters, predict, readings, sd, report=lambda values: values, nominal=None, **options):
    """Each half of the readings is a stage, so that early rejection is at work."""
    readings, series, stages = np.array(readings, dtype=float), [], []
    for own in filter(len, np.array_split(np.arange(len(readings)), 2)):
        noise = (
            {"fixed": np.full(len(own), sd)}
            if sd
            else {"formula": Formula.name("sd"), "parameters": {"sd": len(parameters) - 1}}
        )
        series.append(
            Series.of(ObservationModel(own, **noise), readings[own], np.zeros(len(own), int), readings[own], None)
        )
        stages.append(Stage(slice(own[0], own[-1] + 1), lambda values, own=own: predict(values)[:, own]))
    labels, noise_only = tuple(map(str, range(len(readings)))), () if sd else (len(parameters) - 1,)
    grid = Grid(parameters)
    start = None if nominal is None else grid.latent(np.array([nominal]))
    problem = InverseProblem(grid, Likelihood(series), tuple(stages), labels, noise_only, start)
    width = report(np.ones((1, len(parameters)))).shape[1]
    outputs = Outputs(
        width, report, lambda v: np.hstack([report(v), predict(v)]), list(range(width, width + len(readings)))
    )
    with threadpool_limits(1):
        return infer(problem, outputs, Options(**options))


def box(count, lower, upper, **more):
    return [Parameter(f"p{index}", lower=lower, upper=upper, **more) for index in range(count)]


def abc(values, times=(0.2, 0.5, 1.0, 2.0)):
    return abc_b(values[:, :1], values[:, 1:2], np.array(times))


SMALL_GRIDS = {
    "ridge": (box(2, 0.1, 10, levels=25), abc, [0.35, 0.33, 0.1, 0.0], 0.04),
    "two unequal modes": (
        box(2, -2, 2, levels=41),
        lambda v: np.stack([v[:, 0] ** 2, v[:, 1] - v[:, 0], 0.03 * v[:, 0]], 1),
        [1.5, 0, 0.1],
        0.08,
    ),
}


@pytest.mark.parametrize("sampler", ["smc", "griddy-gibbs"])
@pytest.mark.parametrize("case", SMALL_GRIDS.values(), ids=SMALL_GRIDS)
def test_samplers_agree_with_enumeration(case, sampler):
    parameters, predict, readings, sd = case
    levels = np.linspace(*parameters[0].bounds, parameters[0].levels)
    grid = np.stack(np.meshgrid(levels, levels), axis=-1).reshape(-1, 2)
    weights = stats.norm.pdf(readings, predict(grid), sd).prod(axis=1)
    mean, variance = mean_and_variance(grid, weights / weights.sum())
    found = posterior(*case, sampler=sampler, members=2048, effort=20_000_000)
    assert found.method == sampler and found.doubt is None
    assert np.abs(found.values[..., None] - levels).min(axis=-1).max() < 1e-12
    assert found.values.mean(axis=0) == pytest.approx(mean, abs=0.15 * variance.min() ** 0.5)
    assert found.values.std(axis=0) == pytest.approx(variance**0.5, rel=0.1)
    assert (found.values[:, 0] > 0).mean() == pytest.approx(weights[grid[:, 0] > 0].sum() / weights.sum(), abs=0.06)
    assert found.log_evidence == pytest.approx(np.log(weights.mean()), abs=0.3)


@pytest.mark.slow
def test_a_curved_posterior_in_ten_dimensions_keeps_its_known_moments():
    """Given the even coordinates, the odd ones are normal; the emulator is at work here."""
    parameters = box(10, -9, 9, prior=Prior("normal", (0, 1)))
    found = posterior(parameters, lambda v: v[:, 1::2] - v[:, ::2] ** 2, np.zeros(5), 0.05, members=1024)
    x = np.linspace(-5, 5, 20_001)
    density = stats.norm.pdf(x) * stats.norm.pdf(x**2, 0, np.sqrt(1 + 0.05**2))
    assert found.doubt is None and found.log_evidence == pytest.approx(5 * np.log(np.trapezoid(density, x)), abs=0.6)
    assert (found.values[:, ::2] ** 2).mean() == pytest.approx(density @ x**2 / density.sum(), rel=0.1)
    assert (found.values[:, 1::2] - found.values[:, ::2] ** 2).std() == pytest.approx(0.05, rel=0.05)


def test_an_unknown_noise_level_gives_students_t():
    readings = np.random.default_rng(0).normal(3, 0.01, 8)
    parameters = [Parameter("mean", lower=-10, upper=10), Parameter("sd", lower=1e-5, upper=1e5, scale="log")]
    found = posterior(parameters, lambda v: v[:, :1].repeat(8, 1), readings, None)
    expected = stats.t.ppf([0.1, 0.9], 7, readings.mean(), stats.sem(readings))
    assert np.quantile(found.values[:, 0], [0.1, 0.9]) == pytest.approx(expected, abs=0.3 * stats.sem(readings))


def test_a_narrow_mode_that_tempering_would_lose_is_found():
    def predict(v):
        # Near 0.9 the data can be fitted exactly; elsewhere a wide basin comes within 8 SDs.
        inside = (v > 0.6).all(axis=1, keepdims=True)
        return np.hstack([np.where(inside, 300 * (v - 0.9), v - 0.3), np.where(inside, 0, 0.8)])

    found = posterior(box(3, 0, 1), predict, np.zeros(4), 0.1)
    assert found.doubt is None and found.values.mean(axis=0) == pytest.approx([0.9] * 3, abs=1e-3)


@pytest.mark.parametrize(("elsewhere", "share"), [(0.7, 1), (0.45, 0)])
@pytest.mark.slow
def test_a_peak_that_fits_far_better_gets_its_true_mass_whatever_laplace_says(elsewhere, share):
    """The peak has a sharp cusp on a wide plateau, so its curvature understates its mass by many decades."""

    def near(offset):
        return 0.1 * np.tanh(offset / 1e-5) + 5 * offset

    def predict(v):
        inside = (np.abs(v - 0.9) < 0.02).all(axis=1, keepdims=True)
        return np.hstack([np.where(inside, near(v - 0.9), v - 0.3), np.where(inside, 0, elsewhere)])

    x = np.linspace(-0.02, 0.02, 400_001)
    peak = np.trapezoid(stats.norm.pdf(near(x), 0, 0.1), x) ** 6 * stats.norm.pdf(0, 0, 0.1)
    basin = stats.norm.cdf(3) ** 6 * stats.norm.pdf(elsewhere, 0, 0.1)
    found = posterior(box(6, 0, 1), predict, np.zeros(7), 0.1, nominal=[0.9] * 6)
    assert peak / (peak + basin) == pytest.approx(share, abs=0.01)
    assert found.doubt is None and found.log_evidence == pytest.approx(np.log(peak + basin), abs=0.5)
    assert (found.values > 0.85).all(axis=1).mean() == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize("more", [{}, {"scale": "log"}, {"prior": Prior("normal", (2, 3))}])
def test_any_nominal_value_has_a_place_in_its_range(more):
    grid = Grid(box(1, 1, 9, **more))
    places = grid.between_levels(grid.latent(np.array([[2.5], [-4], [np.inf], [np.nan]])))[:, 0]
    assert places == pytest.approx([2.5, 1, 9, grid.between_levels(np.zeros((1, 1))).item()], rel=1e-4)


def test_too_little_effort_is_owned_up_to():
    found = posterior(box(8, 0, 1), lambda v: v, np.full(8, 0.5), 1e-5, effort=1500)
    assert found.doubt and found.simulations < 2000


def test_plain_weights_say_when_they_have_collapsed():
    assert "collapsed" in posterior(box(8, 0, 1), lambda v: v, np.full(8, 0.5), 0.02, sampler="grid").doubt


@pytest.mark.slow
def test_the_band_holds_the_truth_as_often_as_it_says():
    held, later = [], np.geomspace(0.05, 2, 9)
    for seed in range(60):
        rng = np.random.default_rng(seed)
        truth = rng.uniform(0.1, 10, (1, 2))
        readings = abc(truth)[0] + rng.normal(0, 0.005, 4)
        found = posterior(
            box(2, 0.1, 10),
            abc,
            readings,
            0.005,
            lambda v: abc(v, later),
            sampler="smc",
            members=256,
            seed=seed,
            effort=30_000,
        )
        lower, upper = quantiles(found.predictions, found.weights, [0.025, 0.975])
        held.append((lower <= abc(truth, later)) & (abc(truth, later) <= upper))
    assert 0.90 <= np.mean(held) <= 0.98
