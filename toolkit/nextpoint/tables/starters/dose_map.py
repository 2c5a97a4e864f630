"""Reading a plate map that gives doses, and not the names of conditions: as a list of wells, or as grids."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from nextpoint.errors import Place, Problems, Unreadable, listing
from nextpoint.tables import values
from nextpoint.tables.plates.grids import grids
from nextpoint.tables.plates.maps import BLANK_WORDS, UNUSED_WORDS, wells_in
from nextpoint.tables.schema import PLATE_MAP
from nextpoint.tables.sheet import Cell, Sheet, keyword
from nextpoint.tables.starters.amounts import Amounts
from nextpoint.tables.starters.library import IGNORE, Columns, Input, Starter
from nextpoint.tables.starters.series import Doses
from nextpoint.tables.starters.wording import amount_in, doses_in, is_dose, likeness, stem_and_unit, unlike_labels
from nextpoint.tables.table import Table

_NO_DOSES = ("replicate", "repl", "rep", "repeat", "row", "column", "col")


class DoseMap(NamedTuple):
    """The doses in each sample's well, the wells of the blanks, and the subjects and units that the map names."""

    samples: dict[str, Doses]
    blanks: list[str]
    subjects: dict[str, str]
    units: dict[str, str]


class _Entry(NamedTuple):
    """What one cell says of a well. It is the dose of this `input`, if its column or grid is headed so."""

    well: str
    cell: Cell
    place: Place
    input: Input | None
    unit: str = ""


def read_dose_map(
    sheet: Sheet, starter: Starter, said: Columns, units: Mapping[str, str], problems: Problems
) -> DoseMap:
    table, amounts, subjects = Table(sheet, PLATE_MAP, Problems()), Amounts(units), dict[str, str]()
    is_list = "Well" in table.columns and not any(grids(sheet))
    entries = list(_from_list(table, starter, said, subjects, problems) if is_list else _from_grids(sheet, starter))
    blanks = dict.fromkeys(own.well for own in entries if _is_blank(own.cell))
    doses, labels, places = defaultdict[str, dict[str, float]](dict), set[str](), dict[str, Place]()
    for own in (own for own in entries if own.well not in blanks):
        places.setdefault(own.well, own.place)
        with problems.catching(own.place):
            named = {own.input.name: amount_in(own.cell)} if own.input else doses_in(own.cell, starter.inputs)
            if not named:
                labels.add(own.well)
            for name, (amount, unit) in (named or {}).items():
                value = amounts.converted(name, amount, unit or own.unit)
                if doses[own.well].setdefault(name, value) != value:
                    raise Unreadable(f"The well {own.well} already has another {name}. Keep one entry for it.")
    named_doses = (own.cell for own in entries if not own.input and own.well in places and own.well not in labels)
    if unlike := unlike_labels(named_doses, starter.inputs):
        message = f"The map names different things: {listing(unlike, 3)}."
        problems.error(Place(sheet.name), f"{message} Map one strain or compound at a time.")
    given = {name for own in doses.values() for name in own}
    texts = {values.shown(own.cell) for own in entries if own.well in labels and not doses[own.well]}
    for well in [own for own in places if not doses[own] and (given or len(texts) > 1)][:1]:
        cure = f"Type a dose such as 0.5, or as in '{starter.inputs[0].name} = 0.5', or blank."
        problems.error(places[well], f"The map gives no dose for the well {well}. {cure}")
    for item in (own for own in starter.inputs if own.is_required):
        if lacking := [well for well in places if item.name not in doses[well]]:
            cure = f"Give it in a column or grid headed {item.name}."
            problems.error(Place(sheet.name), f"The map gives no {item.name} for {listing(lacking, 4)}. {cure}")
    if not (places or problems.failed):
        cure = f"It needs the columns Well and {starter.inputs[0].name}, or a grid with row letters and column numbers."
        problems.error(Place(sheet.name), f"It maps no sample. {cure}")
    problems.raise_errors()
    names = [own.name for own in starter.inputs if own.name in given]
    samples = {well: tuple((name, doses[well].get(name, 0.0)) for name in names) for well in places}
    return DoseMap(samples, list(blanks), subjects, amounts.units)


def _input_headed(header: str, starter: Starter, said: Columns = ()) -> Input | None:
    named = {role for role, own in said if keyword(own) == keyword(header)}
    best = max(
        starter.inputs, key=lambda own: (own.name in named, likeness(header, own.words), likeness(header, [own.name]))
    )
    return best if best.name in named or likeness(header, best.words) else None


def _from_list(
    table: Table, starter: Starter, said: Columns, subjects: dict[str, str], problems: Problems
) -> Iterator[_Entry]:
    """Fills in the `subjects`. If no header names an input, one further column is the dose whatever its header."""
    ignored = {keyword(header) for role, header in said if role == IGNORE}
    headers = {
        column: own
        for column, own in table.extras.items()
        if not own.startswith("#") and not likeness(own, _NO_DOSES) and keyword(own) not in ignored
    }
    rows = list(table.rows(also=headers))
    cells = {column: {row.cells[column] for row in rows if column in row.cells} for column in headers}
    inputs = {column: own for column, header in headers.items() if (own := _input_headed(header, starter, said))}
    inputs = {column: own for column, own in inputs.items() if any(map(is_dose, cells[column]))} or inputs
    columns = list(inputs or headers)
    others = [column for column in headers if column not in columns]
    for column in others:
        if unlike := unlike_labels((own for own in cells[column] if not _is_blank(own)), ()):
            problems.error(
                table.sheet.place(table.header_row, column),
                f"The column '{headers[column]}' holds {listing(unlike, 3)}, and nextpoint cannot tell what that "
                "means. Map one strain or compound at a time, in one unit. If the column does not matter, start its "
                "header with #.",
            )
    columns += [table.columns["Condition"]] if "Condition" in table.columns else []
    for row in rows:
        blanks = [own for own in others if own in row.cells and _is_blank(row.cells[own])]
        with problems.catching(row.place("Well")):
            for well in wells_in(row.read("Well", problems) or ""):
                subjects |= {well: values.shown(cell)} if (cell := row.cell("Subject")) else {}
                for column, cell in ((own, row.cells[own]) for own in blanks or columns if own in row.cells):
                    unit, place = stem_and_unit(headers.get(column, ""))[1], table.sheet.place(row.number, column)
                    yield _Entry(well, cell, place, inputs.get(column), unit)


def _is_blank(cell: Cell) -> bool:
    return keyword(values.shown(cell)) in BLANK_WORDS


def _from_grids(sheet: Sheet, starter: Starter) -> Iterator[_Entry]:
    for grid in grids(sheet):
        titles = [grid.corner, *(line.text for line in grid.captions[:1])]
        title = next((own for own in titles if _input_headed(own, starter)), "")
        named, unit = _input_headed(title, starter), stem_and_unit(title)[1]
        for well, spot, cell, *_ in grid.table.entries:
            if cell and keyword(values.shown(cell)) not in UNUSED_WORDS:
                yield _Entry(well, cell, sheet.place(*spot), named, unit)
