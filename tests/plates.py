"""Workbooks with plates, and simulated exports for them."""

from pathlib import Path

import numpy as np
import openpyxl

import nextpoint
from support import abc_b, abc_book, rows_of

WELLS = {
    f"{row}{column}": 10.0 * index + column / 100 for index, row in enumerate("ABCDEFGH", 1) for column in range(1, 13)
}


def book_with(settings=None, **sheets):
    return abc_book({"Format": 2} | (settings or {}), **{"Measurements": None} | sheets)


def recorded(file, lines, book=None, **options):
    Path("map.csv").write_text(lines)
    result = nextpoint.record(book := book or book_with(), file, map="map.csv", **options)
    return [(row["Time"], row["Value"]) for row in rows_of(book, "Measurements")], result


def grid(values, rows="ABCDEFGH", columns=range(1, 13), delimiter=","):
    lines = [["<>", *columns], *([row, *(values.get(f"{row}{column}", "") for column in columns)] for row in rows)]
    return "\n".join(delimiter.join(map(str, line)) for line in lines) + "\n"


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def plate_book(**settings):
    conditions = [["Condition", "A"], ["low", 1], ["high", 2]]
    return book_with({"Plate": 96, "Batch size": 6} | settings, Conditions=conditions)


def protocol_map(book):
    """The text in each well, as it is printed."""
    sheet = openpyxl.load_workbook(book)["Protocol"]
    return {
        f"{row[0].value}{n}": cell.value for row in sheet["A5:M12"] for n, cell in enumerate(row[1:], 1) if cell.value
    }


def export_for(plan, name, rng):
    """Simulated, with a background that the blanks show. Returns the readings without it."""
    values = abc_b(4, 2, plan.time) * np.where(plan.condition == "high", 2, 1) + rng.normal(0, 0.1, len(plan))
    Path(name).write_text("Simulated\n" + grid(dict.fromkeys(WELLS, 5) | dict(zip(plan.well, values + 5, strict=True))))
    return dict(zip(plan.id, values, strict=True))


def values_of(book):
    return {row["Id"]: row["Value"] for row in rows_of(book, "Measurements")}
