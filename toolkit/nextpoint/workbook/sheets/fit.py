"""The Fit sheet: each measurement beside its prediction, with charts of both and of the residuals."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from nextpoint.reporting.content import Record, Report
from nextpoint.tables.outputs import FIT
from nextpoint.workbook.sheets import charts
from nextpoint.workbook.sheets.canvas import GREY, NAVY, RED, Canvas, fitted
from nextpoint.workbook.sheets.charts import COLOURS, Charts, line, marks

_MOST_CHARTS = 23
_LARGE_MISS = 3


def draw_fit(canvas: Canvas, name: str, report: Report) -> Any:
    sheet = canvas.sheet(name, fitted(FIT, report.fit), numeric=[field.name for field in FIT.columns[2:]])
    for row, item in enumerate(report.fit, 1):
        canvas.put(sheet, row, 0, item["observable"])
        canvas.put(sheet, row, 1, item["condition"])
        canvas.time(sheet, row, 2, item["time"], report.time_unit)
        if item["censored"]:
            canvas.put(sheet, row, 3, f"{item['censored']}{item['value']:g}", align="right")
        else:
            canvas.figure(sheet, row, 3, item["value"])
        canvas.figure(sheet, row, 4, item["best"])
        canvas.figure(sheet, row, 5, item["expected"])
        look = {"font_color": RED, "bold": True} if abs(item["residual"]) > _LARGE_MISS else {}
        canvas.put(sheet, row, 6, item["residual"], look, num_format="0.0")
    return sheet


def fit_charts(maker: Charts, report: Report) -> list[Any]:
    """The residuals, and then the observables, starting with the one that is missed by most."""
    groups = _grouped([row for row in report.fit if math.isfinite(row["best"])], "observable")
    worst_first = sorted(groups, key=lambda rows: -max(map(_miss, rows)))
    drawn = [_overlay(maker, rows, report.time_unit) for rows in worst_first[:_MOST_CHARTS]]
    return [_residual_chart(maker, worst_first, report.time_unit), *drawn] if groups else []


def _miss(row: Record) -> float:
    return abs(row["residual"]) if math.isfinite(row["residual"]) else 0.0


def _grouped(rows: Sequence[Record], *keys: str) -> list[list[Record]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return list(groups.values())


def _pairs(rows: Sequence[Record], x: str, y: str) -> list[tuple[float, float]]:
    return sorted({(row[x], row[y]) for row in rows if math.isfinite(row[x]) and math.isfinite(row[y])})


def _readings(name: str, rows: Sequence[Record], x: str, colour: str) -> list[Any]:
    plain, limits = ([row for row in rows if bool(row["censored"]) == kind] for kind in (False, True))
    return [
        (name, _pairs(plain, x, "value"), marks(colour)),
        ("a limit" if name == "measured" else f"{name}, a limit", _pairs(limits, x, "value"), charts.bars(colour)),
    ]


def _residual_chart(maker: Charts, groups: list[list[Record]], unit: str | None) -> Any:
    rest = [row for rows in groups[len(COLOURS) - 1 :] for row in rows]
    named = [(rows[0]["observable"], rows) for rows in groups[: len(COLOURS) - 1]] + [("others", rest)]
    series: list[Any] = [
        (name, _pairs(rows, "time", "residual"), marks(colour, size=5))
        for (name, rows), colour in zip(named, COLOURS, strict=False)
    ]
    times = [time for _, pairs, _ in series for time, _ in pairs]
    for level in (-2, 0, 2) if times else ():
        series.append((None, [(min(times), level), (max(times), level)], line(GREY, 1, "dash" if level else "solid")))
    title = "Residuals: 19 in 20 should lie between the dashed lines"
    return maker.chart(title, charts.time_axis(times, unit), {"name": "Measured less best fit, in noise SDs"}, series)


def _overlay(maker: Charts, rows: list[Record], unit: str | None) -> Any:
    """Over time if the readings form a few time courses, and otherwise against the best fit."""
    name, courses, times = rows[0]["observable"], _grouped(rows, "condition", "series"), [row["time"] for row in rows]
    if len(courses) > len(COLOURS) or len(set(times)) < 3 or math.inf in times:
        ends = [pick(row[key] for row in rows for key in ("best", "value")) for pick in (min, max)]
        series = [
            ("perfect fit", [(end, end) for end in ends], line(GREY, 1)),
            *_readings("measured", rows, "best", NAVY),
        ]
        return maker.chart(f"{name}: measured against best fit", {"name": "Best fit"}, {"name": "Measured"}, series)
    over_time: list[Any] = []
    for course, colour in zip(courses, COLOURS, strict=False):
        label = course[0]["condition"] if len(courses) > 1 else "measured"
        over_time += _readings(label, course, "time", colour)
        over_time += [(None, _pairs(course, "time", "best"), line(colour, 1.5))]
    return maker.chart(
        f"{name}: readings, and best fit as lines", charts.time_axis(times, unit), {"name": name}, over_time
    )
