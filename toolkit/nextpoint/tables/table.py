"""Finding a table in a sheet: its header row, which column is which, and its rows."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from nextpoint.errors import Place, Problems, Unreadable, closest
from nextpoint.tables.schema import FOR_MODEL, Field, Layout
from nextpoint.tables.sheet import Cell, Sheet, clean, keyword
from nextpoint.tables.times import Clock
from nextpoint.tables.values import shown

_HEADER_SEARCH_ROWS = 200
_BRACKETED = re.compile(r"(.+?) ?(?:[(\[](?:in )?([^()\[\]]+)[)\]]|(?:/|,| in) ?(\w+))")
_SUFFIXED_TIME = re.compile(r"(times?)[_ .](ms|s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days)", re.IGNORECASE)


def split_unit(header: str) -> tuple[str, str | None]:
    """'Time (min)' -> ('Time', 'min')."""
    match = (_BRACKETED.fullmatch(header) or _SUFFIXED_TIME.fullmatch(header)) if len(header) < 200 else None
    return (match[1], match[match.lastindex or 2].strip()) if match else (header, None)


def field_named(header: str, fields: Iterable[Field]) -> tuple[Field | None, str | None]:
    """The field that a header stands for, and the unit after it."""
    known = {keyword(name): field for field in fields for name in (field.name, *field.aliases)}
    if field := known.get(keyword(header)):
        return field, None
    stem, unit = split_unit(header)
    field = known.get(keyword(stem))
    # On any other column, brackets make the header a different one.
    if field and (field.timed or field.name in ("Time", "Value", "SD", "Cost", "Budget")):
        return field, unit
    return None, None


def find_sheet(sheets: Iterable[str], name: str, problems: Problems) -> str | None:
    matches = [sheet for sheet in sheets if keyword(sheet) == keyword(name)]
    if len(matches) > 1:
        problems.error(Place(matches[1]), f"Two sheets are called {name}, apart from spaces. Rename one of them.")
    return matches[0] if matches else None


@dataclass(frozen=True)
class Row:
    table: "Table"
    number: int
    cells: dict[int, Cell]

    def cell(self, name: str) -> Cell | None:
        column = self.table.columns.get(name, 0)
        # A label merged over several rows holds for each; a reading merged so is still one reading.
        return self.cells.get(column) if name in ("Value", "Result") else self.shown_in(column)

    def shown_in(self, column: int) -> Cell | None:
        return self.cells.get(column) or self.table.sheet.merged.get((self.number, column))

    def place(self, name: str) -> Place:
        column = self.table.columns.get(name) or min(self.table.columns.values())
        return self.table.sheet.place(self.number, column)

    def read(self, name: str, problems: Problems, clock: Clock | None = None) -> Any:
        """The column's value; None if the cell is blank, or wrong and reported."""
        cell, field = self.cell(name), self.table.fields[name]
        try:
            if cell is None:
                if field.required:
                    raise Unreadable(f"{name} is blank. Fill it in, or delete the row.")
                return None
            return field.timed(clock, cell) if field.timed and clock else field.read(cell)
        except Unreadable as mistake:
            problems.error(self.place(name), str(mistake))
            return None

    def places(self) -> dict[str, Place]:
        return {field.key: self.place(field.name) for field in self.table.layout.columns}


