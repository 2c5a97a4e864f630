"""From a block and its map to measurements. Each reading of a mapped well is kept, or left out for a reason."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from nextpoint.errors import Place, Problems, counted, listing
from nextpoint.study.description import Measurement, Point, StudySpec
from nextpoint.study.plausibility import DENSE_SERIES
from nextpoint.study.units import spell_time, tidy
from nextpoint.tables.plates.blocks import Block
from nextpoint.tables.plates.finding import describe
from nextpoint.tables.plates.maps import Mapped
from nextpoint.tables.plates.omissions import Omissions
from nextpoint.tables.plates.signals import Blanks, Courses, Signal

OTHER_TIMES = "The map has one time for each well, and the file has more. To record them all, use --all-times."
_SMOOTH = 10
_SAME_TIME = 0.01
_MOST_MARKS = 10


class WellReading(NamedTuple):
    """A measurement with its well, and with the value that the file has before the blanks are subtracted."""

    row: Measurement
    well: str
    raw: float


class PlateReadings(NamedTuple):
    """`summary` says in a few sentences what was read."""

    readings: list[WellReading]
    omissions: Omissions
    summary: str


def plate_readings(
    block: Block, courses: Courses, mapped: Sequence[Mapped], study: StudySpec, problems: Problems, *, all_times: bool
) -> PlateReadings:
    """With `all_times`, every reading is taken at the file's time, whatever Time the map has."""
    where, omissions, blanks = Place(block.sheet.name), Omissions(), Blanks(block, courses, mapped)
    _check_wells(block, mapped, omissions, problems)
    samples = [item for item in mapped if not item.is_blank and item.well in courses]
    timed = block.is_kinetic and (all_times or not _is_readers_clock(block, courses, samples, problems))
    _tell_of_marks(block, courses, mapped, problems)
    problems.raise_errors()
    readings = []
    by_well = defaultdict[tuple[str, str | None], list[Mapped]](list)
    for item in samples:
        by_well[item.well, item.observable].append(item)
    for items in by_well.values():
        item, course = items[0], courses[items[0].well]
        planned = _planned_signals(items, course, problems, timed=timed, strictly=timed and not all_times)
        chosen = course if all_times or item.time is None else [own for own in course if id(own) in planned]
        omissions.add(OTHER_TIMES, item.well, where, len(course) - len(chosen))
        for signal, base in zip(chosen, blanks.at(item.observable, [own.time for own in chosen]), strict=True):
            place, item = block.place(signal.spot), planned.get(id(signal), items[0])
            if math.isnan(signal.value):
                omissions.add(f"'{signal.mark}' is not a number.", item.well, place)
            elif math.isnan(base):
                omissions.add("No blank has a value at that time.", item.well, place)
            else:
                point = _point(item, signal.time if timed else None, study, problems)
                name, value = item.id if id(signal) in planned else None, tidy(signal.value - base)
                row = Measurement(
                    point, value, signal.censored, id=name, place=place, run=item.run, subject=item.subject
                )
                readings.append(WellReading(row, item.well, signal.value))
    readings = _positive_for_logs(readings, study, where, problems)
    moved = _moved_notes(courses, [own[0] for own in by_well.values() if len(own) == 1], study) if timed else []
    for note in (*block.notes, *moved, *_density_notes(readings, study)):
        problems.warn(where, note)
    if not blanks.count and any(item.is_blank for item in mapped):
        problems.warn(where, "The file has no reading of the map's blanks, so no background was subtracted.")
    return PlateReadings(readings, omissions, _summary(block, courses, mapped, blanks, study))


