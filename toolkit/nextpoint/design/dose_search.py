"""Searching what is left to choose under Conditions, together with the observable and the sampling time.

An even spread over each family is scored first. Then lines through the best are scanned, and a pattern search closes in
on each pick (Hooke and Jeeves, J ACM 8:212, 1961).
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from nextpoint.design.acquisition.rule import Acquisition
from nextpoint.design.batch import Pick, fill_batch
from nextpoint.design.experiments import Experiment, candidates_in
from nextpoint.design.refinement import PredictiveAt, Profile, Review
from nextpoint.design.space import CHARTED_CHOICES, DesignSpace, early_times, even_times, handy_times
from nextpoint.inference.predictive import PosteriorPredictive
from nextpoint.study.choices import Factor
from nextpoint.study.description import Condition, ConditionFamily, PlannedExperiment, Point, StudySpec, Times

_PRIMES = (2, 3, 5, 7, 11, 13)
_SPREAD_BY_FACTORS, _MOST_SPREAD, _LEAST_SPREAD = (24, 48, 96), 192, 16
_LISTED_TIMES, _INTERVAL_STEPS = 32, 12
_LINE = 17
_MOST_SCANS, _MOST_ZOOMS, _LEAST_REACH = 3, 10, 0.05
_PROFILED = 2


class Found(NamedTuple):
    planned: list[PlannedExperiment]
    profiles: tuple[Profile, ...]


def spread_conditions(study: StudySpec) -> list[Condition]:
    """All members of a small family, and a Halton sequence through a larger one."""
    families, found = [family for family in study.families if family.available], list[Condition]()
    for family in families:
        most = max(
            min(_SPREAD_BY_FACTORS[min(len(family.factors), 3) - 1], _MOST_SPREAD // len(families)), _LEAST_SPREAD
        )
        if math.prod(len(factor.levels) or math.inf for factor in family.factors) <= 2 * most:
            found += map(family.member, product(*(factor.levels for factor in family.factors)))
        else:
            bases = _PRIMES[: len(family.factors)]
            found += (family.at([_radical_inverse(index, base) for base in bases]) for index in range(1, most + 1))
    return found


def _radical_inverse(index: int, base: int) -> float:
    return (index % base + _radical_inverse(index // base, base)) / base if index else 0.0


def coarse_points(study: StudySpec, conditions: Iterable[Condition], also: Sequence[float] = ()) -> Iterator[Point]:
    """At a few of the allowed times, or as many as a course needs, and at those nearest to `also`."""
    for condition, observable in product(conditions, (item for item in study.observables if item.measurable)):
        allowed, course = study.allowed_times(observable), observable.course or 0
        needed = len(allowed.points) if course == "all" else 2 * int(course)
        times = [*allowed.points[:: -math.ceil(len(allowed.points) / max(_LISTED_TIMES, needed)) or 1][::-1]]
        for start, end in allowed.intervals:
            doses = [change.time for change in condition.changes[1:4] if start < change.time < end]
            times += even_times(start, end, max(_INTERVAL_STEPS, needed))
            times += [time for first in (start, *doses) for time in early_times(first, end, 4)[1:]]
        times += [own for time in filter(math.isfinite, also) for own in _nearest(allowed, time)]
        yield from (Point(observable.name, condition.name, time) for time in times if time >= condition.start)


def _nearest(allowed: Times, time: float) -> list[float]:
    listed = [min(allowed.points, key=lambda own: abs(own - time))] if allowed.points else []
    return listed + [own for start, end in allowed.intervals for own in handy_times(start, end, [time])]


class DoseSearch:
    """`predictive` is over the `space`, on the same members as `predictive_at`."""

    def __init__(
        self,
        space: DesignSpace,
        predictive: PosteriorPredictive,
        predictive_at: PredictiveAt,
        acquisition: Acquisition,
        review: Review | None,
    ) -> None:
        self._space, self._predictive, self._predictive_at = space, predictive, predictive_at
        self._study, self._acquisition, self._review = space.study, acquisition, review
        self._always = {point.condition for point in space.points}
        self._candidates: list[Experiment] = []
        self._picks: list[Pick] = []

    def run(self, *, profiles: bool = True) -> Found:
        """A large round of courses is searched as a few picks of many wells, which keeps its doses few."""
        self._score(list(coarse_points(self._study, spread_conditions(self._study))))
        if not (self._acquisition.refines and self._leaders()):
            return Found(self._picked(), ())
        for _ in range(min(len(self._leaders()[0].choices) - 1, _MOST_SCANS)):
            self._combine(leader := self._leaders()[0], self._scan([leader]))
        reach = 1.0
        for _ in range(_MOST_ZOOMS):
            before = self._leaders()
            self._score([point for leader in before for point in self._around(leader, reach)])
            # With several factors, each round moves only one, so a step that worked is tried again.
            moved = any(len(own.choices) > 1 and own not in before for own in self._leaders()[:1])
            if (reach := reach * (0.8 if moved else 0.5)) < _LEAST_REACH:
                break
        found = self._scan(self._best_of_families()[:_PROFILED]) if profiles else ()
        self._merge_twins()
        if self._wells_in_a_pick > 1 and not profiles:
            picked = self._always | {pick.candidate.condition for pick in self._picks}
            candidates = [own for own in self._candidates if own.condition in picked]
            self._picks = fill_batch(self._space, self._predictive, candidates, self._acquisition)
        return Found(self._picked(), found)

    def _merge_twins(self) -> None:
        """Doses such as 213 and 214 tell the same, and would be two dilutions at the bench."""
        picked = list(dict.fromkeys(pick.candidate.condition for pick in self._picks))
        kept = [name for name in self._always if self._study.condition[name].choices]
        for name in (own for own in picked if own not in self._always):
            if len(picked) == 1 or not any(self._are_twins(name, other) for other in kept):
                kept.append(name)
        if not set(picked) <= (names := self._always | set(kept)):
            self._candidates = [own for own in self._candidates if own.condition in names]
            self._picks = self._filled()

    def _are_twins(self, *names: str) -> bool:
        family, other = map(self._study.condition.family_of, names)
        if not family or family is not other:
            return False
        ours, theirs = ([value for _, value in self._study.condition[name].choices] for name in names)
        return all(map(Factor.are_alike, family.factors, ours, theirs))

    def _picked(self) -> list[PlannedExperiment]:
        return [pick.candidate.planned(self._space, pick.cost) for pick in self._picks]

    @property
    def _wells_in_a_pick(self) -> int:
        settings = self._study.settings
        if not (self._study.has_courses and self._acquisition.refines and self._candidates):
            return 1
        dearest = max(own.cost for own in self._candidates)
        size = min(settings.batch_size, settings.plate or math.inf, (settings.budget or math.inf) / dearest)
        return max(math.ceil(size / CHARTED_CHOICES), 1)

    def _filled(self) -> list[Pick]:
        wells, settings = self._wells_in_a_pick, self._study.settings
        study = replace(self._study, settings=replace(settings, batch_size=math.ceil(settings.batch_size / wells)))
        candidates = [
            own._replace(cost=wells * own.cost, replicates=wells * own.replicates) for own in self._candidates
        ]
        space = replace(self._space, study=study) if wells > 1 else self._space
        return fill_batch(space, self._predictive, candidates, self._acquisition, thorough=False)

    def _score(self, points: list[Point]) -> None:
        """Fills the round anew, from these points' conditions and from those that have done well."""
        names = self._always | {own.condition for own in self._leaders(3)} | {point.condition for point in points}
        names |= {pick.candidate.condition for pick in self._picks}
        space = self._space.with_points(points, regular=True)
        if added := list(space.points[len(self._space.points) :]):
            self._space, self._predictive = space, self._predictive.joined(self._predictive_at(added))
        elif self._candidates and names <= {own.condition for own in self._candidates}:
            return
        is_wanted = ~np.isnan(self._predictive.mean) & [own.condition in names for own in space.points]
        offered = candidates_in(space, is_wanted)
        self._candidates = self._review(offered)[0] if self._review else offered
        self._picks = self._filled()

    def _ranked(self, pick: Pick) -> list[Experiment]:
        """The best experiment of each chosen condition, as things stood at this pick; best first."""
        best: dict[str, Experiment] = {}
        for own, _ in pick.ranked():
            if own.choices:
                best.setdefault(own.condition, own)
        return list(best.values())

    def _best_of_families(self) -> list[Experiment]:
        best: dict[str, Experiment] = {}
        for own in self._ranked(self._picks[0]) if self._picks else ():
            best.setdefault(self._family(own).name, own)
        return list(best.values())

    def _leaders(self, each: int = 1) -> list[Experiment]:
        """The best for each pick, and of each family, since one that is behind can still overtake."""
        ranked = [own for pick in self._picks[:CHARTED_CHOICES] for own in self._ranked(pick)[:each]]
        return list({own.condition: own for own in [*ranked, *self._best_of_families()[:3]]}.values())

    def _family(self, experiment: Experiment) -> ConditionFamily:
        family = self._study.condition.family_of(experiment.condition)
        assert family
        return family

    def _varied(self, experiment: Experiment, index: int, values: Iterable[float], reach: float) -> list[Point]:
        """With other values of one factor. A reading may do best if it moves with the dose before it."""
        family, own, points = self._family(experiment), [value for _, value in experiment.choices], list[Point]()
        near = experiment.time + reach * self._study.span / _INTERVAL_STEPS * np.array([-0.5, -0.25, 0, 0.25, 0.5])
        for value in values:
            member = family.member([*own[:index], value, *own[index + 1 :]])
            shifted = near + (value - own[index]) * family.factors[index].is_time
            points += coarse_points(self._study, [member], [*near.tolist(), *shifted.tolist()])
        return points

    def _around(self, experiment: Experiment, reach: float) -> list[Point]:
        factors, points = self._family(experiment).factors, []
        step = reach * _SPREAD_BY_FACTORS[min(len(factors), 3) - 1] ** (-1 / len(factors)) / 2
        for index, (factor, (_, value)) in enumerate(zip(factors, experiment.choices, strict=True)):
            own = max(step, 1 / len(factor.levels)) if factor.levels else step
            values = [value, *(factor.at(factor.position(value) + sign * own) for sign in (-1, 1))]
            points += self._varied(experiment, index, values, reach)
        return [point for point in points if point.observable in experiment.observables]

    def _combine(self, experiment: Experiment, profiles: tuple[Profile, ...]) -> None:
        """Tries the best value of each line together."""
        values = [max(profile.scores, key=lambda pair: pair[1])[0] for profile in profiles]
        self._score(list(coarse_points(self._study, [self._family(experiment).member(values)], [experiment.time])))

    def _scan(self, experiments: list[Experiment]) -> tuple[Profile, ...]:
        """Along each factor, through each of these."""
        lines = [
            (own, index, factor, sorted({own.choices[index][1], *map(factor.at, np.linspace(0, 1, _LINE).tolist())}))
            for own in experiments
            for index, factor in enumerate(self._family(own).factors)
        ]
        points = [self._varied(own, index, values, 0) for own, index, _, values in lines]
        self._score([point for own in points for point in own])
        best: dict[str, float] = {}
        for candidate, score in zip(self._picks[0].offered, self._picks[0].all_scores.tolist(), strict=True):
            best[candidate.condition] = max(score, best.get(candidate.condition, 0.0))
        profiles = []
        for (own, index, factor, _), line in zip(lines, points, strict=True):
            members = [self._study.condition[name] for name in dict.fromkeys(point.condition for point in line)]
            scores = [(member.choices[index][1], best[member.name]) for member in members if member.name in best]
            profiles.append(Profile(self._study.condition[own.condition], self._family(own).name, factor, scores))
        return tuple(profiles)
