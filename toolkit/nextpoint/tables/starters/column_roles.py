"""Which column of a table holds the times, the readings, the doses and the names of the curves."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from nextpoint.errors import InputError, Place, did_you_mean, listing, refuse
from nextpoint.study.description import SUBJECT_LEVEL
from nextpoint.tables.plates.blocks import Block
from nextpoint.tables.plates.cells import is_number
from nextpoint.tables.plates.headers import Role, role_of
from nextpoint.tables.sheet import Sheet, keyword
from nextpoint.tables.starters.columns import Column, columns_of
from nextpoint.tables.starters.library import ALL_OTHERS, IGNORE, REPLICATE, RUN, SUBJECT, TIME, WELL, Columns, Starter
from nextpoint.tables.starters.wording import amount_in, doses_in, is_dose, likeness, stem_and_unit, unlike_labels
from nextpoint.tables.units import is_unit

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


@dataclass
class Roles:
    """`readings` are the columns of values, each with its signal if that is known. `others` have no role.

    A row is no reading if it is marked in one of the `skips`.
    """

    columns: dict[str, Column] = field(default_factory=dict)
    readings: list[tuple[Column, str | None]] = field(default_factory=list)
    skips: list[Column] = field(default_factory=list)
    others: list[Column] = field(default_factory=list)


def ask_for(role: str, what: str, columns: Sequence[Column], sheet: Sheet) -> InputError:
    headers = listing((f"'{own.title}'" for own in columns), 12)
    return refuse(
        f"No column could be found for {what}. The columns are {headers}. Name it with --column {role}=HEADER, "
        "or add it to the file.",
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
        elif role == SKIP:
            roles.skips.append(column)
        elif role != IGNORE:
            roles.columns[role] = column

    for role, header in said:
        for column in [own for own in left if keyword(own.title) == keyword(header) and header != ALL_OTHERS]:
            take(role, column)
    for column in (own for own in left if likeness(own.title, starter.beyond) == 2):
        if len(texts := column.distinct - {"0", "."}) > 1 or (texts and column.is_numeric):
            raise refuse(
                f"The starter {starter.name} cannot model what the column '{column.title}' says. {starter.about} Keep "
                f'only such rows, or leave the column out with --column "ignore={column.title}".',
                column.place,
            )
    if TIME not in roles.columns:
        if len(times := [own for own in left if role_of(own.title) is Role.TIME]) > 1:
            times = [own for own in times if likeness(own.title, ["time"]) == 2] or times
        if len(times) != 1:
            raise ask_for(TIME, "the times", columns, sheet)
        take(TIME, times[0])
    time, is_said = roles.columns[TIME], bool(roles.readings)
    every = next((role for role, header in said if header == ALL_OTHERS and role in starter.signals), None)
    words = {own.name: own.words for own in starter.inputs} | _WORDS | dict(starter.signals)
    for least in (2, 1):
        for role in (own for own in words if own not in roles.columns):
            if role in (*starter.signals, VALUE):
                fitting = [own for own in left if not is_said and own.is_numeric and not _is_scatter(own)]
            else:
                fitting = [own for own in left if _is_label(own, time)]
                if role not in _WORDS:
                    rivals = [own.name for own in starter.inputs if own.name != role]
                    fitting = [own for own in fitting if own.holds_doses and not likeness(own.title, rivals)]
            fitting = [own for own in fitting if likeness(own.title, words[role]) >= least]
            for column in fitting if role in (*starter.signals, VALUE, SKIP) or len(fitting) == 1 else ():
                take(role, column)
    for column in [own for own in left if role_of(own.title) is Role.IGNORED or _is_scatter(own)]:
        take(IGNORE, column)
    for column in [own for own in left if own.is_numeric and not _is_label(own, time)]:
        take(IGNORE if is_said or (roles.readings and _is_long(time)) else VALUE, column)
    roles.readings = [(column, signal or every) for column, signal in roles.readings]
    if not (is_said or every or (starter.curve_of == SUBJECT_LEVEL and SUBJECT not in roles.columns)):
        _check_alike(roles.readings, starter)
    if not roles.readings:
        raise ask_for(next(iter(starter.signals)), "the readings", columns, sheet)
    for column in [own for own in left if len(starter.signals) > 1 and _names_signals(own.distinct, starter)][:1]:
        take(KIND, column)
    has_inputs = any(own.name in roles.columns for own in starter.inputs)
    unnamed = [own for own in left if own.holds_doses and len(own.distinct) > 1 and _has_unit(own)]
    if len(unnamed) == 1 and len(starter.inputs) == 1 and not has_inputs:
        take(starter.inputs[0].name, unnamed[0])
    elif not has_inputs:
        labels = (own for own in left if not own.is_numeric and len(own.distinct) > 1)
        for column in [
            own for own in labels if all(doses_in(cell, starter.inputs) for cell in set(own.cells.values()))
        ][:1]:
            take(TREATMENT, column)
            if unlike := unlike_labels(set(column.cells.values()), starter.inputs):
                message = f"The column '{column.title}' names different things: {listing(unlike, 3)}."
                raise refuse(f"{message} Give each strain or compound a file of its own.", column.place)
    roles.others = left
    return roles


def _check_alike(readings: Sequence[tuple[Column, str | None]], starter: Starter) -> None:
    """Columns that are headed as different things must not become replicates unasked."""
    by_signal = defaultdict[str | None, list[Column]](list)
    for column, signal in readings:
        by_signal[signal if len(starter.signals) > 1 else next(iter(starter.signals))].append(column)
    for signal, columns in by_signal.items():
        if signal and (unlike := unlike_labels((own.header for own in columns), starter.inputs)):
            raise refuse(
                f"The columns {listing((repr(own) for own in unlike), 3)} seem to hold different things. Give each "
                f'strain or compound a file of its own. Otherwise say what it is with --column "{signal}=HEADER" for '
                f'one column, or "{signal}={ALL_OTHERS}" if all are readings of {signal}.',
                columns[0].place,
            )


def check_said(sheet: Sheet, said: Columns) -> None:
    titles = [own.title for own in columns_of(sheet)]
    for _, header in (pair for pair in said if keyword(pair[1]) not in map(keyword, [*titles, ALL_OTHERS])):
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


def _has_unit(column: Column) -> bool:
    """Numbers without one may as well be a pH, a dilution or a count."""
    cells = [cell for cell in set(column.cells.values()) if is_dose(cell) and not is_number(cell)]
    return is_unit(stem_and_unit(column.title)[1]) or any(amount_in(cell)[1] for cell in cells)


def _names_signals(texts: Collection[str], starter: Starter) -> bool:
    return all(any(likeness(text, words) for words in starter.signals.values()) for text in texts)


def is_table(sheet: Sheet, starter: Starter, said: Columns, blocks: Sequence[Block]) -> bool:
    """Says whether a sheet is a table with times, and no export, although these `blocks` of wells may be seen in it."""
    with suppress(InputError):
        roles = roles_in(sheet, starter, said).columns
        has_doses = any(own in roles for own in (TREATMENT, *(item.name for item in starter.inputs)))
        # Times such as 1, 2, 3 can pass for a plate's columns, but then no well has a curve.
        has_wells = any(block.is_kinetic and len(block.cycles) > 1 for block in blocks)
        return has_doses or starter.curve_of == SUBJECT_LEVEL or not has_wells
    has_dose = any(likeness(own.title, item.words) == 2 for own in columns_of(sheet) for item in starter.inputs)
    return has_dose or not blocks
