"""Rounds of several sizes that are made of the same experiments, as one list of readings."""

from collections.abc import Sequence

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.design.reading_errors import WellErrors
from nextpoint.design.space import DesignSpace
from nextpoint.inference.predictive import PosteriorPredictive
from nextpoint.study.description import PlannedExperiment


class Rounds:
    """`columns` are those of each distinct experiment in turn. `counts` is how often each round reads each of them."""

    def __init__(
        self, space: DesignSpace, predictive: PosteriorPredictive, rounds: Sequence[Sequence[PlannedExperiment]]
    ) -> None:
        def columns_of(experiment: PlannedExperiment) -> tuple[int, ...]:
            columns = (space.column[point] for point in experiment.points)
            return tuple(own for own in columns if np.isfinite(predictive.noise_variance[own] + predictive.mean[own]))

        known = {
            points: columns_of(PlannedExperiment(points))
            for points in dict.fromkeys(own.points for experiments in rounds for own in experiments)
        }
        starts = np.cumsum([0, *map(len, known.values())]).tolist()
        places = dict(zip(known, map(slice, starts, starts[1:]), strict=True))
        self.columns = np.array([column for own in known.values() for column in own], dtype=int)
        self.counts = np.zeros((len(rounds), len(self.columns)))
        for counts, experiments in zip(self.counts, rounds, strict=True):
            for experiment in experiments:
                counts[places[experiment.points]] += experiment.replicates
        self._errors = [
            (own, WellErrors(space, predictive, self.columns[own]))
            for own in places.values()
            if own.stop - own.start > 1
        ]

    def whitened(self, array: Floats) -> Floats:
        """Takes (rows, readings) in units of each reading's SD, and returns them with independent errors."""
        found = array.copy()
        for own, errors in self._errors:
            found[:, own] = errors.whitened(array[:, own])
        return found
