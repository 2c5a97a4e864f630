"""A quick trial of a model over its ranges, for curators."""

from pathlib import Path

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.commands.document import open_draft
from nextpoint.commands.engine import Engine, Resources
from nextpoint.commands.simulating import exactly
from nextpoint.errors import Place, Problems, listing
from nextpoint.model.binding import check_unset
from nextpoint.model.loading import load_model
from nextpoint.report.cautions import failures
from nextpoint.report.sentences import figure
from nextpoint.simulation.request import Probe
from nextpoint.simulation.scales import survey_times
from nextpoint.simulation.tolerances import ranges
from nextpoint.study.formula import Formula, split_name
from nextpoint.tables.draft import Draft

_TRIAL_MEMBERS = 128
_CLOSER_LOOK = 16


def check_model(source: object, resources: Resources) -> Problems:
    problems = Problems()
    if model := load_model(source, Path(), problems, thorough=True):
        check_unset(model, problems)
        if model.time_unit is None:
            message = "The model does not declare its time unit. Declare it, or set Time unit in the workbook."
            problems.warn(Place(model.label), message)
        if not any(quantity.changes for quantity in model.quantities.values()):
            problems.warn(Place(model.label), "Nothing in the model changes with time. Add reactions or rules.")
    if model and not problems.failed:
        draft = Draft({"Times": "0; 1e-6"}, {"Observables": [{"Observable": "time", "Formula": "time", "Noise SD": 1}]})
        with problems.catching(Place(model.label)):
            engine = Engine(open_draft(draft, source, Path()).study, model, resources)
            if np.isnan(exactly(engine, engine.survey[0])).all():
                message = (
                    f"The model cannot be simulated at its own values. The solver says: {engine.simulator.complaint}."
                )
                problems.warn(Place(model.label), f"{message} Look for a division by 0 in its rates.")
    return problems


def try_ranges(engine: Engine, problems: Problems) -> None:
    grid, study = engine.grid, engine.study
    members = grid.at_latent(grid.sobol(_TRIAL_MEMBERS if grid.dimensions else 1, study.settings.seed))
    probes = [probe for curve in engine.survey for probe in curve]
    engine.progress.stage("Trying the ranges", len(members))
    predictions = engine.solver(probes)(members)
    missing = np.isnan(predictions)
    failed = np.asarray((missing & ~missing.all(axis=0)).any(axis=1) | missing.all())
    for text in failures(members, failed, grid, engine.simulator.complaint):
        (problems.error if failed.all() else problems.warn)(Place("Parameters"), text)
    if failed.all():
        return
    members, predictions = members[~failed], predictions[~failed]
    _check_observables(engine, predictions, problems)
    _check_amounts(engine, members[: 4 * _CLOSER_LOOK], problems)
    few = members[:_CLOSER_LOOK]
    exact = engine.tolerances.exact(probes, few)
    scale = np.maximum(ranges(exact, [len(curve) for curve in engine.survey]), 1e-300)
    errors = np.nan_to_num(np.abs(predictions[: len(few)] - exact) / scale).max(axis=0)
    for observable, own in zip(study.observables, _by_observable(engine, errors[None]), strict=True):
        if own.max() > 1e-3:
            message = f"{observable.name} changes by up to {own.max():.2%} of its range at tighter solver tolerances."
            problems.warn(
                observable.place("formula"),
                f"{message} The model may be chaotic or ill-conditioned: try a shorter span.",
            )
    _check_parameters(engine, members[:4], probes, problems)


def _by_observable(engine: Engine, array: Floats) -> list[Floats]:
    return np.split(array, np.cumsum([len(curve) for curve in engine.survey])[:-1], axis=1)


def _check_observables(engine: Engine, predictions: Floats, problems: Problems) -> None:
    for observable, own in zip(engine.study.observables, _by_observable(engine, predictions), strict=True):
        if np.isnan(own).all():
            problems.warn(
                observable.place("formula"), f"{observable.name} never has a value, as after 0/0. Mend its formula."
            )
        elif engine.grid.dimensions and np.nanmax(np.ptp(own, axis=0)) <= 1e-5 * np.nanmax(np.abs(own)):
            message = f"{observable.name} never varies over the parameter ranges, so measuring it can teach nothing."
            problems.warn(
                observable.place("formula"), f"{message} Check its formula, or give a range to what it depends on."
            )


def _check_amounts(engine: Engine, members: Floats, problems: Problems) -> None:
    species = [item.name for item in engine.model.quantities.values() if item.kind == "species" and item.changes]
    moments = [
        (item.name, time) for item in engine.study.conditions for time in survey_times(item.start, engine.program.span)
    ]
    probes = [Probe(Formula.name(name), *moment) for name in species for moment in moments]
    courses = np.nan_to_num(engine.solver(probes)(members)).reshape(len(members), len(species), len(moments))
    for index, name in enumerate(species):
        lowest = courses[:, index].min(axis=1)
        if (negative := lowest < -1e-4 * np.abs(courses[:, index]).max()).any():
            problems.warn(
                Place(engine.model.label, f"species {name}"),
                f"{name} becomes negative, down to {figure(lowest.min())}, in {negative.sum()} of {len(members)} runs. "
                "Check that each rate that consumes it vanishes when it runs out.",
            )


def _check_parameters(engine: Engine, members: Floats, probes: list[Probe], problems: Problems) -> None:
    """Each parameter is moved to both its bounds, from a few starting points."""
    varied, predict = engine.study.varied, engine.simulator.predictor(probes, engine.tolerances.fine)
    engine.progress.stage("Trying each parameter", 2 * len(varied) * len(members))
    noises = (engine.study.noise_at(row.point, row.noise) for row in engine.study.measurements)
    formulas = [noise.formula for noise in (*noises, *(item.noise for item in engine.study.observables)) if noise]
    rows = [item.row_parameters for item in engine.study.observables] + [
        row.point.row_parameters for row in engine.study.measurements
    ]
    elsewhere = {name for formula in formulas + [value for row in rows for _, value in row] for name in formula.names}
    for column, parameter in enumerate(varied):
        trial = np.tile(members, (2, 1))
        trial[:, column] = np.repeat(parameter.bounds, len(members))
        results = predict(trial)
        scale = np.nan_to_num(ranges(results, [len(curve) for curve in engine.survey]))[: len(members)]
        low, high = np.split(results, 2)
        alike = (np.abs(high - low) <= 1e-6 * scale) | np.isnan(results).all(axis=0)
        if alike.all() and split_name(parameter.name)[0] not in elsewhere:
            names = listing(engine.study.observable, 3)
            message = f"{parameter.name} affects no observable ({names}), so no measurement can tell its value."
            problems.warn(
                parameter.place("parameter"), f"{message} Clear its bounds, or add an observable that depends on it."
            )
