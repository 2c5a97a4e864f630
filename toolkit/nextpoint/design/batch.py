"""Filling a round one pick at a time, each in the light of those before it, within the budget and the minimum gap."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Mask
from nextpoint.design.acquisition.rule import Acquisition, Choice
from nextpoint.design.belief import Belief
from nextpoint.design.references import references_for
from nextpoint.design.space import DesignSpace, Experiment
from nextpoint.inference.predictive import PosteriorPredictive
from nextpoint.study.description import Point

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
    is_reference: bool = False


def fill_batch(
    space: DesignSpace, predictive: PosteriorPredictive, candidates: list[Experiment], acquisition: Acquisition
) -> list[Pick]:
    if not candidates:
        return []
    picks = _Round(space, predictive, candidates, acquisition).filled([])
    unchanged, exchanges = 0, acquisition.exchanges and not any(pick.is_reference for pick in picks)
    # Fedorov's exchange, since the best pair need not hold the best single point.
    for _ in range(_EXCHANGE_CYCLES * len(picks) if exchanges and 1 < len(picks) <= _MOST_EXCHANGED else 0):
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
        self._columns = np.concatenate([candidate.columns for candidate in candidates])
        self._starts = np.cumsum([0, *(len(candidate.columns) for candidate in candidates[:-1])])
        self._times, self._costs, self._unpaid, self._wells = (
            np.array([getattr(own, name) for own in candidates], float)
            for name in ("time", "cost", "setup_cost", "replicates")
        )
        self._conditions = np.array([candidate.condition for candidate in candidates])
        self._left = math.inf if settings.budget is None else settings.budget * (1 + 1e-12)
        self._free_wells = settings.plate or math.inf
        self._spaced, self._readings = np.ones(len(candidates), dtype=bool), space.readings()
        for item in space.study.pending:
            self._spaced &= _far_enough(self._times, item.point.time, settings.minimum_gap)
        affordable = self._spaced & (self._costs + self._unpaid <= self._left)
        self._lanes, seen = references_for(space, predictive, candidates, affordable)
        # A run with too few lanes to choose from can tell nothing.
        hopeless = {item.name for item in space.study.observables if item.calibration} - self._lanes.keys()
        self._spaced &= [not hopeless.issuperset(own.observables) for own in candidates]
        self._placed: set[int] = set()
        paper, exact = settings.likelihood == "paper", acquisition.exact_readings
        self._belief = Belief(predictive, seen, paper=paper, degree=acquisition.degree, exact_readings=exact)
        self._expect_pending()

    def _expect_pending(self) -> None:
        study, lanes = self._space.study, defaultdict[tuple[str, str], set[Point]](set)
        for item in study.pending:
            self._readings[column := self._space.column[item.point]] += 1
            own = lanes[item.point.observable, item.run]
            if item.point not in own and len(own) >= study.observable[item.point.observable].references:
                self._belief.expect_reading(column)
            else:
                own.add(item.point)

    def filled(self, first: list[int]) -> list[Pick]:
        """Starting with these candidates."""
        settings, picks = self._settings, list[Pick]()
        while (room := settings.batch_size - len(picks)) > 0:
            # One lane alone would tell nothing, so the first pick gets its references even beyond the Batch size.
            fixed, is_open = self._terms(room if picks else math.inf)
            if not is_open.any():
                break
            # A set-up serves the rest of the round, so each pick that can still be afforded bears a share of it.
            sharers = np.clip(np.floor((min(self._left, 1e300) - fixed) / self._costs), 1, room)
            worth = np.add.reduceat(self._acquisition.score(self._belief, self._space, self._columns), self._starts)
            scores = worth * self._wells / (self._costs + fixed / sharers)
            index = first[len(picks)] if len(picks) < len(first) else self._choose(scores, is_open)
            others = _alternatives(self._candidates, index, scores * is_open, self._times, settings.relaxation)
            figures, lanes = (
                (float(scores[index]), float(scores[is_open].max())),
                self._missing(self._candidates[index]),
            )
            picks.append(Pick(self._candidates[index], *figures, self._take(index), others, scores, is_open))
            for column in self._candidates[index].readings:
                self._belief.expect_reading(column)
            picks += [
                Pick(self._candidates[own], *figures, self._take(own), (), scores, is_open, True) for own in lanes
            ]
            self._placed.update(lanes)
        return picks

    def _missing(self, candidate: Experiment) -> list[int]:
        """The references that it needs, and that the round lacks so far."""
        return sorted({own for name in candidate.observables for own in self._lanes.get(name, ())} - self._placed)

    def _terms(self, room: float) -> tuple[Floats, Mask]:
        """What each candidate would cost besides itself, and whether it can be had."""
        fixed, wells, is_open = self._unpaid.copy(), self._wells.copy(), self._spaced.copy()
        needs = defaultdict[tuple[int, ...], list[int]](list)
        for index, candidate in enumerate(self._candidates if self._lanes else ()):
            needs[tuple(self._missing(candidate))].append(index)
        for lanes, own in ((list(lanes), own) for lanes, own in needs.items() if lanes):
            setups = dict(zip(self._conditions[lanes], self._unpaid[lanes], strict=True))
            fixed[own] *= ~np.isin(self._conditions[own], list(setups))
            fixed[own] += self._costs[lanes].sum() + sum(setups.values())
            wells[own] += self._wells[lanes].sum()
            is_open[own] &= len(lanes) < room and self._spaced[lanes].all()
            for lane in lanes:
                is_open[own] &= _far_enough(self._times[own], self._times[lane], self._settings.minimum_gap)
                is_open[lane] = False
        return fixed, is_open & (self._costs + fixed <= self._left) & (wells <= self._free_wells)

    def _choose(self, scores: Floats, is_open: Mask) -> int:
        rng = np.random.default_rng([self._settings.seed, int(self._readings.sum())])
        counts = np.minimum.reduceat(self._readings[self._columns], self._starts)
        return self._acquisition.pick(Choice(self._candidates, scores, counts, is_open, self._settings.relaxation, rng))

    def _take(self, index: int) -> float:
        """Gives its cost, with any set-up."""
        chosen, cost = self._candidates[index], float(self._costs[index] + self._unpaid[index])
        self._left, self._free_wells = self._left - cost, self._free_wells - chosen.replicates
        self._unpaid[self._conditions == chosen.condition] = 0
        self._spaced &= _far_enough(self._times, chosen.time, self._settings.minimum_gap)
        self._readings[list(chosen.columns)] += chosen.replicates
        return cost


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
