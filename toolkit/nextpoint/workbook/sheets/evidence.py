"""The Evidence sheet: how probable each rival model is, with charts of what each expects."""

from typing import Any

from nextpoint.reporting.content import Contrast, Report
from nextpoint.tables.outputs import EVIDENCE
from nextpoint.workbook.sheets import charts
from nextpoint.workbook.sheets.canvas import GREY, RED, Canvas, fitted
from nextpoint.workbook.sheets.charts import COLOURS, Charts, line


def draw_evidence(canvas: Canvas, name: str, report: Report) -> Any:
    sheet = canvas.sheet(name, fitted(EVIDENCE, report.models), numeric=[field.name for field in EVIDENCE.columns[1:]])
    for row, item in enumerate(report.models, 1):
        canvas.put(sheet, row, 0, item["model"])
        canvas.put(sheet, row, 1, item["probability"], num_format="0.0%", bold=True)
        for column, key in enumerate(("probability_lower", "probability_upper"), 2):
            canvas.put(sheet, row, column, item[key], num_format="0.0%", font_color=GREY)
        for column, key in enumerate(("log_evidence", "log_evidence_se", "best_log_likelihood"), 4):
            canvas.put(sheet, row, column, item[key] if report.fit else None, num_format="0.00")
        look = {} if item["converged"] or item["beaten"] else {"font_color": RED, "bold": True}
        canvas.put(
            sheet, row, 7, "yes" if item["converged"] else "cut short" if item["beaten"] else "NO", look, align="right"
        )
    return sheet


def contrast_chart(maker: Charts, contrast: Contrast, report: Report) -> Any:
    curve, series = contrast.curve, list[Any]()
    for (model, rows), colour in zip(contrast.by_model.items(), COLOURS, strict=False):
        series.append((model, [row[:2] for row in rows], line(colour)))
        series += [(None, [(row[0], row[end]) for row in rows], line(colour, 0.75, "dash")) for end in (2, 3)]
    series += [*charts.readings(curve), ("measure next", curve.planned, charts.NEXT)]
    title = f"{charts.curve_name(curve.observable, curve.condition)}: each model and its band"
    axis = charts.time_axis([row[0] for row in curve.ede], report.time_unit)
    return maker.chart(title, axis, {"name": curve.unit or curve.observable}, series)
