"""Rounds of several sizes that are made of the same experiments, as one list of readings."""

from collections.abc import Callable, Sequence

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.design.reading_errors import WellErrors
from nextpoint.design.space import DesignSpace
from nextpoint.inference.predictive import PosteriorPredictive
from nextpoint.study.description import PlannedExperiment

Whitening = Callable[[Floats], Floats]
"""Takes (rows, readings) in units of each reading's SD, and returns them with independent errors."""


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
        self.experiments = [sum(own.replicates for own in experiments) for experiments in rounds]
        self._space, self._predictive, self._places = (
            space,
            predictive,
            [own for own in places.values() if own.stop > own.start],
        )

    def whitening(self, individual_offsets: Floats) -> Whitening:
        """It allows for the errors of wells, and for these offsets of individuals, as ScaledReadings has them."""
        errors = [
            (own, WellErrors(self._space, self._predictive, self.columns[own], individual_offsets[:, own]))
            for own in self._places
            if own.stop - own.start > 1 or len(individual_offsets)
        ]

        def whitened(array: Floats) -> Floats:
            found = array.copy()
            for own, of_well in errors:
                found[:, own] = of_well.whitened(array[:, own])
            return found

        return whitened

    def further_whitening(self, loadings: Floats) -> Whitening:
        """It allows for a few more unit errors in each experiment, which move its readings by these rows."""
        parts = [
            (own, *np.linalg.svd(loadings[:, own], full_matrices=False)[1:])
            for own in self._places * bool(len(loadings))
        ]

        def whitened(array: Floats) -> Floats:
            found = array.copy()
            for own, spreads, axes in parts:
                found[:, own] -= (array[:, own] @ axes.T * (1 - 1 / np.hypot(1, spreads))) @ axes
            return found

        return whitened
