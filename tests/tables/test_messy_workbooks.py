"""Hand-typed workbooks give the same result as a clean one, or name the cell."""

from datetime import date, time, timedelta

import openpyxl
import pytest
import xlsxwriter

import nextpoint
from support import abc_book, abc_sheets, errors_of, rewrite, write_book

HEADER = ["Observable", "Time", "Value"]
CLEAN = [("B", 0.3, -0.45), ("B", 90.0, 0.2), ("B", 90.0, 0.3)]
LAYOUTS = {
    "case and spaces": [
        [" OBSERVABLE", "time\u00a0", "vAlue "],
        [" b", 0.3, -0.45],
        ["B\u00a0", 90, 0.2],
        ["B", 90, 0.3],
    ],
    "title and gaps": [["Time course, week 3"], [], HEADER, CLEAN[0], [], [], *CLEAN[1:]],
    "other columns": [["Value", "Operator", "Time", "Observable"], *([v, "robot", t, o] for o, t, v in CLEAN)],
    "text numbers": [HEADER, ["B", "0,3", "−0,45"], ["B", "90", "20%"], ["B", " 9e1", "0.3"]],
    "units in cells": [HEADER, ["B", "300 ms", -0.45], ["B", "1.5 min", 0.2], ["B", "0.025 h", 0.3]],
    "clock times": [HEADER, CLEAN[0], ["B", "00:01:30", 0.2], ["B", time(0, 1, 30), 0.3]],
    "duration": [HEADER, CLEAN[0], ["B", timedelta(seconds=90), 0.2], CLEAN[2]],
    "unit in header": [["Observable", "Time (min)", "Value"], ["B", 0.005, -0.45], ["B", 1.5, 0.2], ["B", 1.5, 0.3]],
    "unit in a column": [[*HEADER, "Time unit"], [*CLEAN[0], "s"], ["B", 1.5, 0.2, "min"], CLEAN[2]],
    "wide": [["Time", "B"], [0.3, -0.45], [90, 0.2], [90, 0.3]],
    "wide replicates": [["Time", "B", "B"], [0.3, -0.45], [90, 0.2, 0.3]],
    "long replicates": [["Observable", "Time", "Value 1", "Value 2"], CLEAN[0], ["B", 90, 0.2, 0.3]],
}


def read(path):
    return [tuple(row) for row in nextpoint.simulate(path).measurements[["observable", "time", "value"]].values]


