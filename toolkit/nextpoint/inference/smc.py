"""Adaptive tempered sequential Monte Carlo (Del Moral, Doucet and Jasra, JRSS B 68:411, 2006).

Each stage raises β by Δβ, weighs members by (posterior / start)^Δβ, resamples them, and moves them with a kernel. The
evidence is the product of the stages' mean weights.

The groups share a schedule but never exchange members, so that their agreement means something.
"""

from dataclasses import dataclass

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.grid import GROUPS
from nextpoint.inference.kernels.kernel import Kernel
from nextpoint.inference.path import TemperingPath
from nextpoint.inference.problem import Members, SimulationBudget
from nextpoint.inference.weights import effective_size, log_mean_exp, normalised, resample

_MOST_STAGES = 400
_PATIENCE = 6
STUCK = 0.95


@dataclass(frozen=True)
class Tempering:
    """The share of members that stay effective at a step, and the correlation with their resampled selves at which
    moves stop. `patience` scales the most sweeps."""

    kept_share: float = 0.4
    correlation_on_the_way: float = 0.55
    final_correlation: float = 0.35
    patience: float = 1.0


@dataclass
class Tempered:
    """`log_evidence` is each group's. `autocorrelation` is that of members' fits since the last resampling."""

    members: Members
    log_evidence: Floats
    beta: float = 0.0
    autocorrelation: float = 0.0


def temper(
    members: Members,
    path: TemperingPath,
    kernel: Kernel,
    budget: SimulationBudget,
    rng: np.random.Generator,
    tempering: Tempering,
) -> Tempered:
    """Carries draws from the start of the path to its end, or as far as the budget allows."""
    state = Tempered(members, np.zeros(GROUPS))
    kernel.learn(members)
    for _ in range(_MOST_STAGES):
        affordable = budget.left // kernel.cost(len(members))
        if state.beta == 1 or affordable < 1:
            break
        gain = path.gain(state.members)
        step = _next_step(gain, 1 - state.beta, tempering.kept_share)
        state.beta = 1.0 if step == 1 - state.beta else state.beta + step
        _reweigh(state, step * gain, rng)
        last = state.beta == 1
        most = min(max(affordable // (2 if last else 20), 1), int((80 if last else 30) * tempering.patience))
        wanted = tempering.final_correlation if last else tempering.correlation_on_the_way
        state.autocorrelation = decorrelate(state.members, path, state.beta, kernel, wanted, most)
    return state


def _next_step(gain: Floats, room: float, kept_share: float) -> float:
    """The largest rise in β that keeps enough effective members in each group, on average."""
    groups = [own[np.isfinite(own)] for own in (gain[group::GROUPS] for group in range(GROUPS))]

    def gentle(step: float, kept: float = kept_share) -> bool:
        return bool(np.mean([effective_size(normalised(step * own)) / len(own) for own in groups if len(own)]) >= kept)

    # A slightly harder last step is better than a whole further stage for next to nothing.
    if gentle(room, 0.75 * kept_share):
        return room
    low, high = np.log(room) - 70, np.log(room)
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if gentle(np.exp(middle)) else (low, middle)
    return float(np.exp(low))


def _reweigh(state: Tempered, log_weights: Floats, rng: np.random.Generator) -> None:
    rows = np.arange(len(log_weights))
    for group in range(GROUPS):
        own = np.arange(group, len(rows), GROUPS)
        state.log_evidence[group] += log_mean_exp(log_weights[own])
        # A group without one viable member starts again from the others; its evidence of 0 shows that it failed.
        pool = own if np.isfinite(log_weights[own]).any() else np.arange(len(rows))
        rows[own] = pool[resample(normalised(log_weights[pool]), len(own), rng.random())]
    state.members = state.members[rows]


def decorrelate(
    members: Members, path: TemperingPath, beta: float, kernel: Kernel, wanted: float, most_sweeps: int
) -> float:
    """Sweeps until members have largely forgotten their place and their fit.

    Returns the correlation left in the fit.
    """
    kernel.prepare(members)
    start, start_fit = members.latent.copy(), _ranks(path.gain(members))
    history, fit = [1.0], 1.0
    for _ in range(most_sweeps):
        kernel.sweep(members, path, beta)
        places = _correlations(start, members.latent)
        fit = float(_correlations(start_fit, _ranks(path.gain(members)))[0])
        history.append(max(float(np.sqrt(np.mean(places**2))), fit))
        # Members remember their mode for ever, if they cannot leave it.
        stalled = len(history) > _PATIENCE and history[-1] > history[-1 - _PATIENCE] - 0.02 and fit < STUCK
        if history[-1] <= wanted or stalled:
            break
    return fit


def _ranks(values: Floats) -> Floats:
    return np.sort(values).searchsorted(values).astype(float)[:, None]


def _correlations(first: Floats, second: Floats) -> Floats:
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    return (first * second).sum(axis=0) / (np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0)) + 1e-300)
