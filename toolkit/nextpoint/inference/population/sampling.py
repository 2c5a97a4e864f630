"""Two independent runs, each from its own search, for longer each time until they agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Ints, Predict
from nextpoint.inference.convergence import Bands, discrepancies, most
from nextpoint.inference.evidence import pooled
from nextpoint.inference.kernels.emulator import NetworkState
from nextpoint.inference.methods import Options
from nextpoint.inference.population.chains import Chains
from nextpoint.inference.population.seeding import Start
from nextpoint.inference.population.walkers import RUNS, WALKERS
from nextpoint.inference.population.weighing import ROUGH
from nextpoint.inference.problem import SimulationBudget
from nextpoint.inference.search.landscape import Landscape
from nextpoint.inference.search.multistart import SAME_HEIGHT

_CHECKED_MEMBERS, _MANY_MEMBERS, _MOST_POINTS_FOR_MANY = 512, 2048, 8000
# In units of what is allowed: how far two halves of one shuffled sample may differ before it counts as too small.
_MOST_CHANCE = 0.9
# Halves that differ this much by luck make wholes that agree.
_MOST_LUCK = math.sqrt(RUNS)
# About 100 effective members, which cost a 95% band under one point of its coverage.
_REHEARSED_LUCK = 1.5, math.inf
_KEPT_MEMBERS = 1024
# Since half the run's length: the change in the bands' widths, and in the median log-likelihood in its own SDs.
_MOST_WIDENING, _MOST_SINKING = 0.08, 0.35
_LONG_RUN, _VERY_LONG_RUN = 100, 1500
# A mode that only one search found matters unless its run's evidence is this much lower.
_DECISIVE = 5.0


@dataclass(frozen=True)
class Population:
    """`more_effort` is the factor by which Effort would probably have to grow. `restless` parameters have not settled.

    A later sample can start from each run's draws, `by_run`, and from the emulator's `network`. `leaders` are
    each run's best.
    """

    shares: Floats
    log_evidence: float
    log_evidence_se: float
    doubt: str | None
    more_effort: float
    restless: Ints
    by_run: Floats
    leaders: Floats
    sweeps: int
    network: NetworkState


class _Check(NamedTuple):
    """Both runs together, after so many sweeps."""

    sweeps: int
    bands: Bands
    median_fit: float
    fit_sd: float
    log_evidence: float

    def drift_from(self, before: "_Check", curves: Ints, luck: float) -> float:
        """In units of what is allowed. Runs that are both still spreading would agree with each other."""
        varying = (self.bands.sd > 1e-6 * np.abs(self.bands.mean)) & (before.bands.sd > 0)
        widening = np.median(np.log(self.bands.sd[varying] / before.bands.sd[varying])) if varying.any() else 0.0
        sinking = abs(self.median_fit - before.median_fit) / max(self.fit_sd, 1.0)
        moved = most(discrepancies(self.bands, before.bands, curves)) / max(1.5, luck)
        return max(moved, abs(widening) / _MOST_WIDENING, sinking / _MOST_SINKING)


def sample_population(
    landscape: Landscape,
    start: Start,
    report: Predict,
    curves: Ints,
    options: Options,
    budget: SimulationBudget,
    rng: np.random.Generator,
    tell: Callable[[float], None],
    *,
    anneal: bool,
    few_data: bool,
) -> Population:
    """`report` gives the predictions that must agree, and `curves` says which of them share a scale.

    With `anneal`, a rough evidence is refined at the end. With `few_data`, the bands keep the prior's long tails.
    """
    members, checked = options.moved_members, _CHECKED_MEMBERS
    chains, checks = Chains(landscape, start, members, rng), list[_Check]()

    def draw() -> tuple[list[Floats], Floats]:
        drawn = [chains.history.drawn(run, checked) for run in range(RUNS)]
        return drawn, report(landscape.grid.at_shares(np.vstack(drawn)))

    chains.advance(max(start.sweeps, members // WALKERS), budget, lambda: tell(start.tops.max()))
    while True:
        evidences, sweeps, fits = chains.weigh(), chains.history.sweeps, chains.history.fits
        drawn, predictions = draw()
        # With long tails, a few hundred members place the ends of a band by luck, and runs could agree by luck.
        # Beside a very long run, more members cost next to nothing.
        may_grow = checked < _MANY_MEMBERS and sweeps > _LONG_RUN and len(curves) <= _MOST_POINTS_FOR_MANY
        may_grow &= not options.rehearsed
        if may_grow and _chance_gap(predictions, curves) > _MOST_CHANCE / (1 + (sweeps > _VERY_LONG_RUN)):
            checked, members = _MANY_MEMBERS, members if options.members else max(members, RUNS * _MANY_MEMBERS)
            drawn, predictions = draw()
        # More sweeps cannot close a gap that is only the luck of the draw.
        allowed = _MOST_LUCK if few_data and checked == _MANY_MEMBERS else 1
        least, most_luck = _REHEARSED_LUCK if options.rehearsed else (1, allowed)
        luck = float(np.clip(_chance_gap(predictions, curves), least, most_luck)) if most_luck > 1 else 1.0
        apart = _gap(predictions, curves) / luck
        before = next((own for own in reversed(checks) if own.sweeps < 0.55 * sweeps), None)
        now = _Check(sweeps, Bands.of(predictions), float(np.median(fits)), fits.std(), pooled(evidences)[0])
        checks.append(now)
        drift = now.drift_from(before, curves, luck) if before else math.inf
        if max(apart, drift) <= 1 or budget.left <= 0:
            break
        chains.advance(sweeps if sweeps < _LONG_RUN else int(0.42 * sweeps), budget, lambda: tell(start.tops.max()))
    if anneal and not pooled(evidences)[1] < ROUGH:
        evidences = min(evidences, chains.weigh(last=True), key=lambda own: pooled(own)[1])
    by_run = np.nan_to_num(evidences[:, 0].reshape(RUNS, -1).mean(axis=1), nan=-np.inf)
    doubt, runs = _verdict(apart, drift, start.tops, by_run)
    shares = np.vstack([chains.history.drawn(run, math.ceil(members / len(runs))) for run in runs])[:members]
    evidence, error = pooled(evidences.reshape(RUNS, -1, 2)[runs].reshape(-1, 2))
    # While walkers still spread, the evidence still rises.
    rise = np.nan_to_num(max(evidence - before.log_evidence, 0.0)) if before and len(runs) == RUNS else 0.0
    return Population(
        shares=rng.permutation(shares),
        log_evidence=evidence,
        log_evidence_se=math.hypot(error, min(rise / 4, 3 * error)),
        doubt=doubt,
        more_effort=float(np.clip(2 * max(apart, min(drift, 1.5)) ** 2, 2, 10)),
        restless=np.flatnonzero(discrepancies(Bands.of(drawn[0]), Bands.of(drawn[1])) > 2),
        by_run=np.array([chains.history.drawn(run, _KEPT_MEMBERS) for run in range(RUNS)]),
        leaders=np.array([chains.history.best(run, 2) for run in range(RUNS)]),
        sweeps=chains.history.sweeps,
        network=chains.trajectories.emulator.network(),
    )


def _gap(predictions: Floats, curves: Ints) -> float:
    """Between the first half of the members and the second."""
    first, second = np.split(predictions, RUNS)
    return most(discrepancies(Bands.of(first), Bands.of(second), curves))


def _chance_gap(predictions: Floats, curves: Ints) -> float:
    shuffler = np.random.default_rng(0)
    return float(np.mean([_gap(shuffler.permutation(predictions), curves) for _ in range(2)]))


def _verdict(apart: float, drift: float, tops: Floats, evidences: Floats) -> tuple[str | None, list[int]]:
    """The doubt, if any, and the runs to draw members from."""
    doubt = None
    if apart > 1:
        doubt = "its two independent runs still disagreed on the bands"
    elif drift > 1:
        doubt = "the bands were still moving"
    decided = not np.ptp(evidences) < _DECISIVE
    if np.ptp(tops) > 3 * SAME_HEIGHT and (doubt or decided):
        doubt = (
            f"only one of its two independent searches had found the best fit, which is better by {np.ptp(tops):.1f}"
        )
        return doubt, [int(np.argmax(evidences if decided else tops))]
    return doubt, [int(np.argmax(evidences))] if doubt and decided else list(range(RUNS))
