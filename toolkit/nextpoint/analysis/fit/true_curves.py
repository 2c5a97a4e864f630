"""What members expect of the true curves and of readings: the model's predictions, with any model error."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nextpoint.analysis.fit.columns import Columns
from nextpoint.analysis.fit.curve_blocks import curve_of, finite_times, scale_of
from nextpoint.analysis.fit.fitting import FittedModel
from nextpoint.arrays import Floats, Ints
from nextpoint.inference.target.noise.error_sizes import magnitudes
from nextpoint.inference.target.noise.observation import ObservationModel, rounded
from nextpoint.study.description import Point
from nextpoint.study.model_error import WELL_LENGTH


class TrueSignals(NamedTuple):
    """The true curve, the SD of a reading of a new well, and the part of that SD which the well's readings share."""

    signals: Floats
    sds: Floats
    well_sds: Floats


def true_signals(
    fitted: FittedModel, columns: Columns, observation: ObservationModel, predictions: Floats, members: Ints
) -> TrueSignals:
    """Returns arrays of (members, the observation's columns).

    The observation reads one curve. `predictions` are the model's in these `columns`, for these members of the fit.
    """
    signals = np.asarray(predictions[:, observation.columns], dtype=float)
    values, sizes, departures = fitted.fit.values[members], fitted.data.error_sizes, fitted.departures
    with np.errstate(all="ignore"):
        if not (sizes and departures):
            return TrueSignals(signals, _noise_sds(observation, values, predictions, signals), np.zeros(signals.shape))
        study, log_unit = fitted.forward.study, observation.model.log_unit
        points = [columns.point_at[column] for column in observation.columns.tolist()]
        typical = np.array([departures.typical(scale_of(point), members) for point in points])
        curve_sds = sizes.curve_sds(values, magnitudes(signals.T, log_unit, typical))
        well_magnitudes = magnitudes(signals.T, log_unit)
        if (times := _times_of_departure(fitted, points)) is not None:
            standard = departures.standard(curve_of(study, points[0]), times, members)
            signals = _departed(signals, (curve_sds * standard).T, log_unit, bool(typical.any()))
        sds = _noise_sds(observation, values, predictions, signals)
        well_sds = sizes.well_sds(values, well_magnitudes, np.nan_to_num(sds.T)).T
        return TrueSignals(signals, np.hypot(sds, well_sds), well_sds)


def _noise_sds(observation: ObservationModel, values: Floats, predictions: Floats, signals: Floats) -> Floats:
    sds = observation.sd(values, predictions, rounded(signals, observation.resolution))
    return np.broadcast_to(np.abs(sds), signals.shape)


def _times_of_departure(fitted: FittedModel, points: Sequence[Point]) -> Floats | None:
    """A target of parameters alone is no curve, and has no departure. One of fixed times has the same at all times."""
    study, point = fitted.forward.study, points[0]
    if not (study.observable[point.observable].measurable or point.observable in study.measured_observables):
        if set(study.signal_formula(point).names) <= fitted.forward.simulator.program.known.keys():
            return None
        if study.first_useful(study.observable[point.observable]) > -np.inf:
            return np.zeros(len(points))
    return finite_times(study, (own.time for own in points))


def _departed(signals: Floats, departures: Floats, log_unit: float, is_measured: bool) -> Floats:
    if log_unit:
        return signals * np.exp((log_unit * departures).clip(-50, 50))
    if is_measured:
        return signals + departures
    # With no data to bound it, a departure could change the signal's sign. This is the same while it is small.
    return signals * np.exp(np.arcsinh(np.nan_to_num(departures / signals)))


def true_curves_and_noise(
    fitted: FittedModel, columns: Columns, observations: Sequence[ObservationModel], predictions: Floats, members: Ints
) -> tuple[Floats, list[ObservationModel], Floats]:
    """Returns (members, the points and then their noise SDs), the observation models that read this array, and the
    share of each point's noise variance that is an error of the well.
    """
    points, weights = len(columns.points), fitted.fit.weights[members]
    found, well_shares = np.full((len(members), 2 * points), np.nan, dtype=predictions.dtype), np.zeros(points)
    for own in observations:
        signals, sds, well_sds = true_signals(fitted, columns, own, predictions, members)
        found[:, own.columns], found[:, points + own.columns] = signals, sds
        with np.errstate(all="ignore"):
            well_shares[own.columns] = weights @ np.nan_to_num(well_sds / sds).clip(0, 1) ** 2
    readers = [
        replace(own, fixed=None, formula=None, sd_columns=points + own.columns if own.has_noise else None)
        for own in observations
    ]
    return found, readers, well_shares


def well_durations(fitted: FittedModel) -> Floats:
    """Returns how long a well's error lasts in each member."""
    sizes, values = fitted.data.error_sizes, fitted.fit.values
    return sizes.value(WELL_LENGTH, values, np.inf) if sizes else np.full(len(values), np.inf)
