"""Which map a plate reader's file goes with, and which of its readings are new."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from nextpoint.errors import Place, Problems, listing, refuse
from nextpoint.study.description import Measurement
from nextpoint.study.plates import BLANK, Plate
from nextpoint.study.wording import spell_point
from nextpoint.tables.names import Names
from nextpoint.tables.outputs import PLAN, PROTOCOL
from nextpoint.tables.plates.blocks import Block
from nextpoint.tables.plates.finding import chosen_block
from nextpoint.tables.plates.maps import Mapped, read_map
from nextpoint.tables.plates.readings import fingerprint, plate_readings
from nextpoint.tables.sheet import Cell, keyword
from nextpoint.workbook.data_files import sheets_in
from nextpoint.workbook.document import Document


class NewRows(NamedTuple):
    """`rows` come with their notes, and the last `excluded` of them are to be marked so."""

    rows: list[tuple[Measurement, str]]
    excluded: int
    already_recorded: int
    left_out: int
    summary: str | None = None


def plate_rows(
    document: Document, blocks: list[Block], file: Path, plate_map: str | None, typed: str | None, problems: Problems
) -> NewRows:
    stored = next((own for own in document.study.plates if keyword(own.name) == keyword(plate_map or "")), None)
    given = _from_file(Path(plate_map), document, problems) if plate_map and not stored else None
    needs_times = any(item.time is None and not item.is_blank for item in given or ())
    block = chosen_block(blocks, typed, file.name, needs_times=needs_times)
    earlier = _recorded(document, mark := fingerprint(block))
    if earlier and not plate_map:
        return NewRows([], 0, sum(map(len, earlier.values())), 0, f"'{block.name}' has been recorded already.")
    plate = None if given else stored or _waiting_plate(document, block, file)
    read = plate_readings(
        block,
        _of_plate(plate, document, block, len(blocks) > 1, problems) if plate else given or [],
        document.study,
        problems,
    )
    rows, taken = [], set(document.study.used_ids)
    for row, well in read.rows:
        if (old := earlier.get(well)) and (
            old[0].point[:2] != row.point[:2] or (not block.is_kinetic and old[0].point != row.point)
        ):
            spelled = spell_point(*old[0].point[:3], document.study.settings.time_unit)
            message = f"The well {well} of this read is already recorded, as {spelled}."
            problems.error(
                old[0].place, f"{message} If that map was wrong, delete its rows, and record the file again."
            )
        elif not (old and row.point.time in {own.point.time for own in old}):
            name = row.id if row.id and row.id not in taken else f"W-{mark}-{well}"
            row = replace(row, id=name, run=row.run or f"Plate {mark}")
            rows.append(
                (
                    row,
                    "; ".join(
                        filter(None, [document.plan.notes.get(name), f"Well {well} of read {mark}, from {file.name}"])
                    ),
                )
            )
    summary = f"{read.summary} The map is the Protocol's, of {plate.name}." if plate else read.summary
    return NewRows(rows, 0, len(read.rows) - len(rows), read.left_out, summary)


def _from_file(path: Path, document: Document, problems: Problems) -> list[Mapped]:
    sheets = sheets_in(path)
    named = [sheet for sheet in sheets if re.search("map|layout", keyword(sheet.name.rpartition("]")[2]))]
    if len(sheets := named or [sheet for sheet in sheets if sheet.rows] or sheets) > 1:
        raise refuse("It has several sheets. Name the one with the map Map.", Place(path.name))
    mapped = read_map(sheets[0], document.study, problems)
    problems.raise_errors()
    return mapped


def _recorded(document: Document, mark: str) -> dict[str, list[Measurement]]:
    """By well, the rows that came from the read with this fingerprint. Their Ids or their notes say so."""
    readings, found = document.inputs.readings, dict[str, list[Measurement]]()
    pattern = re.compile(rf"W-{mark}-(\w+)|Well (\w+) of read {mark}")
    for row in readings.used + readings.excluded:
        if match := pattern.search(f"{row.id} {readings.notes.get(row.place)}"):
            found.setdefault(match[1] or match[2], []).append(row)
    return found


def _waiting_plate(document: Document, block: Block, file: Path) -> Plate:
    """Of several, one without results comes first, and then one under way. If that leaves two, it asks."""
    study, wells = document.study, block.wells
    under_way = {item.id for item in study.pending}
    begun = max((own.number for own in study.plates if own.ids & study.used_ids), default=0)
    waiting = [own for own in study.plates if own.ids - study.used_ids and (own.ids & under_way or own.number >= begun)]
    if not waiting:
        cure = "Give one with --map, or set Plate under Settings and plan, so that the Protocol has one."
        raise refuse(f"It is a plate reader's export, and no plate map is waiting for it. {cure}", Place(file.name))
    for fits in (
        lambda own: {item.well for item in own.placements if item.id} <= wells,
        lambda own: {item.well for item in own.placements} >= wells,
        lambda own: not own.ids & study.used_ids,
    ):
        waiting = [own for own in waiting if fits(own)] or waiting
    # Rows that are under way tell of a plate that was set up, and rows that are not of one that may never be.
    waiting = [own for own in waiting if own.ids & under_way] or waiting
    if len(waiting) > 1:
        names = listing([f"'{own.name}'" for own in reversed(waiting)], 8)
        raise refuse(
            f"Several planned plates have no results yet: {names}. Say which this is, by the name at the top of the "
            f'Protocol that you worked from, as in --map "{waiting[-1].name}".',
            Place(file.name),
        )
    return waiting[0]


def _of_plate(plate: Plate, document: Document, block: Block, several: bool, problems: Problems) -> list[Mapped]:
    """With any corrections in the Plan. Rows that were given up, or that have a result, are passed over."""
    study, plan, wells = document.study, document.plan, block.wells
    given_up = plan.marked - {item.id for item in study.pending}
    found = [
        Mapped(own.well, None, BLANK, None, Place(PROTOCOL.name))
        for own in plate.placements
        if not own.id and own.well in wells
    ]
    own_rows = [own for own in plate.placements if own.id and own.id not in given_up | study.used_ids]
    planned = [own for own in plate.placements if own.id]
    names = Names("observable", dict.fromkeys(own.observable for own in planned))
    if len(names.names) > 1 and (several or len({own.well for own in planned}) < len(planned)):
        if not (name := names.find(block.name)):
            raise refuse(
                f"{plate.name} has several observables, and nothing says which '{block.name}' is. Name the read as one "
                f"of them ({listing(names.names)}) in the file, or give a --map.",
                Place(block.sheet.name),
            )
        own_rows = [own for own in own_rows if own.observable == name]
    reader = document.inputs.table
    for own in own_rows:
        with problems.catching(place := Place(PROTOCOL.name, f"well {own.well}")):
            observable, condition, time, _ = plan.open.get(own.id) or (
                reader.observables.read(Cell(own.observable)),
                reader.conditions.named(own.condition),
                own.time,
                (),
            )
            well = plan.wells.get(own.id) if plate is _latest_with(own.id, document) else None
            run = plan.runs.get(own.id) if plate is _latest_with(own.id, document) else None
            found.append(
                Mapped(well or own.well, observable, condition, time, place, _run(run or own.run, plate), own.id)
            )
    if len({item.well for item in found}) < len(found):
        problems.error(
            Place(PLAN.name), "Two of its rows name one well, or a row names a blank. Correct the column Well."
        )
    return found


def _latest_with(name: str, document: Document) -> Plate:
    """The plate that the Plan's row of this Id describes."""
    return next(plate for plate in reversed(document.study.plates) if name in plate.ids)


def _run(planned: str, plate: Plate) -> str:
    """Two plates that were planned for one round are two runs all the same."""
    return f"{planned}, {plate.name}" if planned else plate.name
