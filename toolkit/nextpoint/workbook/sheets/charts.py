"""Native Excel charts. Their numbers lie on a hidden sheet, so sorting or filtering a table does not disturb them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from nextpoint.analysis.dose_response import DoseResponse
from nextpoint.reporting.content import Curve, Report, Sweep, TradeOff
from nextpoint.study.description import DEFAULT_CONDITION
from nextpoint.workbook.sheets.canvas import GREY, MARK, NAVY, ORANGE, RED, Canvas, label

WIDTH, HEIGHT = 600, 330
COLOURS = (NAVY, ORANGE, "#1B9E77", "#7570B3", "#E7298A", "#66A61E", "#A6761D", GREY)
_STROKES = 240
# See-through, since Excel draws the first series at the back and LibreOffice draws it in front.
SHADED = {"line": {"color": "#3C8DD0", "width": 1.5, "transparency": 75}, "marker": {"type": "none"}}
_MISFIT_COLOURS = {"above": RED, "below": "#7570B3"}
_CROSSES = {
    "line": {"none": True},
    "marker": {"type": "x", "size": 13, "fill": {"none": True}, "border": {"color": RED}},
}
_MOST_MARKS = 2000
Pairs = Sequence[tuple[float, float]]


def line(colour: str, width: float = 2, dashes: str = "solid") -> dict[str, Any]:
    return {"line": {"color": colour, "width": width, "dash_type": dashes}, "marker": {"type": "none"}}


def marks(colour: str, shape: str = "circle", size: int = 6) -> dict[str, Any]:
    return {
        "line": {"none": True},
        "marker": {"type": shape, "size": size, "fill": {"color": colour}, "border": {"color": colour}},
    }


def bars(colour: str) -> dict[str, Any]:
    """For censored readings."""
    return marks(colour, "long_dash", 10)


NEXT = marks(ORANGE, "diamond", 13)


def some_of(data: Pairs) -> Pairs:
    return data[:: math.ceil(len(data) / _MOST_MARKS) or 1]


def readings(curve: Curve) -> list[tuple[str | None, Pairs, dict[str, Any]]]:
    return [("measured", some_of(curve.data), marks("black")), ("a limit", some_of(curve.limits), bars(GREY))]


class Charts:
    def __init__(self, canvas: Canvas, data_sheet: str) -> None:
        self._canvas, self._name = canvas, data_sheet
        self._sheet = canvas.workbook.add_worksheet(data_sheet)
        self._sheet.hide()
        self._column = 0

    def keep(self, rows: Sequence[Sequence[object]]) -> None:
        """Stores a table among the charts' numbers."""
        for number, row in enumerate(rows):
            for column, value in enumerate(row, self._column):
                self._canvas.put(self._sheet, number, column, value)
        self._column += max(map(len, rows), default=0)

    def chart(
        self,
        title: str,
        x: dict[str, Any],
        y: dict[str, Any],
        series: Sequence[tuple[str | None, Pairs, dict[str, Any]]],
    ) -> Any:
        """A scatter chart. A series without a name stays out of the legend."""
        chart = self._canvas.workbook.add_chart({"type": "scatter", "subtype": "straight_with_markers"})
        drawn = [item for item in series if len(item[1])] or [(None, [(0.0, 0.0)], line("white"))]
        for name, given, look in drawn:
            # LibreOffice ignores the look of a series of one point.
            pairs = [*given, *given] if len(given) == 1 else given
            self._sheet.write_string(0, self._column + 1, name or "-")
            for row, pair in enumerate(pairs, 1):
                self._sheet.write_row(row, self._column, [float(f"{number:.7g}") for number in pair])
            xs, ys = ([self._name, 1, column, len(pairs), column] for column in (self._column, self._column + 1))
            chart.add_series({"name": [self._name, 0, self._column + 1], "categories": xs, "values": ys, **look})
            self._column += 2
        small = {"size": 9, "bold": False, "color": "#404040"}
        common = {
            "name_font": small,
            "num_font": small,
            "line": {"color": "#BFBFBF"},
            "label_position": "low",
            "crossing": "min",
        }
        chart.set_title({"name": label(title), "name_font": {"size": 12, "color": NAVY}})
        chart.set_x_axis(common | x | {"name": label(x["name"]), "major_gridlines": {"visible": False}})
        chart.set_y_axis(
            common | y | {"name": label(y["name"]), "major_gridlines": {"visible": True, "line": {"color": "#EDEDED"}}}
        )
        unnamed = [index for index, (name, _, _) in enumerate(drawn) if name is None]
        chart.set_legend({"position": "bottom", "font": small, "delete_series": unnamed or None})
        chart.set_size({"width": WIDTH, "height": HEIGHT})
        chart.set_chartarea({"border": {"color": "#D9D9D9"}})
        return chart


