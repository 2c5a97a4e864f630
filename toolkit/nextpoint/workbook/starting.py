"""A new workbook from a starter, with its models beside it and the user's data in it."""

import tempfile
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from nextpoint.errors import Place, Problems, listing, refuse
from nextpoint.tables.delimited import write_delimited
from nextpoint.tables.draft import Draft
from nextpoint.tables.plates.blocks import Block
from nextpoint.tables.plates.cells import is_number
from nextpoint.tables.plates.finding import chosen_block, find_blocks
from nextpoint.tables.schema import MODELS
from nextpoint.tables.sheet import Sheet
from nextpoint.tables.starters.column_roles import check_said, is_table
from nextpoint.tables.starters.columns import columns_of
from nextpoint.tables.starters.data_table import read_table
from nextpoint.tables.starters.dose_map import read_dose_map
from nextpoint.tables.starters.drafting import starter_draft
from nextpoint.tables.starters.export import as_replicates, read_export
from nextpoint.tables.starters.library import Columns, Starter, setting_for
from nextpoint.tables.starters.questions import answers_to
from nextpoint.tables.starters.series import Series
from nextpoint.workbook.creating import create, require_new
from nextpoint.workbook.data_files import sheets_in
from nextpoint.workbook.document import open_workbook
from nextpoint.workbook.new_rows import Choices
from nextpoint.workbook.plate_maps import map_sheet
from nextpoint.workbook.recording import record_into, without_garbage_collection
from nextpoint.workbook.sheets.template import draw_template


class DataFile(NamedTuple):
    """A table or an export, and what the user says of it. `block` is the read or the sheet that is meant."""

    file: Path
    plate_map: Path | None = None
    block: str | None = None
    columns: Columns = ()


class Started(NamedTuple):
    """`read` says how the data were understood, and `assumed` how any open questions were answered."""

    models: list[Path]
    added: int
    read: str | None
    warnings: list[str]
    assumed: list[str]


def source_in(data: DataFile, starter: Starter) -> Sheet | Block:
    """Returns the table or the plate's read that holds the data."""
    sheets = sheets_in(data.file)
    tables = [own for own in sheets if columns_of(own)] or sheets[:1]
    blocks = find_blocks(sheets)
    is_plain = any(is_table(own, starter, data.columns, blocks) for own in tables)
    is_plain |= not any(own.is_kinetic for own in blocks) and any(map(_starts_with_words, tables))
    if blocks and (data.plate_map or data.block or not is_plain):
        return chosen_block(blocks, data.block, data.file.name, needs_times=True)
    if data.plate_map or data.block:
        cure = "If it is a plain table of measurements, leave out --map and --block."
        raise refuse(f"It holds no readings by well. {cure}", Place(data.file.name))
    if len(tables) > 1:
        names = listing(sheet.name.rpartition("]")[2] for sheet in tables)
        raise refuse(
            f"Several sheets look like data ({names}). Save the one that you mean as CSV.", Place(data.file.name)
        )
    return tables[0]


def _starts_with_words(sheet: Sheet) -> bool:
    """Says whether its first row is a header in words, right over the data, as an export's never is."""
    columns = columns_of(sheet)
    return bool(columns) and all(own.place_of(1) == own.place and not is_number(own.header) for own in columns)


def series_in(source: Sheet | Block, data: DataFile, starter: Starter, problems: Problems) -> Series:
    if isinstance(source, Sheet):
        check_said(source, data.columns)
        series = read_table(source, starter, data.columns, {}, problems)
    elif data.plate_map:
        series = read_export(
            source, read_dose_map(map_sheet(data.plate_map), starter, data.columns, {}, problems), starter
        )
    else:
        series = read_export(source, as_replicates(source, starter, problems), starter)
    if len({own.time for own in series.readings}) < 2:
        message = f"All its readings are of one time, and the starter {starter.name} needs curves."
        raise refuse(f"{message} Check the column of times, or measure at more times.", Place(data.file.name))
    return series


def start(starter: Starter, output: Path, data: DataFile | None, given: Mapping[str, str]) -> Started:
    """Everything is made in a temporary folder first, so that a failure leaves no file behind.

    The answers that are `given` are to the starter's questions.
    """
    require_new(output)
    answers = answers_to(starter, given, has_data=data is not None)
    with tempfile.TemporaryDirectory() as temporary, without_garbage_collection():
        problems, book = Problems(), Path(temporary, output.name)
        source = data and source_in(data, starter)
        series = series_in(source, data, starter, problems) if data and source else None
        draft = starter_draft(starter, series, answers)
        units, constant = (series.units, series.constant_doses(starter)) if series else (answers.units, {})
        draft.settings["Starter"] = setting_for(starter, data.columns if data else (), units, constant)
        models = _with_own_models(draft, starter, output)
        for name, text in models.items():
            book.with_name(name).write_bytes(text)
        book.write_bytes(draw_template(draft))
        done: dict[str, Any] = {"added": 0, "read": None, "warnings": []}
        if data and source:
            choices = _choices(source, data, Path(temporary, "plate map.csv"))
            done |= record_into(open_workbook(book).checked(), data.file, choices, or_beside=False)
        remarks = open_workbook(book).checked().warnings()
        saved = [create(output.with_name(name), text) for name, text in models.items()]
        create(output, book.read_bytes())
    warnings = dict.fromkeys([*map(str, problems), *done["warnings"], *remarks])
    return Started(saved, done["added"], done["read"], list(warnings), answers.assumed)


def _with_own_models(draft: Draft, starter: Starter, output: Path) -> dict[str, bytes]:
    """Points the draft at copies of its models that will lie beside the workbook. Returns those, by their names."""
    rows, copies = draft.rows.pop(MODELS.name), {}
    for row in rows:
        source = starter.folder / str(row["File"])
        names = (f"{output.stem}-{source.stem}{f'-{number}' * (number > 1)}{source.suffix}" for number in count(1))
        copies[next(name for name in names if not output.with_name(name).exists())] = source.read_bytes()
    if len(rows) > 1:
        draft.rows[MODELS.name] = [{**row, "File": name} for row, name in zip(rows, copies, strict=True)]
    else:
        (draft.settings["Model"],) = copies
    return copies


def _choices(source: Sheet | Block, data: DataFile, spare: Path) -> Choices:
    """An export without a map gets one, in the `spare` file, that makes all its wells samples."""
    if isinstance(source, Sheet):
        return Choices()
    if not data.plate_map:
        spare.write_bytes(write_delimited([["Well", "Condition"], *([well, "sample"] for well in source.series)], ","))
    return Choices(str(data.plate_map or spare), source.name)
