"""The maps of planned rounds, as a hidden sheet keeps them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from nextpoint.study.plates import Placement, Plate
from nextpoint.tables.sheet import Sheet
from nextpoint.tables.values import shown


def plate_rows(plates: Sequence[Plate]) -> Iterator[list[str]]:
    """All as text, which no spreadsheet rounds."""
    for plate in plates:
        yield from ([str(plate.number), str(plate.size), *map(str, own)] for own in plate.placements)


def read_plates(sheet: Sheet) -> tuple[Plate, ...]:
    """Rows that are not placements are passed over."""
    found: dict[tuple[int, int], list[Placement]] = defaultdict(list)
    for _, cells in sorted(sheet.rows.items()):
        number, size, well, name, observable, condition, time, run = (
            shown(cells[column]) if column in cells else "" for column in range(1, 9)
        )
        with suppress(ValueError):
            if not math.isnan(moment := float(time)):
                found[int(number), int(size)].append(Placement(well, name, observable, condition, moment, run))
    return tuple(Plate(*key, tuple(own)) for key, own in found.items())