def place(sheet: Any, charts: Sequence[Any], row: int, column: int, across: int = 1) -> None:
    for index, chart in enumerate(charts):
        offsets = {"x_offset": 8 + index % across * (WIDTH + 10), "y_offset": 6 + index // across * (HEIGHT + 10)}
        sheet.insert_chart(row, column, chart, offsets | {"description": f"{MARK} chart", "object_position": 3})


def time_axis(times: Sequence[float], unit: str | None) -> dict[str, Any]:
    span = {"min": min(times), "max": max(times)} if times and min(times) < max(times) else {}
    return {"name": f"Time ({unit})" if unit else "Time", **span}


def curve_name(observable: str, condition: str) -> str:
    return observable if condition == DEFAULT_CONDITION else f"{observable}, {condition}"


def note(sheet: Any, text: str, column: int, description: str) -> int:
    """Puts a box of text above the charts. Returns how many lines it takes."""
    lines = sum(len(line) // 170 + 1 for line in text.splitlines())
    box = {"width": 2 * WIDTH + 10, "height": 20 * lines + 14, "x_offset": 8, "y_offset": 4, "description": description}
    sheet.insert_textbox(1, column, text, box | {"font": {"color": NAVY}, "line": {"color": "#D9D9D9"}})
    return lines


def strokes(band: Sequence[Sequence[float]]) -> Pairs:
    """Scatter charts have no filled areas, so a band is one line that runs up and down in close strokes.

    Each row starts with its time, and ends in its lower and upper edge.
    """
    times, *_, lowers, uppers = np.array(band).T
    places = np.linspace(times[0], times[-1], _STROKES)
    ends = np.stack([np.interp(places, times, lowers), np.interp(places, times, uppers)], axis=1)
    ends[1::2] = ends[1::2, ::-1]
    return list(zip(places.repeat(2), ends.ravel(), strict=True))


def dynamics_chart(charts: Charts, curve: Curve, report: Report) -> Any:
    times, means, lowers, uppers = np.array(curve.ede).T
    height = np.ptp([*lowers, *uppers, *(value for _, value in (*curve.data, *curve.limits))])
    prior = curve.prior if curve.prior and np.ptp([row[1:] for row in curve.prior]) < 6 * height else []
    series: list[tuple[str | None, Pairs, dict[str, Any]]] = [
        (f"{report.band * 100:g}% band", strokes(curve.ede), SHADED),
        ("before any data", [(time, low) for time, low, _ in prior], line("#A6A6A6", 1, "dash")),
        (None, [(time, high) for time, _, high in prior], line("#A6A6A6", 1, "dash")),
        ("a new individual", [(time, low) for time, low, _ in curve.individual], line("#7570B3", 1.25)),
        (None, [(time, high) for time, _, high in curve.individual], line("#7570B3", 1.25)),
        ("expected", list(zip(times, means, strict=True)), line(NAVY)),
        ("the model alone", curve.model, line("#1B9E77", 1.5, "dash")),
        *_misfits(curve),
        *readings(curve),
        ("contradicts the others", curve.outliers, _CROSSES),
        ("measure next", curve.planned, NEXT),
    ]
    across = time_axis(times.tolist(), report.time_unit)
    if curve.dose:
        across = {"name": curve.dose, "log_base": 10, "min": 10 ** float(np.floor(np.log10(times.min())))}
    return charts.chart(curve.title, across, {"name": curve.unit or curve.observable}, series)


def _misfits(curve: Curve) -> list[tuple[str | None, Pairs, dict[str, Any]]]:
    """Each kind is named once in the legend."""
    sides, series = [side for side, _ in curve.misfits], list[tuple[str | None, Pairs, dict[str, Any]]]()
    for number, (side, pairs) in enumerate(curve.misfits):
        colour, name = _MISFIT_COLOURS[side], f"data {side} the model" if sides.index(side) == number else None
        broad = {"line": {"color": colour, "width": 7, "transparency": 60}, "marker": {"type": "none"}}
        series.append((name, pairs, broad if len(pairs) > 1 else marks(colour, "square", 8)))
    return series


def trade_off_chart(charts: Charts, trade_off: TradeOff) -> Any:
    axes = [
        {
            "name": name,
            "log_base": 10,
            "min": 10.0 ** math.floor(math.log10(min(values))),
            "max": 10.0 ** math.ceil(math.log10(max(values))),
        }
        if max(values) > 4 * min(values)
        else {"name": name}
        for name, values in zip(trade_off.names, zip(*trade_off.pairs, strict=True), strict=True)
    ]
    series = [("values that fit the data", trade_off.pairs, marks(NAVY, size=3))]
    return charts.chart(f"{trade_off.formula} is known better than its parts", axes[0], axes[1], series)


def score_chart(charts: Charts, report: Report) -> Any:
    best = sorted(
        (curve for curve in report.curves if curve.scores), key=lambda curve: -max(score for _, score in curve.scores)
    )
    series = [
        (
            curve_name(curve.observable, curve.condition),
            curve.scores,
            line(colour, 1.5) | ({"marker": marks(colour, size=5)["marker"]} if len(curve.scores) < 30 else {}),
        )
        for curve, colour in zip(best, COLOURS, strict=False)
    ]
    times = [row[0] for curve in report.curves for row in curve.ede]
    return charts.chart(
        "How informative a measurement would be",
        time_axis(times, report.time_unit),
        {"name": "Score", "min": 0},
        series,
    )


def sweep_chart(charts: Charts, sweep: Sweep, unit: str | None) -> Any:
    values = [value for value, _ in sweep.scores]
    name = f"{sweep.label} of the dose{f' ({unit})' if unit else ''}" if sweep.is_time else sweep.label
    axis = {"name": name} | ({"log_base": 10} if sweep.log else {"min": min(values), "max": max(values)})
    look = line(NAVY) | {"marker": marks(NAVY, size=4)["marker"]}
    title = f"{sweep.family}: how much {sweep.label} matters" + (f", at {sweep.others}" if sweep.others else "")
    series: Any = [("best score at any time", sweep.scores, look), ("best", [sweep.chosen], NEXT)]
    return charts.chart(title, axis, {"name": "Score", "min": 0}, series)


def dose_response_chart(charts: Charts, response: DoseResponse, band: float) -> Any:
    """On a log axis, the band's strokes are evenly spaced in the logarithm of the dose."""
    rows = np.array([row for row in response.curve if row[0] > 0 or not response.is_log])
    axis: dict[str, Any] = {"name": response.dose, "min": rows[0, 0], "max": rows[-1, 0]}
    shaded = strokes(rows.tolist())
    if response.is_log:
        shaded = [
            (10**place, end) for place, end in strokes(np.column_stack([np.log10(rows[:, 0]), rows[:, 1:]]).tolist())
        ]
        axis |= {"log_base": 10, "min": 10.0 ** math.floor(math.log10(rows[0, 0]) + 1e-9)}
    series: Any = [
        (f"{band * 100:g}% band", shaded, SHADED),
        ("expected", rows[:, :2].tolist(), line(NAVY)),
        ("its interval", [(dose, response.level) for dose in response.crossing[1:]], line(ORANGE, 3)),
        (response.observable, [(dose, response.level) for dose in response.crossing[:1]], NEXT),
    ]
    title = f"{curve_name(response.observable, response.condition)}: the response to {response.dose}"
    return charts.chart(title, axis, {"name": response.response}, series)
