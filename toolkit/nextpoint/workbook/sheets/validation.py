"""The Validation sheet: drawing it, and reading it again for the report."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from nextpoint.datafiles.cells import values
from nextpoint.errors import Problems, Unreadable
from nextpoint.reporting.content import LastValidation, Record
from nextpoint.reporting.validation import by_curve
from nextpoint.study.description import Settings
from nextpoint.tables.outputs import VALIDATION, VALIDATION_DATA
from nextpoint.tables.table import Row, Table
from nextpoint.workbook.ooxml.book import Book
from nextpoint.workbook.sheets import charts
from nextpoint.workbook.sheets.canvas import GREY, MARK, NAVY, RED, Canvas, fitted, label
from nextpoint.workbook.sheets.ownership import own_name

_MOST_CHARTS = 24
_FIGURES = {"Predicted": "expected", "Expect from": "lower", "Expect to": "upper"}
_FOUND = "found"
_OUTDATED = "The workbook has changed since this validation. Validate again to bring it up to date."


def draw_validation(document: Record, name: str, settings: Settings, basis: Sequence[str]) -> bytes:
    """`basis` is a row that says what the validation was made from."""
    canvas, rows = Canvas(), document["readings"]
    sheet = canvas.sheet(name, fitted(VALIDATION, rows), numeric=[own.name for own in VALIDATION.columns[2:-1]])
    for number, row in enumerate(rows, 1):
        look = {} if row["held"] else {"font_color": RED, "bold": True}
        canvas.put(sheet, number, 0, row["observable"])
        canvas.put(sheet, number, 1, row["condition"])
        canvas.time(sheet, number, 2, row["time"], settings.time_unit)
        if row["censored"]:
            canvas.put(sheet, number, 3, f"{row['censored']}{row['value']:g}", look, align="right")
        else:
            canvas.figure(sheet, number, 3, row["value"], look)
        for column, key in enumerate(_FIGURES.values(), 4):
            canvas.figure(sheet, number, column, row[key])
        canvas.put(sheet, number, 7, "yes" if row["held"] else "no", look, indent=1)
    text = label("\n".join([*document["summary"], *document["warnings"]]))
    lines = charts.note(sheet, text, len(VALIDATION.columns), f"{MARK} findings")
    maker = charts.Charts(canvas, VALIDATION_DATA)
    maker.keep([basis, [_FOUND, "\n".join(document["summary"])]])
    curves = list(by_curve(rows).items())[:_MOST_CHARTS]
    drawn = [_chart(maker, charts.curve_name(*curve), own, settings) for curve, own in curves]
    charts.place(sheet, drawn, lines + 2, len(VALIDATION.columns), across=2)
    return canvas.finish()


def _chart(maker: charts.Charts, title: str, rows: list[Record], settings: Settings) -> Any:
    def pairs(key: str, some: Sequence[Record] = rows) -> list[tuple[float, float]]:
        return sorted({(row["time"], row[key]) for row in some})

    times, band = [row["time"] for row in rows], [(row["time"], row["lower"], row["upper"]) for row in rows]
    held, missed = ([row for row in rows if row["held"] == kind] for kind in (True, False))
    series: Any = [
        (f"{settings.band * 100:g}% range", charts.strokes(band), charts.SHADED),
        *((None, pairs(key), charts.marks(GREY, "long_dash", 6)) for key in ("lower", "upper") if len(set(times)) < 20),
        ("predicted", pairs("expected"), charts.line(NAVY)),
        ("hidden, and held", charts.some_of(pairs("value", held)), charts.marks("black")),
        ("hidden, and missed", charts.some_of(pairs("value", missed)), charts.marks(RED, "triangle", 8)),
    ]
    return maker.chart(title, charts.time_axis(times, settings.time_unit), {"name": rows[0]["observable"]}, series)


def last_validation(book: Book, basis: Sequence[str]) -> LastValidation | None:
    """Returns what the sheet holds, if there is one. `basis` is the workbook's as it is now."""
    if VALIDATION_DATA not in book.sheet_parts or (name := own_name(book, VALIDATION)) not in book.sheet_parts:
        return None
    kept = book.sheet(VALIDATION_DATA).rows
    made_from, found = (
        [
            values.shown(cell) if (cell := kept.get(number, {}).get(column)) else ""
            for column in range(1, len(basis) + 1)
        ]
        for number in (1, 2)
    )
    readings = []
    for row in Table(book.sheet(name), VALIDATION, Problems()).rows():
        # The user may have typed anything into this sheet, and only a chart rests on it.
        with suppress(Unreadable, KeyError):
            readings.append(_read(row))
    sentences = [*found[1].splitlines(), *[_OUTDATED] * (made_from != list(basis))]
    return LastValidation(sentences, readings)


def _read(row: Row) -> Record:
    cells = {own.name: cell for own in VALIDATION.columns if (cell := row.cell(own.name))}
    names = {key: values.shown(cells[key.capitalize()]) for key in ("observable", "condition", "time", "held")}
    figures = {key: values.number(cells[header]) for header, key in _FIGURES.items()}
    time = math.inf if names["time"] == "steady" else values.number(cells["Time"])
    return (
        names
        | figures
        | {"time": time, "value": values.reading(cells["Hidden reading"])[0], "held": names["held"] == "yes"}
    )
