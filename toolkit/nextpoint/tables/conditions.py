"""Reading the Conditions sheet, where the rows of one condition make a protocol."""

import math
import re
from collections import defaultdict
from collections.abc import Collection

from nextpoint.errors import Problems, Unreadable, closest, did_you_mean
from nextpoint.study.description import DEFAULT_CONDITION, Change, Condition
from nextpoint.study.formula import split_name
from nextpoint.tables import values
from nextpoint.tables.schema import CONDITIONS
from nextpoint.tables.sheet import Cell, Sheet
from nextpoint.tables.table import Row, Table
from nextpoint.tables.times import Clock


def read_conditions(
    sheet: Sheet | None, clock: Clock, names: Collection[str] | None, problems: Problems
) -> tuple[Condition, ...]:
    """`names` are those that a column may set; None if the model could not be loaded."""
    rows: dict[str, list[Row]] = defaultdict(list)
    if not (sheet and sheet.rows and (table := Table(sheet, CONDITIONS, problems, names or ())).has_columns(problems)):
        return (Condition(DEFAULT_CONDITION),)
    quantities = _quantity_columns(table, names, problems)
    clock = table.clock("Time", clock, problems)
    for row in table.rows(also=quantities):
        if name := row.read("Condition", problems):
            rows[name].append(row)
    conditions = tuple(_protocol(name, own, quantities, clock, problems) for name, own in rows.items())
    for item in conditions:
        lone = len(rows[item.name]) == 1 and len(item.steps) > 1
        if lone and (
            near := closest(
                item.name, [name for name in rows if re.sub(r"\d", "", name) != re.sub(r"\d", "", item.name)], 0.85
            )
        ):
            problems.warn(item.place("condition"), f"'{item.name}' is a condition of its own. Did you mean '{near}'?")
    return conditions or (Condition(DEFAULT_CONDITION),)


def _quantity_columns(table: Table, names: Collection[str] | None, problems: Problems) -> dict[int, str]:
    found: dict[int, str] = {}
    for column, header in table.extras.items():
        cells = [row.cells[column] for row in table.rows(also=[column]) if column in row.cells]
        name, place = values.name(Cell(header)), table.header_place(column)
        if names is None or header.startswith("#") or not cells:
            continue
        if name in found.values():
            problems.error(place, f"There are two columns for {name}. Delete one of them.")
        elif split_name(name)[0] in names:
            found[column] = name
        elif closest(header, names, cutoff=0.75) or any(_looks_like_a_value(cell, names) for cell in cells):
            advice = did_you_mean(header, [*names, "Time", "Cost", "Available"])
            own = "If the column is your own, start its header with #."
            problems.error(place, f"'{header}' is not in the model, so a condition cannot set it. {advice} {own}")
    table.check_spelling(problems, ignore=found)
    return found


def _looks_like_a_value(cell: Cell, names: Collection[str]) -> bool:
    if cell.kind == "text" and re.match(r"[-+−]?[.,]?[0-9]+(?![0-9]*[-/.][0-9]+[-/.])", values.shown(cell)):
        return True
    try:
        return all(split_name(name)[0] in names for name in values.formula(cell).names)
    except Unreadable:
        return False


def _protocol(name: str, rows: list[Row], quantities: dict[int, str], clock: Clock, problems: Problems) -> Condition:
    changes: dict[float, Change] = {}
    start = None
    for row in rows:
        settings, places = [], {"time": row.place("Time")}
        for column, quantity in quantities.items():
            if cell := row.cells.get(column):
                places[quantity] = row.table.sheet.place(row.number, column)
                with problems.catching(places[quantity]):
                    if (typed := values.shown(cell)).startswith("+"):
                        raise Unreadable(f"'{typed}' could set or add. Type {typed[1:]}, or {quantity} + {typed[1:]}.")
                    settings.append((quantity, values.formula(cell)))
        with problems.catching(row.place("Time")):
            time, starts = _moment(row.cell("Time"), clock)
            if time in changes:
                raise Unreadable(
                    f"'{name}' already has a row for this time, in {changes[time].place('time')}. "
                    "Merge the two rows, or give this one another name or Time."
                )
            changes[time] = Change(time, tuple(sorted(settings)), cells=places)
            start = time if starts else start
    equilibration = changes.pop(math.inf, None)
    if start is None:
        changes.setdefault(min([0.0, *changes]), Change(0.0))
    elif min(changes) < start:
        problems.error(changes[min(changes)].place("time"), f"This is before the start of '{name}'. Move either.")
    costs = [cost for row in rows if (cost := row.read("Cost", problems)) is not None]
    if len(set(costs)) > 1:
        problems.error(rows[-1].place("Cost"), f"'{name}' has different costs on its rows. Give its Cost once.")
    available = False not in [row.read("Available", problems) for row in rows]
    ordered = tuple(changes[time] for time in sorted(changes))
    return Condition(name, ordered, equilibration, max(costs, default=0.0), available, cells=rows[0].places())


def _moment(cell: Cell | None, clock: Clock) -> tuple[float, bool]:
    """A row's time, and whether it says that the clock starts there, as in 'start at 5'."""
    if cell is None:
        return 0.0, False
    if match := re.fullmatch(r"start(?: at)? (.*[0-9].*)", values.shown(cell), re.IGNORECASE):
        return clock.time(Cell(match[1])), True
    return clock.time(cell), False
