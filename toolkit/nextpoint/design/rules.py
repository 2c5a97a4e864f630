"""What a round may hold, and what it costs: Batch size, Budget, Plate, Minimum gap, set-ups and reference lanes."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.design.experiments import Experiment
from nextpoint.study.choices import Factor
from nextpoint.study.description import StudySpec


def keeps_gap(time: float, taken: Iterable[float], gap: float) -> bool:
    """Says whether a time keeps the Minimum gap from those that are `taken`. The very same time always does."""
    return not gap or all(time == other or abs(time - other) >= gap * (1 - 1e-9) for other in taken)


def costs_in_turn(experiments: Iterable[Experiment]) -> list[float]:
    """Returns the cost of each, with the set-up of any condition that it is the first to need."""
    costs, set_up = [], set[str]()
    for experiment in experiments:
        costs.append(experiment.cost + experiment.setup_cost * (experiment.condition not in set_up))
        set_up.add(experiment.condition)
    return costs


def are_twins(study: StudySpec, one: str, other: str) -> bool:
    """Says whether two conditions have doses such as 213 and 214, which tell the same and would be two dilutions."""
    family = study.condition.family_of(one)
    if one == other or not family or family is not study.condition.family_of(other):
        return False
    ours, theirs = ([value for _, value in study.condition[name].choices] for name in (one, other))
    return all(map(Factor.are_alike, family.factors, ours, theirs))


@dataclass
class Rules:
    """A run's unknown scale uses up one reading, and an offset another. So a calibrated observable has `references`,
    which join the round with its first pick.
    """

    study: StudySpec
    references: Mapping[str, tuple[Experiment, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.settings, study = self.study.settings, self.study
        self.are_twins = cache(lambda one, other: are_twins(study, one, other))
        self.waiting = {item.point.time for item in study.pending if study.observable[item.point[0]].course != "all"}

    def references_for(self, picks: Iterable[Experiment]) -> tuple[Experiment, ...]:
        names = (name for pick in picks for name in pick.observables) if self.references else ()
        return tuple(dict.fromkeys(lane for name in names for lane in self.references.get(name, ())))

    def counted(self, picks: Iterable[Experiment]) -> Counter[Experiment]:
        """Returns the picks as a round to be judged. It has all references, since these alone tell nothing."""
        return Counter([*picks, *dict.fromkeys(lane for lanes in self.references.values() for lane in lanes)])

    def cost(self, picks: Sequence[Experiment]) -> float:
        return sum(costs_in_turn([*picks, *self.references_for(picks)]))

    def room(self, picks: Sequence[Experiment]) -> int:
        return self.settings.batch_size - len(picks) - len(self.references_for(picks))

    def times_taken(self, picks: Iterable[Experiment]) -> set[float]:
        """A plate reader that reads at all times needs nobody at the bench, so its times do not count."""
        return self.waiting.union(*(pick.times or [pick.time] for pick in picks if pick.course != "all"))

    def prices(self, picks: Sequence[Experiment], candidates: Sequence[Experiment], copies: int = 1) -> Floats:
        """Returns what one of each would cost next, or infinity if so many `copies` of it are not allowed.

        A set-up serves the rest of the round, so each pick that can still be afforded bears a share of it.
        """
        placed, prices = self.references_for(picks), np.full(len(candidates), np.inf)
        left = cache(lambda lanes: _Left(self, [*picks, *placed], [lane for lane in lanes if lane not in placed]))
        now = left(())
        for index, candidate in enumerate(candidates):
            then = left(self.references_for([candidate])) if self.references else now
            setup = candidate.setup_cost * (candidate.condition not in then.conditions)
            # One lane alone would tell nothing, so the first pick gets its references even beyond the Batch size.
            has_room = copies <= (then.room if picks else max(then.room, 1))
            if has_room and copies * candidate.cost + setup <= then.budget and then.allows(candidate, copies):
                fixed = then.spent - now.spent + setup
                sharers = (min(now.budget, 1e300) - fixed) // candidate.cost if fixed else 1
                prices[index] = candidate.cost + fixed / max(min(sharers, now.room), 1)
        return prices


class _Left:
    """What is left of a round after its picks and some further reference lanes."""

    def __init__(self, rules: Rules, picks: Sequence[Experiment], lanes: Collection[Experiment]) -> None:
        self._rules, settings, everything = rules, rules.settings, [*picks, *lanes]
        self.spent = sum(costs_in_turn(everything))
        self.budget = math.inf if settings.budget is None else settings.budget * (1 + 1e-12) - self.spent
        self.room = settings.batch_size - len(everything)
        self.conditions = {pick.condition for pick in everything}
        self._wells = (settings.plate or math.inf) - sum(pick.replicates for pick in everything)
        self._counts, self._times, self._gap = Counter(everything), rules.times_taken(everything), settings.minimum_gap
        self._lanes_fit = all(keeps_gap(lane.time, self._times, self._gap) for lane in lanes)
        self._has_twin = cache(lambda name: any(rules.are_twins(name, other) for other in self.conditions))

    def allows(self, candidate: Experiment, copies: int) -> bool:
        times = () if candidate.course == "all" or not self._gap else candidate.times or [candidate.time]
        return (
            self._lanes_fit
            and copies * candidate.replicates <= self._wells
            and self._counts[candidate] + copies <= candidate.stock
            and all(keeps_gap(time, self._times, self._gap) for time in times)
            and not (candidate.choices and candidate.stock == math.inf and self._has_twin(candidate.condition))
        )
