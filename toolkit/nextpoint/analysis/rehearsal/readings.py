"""The readings that a rehearsed round gets from its truth."""

import math
from collections.abc import Sequence

import numpy as np

from nextpoint.analysis.fit.fitting import FittedModel
from nextpoint.analysis.fit.true_curves import true_signals, well_durations
from nextpoint.arrays import Floats
from nextpoint.study.description import Measurement, PlannedExperiment, Point


def simulated_readings(
    fitted: FittedModel, member: int, planned: Sequence[PlannedExperiment], run: str, rng: np.random.Generator
) -> tuple[Measurement, ...]:
    """The truth is a member of the fit. A reading that it has no value for is lost, as a failed well would be."""
    wells = [own for own in planned for _ in range(own.replicates)]
    if not (points := [point for own in wells for point in own.points]):
        return ()
    names = [f"well {number}" * own.is_course for number, own in enumerate(wells, 1) for _ in own.points]
    normals, values, members = rng.standard_normal(len(points)), np.empty(len(points)), np.array([member])
    lasting = well_errors(points, names, well_durations(fitted)[member], rng.spawn(1)[0])
    is_predicted = set(points) <= set(fitted.columns.points)
    columns = fitted.columns if is_predicted else fitted.forward.columns(list(dict.fromkeys(points)))
    observations = columns.observations(points)
    if is_predicted:
        predictions = fitted.fit.predictions[members]
    else:
        predictions = fitted.forward.predictor(columns.probes)(fitted.fit.values[members])
    for own, rows in observations:
        signals, sds, well_sds = true_signals(fitted, columns, own, predictions, members)
        shared = (well_sds / sds.clip(1e-300)).clip(0, 1)
        readings = own.model.reading(signals, sds, np.sqrt(1 - shared**2) * normals[rows] + shared * lasting[rows])[0]
        values[rows] = np.maximum(readings, 1e-300) if own.model.log_unit else readings
    found = zip(points, values.tolist(), names, strict=True)
    return tuple(Measurement(point, value, run=run, well=well) for point, value, well in found if math.isfinite(value))


def well_errors(points: Sequence[Point], wells: Sequence[str], duration: float, rng: np.random.Generator) -> Floats:
    """Returns an Ornstein-Uhlenbeck process with an SD of 1 along each well's curve. A well's times must rise."""
    errors, last = rng.standard_normal(len(points)), dict[object, int]()
    for index, (point, well) in enumerate(zip(points, wells, strict=True)):
        if well and (before := last.get((well, point.observable))) is not None:
            kept = math.exp(-min(point.time - points[before].time, 1e100) / duration)
            errors[index] = kept * errors[before] + math.sqrt(1 - kept**2) * errors[index]
        last[well, point.observable] = index
    return errors
