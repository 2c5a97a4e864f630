"""Reading amounts that have units: a dose, the Well volume, and the Stocks."""

import re
import unicodedata

from nextpoint.errors import Unreadable
from nextpoint.study.description import Stock
from nextpoint.study.units import tidy
from nextpoint.tables import values
from nextpoint.tables.sheet import Cell
from nextpoint.tables.units import factor

_NUMBER_AND_UNIT = re.compile(r"([-+−]?[0-9.,]+(?:[eE][-+]?[0-9]+)?) ?((?:[^\W\d_]|%).*)?")
_MICROLITRES = {"": 1.0, "ul": 1.0, "μl": 1.0, "nl": 1e-3, "ml": 1e3, "l": 1e6}


def number_and_unit(cell: Cell) -> tuple[float, str]:
    match = _NUMBER_AND_UNIT.fullmatch(values.shown(cell)) if cell.kind == "text" else None
    return (values.parse_number(match[1]), match[2] or "") if match else (values.number(cell), "")


def amount_in(cell: Cell, unit: str) -> float:
    """Returns it in this unit. A bare number is in that already."""
    if not unit:
        return tidy(values.number(cell))
    number, typed = number_and_unit(cell)
    if not (ratio := factor(typed or unit, unit)):
        raise Unreadable(f"{typed} cannot be converted to {unit}, the unit under Conditions. Give the dose in {unit}.")
    return tidy(number * ratio)


def well_volume(cell: Cell) -> float:
    """Returns it in µL."""
    number, unit = number_and_unit(cell)
    if number <= 0 or not (size := _MICROLITRES.get(unicodedata.normalize("NFKC", unit).casefold())):
        raise Unreadable(f"'{values.shown(cell)}' is no volume. Type it as in 200 µL or 1 mL.")
    return tidy(number * size)


def stocks(cell: Cell) -> tuple[Stock, ...]:
    found = dict[str, Stock]()
    for part in filter(str.strip, re.split(r"[;\n]|, (?=[^,;=]+[=:])", values.shown(cell))):
        name, _, amount = map(str.strip, part.replace(":", "=").partition("="))
        if not amount or (stock := Stock(name, *number_and_unit(Cell(amount)))).concentration <= 0:
            raise Unreadable(f"'{part.strip()}' is no stock. Type a name and a concentration, as in drug = 10 mM.")
        if found.setdefault(name, stock) is not stock:
            raise Unreadable(f"{name} has two stocks. Keep the one that you will dilute.")
    return tuple(found.values())
