"""A report's charts, as Plotly figures. Series differ by shape or dash as well as by colour."""

import html
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import NamedTuple

from plotly.colors import sample_colorscale

from nextpoint.analysis.dose_response import DoseResponse
from nextpoint.analysis.first_guesses.preview import Preview
from nextpoint.progress import FirstLook, FittedCurve
from nextpoint.reporting.content import Contrast, Curve, Record, Report, Sweep, TradeOff
from nextpoint.reporting.gains import GainCurve
from nextpoint.reporting.validation import by_curve
from nextpoint.study.description import StudySpec

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_BLUE, _RED, _GREEN, _PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
_COLOURS = (_BLUE, _RED, _GREEN, _PURPLE, "#E69F00", "#56B4E9", "#000000")
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot", "solid")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x", "star")
_GREY = "#6B7280"
_MOST_SCORED, _MOST_CONDITIONS = 6, 4
_MOST_MARKS = 2000


class Chart(NamedTuple):
    """`tags` are what a long list of charts can be filtered by."""

    title: str
    figure: Record
    tags: tuple[str, ...] = ()


def _plain(text: str) -> str:
    """Plotly reads tags in its labels."""
    return html.escape(text, quote=False)


def _rounded(numbers: Iterable[float]) -> list[float | None]:
    return [float(f"{own:.5g}") if math.isfinite(own) else None for own in numbers]


def _trace(name: str, pairs: Sequence[Sequence[float]], column: int = 1, /, **look: object) -> Record:
    return {
        "name": _plain(name),
        "x": _rounded(own[0] for own in pairs),
        "y": _rounded(own[column] for own in pairs),
        **look,
    }


def _line(name: str, pairs: Sequence[Sequence[float]], colour: str, dash: str = "solid", **look: object) -> Record:
    mode = "lines" if len(pairs) > 1 else "lines+markers"
    return _trace(name, pairs, mode=mode, line={"color": colour, "dash": dash, "width": 2}, **look)


def _marks(name: str, pairs: Sequence[Sequence[float]], colour: str, symbol: str = "circle", size: int = 7) -> Record:
    some = pairs[:: math.ceil(len(pairs) / _MOST_MARKS) or 1]
    marker = {"color": colour, "symbol": symbol, "size": size, "line": {"color": "white", "width": 0.7}}
    return _trace(name + " (a selection)" * (len(some) < len(pairs)), some, mode="markers", marker=marker)


def _band(name: str, rows: Sequence[Sequence[float]], colour: str, opacity: float, **look: object) -> list[Record]:
    """Each row ends in the lower and the upper edge."""
    red, green, blue = bytes.fromhex(colour[1:])
    edge = {"mode": "lines", "line": {"width": 0, "color": colour}, "legendgroup": _plain(name), **look}
    fill = {"fill": "tonexty", "fillcolor": f"rgba({red},{green},{blue},{opacity})"}
    return [_trace(name, rows, -2, **edge | {"showlegend": False}), _trace(name, rows, -1, **edge | fill)]


def _figure(traces: Iterable[Record], x: Record, y: Record) -> Record:
    return {"data": [own for own in traces if own["x"]], "layout": {"xaxis": x, "yaxis": y}}


def _axis(title: str, **more: object) -> Record:
    return {"title": {"text": _plain(title)}, **more}


def _time_axis(unit: str | None) -> Record:
    return _axis(f"Time ({unit})" if unit else "Time")


def _readings(curve: Curve) -> list[Record]:
    return [_marks("measured", curve.data, "#000000", size=6), _marks("a limit", curve.limits, _GREY, "x", 8)]


def _misfits(curve: Curve) -> list[Record]:
    """Each kind is named once in the legend."""
    sides, traces = [side for side, _ in curve.misfits], []
    for number, (side, pairs) in enumerate(curve.misfits):
        colour, symbol = (_RED, "triangle-up") if side == "above" else (_PURPLE, "triangle-down")
        look = {"line": {"color": colour, "width": 9}, "marker": {"color": colour, "size": 14, "symbol": symbol}}
        legend = {"legendgroup": side, "showlegend": sides.index(side) == number}
        mode = "lines" if len(pairs) > 1 else "markers"
        traces.append(_trace(f"data {side} the model", pairs, mode=mode, opacity=0.4, **look, **legend))
    return traces


