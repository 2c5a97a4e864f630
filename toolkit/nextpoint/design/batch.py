"""Filling a round one pick at a time, each in the light of those before it, within the budget and the minimum gap."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Mask
from nextpoint.design.acquisition.rule import Acquisition, Choice
from nextpoint.design.belief import Belief
from nextpoint.design.space import DesignSpace, Experiment
from nextpoint.inference.predictive import PosteriorPredictive

_ALTERNATIVES = 3
_EXCHANGE_CYCLES, _MOST_EXCHANGED = 4, 8


class Pick(NamedTuple):
    """`cost` includes a set-up cost that this pick is the first to need. `alternatives` are with their scores.
    `all_scores` are every candidate's at the time of this pick, and `open` says which could have been taken."""

    candidate: Experiment
    score: float
    best_score: float
    cost: float
    alternatives: tuple[tuple[Experiment, float], ...]
    all_scores: Floats
    open: Mask


def fill_batch(
    space: DesignSpace, predictive: PosteriorPredictive, candidates: list[Experiment], acquisition: Acquisition
) -> list[Pick]:
    if not candidates:
        return []
    picks = _Round(space, predictive, candidates, acquisition).filled([])
    unchanged = 0
    # Fedorov's exchange, since the best pair need not hold the best single point.
    for _ in range(_EXCHANGE_CYCLES * len(picks) if acquisition.exchanges and 1 < len(picks) <= _MOST_EXCHANGED else 0):
        first, *rest = (pick.candidate for pick in picks)
        picks = _Round(space, predictive, candidates, acquisition).filled([candidates.index(own) for own in rest])
        if (unchanged := unchanged + 1 if picks[-1].candidate == first else 0) == len(picks):
            break
    return picks


class _Round:
    """A batch as it fills. Arrays are by candidate."""

    def __init__(
        self,
        space: DesignSpace,
        predictive: PosteriorPredictive,
        candidates: list[Experiment],
        acquisition: Acquisition,
    ) -> None:
        self._space, self._candidates, self._acquisition = space, candidates, acquisition
        settings = self._settings = space.study.settings
        self._belief = Belief(
            predictive,
            paper=settings.likelihood == "paper",
            degree=acquisition.degree,
            exact_readings=acquisition.exact_readings,
        )
        self._columns = np.concatenate([candidate.columns for candidate in candidates])
        self._starts = np.cumsum([0, *(len(candidate.columns) for candidate in candidates[:-1])])
        self._times, self._costs, self._unpaid = (
            np.array([getattr(own, name) for own in candidates], float) for name in ("time", "cost", "setup_cost")
        )
        self._conditions = np.array([candidate.condition for candidate in candidates])
        self._left = math.inf if settings.budget is None else settings.budget * (1 + 1e-12)
        self._spaced, self._readings = np.ones(len(candidates), dtype=bool), space.readings()
        for item in space.study.pending:
            self._expect([space.column[item.point]], item.point.time)

    def filled(self, first: list[int]) -> list[Pick]:
        """Starting with these candidates."""
        settings, picks = self._settings, list[Pick]()
        while (room := settings.batch_size - len(picks)) and (is_open := self._open).any():
            # A set-up serves the rest of the round, so each pick that can still be afforded bears a share of it.
            sharers = np.clip(np.floor((min(self._left, 1e300) - self._unpaid) / self._costs), 1, room)
            worth = np.add.reduceat(self._acquisition.score(self._belief, self._space, self._columns), self._starts)
            scores = worth / (self._costs + self._unpaid / sharers)
            index = first[len(picks)] if len(picks) < len(first) else self._choose(scores, is_open)
            chosen, cost = self._candidates[index], float(self._costs[index] + self._unpaid[index])
            others = _alternatives(self._candidates, index, scores * is_open, self._times, settings.relaxation)
            picks.append(
                Pick(chosen, float(scores[index]), float(scores[is_open].max()), cost, others, scores, is_open)
            )
            self._left -= cost
            self._unpaid[self._conditions == chosen.condition] = 0
            self._expect(chosen.columns, chosen.time)
        return picks

    @property
    def _open(self) -> Mask:
        return self._spaced & (self._costs + self._unpaid <= self._left)

    def _choose(self, scores: Floats, is_open: Mask) -> int:
        rng = np.random.default_rng([self._settings.seed, int(self._readings.sum())])
        counts = np.minimum.reduceat(self._readings[self._columns], self._starts)
        return self._acquisition.pick(Choice(self._candidates, scores, counts, is_open, self._settings.relaxation, rng))

    def _expect(self, columns: Sequence[int], time: float) -> None:
        self._spaced &= _far_enough(self._times, time, self._settings.minimum_gap)
        for column in columns:
            self._readings[column] += 1
            self._belief.expect_reading(column)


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
