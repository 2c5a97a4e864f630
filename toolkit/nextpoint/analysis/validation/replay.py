"""Taking up a study's own data round by round, from none, in the order that a strategy asks for or at random."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nextpoint.analysis.fit.posterior import Posterior
from nextpoint.analysis.fit.rivals import Rival
from nextpoint.analysis.rehearsal.updating import RunningFit, updated, with_options
from nextpoint.analysis.validation.holdout import JudgedReading, fit_without, judged_readings
from nextpoint.analysis.validation.recorded import RecordedExperiments
from nextpoint.design.acquisition.rule import Acquisition
from nextpoint.errors import Place, refuse
from nextpoint.inference.diagnostics import Standard
from nextpoint.inference.target.noise.models import NOISE_MODELS
from nextpoint.simulation.resources import Resources
from nextpoint.study.description import StudySpec

RANDOM_ORDERS = 5
# Each round ends at one of these shares of the experiments.
SHARES = (1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2)
_LAST_CHANCE = 3 / 4
# A replay has some thirty fits. Unless Effort is set, each gets this share of what a plan may take.
_EFFORT_SHARE = 1 / 24
# Only medians are compared, which need far fewer draws than the ends of a band.
_FOR_MEDIANS = Standard(1.1, 60, np.inf, 60)


class ReplayedRound(NamedTuple):
    """The fit to so many `measurements` missed the `rest` by this `error`. So many fits had `doubts` by then."""

    measurements: int
    error: float
    rest: list[JudgedReading]
    doubts: int


class Replayer:
    """It starts from the fit to no data."""

    def __init__(self, rivals: Sequence[Rival], resources: Resources) -> None:
        study, self._rivals, self._progress = rivals[0].study, rivals, resources.progress
        self._recorded = RecordedExperiments(study)
        plain = {(row.point.observable, row.value) for row in study.measurements if not row.censored}
        if len(plain) == len({observable for observable, _ in plain}):
            message = (
                "The readings are all the same, or are all limits, so no order can predict them better than another."
            )
            raise refuse(f"{message} A replay needs readings that differ.", Place("Measurements"))
        prior = fit_without(rivals, [True] * len(study.measurements), self._recorded.space.points, resources)
        share = 1 if study.settings.effort else _EFFORT_SHARE
        efforts = (max(int(share * own.options.effort), 1000) for own in prior.fitted)
        fitted = (
            with_options(own, standard=_FOR_MEDIANS, effort=effort)
            for own, effort in zip(prior.fitted, efforts, strict=True)
        )
        self._prior, total = replace(prior, fitted=tuple(fitted)), len(self._recorded.rows)
        self._ends = sorted({math.ceil(share * total) for share in SHARES})
        self._last_chance = min(math.ceil(_LAST_CHANCE * total), total - 1)

    def at_random(self, number: int) -> list[ReplayedRound]:
        self._progress.stage(f"Replaying random order {number + 1} of {RANDOM_ORDERS}")
        order = np.random.default_rng([self._rivals[0].study.settings.seed, 3, number]).permutation(
            len(self._recorded.rows)
        )
        return list(self._rounds(lambda _, taken, count: order[len(taken) :][:count].tolist(), self._ends))

    def as_asked(self, acquisition: Acquisition, mark: float) -> list[ReplayedRound]:
        """It goes one round beyond half of the data if its error is still above the `mark` there."""
        self._progress.stage("Replaying the Strategy's order")
        found, ends = [], sorted({*self._ends, self._last_chance})
        for own in self._rounds(
            lambda known, taken, count: self._recorded.asked_for(known, acquisition, taken, count), ends
        ):
            found.append(own)
            if len(found) > len(self._ends) and own.error <= mark:
                break
        return found

    def _rounds(
        self, choose: Callable[[Posterior, list[int], int], list[int]], ends: list[int]
    ) -> Iterator[ReplayedRound]:
        study, posterior, taken = self._rivals[0].study, self._prior, list[int]()
        running = [RunningFit(own.fit, 0, (), own.fit) for own in posterior.fitted]
        hidden = [True] * len(study.measurements)
        for end in [0, *ends]:
            if new := choose(posterior, taken, end - len(taken)) if end else []:
                taken, rows = taken + new, [row for number in new for row in self._recorded.rows[number]]
                for row in rows:
                    hidden[row] = False
                running = [
                    updated(
                        fitted,
                        own,
                        tuple(rival.study.measurements[row] for row in rows),
                        study.settings.seed + end,
                        sample=True,
                        retune=True,
                    )
                    for fitted, own, rival in zip(self._prior.fitted, running, self._rivals, strict=True)
                ]
                posterior = self._prior.with_fits([own.current for own in running], running[0].rows)
            rest = judged_readings(posterior, hidden, self._rivals)
            yield ReplayedRound(hidden.count(False), _error(study, rest), rest, sum(own.doubts for own in running))


def _error(study: StudySpec, rest: Sequence[JudgedReading]) -> float:
    """Returns the root mean square miss, on the noise model's scale and in SDs of each observable's data."""
    data, pairs = defaultdict[str, list[float]](list), defaultdict[str, list[tuple[float, float]]](list)
    for row in (row for row in study.measurements if not row.censored):
        data[row.point.observable].append(row.value)
    for own in (own for own in rest if own.is_judged and not own.row.censored):
        pairs[own.row.point.observable].append((own.row.value, own.expected))
    misses = []
    for name, both in pairs.items():
        model = NOISE_MODELS[study.observable[name].noise_model]
        values, expected = model.transform(np.maximum(both, 1e-300 if model.log_unit else -np.inf)).T
        if (spread := np.std(model.transform(np.array(data[name])))) > 0:
            misses += ((values - expected) / spread).clip(-1e100, 1e100).tolist()
    return float(np.sqrt(np.mean(np.square(misses)))) if misses else math.nan
