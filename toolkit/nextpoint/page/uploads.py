"""Files of readings that are dropped on the page: showing how they would be read, and then recording them."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from werkzeug.datastructures import FileStorage

from nextpoint.errors import InputError, Problem, refuse
from nextpoint.page.folder import plain_name, version_of
from nextpoint.reporting.content import Record, json_ready
from nextpoint.study.units import spell_time
from nextpoint.tables.plates.finding import describe, find_blocks
from nextpoint.workbook.data_files import sheets_in
from nextpoint.workbook.document import open_workbook
from nextpoint.workbook.recording import new_rows, record_file
from nextpoint.workbook.storage import exclusive

_SHOWN_ROWS = 400


class Upload(NamedTuple):
    """`plate_map` is a second file, or the name of a planned plate."""

    file: Path
    plate_map: str | None
    block: str | None


@contextmanager
def received(files: Mapping[str, FileStorage], form: Mapping[str, str]) -> Iterator[Upload]:
    with tempfile.TemporaryDirectory() as folder:
        paths = {}
        for role in {"file", "map"} & files.keys():
            (inner := Path(folder, role)).mkdir()
            files[role].save(path := inner / plain_name(files[role].filename))
            paths[role] = path
        if "file" not in paths:
            raise refuse("Choose a file of readings first.")
        # Only a number is taken, so that no path on this machine can be named as the map.
        plate = f"Plate {int(form['plate'])}" if form.get("plate", "").isdecimal() else None
        yield Upload(paths["file"], str(paths["map"]) if "map" in paths else plate, form.get("block") or None)


def as_read(workbook: Path, upload: Upload) -> tuple[Record, list[Problem]]:
    """What would be recorded, and the reads and plates that there are to choose from."""
    version, document = version_of(workbook), open_workbook(workbook).checked()
    blocks, unit = find_blocks(sheets_in(upload.file)), document.study.settings.time_unit
    found: Record = {
        "version": version,
        "blocks": [f"{own.name} ({describe(own)})" for own in blocks],
        "plates": [own.number for own in reversed(document.study.plates)],
    }
    try:
        new, warnings = new_rows(document, *upload)
    except InputError as mistakes:
        return found, [_in_page_words(own) for own in mistakes.problems]
    rows = [
        [*row.point[:2], spell_time(row.point.time, unit), f"{row.censored or ''}{row.value:.6g}", row.place.cell, note]
        for row, note in new.rows[:_SHOWN_ROWS]
    ]
    counts = f"New readings: {len(new.rows) - new.excluded:,}. Already recorded: {new.already_recorded:,}."
    counts += f" Left out: {new.left_out:,}."
    shown = f" The first {_SHOWN_ROWS} are shown." * (len(new.rows) > _SHOWN_ROWS)
    found |= {"summary": f"{new.summary or ''} {counts}{shown}".strip(), "rows": rows}
    return found, [Problem("warning", None, None, text) for text in warnings]


def recorded(workbook: Path, upload: Upload, version: str) -> Record:
    """Only into the `version` of the workbook with which it was shown."""
    with exclusive(workbook):
        if version != version_of(workbook):
            raise refuse(
                "The workbook has changed since this file was read. Check the reading again, and then record it."
            )
        return json_ready(record_file(workbook, *upload, or_beside=False))


def _in_page_words(problem: Problem) -> Problem:
    text = (
        problem.message.partition(", by its name or its number")[0]
        .replace("--block", "“Read”")
        .replace("--map", "“Map”")
    )
    return Problem(problem.severity, problem.sheet, problem.cell, text.removesuffix(".") + ".")
