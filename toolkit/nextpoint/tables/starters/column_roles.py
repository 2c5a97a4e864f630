"""Which column of a table holds the times, the readings, the doses and the names of the curves."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from nextpoint.errors import InputError, Place, Unreadable, did_you_mean, listing, refuse
from nextpoint.study.description import SUBJECT_LEVEL
from nextpoint.tables import values
from nextpoint.tables.plates.blocks import Block
from nextpoint.tables.plates.cells import could_be_time, is_number
from nextpoint.tables.plates.headers import Role, role_of
from nextpoint.tables.sheet import Cell, Sheet, column_letters, keyword
from nextpoint.tables.starters.library import IGNORE, REPLICATE, RUN, SUBJECT, TIME, WELL, Columns, Starter
from nextpoint.tables.starters.wording import amount_in, doses_in, likeness

VALUE, KIND, TREATMENT, SKIP = "value", "kind of signal", "treatment", "is no reading"
"""Roles that need no asking: readings, which signal each is, labels that name doses, and NONMEM's dosing rows."""
_WORDS = {
    SUBJECT: ("subject", "subj", "id", "donor", "animal", "patient", "mouse", "rat", "individual", "volunteer"),
    WELL: ("well", "wells", "position", "sensor", "flask", "curve"),
    RUN: ("run", "plate", "day", "batch", "experiment", "gel", "blot"),
    REPLICATE: ("replicate", "repl", "rep", "repeat"),
    VALUE: ("value", "values", "reading", "signal", "response", "measurement", "y", "result", "intensity"),
    SKIP: ("evid", "mdv", "exclude"),
}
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
        with suppress(Unreadable):
            return all(amount_in(cell) for cell in set(self.cells.values()) if values.shown(cell) != ".")
        return False


@dataclass
class Roles:
    """`readings` are the columns of values, each with its signal if that is known. `others` have no role."""

    columns: dict[str, Column] = field(default_factory=dict)
    readings: list[tuple[Column, str | None]] = field(default_factory=list)
    others: list[Column] = field(default_factory=list)


def columns_of(sheet: Sheet) -> list[Column]:
    """Returns the filled columns under the first row that heads a table of numbers."""
    numbers = sorted(sheet.rows)

    def heads_table(index: int) -> tuple[bool, bool]:
        cells, below = sheet.rows[numbers[index]], sheet.rows[numbers[index + 1]]
        is_over_data = len(cells) > 1 and sum(map(could_be_time, below.values())) > 1
        return is_over_data and any(role_of(values.shown(own)) is Role.TIME for own in cells.values()), is_over_data

    if not (candidates := range(min(len(numbers) - 1, _HEADER_SEARCH_ROWS))):
        return []
    header = sheet.rows[row := numbers[max(candidates, key=heads_table)]]
    cells = defaultdict[int, dict[int, Cell]](dict)
    for number in (own for own in numbers if own > row and sheet.rows[own] != header):
        for column, cell in sheet.rows[number].items():
            cells[column][number] = cell
    titles = ((own, header.get(own) or sheet.merged.get((row, own))) for own in sorted(cells))
    return [Column(own, title, sheet.place(row, own), cells[own]) for own, title in titles if title]


def ask_for(role: str, what: str, columns: Sequence[Column], sheet: Sheet) -> InputError:
    headers = listing((f"'{own.title}'" for own in columns), 12)
    return refuse(
        f"No column could be found for {what}. The columns are {headers}. Name it with --column {role}=HEADER.",
        Place(sheet.name),
    )


