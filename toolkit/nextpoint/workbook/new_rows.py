"""What the user says about a file of readings, and what recording it would add."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nextpoint.study.description import Measurement
from nextpoint.tables.plates.maps import Mapped
from nextpoint.tables.plates.readings import WellReading
from nextpoint.tables.plates.signals import Courses

GIVEN_UP = "The Status in the Plan says that it was given up. If the reading is good, clear that Status."


class Choices(NamedTuple):
    """`plate_map` is a file, or the name of a planned plate. The others are the arguments of `record`."""

    plate_map: str | None = None
    block: str | None = None
    all_times: bool = False
    new_read: bool = False


class PlateView(NamedTuple):
    """All that a read holds, its map, and the readings behind the new rows."""

    courses: Courses
    mapped: Sequence[Mapped] = ()
    readings: Sequence[WellReading] = ()


class NewRows(NamedTuple):
    """`rows` come with their notes, and the last `excluded` of them are to be marked so.

    `subjects` are rows for the Subjects sheet.
    """

    rows: list[tuple[Measurement, str]]
    excluded: int
    already_recorded: int
    left_out: int
    summary: str | None = None
    plate: PlateView | None = None
    subjects: Sequence[Mapping[str, object]] = ()
