"""Laying points and measurements out as the columns of a prediction matrix."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.calibration import CalibratedSeries
from nextpoint.inference.likelihood import Likelihood, Series, mean_readings
from nextpoint.inference.noise import NOISE_MODELS, ObservationModel
from nextpoint.model.program import Program, with_constants
from nextpoint.simulation.request import Probe
from nextpoint.study.description import Assignments, Measurement, Noise, Point, StudySpec
from nextpoint.study.formula import SIGNAL, Formula

_MOST_STAGES = 4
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
    """Measurements as arrays. `stages` are runs of columns whose conditions are simulated together."""

    def __init__(
        self, study: StudySpec, program: Program, measurements: Sequence[Measurement], columns: Columns | None = None
    ) -> None:
        """`columns` are ones that exist already, for all these measurements."""
        self._study, self.measurements = study, measurements
        self._columns = columns or Columns(study, program)
        self.probes = self._columns.probes
        self.stages: list[slice] = []
        for conditions in () if columns else _staged(study, {row.point.condition for row in measurements}):
            first = len(self.probes)
            self.series([row for row in measurements if row.point.condition in conditions])
            self.stages.append(slice(first, len(self.probes)))

    def series(
        self, rows: Sequence[Measurement], *, paper: bool = False, staged: bool = True
    ) -> list[tuple[Series, Ints]]:
        """Each series, and which of the rows it holds. The rows must be among the measurements."""
        means, exponent = mean_readings(self._study, rows), self._study.settings.exponent if paper else None
        found: list[tuple[Series, Ints]] = []
        relative = np.array(
            [bool(self._study.observable[row.point.observable].calibration) for row in rows], dtype=bool
        )
        # A run's readings hang together, whatever their conditions and their own SDs.
        for is_relative in (False, True):
            indices = np.flatnonzero(relative == is_relative)
            some = [rows[index] for index in indices.tolist()]
            noises, apart = [] if is_relative else [row.noise for row in some], staged and not is_relative
            for observation, own in self._columns.observations([row.point for row in some], noises, by_condition=apart):
                entries = [some[index] for index in own]
                series = _series(observation, entries, np.array([means[row.point] for row in entries]), exponent)
                found.append((self._calibrated(series, entries) if is_relative else series, indices[own]))
        return found

    def run_of(self, row: Measurement) -> tuple[str, str] | None:
        """What the rows that share a calibration have in common."""
        return (row.point.observable, row.run) if self._study.observable[row.point.observable].calibration else None

    def _calibrated(self, series: Series, rows: Sequence[Measurement]) -> Series:
        model, observable = series.observation.model, self._study.observable[rows[0].point.observable]

        def own_sd(row: Measurement) -> float:
            if row.noise and row.noise.share:
                return model.sd_for_share(row.noise.share) if model.log_unit else row.noise.share * abs(row.value)
            return (row.noise and row.noise.formula.constant) or np.nan

        runs, sds = np.unique([row.run for row in rows], return_inverse=True)[1], np.array(list(map(own_sd, rows)))
        return CalibratedSeries(**vars(series), runs=runs, has_offset=observable.references > 1, own_sd=sds)

    @cached_property
    def whole_likelihood(self) -> Likelihood:
        return self.likelihood(self.measurements)

    def likelihood(self, rows: Sequence[Measurement], *, staged: bool = True) -> Likelihood:
        return Likelihood(
            [series for series, _ in self.series(rows, paper=self._study.settings.likelihood == "paper", staged=staged)]
        )


def _series(
    observation: ObservationModel, rows: Sequence[Measurement], centres: Floats, exponent: float | None
) -> Series:
    readings, sides = np.array([row.value for row in rows]), np.array([_SIDES[row.censored] for row in rows])
    series = Series.of(observation, readings, sides, centres, exponent)
    if all(row.count == 1 for row in rows):
        return series
    counts, sds = np.array([(row.count, np.nan if row.scatter is None else row.scatter) for row in rows]).T
    return series.of_means(readings, counts, sds)


def _staged(study: StudySpec, measured: set[str]) -> list[set[str]]:
    """Conditions that share a steady state stay together, so that it is found once."""
    families: dict[object, set[str]] = defaultdict(set)
    for condition in (condition for condition in study.conditions_with(sorted(measured)) if condition.name in measured):
        families[condition.equilibration or condition.name].add(condition.name)
    ordered = list(families.values())
    return [set().union(*ordered[stage::_MOST_STAGES]) for stage in range(min(_MOST_STAGES, len(ordered)))]
