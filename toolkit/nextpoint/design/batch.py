"""Filling a round one pick at a time, each in the light of those before it, within the budget and the minimum gap."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Mask
from nextpoint.design.acquisition.relaxed import relaxed
from nextpoint.design.acquisition.rule import Acquisition, Choice, highest_score
from nextpoint.design.course_times import far_enough
from nextpoint.design.experiments import Experiment, offers_among
from nextpoint.design.references import references_for
from nextpoint.design.scoring import is_joint, scorer_for
from nextpoint.design.space import DesignSpace
from nextpoint.inference.predictive import PosteriorPredictive
from nextpoint.study.description import Point

_ALTERNATIVES = 3
_EXCHANGE_CYCLES, _MOST_EXCHANGED = 4, 8
_SETUPS_TRIED = 4


class Pick(NamedTuple):
    """`cost` includes a set-up cost that this pick is the first to need. `alternatives` are with their scores.

    `all_scores` are those of all that was `offered` at this pick, and `open` says which could have been taken.
    This was number `offer` among them. Its `worth` is its score before costs.
    """

    candidate: Experiment
    score: float
    best_score: float
    cost: float
    alternatives: tuple[tuple[Experiment, float], ...]
    offered: list[Experiment]
    all_scores: Floats
    open: Mask
    offer: int
    worth: float
    is_reference: bool = False

    def ranked(self) -> list[tuple[Experiment, float]]:
        """Returns those that could have been taken, with their scores, best first."""
        order = np.argsort(-self.all_scores, kind="stable")
        return [(self.offered[index], float(self.all_scores[index])) for index in order[self.open[order]]]


def fill_batch(
    space: DesignSpace,
    predictive: PosteriorPredictive,
    candidates: list[Experiment],
    acquisition: Acquisition,
    *,
    thorough: bool = True,
) -> list[Pick]:
    """If it is `thorough`, a round of courses under a Budget is filled from several starts, and the best one counts."""
    if not candidates:
        return []

    def filled(first: list[int]) -> list[Pick]:
        return _Round(space, predictive, candidates, acquisition).filled(first)

    picks, unchanged = filled([]), 0
    if not picks or any(pick.is_reference for pick in picks):
        return picks
    if is_joint(predictive, candidates):
        is_free = acquisition.pick in (highest_score, relaxed) and space.study.settings.budget is not None
        return max([picks, *map(filled, _other_starts(picks) if is_free and thorough else [])], key=_total_worth)
    # Fedorov's exchange, since the best pair need not hold the best single point.
    for _ in range(_EXCHANGE_CYCLES * len(picks) if acquisition.exchanges and 1 < len(picks) <= _MOST_EXCHANGED else 0):
        first, *rest = (pick.offer for pick in picks)
        picks = filled(rest)
        if (unchanged := unchanged + 1 if picks[-1].offer == first else 0) == len(picks):
            break
    return picks


def _total_worth(picks: list[Pick]) -> float:
    """It has few digits, so that of two rounds that are as good, the first counts."""
    return float(f"{sum(pick.worth for pick in picks):.10g}")


def _other_starts(picks: list[Pick]) -> list[list[int]]:
    """Returns other first picks for a round under a Budget.

    While little is known, anything cheap teaches much for its cost. So the early picks favour small experiments, and
    shun a set-up that only the whole round would pay for. The later picks show what a round should be made of.
    """
    later = [pick.offer for pick in picks[len(picks) // 2 :]]
    usual = max(later, key=lambda own: sum(pick.cost for pick in picks if pick.offer == own))
    used, ranked = {pick.candidate.condition for pick in picks}, picks[0].ranked()
    unused = {own.condition: own for own, _ in reversed(ranked) if own.setup_cost and own.condition not in used}
    dear = sorted(map(picks[0].offered.index, unused.values()), key=lambda own: -picks[0].all_scores[own])
    starts = [later, [usual] * len(picks)] if len({pick.offer for pick in picks}) > 1 else []
    return starts + [[own] for own in dear[:_SETUPS_TRIED]]


class _Round:
    """A batch as it fills. Arrays are by offer."""

    def __init__(
        self,
        space: DesignSpace,
        predictive: PosteriorPredictive,
        candidates: list[Experiment],
        acquisition: Acquisition,
    ) -> None:
        self._space, self._acquisition, offers = space, acquisition, offers_among(candidates)
        settings = self._settings = space.study.settings
        offered = self._offered = [own[0] for own in offers]
        self._times, self._costs, self._unpaid, self._wells, self._stock = (
            np.array([getattr(own, name) for own in offered], float)
            for name in ("time", "cost", "setup_cost", "replicates", "stock")
        )
        self._conditions = np.array([own.condition for own in offered])
        self._is_course = np.array([bool(own.course) for own in offered])
        self._left = math.inf if settings.budget is None else settings.budget * (1 + 1e-12)
        self._free_wells = settings.plate or math.inf
        self._spaced, self._readings, self._taken = np.ones(len(offered), dtype=bool), space.readings(), list[float]()
        study = space.study
        self._keep_away_from(own.point.time for own in study.pending if study.observable[own.point[0]].course != "all")
        affordable = self._spaced & (self._costs + self._unpaid <= self._left)
        self._lanes, seen = references_for(space, predictive.as_read, offered, affordable)
        # A run with too few lanes to choose from can tell nothing.
        hopeless = {
            item.name for item in study.observables if item.calibration and not item.course
        } - self._lanes.keys()
        self._spaced &= [not hopeless.issuperset(own.observables) for own in offered]
        self._placed: set[int] = set()
        self._scorer = scorer_for(space, predictive, seen, offers, self._under_way(), acquisition)

    def _under_way(self) -> list[tuple[int, ...]]:
        """Returns the columns of each experiment that is under way, but for the references of its run."""
        study, lanes = self._space.study, defaultdict[tuple[str, str], set[Point]](set)
        found = defaultdict[str, list[int]](list)
        for item in study.pending:
            self._readings[column := self._space.column[item.point]] += 1
            own = lanes[item.point.observable, item.run]
            if item.course or (
                item.point not in own and len(own) >= study.observable[item.point.observable].references
            ):
                found[item.course or item.id].append(column)
            else:
                own.add(item.point)
        return list(map(tuple, found.values()))

    def _keep_away_from(self, times: Iterable[float]) -> None:
        """A course that has times to choose keeps the Minimum gap by itself."""
        new = set(times).difference(self._taken)
        self._spaced &= self._is_course | far_enough(self._times, new, self._settings.minimum_gap)
        self._taken += sorted(new)

    def filled(self, first: list[int]) -> list[Pick]:
        """Starting with these candidates."""
        settings, picks, promise = self._settings, list[Pick](), None
        while (room := settings.batch_size - len(picks)) > 0:
            worth = self._scorer.worth(promise, self._taken)
            if self._is_course.any():
                self._offered = list(self._scorer.offered)
                self._costs = np.array([own.cost for own in self._offered])
            # One lane alone would tell nothing, so the first pick gets its references even beyond the Batch size.
            fixed, is_open = self._terms(room if picks else math.inf)
            if not (is_open := is_open & ~(self._is_course & np.isnan(worth))).any():
                break
            # A set-up serves the rest of the round, so each pick that can still be afforded bears a share of it.
            sharers = np.clip(np.floor((min(self._left, 1e300) - fixed) / self._costs), 1, room)
            scores = np.nan_to_num(worth) / (self._costs + fixed / sharers)
            best = int((promise := np.where(is_open, scores, -np.inf)).argmax())
            relaxation = self._scorer.relaxation(float(worth[best]))
            is_given = len(picks) < len(first) and is_open[first[len(picks)]]
            index = first[len(picks)] if is_given else self._choose(scores, is_open, relaxation)
            best = index if is_given and not self._acquisition.exchanges else best
            others = _alternatives(self._offered, index, scores * is_open, self._times, settings.relaxation)
            score, best_score, state = float(scores[index]), float(scores[best]), (self._offered, scores, is_open)
            lanes = self._missing(self._offered[index])
            picks.append(
                Pick(
                    self._offered[index],
                    score,
                    best_score,
                    self._take(index),
                    others,
                    *state,
                    index,
                    float(worth[index]),
                )
            )
            self._scorer.take(index)
            picks += [
                Pick(self._offered[own], score, best_score, self._take(own), (), *state, own, 0.0, True)
                for own in lanes
            ]
            self._placed.update(lanes)
        return picks

    def _missing(self, candidate: Experiment) -> list[int]:
        """The references that it needs, and that the round lacks so far."""
        return sorted({own for name in candidate.observables for own in self._lanes.get(name, ())} - self._placed)

    def _terms(self, room: float) -> tuple[Floats, Mask]:
        """What each candidate would cost besides itself, and whether it can be had."""
        fixed, wells, is_open = self._unpaid.copy(), self._wells.copy(), self._spaced & (self._stock > 0)
        needs = defaultdict[tuple[int, ...], list[int]](list)
        for index, candidate in enumerate(self._offered if self._lanes else ()):
            needs[tuple(self._missing(candidate))].append(index)
        for lanes, own in ((list(lanes), own) for lanes, own in needs.items() if lanes):
            setups = dict(zip(self._conditions[lanes], self._unpaid[lanes], strict=True))
            fixed[own] *= ~np.isin(self._conditions[own], list(setups))
            fixed[own] += self._costs[lanes].sum() + sum(setups.values())
            wells[own] += self._wells[lanes].sum()
            is_open[own] &= len(lanes) < room and self._spaced[lanes].all()
            for lane in lanes:
                is_open[own] &= far_enough(self._times[own], [self._times[lane]], self._settings.minimum_gap)
                is_open[lane] = False
        return fixed, is_open & (self._costs + fixed <= self._left) & (wells <= self._free_wells)

    def _choose(self, scores: Floats, is_open: Mask, relaxation: float) -> int:
        rng = np.random.default_rng([self._settings.seed, int(self._readings.sum())])
        starts = np.cumsum([0, *(len(own.columns) for own in self._offered[:-1])])
        counts = np.minimum.reduceat(self._readings[[c for own in self._offered for c in own.columns]], starts)
        return self._acquisition.pick(Choice(self._offered, scores, counts, is_open, relaxation, rng))

    def _take(self, index: int) -> float:
        """Gives its cost, with any set-up."""
        chosen, cost = self._offered[index], float(self._costs[index] + self._unpaid[index])
        self._left, self._free_wells = self._left - cost, self._free_wells - chosen.replicates
        self._unpaid[self._conditions == chosen.condition] = 0
        self._stock[index] -= 1
        if chosen.course != "all":
            self._keep_away_from(chosen.times or [chosen.time])
        self._readings[list(chosen.columns)] += chosen.replicates
        return cost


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
