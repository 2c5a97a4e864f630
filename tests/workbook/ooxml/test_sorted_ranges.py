"""Excel sorts only what is inside a table or a filter, so all of a reading's cells must be."""

from pathlib import Path

import openpyxl
import pytest
from openpyxl.worksheet.filters import AutoFilter, SortCondition, SortState
from openpyxl.worksheet.formula import ArrayFormula
from openpyxl.worksheet.table import Table

import nextpoint
from ooxml import assert_sound
from support import DATA, abc_book, needs_libreoffice, parts_of, rows_of, through_libreoffice, type_into

HEADER = ["Observable", "Time", "Value"]


def book_with(cells=(), ref="A1:C4", rows=(HEADER, *DATA), change=None, **table):
    book = openpyxl.load_workbook(path := abc_book(Measurements=rows))
    sheet = book["Measurements"]
    for spot, value in dict(cells).items():
        sheet[spot] = value
    if ref:
        sheet.add_table(Table(displayName="Data", ref=ref, **table))
    if change:
        change(sheet)
    book.save(path)
    return path


def recorded(path):
    """Adds a row, with SD, Id and Note. Returns the sheet, and the warnings about sorting."""
    Path("data.csv").write_text("Id,Observable,Time,Value,SD\nx1,B,2,0.1,0.05\n")
    warnings = nextpoint.record(path, "data.csv")["warnings"]
    assert_sound(path)
    assert nextpoint.plan(path, dry_run=True).diagnostics["measurements"] == 4
    return openpyxl.load_workbook(path)["Measurements"], [text for text in warnings if "sort" in text]


def test_the_table_with_its_filter_and_sort_takes_in_new_columns():
    order = SortState(ref="A2:C4", sortCondition=[SortCondition(ref="B2:B4")])
    sheet, warnings = recorded(book_with(autoFilter=AutoFilter("A1:C4"), sortState=order))
    table = sheet.tables["Data"]
    assert table.column_names == [*HEADER, "SD", "Id", "Note"] and not warnings
    assert (table.ref, table.autoFilter.ref, table.sortState.ref) == ("A1:F5", "A1:F5", "A2:F5")
    assert table.sortState.sortCondition[0].ref == "B2:B5"


def test_a_result_brings_its_id_into_the_table():
    nextpoint.plan(path := book_with())
    type_into(path, "Plan", "Result", [0.3])
    nextpoint.plan(path)
    assert openpyxl.load_workbook(path)["Measurements"].tables["Data"].ref == "A1:D5"
    assert_sound(path)


def merge_title(sheet):
    sheet.merge_cells("A1:H1")


WIDENED = {
    "spare rows": ({"ref": "A1:C9"}, "A1:F9"),
    "a note far to the right": ({"cells": {"K2": "thaw first"}}, "A1:F5"),
    "a note that just leaves room": ({"cells": {"G1": "thaw first"}}, "A1:F5"),
    "their column at its edge": ({"cells": {"D1": "Gel &\nlane", "D2": 7}}, "A1:G5"),
    "ours left outside earlier": ({"cells": {"D1": "Id", "D2": "x0"}}, "A1:F5"),
    "ours left outside, past a gap": ({"cells": {"H1": "Id", "H2": "x0"}}, "A1:H5"),
    "under a wide title": ({"rows": [["Run 7"], [], HEADER, *DATA], "ref": "A3:C6", "change": merge_title}, "A3:F7"),
    "not at the left": ({"rows": [[None, *row] for row in (HEADER, *DATA)], "ref": "B1:D4"}, "B1:G5"),
    "no header row": ({"ref": "A2:C4", "headerRowCount": 0}, "A2:F5"),
    "a totals row": (
        {"cells": {"A5": "Total"}, "ref": "A1:C5", "totalsRowCount": 1, "autoFilter": AutoFilter("A1:C4")},
        "A1:F5",
    ),
}