@pytest.mark.parametrize("rows", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts_read_alike(rows):
    assert read(abc_book(Measurements=rows)) == CLEAN


def test_sheet_names_and_keywords_in_any_case():
    sheets = abc_sheets({"STRATEGY ": "Space Filling", "likelihood": " PAPER"})
    messy = nextpoint.plan(write_book({f" {name.upper()}\u00a0": rows for name, rows in sheets.items()}), dry_run=True)
    clean = nextpoint.plan(abc_book({"Strategy": "space-filling", "Likelihood": "paper"}), dry_run=True)
    assert messy.to_dict() == clean.to_dict()


def test_names_in_any_script():
    path = abc_book(
        Observables=[["Observable", "Formula", "Noise SD"], ["蛋白 β", "B", 0.1]], data=[["蛋白 β", 1, 0.2]]
    )
    assert nextpoint.plan(path).plan.observable[0] == "蛋白 β"
    assert nextpoint.plan(path).diagnostics["measurements"] == 1


def test_merged_labels_hold_for_their_rows():
    book = openpyxl.load_workbook(path := abc_book(data=[CLEAN[0], CLEAN[1], ["B", None, 0.3]]))
    book["Measurements"].merge_cells("B3:B4")
    book.save(path)
    assert read(path) == CLEAN


def test_percent_cells_and_calculated_formulas():
    abc_book()
    with xlsxwriter.Workbook("study.xlsx") as book:
        for name, rows in abc_sheets(data=CLEAN).items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        sheet.write_formula("C3", "=1/5", None, 0.2)
        book.get_worksheet_by_name("Observables").write("C2", 0.1, book.add_format({"num_format": "0%"}))
    as_cell = nextpoint.plan("study.xlsx", dry_run=True).to_dict()
    as_text = abc_book(data=CLEAN, Observables=[["Observable", "Formula", "Noise SD"], ["B", "B", "0.1 * abs(B)"]])
    assert as_cell["plan"][0]["score"] == pytest.approx(nextpoint.plan(as_text, dry_run=True).plan.score[0], rel=1e-3)


AMBIGUOUS = {
    "thousands": (["B", 1, "1,234"], "C2", "1.234 or 1234"),
    "two-part time": (["B", "1:30", 0.2], "B2", "90 min or 90 s"),
    "ND": (["B", 1, "ND"], "C2", "<0.05"),
    "overflow": (["B", 1, "OVRFLW"], "C2", ">3"),
    "error": (["B", 1, "#DIV/0!"], "C2", "#DIV/0!"),
    "never calculated": (["B", 1, "=1/5"], "C2", "never been calculated"),
    "name turned date": ([date(2026, 9, 2), 1, 0.2], "A2", "apostrophe"),
    "misspelt name": (["BB", 1, 0.2], "A2", "Did you mean 'B'"),
}


@pytest.mark.parametrize(("row", "cell", "cure"), AMBIGUOUS.values(), ids=AMBIGUOUS)
def test_ambiguous_values_name_the_cell_and_the_cure(row, cell, cure):
    message = errors_of(nextpoint.plan, abc_book(data=[row]))
    assert f"Measurements!{cell}" in message and cure in message


def test_a_unit_needs_the_models(tmp_path):
    (tmp_path / "plain.ant").write_text("A -> B; k1*A; B -> ; k2*B; A = 1; B = 0; k1 = 1; k2 = 1")
    message = errors_of(nextpoint.plan, abc_book({"Model": "plain.ant"}, data=[["B", "5 min", 0.2]]))
    assert "Measurements!B2" in message and "Time unit" in message


def test_all_problems_come_in_one_pass():
    parameters = [["Parameter", "Lower", "Upper", "Scael"], ["k11", 1, 2, "log"], ["k2", 3, 2]]
    path = abc_book({"Stratgy": "mine", "Strategy": "mien"}, [["B", "soon", "x"]], Parameters=parameters)
    found = {f"{problem.sheet}!{problem.cell}": problem.message for problem in nextpoint.check(path)}
    assert {"Parameters!A2", "Parameters!B3", "Parameters!D1", "Measurements!B2", "Measurements!C2"} <= found.keys()
    assert "Did you mean 'Strategy'" in found["Settings!A4"] and "Did you mean 'mine'" in found["Settings!B5"]


def test_a_misspelt_optional_sheet_is_not_ignored():
    assert "Measurements" in errors_of(nextpoint.plan, abc_book(Measurements=None, Mesurements=[HEADER, *CLEAN]))


def test_rows_left_out_are_counted():
    rows = [[*HEADER, "Exclude"], ["B", 1, 0.2], ["B", 1, "ND", "yes"], ["B", 2]]
    diagnostics = nextpoint.plan(abc_book(Measurements=rows), dry_run=True).diagnostics
    assert (diagnostics["measurements"], diagnostics["left_out"]) == (1, 2)


def test_a_newer_format_is_refused():
    assert "newer nextpoint" in errors_of(nextpoint.plan, abc_book({"Format": 99}))


def test_a_sheet_formatted_to_the_last_row_is_ordinary():
    empty = b"".join(b'<row r="%d"><c r="C%d" s="0"/></row>' % (row, row) for row in range(5, 1_048_577))
    rewrite(
        path := abc_book(data=CLEAN),
        {"xl/worksheets/sheet4.xml": lambda old: old.replace(b"</sheetData>", empty + b"</sheetData>")},
    )
    assert read(path) == CLEAN
