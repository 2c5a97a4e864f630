"""Laying points and measurements out as the columns of a prediction matrix."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.design.space import mean_readings
from nextpoint.inference.target.likelihood import Likelihood
from nextpoint.inference.target.noise.block import NoiseBlock, Readings
from nextpoint.inference.target.noise.calibrated import CalibratedBlock
from nextpoint.inference.target.noise.independent import IndependentBlock
from nextpoint.inference.target.noise.models import NOISE_MODELS
from nextpoint.inference.target.noise.observation import ObservationModel
from nextpoint.inference.target.noise.paper import PaperBlock
from nextpoint.model.program import Program, with_constants
from nextpoint.simulation.request import Probe
from nextpoint.study.description import Assignments, Measurement, Noise, Point, StudySpec
from nextpoint.study.formula import SIGNAL, Formula

_SIDES = {"<": -1, None: 0, ">": 1}


class Columns:
    """Each distinct point gets a column, and so does each noise SD that has to be simulated."""

    def __init__(self, study: StudySpec, program: Program, points: Sequence[Point] = ()) -> None:
        self._study, self._program, self.points = study, program, points
        self.probes: list[Probe] = []
        self._numbers: dict[object, int] = {}
        self._formulas = cache(self._formulas_for)
        for point in points:
            self.column(point)

    def _formulas_for(
        self, observable: str, row: Assignments, own: Noise | None
    ) -> tuple[Formula, Formula | float | None]:
        point = Point(observable, "", 0.0, row)
        signal, noise = self._study.signal_formula(point), self._study.noise_at(point, own)
        model = NOISE_MODELS[self._study.observable[observable].noise_model]
        if noise is None:
            return signal, None
        if noise.share and model.log_unit:
            return signal, model.sd_for_share(noise.share)
        sd = with_constants(noise.formula, self._program)
        return signal, sd if sd.constant is None else sd.constant

    def _number(self, key: object, probe: Probe) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self.probes)
            self.probes.append(probe)
        return self._numbers[key]

    def column(self, point: Point) -> int:
        signal, _ = self._formulas(point.observable, point.row_parameters, None)
        return self._number(point, Probe(signal, point.condition, point.time))

    def observations(
        self, points: Sequence[Point], noises: Sequence[Noise | None] = (), *, by_condition: bool = True
    ) -> list[tuple[ObservationModel, Ints]]:
        """Each observation model, and which of the points it reads. `noises` are the points' own, if any."""
        entries: dict[tuple[str, str, object], list[tuple[int, int, float]]] = defaultdict(list)
        for index, (point, own) in enumerate(zip(points, noises or [None] * len(points), strict=True)):
            signal, sd = self._formulas(point.observable, point.row_parameters, own)
            column, detail = self.column(point), 0.0
            kind: object = sd
            if isinstance(sd, float):
                kind, detail = "fixed", sd
            elif sd and any(name != SIGNAL and name not in self._program.known for name in sd.names):
                probe = Probe(sd.substitute({SIGNAL: signal}), point.condition, point.time)
                kind, detail = "simulated", self._number(probe, probe)
            entries[point.observable, point.condition if by_condition else "", kind].append((index, column, detail))
        return [self._observation(name, kind, np.array(rows)) for (name, _, kind), rows in entries.items()]

    def observation_models(self, points: Sequence[Point]) -> list[ObservationModel]:
        return [observation for observation, _ in self.observations(points)]

    def _observation(self, name: str, kind: object, rows: Floats) -> tuple[ObservationModel, Ints]:
        observable = self._study.observable[name]
        model = NOISE_MODELS[observable.noise_model]
        observation = ObservationModel(
            rows[:, 1].astype(int), model, resolution=observable.resolution, mismatch=observable.mismatch
        )
        if isinstance(kind, Formula):
            parameters = {name: int(self._program.known[name]) for name in kind.names if name != SIGNAL}
            observation = replace(observation, formula=kind, parameters=parameters)
        elif kind == "fixed":
            observation = replace(observation, fixed=rows[:, 2])
        elif kind == "simulated":
            observation = replace(observation, sd_columns=rows[:, 2].astype(int))
        return observation, rows[:, 0].astype(int)


class Data:
    """Measurements as noise blocks, which read the predictions at `probes`."""

    def __init__(
        self, study: StudySpec, program: Program, measurements: Sequence[Measurement], columns: Columns | None = None
    ) -> None:
        """`columns` are ones that exist already, for all these measurements."""
        self._study, self.measurements = study, measurements
        self._columns = columns or Columns(study, program)
        self.probes = self._columns.probes
        self.blocks = self._blocks_of(measurements)
        """Each block by the measurements' noise, and which of the rows it holds."""

    @cached_property
    def likelihood(self) -> Likelihood:
        if self._study.settings.likelihood == "paper":
            return self.likelihood_of(self.measurements)
        return Likelihood(block for block, _ in self.blocks)

    def likelihood_of(self, rows: Sequence[Measurement]) -> Likelihood:
        """The rows must be among the measurements."""
        exponent = self._study.settings.exponent if self._study.settings.likelihood == "paper" else None
        return Likelihood(block for block, _ in self._blocks_of(rows, exponent))

    def _blocks_of(self, rows: Sequence[Measurement], exponent: float | None = None) -> list[tuple[NoiseBlock, Ints]]:
        means, found = mean_readings(self._study, rows), list[tuple[NoiseBlock, Ints]]()
        relative = np.array(
            [bool(self._study.observable[row.point.observable].calibration) for row in rows], dtype=bool
        )
        # A run's readings hang together, whatever their own SDs.
        for is_relative in (False, True):
            indices = np.flatnonzero(relative == is_relative)
            some = [rows[index] for index in indices.tolist()]
            noises = [] if is_relative else [row.noise for row in some]
            for observation, held in self._columns.observations(
                [row.point for row in some], noises, by_condition=False
            ):
                entries = [some[index] for index in held]
                if exponent:
                    observation = ObservationModel(
                        observation.columns, resolution=observation.resolution, mismatch=observation.mismatch
                    )
                readings = _readings(observation, entries, np.array([means[row.point] for row in entries]))
                block = (
                    PaperBlock(observation, readings, exponent) if exponent else IndependentBlock(observation, readings)
                )
                found.append((self._calibrated(block, entries) if is_relative else block, indices[held]))
        return found

    def _calibrated(self, block: NoiseBlock, rows: Sequence[Measurement]) -> NoiseBlock:
        model, observable = block.observation.model, self._study.observable[rows[0].point.observable]

        def own_sd(row: Measurement) -> float:
            if row.noise and row.noise.share:
                return model.sd_for_share(row.noise.share) if model.log_unit else row.noise.share * abs(row.value)
            return (row.noise and row.noise.formula.constant) or np.nan

        runs, sds = np.unique([row.run for row in rows], return_inverse=True)[1], np.array(list(map(own_sd, rows)))
        return CalibratedBlock(block.observation, block.readings, runs, observable.references > 1, sds)


def _readings(observation: ObservationModel, rows: Sequence[Measurement], centres: Floats) -> Readings:
    values, sides = np.array([row.value for row in rows]), np.array([_SIDES[row.censored] for row in rows])
    readings = Readings.of(observation, values, sides, centres)
    if all(row.count == 1 for row in rows):
        return readings
    counts, sds = np.array([(row.count, np.nan if row.scatter is None else row.scatter) for row in rows]).T
    return readings.as_means(observation.model.log_unit, values, counts, sds)
