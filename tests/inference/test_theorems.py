"""The paper's convergence theorems, at work on abc with its own weights and the resampling priority."""

import numpy as np
import pytest

import nextpoint
from support import TIMES, abc_b, abc_study

TRUTH = abc_b(3.4, 6.7, TIMES)


def errors(truth, noise, rounds=(1, 4, 12), **settings):
    """The L∞ error of the EDE. The paper's weights depend on units: B is read in tenths, in many replicates."""
    rng, data, found = np.random.default_rng(0), [], []
    for _ in range(max(rounds) + 1):
        result = nextpoint.plan(
            abc_study(
                data, 4, {"likelihood": "paper", "report times": TIMES} | settings, observable={"formula": "10*B"}
            )
        )
        found.append(np.abs(result.ede["mean"] / 10 - truth).max())
        time = result.plan.time[0]
        data += [["B", time, 10 * rng.normal(truth[TIMES.index(time)], noise)] for _ in range(200)]
    return [found[number] for number in rounds], result


def test_without_noise_the_error_goes_to_zero():
    (early, late), _ = errors(TRUTH, 0, (0, 6), strategy="mine")
    assert late < 1e-4 < 0.1 < early


@pytest.mark.slow
@pytest.mark.parametrize("exponent", [2, 3])
def test_with_noise_on_the_finite_grid_it_goes_to_zero(exponent):
    (early, late), _ = errors(TRUTH, 0.1, (0, 8), exponent=exponent)
    assert late < 1e-4 < 0.1 < early


def test_outside_the_model_it_settles_within_the_mismatch():
    outside = TRUTH + 0.03 * np.array([1, -1, 1, 1, -1])
    (late,), result = errors(outside, 0.1, (8,), mismatch=0.4)
    assert 0.01 < late <= 0.04 and np.abs(result.ede.mismatch_mean / 10 - outside).max() <= 0.04 + 0.03
