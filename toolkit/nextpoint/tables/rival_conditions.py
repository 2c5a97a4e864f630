"""A condition as each of several models sees it, and as the lab does it.

Every model keeps every row's time and factors, so that a condition is the same experiment in all.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import combinations

from nextpoint.errors import Problems
from nextpoint.study.description import ConditionFamily, Dosing
from nextpoint.study.formula import split_name

Audiences = list[frozenset[str]]
"""For each row, the models that it names."""


def for_model(
    family: ConditionFamily, audiences: Audiences, model: str, names: Collection[str], problems: Problems
) -> ConditionFamily:
    """`names` are those that it has. A row that names it comes before one that names none."""
    rows, named = [], [row for row, models in zip(family.rows, audiences, strict=True) if model in models]
    for row, models in zip(family.rows, audiences, strict=True):
        own = row if model in models else replace(row, values=()) if models else _without(row, named)
        for name in (name for name, _ in own.values if models and split_name(name)[0] not in names):
            problems.error(row.place(name), f"The model '{model}' has no {name}. Clear this cell, or the row's Model.")
        rows.append(replace(own, values=tuple(item for item in own.values if split_name(item[0])[0] in names)))
    return replace(family, rows=tuple(rows))


def for_lab(family: ConditionFamily, audiences: Audiences) -> ConditionFamily:
    """With all that any model is given. Where they differ, the row that names none counts, or else the first."""
    general, rows = [row for row, models in zip(family.rows, audiences, strict=True) if not models], list[Dosing]()
    for row, models in zip(family.rows, audiences, strict=True):
        rows.append(_without(row, general + rows) if models else row)
    return replace(family, rows=tuple(rows))


def _without(row: Dosing, others: list[Dosing]) -> Dosing:
    taken = {name for other in others if other.times == row.times for name, _ in other.values}
    return replace(row, values=tuple(item for item in row.values if item[0] not in taken))


def check_factors(seen: Mapping[str, ConditionFamily], problems: Problems) -> None:
    """Models differ most when they are dosed differently, so one dose under two names must not be two choices."""
    family = next(iter(seen.values()))
    reached = {
        factor.label: {
            model
            for model, own in seen.items()
            for row in own.rows
            if any(row.times == factor or f"({factor.label})" in formula.names for _, formula in row.values)
        }
        for factor in family.factors
    }
    for first, second in combinations(family.factors, 2):
        if first.is_time == second.is_time and reached[first.label].isdisjoint(reached[second.label]):
            problems.warn(
                family.place("condition"),
                f"No model has both {first.label} and {second.label}, and they are chosen apart. If they are one and "
                "the same, give each model a row that names it under Model, with the same Time and the same 'choose'.",
            )
