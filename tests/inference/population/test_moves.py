"""Each move alone leaves a known distribution as it is, and moves its walkers."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from landscapes import landscape
from nextpoint.inference.evidence import bridge_estimate
from nextpoint.inference.grid import latent_of
from nextpoint.inference.mixture import quick_mixture
from nextpoint.inference.population.annealing import annealed
from nextpoint.inference.population.jumps import jump
from nextpoint.inference.population.moves import MOVES, Archive
from nextpoint.inference.population.static_moves import StaticMoves
from nextpoint.inference.population.trajectories import Trajectories
from nextpoint.inference.population.walkers import Walkers
from nextpoint.study.description import Parameter


def bent(values):
    return np.column_stack([values[:, 0], values[:, 1] - values[:, 0] ** 2 / 4]) / [1, 0.5]


# Both columns of `bent` are standard normal, and the bounds are out of reach.
BANANA = landscape([Parameter("a", lower=-6, upper=6), Parameter("b", lower=-4, upper=10)], bent, [0, 0], 1)
LOG_EVIDENCE = np.log(0.5 / (12 * 14))


def exact_draws(count, rng):
    first, second = rng.standard_normal((2, count))
    return (np.column_stack([first, 0.5 * second + first**2 / 4]) - [-6, -4]) / [12, 14]


def assert_kept_and_mixed(propose, sweeps, rng):
    walkers = Walkers.at(BANANA, start := exact_draws(2000, rng))
    before = bent(BANANA.grid.at_shares(start))
    for _ in range(sweeps):
        walkers.step(BANANA, *propose(walkers.shares), rng)
    for old, new in zip(before.T, bent(BANANA.grid.at_shares(walkers.shares)).T, strict=True):
        assert stats.kstest(new, "norm").pvalue > 0.001 and abs(np.corrcoef(old, new)[0, 1]) < 0.3


@pytest.mark.parametrize("dynamic", [[0, 1], [0]], ids=["both", "with a static parameter in tow"])
@pytest.mark.parametrize("move", MOVES, ids=lambda move: move.__name__)
def test_plain_moves(move, dynamic):
    rng = np.random.default_rng(0)
    archive = Archive(exact_draws(8000, rng).reshape(4, 2000, 2), np.array(dynamic))
    others = Archive(exact_draws(8000, rng).reshape(4, 2000, 2), np.arange(2))

    def propose(shares):
        own = archive if rng.random() < 0.5 else others
        return own.shifted(shares, move(own, shares[:, own.dynamic], np.ones((2000, 1)), rng)), 0.0

    assert_kept_and_mixed(propose, 120, rng)


def test_jumps_from_a_mixture_that_is_off():
    rng = np.random.default_rng(0)
    mixtures = [quick_mixture(latent_of(exact_draws(100, rng)) * 1.3 + 0.1, rng) for _ in range(2)]
    assert_kept_and_mixed(lambda shares: jump(mixtures, shares, rng), 30, rng)


def roughly_trained(rng):
    trajectories, walkers = Trajectories(BANANA, {}, rng), Walkers.at(BANANA, exact_draws(128, rng))
    trajectories.train(walkers, Walkers.at(BANANA, exact_draws(500, rng)), 60, 0.008)
    trajectories.adapt(walkers, exact_draws(1024, rng).reshape(8, 128, 2))
    return trajectories


def test_trajectories_on_an_emulator_that_is_off():
    trajectories = roughly_trained(rng := np.random.default_rng(0))
    assert_kept_and_mixed(lambda shares: trajectories.propose(shares, 0.0), 12, rng)


@pytest.mark.slow
def test_annealing_gives_the_evidence_from_a_poor_mixture_and_emulator():
    trajectories = roughly_trained(rng := np.random.default_rng(0))
    mixture = quick_mixture(rng.standard_normal((20, 2)), rng)
    starts = mixture.sample(300, rng), latent_of(exact_draws(300, rng))
    paths = annealed(
        *starts, mixture, [trajectories.misfit_at(ndtr(own)) for own in starts], trajectories.root_of(0), rng
    )
    inward, outward = (weights + Walkers.at(BANANA, ndtr(ends)).fits for ends, weights in paths)
    evidence, error = bridge_estimate(outward, inward, 300)
    assert error < 0.1 and evidence == pytest.approx(LOG_EVIDENCE, abs=3 * error)


def test_static_moves_give_students_t():
    rng, readings = np.random.default_rng(0), np.array([2.1, 2.9, 3.3, 3.4, 4.0, 2.6])
    parameters = [Parameter("mean", lower=-20, upper=20), Parameter("s", lower=0.01, upper=100, scale="log")]
    surface = landscape(parameters, lambda v: v[:, :1].repeat(6, axis=1), readings, None, dynamic=[])
    walkers = Walkers.at(surface, np.full((2000, 2), 0.55))
    moves = StaticMoves(surface, walkers, rng)
    for _ in range(300):
        moves.sweep(walkers, 0.0)
    means = surface.grid.at_shares(walkers.shares)[:, 0]
    assert stats.kstest(means, "t", (5, readings.mean(), stats.sem(readings))).pvalue > 0.001
    assert walkers.fits == pytest.approx(Walkers.at(surface, walkers.shares).fits)
