"""Other people's files of data, as sheets."""

from dataclasses import replace
from pathlib import Path

from nextpoint.tables.delimited import read_delimited
from nextpoint.tables.sheet import Sheet
from nextpoint.workbook.ooxml.book import Book
from nextpoint.workbook.ooxml.package import file_bytes


def sheets_in(file: Path) -> list[Sheet]:
    """Those of a workbook are named as in '[file.xlsx]Sheet1'."""
    if not (data := file_bytes(file)).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return [read_delimited(data, file.name)]
    book = Book(data, file.name)
    return [replace(book.sheet(name), name=f"[{file.name}]{name}") for name in book.sheet_parts]
