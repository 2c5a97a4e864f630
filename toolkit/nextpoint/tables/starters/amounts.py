"""Doses that may each come with a unit."""

from collections.abc import Mapping

from nextpoint.errors import Unreadable
from nextpoint.study.units import tidy
from nextpoint.tables.units import factor


class Amounts:
    """Converts each input's doses to the first unit that it is given in. `units` has those that are known already."""

    def __init__(self, units: Mapping[str, str]) -> None:
        self.units = {name: unit for name, unit in units.items() if unit}

    def converted(self, name: str, amount: float, unit: str) -> float:
        """Raises Unreadable."""
        if not (amount and unit):
            return amount
        if (ratio := factor(unit, first := self.units.setdefault(name, unit))) is None:
            raise Unreadable(f"This {name} is in {unit}, and others are in {first}. Give them all in one unit.")
        return tidy(amount * ratio)
