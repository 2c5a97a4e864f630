"""A file of data that is dropped on Start: how a starter would read it."""

from contextlib import suppress
from pathlib import Path

from nextpoint.errors import InputError, Problems, counted
from nextpoint.page.file_preview import plate_drawing
from nextpoint.page.uploads import Upload
from nextpoint.reporting.content import Record
from nextpoint.tables.plates.blocks import Block
from nextpoint.tables.plates.finding import describe, find_blocks
from nextpoint.tables.sheet import Sheet
from nextpoint.tables.starters.column_roles import roles_in
from nextpoint.tables.starters.columns import columns_of
from nextpoint.tables.starters.export import timed_courses
from nextpoint.tables.starters.library import Columns, Starter
from nextpoint.workbook.data_files import sheets_in
from nextpoint.workbook.new_rows import PlateView
from nextpoint.workbook.starting import DataFile, series_in, source_in

_MOST_COLUMNS, _EXAMPLES = 30, 3


def data_file(upload: Upload, columns: Columns) -> DataFile:
    plate_map = upload.choices.plate_map
    return DataFile(upload.file, Path(plate_map) if plate_map else None, upload.choices.block, columns)


def glance(data: DataFile, starter: Starter) -> tuple[Record, Problems]:
    """Returns what there is to choose from, and a `summary` if the file can be read as things stand."""
    problems, found = Problems(), dict[str, object]()
    with problems.catching():
        found["blocks"] = [f"{own.name} ({describe(own)})" for own in find_blocks(sheets_in(data.file))]
        source = source_in(data, starter)
        found |= _of_export(source, starter) if isinstance(source, Block) else _of_table(source, starter, data.columns)
        series = series_in(source, data, starter, problems)
        span = f"{max(own.time for own in series.readings):g} {series.time_unit}"
        size = f"{counted(len(series.readings), 'reading')} in {counted(len(series.curves()), 'curve')}"
        found["summary"] = f"There are {size}, which run until {span}."
    return found, problems


def _of_export(block: Block, starter: Starter) -> Record:
    painting = {"conditions": [{"name": "", "factors": [own.name for own in starter.inputs]}], "observables": []}
    drawing = plate_drawing(PlateView(timed_courses(block, starter)[0]))
    return {"unmapped": drawing | {"is_kinetic": True}, "painting": painting}


def _of_table(sheet: Sheet, starter: Starter, said: Columns) -> Record:
    guessed: dict[int, str] = {}
    with suppress(InputError):
        roles = roles_in(sheet, starter, said)
        guessed = {column.number: role for role, column in roles.columns.items()}
        guessed |= {column.number: signal or "readings" for column, signal in roles.readings}
    columns = [
        {
            "header": own.title,
            "guess": guessed.get(own.number),
            "examples": list(dict.fromkeys(own.texts.values()))[:_EXAMPLES],
        }
        for own in columns_of(sheet)[:_MOST_COLUMNS]
    ]
    return {"blocks": [], "columns": columns, "roles": starter.roles}
