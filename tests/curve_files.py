"""Small files of simulated curves, and what a workbook made of them."""

from pathlib import Path

import nextpoint
from plates import lines
from support import rows_of

TIMES = (0, 2, 4, 6, 8)


def level(time, curve):
    return round(0.1 + 0.1 * time / (1 + curve) + 0.001 * curve, 4)


def wide(*headers, time="Time (h)"):
    return lines([time, *headers], *([moment, *(level(moment, n) for n in range(len(headers)))] for moment in TIMES))


def long(headers, *labels):
    rows = ([label, time, level(time, curve)] for curve, label in enumerate(labels) for time in TIMES)
    return lines([headers, "Time (h)", "OD600"], *rows)


def cohort(headers, labels, *more):
    """Two subjects, in whose `labels` {} stands for their number."""
    levels = {1: 2.1, 2: 3.4, 4: 1.9, 8: 0.8}
    rows = (
        [subject, time, size * subject, labels.format(subject)] for subject in (1, 2) for time, size in levels.items()
    )
    return lines(["ID", "Time (h)", "Conc (mg/L)", headers], *rows, *([row] for row in more))


def start(text, starter="growth", plate_map=None, **options):
    Path("data.csv").write_text(text, encoding="utf-8")
    if plate_map:
        Path("map.csv").write_text(plate_map, encoding="utf-8")
    return nextpoint.init(starter=starter, data="data.csv", map=plate_map and "map.csv", **options)


def record(text, name="later.csv", plate_map=None, **options):
    Path(name).write_text(text, encoding="utf-8")
    if plate_map:
        Path("map.csv").write_text(plate_map, encoding="utf-8")
    return nextpoint.record("study.xlsx", name, map=plate_map and "map.csv", **options)


def used():
    return [row for row in rows_of("study.xlsx", "Measurements") if not row["Exclude"]]


def dose_of(row):
    return float(row["Condition"].rpartition("= ")[2].rstrip(")")) if "=" in row["Condition"] else 0


def doses():
    """Returns that of each curve, in the file's order."""
    return list({(row["Run"], row["Well"]): dose_of(row) for row in used()}.values())


def groups():
    """Returns that of each curve, in the file's order."""
    kind = next(row["Differs by"] for row in rows_of("study.xlsx", "Parameters") if row["Differs by"])
    named = {row["Condition"]: row[kind] for row in rows_of("study.xlsx", "Conditions")}
    return list({(row["Run"], row["Well"]): named[row["Condition"].partition(" (")[0]] for row in used()}.values())


def setting(name):
    return next(row["Value"] for row in rows_of("study.xlsx", "Settings") if row["Setting"] == name)


def is_oral():
    return next(row["Nominal"] for row in rows_of("study.xlsx", "Parameters") if row["Parameter"] == "oral")


def subjects():
    return {row["Subject"]: row["dose"] for row in rows_of("study.xlsx", "Subjects")}