def _check_wells(block: Block, mapped: Sequence[Mapped], omissions: Omissions, problems: Problems) -> None:
    """Counts the mapped cells that are empty or have no time, and tells of wells that the file lacks."""
    samples = {item.well: item for item in mapped if not item.is_blank}
    for entry in block.entries:
        if entry.well in samples and not entry.cell:
            omissions.add("The cell is empty.", entry.well, block.place(entry.spot))
        elif entry.well in samples and block.is_kinetic and not entry.stamp:
            reason = "The file gives no time here. Fill it in, and record the file again."
            omissions.add(reason, entry.well, block.place(entry.spot))
    for spot in block.strays:
        omissions.add(
            "This row names no well. If it has one, fill it in, and record the file again.", "", block.place(spot)
        )
    present = {entry.well for entry in block.entries}
    absent = [item for item in mapped if item.well not in present and not item.has_result]
    if block.names_some_wells and not present.isdisjoint(samples):
        if wells := [item.well for item in absent if not item.is_blank]:
            message = f"The map has samples that the file lacks, in {listing(wells)}. They can be recorded later."
            problems.warn(Place(block.sheet.name), message)
    else:
        # The Protocol's blanks need not have been read.
        for item in (own for own in absent if not (own.is_blank and own.is_planned)):
            message = f"The file has no well {item.well} in '{block.name}'."
            problems.error(item.place, f"{message} Check that the file and the map belong together.")
    for item in samples.values():
        if item.time is None and not block.is_kinetic:
            message = f"The file has no times, so the well {item.well} needs a Time. Give it in the map."
            problems.error(item.place, message)


def _is_readers_clock(block: Block, courses: Courses, samples: Sequence[Mapped], problems: Problems) -> bool:
    """Says whether the file's times only tell when the plate was read, while its samples were taken at the map's."""
    planned = [item.time for item in samples if item.time is not None]
    if len(block.cycles) > 1 or len(block.wells) < 2 or len(planned) < len(samples) or not any(planned):
        return False
    stamp = block.cycles[0][0].stamp
    assert stamp
    latest = max(course[0].time for course in courses.values())
    if latest == 0:
        problems.warn(block.place(stamp.spot), "Every well has the time 0 here, so the map's times were used.")
    elif len(set(planned)) > 1 and 10 * latest < max(planned) < math.inf:
        problems.error(
            block.place(stamp.spot),
            f"The file's times end at {latest:g}, while the map's run to {max(planned):g}. If they only say when the "
            "plate was read, start their header with #. If they are the samples' true times, use --all-times.",
        )
    return latest == 0


def _tell_of_marks(block: Block, courses: Courses, mapped: Sequence[Mapped], problems: Problems) -> None:
    marked = [(item.well, own) for item in mapped for own in courses.get(item.well, ()) if own.mark]
    for signal in [own for _, own in marked if own.doubt][:_MOST_MARKS]:
        problems.error(block.place(signal.spot), signal.doubt)
    overflows, blanks = defaultdict[str, list[str]](list), {item.well for item in mapped if item.is_blank}
    for well, signal in marked:
        if well in blanks:
            message = f"A blank, {well}, shows '{signal.mark}', which does not count towards the background."
            problems.warn(Place(block.sheet.name), message)
        elif signal.censored:
            overflows[signal.mark].append(well)
    for mark, wells in overflows.items():
        message = f"'{mark}', in {listing(dict.fromkeys(wells))}, counts as above the highest value that was read."
        problems.warn(Place(block.sheet.name), message)


def _planned_signals(
    items: list[Mapped], course: list[Signal], problems: Problems, *, timed: bool, strictly: bool
) -> dict[int, Mapped]:
    """Returns what the map says of each of a well's signals that it asks for, by the signal's identity."""
    first = items[0]
    if first.time is None:
        return {} if first.has_result else dict.fromkeys(map(id, course), first)
    if len(items) > 1 and not timed:
        problems.error(
            first.place,
            f"The Plan reads {first.well} at {len(items)} times, and the file does not say which of them this is. Type "
            "the readings into the Plan, or give a --map with the Time.",
        )
    nearest = [(_nearest(item, course, problems, strictly=strictly), item) for item in items]
    nearest.sort(key=lambda pair: -abs(pair[0].time - (pair[1].time or 0.0)))
    return {id(signal): item for signal, item in nearest}


def _nearest(item: Mapped, course: list[Signal], problems: Problems, *, strictly: bool) -> Signal:
    """Returns the signal that is nearest to the map's Time. Among several, one must be near it `strictly`."""
    wanted = item.time or 0.0
    nearest = min(course, key=lambda own: abs(own.time - wanted))
    if strictly and item.time is not None and len(course) > 1 and not item.has_result:
        step = np.diff([own.time for own in course]).max()
        if abs(nearest.time - wanted) > step / 2 + 1e-9 * abs(wanted) or math.isinf(wanted):
            span = f"from {course[0].time:g} to {course[-1].time:g}"
            problems.error(
                item.place,
                f"No read of {item.well} is near {wanted:g}, since they run {span}. Correct the Time. To record every "
                "reading at the file's own time, use --all-times.",
            )
    return nearest


