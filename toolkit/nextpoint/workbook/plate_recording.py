"""Which readings of a plate reader's file are new to the workbook."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

from nextpoint.errors import Place, Problems, counted
from nextpoint.study.description import Measurement
from nextpoint.study.plausibility import check_plausibility
from nextpoint.tables.plates.blocks import Block
from nextpoint.tables.plates.finding import chosen_block
from nextpoint.tables.plates.likeness import fingerprint
from nextpoint.tables.plates.omissions import Omissions
from nextpoint.tables.plates.readings import WellReading, plate_readings
from nextpoint.tables.plates.signals import courses_of
from nextpoint.tables.repeats import TypedResults
from nextpoint.tables.sheet import keyword
from nextpoint.workbook.document import Document
from nextpoint.workbook.new_rows import GIVEN_UP, Choices, NewRows, PlateView
from nextpoint.workbook.plate_maps import check_is_mapped, map_in_file, map_of_plate, observable_read, waiting_plate
from nextpoint.workbook.recorded_reads import Read, check_is_no_copy, plate_of, recorded_reads, unrecorded


def plate_rows(document: Document, blocks: list[Block], file: Path, choices: Choices, problems: Problems) -> NewRows:
    study, reads = document.study, recorded_reads(document)
    plate = next((own for own in study.plates if keyword(own.name) == keyword(choices.plate_map or "")), None)
    kinetic = partial(chosen_block, blocks, choices.block, file.name, needs_times=True)
    given = map_in_file(Path(choices.plate_map), document, kinetic, problems) if choices.plate_map and not plate else []
    needs_times = any(item.time is None and not item.is_blank for item in given)
    needs_times |= not given and any(own.is_kinetic for own in ([plate] if plate else study.plates[-1:]))
    block = chosen_block(blocks, choices.block, file.name, needs_times=needs_times)
    courses, mark = courses_of(block, study.settings.time_unit, problems), fingerprint(block)
    earlier = reads.get(mark, {})
    if earlier and not choices.plate_map:
        plate = plate_of(earlier, study.plates)
        if not (plate and (choices.all_times or plate.is_kinetic)):
            return _recorded_before(block, earlier, bool(plate), problems)._replace(plate=PlateView(courses))
    name = observable_read(document, block, None if given or len(blocks) > 1 else file)
    if not (earlier or choices.new_read):
        observables = {name} if name else {item.observable for item in given if not item.is_blank}
        check_is_no_copy(courses, reads.values(), observables, document, file.name)
    if given:
        check_is_mapped(name, {item.observable for item in given}, "the map", block)
        mapped = [item for item in given if not name or item.observable in (name, None)]
    else:
        siblings = (reads.get(fingerprint(own), {}) for own in blocks if name and own is not block)
        plate = plate or waiting_plate(document, block, name, siblings, file.name)
        mapped = map_of_plate(plate, document, block, name, len(blocks) > 1, problems)
    failed = [item for item in mapped if item.id in document.plan.given_up]
    wanted = [item for item in mapped if item.id not in document.plan.given_up]
    read = plate_readings(block, courses, wanted, study, problems, all_times=choices.all_times)
    for item in failed:
        read.omissions.add(GIVEN_UP, item.well, Place(block.sheet.name), len(courses.get(item.well, ())))
    omitted = read.omissions.count
    new = unrecorded(read.readings, earlier, study.settings.time_unit, block.is_kinetic, problems)
    new = _without_results(new, document, read.omissions, problems)
    rows = [_noted(own, mark, document, file) for own in new]
    read.omissions.warn(problems)
    check_plausibility(replace(study, measurements=tuple(row for row, _ in rows)), problems)
    summary = read.summary + (f" The map is the Protocol's, of {plate.name}." if plate else "")
    if len(blocks) > 1:
        summary += f" The file also has {counted(len(blocks) - 1, 'other read')}."
    already = len(read.readings) - len(new) - (read.omissions.count - omitted)
    return NewRows(rows, 0, already, read.omissions.count, summary, PlateView(courses, mapped, new))


def _recorded_before(block: Block, earlier: Read, is_planned: bool, problems: Problems) -> NewRows:
    omissions, how = Omissions(), "use --all-times" if is_planned else "give its map again, with --map"
    for well, rows in earlier.items():
        more = max(len(block.series.get(well, ())) - len(rows), 0)
        reason = f"The file has more times than were recorded from it. To record them all, {how}."
        omissions.add(reason, well, Place(block.sheet.name), more)
    omissions.warn(problems)
    summary = f"'{block.name}' has been recorded already."
    return NewRows([], 0, sum(map(len, earlier.values())), omissions.count, summary)


def _without_results(
    readings: list[WellReading], document: Document, omissions: Omissions, problems: Problems
) -> list[WellReading]:
    """Returns those that have not been typed as a Result, with or without their background."""
    known = [*document.inputs.readings.excluded, *document.study.measurements]
    results, typed, new = {row.id: row for row in known if row.id}, TypedResults(known, problems), []
    for own in readings:
        if own.row.id not in document.study.used_ids:
            if own.row.id or not (typed.has(own.row) or typed.has(own.row, own.raw)):
                new.append(own)
        elif not _equals(results.get(own.row.id or ""), own):
            reason = "The Plan's row already has another result. If the file is right, correct or clear that one."
            omissions.add(reason, own.well, own.row.place)
    return new


def _equals(result: Measurement | None, reading: WellReading) -> bool:
    return result is not None and any(math.isclose(result.value, own) for own in (reading.raw, reading.row.value))


def _noted(reading: WellReading, mark: str, document: Document, file: Path) -> tuple[Measurement, str]:
    row, name = reading.row, reading.row.id or f"W-{mark}-{reading.well}"
    notes = filter(None, [document.plan.note_of(name), f"Well {reading.well} of read {mark}, from {file.name}"])
    return replace(row, id=name, run=row.run or f"Plate {mark}", well=reading.well), "; ".join(notes)