class Table:
    """`columns` maps the layout's names to column numbers; `extras` holds the headers of all other columns."""

    def __init__(self, sheet: Sheet, layout: Layout, problems: Problems, also: Iterable[str] = ()) -> None:
        """`also` are further names that mark the header row."""
        self.sheet, self.layout = sheet, layout
        self.fields = {field.name: field for field in layout.columns}
        self.header_row = self._find_header({keyword(name) for name in also})
        self.columns: dict[str, int] = {}
        self.units: dict[str, str] = {}
        self.extras: dict[int, str] = {}
        for column, cell in sorted(sheet.rows.get(self.header_row, {}).items()):
            field, unit = field_named(shown(cell), layout.columns)
            repeated = field is not None and field.name in self.columns
            # Replicates and their SDs may stand side by side, and notes may be many.
            many = ("Note", "Value", "SD") if layout.name == "Measurements" else ("Note",)
            if field and repeated and field.name not in many:
                problems.error(self.header_place(column), f"There are two {field.name} columns. Rename one of them.")
            elif field and not repeated:
                self.columns[field.name] = column
                if unit:
                    self.units[field.name] = unit
            else:
                self.extras[column] = shown(cell)
            if layout.name == "Measurements" and (field is None or field.name == "Value"):
                self._spread_header(column, cell)

    def _spread_header(self, column: int, cell: Cell) -> None:
        """A header merged over replicates."""
        while self.sheet.merged.get((self.header_row, column := column + 1)) is cell:
            self.extras[column] = shown(cell)

    def _find_header(self, also: set[str]) -> int:
        def recognised(number: int) -> int:
            texts = [clean(str(cell.value)) for cell in self.sheet.rows[number].values() if cell.kind == "text"]
            fields = {field.name for text in texts if (field := field_named(text, self.layout.columns)[0])}
            return len(fields) + sum(keyword(text) in also for text in texts) if fields else 0

        # A title can be one of the header's words, so of two such rows the fuller one is the header.
        ranks = {
            number: (recognised(number), len(self.sheet.rows[number]), -number)
            for number in islice(sorted(self.sheet.rows), _HEADER_SEARCH_ROWS)
        }
        return max(ranks, key=ranks.__getitem__, default=1)

    def header_place(self, column: int) -> Place:
        return self.sheet.place(self.header_row, column)

    def clock(self, name: str, clock: Clock, problems: Problems) -> Clock:
        with problems.catching(self.header_place(self.columns.get(name, 1))):
            return clock.under(self.units.get(name))
        return clock

    def has_columns(self, problems: Problems, names: Iterable[str] | None = None) -> bool:
        """Reports the required columns that are missing."""
        wanted = [field.name for field in self.layout.columns if field.required] if names is None else names
        missing = [name for name in wanted if name not in self.columns]
        for name in missing:
            near = closest(name, self.extras.values())
            column = next((column for column, header in self.extras.items() if header == near), 1)
            cure = f"Did you mean '{name}' by '{near}'?" if near else "Add it to the header row."
            problems.error(self.header_place(column), f"This table has no column {name}. {cure}")
        return not missing

    def note_unread(self, fields: Iterable[Field], problems: Problems) -> None:
        """Warns of filled columns for these fields that only a later format would read."""
        later = [field for field in fields if field.name not in self.fields and field is not FOR_MODEL]
        for column, header in self.extras.items():
            if (field := field_named(header, later)[0]) and any(column in row.cells for row in self.rows()):
                cure = f"Set Format to {field.since} under Settings."
                message = f"Format {field.since} would read this column. If you mean that: {cure}"
                problems.warn(self.header_place(column), f"{message} If it is your own, start its header with #.")

    def check_spelling(self, problems: Problems, ignore: Iterable[int] = ()) -> None:
        """A misspelt optional column would otherwise pass for one of the user's own, and be ignored."""
        absent = [field.name for field in self.layout.columns if field.name not in {*self.columns, "Note", "Help"}]
        for column in self.extras.keys() - set(ignore):
            header = self.extras[column]
            near = closest(split_unit(header)[0], absent, cutoff=0.79)
            if near and not header.startswith("#") and not self.fields[near].required:
                problems.error(
                    self.header_place(column),
                    f"'{header}' is not a column that nextpoint knows. Did you mean '{near}'? "
                    "If the column is your own, start its header with #.",
                )

    def rows(self, also: Iterable[int] = ()) -> Iterator[Row]:
        """The rows that hold something in a column that matters, other than a repeat of the header."""
        matters = {column for name, column in self.columns.items() if name not in ("Note", "Help")} | set(also)
        header = self.sheet.rows.get(self.header_row)
        for number in sorted(self.sheet.rows):
            cells = self.sheet.rows[number]
            if number > self.header_row and cells != header and not matters.isdisjoint(cells):
                first = cells[min(cells)]
                if not (first.kind == "text" and str(first.value).startswith("# ") and len(cells) == 1):
                    yield Row(self, number, cells)
