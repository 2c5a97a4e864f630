"""What each view of a workbook shows."""

from collections import defaultdict
from contextlib import suppress
from functools import partial

from nextpoint.analysis.preview import DRAWS, preview
from nextpoint.cautions import Concern
from nextpoint.errors import NextpointError, Problems
from nextpoint.page.jobs import Finished
from nextpoint.reporting.content import Record
from nextpoint.reporting.trust import Trust
from nextpoint.reporting.web.charts import preview_charts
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


def preview_of(document: Document, observable: str, workers: int | None) -> Record:
    """Among rivals, it is the first model's."""
    if document.problems.failed:
        return {"charts": [], "note": "There is no preview until the problems are mended."}
    rival = document.rivals[0]
    name = observable if observable in rival.study.observable else next(iter(rival.study.observable))
    with suppress(NextpointError), resources_for(workers) as resources:
        found = preview(rival.study, rival.model, name, resources)
        if not found.points:
            return {"charts": [], "note": "It has no time course to show. Results will have its steady state."}
        note = f"From {DRAWS} parameter sets within the ranges, without regard to data."
        note += f" The model is {rival.name}." * bool(rival.name)
        note += f" {found.failed} of them could not be simulated quickly." * bool(found.failed)
        return {"charts": [own._asdict() for own in preview_charts(found, rival.study)], "note": note}
    return {"charts": [], "note": "The model could not be simulated. Plan, to see why."}


def measure_view(document: Document, finished: Finished | None, version: str) -> Record:
    """The workbook's own Plan and Summary. The latest report adds its map, if the workbook holds that very one."""
    rows, said, report = forms_of(document)[PLAN.name], _summary(document), finished and finished.report
    trust = (
        Trust.read(said["Trust"][0]) if said["Trust"] else Trust("Read the warnings", "") if said["Warning"] else None
    )
    planned = [(own["id"], own["run"] or "") for own in report.plan] if report else None
    same = report and planned == [(row.name, _text(row, "Run")) for row in rows]
    same = same and report and report.plates[-1:] == document.study.plates[-1:]
    beside = report and report.workbook not in (None, document.path)
    news = report.cautions if report and finished and (beside or finished.version == version) else []
    return {
        "rows": [_plan_row(row, document) for row in rows],
        "unit": document.study.settings.time_unit,
        "planned": bool(rows or said["Next"]),
        "trust": trust,
        "warnings": said["Warning"],
        "goals": said["Goal"] + said["Rival models"],
        "notices": [own.text for own in news if own.kind is Concern.WORKBOOK],
        "protocol": report.protocol if report and same else None,
        "measurements": len(document.study.measurements),
    }


def _summary(document: Document) -> defaultdict[str, list[str]]:
    """Its texts, by topic."""
    assert document.book
    found = defaultdict[str, list[str]](list)
    if (name := own_name(document.book, SUMMARY)) in document.book.sheet_parts:
        for row in Table(document.book.sheet(name), SUMMARY, Problems()).rows():
            topic, text = (row.read(own.name, Problems()) or "" for own in SUMMARY.columns)
            found[topic].append(text)
    return found


def _text(row: FormRow, name: str) -> str:
    return shown(row.cells[name]) if name in row.cells else ""


def _plan_row(row: FormRow, document: Document) -> Record:
    text = partial(_text, row)

    def number(cell: Cell | None) -> str:
        return "" if cell is None else shown(cell) if isinstance(cell.value, str) else figure(cell.value)

    point = document.plan.open.get(row.name)
    return {
        "id": row.name,
        "entries": row.entries,
        "what": text("Observable") + f" in {text('Condition')}" * (text("Condition") not in ("", DEFAULT_CONDITION)),
        "when": spell_time(point.time, document.study.settings.time_unit) if point else text("Time"),
        "well": text("Well"),
        "run": text("Run"),
        "expect": [number(row.cells.get(name)) for name in EXPECTATIONS],
        "why": text("Why"),
        "recorded": row.name in document.inputs.readings.ids and not row.entries["Result"].text,
    }
