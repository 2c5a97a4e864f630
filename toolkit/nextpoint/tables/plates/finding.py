"""All blocks of a file, each under a name of its own, and the one that is meant."""

import re
from collections import Counter
from collections.abc import Sequence

from nextpoint.errors import Place, counted, refuse
from nextpoint.tables.plates.blocks import Block, Transposed, line_text
from nextpoint.tables.plates.grids import grids
from nextpoint.tables.plates.lists import by_column, by_row
from nextpoint.tables.sheet import Sheet, keyword

_MOST_LISTED = 40


def find_blocks(sheets: Sequence[Sheet]) -> list[Block]:
    found = [block for sheet in sheets for block in _blocks_in(sheet)]
    for qualifier in (_plate_of, lambda block: block.sheet.name.rpartition("]")[2] * (len(sheets) > 1)):
        for name in [name for name, count in Counter(block.name for block in found).items() if count > 1]:
            same = [(block, qualifier(block)) for block in found if block.name == name]
            for block, own in same if len({own for _, own in same}) > 1 else ():
                block.name = f"{own} {name}".strip()
    counts, seen = Counter(block.name for block in found), Counter[str]()
    for block in (block for block in found if counts[block.name] > 1):
        seen[block.name] += 1
        block.name += f" ({seen[block.name]})"
    return found


def _blocks_in(sheet: Sheet) -> list[Block]:
    found = [block for block in by_column(sheet) if block.holds_readings()]
    found += [block for block in by_row(sheet, _rows_of(found)) if block.holds_readings()]
    found += [block for block in grids(sheet, _rows_of(found)) if block.holds_readings()]
    if not found and len(sheet.rows) < 1000:
        found = [block for block in grids(Transposed.from_sheet(sheet)) if block.holds_readings()]
    return _parts_joined(sorted(found, key=lambda block: block.first_row))


def _parts_joined(blocks: list[Block]) -> list[Block]:
    """A large plate's kinetic read may come as several tables, with the same times and other wells."""
    found: list[Block] = []
    for block in blocks:
        last = found[-1] if found and block.is_kinetic else None
        alike = last and [own.time for own in last.frames] == [own.time for own in block.frames]
        if last and alike and block.name in (last.name, "Plate") and last.wells.isdisjoint(block.wells):
            for frame, more in zip(last.frames, block.frames, strict=True):
                frame.wells.update(more.wells)
        else:
            found.append(block)
    return found


def _rows_of(blocks: list[Block]) -> set[int]:
    frames = [frame for block in blocks for frame in block.frames]
    return {frame.spot[0] for frame in frames} | {row for frame in frames for row, _ in frame.wells.values()}


def _plate_of(block: Block) -> str:
    """The nearest line above that names a plate."""
    lines = (line_text(block.sheet, row, 2) for row in sorted(block.sheet.rows, reverse=True) if row < block.first_row)
    return next((text for text in lines if re.match(r"(?i)(?:plate(?! type| def)|barcode|id1)", text)), "")


def chosen_block(blocks: list[Block], typed: str | None, file: str, *, needs_times: bool) -> Block:
    """Never a guess: if nothing is `typed`, only one block may be of the kind that the map needs."""
    if typed is None:
        fitting = [block for block in blocks if block.is_kinetic or not needs_times] or blocks
        problem = f"It holds {counted(len(fitting), 'read')}."
    else:
        exact = [block for block in blocks if keyword(block.name) == keyword(typed)]
        numbered = [block for number, block in enumerate(blocks, 1) if str(number) == typed.strip()]
        fitting = exact or numbered or [block for block in blocks if keyword(typed) in keyword(block.name)]
        problem = f"{'Several reads match' if fitting else 'No read matches'} '{typed}'."
    if len(fitting) == 1:
        return fitting[0]
    names = [f"{number} '{block.name}' ({describe(block)})" for number, block in enumerate(blocks[:_MOST_LISTED], 1)]
    raise refuse(f"{problem} Choose one with --block, by its name or its number: {'; '.join(names)}.", Place(file))


def describe(block: Block) -> str:
    return counted(len(block.wells), "well") + (f" at {counted(len(block.cycles), 'time')}" if block.is_kinetic else "")
