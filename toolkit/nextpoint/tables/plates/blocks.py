"""A block: one read of one plate, at one time or at many. And how the cells around it are told apart."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from nextpoint.errors import Place
from nextpoint.study.plates import well_named
from nextpoint.tables.sheet import Cell, Sheet, keyword
from nextpoint.tables.values import shown

_NUMBER = re.compile(r"[<>]?[-+−]? ?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?\.?")
_CLOCK = re.compile(r"(?:[0-9]+\.)?[0-9]+:[0-5][0-9](?::[0-5][0-9](?:[.,][0-9]+)?)?")
_DURATION = re.compile(r"(?:[0-9]+(?:[.,][0-9]+)? ?(?:d|h|min|ms|s|sec)\b ?)+", re.IGNORECASE)
_TIME_HEADER = re.compile(r"(?:avg\.?|average|elapsed|meas\.?|read)?time(?!.*(?:stamp|ofday))|kineticread|elapsed")
_CAPTION_ROWS = 4

Spot = tuple[int, int]
"""A cell's row and column."""


class Frame(NamedTuple):
    """The wells' cells at one time, which is in the cell at `spot`. An endpoint read has none."""

    time: Cell | None
    spot: Spot
    wells: dict[str, Spot]


@dataclass
class Block:
    """`time_header` may give the unit of its times. `notes` say what had to be assumed."""

    sheet: Sheet
    name: str
    frames: list[Frame]
    time_header: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def is_kinetic(self) -> bool:
        return self.frames[0].time is not None

    @property
    def wells(self) -> set[str]:
        return {well for frame in self.frames for well in frame.wells}

    @property
    def cycles(self) -> list[dict[str, Spot]]:
        """The first reading of each well, then the second, and so on. Each well may have times of its own."""
        found, seen = list[dict[str, Spot]](), Counter[str]()
        for well, spot in (item for frame in self.frames for item in frame.wells.items()):
            found += [{}] if seen[well] == len(found) else []
            found[seen[well]][well] = spot
            seen[well] += 1
        return found

    @property
    def first_row(self) -> int:
        return min(row for row, _ in self.frames[0].wells.values())

    def cell(self, spot: Spot) -> Cell:
        return self.sheet.rows[spot[0]][spot[1]]

    def holds_readings(self) -> bool:
        """And not labels, as a layout does."""
        cells = [self.cell(spot) for cycle in self.cycles[:3] for spot in cycle.values()]
        return bool(cells) and sum(map(is_number, cells)) > len(cells) / 10


class Transposed(Sheet):
    """Its places are those of the sheet as it stands."""

    @staticmethod
    def from_sheet(sheet: Sheet) -> "Transposed":
        turned = Transposed(sheet.name)
        for row, cells in sheet.rows.items():
            for column, cell in cells.items():
                turned.rows.setdefault(column, {})[row] = cell
        return turned

    def place(self, row: int, column: int) -> Place:
        return super().place(column, row)


def is_number(cell: Cell | None) -> bool:
    if cell is None or cell.kind != "text":
        return cell is not None and cell.kind in ("number", "percent")
    return bool(_NUMBER.fullmatch(str(cell.value).strip()))


def is_duration(cell: Cell | None) -> bool:
    """Whatever its header says."""
    if cell is None or cell.kind != "text":
        return cell is not None and cell.kind in ("duration", "clock")
    return bool(_CLOCK.fullmatch(text := shown(cell)[:40]) or _DURATION.fullmatch(text))


def duration_in(text: str) -> str | None:
    match = re.search(rf"(?<![0-9:]){_CLOCK.pattern}(?![0-9:])", text) or _DURATION.search(text)
    return match[0].strip() if match else None


def heads_times(cell: Cell | None) -> bool:
    return cell is not None and cell.kind == "text" and bool(_TIME_HEADER.match(keyword(shown(cell))))


def well_in(cell: Cell | None) -> str | None:
    """Alone, or in brackets after a sample's name."""
    if cell is None or cell.kind != "text" or len(text := str(cell.value)) > 60:
        return None
    match = re.search(r"\((\w{2,5})\) *$", text) if text.rstrip().endswith(")") else None
    return well_named(match[1] if match else text)


def line_text(sheet: Sheet, row: int, most: int = 3) -> str:
    return " ".join([shown(cell) for _, cell in sorted(sheet.rows.get(row, {}).items())][:most])[:80]


def captions(sheet: Sheet, row: int) -> list[str]:
    """The lines of text above a row, nearest first, as far as the previous table."""
    found = []
    for above in range(row - 1, max(row - 1 - _CAPTION_ROWS, 0), -1):
        cells = sheet.rows.get(above, {})
        first = cells[min(cells)] if cells else None
        if first and (is_number(first) or is_duration(first) or len(shown(first)) < 3) and len(cells) > 1:
            break
        found += [line_text(sheet, above, 2 if len(cells) > 3 else 3)] if cells else []
    return found
