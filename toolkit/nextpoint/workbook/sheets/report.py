"""Drawing the sheets that a plan writes."""

from collections.abc import Mapping, Sequence
from typing import Any

from nextpoint.errors import counted
from nextpoint.reporting.content import Record, Report, few_of
from nextpoint.study.plan_ids import ALL_TIMES
from nextpoint.study.wording import spell_course, spell_times
from nextpoint.tables.issued_ids import issued_rows
from nextpoint.tables.outputs import (
    CHART_DATA,
    EDE,
    EVIDENCE,
    FIT,
    GAINS,
    INDIVIDUALS,
    PLAN,
    POSTERIOR,
    PROTOCOL,
    RANKING,
    ROUNDS,
    SUMMARY,
    VARIATION,
)
from nextpoint.workbook.sheets import charts
from nextpoint.workbook.sheets.canvas import GREY, INPUT, MARK, NAVY, RED, WRAPPED, Canvas, fitted, height_for
from nextpoint.workbook.sheets.evidence import contrast_chart, draw_evidence
from nextpoint.workbook.sheets.fit import draw_fit, fit_charts
from nextpoint.workbook.sheets.gains import draw_gains, draw_ranking, gain_charts
from nextpoint.workbook.sheets.protocol import draw_protocol
from nextpoint.workbook.sheets.variation import draw_individuals, draw_variation

_RULED = {"bottom": 1, "bottom_color": "#D9D9D9"}
_HOW = "Measure, and type each reading into its yellow Result cell. Then save, close, and run 'nextpoint plan' again."
_HOW_FOR_CURVES = (
    "Measure, close this workbook, and run 'nextpoint record' on it with the reader's file. Or type a well's readings "
    "into its Result cell, with semicolons between them. Then run 'nextpoint plan' again."
)
_EDE_KEYS = (
    "mean",
    "sd",
    "lower",
    "upper",
    "reading_lower",
    "reading_upper",
    "mismatch_mean",
    "individual_lower",
    "individual_upper",
    "model_alone",
)
_USUAL_EDE_KEYS = _EDE_KEYS[:6]


def draw_report(report: Report, names: Mapping[str, str], notes: Mapping[str, str], basis: Sequence[str]) -> bytes:
    """`names` gives the tab for each layout. The optional ones, and an empty Rounds, are drawn only if they are there.

    `notes` are by Id. `basis` is a row that says what the plan was made from.
    """
    canvas = Canvas()
    plan = _draw_plan(canvas, names[PLAN.name], report, notes)
    if PROTOCOL.name in names:
        draw_protocol(canvas, names[PROTOCOL.name], report)
    _draw_summary(canvas, names[SUMMARY.name], report)
    gains = draw_gains(canvas, names[GAINS.name], report) if GAINS.name in names else None
    if RANKING.name in names:
        draw_ranking(canvas, names[RANKING.name], report)
    ede, width = _draw_ede(canvas, names[EDE.name], report)
    posterior = _draw_posterior(canvas, names[POSTERIOR.name], report)
    if VARIATION.name in names:
        draw_variation(canvas, names[VARIATION.name], report)
    individuals = draw_individuals(canvas, names[INDIVIDUALS.name], report) if INDIVIDUALS.name in names else None
    fit = draw_fit(canvas, names[FIT.name], report) if FIT.name in names else None
    evidence = draw_evidence(canvas, names[EVIDENCE.name], report) if EVIDENCE.name in names else None
    if ROUNDS.name in names:
        sheet = canvas.sheet(names[ROUNDS.name], ROUNDS.columns)
        for column, field in enumerate(ROUNDS.columns):
            sheet.set_column(column, column, max(field.width, len(field.name) + 3), canvas.style(WRAPPED, align="left"))
    maker = charts.Charts(canvas, CHART_DATA)
    expectations = [[item[key] for key in ("id", "expected", "lower", "upper")] for item in report.lines]
    maker.keep([*expectations, basis, *issued_rows(report.issued)])
    drawn = [charts.dynamics_chart(maker, curve, report) for curve in report.curves]
    responses = [charts.dose_response_chart(maker, own, report.band) for own in report.dose_responses]
    has_scores = any(curve.scores for curve in report.curves)

    def score_charts() -> list[Any]:
        """A course has no score at each time."""
        return [charts.score_chart(maker, report)] if has_scores else gain_charts(maker, report)

    charts.place(ede, [*responses, *drawn, *score_charts()], 1, width, across=1 if len(drawn) < 3 else 2)
    planned = [charts.dynamics_chart(maker, curve, report) for curve in report.curves if curve.planned][:2]
    swept = [charts.sweep_chart(maker, sweep, report.time_unit) for sweep in report.sweeps]
    charts.place(plan, [*planned, *score_charts()][:2] + swept, len(report.lines) + 6, 0, across=2)
    if gains:
        charts.place(gains, gain_charts(maker, report), 1, len(GAINS.columns), across=2)
    trade_offs = [charts.trade_off_chart(maker, own) for own in report.trade_offs]
    charts.place(posterior, trade_offs, 1, len(POSTERIOR.columns), across=2)
    if individuals:
        own_charts = [charts.dynamics_chart(maker, curve, report) for curve in few_of(report.own_curves)]
        charts.place(individuals, own_charts, 1, len(INDIVIDUALS.columns), across=2)
    if fit:
        charts.place(fit, fit_charts(maker, report), 1, len(FIT.columns), across=2)
    if evidence:
        contrasts = [contrast_chart(maker, contrast, report) for contrast in report.contrasts]
        charts.place(evidence, contrasts, len(report.models) + 2, 0, across=2)
    return canvas.finish()


