"""Simulating many individuals at once. Each is a further parameter set, so the cost grows with their number alone."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Ints, Predict, blocks
from nextpoint.simulation.request import Probe
from nextpoint.study.description import TYPICAL, Individual, StudySpec
from nextpoint.study.variation import Effects, Variations, known_of_subjects

# Individuals that were read at different times are solved together while their probes grow to no more than this.
_MOST_GROWTH, _FEW_PROBES = 3, 96
_CELLS = 4_000_000


class _Batch(NamedTuple):
    """Individuals in one condition, with the numbers of their `effects` and what is `known` of them.

    The solver gives each the same probes. `sources` say which of all its answers go into which of the `columns`.
    """

    predict: Predict
    width: int
    effects: Ints
    known: Floats
    columns: Ints
    individuals: Ints
    sources: Ints


def fixed_inputs(study: StudySpec) -> Floats:
    """Returns the typical values of the solver's inputs that follow the varied parameters."""
    return np.array([own.nominal or 0.0 for own in study.parameters if own.is_individual and not own.varied])


class IndividualPredictor:
    """It takes the varied parameters, followed by the Effects of the probes' individuals. Without those, all are 0.

    `predictor` makes a solver for probes of no individual. If it `counts_work`, all that is added up.
    """

    def __init__(
        self,
        study: StudySpec,
        probes: Sequence[Probe],
        predictor: Callable[[list[Probe]], Predict],
        *,
        counts_work: bool,
    ) -> None:
        self._dimensions, self._fixed, self._width = len(study.varied), fixed_inputs(study), len(probes)
        self._counts_work, self._is_log = counts_work, Variations(study).is_log
        inputs = [*study.varied, *(own for own in study.parameters if own.is_individual and not own.varied)]
        self._varying = [inputs.index(parameter) for parameter, _ in study.variations]
        self._known = [column for column, own in enumerate(inputs) if own.per_subject]
        effects, self._batches = Effects(study, (own.individual for own in probes)), list[_Batch]()
        for shared, columns in _batched(probes):
            places = {probe: place for place, probe in enumerate(shared)}
            layout = [
                (column, number, places[probes[column]._replace(individual=TYPICAL)])
                for number, own in enumerate(columns.values())
                for column in own
            ]
            numbers = np.array([effects.of(own) for own in columns], dtype=int)
            known = known_of_subjects(study, (own.subject for own in columns))
            self._batches.append(_Batch(predictor(shared), len(shared), numbers, known, *np.array(layout).T))

    def __call__(self, values: Floats) -> Floats:
        predictions = np.zeros((len(values), 1 if self._counts_work else self._width))
        # The last column stands for no effect.
        effects = np.pad(values[:, self._dimensions :], ((0, 0), (0, 1)))
        for batch in self._batches:
            known, numbers, alike = batch.known, batch.effects, np.arange(len(batch.known))
            if effects.shape[1] == 1:
                known, alike = np.unique(np.pad(known, ((0, 0), (0, 1))), axis=0, return_inverse=True)
                known, numbers, alike = known[:, :-1], np.full((len(known), numbers.shape[1]), -1), alike.ravel()
            for rows in blocks(len(values), len(known) * batch.width, _CELLS):
                inputs = self._inputs(values[rows, : self._dimensions], effects[rows][:, numbers], known)
                found = batch.predict(inputs.reshape(-1, inputs.shape[2])).reshape(*inputs.shape[:2], -1)
                if self._counts_work:
                    predictions[rows] += found[:, alike].sum(axis=1)
                else:
                    predictions[rows, batch.columns] = found[:, alike[batch.individuals], batch.sources]
        return predictions

    def _inputs(self, values: Floats, effects: Floats, known: Floats) -> Floats:
        """Returns (members, individuals, the solver's inputs). The effects are (members, individuals, variations)."""
        inputs = np.empty((len(values), len(known), self._dimensions + len(self._fixed)))
        inputs[:, :, : self._dimensions], inputs[:, :, self._dimensions :] = values[:, None], self._fixed
        inputs[:, :, self._known] = known
        for column, is_log, own in zip(self._varying, self._is_log, np.moveaxis(effects, 2, 0), strict=True):
            inputs[:, :, column] = (
                inputs[:, :, column] * np.exp(own.clip(-300, 300)) if is_log else inputs[:, :, column] + own
            )
        return inputs


def _batched(probes: Sequence[Probe]) -> list[tuple[list[Probe], dict[Individual, list[int]]]]:
    """Returns the probes that each batch shares, and the columns of each of its individuals."""
    by_condition: dict[str, dict[Individual, list[int]]] = defaultdict(lambda: defaultdict(list))
    for column, probe in enumerate(probes):
        by_condition[probe.condition][probe.individual].append(column)
    found: list[tuple[dict[Probe, None], dict[Individual, list[int]]]] = []
    for by_individual in by_condition.values():
        first = len(found)
        for individual, columns in by_individual.items():
            own = dict.fromkeys(probes[column]._replace(individual=TYPICAL) for column in columns)
            most = max(_MOST_GROWTH * len(own), _FEW_PROBES)
            batch = next((batch for batch in found[first:][-8:] if len(batch[0].keys() | own.keys()) <= most), None)
            if batch is None:
                found.append(batch := ({}, {}))
            batch[0].update(own)
            batch[1][individual] = columns
    return [(list(shared), columns) for shared, columns in found]
