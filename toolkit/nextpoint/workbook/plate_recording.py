"""Which map a plate reader's file goes with, and which of its readings are new."""

import math
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from nextpoint.errors import Place, Problems, listing, refuse
from nextpoint.study.description import Measurement
from nextpoint.study.plates import BLANK, Plate
from nextpoint.study.plausibility import check_plausibility
from nextpoint.study.wording import spell_point
from nextpoint.tables.outputs import PROTOCOL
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
    name = _observable_read(document, block, None if given or len(blocks) > 1 else file)
    plate = None if given else stored or _waiting_plate(document, block, blocks, name, file)
    if plate:
        mapped = _of_plate(plate, document, block, name, len(blocks) > 1, problems)
    else:
        _check_is_mapped(name, {item.observable for item in given or ()}, "the map", block)
        mapped = [item for item in given or () if not name or item.observable in (name, None)]
    read = plate_readings(block, mapped, document.study, problems)
    rows, taken = [], set(document.study.used_ids)
    for row, well in _unrecorded(read.rows, earlier, document, block.is_kinetic, problems):
        own = row.id if row.id and row.id not in taken else f"W-{mark}-{well}"
        notes = filter(None, [document.plan.notes.get(own), f"Well {well} of read {mark}, from {file.name}"])
        rows.append((replace(row, id=own, run=row.run or f"Plate {mark}"), "; ".join(notes)))
    check_plausibility(replace(document.study, measurements=tuple(row for row, _ in rows)), problems)
    summary = f"{read.summary} The map is the Protocol's, of {plate.name}." if plate else read.summary
    return NewRows(rows, 0, len(read.rows) - len(rows), read.left_out, summary)


def _unrecorded(
    rows: list[tuple[Measurement, str]],
    earlier: dict[str, list[Measurement]],
    document: Document,
    kinetic: bool,
    problems: Problems,
) -> list[tuple[Measurement, str]]:
    """Those that are recorded must mean what they meant. A few may differ, having been corrected by hand."""
    cure = "If that map was wrong, delete its rows, and record the file again."
    by_time = {(well, row.point.time): row for well, own in earlier.items() for row in own}
    fixed = slice(2 if kinetic else 3)  # A kinetic well keeps its observable and condition, but not its time.
    for row, well in rows:
        if (old := earlier.get(well)) and old[0].point[fixed] != row.point[fixed]:
            spelled = spell_point(*old[0].point[:3], document.study.settings.time_unit)
            problems.error(old[0].place, f"The well {well} of this read is already recorded, as {spelled}. {cure}")
    pairs = [(by_time[key], row) for row, well in rows if (key := (well, row.point.time)) in by_time]
    pairs = [(old, row) for old, row in pairs if not (old.censored or row.censored)]
    changed = [old for old, row in pairs if not math.isclose(old.value, row.value, rel_tol=1e-9)]
    if len(changed) > len(pairs) / 2:
        message = "This read is already recorded with other values, as if its map had other blanks."
        problems.error(changed[0].place, f"{message} {cure}")
    return [(row, well) for row, well in rows if (well, row.point.time) not in by_time]


def _observable_read(document: Document, block: Block, file: Path | None) -> str | None:
    """The one that the read is named after, or else the `file`. A single letter in its name may be a plate's."""
    observables = document.inputs.table.observables
    if (name := observables.find(block.name)) or not file:
        return name
    if name := observables.find(file.stem):
        return name
    named = {
        own
        for own in observables.names
        if len(own) > 1 and re.search(rf"(?i)(?<![^\W_]){re.escape(own)}(?![^\W_])", file.stem)
    }
    return named.pop() if len(named) == 1 else None


def _check_is_mapped(name: str | None, mapped: Collection[str | None], source: str, block: Block) -> None:
    if name and name not in mapped:
        raise refuse(
            f"By its name, this is a read of {name}, and {source} has no well for that. Choose another read or "
            "map, or correct the name.",
            Place(block.sheet.name),
        )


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


