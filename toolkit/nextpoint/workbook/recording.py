"""Adding the measurements in another file, once."""

from dataclasses import replace
from pathlib import Path

from nextpoint.errors import Place, Problems, listing, refuse
from nextpoint.report.content import Record
from nextpoint.study.plausibility import check_plausibility
from nextpoint.tables.delimited import read_delimited
from nextpoint.tables.inputs import bound_to
from nextpoint.tables.measurements import MeasurementTable, Readings
from nextpoint.tables.names import Names
from nextpoint.tables.repeats import Repeats
from nextpoint.tables.schema import MEASUREMENTS
from nextpoint.tables.sheet import Cell, Sheet, cell_of
from nextpoint.tables.table import Table, find_sheet
from nextpoint.tables.values import shown
from nextpoint.workbook.document import Document, open_workbook
from nextpoint.workbook.ooxml.book import Book
from nextpoint.workbook.ooxml.package import file_bytes
from nextpoint.workbook.storage import exclusive
from nextpoint.workbook.writing import require_editable, save_in_place


def record_file(workbook: Path, file: Path) -> Record:
    with exclusive(workbook):
        document, problems = open_workbook(workbook).checked(), Problems()
        require_editable(document)
        readings = _read(document, file, problems)
        known = document.inputs.readings.used + document.inputs.readings.excluded + document.plan.results
        source = f"From {file.name}"
        namesakes = {place for place, note in document.inputs.readings.notes.items() if note.endswith(source)}
        rows = Repeats(known, namesakes, problems).unrecorded(readings.used + readings.excluded)
        problems.raise_errors()
        excluded = {row.place for row in readings.excluded}
        used = [row for row in rows if row.place not in excluded]
        warnings, saved = [str(problem) for problem in problems], workbook
        if rows:
            notes = [(row, "; ".join(filter(None, [readings.notes.get(row.place), source]))) for row in rows]
            document.add_measurements(notes, excluded=len(rows) - len(used))
            saved, warning = save_in_place(document, used, or_beside=True)
            warnings += [warning] if warning else []
    again = len(readings.used) - len(used)
    return {
        "added": len(used),
        "already_recorded": again,
        "left_out": readings.left_out,
        "workbook": saved,
        "warnings": warnings,
    }


def _read(document: Document, file: Path, problems: Problems) -> Readings:
    data = file_bytes(file)
    sheet = (
        _sheet_in(Book(data, file.name), document)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
        else read_delimited(data, file.name)
    )
    _complete_from_plan(sheet, document, problems)
    problems.raise_errors()
    readings = MeasurementTable(sheet, document.study, problems).read(copying=True)
    if any(row.noise or row.point.row_parameters for row in readings.used):
        for study, model in zip(document.inputs.studies, document.inputs.models, strict=True):
            bound_to(model, replace(study, measurements=tuple(readings.used)), own := Problems())
            problems.extend(problem for problem in own if problem.severity == "error")
    check_plausibility(replace(document.study, measurements=tuple(readings.used)), problems)
    if not (problems.failed or readings.used or readings.left_out):
        problems.error(
            Place(file.name),
            "It holds no measurements. It needs a header with Time, and Value or the observables' names.",
        )
    return readings


def _sheet_in(book: Book, document: Document) -> Sheet:
    names = list(book.sheet_parts)
    if not (name := find_sheet(names, MEASUREMENTS.name, Problems())):
        tables = {name: MeasurementTable(book.sheet(name), document.study, Problems()) for name in names}
        fitting = [name for name, table in tables.items() if table.value_columns] or names[:1]
        if len(fitting) > 1:
            raise refuse(
                f"Several sheets look like data ({listing(fitting)}). Name the one to record Measurements.",
                Place(book.package.label),
            )
        name = fitting[0]
    return replace(book.sheet(name), name=f"[{book.package.label}]{name}")


def _complete_from_plan(sheet: Sheet, document: Document, problems: Problems) -> None:
    """A file of Ids and values gets its observables, conditions and times from the Plan."""
    table = Table(sheet, MEASUREMENTS, Problems())
    if "Id" not in table.columns or "Time" in table.columns:
        return
    rows = document.inputs.readings.excluded + list(document.study.measurements)
    points = {row.id: row.point for row in rows} | document.plan.open
    ids = Names("Id", filter(None, points))
    for row in table.rows():
        with problems.catching(row.place("Id")):
            if cell := row.cell("Id"):
                row.cells[table.columns["Id"]] = Cell(ids.read(cell))
    free = max(column for cells in sheet.rows.values() for column in cells) + 2
    for column, (index, header) in enumerate(enumerate(("Observable", "Condition", "Time")), free):
        if header not in table.columns:
            for row in list(table.rows()):
                point = points.get(shown(cell)) if (cell := row.cell("Id")) else None
                if point and (filled := cell_of("steady" if point[index] == float("inf") else point[index])):
                    row.cells[column] = filled
            sheet.rows[table.header_row][column] = Cell(header)