def _ringed(name: str, pairs: Sequence[Sequence[float]]) -> Record:
    return _trace(
        name, pairs, mode="markers", marker={"color": _RED, "symbol": "circle-open", "size": 16, "line": {"width": 2}}
    )


def curve_chart(curve: Curve, band: float, unit: str | None, *, noise: bool = False) -> Chart:
    """The axis does not follow a prior band that dwarfs the rest. With `noise`, that band is the readings'."""
    traces = [
        *_band("with noise" if noise else "before data", curve.prior, _GREY, 0.15),
        *_band("a new individual", curve.individual, _GREEN, 0.15),
        *_band(f"{band:.0%} band", curve.ede, _BLUE, 0.25),
        _line("expected", curve.ede, _BLUE),
        _line("the model alone", curve.model, _GREEN, "dash"),
        *_misfits(curve),
        _marks("next", curve.planned, _RED, "diamond", 13),
        *_readings(curve),
        _ringed("contradicts the others", curve.outliers),
    ]
    rows = *curve.ede, *curve.individual, *curve.model, *curve.data, *curve.limits, *curve.planned
    seen = [own for row in rows for own in row[1:] if math.isfinite(own)]
    low, high = min(seen, default=0), max(seen, default=0)
    dwarfed = not noise and high > low and any(row[2] - row[1] > 3 * (high - low) for row in curve.prior)
    limits = {"range": [low - 0.1 * (high - low), high + 0.3 * (high - low)]} if dwarfed else {}
    across = _axis(curve.dose, type="log") if curve.dose else _time_axis(unit)
    figure = _figure(traces, across, _axis(curve.unit, **limits))
    return Chart(curve.title, figure, (curve.observable, curve.condition))


def preview_charts(preview: Preview, study: StudySpec) -> list[Chart]:
    """Readings with a scale of their own are left out, since that is not known before a fit."""
    if not (found := preview.predictive):
        return []
    curves: dict[tuple[str, str], Curve] = {}
    arrays = (found.mean, found.lower, found.upper, found.reading_lower, found.reading_upper)
    for point, mean, lower, upper, *reading in zip(preview.points, *(own.tolist() for own in arrays), strict=True):
        unit = study.observable[point.observable].unit
        curve = curves.setdefault(point[:2], Curve(point.observable, point.condition, unit))
        curve.ede.append((point.time, mean, lower, upper))
        curve.prior.append((point.time, reading[0], reading[1]))
    for row in study.measurements:
        item = study.observable[row.point.observable]
        on_scale = not item.calibration and set(row.point.row_parameters) <= set(item.row_parameters)
        if on_scale and (own := curves.get(row.point[:2])):
            (own.limits if row.censored else own.data).append((row.point.time, row.value))
    return [curve_chart(own, study.settings.band, study.settings.time_unit, noise=True) for own in curves.values()]


def measurement_charts(study: StudySpec) -> list[Chart]:
    """Returns the readings alone, by observable and condition."""
    curves: dict[tuple[str, str], Curve] = {}
    for row in (row for row in study.measurements if math.isfinite(row.point.time)):
        if row.point[:2] not in curves:
            curves[row.point[:2]] = Curve(*row.point[:2], study.observable[row.point.observable].unit)
        (curves[row.point[:2]].limits if row.censored else curves[row.point[:2]].data).append(
            (row.point.time, row.value)
        )
    return [curve_chart(own, study.settings.band, study.settings.time_unit) for own in curves.values()]


def dose_curves_chart(
    name: str, curves: Mapping[str, Sequence[Sequence[tuple[float, float]]]], unit: str | None, time_unit: str | None
) -> Chart:
    """Returns a file's curves, which come by their dose or condition and in its order."""
    colours = sample_colorscale("Viridis", [0.9 * number / max(len(curves) - 1, 1) for number in range(len(curves))])
    traces = []
    for (label, replicates), colour in zip(curves.items(), colours, strict=True):
        # A gap parts the replicates, so that one entry in the legend serves them all.
        points = [point for curve in replicates for point in (*curve, (math.nan, math.nan))]
        is_course = all(len({time for time, _ in curve}) == len(curve) for curve in replicates)
        look = {"mode": "lines+markers" if is_course else "markers", "marker": {"size": 4, "color": colour}}
        traces.append(_line(label, points, colour) | look)
    return Chart(f"{name}, as it was read", _figure(traces, _time_axis(time_unit), _axis(unit or name)))


