"""Adding rows to the Measurements and History tables, in whatever layout they have."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

from nextpoint.errors import Place, Problems, listing
from nextpoint.report.results import Report
from nextpoint.report.sentences import spell_point
from nextpoint.study.description import Measurement, Study
from nextpoint.tables.measurements import MeasurementTable
from nextpoint.tables.outputs import HISTORY
from nextpoint.tables.placing import placed
from nextpoint.tables.sheet import Sheet
from nextpoint.tables.table import Table
from nextpoint.workbook.book import Book
from nextpoint.workbook.editing import extend_tables, set_cells

NewRow = Mapping[str | int, str | float | None]
"""Values by column number or by header. A column that is missing is added."""


def append_rows(
    book: Book, table: Table, rows: Sequence[NewRow], also: Iterable[int] = ()
) -> tuple[int, dict[str, int]]:
    """Below all that is in the table's own columns, and `also` in these. Returns the first row, and the columns."""
    sheet, columns = table.sheet, dict(table.columns)
    values: dict[tuple[int, int], str | float] = {}
    free = max(
        [0, *(column for cells in sheet.rows.values() for column in cells), *(column for _, column in sheet.reserved)]
    )
    for header in dict.fromkeys(key for row in rows for key, value in row.items() if value is not None):
        if isinstance(header, str) and header not in columns:
            columns[header] = free = free + 1
            values[table.header_row, free] = header
    own = {*columns.values(), *also}
    filled = [number for number, cells in sheet.rows.items() if not own.isdisjoint(cells)]
    first = max([table.header_row, *filled, *(number for number, column in sheet.reserved if column in own)]) + 1
    for number, row in enumerate(rows, first):
        values |= {
            (number, columns[key] if isinstance(key, str) else key): value
            for key, value in row.items()
            if value is not None
        }
    set_cells(book, sheet.name, values)
    extend_tables(book, sheet.name, table.header_row, first, first + len(rows) - 1)
    return first, columns


def append_measurements(
    book: Book,
    reader: MeasurementTable,
    study: Study,
    rows: Sequence[tuple[Measurement, str | None]],
    *,
    excluded: int = 0,
) -> list[Place]:
    """`rows` come with their notes. The last `excluded` of them are marked so. Returns where each value went."""
    table = reader.table
    new: list[NewRow] = []
    value_columns: list[str | int] = []
    for index, (row, note) in enumerate(rows):
        point = row.point
        value_column, cells = placed(reader, study, row)
        value_columns.append(value_column)
        new.append(
            {
                **cells,
                "Time": reader.clock.typed(point.time),
                value_column: _limit(row) if row.censored else None if math.isnan(row.value) else row.value,
                "Exclude": "yes" if index >= len(rows) - excluded else None,
                "Id": row.id,
                "Row parameters": "; ".join(f"{name} = {value.text}" for name, value in point.row_parameters) or None,
                "Note": note or None,
            }
        )
    first, columns = append_rows(book, table, new, [*reader.value_columns, *reader.columns.scatters])
    return [
        table.sheet.place(number, columns.get(key, 1) if isinstance(key, str) else key)
        for number, key in enumerate(value_columns, first)
    ]


def _limit(row: Measurement) -> str:
    return f"{row.censored}{repr(row.value).removesuffix('.0')}"


def append_history(book: Book, sheet: Sheet, study: Study, report: Report) -> None:
    """Adds a row if the measurements are not those of the latest round."""
    table, problems, unit = Table(sheet, HISTORY, Problems()), Problems(), report.time_unit
    rounds = {int(text): row for row in table.rows() if (text := row.read("Round", problems) or "").isdigit()}
    texts = sorted(f"{row.point[:3]}{row.censored}{row.value:.12g}" for row in study.measurements)
    fingerprint = "D-" + hashlib.sha256(repr(texts).encode()).hexdigest()[:8]
    latest = rounds[max(rounds)] if rounds else None
    if (latest.read("Data fingerprint", problems) == fingerprint) if latest else not study.measurements:
        return
    before = (latest and latest.read("Measurements", problems)) or "0"
    added = [
        f"{spell_point(*row.point[:3], unit)}: {row.censored or ''}{row.value:g}"
        for row in study.measurements[int(before) if before.isdigit() else 0 :]
    ]
    planned = [
        spell_point(row["observable"], row["condition"], row["time"], unit) for row in report.plan if not row["status"]
    ]
    widest = max((row for row in report.ede if row["sd"] >= 0), key=lambda row: row["sd"], default=None)
    new: NewRow = {
        "Round": max(rounds, default=0) + 1,
        "Date": datetime.now().strftime("%Y-%m-%d %H:%M"),
        "Measurements": len(study.measurements),
        "Added": listing(added) or "Nothing, but earlier rows were changed or left out.",
        "Planned": listing(planned) or "Nothing",
        "Largest SD": float(f"{widest['sd']:.4g}") if widest else None,
        "Where": spell_point(widest["observable"], widest["condition"], widest["time"], unit) if widest else None,
        "Data fingerprint": fingerprint,
    }
    append_rows(book, table, [new])