def _waiting_plate(document: Document, block: Block, blocks: list[Block], name: str | None, file: Path) -> Plate:
    """Of several, one that still lacks this read comes first, and then one under way. If that leaves two, it asks."""
    study, wells = document.study, block.wells
    under_way = {item.id for item in study.pending}
    begun = max((own.number for own in study.plates if own.ids & study.used_ids), default=0)
    waiting = [own for own in study.plates if own.ids - study.used_ids and (own.ids & under_way or own.number >= begun)]
    if not waiting:
        cure = "Give one with --map, or set Plate under Settings and plan, so that the Protocol has one."
        raise refuse(f"It is a plate reader's export, and no plate map is waiting for it. {cure}", Place(file.name))
    if len(waiting) == 1:
        return waiting[0]
    siblings = [_recorded(document, fingerprint(own)) for own in blocks if name and own is not block]
    of_file = {row.id for found in siblings for rows in found.values() for row in rows}

    def unread(plate: Plate) -> bool:
        """A few typed Results are no read."""
        ids = {own.id for own in plate.placements if own.id and name in (None, own.observable)}
        return len(ids & study.used_ids) < len(ids) / 2

    for fits in (
        lambda own: {item.well for item in own.placements if item.id} <= wells,
        lambda own: {item.well for item in own.placements} >= wells,
        unread,
        lambda own: own.ids & of_file,
    ):
        waiting = [own for own in waiting if fits(own)] or waiting
    # Rows that are under way tell of a plate that was set up. One without them or results may never be.
    if any(own.ids & under_way for own in waiting):
        waiting = [own for own in waiting if own.ids & (under_way | study.used_ids)]
    if len(waiting) > 1:
        names = listing([f"'{own.name}'" for own in reversed(waiting)], 8)
        raise refuse(
            f"Several planned plates wait for results: {names}. Say which this is, by the name at the top of the "
            f'Protocol that you worked from, as in --map "{waiting[-1].name}".',
            Place(file.name),
        )
    return waiting[0]


def _of_plate(
    plate: Plate, document: Document, block: Block, name: str | None, several: bool, problems: Problems
) -> list[Mapped]:
    """With any corrections in the Plan. Rows that were given up, or that have a result, are passed over.

    `name` is the observable that was read, if that is known, and `several` says that the file has other reads.
    """
    study, plan, wells = document.study, document.plan, block.wells
    given_up = plan.marked - {item.id for item in study.pending}
    found = [
        Mapped(own.well, None, BLANK, None, Place(PROTOCOL.name))
        for own in plate.placements
        if not own.id and own.well in wells
    ]
    planned, passed_over = [own for own in plate.placements if own.id], given_up | study.used_ids
    own_rows = [own for own in planned if own.id not in passed_over]
    names = list(dict.fromkeys(own.observable for own in planned))
    _check_is_mapped(name, names, plate.name, block)
    if name:
        own_rows = [own for own in own_rows if own.observable == name]
    elif len(names) > 1:
        doubt = f"{plate.name} has several observables, and nothing says which '{block.name}' is."
        cure = f"the read{'' if several else ' or its file'} after one of them ({listing(names)})"
        if several or len({own.well for own in planned}) < len(planned):
            raise refuse(f"{doubt} Name {cure}, or give a --map.", Place(block.sheet.name))
        units = {study.observable[own].unit for own in names if own in study.observable}
        if len(units) > 1 or "" in units:
            cure = f"It was taken for all. If that is wrong, delete its rows, name {cure}, and record it again."
            problems.warn(Place(block.sheet.name), f"{doubt} {cure}")
    reader = document.inputs.table
    for own in own_rows:
        with problems.catching(place := Place(PROTOCOL.name, f"well {own.well}")):
            observable, condition, time, _ = plan.open.get(own.id) or (
                reader.observables.read(Cell(own.observable)),
                reader.conditions.named(own.condition),
                own.time,
                (),
            )
            run = plan.runs.get(own.id) if plate is _latest_with(own.id, document) else None
            found.append(Mapped(own.well, observable, condition, time, place, _run(run or own.run, plate), own.id))
    return found


def _latest_with(name: str, document: Document) -> Plate:
    """The plate that the Plan's row of this Id describes."""
    return next(plate for plate in reversed(document.study.plates) if name in plate.ids)


def _run(planned: str, plate: Plate) -> str:
    """Two plates that were planned for one round are two runs all the same."""
    return f"{planned}, {plate.name}" if planned else plate.name
