"""Weighing a forward model by the study's data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nextpoint import limits
from nextpoint.analysis import from_modes, warm_start
from nextpoint.analysis.accuracy import Reported, errors_at_data
from nextpoint.analysis.columns import Columns, Data
from nextpoint.analysis.forward_model import ForwardModel
from nextpoint.analysis.posing import inverse_problem, outputs_of, sampler_options
from nextpoint.analysis.resuming import CachedFitter
from nextpoint.arrays import Floats
from nextpoint.errors import InputError, Problems, refuse
from nextpoint.inference.fit import Fit
from nextpoint.inference.methods import NothingSimulates, Options, predicted_again
from nextpoint.inference.noise import ObservationModel
from nextpoint.inference.weights import resample
from nextpoint.simulation.cache import digest
from nextpoint.simulation.request import Probe
from nextpoint.simulation.surrogate.interpolation import Surrogate
from nextpoint.simulation.verification import CHECKED_MEMBERS
from nextpoint.study.description import Point

_CHECKED_MEMBERS = 12


@dataclass(frozen=True)
class FittedModel:
    """The `fit` has predictions in these `columns`, which the `observations` read.

    `forward` is as the fit left it, with tighter tolerances or a surrogate. `unsettled` are the columns at which no
    solver tolerance gave a steady answer.
    """

    forward: ForwardModel
    options: Options
    data: Data
    columns: Columns
    observations: list[ObservationModel]
    fit: Fit
    unsettled: tuple[int, ...] = ()


def fit_model(forward: ForwardModel, points: Sequence[Point]) -> FittedModel:
    """Solver tolerances chosen on the prior are checked where the data lead, and tightened if they fall short."""
    study, columns, options = forward.study, forward.columns(points), sampler_options(forward)
    observations, probes = columns.observation_models(points), columns.probes
    data = Data(study, forward.simulator.program, study.measurements)
    _check_size(forward, options, len(probes))
    if study.settings.surrogate != "none" and forward.grid.dimensions:
        forward.simulator.progress.stage("Building the surrogate", budget := study.settings.surrogate_points)
        surrogate = Surrogate(partial(forward.solver, remember=True), [*probes, *data.probes], forward.grid, budget)
        forward = replace(forward, surrogate=surrogate)
        return FittedModel(forward, options, data, columns, observations, _fit(forward, options, probes, data))
    infer = partial(_fit, options=options, probes=probes, data=data)
    if data.measurements and from_modes.starts_from_modes(forward, options):
        fitter = CachedFitter(forward, options, data)
        modes = fitter.modes
        plainly = partial(_fit, options=replace(options, sampler="grid"), probes=probes, data=data)
        if modes.may_be_plain and not plainly(forward).doubt:
            infer = plainly
        elif modes.best > -np.inf:
            forward = replace(forward, tolerances=fitter.steps.tolerances_at(modes))
            infer = partial(fitter.fit, probes=probes)
    while True:
        fit, before = infer(forward), forward.tolerances.current
        members = fit.values[resample(fit.weights, _CHECKED_MEMBERS)]
        errors = partial(errors_at_data, data.whole_likelihood, members)
        forward = replace(forward, tolerances=forward.tolerances.tightened(data.probes, members, errors))
        if forward.tolerances.current == before:
            break
    reported = Reported(probes, observations, members)
    forward = replace(forward, tolerances=forward.tolerances.tightened(probes, members, reported.errors))
    checked = forward.checked([*probes, *data.probes], members[:: _CHECKED_MEMBERS // CHECKED_MEMBERS])
    if checked.tolerances.solver != forward.tolerances.solver:
        return fit_model(checked, points)
    forward, predict = checked, checked.solver(probes, remember=True)
    if forward.tolerances.current != before:
        # The fits were good enough, so moved members can stay where they are.
        fit = predicted_again(fit, predict) if fit.sample else infer(forward)
    unsettled = np.flatnonzero(reported.unsettled(predict(members), forward.tolerances.exact(probes, members)))
    return FittedModel(forward, options, data, columns, observations, fit, tuple(unsettled.tolist()))


def _plain_members(forward: ForwardModel, options: Options) -> int:
    exact = options.is_exact(forward.grid, has_data=bool(forward.study.measurements))
    return forward.grid.size if exact else options.plain_members


def _check_size(forward: ForwardModel, options: Options, width: int) -> None:
    if (members := _plain_members(forward, options)) * width > limits.PREDICTIONS:
        raise refuse(
            f"{members:,} members at {width:,} points are over the limit of {limits.PREDICTIONS:,} predictions. "
            "Use fewer Members, Levels, Times or Report times.",
            forward.study.settings.place("members" if options.members else "times"),
        )


def _fit(forward: ForwardModel, options: Options, probes: Sequence[Probe], data: Data) -> Fit:
    study, simulator, problem = forward.study, forward.simulator, inverse_problem(forward, data)
    known = not data.measurements or options.is_exact(forward.grid, has_data=True)
    stage = "Weighing the data" if data.measurements else "Simulating"
    simulator.progress.stage(stage, _plain_members(forward, options) if known else None)
    context = digest(
        simulator.key, simulator.span, forward.tolerances.current, options, study.varied, problem.nominal,
        study.observables, study.settings.likelihood, study.settings.exponent,
        forward.surrogate and (study.settings.surrogate_points, probes),
    )  # fmt: skip
    try:
        return warm_start.infer_or_recall(simulator, context, data, problem, outputs_of(forward, probes, data), options)
    except NothingSimulates as failure:
        raise _explained(forward, failure.predictions, data) from None


def _explained(forward: ForwardModel, predictions: Floats, data: Data) -> InputError:
    study, said, problems = forward.study, forward.simulator.complaint, Problems()
    for series, rows in data.series(data.measurements) if not said and predictions.size else ():
        undefined = np.isnan(series.terms(np.ones((len(predictions), forward.grid.dimensions)), predictions))
        for row in (data.measurements[index] for index in rows[undefined.all(axis=0)]):
            message = f"{row.point.observable} or its noise has no value at this time for any parameter values"
            problems.error(row.place, f"{message} (such as 0/0). Exclude the row, or mend the formula.")
    if not problems.failed:
        why = f"The solver says: {said}." if said else "The results are not numbers, as after 0/0 or log(-1)."
        place = study.varied[0].place("lower") if study.varied else study.settings.place("model")
        cure = "Check the ranges under Parameters, the observables' formulas and the last of the Times."
        problems.error(place, f"{forward.model.label} fails for every parameter set that was tried. {why} {cure}")
    return InputError(problems)
