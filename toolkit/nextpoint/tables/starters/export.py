"""Reading a plate reader's export for a starter."""

import math

from nextpoint.errors import Place, Problems, counted, refuse
from nextpoint.study.plates import BLANK
from nextpoint.tables.plates.blocks import Block
from nextpoint.tables.plates.cells import is_duration
from nextpoint.tables.plates.headers import time_unit_in
from nextpoint.tables.plates.maps import Mapped
from nextpoint.tables.plates.signals import Blanks, Courses, courses_of
from nextpoint.tables.starters.dose_map import DoseMap
from nextpoint.tables.starters.library import Starter
from nextpoint.tables.starters.series import Reading, Series
from nextpoint.tables.starters.wording import likely_time_unit, likeness


def timed_courses(block: Block, starter: Starter) -> tuple[Courses, str]:
    """Returns the wells' curves, and the unit of their times. Recording them will give any warnings."""
    if len(block.cycles) < 2:
        message = f"'{block.name}' is a single read, and the starter {starter.name} needs each well's curve."
        raise refuse(
            f"{message} Export a kinetic read, or give a table with a column of times.", Place(block.sheet.name)
        )
    stamps = [entry.stamp.cell for entry in next(iter(block.series.values())) if entry.stamp]
    unit = time_unit_in(block.time_header) or (starter.time_unit if any(map(is_duration, stamps)) else None)
    courses = courses_of(block, unit, problems := Problems())
    problems.raise_errors()
    return courses, unit or likely_time_unit(starter, max(own[-1].time for own in courses.values()))


def as_replicates(block: Block, starter: Starter, problems: Problems) -> DoseMap:
    """Returns the map of an export that comes without one."""
    where, cure = Place(block.sheet.name), "Give a plate map with --map."
    for item in (own for own in starter.inputs if own.is_required):
        raise refuse(f"It is a plate reader's export, which does not say the {item.name} in each well. {cure}", where)
    problems.warn(
        where,
        f"There is no plate map, so all {counted(len(block.wells), 'well')} were taken to be replicates. If some are "
        f"blanks or have a {starter.inputs[0].name}, start again. {cure}",
    )
    return DoseMap(dict.fromkeys(block.series, ()), [], {}, {})


def signal_read(block: Block, starter: Starter) -> str:
    """Returns the signal that the read is named after, or else the starter's last."""
    return max(reversed(list(starter.signals)), key=lambda name: likeness(block.name, starter.signals[name]))


def read_export(block: Block, plate: DoseMap, starter: Starter) -> Series:
    """Returns the samples' readings less the blanks, as they will be recorded."""
    (courses, unit), where = timed_courses(block, starter), Place(block.sheet.name)
    signal = signal_read(block, starter)
    blanks, readings = Blanks(block, courses, [Mapped(well, None, BLANK, None, where) for well in plate.blanks]), []
    for well in (own for own in plate.samples if own in courses):
        doses, subject = plate.samples[well], plate.subjects.get(well, "")
        for own, base in zip(courses[well], blanks.at(None, [own.time for own in courses[well]]), strict=True):
            if not math.isnan(value := own.value - base):
                readings.append(Reading(signal, own.time, value, own.censored, doses, where, subject, well))
    if not readings:
        raise refuse("It has no reading of the map's samples. Check that the file and the map belong together.", where)
    return Series(readings, unit, plate.units)