def _draw_plan(canvas: Canvas, name: str, report: Report, notes: Mapping[str, str]) -> Any:
    numeric = ("Time", "Replicate", "Expected", "Expect from", "Expect to", "Result")
    used = {key for item in report.lines for key in ("well", "run", "subject", "course") if item[key]}
    columns = [field for field in fitted(PLAN, report.lines) if field.since == 1 or field.key in used]
    sheet, at = canvas.sheet(name, columns, numeric=numeric), {field.name: index for index, field in enumerate(columns)}
    sheet.hide_gridlines(2)
    several = len({item["plate"] for item in report.lines}) > 1
    for row, item in enumerate(report.lines, 1):
        others = "\n".join(_alternative(item, other, report.time_unit) for other in item["alternatives"])
        canvas.put(sheet, row, 0, item["id"], _RULED, font_color=GREY)
        canvas.put(sheet, row, 1, item["observable"], _RULED, bold=True)
        canvas.put(sheet, row, 2, item["label"], _RULED, bold=True)
        why = item["reason"]
        if item["is_kinetic"]:
            why = f"Read at {spell_times(item['times'], report.time_unit)}. {why}"
            canvas.put(sheet, row, 3, ALL_TIMES, _RULED, bold=True, align="right")
        else:
            canvas.time(sheet, row, 3, item["time"], report.time_unit, _RULED, {"bold": True})
        canvas.put(sheet, row, 4, item["replicate"], _RULED)
        if "Well" in at:
            well = (
                f"{item['well']} (plate {item['plate']})"
                if several and item["well"] and item["status"]
                else item["well"]
            )
            canvas.put(sheet, row, at["Well"], well, _RULED, bold=True, indent=1)
        if "Run" in at:
            canvas.put(sheet, row, at["Run"], item["run"], INPUT)
        if "Subject" in at:
            canvas.put(sheet, row, at["Subject"], item["subject"], INPUT)
        if "Course" in at:
            canvas.put(sheet, row, at["Course"], item["course"], _RULED, font_color=GREY, indent=1)
        for column, key in enumerate(("expected", "lower", "upper"), at["Expected"]):
            canvas.figure(sheet, row, column, item[key], _RULED)
        canvas.put(sheet, row, at["Result"], None, INPUT, bg_color="#FFF2A8", border_color=NAVY)
        canvas.put(sheet, row, at["Status"], item["status"], INPUT, WRAPPED)
        canvas.put(sheet, row, at["Why"], why, _RULED, WRAPPED)
        canvas.put(sheet, row, at["Alternatives"], others, _RULED, WRAPPED, font_color=GREY, indent=1)
        canvas.put(sheet, row, at["Note"], notes.get(item["id"]), INPUT, WRAPPED)
        sheet.set_row(row, height_for((why, PLAN["Why"].width), (others, PLAN["Alternatives"].width)))
    if report.plan:
        choices = {"validate": "list", "source": list(PLAN["Status"].choices), "show_error": False}
        sheet.data_validation(1, at["Status"], len(report.lines), at["Status"], choices)
    doubt = "" if report.diagnostics["converged"] else "NOT CONVERGED: treat this plan as rough. "
    alarm = f"{doubt}Summary has {counted(len(report.warnings), 'warning')} to read first.\n" if report.warnings else ""
    look = {
        "font": {"color": RED if alarm else NAVY, "size": 11},
        "fill": {"color": "#F7F9FC"},
        "line": {"color": "#D9D9D9"},
    }
    box = {
        "width": 2 * charts.WIDTH + 10,
        "height": 56,
        "x_offset": 8,
        "align": {"vertical": "middle"},
        "description": f"{MARK} advice",
    }
    sheet.insert_textbox(
        len(report.lines) + 3,
        0,
        alarm + (_HOW_FOR_CURVES if any(item["is_kinetic"] for item in report.lines) else _HOW),
        look | box,
    )
    return sheet


