"""What members expect of the true curves and of readings: the model's predictions, with any model error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nextpoint.analysis.fit.columns import Columns
from nextpoint.analysis.fit.curve_blocks import finite_times
from nextpoint.analysis.fit.fitting import FittedModel
from nextpoint.arrays import Floats, Ints
from nextpoint.inference.target.noise.observation import ObservationModel


def true_signals(
    fitted: FittedModel, columns: Columns, observation: ObservationModel, predictions: Floats, members: Ints
) -> tuple[Floats, Floats]:
    """Returns the true curve and the SD of a reading of a new well, (members, the observation's columns).

    The observation reads one curve. `predictions` are the model's in these `columns`, for these members of the fit.
    """
    signals = np.asarray(predictions[:, observation.columns], dtype=float)
    with np.errstate(all="ignore"):
        sds = np.abs(observation.sd(fitted.fit.values[members], predictions, observation.signal(predictions)))
        sds = np.broadcast_to(sds, signals.shape)
        if not fitted.departures:
            return signals, sds
        points, log_unit = [columns.point_at[own] for own in observation.columns.tolist()], observation.model.log_unit
        times, curve = finite_times(fitted.forward.study, (point.time for point in points)), points[0][:2]
        departures, sds = fitted.departures.at(curve, times, members, signals, sds, log_unit)
        return (signals * np.exp((log_unit * departures).clip(-50, 50)) if log_unit else signals + departures), sds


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