def _point(item: Mapped, time: float | None, study: StudySpec, problems: Problems) -> Point:
    """The file's `time` beats the map's, unless that is the steady state."""
    assert item.observable
    if time is None or item.time == math.inf:
        time = item.time or 0.0
    if time < (start := study.condition[item.condition].start):
        problems.error(item.place, f"{time:g} is before '{item.condition}' starts, at {start:g}. Correct it.")
    return Point(item.observable, item.condition, time)


def _moved_notes(courses: Courses, samples: Sequence[Mapped], study: StudySpec) -> list[str]:
    """Tells of wells that were read once, at another time than the map has."""
    unit, moved = study.settings.time_unit, []
    for item in samples:
        (first, *later), planned = courses[item.well], item.time
        if (
            not later
            and planned not in (None, math.inf)
            and not math.isclose(first.time, planned or 0, rel_tol=_SAME_TIME)
        ):
            moved.append(f"{item.well} at {spell_time(first.time, unit)} in place of {spell_time(planned or 0, unit)}")
    return [f"The file's times were used where they differ from the map's: {listing(moved, 3)}."] if moved else []


def _summary(block: Block, courses: Courses, mapped: Sequence[Mapped], blanks: Blanks, study: StudySpec) -> str:
    unit, times = study.settings.time_unit, [own.time for course in courses.values() for own in (course[0], course[-1])]
    span = f", from {spell_time(min(times), unit)} to {spell_time(max(times), unit)}" if block.is_kinetic else ""
    levels = [own.value for own in blanks.signals if not own.mark]
    less = (
        f"The mean of {counted(blanks.count, 'blank')}, about {median(levels):.4g}, was" if levels else "No blank was"
    )
    samples = counted(len({item.well for item in mapped if not item.is_blank}), "sample")
    others = len(courses.keys() - {item.well for item in mapped})
    unmapped = f", and does not use {others:,} of the wells" if others else ""
    return f"Read '{block.name}': {describe(block)}{span}. The map has {samples}{unmapped}. {less} subtracted."


def _positive_for_logs(
    readings: list[WellReading], study: StudySpec, where: Place, problems: Problems
) -> list[WellReading]:
    """Log noise has no reading of 0 or less, and leaving those out would raise the rest."""
    logs, rows = (
        {item.name for item in study.observables if item.noise_model.startswith("log")},
        [own.row for own in readings],
    )
    low = Counter(row.point.observable for row in rows if row.value <= 0 and row.point.observable in logs)
    least = {
        name: min((row.value for row in rows if row.point.observable == name and row.value > 0), default=0.0)
        for name in low
    }
    for name, count in low.items():
        if not least[name]:
            problems.error(
                where, f"No reading of {name} is above the blanks, which its log noise cannot give. Check the map."
            )
        problems.warn(where, f"{counted(count, 'reading')} of {name} at or below the blanks count as <{least[name]:g}.")
    return [
        own._replace(row=replace(own.row, value=least[name], censored="<"))
        if own.row.value <= 0 and (name := own.row.point.observable) in low
        else own
        for own in readings
    ]


def _density_notes(readings: list[WellReading], study: StudySpec) -> list[str]:
    """Many readings of a well, or fewer that are far smoother than their noise."""
    courses = defaultdict[tuple[str, str], list[float]](list)
    for row, well, _ in readings:
        courses[row.point.observable, well].append(row.value)
    for (name, well), own in () if study.settings.model_error else courses.items():
        item = study.observable[name]
        plain = (
            item.noise
            and not item.calibration
            and not item.noise_model.startswith("log")
            and item.noise.formula.constant
        )
        if len(own) > DENSE_SERIES or (
            len(own) >= _SMOOTH and plain and np.median(np.abs(np.diff(own, 2))) < plain / 2
        ):
            return [
                f"The well {well} was read {len(own)} times. So dense a series shares that well's errors, such as in "
                "pipetting, but each reading counts as independent, and the bands will be too narrow. Set Model error "
                "to fitted under Settings, which allows for that."
            ]
    return []
