"""One table of measurements, offered by each of the three ways in."""

import csv
import io
from pathlib import Path

import pandas as pd
import pytest

import nextpoint
from nextpoint.workbook.document import open_workbook
from support import ABC, TIMES, abc_book

every_way = pytest.mark.parametrize("way", ["record", "sheet", "frame"])


def cells(text):
    def typed(field):
        try:
            return float(field)
        except ValueError:
            return field or None

    return [[typed(field) for field in row] for row in csv.reader(io.StringIO(text))]


def tables(conditions=(), unit=None, model=None, names=("signal",)):
    return {
        "Observables": [
            ["Observable", "Formula", "Noise SD", "Unit", "Noise model"],
            *([name, "B", 0.1, unit, model] for name in names),
        ],
        "Conditions": [["Condition"], *([name] for name in conditions)] if conditions else None,
    }


def listed(document):
    """(observable, condition, value, SD) of each reading. A share of the signal is given as text."""
    return [
        (*row.point[:2], row.value, row.noise and (row.noise.formula.constant or row.noise.formula.text))
        for row in document.checked().study.measurements
    ]


def offer(way, text, **study):
    """The readings that the study ends up with, and the warnings on the way."""
    sheets = tables(**study)
    if way == "sheet":
        document = open_workbook(abc_book(Measurements=cells(text), **sheets))
    elif way == "frame":
        given = {name.lower(): rows for name, rows in (sheets | {"Measurements": cells(text)}).items() if rows}
        frames = {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in given.items()}
        document = nextpoint.Study(
            ABC, times=TIMES, parameters={"k1": (0.1, 10)}, settings={"Format": 1}, **frames
        )._open()
    else:
        warnings = record(abc_book(Measurements=[["Observable", "Condition", "Time", "Value"]], **sheets), text)[
            "warnings"
        ]
        return listed(open_workbook(Path("study.xlsx"))), " ".join(warnings)
    return listed(document), " ".join(document.warnings())


def record(path, text):
    Path("data.csv").write_text(text, encoding="utf-8")
    return nextpoint.record(path, "data.csv")
