"""The columns of a table of anybody's layout, with their headers."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from nextpoint.errors import Place, refuse
from nextpoint.study.units import time_unit_named
from nextpoint.tables import values
from nextpoint.tables.plates.cells import could_be_time, is_number
from nextpoint.tables.plates.headers import Role, role_of
from nextpoint.tables.sheet import Cell, Sheet, column_letters
from nextpoint.tables.starters.wording import is_dose, stem_and_unit

_HEADER_SEARCH_ROWS = 200


@dataclass(frozen=True)
class Column:
    """`cells` are by row."""

    number: int
    header: Cell
    place: Place
    cells: dict[int, Cell]

    @property
    def title(self) -> str:
        return values.shown(self.header)

    def place_of(self, row: int) -> Place:
        return Place(self.place.sheet, f"{column_letters(self.number)}{row}")

    @cached_property
    def texts(self) -> dict[int, str]:
        return {row: values.shown(cell) for row, cell in self.cells.items()}

    @cached_property
    def distinct(self) -> set[str]:
        return set(self.texts.values())

    @cached_property
    def is_numeric(self) -> bool:
        return sum(map(is_number, self.cells.values())) > len(self.cells) / 2

    @cached_property
    def holds_doses(self) -> bool:
        cells = [cell for cell in set(self.cells.values()) if values.shown(cell) != "."]
        return 2 * sum(map(is_dose, cells)) > len(cells)


def columns_of(sheet: Sheet) -> list[Column]:
    return [own for own in _all_columns(sheet) if own.title]


def check_headed(sheet: Sheet) -> None:
    for column in (own for own in _all_columns(sheet) if not own.title and own.is_numeric and len(own.cells) > 2):
        cure = "Give it one, or head it with # to leave it out."
        raise refuse(f"This column has numbers, but no header. {cure}", column.place)


def _all_columns(sheet: Sheet) -> list[Column]:
    """Returns the filled columns under the first row that heads a table of numbers."""
    numbers = sorted(sheet.rows)

    def heads_table(index: int) -> tuple[bool, bool]:
        cells, below = sheet.rows[numbers[index]], sheet.rows[numbers[index + 1]]
        is_over_data = len(cells) > 1 and sum(map(could_be_time, below.values())) > 1
        return is_over_data and any(role_of(values.shown(own)) is Role.TIME for own in cells.values()), is_over_data

    if not (candidates := range(min(len(numbers) - 1, _HEADER_SEARCH_ROWS))):
        return []
    header = sheet.rows[row := numbers[max(candidates, key=heads_table)]]
    if (above := sheet.rows.get(row - 1)) and _are_units(header, above):
        texts = {own: values.shown(cell).strip("()[]-") for own, cell in header.items()}
        units = {own: f" ({text})" for own, text in texts.items() if text}
        header = {own: Cell(values.shown(cell) + units.get(own, "")) for own, cell in above.items()}
    cells = defaultdict[int, dict[int, Cell]](dict)
    for number in (own for own in numbers if own > row and sheet.rows[own] != header):
        for column, cell in sheet.rows[number].items():
            cells[column][number] = cell
    titles = {own: title for own in sorted(cells) if (title := header.get(own) or sheet.merged.get((row, own)))}
    if len(set(titles.values())) < len(titles):
        titles = _with_row_above(titles, sheet.rows.get(row - 1, {}))
    # A first column with no header only numbers the rows, as those from R and pandas do.
    kept = (own for own in sorted(cells) if own >= min(titles, default=own + 1))
    return [Column(own, titles.get(own, Cell("")), sheet.place(row, own), cells[own]) for own in kept]


def _are_units(cells: dict[int, Cell], above: dict[int, Cell]) -> bool:
    """Says whether a row gives the units of the headers above it, of which one is that of the times."""
    times = (own for own, cell in above.items() if role_of(values.shown(cell)) is Role.TIME and own in cells)
    return any(time_unit_named(values.shown(cells[own]).strip("()[]")) for own in times)


def _with_row_above(titles: dict[int, Cell], above: dict[int, Cell]) -> dict[int, Cell]:
    """Headers that repeat may be the lower of two rows. A cell above holds until the next, as if merged."""
    first, *others = titles
    name, unit = stem_and_unit(values.shown(above[first])) if first in above else ("", "")
    found, upper = dict(titles), None
    for column in others:
        if upper := above.get(column, upper):
            parts = (name, values.shown(upper), unit) if is_number(upper) else (values.shown(upper),)
            found[column] = Cell(" ".join(filter(None, (*parts, values.shown(titles[column])))))
    return found
