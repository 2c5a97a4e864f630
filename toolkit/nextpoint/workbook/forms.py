"""The cells that can be changed without a spreadsheet program, known by their rows' names, not their addresses."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from nextpoint.errors import Problems
from nextpoint.tables.outputs import PLAN
from nextpoint.tables.schema import OBSERVABLES, PARAMETERS, SETTING_FIELDS, SETTINGS, Field, Layout
from nextpoint.tables.sheet import Cell, Sheet
from nextpoint.tables.table import Row, Table, field_named
from nextpoint.tables.values import shown
from nextpoint.workbook.document import Document
from nextpoint.workbook.sheets.ownership import own_name

_SETTINGS = ("Times", "Batch size", "Plate", "Strategy", "Effort")
_COLUMNS = {
    OBSERVABLES: ("Role", "Formula", "Noise SD"),
    PARAMETERS: ("Lower", "Upper", "Scale", "Nominal"),
    PLAN: ("Time", "Result", "Status"),
}
# Rows of one name that differ in these are different rows.
_TELLING = ("Model", "Run", "Well")
_LONGEST_NUMBER = 11


class FormEntry(NamedTuple):
    """One cell. Its `row` is None for a setting that the sheet lacks. It is `locked` by formulas."""

    key: str
    field: Field
    text: str
    table: Table
    row: int | None
    column: str
    locked: bool

    @property
    def place(self) -> tuple[str | None, ...] | None:
        column = self.table.columns.get(self.column)
        return self.table.sheet.place(self.row, column) if self.row and column else None


class FormRow(NamedTuple):
    """`cells` has all of the row's cells, by header."""

    name: str
    entries: dict[str, FormEntry]
    cells: dict[str, Cell]


Forms = dict[str, list[FormRow]]
"""By the usual name of each sheet."""


def forms_of(document: Document) -> Forms:
    assert document.book
    book = document.book
    tabs = document.tabs | ({PLAN.name: tab} if (tab := own_name(book, PLAN)) in book.sheet_parts else {})
    # Only a spreadsheet program can recalculate, so what may feed a formula that we read is left to it.
    computed = any(any(_references(book.sheet(own))) for own in tabs.values())
    formulas = {own: " ".join(_references(book.sheet(own))) for own in book.sheet_parts} if computed else {}
    found: Forms = {}
    for layout in (SETTINGS, *_COLUMNS):
        if not (name := tabs.get(layout.name)):
            found[layout.name] = []
            continue
        table = Table(book.sheet(name), layout, Problems())
        locked = bool(formulas.get(name)) or any(name in text for text in formulas.values())
        found[layout.name] = list(_settings(table, locked) if layout is SETTINGS else _rows(table, layout, locked))
    return found


def entries_of(forms: Forms) -> dict[str, FormEntry]:
    return {entry.key: entry for rows in forms.values() for row in rows for entry in row.entries.values()}


def displayed(cell: Cell, column: str) -> str:
    """A long number is shortened, or its field would hide the exponent."""
    text = shown(cell)
    is_long = cell.kind == "number" and len(text) > _LONGEST_NUMBER and column != "Result"
    return f"{cell.value:.5g}" if is_long else text


def _references(sheet: Sheet) -> Iterator[str]:
    cells = (cell for own in sheet.rows.values() for cell in own.values())
    return (cell.formula for cell in cells if cell.formula and re.search(r"[^\W\d]", cell.formula))


def _entry(key: list[object], field: Field, table: Table, row: Row | None, column: str, locked: bool) -> FormEntry:
    cell, number = (row.cell(column), row.number) if row else (None, None)
    locked = locked or bool(cell and cell.formula) or (number, table.columns.get(column)) in table.sheet.reserved
    return FormEntry(json.dumps(key), field, displayed(cell, column) if cell else "", table, number, column, locked)


def _rows(table: Table, layout: Layout, locked: bool) -> Iterator[FormRow]:
    first, seen = layout.columns[0].name, Counter[object]()
    for row in table.rows() if first in table.columns else ():
        if (cell := row.cell(first)) and not (name := shown(cell)).startswith("#"):
            marks = tuple(shown(mark) for own in _TELLING if (mark := row.cell(own)))
            seen[name, marks] += 1
            key = [layout.name, name, [*marks, seen[name, marks]] if marks else seen[name, marks]]
            entries = {own: _entry([*key, own], layout[own], table, row, own, locked) for own in _COLUMNS[layout]}
            yield FormRow(name, entries, {own: cell for own in table.columns if (cell := row.cell(own))})


def _settings(table: Table, locked: bool) -> Iterator[FormRow]:
    rows: dict[Field | None, tuple[str, Row | None]] = {}
    if not {"Setting", "Value"} <= table.columns.keys():
        return
    for own in table.rows():
        label = shown(cell) if (cell := own.cell("Setting")) else ""
        if (named := field_named(label, SETTING_FIELDS)[0]) not in rows or own.cell("Value"):
            rows[named] = label, own
    for field in sorted(
        (own for own in SETTING_FIELDS if own.name in _SETTINGS), key=lambda own: _SETTINGS.index(own.name)
    ):
        label, row = rows.get(field, (field.name, None))
        yield FormRow(
            label, {"Value": _entry([SETTINGS.name, label, 1, "Value"], field, table, row, "Value", locked)}, {}
        )
