"""Adding the measurements in another file, once."""

import gc
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from pathlib import Path

from nextpoint.errors import Place, Problems, listing, refuse
from nextpoint.reporting.content import Record
from nextpoint.study.description import RUN_LEVEL, Measurement
from nextpoint.study.plausibility import check_plausibility
from nextpoint.tables.individuals import check_individuals, with_named_subjects
from nextpoint.tables.inputs import bound_to
from nextpoint.tables.measurements import MeasurementTable, Readings
from nextpoint.tables.names import Names
from nextpoint.tables.plates.finding import find_blocks
from nextpoint.tables.plates.omissions import Omissions
from nextpoint.tables.repeats import Repeats, of_the_same_sources
from nextpoint.tables.schema import MEASUREMENTS
from nextpoint.tables.sheet import Cell, Sheet, cell_of, keyword
from nextpoint.tables.table import Table
from nextpoint.tables.values import shown
from nextpoint.workbook.data_files import sheets_in
from nextpoint.workbook.document import Document, open_workbook
from nextpoint.workbook.new_rows import GIVEN_UP, Choices, NewRows
from nextpoint.workbook.plate_recording import plate_rows
from nextpoint.workbook.starter_files import is_starter_table, starter_table
from nextpoint.workbook.storage import exclusive
from nextpoint.workbook.writing import require_editable, save_in_place


def record_file(workbook: Path, file: Path, choices: Choices) -> Record:
    with exclusive(workbook), without_garbage_collection():
        return record_into(open_workbook(workbook).checked(), file, choices, or_beside=True)


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """A large file makes millions of objects that stay in use. Searching them would take a third of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def record_into(document: Document, file: Path, choices: Choices, *, or_beside: bool) -> Record:
    """Adds the file's new rows to the document, and saves it."""
    (new, warnings), saved = new_rows(document, file, choices), document.path
    used = [row for row, _ in new.rows[: len(new.rows) - new.excluded]]
    if new.rows:
        document.add_subjects(new.subjects)
        document.add_measurements(new.rows, excluded=new.excluded)
        saved, warning = save_in_place(document, used, or_beside=or_beside)
        warnings += [warning] if warning else []
    counts = {"added": len(used), "already_recorded": new.already_recorded, "left_out": new.left_out}
    return counts | {"read": new.summary, "workbook": saved, "warnings": warnings}


def new_rows(document: Document, file: Path, choices: Choices) -> tuple[NewRows, list[str]]:
    """Returns what recording the file would add, and the warnings."""
    require_editable(document)
    sheets, problems = sheets_in(file), Problems()
    tables = [] if choices.plate_map or choices.block else _tables_among(sheets, document)
    blocks, study = cache(partial(find_blocks, sheets)), document.study
    is_by_starter = bool(study.settings.starter) and len(tables) == 1 and not _names_conditions(document, tables[0])
    if is_by_starter and is_starter_table(tables[0], study, blocks()):
        table = starter_table(tables[0], study, file, problems)
        check_plausibility(replace(study, measurements=tuple(table.readings.used)), problems)
        new = _unrecorded(document, table.readings, file, problems)._replace(
            summary=table.summary, subjects=table.subjects
        )
        study = replace(study, subjects=())
    elif not any(map(partial(_is_list_of_readings, document), tables)) and blocks():
        new = plate_rows(document, blocks(), file, choices, problems)
    elif not tables:
        raise refuse(
            "It holds no readings by well: no grid with numbered columns, and no list or header of wells. If it is "
            "a plain table of measurements, leave out --map and --block.",
            Place(file.name),
        )
    elif len(tables) > 1:
        names = listing(sheet.name.rpartition("]")[2] for sheet in tables)
        raise refuse(f"Several sheets look like data ({names}). Name the one to record Measurements.", Place(file.name))
    else:
        new = _unrecorded(document, _read(document, tables[0], file, problems), file, problems)
    used = with_named_subjects([row for row, _ in new.rows[: len(new.rows) - new.excluded]], study)
    check_individuals(used, study, None, problems)
    problems.raise_errors()
    return new, list(map(str, problems))


def _tables_among(sheets: list[Sheet], document: Document) -> list[Sheet]:
    """The one called Measurements, or else those with a column of readings, or else the first."""
    named = [sheet for sheet in sheets if keyword(sheet.name.rpartition("]")[2]) == keyword(MEASUREMENTS.name)]
    if named or len(sheets) == 1:
        return named[:1] or sheets
    return [sheet for sheet in sheets if MeasurementTable(sheet, document.study, Problems()).value_columns] or sheets[
        :1
    ]


def _is_list_of_readings(document: Document, sheet: Sheet) -> bool:
    """And not an export in which only the wells say what was measured."""
    reader = MeasurementTable(sheet, document.study, Problems())
    columns = reader.table.columns.keys()
    wells = "Well" in columns or any(keyword(own).startswith("well") for own in reader.table.extras.values())
    by_well = wells and bool(document.study.plates) and not columns & {"Id", "Condition", "Observable"}
    return bool(reader.value_columns and columns & {"Time", "Id"}) and not by_well


def _names_conditions(document: Document, sheet: Sheet) -> bool:
    """Says whether a table speaks in the workbook's own names, and so needs no starter to be read."""
    reader = MeasurementTable(sheet, document.study, Problems())
    ids, conditions = (
        [shown(cell) for row in islice(reader.table.rows(), 100) if (cell := row.cell(name))]
        for name in ("Id", "Condition")
    )
    is_headed = any(own.condition for own in reader.value_columns.values())
    return is_headed or any(own.startswith("P-") for own in ids) or any(map(reader.conditions.knows, conditions))


def _unrecorded(document: Document, readings: Readings, file: Path, problems: Problems) -> NewRows:
    omissions = Omissions()
    for row in (row for row in readings.used if row.id in document.plan.given_up):
        omissions.add(GIVEN_UP, "", row.place)
    omissions.warn(problems)
    readings.used = [row for row in readings.used if row.id not in document.plan.given_up]
    known = document.inputs.readings.used + document.inputs.readings.excluded + document.plan.results
    known = of_the_same_sources(known, readings.used + readings.excluded)
    source = f"From {file.name}"
    namesakes = {place for place, note in document.inputs.readings.notes.items() if note.endswith(source)}
    rows = Repeats(known, namesakes, problems).unrecorded(readings.used + readings.excluded)
    excluded = {row.place for row in readings.excluded}
    notes = [(row, "; ".join(filter(None, [readings.notes.get(row.place), source]))) for row in rows]
    count = sum(row.place in excluded for row in rows)
    return NewRows(notes, count, len(readings.used) - len(rows) + count, readings.left_out + omissions.count)


def _with_runs(rows: list[Measurement], document: Document, file: Path) -> list[Measurement]:
    """Readings that need a Run and have none get the Plan's, or else one from the file's name and content."""
    own = f"{file.stem} {hashlib.sha256(repr([row.value for row in rows]).encode()).hexdigest()[:4].upper()}"
    relative = {item.name for item in document.study.observables if item.calibration}
    return [
        replace(row, run=document.plan.runs.get(row.id or "") or own)
        if (row.point.observable in relative or RUN_LEVEL in document.study.labels) and not row.run
        else row
        for row in rows
    ]


def _read(document: Document, sheet: Sheet, file: Path, problems: Problems) -> Readings:
    _complete_from_plan(sheet, document, problems)
    problems.raise_errors()
    readings = MeasurementTable(sheet, document.study, problems).read(copying=True)
    readings.used = [
        document.plan.with_source(row, document.study.plates) for row in _with_runs(readings.used, document, file)
    ]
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
