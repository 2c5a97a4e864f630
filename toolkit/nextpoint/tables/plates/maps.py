"""Reading a plate map: a list of wells, or a grid in the plate's shape."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, pairwise, product
from typing import NamedTuple

from nextpoint.errors import Place, Problems, Unreadable
from nextpoint.study.description import StudySpec
from nextpoint.study.plates import BLANK, position_of, well_at, well_named
from nextpoint.tables import values
from nextpoint.tables.measurements import MeasurementTable
from nextpoint.tables.plates.grids import PlateGrid, grids
from nextpoint.tables.plates.headers import Role, role_of, time_unit_in
from nextpoint.tables.schema import PLATE_MAP
from nextpoint.tables.sheet import Cell, Sheet, clean, keyword
from nextpoint.tables.table import split_unit
from nextpoint.tables.times import Clock

BLANK_WORDS = (BLANK, "blk", "blanks")
UNUSED_WORDS = ("", "empty", "unused", "x", ".")


class Mapped(NamedTuple):
    """What a well holds, and the `place` that says so. A blank may have no observable, and serves them all then.

    A well of the Protocol `is_planned`, and its row of the Plan may be one that `has_result` already.
    """

    well: str
    observable: str | None
    condition: str
    time: float | None
    place: Place
    run: str = ""
    id: str | None = None
    is_planned: bool = False
    has_result: bool = False
    subject: str = ""

    @property
    def is_blank(self) -> bool:
        return self.condition == BLANK and not self.id


def read_map(sheet: Sheet, study: StudySpec, problems: Problems) -> list[Mapped]:
    reader = MeasurementTable(sheet, study, own := Problems(), PLATE_MAP)
    if "Well" in reader.table.columns and not any(grids(sheet)):
        problems.extend(own)
        reader.table.check_spelling(problems)
        found = list(_from_list(reader, problems))
    else:
        found = list(_from_grids(sheet, reader, problems))
    seen: dict[str, Place] = {}
    for item in found:
        if seen.setdefault(item.well, item.place) is not item.place:
            problems.error(item.place, f"The well {item.well} is already in {seen[item.well]}. Keep one entry for it.")
    if not problems.failed and all(item.is_blank for item in found):
        problems.error(
            Place(sheet.name),
            "It maps no sample. It needs the columns Well, Observable, Condition and Time, or a grid with row letters "
            "and column numbers.",
        )
    return found


def _from_list(reader: MeasurementTable, problems: Problems) -> Iterator[Mapped]:
    for row in reader.table.rows():
        typed, cell, own = row.read("Well", problems), row.cell("Condition"), Problems()
        is_blank = cell is not None and keyword(values.shown(cell)) in BLANK_WORDS
        described = any(map(row.cell, reader.table.columns.keys() - {"Well", "Note", "Run"}))
        if typed is None or (not described and reader.table.columns.keys() & {"Condition", "Observable"}):
            continue
        observable, condition, wells = None, BLANK, []
        with own.catching(row.place("Observable")):
            observable = (
                None if is_blank and not row.cell("Observable") else reader.observables.read(row.cell("Observable"))
            )
        with own.catching(row.place("Condition")):
            condition = (
                BLANK
                if is_blank
                else reader.conditions.chosen(reader.conditions.read(cell), row, own, reader.clock.typed_unit) or ""
            )
        with own.catching(row.place("Well")):
            wells = wells_in(typed)
        time, place = row.read("Time", own, reader.clock), row.place("Well")
        problems.extend(own)
        if not own.failed:
            run, subject = reader.run(row, own), "Subject" in reader.table.columns and row.read("Subject", own)
            yield from (
                Mapped(well, observable, condition, time, Place(*place), run, subject=subject or "") for well in wells
            )


def wells_in(typed: str) -> list[str]:
    found = []
    for part in re.split(r" ?[;,] ?", typed):
        ends = [well_named(end) for end in re.split(r" ?(?:[-–:]|\bto\b) ?", part)]
        if len(ends) > 2 or not all(ends):
            raise Unreadable(f"'{part}' is not a well. Type one such as B7, or a block such as B2:D4.")
        rows, columns = zip(*(position_of(end) for end in ends if end), strict=True)
        found += [well_at(*own) for own in product(*(range(min(span), max(span) + 1) for span in (rows, columns)))]
    return found


def _from_grids(sheet: Sheet, reader: MeasurementTable, problems: Problems) -> Iterator[Mapped]:
    """A cell names a condition, and may add an observable and a time. So may the same cell of further grids."""
    parts: dict[str, list[tuple[Cell, Place, Clock]]] = defaultdict(list)
    for grid in grids(sheet):
        clock = Clock(reader.clock.model_unit)
        with problems.catching(sheet.place(grid.table.first_row, 1)):
            clock = clock.under(_time_unit(grid))
        for well, spot, cell, *_ in grid.table.entries:
            if cell and (keyword(values.shown(cell)) not in UNUSED_WORDS or _meaning(reader, cell, clock)):
                parts[well].append((cell, sheet.place(*spot), clock))
    for well, cells in parts.items():
        said: dict[str, object] = {}
        for cell, place, clock in cells:
            with problems.catching(place):
                for kind, value in _meanings(reader, cell, clock).items():
                    if said.setdefault(kind, value) != value:
                        raise Unreadable(f"The well {well} already has another {kind}. Keep one entry for it.")
        with problems.catching(place := cells[0][1]):
            if said:
                condition = str(said.get("condition") or reader.conditions.named(reader.conditions.read(None)))
                observable = said.get("observable") or (None if condition == BLANK else reader.observables.read(None))
                time = said.get("time")
                yield Mapped(
                    well,
                    str(observable) if observable else None,
                    condition,
                    time if isinstance(time, float) else None,
                    place,
                )


def _time_unit(grid: PlateGrid) -> str | None:
    """Returns the unit in a grid's corner or its caption, as in 'Time (min)'."""
    titles = [grid.table.time_header, *(line.text for line in grid.captions[:1])]
    units = (time_unit_in(text) or split_unit(text)[1] for text in titles if role_of(text) is Role.TIME)
    return next(filter(None, units), None)


