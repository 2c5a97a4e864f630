"""Drawing the Replay sheet."""

from nextpoint.reporting.content import Record
from nextpoint.tables.outputs import REPLAY
from nextpoint.workbook.sheets import charts
from nextpoint.workbook.sheets.canvas import MARK, Canvas, label


def draw_replay(document: Record, name: str) -> bytes:
    canvas, rounds = Canvas(), document["rounds"]
    sheet = canvas.sheet(name, REPLAY.columns, numeric=[field.name for field in REPLAY.columns[1:]])
    for row, item in enumerate(rounds, 1):
        for column, key in enumerate(("strategy", "round", "measurements")):
            canvas.put(sheet, row, column, item[key])
        canvas.figure(sheet, row, 3, item["error"])
    text = label("\n".join([*document["summary"], *document["warnings"]]))
    lines = charts.note(sheet, text, len(REPLAY.columns), f"{MARK} findings")
    series = [
        (
            order,
            [(row["measurements"], row["error"]) for row in rounds if row["strategy"] == order and row["error"] > 0],
            charts.line(colour) | {"marker": charts.marks(colour)["marker"]},
        )
        for order, colour in zip(dict.fromkeys(row["strategy"] for row in rounds), charts.COLOURS, strict=False)
    ]
    across, up = (
        {"name": "Readings taken up", "min": 0},
        {"name": "Error (half-widths of the final bands)", "log_base": 10},
    )
    chart = charts.Charts(canvas, f"{MARK} replay").chart(
        "How far the answer was from that of all data", across, up, series
    )
    charts.place(sheet, [chart], lines + 2, len(REPLAY.columns))
    return canvas.finish()
