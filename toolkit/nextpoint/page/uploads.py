"""Files of readings that are dropped on the page: showing how they would be read, and then recording them."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from werkzeug.datastructures import FileStorage

from nextpoint.errors import InputError, Problem, Problems, refuse
from nextpoint.page.file_preview import plate_drawing, preview_of
from nextpoint.page.folder import plain_name, version_of
from nextpoint.reporting.content import Record, json_ready
from nextpoint.tables.plates.finding import chosen_block, describe, find_blocks
from nextpoint.tables.plates.signals import courses_of
from nextpoint.workbook.amending import Edit, amend, amended
from nextpoint.workbook.data_files import sheets_in
from nextpoint.workbook.document import open_workbook
from nextpoint.workbook.new_rows import Choices, PlateView
from nextpoint.workbook.recording import new_rows, record_into, without_garbage_collection
from nextpoint.workbook.storage import exclusive

_UNSOUND = "What you have typed counts for this file too. Mend it first, where it is marked."


class Upload(NamedTuple):
    file: Path
    choices: Choices


@contextmanager
def received(files: Mapping[str, FileStorage], form: Mapping[str, str]) -> Iterator[Upload]:
    with tempfile.TemporaryDirectory() as folder, without_garbage_collection():
        paths = {}
        for role in {"file", "map"} & files.keys():
            (inner := Path(folder, role)).mkdir()
            files[role].save(path := inner / plain_name(files[role].filename))
            paths[role] = path
        if "file" not in paths:
            raise refuse("Choose a file of readings first.")
        # Only a number is taken, so that no path on this machine can be named as the map.
        plate = f"Plate {int(form['plate'])}" if form.get("plate", "").isdecimal() else None
        plate_map = str(paths["map"]) if "map" in paths else plate
        yield Upload(
            paths["file"], Choices(plate_map, form.get("block") or None, "all-times" in form, "new-read" in form)
        )


def as_read(workbook: Path, upload: Upload, edits: Mapping[str, Edit]) -> tuple[Record, list[Problem]]:
    """Returns what would be recorded once the edits are saved, and what there is to choose from."""
    version, result = version_of(workbook), amended(open_workbook(workbook), edits)
    if not result.sound:
        raise refuse(_UNSOUND)
    document = result.document.checked()
    blocks = find_blocks(sheets_in(upload.file))
    found: Record = {
        "version": version,
        "blocks": [f"{own.name} ({describe(own)})" for own in blocks],
        "plates": [own.number for own in reversed(document.study.plates)],
    }
    with suppress(InputError):
        block = chosen_block(blocks, upload.choices.block, upload.file.name, needs_times=document.study.has_courses)
        courses = courses_of(block, document.study.settings.time_unit, Problems())
        found["unmapped"] = plate_drawing(PlateView(courses)) | {"is_kinetic": block.is_kinetic}
    try:
        new, warnings = new_rows(document, *upload)
    except InputError as mistakes:
        problems = list(mistakes.problems)
    else:
        found |= preview_of(new, document.study.settings.time_unit)
        if not new.plate:
            found |= {"blocks": [], "unmapped": None}
        problems = [Problem("warning", None, None, text) for text in warnings]
    offers = [flag for flag in ("all-times", "new-read") if any(f"--{flag}" in own.message for own in problems)]
    return found | {"offers": offers}, problems


def recorded(workbook: Path, upload: Upload, edits: Mapping[str, Edit], version: str) -> Record:
    """Saves the edits and records the file, but only in the `version` of the workbook with which it was shown."""
    with exclusive(workbook):
        if version != version_of(workbook):
            raise refuse(
                "The workbook has changed since this file was read. Check the reading again, and then record it."
            )
        if not (result := amend(workbook, edits)).sound:
            raise refuse(_UNSOUND)
        document = open_workbook(workbook) if edits else result.document
        return json_ready(record_into(document.checked(), *upload, or_beside=False))