@pytest.mark.parametrize(("layout", "expected"), WIDENED.values(), ids=WIDENED)
def test_tables_of_any_layout_are_widened(layout, expected):
    sheet, warnings = recorded(book_with(**layout))
    assert sheet.tables["Data"].ref == expected and not warnings
    assert all(sheet[spot].value == value for spot, value in layout.get("cells", {}).items())


def test_a_wide_table_takes_in_a_new_observable():
    observables = [["Observable", "Formula", "Noise SD"], ["B", "B", 0.1], ["C", "C", 0.1]]
    book = openpyxl.load_workbook(path := abc_book(Observables=observables, Measurements=[["Time", "B"], [1, 0.2]]))
    book["Measurements"].add_table(Table(displayName="Data", ref="A1:B2"))
    book.save(path)
    Path("data.csv").write_text("Time,C\n2,0.7\n")
    nextpoint.record(path, "data.csv")
    table = openpyxl.load_workbook(path)["Measurements"].tables["Data"]
    assert table.column_names[:3] == ["Time", "B", "C"] and table.ref.endswith("3")
    assert_sound(path)


def add_stock_table(sheet):
    sheet.add_table(Table(displayName="Stock", ref="E1:E4"))


IN_THE_WAY = {
    "a note": ({"cells": {"E3": "thaw first"}}, "A1:D5"),
    "a list set apart": ({"cells": {"E1": "Stock", "E2": 10}}, "A1:D5"),
    "another table": ({"cells": {"E1": "Stock"}, "change": add_stock_table}, "A1:D5"),
    "a longer list": ({"cells": {"D1": "Stock", "D9": 10}}, "A1:C5"),
    "merged cells": ({"cells": {"D1": "Gel"}, "change": lambda sheet: sheet.merge_cells("D2:D3")}, "A1:C5"),
    "an array formula": ({"cells": {"D1": "Twice", "D2": ArrayFormula("D2:D4", "=2*C2:C4")}}, "A1:C5"),
    "a number as header": ({"cells": {"D1": 2026}}, "A1:C5"),
    "a query": ({"tableType": "queryTable"}, "A1:C5"),
}


@pytest.mark.parametrize(("layout", "expected"), IN_THE_WAY.values(), ids=IN_THE_WAY)
def test_what_cannot_join_the_table_stays_out_and_is_named(layout, expected):
    sheet, (warning,) = recorded(book_with(**layout))
    assert sheet.tables["Data"].ref == expected and "Excel table Data" in warning and "Id (column" in warning
    assert "Stock" not in sheet.tables or sheet.tables["Stock"].ref == "E1:E4"


@pytest.mark.parametrize(("before", "after"), [("A1:C4", "A1:F5"), ("A1:C1", "A1:F5"), ("A:C", "A1:F1048576")])
def test_a_plain_filter_is_widened(before, after):
    path = book_with(ref=None, change=lambda sheet: setattr(sheet.auto_filter, "ref", before))
    sheet, warnings = recorded(path)
    assert sheet.auto_filter.ref == after and not warnings
    hidden_name = f"'Measurements'!$A$1:$F${after[4:]}<"
    assert hidden_name.encode() in parts_of(path)["xl/workbook.xml"]


def test_a_status_column_joins_a_table_on_the_plan():
    nextpoint.plan(path := abc_book())
    book = openpyxl.load_workbook(path)
    book["Plan"].delete_cols(10)
    book["Plan"].add_table(Table(displayName="Next", ref="A1:L2"))
    book.save(path)
    nextpoint.schedule(path, to="worklist")
    assert openpyxl.load_workbook(path)["Plan"].tables["Next"].ref == "A1:M2"
    assert rows_of(path, "Plan")[0]["Status"] == "sent to worklist"
    assert_sound(path)


@needs_libreoffice
def test_libreoffice_sees_the_wider_table():
    recorded(path := book_with())
    assert openpyxl.load_workbook(through_libreoffice(path))["Measurements"].tables["Data"].ref == "A1:F5"
