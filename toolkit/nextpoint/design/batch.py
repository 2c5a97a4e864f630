"""Filling a round one pick at a time, each in the light of those before it, within the budget and the minimum gap."""

import math
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Mask
from nextpoint.design.acquisition.rule import Acquisition, Choice
from nextpoint.design.belief import Belief
from nextpoint.design.space import DesignSpace, Experiment
from nextpoint.inference.predictive import PosteriorPredictive

_ALTERNATIVES = 3


class Pick(NamedTuple):
    """`cost` includes a set-up cost that this pick is the first to need. `alternatives` are with their scores,
    and `all_scores` are every candidate's at the time of this pick."""

    candidate: Experiment
    score: float
    best_score: float
    cost: float
    alternatives: tuple[tuple[Experiment, float], ...]
    all_scores: Floats


def fill_batch(
    space: DesignSpace, predictive: PosteriorPredictive, candidates: list[Experiment], acquisition: Acquisition
) -> list[Pick]:
    if not candidates:
        return []
    settings, readings = space.study.settings, space.readings()
    belief = Belief(predictive, paper=settings.likelihood == "paper")
    columns = np.concatenate([candidate.columns for candidate in candidates])
    starts = np.cumsum([0, *(len(candidate.columns) for candidate in candidates[:-1])])
    times, costs, unpaid = (
        np.array([getattr(c, name) for c in candidates], float) for name in ("time", "cost", "setup_cost")
    )
    conditions = np.array([candidate.condition for candidate in candidates])
    spaced = np.ones(len(candidates), dtype=bool)
    left = math.inf if settings.budget is None else settings.budget * (1 + 1e-12)
    for item in space.study.pending:
        belief.expect_reading(column := space.column[item.point])
        readings[column] += 1
        spaced &= _far_enough(times, item.point.time, settings.minimum_gap)
    picks: list[Pick] = []
    while len(picks) < settings.batch_size and (is_open := spaced & (costs + unpaid <= left)).any():
        worth = acquisition.score(belief, space, columns)
        # A set-up serves the rest of the round, so each pick that can still be afforded bears a share of it.
        sharers = np.clip(np.floor((min(left, 1e300) - unpaid) / costs), 1, settings.batch_size - len(picks))
        scores = np.add.reduceat(worth, starts) / (costs + unpaid / sharers)
        rng = np.random.default_rng([settings.seed, int(readings.sum())])
        counts = np.minimum.reduceat(readings[columns], starts)
        index = acquisition.pick(Choice(candidates, scores, counts, is_open, settings.relaxation, rng))
        chosen, cost = candidates[index], float(costs[index] + unpaid[index])
        others = _alternatives(candidates, index, np.where(is_open, scores, 0.0), times, settings.relaxation)
        picks.append(Pick(chosen, float(scores[index]), float(scores[is_open].max()), cost, others, scores))
        left -= cost
        unpaid[conditions == chosen.condition] = 0
        spaced &= _far_enough(times, chosen.time, settings.minimum_gap)
        readings[list(chosen.columns)] += 1
        for column in chosen.columns if len(picks) < settings.batch_size else ():
            belief.expect_reading(column)
    return picks


def _far_enough(times: Floats, taken: float, gap: float) -> Mask:
    if math.isinf(taken):
        return np.ones(len(times), dtype=bool)
    return (times == taken) | (np.abs(times - taken) >= gap * (1 - 1e-9))


def _alternatives(
    candidates: list[Experiment], chosen: int, scores: Floats, times: Floats, relaxation: float
) -> tuple[tuple[Experiment, float], ...]:
    """The runner-up, and others within the factor C. In an interval, a moment later is no real alternative."""
    reach = 0.05 * np.ptp(finite) if len(finite := times[np.isfinite(times)]) else 0.0
    listed = [chosen]
    for index in np.argsort(-scores, kind="stable").tolist():
        if len(listed) > _ALTERNATIVES or scores[index] <= (scores.max() / relaxation if len(listed) > 1 else 0):
            break
        rivals = [candidates[other].time for other in listed if candidates[other].curve == candidates[index].curve]
        crowded = candidates[index].movable and any(abs(candidates[index].time - time) < reach for time in rivals)
        if index != chosen and not crowded:
            listed.append(index)
    return tuple((candidates[index], float(scores[index])) for index in listed[1:])
