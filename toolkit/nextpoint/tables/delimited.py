"""CSV and TSV files, in the encodings and dialects that instruments and colleagues send."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from nextpoint import limits
from nextpoint.errors import Place, refuse
from nextpoint.tables.sheet import EITHER_MARK, Cell, Sheet, clean

_DELIMITERS = "\t;,"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECIMAL = re.compile(r"[<>]?=? ?[-+−]?(?![1-9][0-9]{0,2}[.,][0-9]{3}%?$)[0-9]*([.,])[0-9]+(?:[eE][-+]?[0-9]+)?%?")


def read_delimited(data: bytes, name: str) -> Sheet:
    text = _decoded(data, name)
    if (
        max(text.count("\n"), text.count("\r")) > 4 * limits.ROWS
        or max(map(text.count, _DELIMITERS)) > 4 * limits.CELLS
    ):
        raise refuse(
            f"The file is over the limit of {limits.ROWS:,} rows or {limits.CELLS:,} cells. Split it.", Place(name)
        )
    hint = re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE)
    delimiter = hint[1] if hint else max(_DELIMITERS, key=lambda delimiter: _fit(text[:200_000], delimiter))
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=False
    )
    try:
        rows = list(reader)
    except csv.Error as mistake:
        raise refuse(
            f"It cannot be read as a table ({mistake}). Look for an unclosed quote.",
            Place(name, f"line {reader.line_num}"),
        ) from None
    _check_quotes(rows, delimiter, name)
    marks = {match[1] for row in rows for field in row if (match := _DECIMAL.fullmatch(field.strip()))}
    # Semicolons part the columns where a comma is the decimal mark, so a point may well set off thousands there.
    mark = marks.pop() if len(marks) == 1 else EITHER_MARK if delimiter == ";" else None
    return Sheet.of(
        name, ([Cell(_unguarded(field), decimal_mark=mark) if clean(field) else None for field in row] for row in rows)
    )


def _decoded(data: bytes, name: str) -> str:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and data[:200].count(0) > len(data[:200]) / 4:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            if "\0" not in (text := data.decode(encoding).rstrip("\0\x1a")):
                return text
        except UnicodeDecodeError:
            continue
    raise refuse(
        "It is neither a workbook nor text in UTF-8, UTF-16 or Windows-1252. Save it as CSV UTF-8.", Place(name)
    )


def _fit(text: str, delimiter: str) -> tuple[bool, int]:
    """Whether the delimiter sets a Time or Id header apart, and how many lines it splits alike."""
    try:
        rows = list(islice(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter), 300))
    except csv.Error:
        return False, 0
    header = re.compile(r"(time|id)\b[^,;\t]{0,20}|time_\w+", re.IGNORECASE)
    headed = any(len(row) > 1 and any(header.fullmatch(clean(field)) for field in row) for row in rows)
    return headed, max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


def _check_quotes(rows: list[list[str]], delimiter: str, name: str) -> None:
    """A quote that is never closed swallows the rows after it."""
    for number, row in enumerate(rows, 1):
        later_lines = (line for field in row if "\n" in field or "\r" in field for line in field.splitlines()[1:])
        if any(line.count(delimiter) >= max(len(row) - 1, 2) and re.search("[0-9]", line) for line in later_lines):
            raise refuse(
                "A quote opens here and runs on into later rows. Close it, or delete it.", Place(name, f"row {number}")
            )


def _unguarded(field: str) -> str:
    return field[1:] if re.match(r"'[=+\-@]", field) else field


def write_delimited(rows: Iterable[Iterable[object]], delimiter: str = "\t") -> bytes:
    """As UTF-8. A formula that starts with a minus sign is bracketed, so that no spreadsheet runs it."""
    text = io.StringIO(newline="")
    fields = (
        [
            f"({value})" if isinstance(value, str) and re.match(r"-(?![0-9.e;+-]+$)[^;]*$", value) else value
            for value in row
        ]
        for row in rows
    )
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(fields)
    return text.getvalue().encode()
