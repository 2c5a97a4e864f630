"""Writing CSV files in which text stays text, when a spreadsheet opens them."""

import csv
import io
import re
from collections.abc import Iterable

_FORMULA_START = r"\s*[=+\-@]"


def spreadsheet_csv(rows: Iterable[Iterable[object]]) -> str:
    """Returns the rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it.

    Numbers must be passed as numbers, or a negative one becomes text. `nextpoint record` takes the apostrophe off.
    """
    text = io.StringIO(newline="")
    csv.writer(text).writerows([_guarded(value) if isinstance(value, str) else value for value in row] for row in rows)
    return text.getvalue()


def _guarded(text: str) -> str:
    text = re.sub(r"[\x00-\x1f]", " ", text).strip()
    return f"'{text}" if re.match(_FORMULA_START, text) else text


def unguarded(field: str) -> str:
    return field[1:] if field.startswith("'") and re.match(_FORMULA_START, field[1:]) else field
