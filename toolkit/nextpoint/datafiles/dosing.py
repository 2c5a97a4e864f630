"""What each subject was given, and by which route. A table may say so in every row, or in a row of its own."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

from nextpoint.datafiles.cells import values
from nextpoint.datafiles.cells.sheet import keyword
from nextpoint.datafiles.cells.units import stem_and_unit
from nextpoint.datafiles.layouts.table import TableRow
from nextpoint.datafiles.roles import Roles
from nextpoint.datafiles.table_reader import TableReader
from nextpoint.datafiles.vocabulary import Assay
from nextpoint.datafiles.words import Fit, Role, fit_to_role, fit_to_words
from nextpoint.errors import Problems, Unreadable, listing, refuse
from nextpoint.study.description import folded

ORAL, INTRAVENOUS = "oral", "iv"
BEFORE_DOSE = "Such a sample was taken before the dose, and the model starts with the dose."
_ROUTES = {
    ORAL: r"oral(?:ly)?|po|peros|oralgavage|gavage|sc|sq|subcutaneous|im|intramuscular|ip|intraperitoneal|ev"
    r"|extravascular",
    INTRAVENOUS: r"(?:iv|intravenous(?:ly)?|intravascular)(?:bolus|push)?|bolus",
}
_ONE_DOSE = "It gives each subject one dose, all at once, at time 0 and by the same route."
_NOTHING_FURTHER = ("no", "false", "single", "single dose", "sd", "once")
_DOSE_EVENT, _OTHER_EVENT = "1", "2"


def route_named(text: str) -> str | None:
    """Any dose that must first be absorbed counts as oral."""
    word = keyword(text.replace(".", ""))
    return next((route for route, pattern in _ROUTES.items() if re.fullmatch(pattern, word)), None)


def read_dosing(reader: TableReader) -> None:
    """Tells the reader which rows are no readings, and what is known of each subject. Raises InputError."""
    roles, assay = reader.roles, reader.roles.vocabulary.assay
    rows = list(roles.table.rows(also=[*reader.columns.readings, *roles.inputs.values(), *roles.table.extras]))
    events = {row.number for row in rows if _event(row) not in ("", "0")}
    for row in (row for row in rows if row.number in events and _event(row) not in (_DOSE_EVENT, _OTHER_EVENT)):
        message = f"nextpoint cannot model an event of the kind {_event(row)}, such as a reset."
        raise refuse(f"{message} Give each occasion a subject of its own, with a plain dose.", row.place(Role.EVENT))
    for row in rows:
        if row.number not in events and row.text(Role.NO_READING) not in ("", ".", "0", "0.0"):
            events.add(row.number)
    unread = events | {
        row.number
        for row in rows
        if all(values.is_missing(row.cells.get(column)) for column in reader.columns.readings)
    }
    if not assay:
        _refuse_doses(roles, rows, unread)
    else:
        _check_within_reach(roles, assay)
    if assay and assay.is_of_subjects and Role.SUBJECT in roles.table.columns:
        by_subject = defaultdict[str, list[TableRow]](list)
        for row in rows:
            by_subject[folded(row.text(Role.SUBJECT))].append(row)
        reader.known_doses = {
            name: _known_of(found, unread, events, reader) for name, found in by_subject.items() if name
        }
        roles.account.problems.raise_errors()
    for row in (row for row in rows if row.number in events):
        reason = "The row is a dose or another event, and no reading."
        roles.account.omit(reason, row.place_in(min(row.cells)), is_expected=True)
    for row in rows if assay and assay.has_route else ():
        if re.fullmatch("pre(?:dose)?", keyword(row.text(Role.TIME).replace("-", ""))):
            roles.account.omit(BEFORE_DOSE, row.place(Role.TIME))
            events.add(row.number)
    reader.skipped = events


def _event(row: TableRow) -> str:
    cell = row.cell(Role.EVENT)
    return "" if cell is None or values.is_missing(cell) else values.shown(cell).removesuffix(".0")


def _is_zero(text: str) -> bool:
    return not text.strip("0.,")


def _refuse_doses(roles: Roles, rows: Sequence[TableRow], unread: set[int]) -> None:
    """A study's own conditions say what is given, so a file's doses would be lost."""
    for column, header in roles.table.extras.items():
        if fit_to_role(header, Role.TREATMENT) is Fit.WHOLE and roles.is_numeric(column):
            dosed = [number for number, text in roles.texts(column).items() if not _is_zero(text)]
            if dosed and unread.issuperset(dosed):
                raise refuse(
                    f"The column '{header}' records doses in rows of their own, which nextpoint cannot read. Give them "
                    f'under Conditions, and leave it out with --column "ignore={header}".',
                    roles.table.sheet.place(dosed[0], column),
                )


def _check_within_reach(roles: Roles, assay: Assay) -> None:
    for column, header in list(roles.table.extras.items()):
        fit = fit_to_words(header, assay.beyond)
        # 'Heart rate' is about something else.
        is_about_dosing = fit is Fit.WHOLE or bool(fit and fit_to_words(header, ("infusion", "inf", "dose", "dosing")))
        if assay.has_route and keyword(stem_and_unit(header)[0]) == "tad":
            is_about_dosing = _differs_from_time(roles, column)
        if is_about_dosing and column not in roles.answered:
            if all(_is_zero(text) or text.casefold() in _NOTHING_FURTHER for text in roles.texts(column).values()):
                roles.account.leave_out(
                    roles.table.extras.pop(column), roles.table.header_place(column), "It speaks of no further dose."
                )
                continue
            raise refuse(
                f"The starter {assay.name} cannot model what the column '{header}' says. {_ONE_DOSE} Keep only such "
                f'rows, or leave the column out with --column "ignore={header}".',
                roles.table.header_place(column),
            )


def _differs_from_time(roles: Roles, column: int) -> bool:
    """After a single dose at time 0, the time after the dose is the time."""
    times, cells = roles.cells.get(roles.table.columns.get(Role.TIME, 0), {}), roles.cells.get(column, {})
    pairs = [(cell, times.get(row)) for row, cell in cells.items() if values.is_number(cell)]
    return any(
        not math.isclose(values.number(after), values.number(time), rel_tol=0.05, abs_tol=0.1)
        for after, time in pairs
        if time and values.is_number(time)
    )


def _known_of(rows: Sequence[TableRow], unread: set[int], events: set[int], reader: TableReader) -> dict[str, float]:
    """Returns the one value of each input that a subject's rows give. Its rows of doses are added to the `events`."""
    roles, problems, found = reader.roles, reader.roles.account.problems, {}
    for item in (item for item in roles.vocabulary.inputs if item.is_per_subject and item.name in roles.inputs):
        column, amounts = roles.inputs[item.name], {}
        for row in rows:
            with problems.catching(row.place_in(column)):
                if (amount := reader.labels.dose(row, item.name)) is not None:
                    amounts[row.number] = amount
        given = [row for row in rows if amounts.get(row.number)]
        if item.is_required and (doses := _dose_rows(rows, given, unread, roles, column)):
            events.update(row.number for row in doses if row.number in unread)
            _check_single(doses, item.name, reader)
            given = doses[:1]
        for row in [row for row in given if amounts.get(row.number) != amounts.get(given[0].number)][:1]:
            problems.error(
                row.place_in(column),
                f"The subject '{row.text(Role.SUBJECT)}' has another {item.name} here than in "
                f"{given[0].place_in(column).cell}. The starter has one for each subject. Correct it, or give each "
                "occasion a name of its own.",
            )
        if amounts:
            found[item.name] = amounts.get(given[0].number, 0.0) if given else 0.0
    return found


