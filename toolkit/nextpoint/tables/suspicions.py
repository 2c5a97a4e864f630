"""What a table of measurements says about its readings that reading the numbers alone would pass over."""

from collections import defaultdict
from collections.abc import Mapping

from nextpoint.errors import Place, Problems, listing
from nextpoint.study.description import Observable
from nextpoint.tables.sheet import keyword
from nextpoint.tables.table import Table, split_unit
from nextpoint.tables.units import dimension
from nextpoint.tables.values import shown

_TREATMENTS = {
    *("treatment", "dose", "stimulus", "stimulation", "drug", "inhibitor", "ligand"),
    *("genotype", "strain", "cellline"),
}


def check_unit(given: str | None, observable: Observable, place: Place, problems: Problems) -> None:
    """Readings are never converted, so one in another unit would be wrong by a factor."""
    if not given or not (meaning := dimension(given)) or (own := dimension(observable.unit or "")) == meaning:
        return
    if own:
        message = f"These readings are in {given}, but {observable.name} is in {observable.unit}."
        problems.error(place, f"{message} Convert them, or change its Formula and Unit under Observables.")
    else:
        message = f"These readings are in {given}, and are compared with the Formula of {observable.name} as they are."
        problems.warn(place, f"{message} If that gives {given}, type {given} as its Unit under Observables.")


def pooled_treatments(table: Table, readings: Mapping[int, object]) -> list[tuple[Place, str]]:
    """Columns such as Treatment that differ within a condition, whose rows would count as replicates."""
    found = []
    for column, header in table.extras.items():
        if column in readings or keyword(split_unit(header)[0]) not in _TREATMENTS:
            continue
        labels: dict[str, dict[str, str]] = defaultdict(dict)
        for row in table.rows(also=readings):
            if (cell := row.cells.get(column)) and not row.read("Exclude", Problems()):
                condition = shown(own) if (own := row.cell("Condition")) else ""
                labels[keyword(condition)].setdefault(keyword(shown(cell)), shown(cell))
        if mixed := next((own for own in labels.values() if len(own) > 1), None):
            message = (
                f"'{header}' is not read, so rows with {listing(list(mixed.values()), 3)} would count as one "
                "condition. Define each under Conditions, and name it in a Condition column. If it makes no "
                "difference, start its header with #."
            )
            found.append((table.header_place(column), message))
    return found
