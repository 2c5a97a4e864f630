"""What each experiment that is on offer would be worth, as a round fills."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.design.acquisition.rule import Acquisition, information
from nextpoint.design.aims import weighted_aims
from nextpoint.design.belief import Belief
from nextpoint.design.course_times import TimeSearch, far_enough, first_that_fit
from nextpoint.design.experiments import Experiment, course_of
from nextpoint.design.joint_belief import JointBelief, scoring_weights
from nextpoint.design.reading_errors import WellErrors, leading_axes, scaled_readings, with_usual_noise
from nextpoint.design.space import DesignSpace
from nextpoint.inference.predictive import PosteriorPredictive

_MOST_COMPONENTS, _MOST_AIMS = 24, 48
# A direction counts if the whole round could show this much of it, as a variance over the noise's.
_FAINT = 1e-3
# At each pick, so many of the most promising courses have their times chosen anew, from so many sets in all.
_RETIMED, _SETS_AT_FIRST, _SETS_LATER = 6, 60_000, 6_000


class Scorer(Protocol):
    """`offered` has an experiment for each offer. That of a course with times to choose has the best so far."""

    offered: list[Experiment]

    def worth(self, promise: Floats | None, taken: Sequence[float]) -> Floats:
        """Returns that of each, with all its replicates, or NaN if its times find no room beside those `taken`.

        `promise` says how each fared at the last pick.
        """

    def take(self, index: int) -> None: ...

    def relaxation(self, best_worth: float) -> float:
        """Returns the setting Relaxation as a ratio of these scores."""


def scorer_for(
    space: DesignSpace,
    actual: PosteriorPredictive,
    seen: PosteriorPredictive,
    offers: list[list[Experiment]],
    under_way: list[tuple[int, ...]],
    acquisition: Acquisition,
) -> Scorer:
    """Readings show what is `seen`, if that differs from the `actual` signals, as it does in a run of unknown scale."""
    aims = weighted_aims(space, actual) if acquisition.has_aims else np.empty((len(actual.weights), 0))
    if is_joint(seen, [own[0] for own in offers]) or any(len(own) > 1 for own in under_way):
        return _Together(space, seen, aims, offers, under_way, acquisition)
    return _OneByOne(space, with_usual_noise(space, seen), aims, [own[0] for own in offers], under_way, acquisition)


def is_joint(predictive: PosteriorPredictive, candidates: Sequence[Experiment]) -> bool:
    """Says whether there is more to an experiment than one reading and its noise."""
    return bool(len(predictive.individual_offsets)) or any(own.course or len(own.columns) > 1 for own in candidates)


class _OneByOne:
    """Each experiment is one reading."""

    def __init__(
        self,
        space: DesignSpace,
        seen: PosteriorPredictive,
        aims: Floats,
        offered: list[Experiment],
        under_way: list[tuple[int, ...]],
        acquisition: Acquisition,
    ) -> None:
        self._space, self.offered, self._acquisition = space, offered, acquisition
        paper, exact = space.study.settings.likelihood == "paper", acquisition.exact_readings
        self._belief = Belief(seen, aims, paper=paper, degree=acquisition.degree, exact_readings=exact)
        self._columns, self._wells = np.array([(own.columns[0], own.replicates) for own in offered]).T
        for (column,) in under_way:
            self._belief.expect_reading(column)

    def worth(self, promise: Floats | None, taken: Sequence[float]) -> Floats:
        return self._acquisition.score(self._belief, self._space, self._columns) * self._wells

    def take(self, index: int) -> None:
        for _ in range(self._wells[index]):
            self._belief.expect_reading(int(self._columns[index]))

    def relaxation(self, best_worth: float) -> float:
        return self._space.study.settings.relaxation


@dataclass
class _Offer:
    """It can read these `quantities` of the belief, with this covariance of the `noise`.

    If it has `slots`, each reads its row of `readings` among them, and those that are `chosen` make the course.
    """

    quantities: Ints
    noise: Floats
    slots: list[Experiment] = field(default_factory=list)
    readings: Ints = field(default_factory=lambda: np.empty((0, 0), dtype=int))
    count: int = 0
    chosen: list[int] = field(default_factory=list)

    @property
    def times(self) -> Floats:
        return np.array([own.time for own in self.slots])

    def read(self) -> tuple[Ints, Floats]:
        if not self.slots:
            return self.quantities, self.noise
        own = self.readings[self.chosen].ravel()
        return self.quantities[own], self.noise[np.ix_(own, own)]


class _Together:
    """Each experiment's readings are scored jointly.

    One with fixed times is reduced to its principal components, which are few however long the course is.
    """

    def __init__(
        self,
        space: DesignSpace,
        seen: PosteriorPredictive,
        aims: Floats,
        offers: list[list[Experiment]],
        under_way: list[tuple[int, ...]],
        acquisition: Acquisition,
    ) -> None:
        self._space, self._seen, self._acquisition, self._settings = space, seen, acquisition, space.study.settings
        self._weights, self._counts = scoring_weights(seen, by_model=acquisition.by_model), space.readings()
        self._columns = np.unique([*(c for own in offers for slot in own for c in slot.columns), *sum(under_way, ())])
        scaled = scaled_readings(space, seen, self._columns)
        self._standard = (scaled.signals - self._weights @ scaled.signals) / scaled.usual_sds
        self._own_offsets = scaled.individual_offsets
        self._parts, self._width, self._fixed_offers = list[Floats](), 0, dict[object, _Offer]()
        self._offers = [
            self._timed(own) if own[0].is_slot else self._fixed(own[0].columns, own[0].replicates) for own in offers
        ]
        waiting = [self._fixed(columns, 1) for columns in under_way]
        if aims.shape[1] > _MOST_AIMS:
            aims = aims @ leading_axes(self._rooted(aims)[:: 1 + len(aims) // 512], 0.0, _MOST_AIMS)
        models = seen.rivals if acquisition.by_model else None
        self._belief = JointBelief(np.hstack(self._parts), aims, self._weights, models)
        self.offered = [own[0] for own in offers]
        for offer in waiting:
            self._belief.expect(*offer.read())

    def _rooted(self, offsets: Floats) -> Floats:
        return offsets * np.sqrt(self._weights)[:, None]

    def _errors(self, columns: Ints) -> WellErrors:
        return WellErrors(self._space, self._seen, columns, self._own_offsets[:, self._columns.searchsorted(columns)])

    def _added(self, quantities: Floats) -> Ints:
        self._parts.append(quantities)
        self._width += quantities.shape[1]
        return np.arange(self._width - quantities.shape[1], self._width)

    def _fixed(self, columns: tuple[int, ...], replicates: int) -> _Offer:
        if (key := (columns, replicates)) not in self._fixed_offers:
            errors = self._errors(own := np.array(columns))
            white = errors.whitened(self._standard[:, self._columns.searchsorted(own)]) * replicates**0.5
            white = white @ leading_axes(self._rooted(white), _FAINT / self._settings.batch_size, _MOST_COMPONENTS)
            if self._acquisition.degree > 1:
                white = np.column_stack([white, self._curved(white)])
            self._fixed_offers[key] = _Offer(self._added(white), np.eye(white.shape[1]))
        return self._fixed_offers[key]

    def _curved(self, components: Floats) -> Floats:
        """Returns the square of the first component, as one more reading.

        A reading that explains the share r of its signal explains r² of its second Hermite polynomial.
        """
        variances = self._weights @ components**2 + 1e-300
        square = (components[:, 0] ** 2 / variances[0]).clip(max=9)
        square = square - self._weights @ square
        square -= components @ ((self._weights * square) @ components / variances)
        if (spread := self._weights @ square**2) < 1e-9:
            return 0 * square
        return square * variances[0] / np.sqrt(spread * (1 + 2 * variances[0]))

    def _timed(self, slots: list[Experiment]) -> _Offer:
        """Slots that have fewer readings than others are filled up with readings of nothing."""
        slots = sorted(slots, key=lambda own: own.time)
        readings = np.arange(len(slots) * max(len(own.columns) for own in slots)).reshape(len(slots), -1)
        real = np.concatenate([row[: len(own.columns)] for row, own in zip(readings, slots, strict=True)])
        columns = np.concatenate([own.columns for own in slots])
        signals, noise = np.zeros((len(self._weights), readings.size)), np.eye(readings.size)
        signals[:, real] = self._standard[:, self._columns.searchsorted(columns)] * slots[0].replicates ** 0.5
        noise[np.ix_(real, real)] = self._errors(columns).covariance
        assert isinstance(slots[0].course, int)
        return _Offer(self._added(signals), noise, slots, readings, min(slots[0].course, len(slots)))

    def worth(self, promise: Floats | None, taken: Sequence[float]) -> Floats:
        timed, gap = [index for index, own in enumerate(self._offers) if own.slots], self._settings.minimum_gap
        for index in timed:
            offer = self._offers[index]
            is_stale = not offer.chosen or not far_enough(offer.times[offer.chosen], taken, gap).all()
            if self._acquisition.times:
                self._set_times(index, self._unscored_times(index, taken))
            elif is_stale and (offer.chosen or promise is None):
                self._set_times(index, self._search(offer, taken).greedy())
        if timed and not self._acquisition.times:
            most_sets = _SETS_AT_FIRST if promise is None else _SETS_LATER
            costs = np.array([own.cost + own.setup_cost for own in self.offered], dtype=float)
            hopes = self._scores() / costs if promise is None else promise
            best = sorted((own for own in timed if hopes[own] > -np.inf), key=lambda own: -hopes[own])[:_RETIMED]
            for index in best:
                offer = self._offers[index]
                self._set_times(index, self._search(offer, taken).best(offer.chosen, most_sets // len(best)))
        return self._scores()

    def _search(self, offer: _Offer, taken: Sequence[float]) -> TimeSearch:
        moments, gap = self._belief.moments(offer.quantities, offer.noise), self._settings.minimum_gap
        usable = far_enough(offer.times, taken, gap)
        return TimeSearch(moments, self._acquisition.joint, offer.readings, offer.times, usable, offer.count, gap)

    def _unscored_times(self, index: int, taken: Sequence[float]) -> list[int]:
        assert self._acquisition.times
        offer, gap = self._offers[index], self._settings.minimum_gap
        usable = far_enough(offer.times, taken, gap)
        regular = usable & np.array([own.regular for own in offer.slots])
        slots = np.flatnonzero(regular if regular.sum() >= offer.count else usable)
        so_far = int(sum(self._counts[own.columns[0]] for own in offer.slots))
        rng = np.random.default_rng([self._settings.seed, int(self._counts.sum()), index])
        order = self._acquisition.times(offer.times[slots], offer.count, so_far, rng) if len(slots) else slots
        chosen = first_that_fit(slots[order].tolist(), offer.times, offer.count, gap)
        return chosen if len(chosen) == offer.count else first_that_fit(slots.tolist(), offer.times, offer.count, gap)

    def _set_times(self, index: int, chosen: list[int]) -> None:
        offer = self._offers[index]
        offer.chosen = chosen if len(chosen) == offer.count else []
        if offer.chosen:
            self.offered[index] = course_of([offer.slots[slot] for slot in chosen])

    def _scores(self) -> Floats:
        reads, scores = [own.read() for own in self._offers], np.full(len(self._offers), np.nan)
        by_size = defaultdict[int, list[int]](list)
        for index, (quantities, _) in enumerate(reads):
            by_size[len(quantities)].append(index)
        for indices in (own for size, own in by_size.items() if size):
            quantities = np.array([reads[index][0] for index in indices])
            noises = np.array([reads[index][1] for index in indices])
            scores[indices] = np.maximum(self._acquisition.joint(self._belief.moments(quantities, noises)), 0)
        return scores

    def take(self, index: int) -> None:
        self._belief.expect(*self._offers[index].read())
        self._counts[list(self.offered[index].columns)] += self.offered[index].replicates

    def relaxation(self, best_worth: float) -> float:
        """The setting is a ratio of Var f / σ², and the information of one reading is ½ log₂(1 + Var f / σ²)."""
        ratio = self._settings.relaxation
        if self._acquisition.joint is not information or not best_worth > 1e-9:
            return ratio
        least = np.logaddexp2(2 * best_worth - np.log2(ratio), np.log2(1 - 1 / ratio + 1e-300)) / 2
        return float(best_worth / least)