def _alternative(item: Record, other: Record, unit: str | None) -> str:
    same = all(item[key] == other[key] for key in ("observable", "condition"))
    times = other.get("times") or [other["time"]]
    where = (
        f"at {spell_times(times, unit)}" if same else spell_course(other["observable"], other["condition"], times, unit)
    )
    if len(times) > 1 and not same:
        where = charts.curve_name(other["observable"], other["condition"])
    if other["gives_up"] <= 0:
        return f"{where} (highest score)"
    return f"{where} ({max(other['gives_up'], 0.01):.0%} less)"


def _draw_summary(canvas: Canvas, name: str, report: Report) -> None:
    sheet = canvas.sheet(name, SUMMARY.columns)
    sheet.hide_gridlines(2)
    technical = False
    for row, (topic, text) in enumerate([*(("Warning", text) for text in report.warnings), *report.summary], 1):
        technical |= topic == "Method"
        look = (
            {"font_color": RED, "bg_color": "#FDECEE"}
            if topic == "Warning"
            else {"font_color": GREY}
            if technical
            else {}
        )
        canvas.put(sheet, row, 0, topic, _RULED, look, bold=True)
        canvas.put(sheet, row, 1, text, _RULED, WRAPPED, look)
        sheet.set_row(row, height_for((text, SUMMARY.columns[1].width)) + 4)


def _draw_ede(canvas: Canvas, name: str, report: Report) -> tuple[Any, int]:
    keys = [key for key in _EDE_KEYS if key in _USUAL_EDE_KEYS or (report.ede and key in report.ede[0])]
    keys = [key for key in keys if report.has_individuals or not key.startswith("individual")]
    fields = fitted(EDE, report.ede)
    columns = [*fields[:3], *(fields[3 + _EDE_KEYS.index(key)] for key in keys)]
    sheet = canvas.sheet(name, columns, numeric=[field.name for field in columns[2:]])
    for row, item in enumerate(report.ede, 1):
        canvas.put(sheet, row, 0, item["observable"])
        canvas.put(sheet, row, 1, item["condition"])
        canvas.time(sheet, row, 2, item["time"], report.time_unit)
        for column, key in enumerate(keys, 3):
            canvas.figure(sheet, row, column, item[key])
    return sheet, len(columns)


def _draw_posterior(canvas: Canvas, name: str, report: Report) -> Any:
    rows: list[Record] = [
        row | {"parameter": ": ".join(filter(None, [row["model"], row["parameter"]]))} for row in report.posterior
    ]
    sheet = canvas.sheet(name, fitted(POSTERIOR, rows), numeric=[field.name for field in POSTERIOR.columns[1:-2]])
    for row, item in enumerate(rows, 1):
        canvas.put(sheet, row, 0, item["parameter"])
        for column, key in enumerate(("median", "lower", "upper", "prior_lower", "prior_upper"), 1):
            canvas.figure(sheet, row, column, float(item[key]), {"font_color": GREY} if key.startswith("prior") else {})
        canvas.put(sheet, row, 6, float(item["narrowed"]), num_format="0%", bold=bool(item["narrowed"] > 0.5))
        canvas.figure(sheet, row, 7, item["best"])
        canvas.put(sheet, row, 8, item["finding"] if report.fit else None, indent=1)
        canvas.put(sheet, row, 9, item["unit"])
    for row, item in enumerate(report.combinations, len(rows) + 1):
        canvas.put(sheet, row, 0, item["formula"], italic=True)
        for column, key in enumerate(("median", "lower", "upper"), 1):
            canvas.figure(sheet, row, column, item[key])
        canvas.put(sheet, row, 8, "known better than its parts", indent=1)
    return sheet
