"""A block's cells as numbers, each well with its own times."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np

from nextpoint.errors import Problems, Unreadable
from nextpoint.tables import values
from nextpoint.tables.plates.blocks import Block, WellCell
from nextpoint.tables.plates.cells import Spot, is_number
from nextpoint.tables.plates.clocks import reading_times
from nextpoint.tables.plates.maps import Mapped

_OVERFLOW = re.compile(r"ovr?flw|over(?:flow|load|range)?|oor>|#?sat(?:urated)?|>(?:max|uloq)?|high|ovf")
_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}[.,][0-9]{3}")


class Signal(NamedTuple):
    """A cell that is no number has its text as the `mark`, and no `value` unless it is an overflow.

    A `doubt` says why its number could be either of two.
    """

    time: float
    value: float
    censored: Literal["<", ">"] | None
    spot: Spot
    mark: str = ""
    doubt: str = ""


Courses = dict[str, list[Signal]]
"""Each well's signals, in order of time. An endpoint read has one for each well, at time 0."""


def courses_of(block: Block, time_unit: str | None, problems: Problems) -> Courses:
    """An overflow counts as above the highest value in the block."""
    for spot, message in block.doubts:
        problems.error(block.place(spot), message)
    problems.raise_errors()
    _check_thousands(block, problems)
    times = reading_times(block, time_unit, problems)
    found = {
        well: [signal_in(own, times.get(own.spot, 0.0)) for own in series] for well, series in block.series.items()
    }
    highest = max((own.value for course in found.values() for own in course if not own.mark), default=math.nan)
    for course in found.values():
        for index, own in enumerate(course):
            if own.mark and _OVERFLOW.fullmatch(own.mark.casefold().replace(" ", "")) and not math.isnan(highest):
                course[index] = own._replace(value=highest, censored=">")
    return found


def signal_in(entry: WellCell, time: float) -> Signal:
    assert entry.cell
    try:
        return Signal(time, *values.reading(entry.cell), entry.spot)
    except Unreadable as mistake:
        doubt = str(mistake) if isinstance(mistake, values.Ambiguous) else ""
        return Signal(time, math.nan, None, entry.spot, values.shown(entry.cell), doubt)


def _check_thousands(block: Block, problems: Problems) -> None:
    """Beside 987, and with no other decimals to go by, 1.234 is as likely to be a thousand and more."""
    doubtful, hundreds = None, ""
    for entry in block.entries:
        if entry.cell and is_number(entry.cell):
            if entry.cell.kind != "text":
                return
            if _THOUSANDS.fullmatch(text := str(entry.cell.value).strip()):
                doubtful = doubtful or entry
            elif not text.lstrip("-").isdigit() or len(text.lstrip("-")) > 3:
                return
            elif len(text.lstrip("-")) == 3:
                hundreds = text
    if doubtful and doubtful.cell and hundreds:
        text = values.shown(doubtful.cell)
        problems.error(
            block.place(doubtful.spot),
            f"Beside whole numbers such as {hundreds}, '{text}' could mean {text.replace(',', '.')} or "
            f"{re.sub('[.,]', '', text)}. Export the file without thousands separators. If this number has decimals, "
            f"write it as {text}0.",
        )
        problems.raise_errors()


class Blanks:
    """The background of each observable. A blank that names no observable serves them all."""

    def __init__(self, block: Block, courses: Courses, mapped: Sequence[Mapped]) -> None:
        self._courses = defaultdict[str | None, list[list[Signal]]](list)
        # A blank that was read once needs no time.
        untimed = {own.well: [signal_in(own, 0.0)] for own in block.entries if own.cell and not own.stamp}
        for item in (item for item in mapped if item.is_blank):
            if course := courses.get(item.well) or (untimed.get(item.well) if len(block.cycles) == 1 else None):
                self._courses[item.observable].append(course)
        self._levels: dict[object, list[float]] = {}
        self.signals = [own for found in self._courses.values() for course in found for own in course]
        self.count = sum(map(len, self._courses.values()))

    def at(self, observable: str | None, times: Sequence[float]) -> list[float]:
        """Returns the mean of the blanks at their nearest times: 0 with no blanks, and NaN where none has a value."""
        if (key := (observable, *times)) not in self._levels:
            self._levels[key] = self._means(observable, times)
        return self._levels[key]

    def _means(self, observable: str | None, times: Sequence[float]) -> list[float]:
        courses = [*self._courses.get(observable, []), *(self._courses.get(None, []) if observable else [])]
        if not courses:
            return [0.0] * len(times)
        nearest = []
        for course in courses:
            own = [signal.time for signal in course]
            nearest.append([course[index] for index in np.searchsorted(np.add(own[1:], own[:-1]) / 2, times)])
        plain = (
            [own.value for own in signals if not (own.mark or own.censored)] for signals in zip(*nearest, strict=True)
        )
        return [fmean(levels) if levels else math.nan for levels in plain]
