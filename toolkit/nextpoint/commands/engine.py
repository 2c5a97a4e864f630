"""Wiring a study to the solver and the samplers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from nextpoint import limits
from nextpoint.arrays import Floats, Predict
from nextpoint.commands.accuracy import Reported, errors_at_data
from nextpoint.commands.columns import Columns, Data
from nextpoint.commands.memory import Memory
from nextpoint.errors import InputError, Problems, refuse
from nextpoint.inference.ensemble import Ensemble, NothingSimulates, Options, Outputs, predicted_again
from nextpoint.inference.grid import Grid
from nextpoint.inference.noise import Channel
from nextpoint.inference.problem import InverseProblem, Stage
from nextpoint.inference.weights import resample
from nextpoint.model.description import Model
from nextpoint.model.program import build_program
from nextpoint.progress import Progress
from nextpoint.simulation.cache import Cache, digest
from nextpoint.simulation.pool import local_pool
from nextpoint.simulation.request import Probe, Workers
from nextpoint.simulation.scales import survey_times
from nextpoint.simulation.simulator import Simulator
from nextpoint.simulation.surrogate import Surrogate
from nextpoint.simulation.tolerances import Tolerances
from nextpoint.study.description import STEADY, Point, Study
from nextpoint.study.formula import SIGNAL, split_name

_CALIBRATION_MEMBERS = 24
_CHECKED_MEMBERS = 12


@dataclass(frozen=True)
class Resources:
    workers: Workers = field(default_factory=local_pool)
    cache: Cache = field(default_factory=Cache)
    progress: Progress = field(default_factory=Progress)


class Engine:
    """After `posterior`, `unsettled` lists the columns at which no solver tolerance gave a steady answer."""

    def __init__(self, study: Study, model: Model, resources: Resources) -> None:
        self.study, self.model, self.progress = study, model, resources.progress
        self.program, self.grid = build_program(study, model), Grid(study.varied)
        self.simulator = Simulator(self.program, resources.workers, resources.cache, resources.progress)
        self.surrogate: Surrogate | None = None
        self.unsettled: list[int] = []

    @cached_property
    def options(self) -> Options:
        settings = self.study.settings
        return Options(settings.sampler, settings.members, settings.effort or self._usual_effort(), settings.seed)

    def _usual_effort(self) -> int:
        """A few minutes on two cores, judged by the solver's work and not by a clock, so that results repeat."""
        terms = sum(quantity.computed for quantity in self.model.quantities.values()) + len(self.program.states)
        evaluations = self.simulator.work(self.survey[0], self.tolerances.current, self._trial_members)
        milliseconds = 0.1 * len(self.study.conditions) + evaluations * (6e-4 + 9e-6 * terms)
        effort = min(max(240_000 / milliseconds, 5000), 1_000_000)
        settings = self.study.settings
        effort *= max(1, (settings.members or 0) / 1024) * (5 if settings.sampler == "griddy-gibbs" else 1)
        return int(float(f"{effort:.2g}"))

    @cached_property
    def survey(self) -> list[list[Probe]]:
        """For each observable, probes spread over its whole course, whatever has been measured."""
        curves = []
        for observable in self.study.observables:
            steady = [STEADY] if STEADY in self.study.allowed_times(observable).points else []
            points = [
                Point(observable.name, condition.name, time)
                for condition in self.study.conditions
                for time in survey_times(condition.start, self.program.span) + steady
            ]
            curves.append(Columns(self.study, self.program, points).probes)
        return curves

    @cached_property
    def _trial_members(self) -> Floats:
        count = _CALIBRATION_MEMBERS if self.grid.dimensions else 1
        return self.grid.at_shares(np.random.default_rng(0).random((count, self.grid.dimensions)))

    @cached_property
    def tolerances(self) -> Tolerances:
        self.progress.stage("Choosing solver tolerances")
        noises = [
            (item.noise_model in ("normal", "laplace") and item.noise and item.noise.formula.constant) or math.inf
            for item in self.study.observables
        ]
        relative = any(
            item.noise_model not in ("normal", "laplace") or (item.noise and SIGNAL in item.noise.formula.names)
            for item in self.study.observables
        )
        tolerances = Tolerances(self.simulator, self._trial_members)
        tolerances.calibrate(self.survey, np.array(noises), small_signals=relative)
        return tolerances

    def solver(self, probes: Sequence[Probe], *, remember: bool = False) -> Predict:
        return self.simulator.predictor(probes, self.tolerances.current, remember=remember)

    def predictor(self, probes: Sequence[Probe], *, remember: bool = False) -> Predict:
        return self.surrogate.predictor(probes) if self.surrogate else self.solver(probes, remember=remember)

    def problem(self, data: Data) -> InverseProblem:
        stages = tuple(Stage(columns, self.predictor(data.probes[columns])) for columns in data.stages)
        steps = (step for condition in self.study.conditions for step in condition.steps)
        formulas = {probe.formula for probe in data.probes} | {value for step in steps for _, value in step.values}
        used = {split_name(name)[0] for formula in formulas for name in formula.names}
        reaching = self.model.upstream(self.model.quantities[name].id for name in used & self.model.quantities.keys())
        likelihood = data.whole_likelihood
        in_noise = {column for series in likelihood.series for column in series.channel.parameters.values()}
        noise_only = tuple(
            column
            for column, parameter in enumerate(self.study.varied)
            if column in in_noise and parameter.name not in used
            if parameter.name not in self.model.quantities or self.model.quantities[parameter.name].id not in reaching
        )
        return InverseProblem(self.grid, likelihood, stages, tuple(map(digest, data.probes)), noise_only, self._nominal)

    @cached_property
    def _nominal(self) -> Floats:
        """In latent coordinates."""
        values = []
        for parameter in self.study.varied:
            quantity = self.model.quantities.get(split_name(parameter.name)[0])
            values.append(quantity.value if parameter.nominal is None and quantity else parameter.nominal)
        return self.grid.latent(np.array([values], dtype=float))

    def outputs(self, probes: Sequence[Probe], data: Data) -> Outputs:
        columns = {probe: column for column, probe in enumerate(probes)}
        more = [probe for probe in dict.fromkeys(data.probes) if probe not in columns]
        columns |= {probe: column for column, probe in enumerate(more, len(probes))}
        alone, with_data = (self.predictor([*probes, *extra], remember=True) for extra in ([], more))
        return Outputs(len(probes), alone, with_data, [columns[probe] for probe in data.probes])

    def posterior(self, probes: Sequence[Probe], data: Data, channels: Sequence[Channel] = ()) -> Ensemble:
        """Solver tolerances chosen on the prior are checked where the data lead, and tightened if they fall short.

        `channels` read the columns of `probes`.
        """
        self._check_size(len(probes), data)
        while True:
            ensemble = self._infer(probes, data)
            members = ensemble.values[resample(ensemble.weights, _CHECKED_MEMBERS)]
            if self.surrogate:
                return ensemble
            if not self.tolerances.tighten(
                data.probes, members, partial(errors_at_data, data.whole_likelihood, members)
            ):
                break
        reported = Reported(probes, channels, members)
        if self.tolerances.tighten(probes, members, reported.errors):
            # The fits were good enough, so moved members can stay where they are.
            predict = self.solver(probes, remember=True)
            ensemble = predicted_again(ensemble, predict) if ensemble.sample else self._infer(probes, data)
        self.unsettled = np.flatnonzero(
            reported.unsettled(self.solver(probes, remember=True)(members), self.tolerances.exact(probes, members))
        ).tolist()
        return ensemble

    def _plain_members(self, data: Data) -> int:
        exact = self.options.is_exact(self.grid, has_data=bool(data.measurements))
        return self.grid.size if exact else self.options.plain_members

    def _check_size(self, width: int, data: Data) -> None:
        if (members := self._plain_members(data)) * width > limits.PREDICTIONS:
            raise refuse(
                f"{members:,} members at {width:,} points are over the limit of {limits.PREDICTIONS:,} predictions. "
                "Use fewer Members, Levels, Times or Report times.",
                self.study.settings.place("members" if self.study.settings.members else "times"),
            )

    def _infer(self, probes: Sequence[Probe], data: Data) -> Ensemble:
        settings, tolerance = self.study.settings, self.tolerances.current
        if settings.surrogate != "none" and self.grid.dimensions:
            self.progress.stage("Building the surrogate", settings.surrogate_points)
            self.surrogate = Surrogate(
                lambda wanted: self.solver(wanted, remember=True),
                [*probes, *data.probes],
                self.grid,
                settings.surrogate_points,
            )
        if not data.measurements:
            self.progress.stage("Simulating", self._plain_members(data))
        else:
            exact = self.options.is_exact(self.grid, has_data=True)
            self.progress.stage("Weighing the data", self.grid.size if exact else None)
        context = digest(
            self.simulator.key, tolerance, self.options, self.study.varied, self._nominal, self.study.observables,
            settings.likelihood, settings.exponent, self.surrogate and (settings.surrogate_points, probes),
        )  # fmt: skip
        memory = Memory(self.simulator, context, data)
        try:
            return memory.infer(self.problem(data), self.outputs(probes, data), self.options)
        except NothingSimulates as failure:
            raise self._explained(failure.predictions, data) from None

    def _explained(self, predictions: Floats, data: Data) -> InputError:
        problems = Problems()
        if not self.simulator.complaint and predictions.size:
            for series, rows in data.series(data.measurements):
                undefined = np.isnan(series.terms(np.ones((len(predictions), self.grid.dimensions)), predictions))
                for row in (data.measurements[index] for index in rows[undefined.all(axis=0)]):
                    message = f"{row.point.observable} or its noise has no value at this time for any parameter values"
                    problems.error(row.place, f"{message} (such as 0/0). Exclude the row, or mend the formula.")
        if not problems.failed:
            said = self.simulator.complaint
            why = f"The solver says: {said}." if said else "The results are not numbers, as after 0/0 or log(-1)."
            place = self.study.varied[0].place("lower") if self.study.varied else self.study.settings.place("model")
            cure = "Check the ranges under Parameters, the observables' formulas and the last of the Times."
            problems.error(place, f"{self.model.label} fails for every parameter set that was tried. {why} {cure}")
        return InputError(problems)
