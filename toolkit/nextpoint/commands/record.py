"""`nextpoint record`."""

from pathlib import Path
from typing import Any

from nextpoint.notebook import File
from nextpoint.reporting.content import json_ready
from nextpoint.workbook.new_rows import Choices
from nextpoint.workbook.recording import record_file


def record(
    workbook: File,
    file: File,
    *,
    map: File | None = None,
    block: str | None = None,
    all_times: bool = False,
    new_read: bool = False,
) -> dict[str, Any]:
    """Adds the measurements in another file, unless they are there already.

    Args:
        workbook: The study's workbook.
        file: A CSV, TSV or workbook, in any layout that the Measurements sheet may have; or a plate reader's export.
        map: The plate map for an export, or the name of a planned plate. By default, the Protocol's.
        block: Which of several reads or plates in an export, by name or number.
        all_times: Record every reading of the mapped wells at the export's own time, whatever Time the map has.
        new_read: Record an export even though it is nearly the same as one that is recorded.

    Returns:
        The counts `added`, `already_recorded` and `left_out`, with `workbook`, `warnings`, and for an export a
        sentence on what was `read`.

    Raises:
        InputError: Something cannot be read, or could mean two things. Then nothing is recorded.

    Example:
        >>> book = nextpoint.init("A -> ; k*A; A = 1; k = 1", "decay.xlsx")["workbook"]
        >>> _ = Path("new.csv").write_text("Time,A\\n1,0.37\\n2,0.14\\n")
        >>> nextpoint.record(book, "new.csv")["added"], nextpoint.record(book, "new.csv")["added"]
        (2, 0)
    """
    choices = Choices(None if map is None else str(map), None if block is None else str(block), all_times, new_read)
    return json_ready(record_file(Path(workbook), Path(file), choices))
