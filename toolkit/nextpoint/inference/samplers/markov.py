"""Markov chains, in rounds of growing length, until one passes the verdict.

In a warm-up round the kernel adapts as it goes. Once the verdict on such a round is near enough, a round follows in
which the kernel is fixed. Only such a round is ever kept.
"""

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

JUDGED_DRAWS = 32
"""Of each chain."""
_FIRST_SWEEPS = (8, 8, 16)
# A round's effort, as a share of all that went before it.
_GROWTH = 0.8
_ADAPTATIONS = 3
# The share of the draws that may lie in modes beyond their mass.
_MOST_IMBALANCE = 0.05
# The shortfalls below which a fixed round is begun, and is extended.
_READY, _NEAR_MISS, _EXTENSIONS = 2.0, 2.2, 3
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

    `start` is a past for each chain. If it `is_warm`, it consists of real draws, which the emulator can learn from.
    """
    length = max(math.ceil(options.chain_members / CHAINS), JUDGED_DRAWS)
    moves = GIBBS_MOVES if options.sampler == "griddy-gibbs" else USUAL_MOVES
    chains, at_first = Chains(target, moves, start, length, budget, rng), budget.left
    if chains.kernel.emulator and is_warm:
        chains.kernel.emulator.remember(target.walkers_at(start.reshape(-1, start.shape[2])))
    for sweeps in _FIRST_SWEEPS:
        if budget.left > 4 * sweeps * WALKERS:
            chains.warm_up(sweeps * WALKERS, 1)
    shortfall, effort, before = math.inf, 0.0, None

    def judged(length: int) -> tuple[Floats | None, Verdict]:
        return judge(*chains.draws(length), target, monitor, options)

    while True:
        usual = max(_GROWTH * (at_first - budget.left), JUDGED_DRAWS * chains.kernel.sweep_cost)
        is_fixed = shortfall < _READY
        effort = max(1.1 * shortfall * effort, usual, 1.5 * length * chains.kernel.sweep_cost) if is_fixed else usual
        if is_last := budget.left < 2.2 * effort:
            effort, is_fixed = budget.left, True
        budget.expected = budget.spent + min(budget.left, effort * (1 if is_fixed else 1 + min(shortfall, 4)))
        if is_fixed:
            chains.sample(effort)
        else:
            chains.warm_up(effort, _ADAPTATIONS)
        predictions, found = judged(JUDGED_DRAWS if is_fixed else JUDGED_DRAWS // 2)
        # A near miss is made up for at less cost than a new round.
        for _ in range(_EXTENSIONS):
            if is_fixed and 1 < found.shortfall < _NEAR_MISS and budget.left > 0:
                chains.advance(more := effort * max(0.6 * (found.shortfall - 1), 0.25))
                effort, (predictions, found) = effort + more, judged(JUDGED_DRAWS)
        is_moving = False
        if is_fixed and before is not None and predictions is not None:
            is_moving = has_drifted(before, predictions, RUNS, options.standard)
        draws, log_likelihoods = chains.draws(length)
        masses = None if predictions is None else chains.weigh_modes(draws, log_likelihoods)
        checkpoint = _checkpoint(draws, log_likelihoods, found, masses, is_moving=is_moving)
        if is_fixed and (is_last or budget.left < effort / 2 or not checkpoint.doubt):
            return checkpoint
        shortfall, before = found.shortfall, predictions


def judge(
    draws: Floats, log_likelihoods: Floats, target: Target, monitor: Predict, options: Options
) -> tuple[Floats | None, Verdict]:
    """Returns the predictions and the verdict on them. Of too few draws, nothing can be said."""
    if draws.shape[1] < JUDGED_DRAWS // 2:
        return None, Verdict(math.nan, math.nan, math.inf)
    predictions = monitor(target.grid.at_shares(draws.reshape(-1, draws.shape[2]))).reshape(*draws.shape[:2], -1)
    found = verdict(predictions, RUNS, options.standard)
    # Chains that start at the modes sink for a long time, so the log-likelihood must pass too.
    finite = np.maximum(log_likelihoods, -1e100)[:, :, None]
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
