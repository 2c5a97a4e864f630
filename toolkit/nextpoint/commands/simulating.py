"""Single runs: at the nominal values, or at a hidden truth."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.commands.columns import Columns, Data
from nextpoint.commands.engine import Engine, Resources
from nextpoint.commands.sites import even_times
from nextpoint.errors import listing, refuse
from nextpoint.inference.grid import Axis
from nextpoint.model.description import Model
from nextpoint.report.records import where
from nextpoint.report.results import Record
from nextpoint.report.sentences import spell_point
from nextpoint.simulation.request import Probe
from nextpoint.study.description import Point, Study
from nextpoint.study.formula import split_name

_NO_VALUES = np.empty((1, 0))
_ATTEMPTS = 50


def at_nominal(study: Study, model: Model) -> Study:
    """A parameter with neither a Nominal nor a value in the model stands at the median of its prior."""
    parameters = []
    for parameter in study.parameters:
        quantity, nominal = model.quantities.get(split_name(parameter.name)[0]), parameter.nominal
        if nominal is None and parameter.varied and (quantity is None or quantity.unset):
            nominal = float(Axis(parameter).between_levels(np.array([0.5]))[0])
        parameters.append(replace(parameter, nominal=nominal, lower=None, upper=None))
    return replace(study, parameters=tuple(parameters))


def exactly(engine: Engine, probes: Sequence[Probe], values: Floats = _NO_VALUES) -> Floats:
    """One member's predictions, at the tightest tolerance that the solver can keep."""
    predictions = engine.tolerances.exact(probes, values)
    return engine.solver(probes)(values) if np.isnan(predictions).all() else predictions


def simulate_study(study: Study, model: Model, resources: Resources, warnings: list[str]) -> Record:
    engine, rows = Engine(at_nominal(study, model), model, resources), study.measurements
    points = _trajectory_points(study)
    data = Data(engine.study, engine.program, rows)
    predictions = exactly(engine, [*Columns(engine.study, engine.program, points).probes, *data.probes])
    if np.isnan(predictions).all() and engine.simulator.complaint:
        message = f"{model.label} fails at its nominal values. The solver says: {engine.simulator.complaint}."
        raise refuse(
            f"{message} Check Nominal under Parameters, and the last of the Times.", study.settings.place("model")
        )
    values, at_data = predictions[0, : len(points)].tolist(), predictions[:, len(points) :]
    if undefined := [point for point, value in zip(points, values, strict=True) if math.isnan(value)]:
        spelled = (spell_point(*point[:3], study.settings.time_unit) for point in undefined)
        warnings = [*warnings, f"No value exists for {listing(spelled, 3)}, as after 0/0 or log(0)."]
    simulations, chi2 = np.empty(len(rows)), 0.0
    with np.errstate(all="ignore"):
        for series, own in data.series(rows):
            simulations[own] = at_data[0, series.channel.columns]
            expected, sd = series.moments(_NO_VALUES, at_data)
            # PEtab divides Laplace residuals by the scale, which is the SD over √2.
            chi2 += np.sum(((series.reading - expected) / sd) ** 2, where=series.side == 0) * (
                1 + series.channel.model.laplace
            )
    log_likelihood = sum(series.terms(_NO_VALUES, at_data).sum() for series in data.likelihood(rows).series)
    return {
        "trajectories": [{**where(point), "value": value} for point, value in zip(points, values, strict=True)],
        "measurements": [
            {**where(row.point), "value": row.value, "censored": row.censored, "simulation": simulation}
            for row, simulation in zip(rows, simulations.tolist(), strict=True)
        ],
        "log_likelihood": float(log_likelihood),
        "chi2": float(chi2),
        "left_out": study.left_out,
        "warnings": warnings,
    }


def _trajectory_points(study: Study) -> list[Point]:
    measured: dict[tuple[str, str], set[float]] = {}
    for row in study.measurements:
        measured.setdefault(row.point[:2], set()).add(row.point.time)
    points = []
    for observable in study.observables:
        allowed = study.allowed_times(observable)
        times = {*allowed.points, *(time for interval in allowed.intervals for time in even_times(*interval, 100))}
        for condition in study.conditions:
            own = sorted(times | measured.get((observable.name, condition.name), set()))
            points += [Point(observable.name, condition.name, time) for time in own if time >= condition.start]
    return points


def _generator(*key: object) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(hashlib.sha256(repr(key).encode()).digest()))


def virtual_values(engine: Engine, readings: Sequence[tuple[str, Point]], seed: int) -> list[float]:
    """A noisy value for each Id and point.

    The truth hangs on the seed and each parameter's name; the noise on the Id.
    """
    survey = [probe for curve in engine.survey for probe in curve]
    for attempt in range(_ATTEMPTS):
        shares = [_generator(seed, attempt, parameter.name).random() for parameter in engine.study.varied]
        truth = engine.grid.at_shares(np.array([shares]))
        if not np.isnan(exactly(engine, survey, truth)).all():
            break
    points = [point for _, point in readings]
    columns = Columns(engine.study, engine.program, points)
    channels, values = columns.channels(points), np.empty(len(points))
    predictions = exactly(engine, columns.probes, truth)
    normals = np.array([_generator(seed, name).standard_normal() for name, _ in readings])
    for channel, own in channels:
        signal = predictions[:, channel.columns]
        sd = channel.sd(truth, predictions, signal) if channel.has_noise else np.zeros(1)
        values[own] = channel.model.reading(signal, sd, normals[own])[0]
    return values.tolist()
