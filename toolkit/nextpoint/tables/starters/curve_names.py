"""Which readings of a table are one curve, and whether its other columns split it into groups that differ."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

from nextpoint.errors import Problems, listing
from nextpoint.study.description import SUBJECT_LEVEL
from nextpoint.tables.starters.column_roles import Roles
from nextpoint.tables.starters.columns import Column
from nextpoint.tables.starters.library import REPLICATE, SUBJECT, TIME, WELL, Starter
from nextpoint.tables.starters.series import Reading
from nextpoint.tables.starters.wording import unlike_labels
from nextpoint.tables.units import is_unit

Rows = Sequence[tuple[int, Reading]]
"""Readings, each with its row of the table."""


def with_curve_names(rows: Rows, roles: Roles, starter: Starter, problems: Problems) -> list[Reading]:
    """Returns the readings, each with its well or subject if the assay has those."""
    replicates = roles.columns[REPLICATE].texts if REPLICATE in roles.columns else {}
    level, others = SUBJECT if starter.curve_of == SUBJECT_LEVEL else WELL, list(roles.others)

    def known(row: int, own: Reading) -> object:
        return own.curve[1:], replicates.get(row)

    def is_alike(column: Column) -> bool:
        return not unlike_labels(set(column.cells.values()), ())

    has_names = any(getattr(own, level) for _, own in rows)
    namers = (own for own in others if (level == SUBJECT or is_alike(own)) and _names_curves(own, rows))
    if not has_names and (naming := next(namers, None)):
        rows = [(row, own.named(level, naming.texts.get(row, ""))) for row, own in rows]
        others.remove(naming)
    for column in (own for own in others if len(own.distinct) > 1 or len(own.cells) < len({row for row, _ in rows})):
        follows_doses = _follows(column, rows, lambda _, reading: reading.doses)
        if len(column.distinct) > 1 and not column.is_numeric and all(map(is_unit, column.distinct)):
            cure = "Give each number its unit, as in 10 µM, and delete this column."
            problems.error(column.place, f"The column '{column.title}' holds different units. {cure}")
        elif not (follows_doses and is_alike(column)):
            renames_doses = follows_doses and len(column.distinct) == len({own.doses for _, own in rows})
            _tell_of(column, starter, renames_doses or (level == SUBJECT and _follows(column, rows, known)), problems)
    if not starter.curve_of:
        return [own for _, own in rows]
    seen, numbers, found = Counter[object](), dict[object, int](), []
    for row, own in rows:
        seen[key := (own.signal, own.time, known(row, own))] += 1
        found.append((row, own, (own.doses, replicates.get(row), 1 if getattr(own, level) else seen[key])))
    if max((count for *_, (_, _, count) in found), default=1) > 1:
        problems.warn(
            roles.columns[TIME].place,
            f"Times recur, and no column names the {level}s. So the first reading at each time was taken to be of one "
            f"{level}, the second of another, and so on. If that is wrong, add a column headed {level.capitalize()}.",
        )
    kinds = defaultdict[object, set[object]](set)
    for _, own, kind in found:
        kinds[getattr(own, level), own.run].add(kind)

    def name(own: Reading, kind: object) -> str:
        """A well that has the same name as another, but other doses or another replicate, is numbered."""
        typed = getattr(own, level)
        if typed and (level == SUBJECT or len(kinds[typed, own.run]) == 1):
            return typed
        return f"{typed or level} {numbers.setdefault((typed, own.subject, kind), len(numbers) + 1)}"

    return [own.named(level, name(own, kind)) for _, own, kind in found]


def _follows(column: Column, rows: Rows, key: Callable[[int, Reading], object]) -> bool:
    """Says whether readings with the same key have the same text in this column."""
    texts: dict[object, str | None] = {}
    return all(texts.setdefault(key(row, own), text := column.texts.get(row)) == text for row, own in rows)


def _names_curves(column: Column, rows: Rows) -> bool:
    """Says whether each of its texts stands for one curve: one set of doses, and no time twice."""
    doses = {(column.texts.get(row), own.doses) for row, own in rows}
    moments = {(column.texts.get(row), own.signal, own.time, own.run) for row, own in rows}
    is_several = len(column.distinct) > 2 and len(column.distinct) < len(rows) / 2
    return is_several and len(doses) == len(column.distinct) and len(moments) == len(rows)


def _tell_of(column: Column, starter: Starter, is_harmless: bool, problems: Problems) -> None:
    held = f"The column '{column.title}' holds {listing(sorted(column.distinct), 3)}"
    if is_harmless:
        problems.warn(column.place, f"{held}. It is not used, so these groups are taken to differ in nothing but dose.")
    elif not _is_counter(column):
        roles = listing((*(own.name for own in starter.inputs), WELL, SUBJECT, "run", REPLICATE), 8)
        problems.error(
            column.place,
            f"{held}, and nextpoint cannot tell what that means. If these are different strains or compounds, give "
            f'each a file of its own. Otherwise say what it is with --column "ROLE={column.title}", where the role is '
            f"one of {roles} or ignore.",
        )


def _is_counter(column: Column) -> bool:
    """Says whether it only numbers the rows."""
    return len(column.distinct) == len(column.cells)
