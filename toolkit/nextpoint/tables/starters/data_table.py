"""Reading a table of anybody's layout for a starter: a row for each reading, or a column for each curve."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from nextpoint.errors import Place, Problems, Unreadable, counted, listing, refuse
from nextpoint.study.description import SUBJECT_LEVEL, folded
from nextpoint.study.units import tidy
from nextpoint.tables import values
from nextpoint.tables.plates.cells import is_duration, is_number
from nextpoint.tables.plates.headers import time_unit_in
from nextpoint.tables.sheet import Cell, Sheet, keyword
from nextpoint.tables.starters.amounts import Amounts
from nextpoint.tables.starters.column_roles import KIND, TREATMENT, Roles, ask_for, roles_in
from nextpoint.tables.starters.columns import Column, check_headed, columns_of
from nextpoint.tables.starters.curve_names import with_curve_names
from nextpoint.tables.starters.library import ALL_OTHERS, LABELS, RUN, SUBJECT, TIME, WELL, Columns, Starter
from nextpoint.tables.starters.series import Reading, Series
from nextpoint.tables.starters.wording import amount_in, doses_in, likely_time_unit, likeness, stem_and_unit
from nextpoint.tables.times import Clock
from nextpoint.tables.units import factor

_MISSING = ("na", "n/a", "nan", "#n/a", ".", "", "null", "missing")
_SUMMARIES = ("total", "sum", "mean", "average", "median", "sd", "sem")
_MOST_ERRORS = 10


def read_table(sheet: Sheet, starter: Starter, said: Columns, units: Mapping[str, str], problems: Problems) -> Series:
    """`units` are by role: those of a study that exists already, to which times and doses are converted."""
    roles = roles_in(sheet, starter, said)
    check_headed(sheet)
    reader = _TableReader(roles, starter, units, problems)
    rows = list(reader.readings())
    problems.raise_errors()
    given = {name for _, own in rows for name, _ in own.doses}
    for item in (own for own in starter.inputs if own.is_required and own.name not in given):
        raise ask_for(item.name, f"the {item.name}", columns_of(sheet), sheet)
    names = [own.name for own in starter.inputs if own.name in given]
    for _, own in [pair for pair in rows if names and not pair[1].doses][:1]:
        cure = "Name its dose in the column's header, or start the header with # to leave it out."
        raise refuse(f"This reading has no {names[0]}, although others have. {cure}", own.place)
    rows = [
        (row, own._replace(doses=tuple((name, dict(own.doses).get(name, 0.0)) for name in names))) for row, own in rows
    ]
    readings = with_curve_names(rows, roles, starter, problems)
    if not readings:
        problems.error(Place(sheet.name), "It holds no reading. Check that it is the right file.")
    problems.raise_errors()
    series = Series(readings, reader.time_unit, reader.amounts.units | reader.signal_units, left_out=reader.left_out)
    if starter.curve_of == SUBJECT_LEVEL:
        _check_one_value_each(readings, starter, problems)
    parts = [f"'{column.title}' as the {role}" for role, column in roles.columns.items()]
    sources = listing((f"'{column.title}'" for column, _ in roles.readings), 3)
    summary = f"Read {counted(len(readings), 'reading')} from {sources}, with {listing(parts, 8)}."
    return replace(series, summary=summary)


class _TableReader:
    def __init__(self, roles: Roles, starter: Starter, units: Mapping[str, str], problems: Problems) -> None:
        self._roles, self._starter, self._problems, self.left_out = roles, starter, problems, 0
        self.amounts, self.signal_units = Amounts(units), dict[str, str]()
        self._giving: dict[str, dict[str, int]] = {}
        self._clock = self._clock_for(roles.columns[TIME], units.get(TIME))
        self.time_unit = self._clock.model_unit or ""

    def _clock_for(self, column: Column, wanted: str | None) -> Clock:
        unit, cells = time_unit_in(column.title), set(column.cells.values())
        if unit or any(map(is_duration, cells)):
            return Clock(wanted or unit or self._starter.time_unit, unit)
        with Problems().catching():
            span = max((values.number(cell) for cell in cells if is_number(cell)), default=1.0)
            wanted = wanted or likely_time_unit(self._starter, span)
        self._problems.warn(
            column.place,
            f"This header gives no unit, so the times were taken to be in {wanted}. If they are not, add the unit to "
            "the header, as in Time (min).",
        )
        return Clock(wanted)

    def readings(self) -> Iterator[tuple[int, Reading]]:
        """Yields each with its row."""
        skips, errors = self._roles.skips, Problems()
        for column, signal in self._roles.readings:
            own = self._from_header(column, signal)
            for row, cell in column.cells.items():
                is_skipped = any(skip.texts.get(row, "0") not in ("0", "no", ".") for skip in skips)
                if is_skipped or keyword(values.shown(cell)) in _MISSING:
                    self.left_out += 1
                    continue
                place = column.place_of(row)
                with errors.catching(place):
                    if reading := self._reading(own._replace(place=place), row, cell, errors):
                        yield row, reading
        self._problems.extend(list(errors)[:_MOST_ERRORS])

    def _from_header(self, column: Column, signal: str | None) -> Reading:
        """Returns what all of a column's readings share."""
        starter, (stem, unit), doses = self._starter, stem_and_unit(column.title), {}
        is_one_of_many = sum(own == signal for _, own in self._roles.readings) > 1
        of_curves = (own for own in starter.inputs if own.is_required or not own.is_per_subject)
        inputs = [own for own in of_curves if own.name not in self._roles.columns]
        with self._problems.catching(column.place):
            if is_one_of_many and inputs:
                named = doses_in(column.header, inputs) or {}
                # Subjects are often numbered, so a bare number is no dose of theirs.
                named = {name: own for name, own in named.items() if own[1] or starter.curve_of != SUBJECT_LEVEL}
                doses = {name: self.amounts.converted(name, *own) for name, own in named.items()}
        if len(starter.signals) == 1:
            signal = next(iter(starter.signals))
        elif not (signal or KIND in self._roles.columns):
            names = " or ".join(starter.signals)
            cure = f'Say so with --column "ROLE={column.title}", where the role is {names}.'
            cure += f" In place of the header, {ALL_OTHERS} stands for all such columns." * is_one_of_many
            self._problems.error(column.place, f"It is unclear what '{column.title}' measures. {cure}")
        if signal and not doses and (unit or likeness(stem, starter.signals[signal][1:]) == 2):
            self.signal_units.setdefault(signal, unit or stem * bool(re.fullmatch(r"(?i)od ?\d*|a\d{3}|r[fl]?u", stem)))
        twins = [own.number for own, _ in self._roles.readings if own.title == column.title]
        name = column.title + f" ({twins.index(column.number) + 1})" * (len(twins) > 1)
        shared = Reading(signal or "", 0.0, 0.0, None, tuple(doses.items()), column.place)
        return shared.named(starter.curve_of.lower(), name) if is_one_of_many and starter.curve_of else shared

    def _reading(self, shared: Reading, row: int, cell: Cell, errors: Problems) -> Reading | None:
        columns, time, doses = self._roles.columns, None, dict(shared.doses)
        with errors.catching(columns[TIME].place_of(row)):
            if row not in columns[TIME].cells:
                raise Unreadable("This reading has no time. Fill it in, or delete the row.")
            if (time := self._clock.time(columns[TIME].cells[row])) < 0:
                raise Unreadable(
                    "This is before time 0, at which the experiment starts. Correct it, or delete the row."
                )
        for item in (own for own in self._starter.inputs if own.name in columns):
            with errors.catching(columns[item.name].place_of(row)):
                doses |= self._dose(item.name, row, may_lack=item.is_per_subject)
        if TREATMENT in columns:
            with errors.catching(columns[TREATMENT].place_of(row)):
                if not (named := doses_in(columns[TREATMENT].cells.get(row, Cell("")), self._starter.inputs)):
                    raise Unreadable("This reading has no dose. Fill it in, with 0 if there is none.")
                doses |= {name: self.amounts.converted(name, *own) for name, own in named.items()}
        labels = {role: columns[role].texts.get(row, "") if role in columns else "" for role in (*LABELS, KIND)}
        for label in (own for own in labels.values() if keyword(own) in _SUMMARIES):
            raise Unreadable(f"This row is named '{label}', so it is no reading. Delete the row.")
        signals = (name for name, words in self._starter.signals.items() if likeness(labels[KIND], words))
        value, censored = values.reading(cell)
        if time is None:
            return None
        subject, well = labels[SUBJECT] or shared.subject, labels[WELL] or shared.well
        signal = next(signals, shared.signal) if labels[KIND] else shared.signal
        return Reading(signal, time, value, censored, tuple(doses.items()), shared.place, subject, well, labels[RUN])

    def _dose(self, name: str, row: int, *, may_lack: bool) -> dict[str, float]:
        amount, unit = self._amount(name, row, may_lack=may_lack)
        over, _, under = unit.partition("/")
        for other in (own.name for own in self._starter.inputs if may_lack and under and own.name != name):
            if other in self._roles.columns:
                # The model takes the whole dose, where a table may give it for each kg of the weight.
                size, size_unit = self._amount(other, row, may_lack=True)
                if ratio := factor(size_unit or "kg", under):
                    amount, unit = tidy(amount * size * ratio), over
        return {name: self.amounts.converted(name, amount, unit)}

    def _amount(self, name: str, row: int, *, may_lack: bool) -> tuple[float, str]:
        column = self._roles.columns[name]
        if may_lack and SUBJECT in self._roles.columns and column.texts.get(row, ".") in (".", "0"):
            # NONMEM's tables give a dose once, in a row of its own.
            row = self._rows_with(name).get(folded(self._roles.columns[SUBJECT].texts.get(row, "")), row)
        if column.texts.get(row, ".") == ".":
            raise Unreadable(f"This reading has no {name}. Fill it in, with 0 if there is none.")
        amount, unit = amount_in(column.cells[row])
        return amount, unit or stem_and_unit(column.title)[1]

    def _rows_with(self, name: str) -> dict[str, int]:
        """Returns, by subject, a row that gives this input."""
        if name not in self._giving:
            subjects, given = self._roles.columns[SUBJECT].texts, defaultdict[str, list[int]](list)
            for row, text in self._roles.columns[name].texts.items():
                given[folded(subjects.get(row, ""))] += [row] * (text not in (".", "0"))
            for rows in (own for own in given.values() if len(own) > 1):
                message = f"This subject has a {name} in {len(rows)} of its rows, as if it were given repeatedly."
                cure = "If it was given once, fill it into all of the subject's rows, or only one."
                self._problems.error(self._roles.columns[name].place_of(rows[1]), f"{message} {cure}")
            self._giving[name] = {subject: rows[0] for subject, rows in given.items() if rows}
            times = self._roles.columns[TIME]
            for row in (own for own in self._giving[name].values() if own in times.cells):
                is_event = any(skip.texts.get(row, "0") != "0" for skip in self._roles.skips)
                if is_event and self._clock.time(times.cells[row]):
                    cure = f"Count this subject's times from its {name}."
                    self._problems.error(times.place_of(row), f"This {name} is not given at time 0. {cure}")
        return self._giving[name]


def _check_one_value_each(readings: list[Reading], starter: Starter, problems: Problems) -> None:
    first: dict[str, Reading] = {}
    for own in readings:
        if (other := first.setdefault(folded(own.subject), own)).doses != own.doses:
            names = listing(name for name, _ in set(own.doses) - set(other.doses))
            problems.error(
                own.place,
                f"The subject '{own.subject}' has another {names} here than in {other.place}. The starter "
                f"{starter.name} has one for each subject. Correct it, or give each occasion a name of its own.",
            )
            problems.raise_errors()
