"""Entries that can be read, but are more likely slips than meant."""

import math
import statistics
from collections import defaultdict

from nextpoint.errors import Place, Problems, counted
from nextpoint.study.description import Measurement, Noise, Point, StudySpec

DENSE_SERIES = 30
"""With more readings than this from one well, its own error is likely to outweigh what is left of the noise."""
_WIDEST_LOG_SD = 3.0
_FAR_BEYOND = 3.0
_MOST_SCATTER = 10.0


def check_plausibility(study: StudySpec, problems: Problems) -> None:
    _check_late_readings(study, problems)
    if study.settings.likelihood == "noise":
        _check_log_noise(study, problems)
        _check_replicates(study, problems)
    _check_runs(study, problems)


def _log_unit(noise_model: str) -> float:
    return math.log(10) if noise_model.startswith("log10") else float(noise_model.startswith("log"))


def _check_log_noise(study: StudySpec, problems: Problems) -> None:
    """An SD in the signal's unit, read on a log scale, would leave the readings without weight."""
    noises: dict[tuple[str, bool], list[tuple[Noise, Place]]] = defaultdict(list)
    for item in study.observables:
        noises[item.name, False] += [(item.noise, item.place("noise_sd"))] if item.noise else []
    for row in study.measurements:
        noises[row.point.observable, True] += [(row.noise, row.place)] if row.noise else []
    for (name, _), own in noises.items():
        model = study.observable[name].noise_model
        wide = (item for item in own if (item[0].formula.constant or 0) * _log_unit(model) > _WIDEST_LOG_SD)
        if first := next(wide, None):
            problems.warn(
                first[1],
                f"For {model} noise the SD is on the log scale, where {first[0].formula.text} is so wide that "
                f"readings of {name} count for next to nothing. Type a percentage, such as 20%.",
            )


def _check_late_readings(study: StudySpec, problems: Problems) -> None:
    last = max((study.allowed_times(item).last for item in study.observables), default=0.0)
    if late := [row for row in study.measurements if 0 < _FAR_BEYOND * last < row.point.time < math.inf]:
        others = f", as with {counted(len(late) - 1, 'other reading')}" if len(late) > 1 else ""
        unit = f" ({study.settings.time_unit})" if study.settings.time_unit else ""
        problems.warn(
            late[0].place,
            f"Its time, {late[0].point.time:g}, is far beyond the last of the Times, {last:g}{others}. Check that it "
            f"is in the model's unit{unit}. It is used as it stands.",
        )


def _check_replicates(study: StudySpec, problems: Problems) -> None:
    """No model can explain replicates that differ by far more than their noise, so this needs no simulation."""
    readings: dict[Point, list[float]] = defaultdict(list)
    for row in (row for row in study.measurements if not (row.censored or row.noise)):
        # With model error, wells and subjects may differ by more than the noise.
        if study.observable[row.point.observable].calibration or (row.source and study.settings.model_error):
            continue
        readings[study.point_of(row)].append(row.value)
    scatters: dict[str, list[float]] = defaultdict(list)
    for point, values in readings.items():
        if len(values) > 1:
            mean = math.fsum(values) / len(values)
            scatters[point.observable].append(math.hypot(*(v - mean for v in values)) / math.sqrt(len(values) - 1))
    for name, own in scatters.items():
        item, usual = study.observable[name], statistics.median(own)
        sd = item.noise.formula.constant if item.noise and not _log_unit(item.noise_model) else None
        if sd and usual > _MOST_SCATTER * sd + (item.resolution or 0):
            problems.warn(
                item.place("noise_sd"),
                f"Replicates of {name} have an SD of about {usual:.3g}, far above this {sd:g}. Raise it, or type a "
                "percentage if the noise grows with the signal.",
            )


def _check_runs(study: StudySpec, problems: Problems) -> None:
    runs: dict[tuple[str, str], list[Measurement]] = defaultdict(list)
    for row in (row for row in study.measurements if study.observable[row.point.observable].calibration):
        runs[row.point.observable, row.run].append(row)
    for (name, run), rows in runs.items():
        item, place = study.observable[name], rows[0].place
        if not run:
            message = f"{name} has a Calibration, and its rows without a Run count as one blot, gel or plate."
            problems.warn(place, f"{message} Name the Run of each, in a column headed Run.")
        if len({row.point.site for row in rows}) <= item.references:
            problems.warn(
                place,
                f"The Run '{run}' tells next to nothing about {name}, since its {item.calibration} can match any "
                f"{counted(item.references, 'point')}. A run needs at least {item.references + 1} different ones.",
            )