def first_look_charts(look: FirstLook) -> list[Chart]:
    """Returns a chart for each observable, on which a curve and its readings share a colour."""
    by_observable, charts = defaultdict[str, list[FittedCurve]](list), []
    for curve in look.curves:
        by_observable[curve.observable].append(curve)
    for name, curves in by_observable.items():
        marks, lines = [], []
        for number, curve in enumerate(curves):
            colour, symbol = _COLOURS[number % len(_COLOURS)], _SYMBOLS[number // len(_COLOURS) % len(_SYMBOLS)]
            size = 7 if len(curve.readings) < 60 else 4
            marks.append(_marks(curve.label, curve.readings, colour, symbol, size) | {"legendgroup": str(number)})
            lines.append(_line(curve.label, curve.fit, colour, legendgroup=str(number), showlegend=False))
        figure = _figure(marks + lines, _time_axis(look.time_unit), _axis(curves[0].unit or name))
        charts.append(Chart(f"{name}: the readings and the best fit so far", figure))
    return charts


def _best_score(curve: Curve) -> float:
    return max(score for _, score in curve.scores)


def score_charts(report: Report) -> list[Chart]:
    """For the observables that score best, each in its best conditions, and all on one scale."""
    by_observable = defaultdict[str, list[Curve]](list)
    for curve in sorted((own for own in report.every_curve if own.scores), key=_best_score, reverse=True):
        by_observable[curve.observable].append(curve)
    top, charts = max((_best_score(own[0]) for own in by_observable.values()), default=0), []
    for name, curves in list(by_observable.items())[: _MOST_SCORED * (top > 0)]:
        traces = []
        best = sorted(curves[:_MOST_CONDITIONS], key=lambda own: own.condition)
        for curve, colour, dash, symbol in zip(best, _COLOURS, _DASHES, _SYMBOLS, strict=False):
            shares = [(time, score / top) for time, score in curve.scores]
            points = {"mode": "lines+markers", "marker": {"symbol": symbol}} if len(shares) < 30 else {}
            traces.append(_line(curve.condition, shares, colour, dash, showlegend=len(curves) > 1) | points)
        share = _axis("Share of the best score", tickformat=".0%", range=[0, 1.05])
        charts.append(Chart(f"{name}: score over time", _figure(traces, _time_axis(report.time_unit), share)))
    return charts + [_sweep_chart(own) for own in report.sweeps]


def _sweep_chart(sweep: Sweep) -> Chart:
    top = sweep.chosen[1] or 1.0
    traces = [
        _line("score", [(value, score / top) for value, score in sweep.scores], _BLUE),
        _marks("best", [(sweep.chosen[0], sweep.chosen[1] / top)], _RED, "diamond", 12),
    ]
    across = _axis(sweep.label, type="log" if sweep.log else "linear")
    share = _axis("Share of the best score", tickformat=".0%", range=[0, 1.05])
    others = f", at {sweep.others}" if sweep.others else ""
    return Chart(f"{sweep.family}: score over {sweep.label}{others}", _figure(traces, across, share))


def gain_chart(curve: GainCurve) -> Chart:
    traces = [
        _line("a smaller or larger round", curve.by_cost, _BLUE) | {"mode": "lines+markers"},
        _marks("the plan", curve.planned, _RED, "diamond", 13),
        *(
            _marks(name, [pair], colour, symbol, 12)
            for (name, pair), colour, symbol in zip(curve.proposals.items(), cycle(_COLOURS[2:]), cycle(_SYMBOLS[3:]))
        ),
    ]
    share = _axis("Share of today's width", tickformat=".0%", range=[0, 1.05])
    return Chart(curve.title, _figure(traces, _axis("Cost of the round"), share))


def dose_response_chart(response: DoseResponse, band: float) -> Chart:
    rows = [row for row in response.curve if row[0] > 0 or not response.is_log]
    crossing = [(dose, response.level) for dose in response.crossing]
    traces = [
        *_band(f"{band:.0%} band", rows, _BLUE, 0.25),
        _line("expected", rows, _BLUE),
        _line("its interval", crossing[1:], _RED),
        _marks(response.observable, crossing[:1], _RED, "diamond", 12),
    ]
    figure = _figure(
        traces, _axis(response.dose, type="log" if response.is_log else "linear"), _axis(response.response)
    )
    return Chart(f"{Curve(response.observable, response.condition, '').title}: the response to {response.dose}", figure)


def contrast_chart(contrast: Contrast, unit: str | None) -> Chart:
    traces = []
    for (name, rows), colour, dash in zip(contrast.by_model.items(), cycle(_COLOURS), cycle(_DASHES)):
        traces += _band(name, rows, colour, 0.15, showlegend=False, hoverinfo="skip")
        traces.append(_line(name, rows, colour, dash, legendgroup=_plain(name)))
    traces += _readings(contrast.curve)
    traces.append(_marks("next", contrast.curve.planned, _RED, "diamond", 12))
    return Chart(contrast.curve.title, _figure(traces, _time_axis(unit), _axis(contrast.curve.unit)))


def trade_off_chart(trade_off: TradeOff) -> Chart:
    dots = _marks("values that fit the data", trade_off.pairs, _BLUE, size=5)
    across, up = (_axis(name, type="log") for name in trade_off.names)
    return Chart(f"{trade_off.formula} is known better than its parts", _figure([dots], across, up))


def validation_charts(readings: Sequence[Record], band: float, unit: str | None) -> list[Chart]:
    charts = []
    for (observable, condition), rows in by_curve(readings).items():
        ranges = sorted({(row["time"], row["expected"], row["lower"], row["upper"]) for row in rows})
        reach = {
            "array": [high - mid for _, mid, _, high in ranges],
            "arrayminus": [mid - low for _, mid, low, _ in ranges],
        }
        bars = {key: _rounded(own) for key, own in reach.items()} | {
            "color": "rgba(0,114,178,0.3)",
            "thickness": 8,
            "width": 0,
        }
        held, missed = ([(row["time"], row["value"]) for row in rows if row["held"] == kind] for kind in (True, False))
        traces = [
            _line(f"predicted, with its {band:.0%} range", ranges, _BLUE, error_y=bars),
            _marks("hidden, and held", held, "#000000", size=6),
            _marks("hidden, and missed", missed, _RED, "triangle-up", 10),
        ]
        figure = _figure(traces, _time_axis(unit), _axis(observable))
        charts.append(Chart(Curve(observable, condition, "").title, figure, (observable, condition)))
    return charts


def _miss(row: Record) -> float:
    return abs(row["residual"]) if math.isfinite(row["residual"]) else 0.0


def fit_charts(report: Report) -> list[Chart]:
    """Two for each observable, starting with the one that is missed by most."""
    groups, charts = defaultdict[str, list[Record]](list), []
    for row in sorted((own for own in report.fit if math.isfinite(own["best"])), key=_miss, reverse=True):
        groups[row["observable"]].append(row)
    for name, rows in groups.items():
        rows = rows[:_MOST_MARKS]
        ends = [pick(row[key] for row in rows for key in ("best", "value")) for pick in (min, max)]
        diagonal = _line("perfect fit", [(end, end) for end in ends], _GREY, "dash", hoverinfo="skip")
        plain, limits = ([row for row in rows if bool(row["censored"]) == kind] for kind in (False, True))
        traces = [diagonal, _dots("measured", plain, "best", "value"), _dots("a limit", limits, "best", "value", "x")]
        charts.append(
            Chart(f"{name}: against the best fit", _figure(traces, _axis("Best fit"), _axis("Measured")), (name,))
        )
        timed = all(math.isfinite(row["time"]) for row in rows) and len({row["time"] for row in rows}) > 1
        across = _time_axis(report.time_unit) if timed else _axis("Best fit")
        dots = _dots("residual", rows, "time" if timed else "best", "residual") | {"showlegend": False}
        figure = _figure([dots], across, _axis("Residual in noise SDs", zeroline=True, zerolinecolor=_GREY))
        level = {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "line": {"color": _GREY, "dash": "dash", "width": 1},
        }
        figure["layout"]["shapes"] = [level | {"y0": own, "y1": own} for own in (-2, 2)]
        charts.append(Chart(f"{name}: residuals", figure, (name,)))
    return charts


def _dots(name: str, rows: Sequence[Record], x: str, y: str, symbol: str = "circle") -> Record:
    labels = [_plain(f"{row['condition']}, {row['time']:g}") for row in rows]
    return _marks(name, [(row[x], row[y]) for row in rows], _BLUE, symbol) | {"hovertext": labels}
