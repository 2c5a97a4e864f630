"""Drawing the Rehearsal sheet."""

from collections import Counter
from typing import Any

from nextpoint.reporting.content import Record
from nextpoint.study.choices import split_chosen_name
from nextpoint.tables.outputs import REHEARSAL
from nextpoint.workbook.sheets import charts
from nextpoint.workbook.sheets.canvas import GREY, MARK, Canvas, label

_MOST_CURVES = 6


def draw_rehearsal(document: Record, name: str, time_unit: str | None, band: float) -> bytes:
    canvas = Canvas()
    rivals = any(row["true_model_probability"] < 1 for row in document["rounds"])
    columns = REHEARSAL.columns if rivals else REHEARSAL.columns[:-1]
    sheet = canvas.sheet(name, columns, numeric=[field.name for field in columns[1:]])
    for row, item in enumerate(document["rounds"], 1):
        for column, key in enumerate(("strategy", "round", "measurements")):
            canvas.put(sheet, row, column, item[key])
        for column, key in enumerate(("error", "error_lower", "error_upper"), 3):
            canvas.figure(sheet, row, column, item[key])
        canvas.put(sheet, row, 6, item["coverage"], num_format="0%")
        canvas.put(sheet, row, 7, item["cost"])
        canvas.figure(sheet, row, 8, item["parameter_error"])
        if rivals:
            canvas.put(sheet, row, 9, item["true_model_probability"], num_format="0.0%")
    text = label(
        "\n".join([f"Simulated by {MARK}; nothing here was measured.", *document["summary"], *document["warnings"]])
    )
    lines = charts.note(sheet, text, len(columns), f"{MARK} findings")
    maker = charts.Charts(canvas, f"{MARK} rehearsal")
    colours = {
        strategy: charts.COLOURS[index % len(charts.COLOURS)] for index, strategy in enumerate(document["strategies"])
    }
    drawn = [
        *_round_charts(maker, document, colours, band, rivals),
        *_point_charts(maker, document, colours, time_unit),
    ]
    charts.place(sheet, drawn, lines + 2, len(columns), across=2)
    return canvas.finish()


def _round_charts(
    maker: charts.Charts, document: Record, colours: dict[str, str], band: float, rivals: bool
) -> list[Any]:
    def pairs(strategy: str, key: str) -> list[tuple[float, float]]:
        return [(row["round"], row[key]) for row in document["rounds"] if row["strategy"] == strategy]

    last = max(row["round"] for row in document["rounds"])
    rounds = {"name": "Round", "min": 0, "max": last, "major_unit": max(1, last // 10)}
    errors = [(name, pairs(name, "error"), charts.line(colour)) for name, colour in colours.items()]
    spread = [
        (None, pairs(name, key), charts.line(colour, 0.75, "dash"))
        for name, colour in colours.items()
        for key in ("error_lower", "error_upper")
    ]
    least = min(row["error_lower"] for row in document["rounds"])
    scale = {"log_base": 10} if 0 < 30 * least < document["rounds"][0]["error_upper"] else {"min": 0}
    coverage = [(name, pairs(name, "coverage"), charts.line(colour)) for name, colour in colours.items()]
    aim = ("aim", [(0.0, band), (last, band)], charts.line(GREY, 1, "dash"))
    chances = [(name, pairs(name, "true_model_probability"), charts.line(colour)) for name, colour in colours.items()]
    shares = {"name": "Median probability", "min": 0, "max": 1, "num_format": "0%"}
    return [
        *([maker.chart("How fast the true model wins", rounds, shares, chances)] if rivals else []),
        maker.chart(
            "L∞ error: median and quartiles",
            rounds,
            {"name": f"Error ({document['error_unit']})", **scale},
            [*errors, *spread],
        ),
        maker.chart(
            "How often the band held the truth",
            rounds,
            {"name": "Coverage", "min": 0, "max": 1, "num_format": "0%"},
            [*coverage, aim],
        ),
    ]


def _point_charts(maker: charts.Charts, document: Record, colours: dict[str, str], time_unit: str | None) -> list[Any]:
    # All choices of one condition share a chart.
    counts = Counter[tuple[str, str, str, float]]()
    for row in (row for row in document["points"] if row["time"] != float("inf")):
        counts[row["strategy"], row["observable"], split_chosen_name(row["condition"])[0], row["time"]] += row["count"]
    keys = ("strategy", "observable", "condition", "time", "count")
    points: list[Any] = [dict(zip(keys, (*key, count), strict=True)) for key, count in counts.items()]
    drawn = []
    for curve in list(dict.fromkeys((row["observable"], row["condition"]) for row in points))[:_MOST_CURVES]:
        own = [row for row in points if (row["observable"], row["condition"]) == curve]
        series = [
            (
                name,
                [(row["time"], row["count"]) for row in own if row["strategy"] == name],
                charts.marks(colour, size=7),
            )
            for name, colour in colours.items()
        ]
        axis = {"name": charts.time_axis([], time_unit)["name"]}
        drawn.append(
            maker.chart(
                f"Where each strategy measured {charts.curve_name(*curve)}",
                axis,
                {"name": "Readings per campaign", "min": 0},
                series,
            )
        )
    return drawn