def _dose_rows(
    rows: Sequence[TableRow], given: list[TableRow], unread: set[int], roles: Roles, column: int
) -> list[TableRow]:
    """Returns the rows at whose times a dose was given. A dose that is filled into the readings' rows has no time."""
    if Role.EVENT in roles.table.columns:
        return [row for row in given if _event(row) == _DOSE_EVENT]
    read = [row for row in rows if row.number not in unread]
    if 2 * sum(row.number not in unread for row in given) > len(read):
        return []
    is_amount = keyword(roles.table.header(column)).startswith("amt")
    return given if is_amount or len(given) > 1 else [row for row in given if row.number in unread]


def _check_single(doses: Sequence[TableRow], name: str, reader: TableReader) -> None:
    roles, problems = reader.roles, reader.roles.account.problems
    first, *later = doses
    for row in later[:1]:
        problems.error(
            row.place_in(roles.inputs[name]),
            f"Row {row.number} gives the subject '{row.text(Role.SUBJECT)}' a repeated {name}, and the starter has "
            "only one for each subject. Keep the rows from before it.",
        )
    column = roles.table.columns.get(Role.TIME, 0)
    with problems.catching(first.place_in(column)):
        if (cell := first.shown_in(column)) and reader.labels.clock(first, column, Problems()).time(cell):
            raise Unreadable(
                f"This {name} is not given at time 0, but at {values.shown(cell)}. Count this subject's times from it."
            )


def stated_route(roles: Roles) -> str | None:
    """Returns the one that the file gives. Raises InputError."""
    assay, column = roles.vocabulary.assay, roles.table.columns.get(Role.ROUTE)
    if not (assay and column):
        return _route_in_labels(roles) if assay and assay.has_route else None
    header, place, texts = (
        roles.table.header(column),
        roles.table.header_place(column),
        set(roles.texts(column).values()),
    )
    if not assay.has_route and len(texts) < 2:
        roles.account.leave_out(header, place, "It is the same in all rows.")
        return None
    routes = {route_named(text) for text in texts}
    is_unknown = len(texts) == 1 and None in routes and not re.search("(?i)inf|drip", str(texts))
    if is_unknown:
        roles.account.leave_out(header, place, "nextpoint does not know this route.")
        return None
    if None in routes or len(routes) > 1 or not assay.has_route:
        raise refuse(
            f"The starter {assay.name} cannot model what the column '{header}' says: {listing(sorted(texts), 3)}. "
            f'{_ONE_DOSE} Keep only such rows, or leave the column out with --column "ignore={header}".',
            place,
        )
    return routes.pop() if routes else None


def _route_in_labels(roles: Roles) -> str | None:
    """Returns the one that headers or labels such as 'IV 1 mg' name. Raises InputError."""
    found: dict[str, tuple[str, int]] = {}
    for column in {*roles.table.extras, *roles.described, *roles.groups, *roles.inputs.values()}:
        texts = {roles.table.header(column)} if roles.is_numeric(column) else set(roles.texts(column).values())
        for text in sorted(texts):
            # Other short words for a route, such as IM or SC, could as well be somebody's initials.
            for word in re.findall(r"(?i)(?<![^\W_])(?:i\.?v|p\.?o|oral|intravenous)(?![^\W_])", text):
                found.setdefault(route_named(word) or ORAL, (text, column))
    if len(found) > 1:
        (one, _), (other, column) = found.values()
        message = f"'{one}' and '{other}' name different routes, and the starter has one. Give each a study of its own."
        raise refuse(message, roles.table.header_place(column))
    return next(iter(found), None)
