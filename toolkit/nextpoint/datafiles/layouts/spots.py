"""What the cells of a plate reader's export look like."""

import re

from nextpoint.datafiles.cells.sheet import Cell, Sheet
from nextpoint.datafiles.cells.times import could_be_time
from nextpoint.datafiles.cells.values import is_number, shown
from nextpoint.study.plates import well_named

_DATE = re.compile(r"[0-9]{1,4}([./-])[0-9]{1,2}\1[0-9]{2,4}\b|[0-9]:[0-9]{2} ?[AP]M\b|[0-9]{2}T[0-9]{2}:", re.I)
_CAPTION_ROWS = 4

Spot = tuple[int, int]
"""A cell's row and column."""


def has_date(text: str) -> bool:
    """Says whether the text holds a date, or a time of day with AM or PM."""
    return bool(_DATE.search(text))


def well_in(cell: Cell | None) -> str | None:
    """Returns the well that the cell names, alone or in brackets after a sample's name."""
    if cell is None or cell.kind != "text" or len(text := str(cell.value)) > 60:
        return None
    match = re.search(r"\((\w{2,5})\) *$", text) if text.rstrip().endswith(")") else None
    return well_named(match[1] if match else text)


def cell_at(sheet: Sheet, spot: Spot) -> Cell | None:
    """Returns the cell that shows at this spot, which may be part of a merged range."""
    return sheet.rows.get(spot[0], {}).get(spot[1]) or sheet.merged.get(spot)


def text_at(sheet: Sheet, row: int, column: int) -> str:
    return shown(cell) if (cell := cell_at(sheet, (row, column))) else ""


def line_text(sheet: Sheet, row: int, most: int = 3) -> str:
    """Returns the first few cells of a row as one text."""
    return " ".join(shown(cell) for _, cell in sorted(sheet.rows.get(row, {}).items())[:most])[:80]


def caption_rows(sheet: Sheet, row: int, reach: int = _CAPTION_ROWS) -> list[int]:
    """Returns the lines of text above a row, nearest first, as far as the previous table."""
    found = []
    for above in range(row - 1, max(row - 1 - reach, 0), -1):
        if cells := sheet.rows.get(above):
            first, *others = (cell for _, cell in sorted(cells.items()))
            starts_like_data = could_be_time(first) or len(shown(first)) < 3
            if starts_like_data and (any(map(is_number, others)) or len(others) > 6):
                break
            found.append(above)
    return found


def title_above(sheet: Sheet, row: int) -> str:
    """Returns the nearest caption of the table that starts in this row, or an empty text."""
    rows = caption_rows(sheet, row)
    return line_text(sheet, rows[0], 2 if len(sheet.rows[rows[0]]) > 3 else 3) if rows else ""
