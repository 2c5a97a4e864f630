"""Markov chains, in rounds of growing length, until one passes the verdict and agrees with the round before it."""

import math

import numpy as np

from nextpoint.arrays import Floats, Predict
from nextpoint.inference.checkpoint import Checkpoint
from nextpoint.inference.diagnostics import Verdict, has_drifted, verdict
from nextpoint.inference.evidence import LogEvidence, pooled
from nextpoint.inference.samplers.chains import Chains
from nextpoint.inference.samplers.history import CHAINS, RUNS, WALKERS
from nextpoint.inference.samplers.kernel import GIBBS_MOVES, USUAL_MOVES
from nextpoint.inference.samplers.mode_masses import ModeMasses
from nextpoint.inference.samplers.sampler import Options
from nextpoint.inference.target.target import Budget, Target
from nextpoint.inference.weights import floored

JUDGED_DRAWS = 32
"""Of each chain."""
_FIRST_SWEEPS, _LEAST_SWEEPS = (8, 8, 16, 16), 80
# A round's effort, as a share of all that went before it.
_GROWTH = 0.8
# The share of the draws that may lie in modes beyond their mass.
_MOST_IMBALANCE = 0.05
# A round is extended if it falls short by less than this.
_NEAR_MISS, _EXTENSIONS = 2.2, 3
_DECISIVE_LOG_EVIDENCE = 5.0


def run_chains(
    target: Target,
    monitor: Predict,
    start: Floats,
    options: Options,
    budget: Budget,
    rng: np.random.Generator,
    *,
    is_warm: bool = False,
) -> Checkpoint:
    """Returns a checkpoint with the draws, the evidence and the verdict.

    `start` is a past for each chain. If it `is_warm`, it consists of draws from this same posterior, so there is no
    drift to wait for, and the first round can pass.
    """
    length = max(math.ceil(options.chain_members / CHAINS), JUDGED_DRAWS)
    moves = GIBBS_MOVES if options.sampler == "griddy-gibbs" else USUAL_MOVES
    chains, at_first = Chains(target, moves, start, length, budget, rng), budget.left
    for sweeps in _FIRST_SWEEPS:
        if budget.left > 4 * sweeps * WALKERS:
            chains.warm_up(sweeps * WALKERS)

    def judged() -> tuple[Floats | None, Verdict]:
        return judge(*chains.draws(JUDGED_DRAWS), target, monitor, options)

    before, least_sweeps = None, max(1.5 * length, _LEAST_SWEEPS)
    while True:
        effort = max(_GROWTH * (at_first - budget.left), least_sweeps * chains.kernel.sweep_cost)
        if is_last := budget.left < 2.5 * effort:
            effort = budget.left
        # Each round is about twice the one before, so one more would take that long.
        budget.expected = budget.spent + min(budget.left, 2 * effort)
        chains.run_round(effort)
        predictions, found = judged()
        is_moving = not is_warm
        if before is not None and predictions is not None:
            is_moving = has_drifted(before, predictions, RUNS, options.standard)
        for _ in range(_EXTENSIONS):
            if not is_moving and 1 < found.shortfall < _NEAR_MISS and budget.left > 0:
                chains.advance(more := effort * max(0.6 * (found.shortfall - 1), 0.25))
                effort, (predictions, found) = effort + more, judged()
        draws, log_likelihoods = chains.draws(length)
        masses = None if predictions is None else chains.weigh_modes(draws, log_likelihoods)
        checkpoint = _checkpoint(draws, log_likelihoods, found, masses, is_moving=is_moving)
        if is_last or budget.left < effort / 2 or not checkpoint.doubt or _has_lost(checkpoint, masses, options):
            return checkpoint
        before = predictions


def _has_lost(checkpoint: Checkpoint, masses: ModeMasses | None, options: Options) -> bool:
    """Every group of chains must say so."""
    best = max((own.estimate for own in masses.evidences), default=math.inf) if masses else math.inf
    return best + 3 * checkpoint.log_evidence_se < options.lost_below


def judge(
    draws: Floats, log_likelihoods: Floats, target: Target, monitor: Predict, options: Options
) -> tuple[Floats | None, Verdict]:
    """Returns the predictions and the verdict on them. Of too few draws, nothing can be said."""
    if draws.shape[1] < JUDGED_DRAWS // 2:
        return None, Verdict(math.nan, math.nan, math.inf)
    predictions = monitor(target.grid.at_shares(draws.reshape(-1, draws.shape[2]))).reshape(*draws.shape[:2], -1)
    found = verdict(predictions, RUNS, options.standard)
    # Chains that start at the modes sink for a long time, so the log-likelihood must pass too.
    finite = floored(log_likelihoods)[:, :, None]
    sinking = verdict(finite, RUNS, options.standard._replace(band_error=np.inf))
    return predictions, found._replace(shortfall=max(found.shortfall, sinking.shortfall))


def _checkpoint(
    draws: Floats, log_likelihoods: Floats, found: Verdict, masses: ModeMasses | None, *, is_moving: bool
) -> Checkpoint:
    masses = masses or ModeMasses([LogEvidence(math.nan, math.inf)] * 2 * RUNS, np.ones(log_likelihoods.shape))
    weights, doubt, evidence = masses.weights, "", pooled(masses.evidences)
    worse, better = sorted((pooled(masses.evidences[2 * run : 2 * run + 2]), run) for run in range(RUNS))
    margin = _DECISIVE_LOG_EVIDENCE + 2 * math.hypot(worse[0].error, better[0].error)
    if better[0].estimate - worse[0].estimate > margin:
        doubt, evidence = "only one of its two independent runs had found the region that fits best", better[0]
        weights = weights * (np.arange(CHAINS) * RUNS // CHAINS == better[1])[:, None]
    elif found.shortfall > 1:
        doubt = "its chains had not yet agreed on the bands"
    elif is_moving:
        doubt = "the bands were still moving"
    elif weights.mean() < 1 - _MOST_IMBALANCE:
        doubt = "its chains were not yet spread rightly over several regions that fit well"
    return Checkpoint(
        "mcmc",
        draws=draws,
        mode_weights=weights,
        drawn_log_likelihoods=log_likelihoods,
        drawn_log_evidence=evidence.estimate,
        log_likelihoods=log_likelihoods,
        # Chains that still spread can understate the evidence by about a half for each parameter.
        log_evidence_se=math.hypot(evidence.error, np.clip(found.shortfall - 1, 0, 1) * draws.shape[2] / 2),
        doubt=doubt,
        **found._asdict(),
    )
