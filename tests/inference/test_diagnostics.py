"""The statistics match ArviZ, and the verdict catches chains with known faults."""

import numpy as np
import pytest
from arviz_stats.base import array_stats as arviz
from scipy.signal import lfilter

from nextpoint.inference.diagnostics import Standard, bulk_ess, has_drifted, nested_r_hat, tail_ess, verdict


def chains(correlation=0.0, length=32, seed=0):
    """64 stationary AR(1) chains of 40 standard normal quantities."""
    noise = np.random.default_rng(seed).standard_normal((64, length + 2000, 40))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=1)[:, -length:]


@pytest.mark.parametrize("shape", [np.positive, np.exp, np.round], ids=["normal", "skewed", "with ties"])
@pytest.mark.parametrize(("correlation", "length"), [(0, 32), (0.7, 32), (0.98, 16), (0.9, 200)])
def test_the_statistics_match_arviz(correlation, length, shape):
    draws = shape(chains(correlation, length)[:, :, :6] + np.repeat([0, 0.1, 0, 0.3], 16)[:, None, None])
    by_quantity, halves = draws.transpose(2, 0, 1), draws.reshape(128, -1, 6)
    assert bulk_ess(draws) == pytest.approx(arviz.ess(by_quantity, method="bulk"), rel=0.01)
    assert tail_ess(draws) == pytest.approx(arviz.ess(by_quantity, method="tail", prob=0.05), rel=0.01)
    # ArviZ splits each chain first.
    expected = arviz.rhat_nested(by_quantity, np.repeat(np.arange(4), 16), method="rank")
    assert nested_r_hat(halves, 4) == pytest.approx(expected, abs=1e-6)


SECOND_RUN, TIME, EARLY = np.arange(64)[:, None, None] >= 32, np.linspace(0, 1, 32)[:, None], np.arange(40) < 4
FAULTS = {
    "runs apart": chains() + 0.4 * SECOND_RUN,
    "one run twice as wide, at a tenth of the points": chains() * (1 + SECOND_RUN * EARLY),
    "both runs still spreading": chains() * (1 + TIME),
    "both runs drifting alike": chains() + TIME,
    "chains that hardly move": chains(0.995),
    "chains stuck in two modes": chains() + 8 * (np.arange(64) % 2)[:, None, None],
    "a few chains stuck in a tail": np.where(np.arange(64)[:, None, None] % 16 == 0, 3.0, chains()),
    "long tails that are too thinly drawn": np.exp(2 * chains(0.75)),
}


@pytest.mark.parametrize("draws", FAULTS.values(), ids=FAULTS)
def test_a_fault_fails(draws):
    assert verdict(draws, 2, Standard()).shortfall > 1


@pytest.mark.parametrize("seed", range(5))
def test_sound_chains_pass_with_their_true_effective_size(seed):
    draws = np.concatenate([chains(0.3, seed=seed), np.ones((64, 32, 3))], axis=2)
    found = verdict(draws, 2, Standard())
    assert found.shortfall < 1 and found.effective_draws == pytest.approx(2048 * 0.7 / 1.3, rel=0.3)


@pytest.mark.parametrize(("shift", "stretch", "expected"), [(0, 1, False), (0.3, 1, True), (0, 1.4, True)])
def test_a_drift_since_the_round_before_is_seen(shift, stretch, expected):
    assert has_drifted(chains(0.3, 16), shift + stretch * chains(0.3, seed=1), 2, Standard()) == expected
