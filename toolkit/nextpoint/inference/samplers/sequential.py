"""A start by sequential Monte Carlo from the prior (Del Moral, Doucet and Jasra, JRSS B 68:411, 2006).

Each stage raises β by Δβ, weighs each group's walkers by likelihood^Δβ, resamples them, and moves them.
"""

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.samplers.draws import CHAINS
from nextpoint.inference.samplers.move_choice import USUAL_MOVES, MoveChoice
from nextpoint.inference.samplers.moves.move import GROUPS, WALKERS, Past
from nextpoint.inference.target.target import Budget, Target
from nextpoint.inference.weights import effective_size, floored, normalised, resample

_KEPT_SHARE = 0.5


def tempered_from_prior(target: Target, length: int, budget: Budget, rng: np.random.Generator) -> Floats:
    """Returns a past of this length for each chain. It uses up to half of what is left of the budget."""
    past: Floats = rng.random((WALKERS, length, target.grid.dimensions))
    walkers, beta, reserve = target.walkers_at(past[:, -1].copy()), 0.0, budget.left / 2
    moves, groups = MoveChoice(target, USUAL_MOVES, walkers, budget, rng), np.split(np.arange(WALKERS), GROUPS)
    while beta < 1 and budget.left > reserve:
        log_likelihoods = floored(walkers.log_likelihoods)
        rise = _largest_rise(log_likelihoods[np.isfinite(walkers.log_likelihoods)], 1 - beta)
        chosen = [rows[resample(normalised(rise * log_likelihoods[rows]), len(rows), rng.random())] for rows in groups]
        walkers, beta = walkers[np.concatenate(chosen)], beta + rise
        moves.adapt(Past(target, past, rng), walkers, 0)
        past = np.stack([walkers.shares.copy() for _ in moves.sweeps(length, walkers, np.full(WALKERS, beta))], axis=1)
    return past[:CHAINS]


def _largest_rise(log_likelihoods: Floats, most: float) -> float:
    """Halves the rise in β until enough of the walkers stay effective."""
    wanted = _KEPT_SHARE * len(log_likelihoods)
    while wanted and effective_size(normalised(most * log_likelihoods)) < wanted:
        most /= 2
    return most
