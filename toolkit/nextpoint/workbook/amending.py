"""Typing into a workbook from outside. A cell is changed only if it still holds what the typist saw."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from nextpoint.errors import NextpointError, Problem
from nextpoint.tables.sheet import Cell, clean
from nextpoint.workbook.document import Document, open_workbook, read_book
from nextpoint.workbook.forms import FormEntry, displayed, entries_of, forms_of
from nextpoint.workbook.ooxml.book import Book
from nextpoint.workbook.ooxml.editing import set_cells
from nextpoint.workbook.ooxml.sorted_ranges import SortedRanges
from nextpoint.workbook.sheets.appending import append_rows
from nextpoint.workbook.storage import exclusive, save
from nextpoint.workbook.writing import require_editable

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


class Edit(NamedTuple):
    """What a cell `was` showing, and the `text` that was typed over it."""

    was: str
    text: str


class Amendment(NamedTuple):
    """The workbook as the edits would leave it. `problems` come with the key of their entry, if they have one.

    It is `sound` if every edit could be made, and none of them is or causes an error. `refused` has the keys of
    those that could not be made, each with what its cell shows now, or None if it cannot be changed at all.
    """

    document: Document
    problems: list[tuple[str | None, Problem]]
    sound: bool
    refused: dict[str, str | None]


def amended(original: Document, edits: Mapping[str, Edit]) -> Amendment:
    """In memory only."""
    entries, document = entries_of(forms_of(original)), original
    edits = {key: own for key, own in edits.items() if key not in entries or entries[key].text != clean(own.text)}
    refusals = {key: text for key, own in edits.items() if (text := _obstacle(key, entries.get(key), own))}
    if changes := [(entries[key], _value(entries[key], own.text)) for key, own in edits.items() if key not in refusals]:
        assert original.path
        _set(book := require_editable(original), changes)
        document = read_book(Book(book.package.to_bytes(), original.path.name), original.path)
        entries = entries_of(forms_of(document))
        if any(own.key not in entries or entries[own.key].text != _shown(own, value) for own, value in changes):
            raise NextpointError("The changes did not read back as they were typed. Make them in Excel instead.")
    keys = {own.place: key for key, own in entries.items()}
    found = [(keys.get((own.sheet, own.cell)), own) for own in document.problems]
    earlier = set(original.problems)
    caused = any(own.severity == "error" and (key in edits or own not in earlier) for key, own in found)
    refused: list[tuple[str | None, Problem]] = [
        (key, Problem("error", None, None, own)) for key, own in refusals.items()
    ]
    now = {key: own.text if (own := entries.get(key)) and not own.locked else None for key in refusals}
    return Amendment(document, refused + found, not (refusals or caused), now)


def amend(path: Path, edits: Mapping[str, Edit]) -> Amendment:
    """Saves all of the edits, or none."""
    with exclusive(path):
        result = amended(original := open_workbook(path), edits)
        if result.sound and result.document is not original:
            assert result.document.book and original.book
            save(path, result.document.book.original, original.book.original, or_beside=False)
    return result


def _obstacle(key: str, entry: FormEntry | None, edit: Edit) -> str | None:
    if entry is None:
        sheet, name, _, column = json.loads(key)
        typed = f"You typed '{edit.text}' as the {column} of {name}"
        return f"{typed}, but {sheet} no longer has that row. If it is a reading, record it under Measurements."
    if entry.locked:
        return (
            f"You typed '{edit.text}', but this cell now has a formula, or may feed one. Change it in Excel, which "
            "can recalculate."
        )
    if entry.text != edit.was:
        now = f"'{entry.text}'" if entry.text else "nothing"
        return f"The workbook has been changed, and now has {now} here. To replace that, type yours again."
    return None


def _value(entry: FormEntry, text: str) -> str | float:
    """Anything but a plain number stays text, for the sheet's own reader to understand or refuse."""
    text = clean(text)
    is_number = _NUMBER.fullmatch(text) and math.isfinite(float(text)) and not entry.field.is_text
    return float(text) if is_number else text


def _shown(entry: FormEntry, value: str | float) -> str:
    return value if isinstance(value, str) else displayed(Cell(value, "number"), entry.column)


def _set(book: Book, changes: list[tuple[FormEntry, str | float]]) -> None:
    for table in {id(entry.table): entry.table for entry, _ in changes}.values():
        own = [(entry, value) for entry, value in changes if entry.table is table]
        if present := [(entry.row, entry.column, value) for entry, value in own if entry.row]:
            ranges = SortedRanges(book, table)
            columns = {
                name: table.columns.get(name) or ranges.add_column(name) for name in {item[1] for item in present}
            }
            set_cells(book, table.sheet.name, {(row, columns[name]): value for row, name, value in present})
            ranges.take_in()
        if absent := [(entry.field.name, value) for entry, value in own if not entry.row]:
            append_rows(book, table, [{"Setting": name, "Value": value} for name, value in absent])