def _meaning(reader: MeasurementTable, cell: Cell, clock: Clock) -> tuple[str, object] | None:
    if keyword(text := values.shown(cell)) in BLANK_WORDS:
        return "condition", BLANK
    if reader.conditions.knows(text):
        return "condition", reader.conditions.named(text)
    if name := reader.observables.find(text):
        return "observable", name
    with suppress(Unreadable):
        return "time", clock.time(cell)
    return None


def _meanings(reader: MeasurementTable, cell: Cell, clock: Clock) -> dict[str, object]:
    """The text is cut into up to three parts, at separators if that does, and otherwise at spaces."""
    if whole := _meaning(reader, cell, clock):
        return dict([whole])
    text = str(cell.value).strip()[:200]
    for pattern in (r"\s*(?:[;,|@\n/]|\b(?:at|in)\b)\s*", r"\s*(?:[;,|@\n/]|\b(?:at|in)\b)\s*|[\s_]+"):
        gaps = [match.span() for match in re.finditer(pattern, text)][:12]
        for cuts in (*combinations(gaps, 1), *combinations(gaps, 2)):
            pieces = [text[start:end] for (_, start), (end, _) in pairwise([(0, 0), *cuts, (len(text), 0)])]
            with suppress(Unreadable):
                found = [_meaning(reader, Cell(clean(piece)), clock) if piece else None for piece in pieces]
                if len(said := dict(filter(None, found))) == len(pieces):
                    return said
    if not reader.observables.find(first := clean(re.split(r"[;|@\n]", text)[0])):
        reader.conditions.named(first)
    raise Unreadable(f"'{clean(text)}' cannot be read. Type a condition, or as in: observable; condition; 10 min")
