"""From what is known to a round: offer experiments, choose among them, and close in on the best doses and times."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from nextpoint.cautions import Caution
from nextpoint.design.criteria import Criterion, Volume
from nextpoint.design.exchange import Exchange
from nextpoint.design.experiments import Experiment, candidates_among
from nextpoint.design.greedy import one_by_one
from nextpoint.design.knowledge import Knowledge
from nextpoint.design.offers import Offers
from nextpoint.design.picks import Selection
from nextpoint.design.rules import Rules, are_twins
from nextpoint.design.strategies import Strategy
from nextpoint.design.zoom import finer_times, line_through, nearer_doses
from nextpoint.study.choices import Factor
from nextpoint.study.description import Condition, Point

Review = Callable[[list[Experiment]], tuple[list[Experiment], list[Caution]]]
"""Reprices candidates or rules them out, and may warn."""

_TIME_ZOOMS, _LEAST_REACH, _PROFILED = 2, 0.05, 2
# A round with more different experiments than this gains nothing from finer doses or times.
_MOST_ZOOMED = 12
# A lane with less than this share of the strongest band fixes no scale, however well it is known.
_FAINT = 1e-3


class Profile(NamedTuple):
    """The best score at each value of one factor, with the others as they are in the best `condition`."""

    condition: Condition
    family: str
    factor: Factor
    scores: list[tuple[float, float]]


class Search:
    """It starts from these `points`, each of which says whether it is regular. `first` are their candidates."""

    def __init__(
        self, knowledge: Knowledge, strategy: Strategy, points: Mapping[Point, bool], review: Review | None = None
    ) -> None:
        self._knowledge, self._strategy, self._review, self._study = knowledge, strategy, review, knowledge.study
        self._points, self.cautions = dict(points), list[Caution]()
        self._criterion = cache(partial(strategy.criterion, knowledge)) if strategy.criterion else None
        self.first = self.candidates = self._offered()
        self._rules: Rules | None = None

    def run(self, *, ranked: bool = True) -> Selection:
        """If it is `ranked`, the selection has the first scores, and these cover a line through the best doses."""
        selection = self.choose(self.candidates)
        factors, reach = max((len(pick.choices) for pick in selection.chosen), default=0), 1.0
        for zoom in range(_TIME_ZOOMS + 5 * factors if self._strategy.refines else 0):
            picks = list(dict.fromkeys(selection.chosen))
            if len(picks) > _MOST_ZOOMED and (factors or not self._is_pointwise(self.candidates)):
                break
            points = [point for pick in picks[:_MOST_ZOOMED] for point in self._around(pick, zoom, reach)]
            if self._add(points):
                selection = self.choose(self.candidates, selection.chosen)
            # With several factors, each pass moves only one, so a step that worked is tried again.
            has_moved = not set(selection.chosen) <= set(picks)
            reach *= 0.8 if has_moved and factors > 1 else 0.5
            if reach < _LEAST_REACH or (zoom and not has_moved and len(selection.chosen) > 1):
                break
        return self._ranked(selection) if ranked else selection

    def _around(self, pick: Experiment, zoom: int, reach: float) -> Iterable[Point]:
        study = self._study
        if not pick.course and not study.counts[pick.points[0]] and (zoom < _TIME_ZOOMS or pick.choices):
            yield from finer_times(study, pick, self.candidates)
        yield from nearer_doses(study, pick, reach)
        if zoom < len(pick.choices) and len(pick.choices) > 2:
            yield from (point for index in range(len(pick.choices)) for point in line_through(study, pick, index))

    def _ranked(self, selection: Selection) -> Selection:
        if selection.picks and not selection.first_scores:
            selection = self.choose(self.candidates, selection.chosen, is_final=True)
        lines = [line for _, _, line in self._lines(selection)]
        if self._strategy.refines and self._add(point for line in lines for point in line):
            return self.choose(self.candidates, selection.chosen, is_final=True)
        return selection

    def _lines(self, selection: Selection) -> list[tuple[Experiment, int, list[Point]]]:
        """Returns one along each factor, through the best experiment of each of the best families."""
        best: dict[str, Experiment] = {}
        for candidate in sorted(selection.first_scores, key=lambda offer: -selection.first_scores[offer]):
            if family := self._study.condition.family_of(candidate.condition):
                best.setdefault(family.name, candidate)
        leaders = list(best.values())[: _PROFILED * self._strategy.refines]
        return [
            (pick, index, line_through(self._study, pick, index))
            for pick in leaders
            for index in range(len(pick.choices))
        ]

    def profiles(self, selection: Selection) -> list[Profile]:
        conditions, best, profiles = self._study.condition, dict[str, float](), []
        for candidate, score in selection.first_scores.items():
            best[candidate.condition] = max(score, best.get(candidate.condition, 0.0))
        for pick, index, line in self._lines(selection):
            family, names = conditions.family_of(pick.condition), dict.fromkeys(point.condition for point in line)
            assert family
            scores = [(conditions[name].choices[index][1], best[name]) for name in names if name in best]
            profiles.append(Profile(conditions[pick.condition], family.name, family.factors[index], scores))
        return profiles

    def _add(self, points: Iterable[Point]) -> bool:
        """Offers them too, and says whether any was new."""
        if new := dict.fromkeys((point for point in points if point not in self._points), False):
            self._points |= new
            self.candidates = self._offered()
        return bool(new)

    def _offered(self) -> list[Experiment]:
        study = self._study
        earlier = {point.condition for point in (*study.counts, *(item.point for item in study.pending))}
        earlier = {name for name in earlier if study.condition.can_be_planned(name)}
        is_twin = cache(lambda name: name not in earlier and any(are_twins(study, name, other) for other in earlier))
        candidates = [offer for offer in candidates_among(study, self._points) if not is_twin(offer.condition)]
        candidates, cautions = self._review(candidates) if self._review else (candidates, [])
        self.cautions = list(dict.fromkeys(self.cautions + cautions))
        return candidates

    def _is_pointwise(self, candidates: Sequence[Experiment]) -> bool:
        study = self._study
        is_plain = not (
            study.labels
            or any(item.calibration for item in study.observables)
            or any(item.course for item in study.pending)
        )
        return (
            is_plain
            and all(len(offer.points) == 1 and not offer.course for offer in candidates)
            and self._strategy.is_pointwise(self._knowledge)
        )

    def choose(
        self, candidates: list[Experiment], start: Sequence[Experiment] = (), *, is_final: bool = False
    ) -> Selection:
        """Returns the best round of these candidates. An exchange improves on the `start`, unless that `is_final`."""
        if not candidates:
            return Selection([], {})
        criterion, is_pointwise = self._criterion, self._is_pointwise(candidates)
        rules = self._rules = self._rules or self._rules_for(candidates)
        lacking = {
            item.name for item in self._study.observables if item.calibration and not item.course
        } - rules.references.keys()
        offers = Offers(
            [offer for offer in candidates if offer.stock < np.inf or not lacking.issuperset(offer.observables)],
            rules.settings.minimum_gap,
        )
        if is_pointwise or not criterion:
            return one_by_one(self._knowledge, offers, rules, self._strategy, is_pointwise=is_pointwise)
        for course in (pick for pick in start if pick.curve in offers.slots):
            offers.share_schedule(course)
        exchange = Exchange(criterion(), offers, rules)
        return exchange.selection(list(start) if is_final else exchange.best(start), ranked=is_final)

    def _rules_for(self, candidates: list[Experiment]) -> Rules:
        """A course has many readings on its run's scale, and so needs no reference. Nor does a recorded experiment."""
        study, references = self._study, dict[str, tuple[Experiment, ...]]()
        for item in (item for item in study.observables if item.calibration and not item.course):
            lanes = [offer for offer in candidates if item.name in offer.observables and offer.stock == np.inf]
            lanes = [lane for lane, price in zip(lanes, Rules(study).prices([], lanes), strict=True) if price < np.inf]
            # The observables of one sample share their references.
            shared = [found for found in references.values() if len(found) == item.references and found[0] in lanes]
            if len(lanes) > item.references:
                criterion = self._criterion() if self._criterion else Volume(self._knowledge, is_exact=False)
                references[item.name] = shared[0] if shared else self._best_references(criterion, lanes, item.name)
        return Rules(study, references)

    def _best_references(self, criterion: Criterion, lanes: list[Experiment], name: str) -> tuple[Experiment, ...]:
        """Finds the best smallest run by exchange. Of its lanes, the strongest band fixes the scale, and the faintest
        any offset.
        """
        members, count = self._knowledge.members, self._study.observable[name].references
        columns = members.columns(lane.points[lane.observables.index(name)] for lane in lanes)
        sizes = dict(zip(lanes, np.nan_to_num(np.abs(members.predictive.mean[columns])).tolist(), strict=True))
        starts, best = sorted(lanes, key=sizes.__getitem__), list[tuple[float, list[Experiment]]]()
        rules = Rules(replace(self._study, settings=replace(self._study.settings, batch_size=count + 1)))
        for strong in [lane for lane in starts if sizes[lane] >= _FAINT * sizes[starts[-1]]][:: -len(lanes) // 4]:
            run = [strong]
            for _ in range(3 * (count + 1)):
                run = run[-count:]
                prices = rules.prices(run, lanes)
                if not (
                    others := [
                        lane for lane, price in zip(lanes, prices, strict=True) if price < np.inf and lane not in run
                    ]
                ):
                    break
                losses = criterion.losses(Counter(run), others)
                if len(run := [*run, others[int(losses.argmin())]]) > count:
                    best.append((float(losses.min()), sorted(run, key=sizes.__getitem__)))
        run = min(best, key=lambda pair: round(pair[0], 9))[1] if best else starts
        return (run[-1], run[0])[:count]
