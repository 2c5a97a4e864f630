"""What each view of a workbook shows."""

from contextlib import suppress

from nextpoint.analysis.preview import DRAWS, preview
from nextpoint.cautions import Concern
from nextpoint.errors import NextpointError, Problems
from nextpoint.page.jobs import Finished
from nextpoint.reporting.content import Record
from nextpoint.reporting.web.charts import preview_charts
from nextpoint.reporting.web.sections import Trust, trust_in
from nextpoint.simulation.resources import resources_for
from nextpoint.study.description import DEFAULT_CONDITION
from nextpoint.study.units import spell_time
from nextpoint.study.wording import figure
from nextpoint.tables.outputs import EXPECTATIONS, PLAN, SUMMARY
from nextpoint.tables.sheet import Cell
from nextpoint.tables.table import Table
from nextpoint.tables.values import shown
from nextpoint.workbook.document import Document
from nextpoint.workbook.forms import FormRow, forms_of
from nextpoint.workbook.sheets.ownership import own_name


def setup_view(document: Document) -> Record:
    forms = forms_of(document)
    locked = any(
        entry.locked
        for name, rows in forms.items()
        if name != PLAN.name
        for row in rows
        for entry in row.entries.values()
    )
    return {"forms": forms, "locked": locked, "shown": shown}


def preview_of(document: Document, observable: str) -> Record:
    """Among rivals, it is the first model's."""
    if document.problems.failed:
        return {"charts": [], "note": "There is no preview until the problems are mended."}
    rival = document.rivals[0]
    name = observable if observable in rival.study.observable else next(iter(rival.study.observable))
    with suppress(NextpointError), resources_for(None) as resources:
        found = preview(rival.study, rival.model, name, resources)
        note = f"From {DRAWS} parameter sets within the ranges, without regard to data."
        note += f" The model is {rival.name}." * bool(rival.name)
        note += f" {found.failed} of them could not be simulated quickly." * bool(found.failed)
        return {"charts": [own._asdict() for own in preview_charts(found, rival.study)], "note": note}
    return {"charts": [], "note": "The model could not be simulated. Plan, to see why."}


def measure_view(document: Document, finished: Finished | None) -> Record:
    """The workbook's own Plan. The latest report adds its verdict and its map, if it is of that Plan."""
    rows, report = forms_of(document)[PLAN.name], finished and finished.report
    same = report is not None and [row.name for row in rows] == [own["id"] for own in report.plan]
    warnings, trust = _summary_warnings(document), None
    if report and same:
        warnings, trust = report.warnings, trust_in(report)
    elif warnings:
        trust = Trust("careful", "This plan came with warnings", "")
    elsewhere = report and report.workbook not in (None, document.path)
    return {
        "rows": [_plan_row(row, document) for row in rows],
        "planned": bool(rows) or same,
        "trust": trust,
        "warnings": warnings,
        "unwritten": [own.text for own in report.cautions if own.kind is Concern.WORKBOOK]
        if report and elsewhere
        else [],
        "protocol": report.protocol if report and same else None,
        "measurements": len(document.study.measurements),
    }


def _summary_warnings(document: Document) -> list[str]:
    assert document.book
    if (name := own_name(document.book, SUMMARY)) not in document.book.sheet_parts:
        return []
    rows = Table(document.book.sheet(name), SUMMARY, Problems()).rows()
    texts = ([row.read(own.name, Problems()) for own in SUMMARY.columns] for row in rows)
    return [text for topic, text in texts if topic == "Warning" and text]


def _plan_row(row: FormRow, document: Document) -> Record:
    def text(name: str) -> str:
        return shown(row.cells[name]) if name in row.cells else ""

    def number(cell: Cell | None) -> str:
        return "" if cell is None else shown(cell) if isinstance(cell.value, str) else figure(cell.value)

    point = document.plan.open.get(row.name)
    return {
        "id": row.name,
        "entries": row.entries,
        "what": text("Observable") + f" in {text('Condition')}" * (text("Condition") not in ("", DEFAULT_CONDITION)),
        "when": spell_time(point.time, document.study.settings.time_unit) if point else text("Time"),
        "well": text("Well"),
        "expect": [number(row.cells.get(name)) for name in EXPECTATIONS],
        "why": text("Why"),
        "recorded": row.name in document.inputs.readings.ids and not row.entries["Result"].text,
    }
