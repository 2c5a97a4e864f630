"""A study's model as a function from parameter sets to predictions, at tolerances that have been checked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint.analysis.columns import Columns
from nextpoint.arrays import Floats, Predict
from nextpoint.inference.grid import Grid
from nextpoint.model.description import Model
from nextpoint.simulation.request import Probe
from nextpoint.simulation.resources import Resources
from nextpoint.simulation.scales import survey_moments
from nextpoint.simulation.simulator import Simulator
from nextpoint.simulation.surrogate.interpolation import Surrogate
from nextpoint.simulation.tolerances import Tolerances
from nextpoint.study.description import STEADY, Point, StudySpec
from nextpoint.study.formula import SIGNAL

_CALIBRATION_MEMBERS = 24


@dataclass(frozen=True)
class ForwardModel:
    """`survey` has, for each observable, probes spread over its whole course. `trials` are the members tried there."""

    study: StudySpec
    model: Model
    grid: Grid
    simulator: Simulator
    survey: list[list[Probe]]
    trials: Floats
    tolerances: Tolerances
    surrogate: Surrogate | None = None

    def columns(self, points: Sequence[Point] = ()) -> Columns:
        return Columns(self.study, self.simulator.program, points)

    def solver(self, probes: Sequence[Probe], *, remember: bool = False) -> Predict:
        return self.simulator.predictor(probes, self.tolerances.current, remember=remember)

    def predictor(self, probes: Sequence[Probe], *, remember: bool = False) -> Predict:
        return self.surrogate.predictor(probes) if self.surrogate else self.solver(probes, remember=remember)

    def exactly(self, probes: Sequence[Probe], member: Floats) -> Floats:
        """One member's predictions, at the tightest tolerance that the solver can keep."""
        predictions = self.tolerances.exact(probes, member)
        return self.solver(probes)(member) if np.isnan(predictions).all() else predictions


def forward_model(study: StudySpec, model: Model, resources: Resources) -> ForwardModel:
    simulator, grid = Simulator(study, model, resources), Grid(study.varied)
    trials = grid.draws(_CALIBRATION_MEMBERS if grid.dimensions else 1)
    survey, noises, small_signals = [], [], False
    for item in study.observables:
        moments = survey_moments(simulator, [STEADY] if STEADY in study.allowed_times(item).points else [])
        survey.append(Columns(study, simulator.program, [Point(item.name, *moment) for moment in moments]).probes)
        additive = item.noise_model in ("normal", "laplace")
        noises.append((additive and item.noise and item.noise.formula.constant) or math.inf)
        small_signals |= not additive or bool(item.noise and SIGNAL in item.noise.formula.names)
    resources.progress.stage("Choosing solver tolerances")
    loosest = Tolerances.loosest(simulator, trials)
    tolerances = loosest.calibrated(survey, trials, np.array(noises), small_signals=small_signals)
    return ForwardModel(study, model, grid, simulator, survey, trials, tolerances)
