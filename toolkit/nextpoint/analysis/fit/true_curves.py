"""What members expect of the true curves and of readings: the model's predictions, with any model error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nextpoint.analysis.fit.columns import Columns
from nextpoint.analysis.fit.curve_blocks import curve_of, finite_times, scale_of
from nextpoint.analysis.fit.fitting import FittedModel
from nextpoint.arrays import Floats, Ints
from nextpoint.inference.target.noise.error_sizes import magnitudes
from nextpoint.inference.target.noise.observation import ObservationModel, rounded
from nextpoint.study.description import Point


def true_signals(
    fitted: FittedModel, columns: Columns, observation: ObservationModel, predictions: Floats, members: Ints
) -> tuple[Floats, Floats]:
    """Returns the true curve and the SD of a reading of a new well, (members, the observation's columns).

    The observation reads one curve. `predictions` are the model's in these `columns`, for these members of the fit.
    """
    signals = np.asarray(predictions[:, observation.columns], dtype=float)
    values, sizes, departures = fitted.fit.values[members], fitted.data.error_sizes, fitted.departures
    with np.errstate(all="ignore"):
        if not (sizes and departures):
            return signals, _noise_sds(observation, values, predictions, signals)
        study, log_unit = fitted.forward.study, observation.model.log_unit
        points = [columns.point_at[column] for column in observation.columns.tolist()]
        typical = np.array([departures.typical(scale_of(point), members) for point in points])
        curve_sds = sizes.curve_sds(values, magnitudes(signals.T, log_unit, typical))
        well_magnitudes = magnitudes(signals.T, log_unit)
        if (times := _times_of_departure(fitted, points)) is not None:
            standard = departures.standard(curve_of(study, points[0]), times, members)
            signals = _departed(signals, (curve_sds * standard).T, log_unit, bool(typical.any()))
        sds = _noise_sds(observation, values, predictions, signals)
        return signals, np.hypot(sds, sizes.well_sds(values, well_magnitudes, np.nan_to_num(sds.T)).T)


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
) -> tuple[Floats, list[ObservationModel]]:
    """Returns (members, the points and then their noise SDs), and the observation models that read this array."""
    points = len(columns.points)
    found = np.full((len(members), 2 * points), np.nan, dtype=predictions.dtype)
    for own in observations:
        found[:, own.columns], found[:, points + own.columns] = true_signals(fitted, columns, own, predictions, members)
    return found, [
        replace(own, fixed=None, formula=None, sd_columns=points + own.columns if own.has_noise else None)
        for own in observations
    ]