def roles_in(sheet: Sheet, starter: Starter, said: Columns) -> Roles:
    """`said` are the roles that the user has named. A header that this file lacks is passed over."""
    columns, roles = columns_of(sheet), Roles()
    if not columns:
        raise refuse("It holds no table. It needs a row of headers, with the readings under it.", Place(sheet.name))
    left = [own for own in columns if not own.title.startswith("#")]

    def take(role: str, column: Column) -> None:
        left.remove(column)
        if role in (*starter.signals, VALUE):
            roles.readings.append((column, None if role == VALUE else role))
        elif role != IGNORE:
            roles.columns[role] = column

    for role, header in said:
        for column in [own for own in left if keyword(own.title) == keyword(header)]:
            take(role, column)
    if TIME not in roles.columns:
        if len(times := [own for own in left if role_of(own.title) is Role.TIME]) > 1:
            times = [own for own in times if likeness(own.title, ["time"]) == 2] or times
        if len(times) != 1:
            raise ask_for(TIME, "the times", columns, sheet)
        take(TIME, times[0])
    time, is_said = roles.columns[TIME], bool(roles.readings)
    words = {own.name: own.words for own in starter.inputs} | _WORDS | dict(starter.signals)
    for least in (2, 1):
        for role in (own for own in words if own not in roles.columns):
            if role in (*starter.signals, VALUE):
                fitting = [own for own in left if not is_said and own.is_numeric and not _is_scatter(own)]
            else:
                is_input = role not in _WORDS
                fitting = [own for own in left if _is_label(own, time) and (own.holds_doses or not is_input)]
            fitting = [own for own in fitting if likeness(own.title, words[role]) >= least]
            for column in fitting if role in (*starter.signals, VALUE) or len(fitting) == 1 else ():
                take(role, column)
    for column in [own for own in left if role_of(own.title) is Role.IGNORED or _is_scatter(own)]:
        take(IGNORE, column)
    for column in [own for own in left if own.is_numeric and not _is_label(own, time)]:
        take(IGNORE if is_said or (roles.readings and _is_long(time)) else VALUE, column)
    if not roles.readings:
        raise ask_for(next(iter(starter.signals)), "the readings", columns, sheet)
    for column in [own for own in left if len(starter.signals) > 1 and _names_signals(own.distinct, starter)][:1]:
        take(KIND, column)
    missing = [own.name for own in starter.inputs if own.name not in roles.columns]
    unnamed = [own for own in left if own.holds_doses and len(own.distinct) > 1 and _looks_like_doses(own)]
    if len(unnamed) == 1 and len(missing) == 1 and not any(own.is_per_subject for own in starter.inputs):
        take(missing[0], unnamed[0])
    elif len(missing) == len(starter.inputs):
        labels = (own for own in left if not own.is_numeric and len(own.distinct) > 1)
        for column in [
            own for own in labels if all(doses_in(cell, starter.inputs) for cell in set(own.cells.values()))
        ][:1]:
            take(TREATMENT, column)
    roles.others = left
    return roles


def check_said(sheet: Sheet, said: Columns) -> None:
    titles = [own.title for own in columns_of(sheet)]
    for _, header in (pair for pair in said if keyword(pair[1]) not in map(keyword, titles)):
        raise refuse(f"It has no column '{header}'. {did_you_mean(header, titles)}", Place(sheet.name))


def _is_long(time: Column) -> bool:
    return len(time.distinct) < len(time.cells)


def _is_label(column: Column, time: Column) -> bool:
    """Says whether each of its values comes with several times, as a dose does and a reading seldom."""
    times = defaultdict[str, set[str | None]](set)
    for row, text in column.texts.items():
        times[text].add(time.texts.get(row))
    is_sparse = len(column.cells) < len(time.cells) / 2 and len(set().union(*times.values())) == 1
    lone = sum(len(own) == 1 for own in times.values())
    return is_sparse or len(times) <= len(column.cells) / 2.5 or not column.is_numeric or not lone


def _is_scatter(column: Column) -> bool:
    return bool(likeness(column.title, ("sd", "sem", "se", "stdev", "cv", "error", "err")))


def _looks_like_doses(column: Column) -> bool:
    """Numbers such as 1, 2, 3 more likely count something."""
    amounts = {amount_in(cell)[0] for cell in set(column.cells.values()) if values.shown(cell) != "."}
    return amounts != set(range(1, len(amounts) + 1))


def _names_signals(texts: Collection[str], starter: Starter) -> bool:
    return all(any(likeness(text, words) for words in starter.signals.values()) for text in texts)


def is_table(sheet: Sheet, starter: Starter, said: Columns, blocks: Sequence[Block]) -> bool:
    """Says whether a sheet is a table with times, and no export, although these `blocks` of wells may be seen in it."""
    with suppress(InputError):
        roles = roles_in(sheet, starter, said).columns
        has_doses = any(own in roles for own in (TREATMENT, *(item.name for item in starter.inputs)))
        return has_doses or starter.curve_of == SUBJECT_LEVEL or not any(block.is_kinetic for block in blocks)
    return not blocks
