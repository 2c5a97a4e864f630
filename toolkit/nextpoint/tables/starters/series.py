"""A file's readings in a starter's terms."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from nextpoint.errors import Place
from nextpoint.tables.starters.library import SUBJECT, Starter

Doses = tuple[tuple[str, float], ...]
"""The values of a starter's inputs."""


class Reading(NamedTuple):
    signal: str
    time: float
    value: float
    censored: Literal["<", ">"] | None
    doses: Doses
    place: Place
    subject: str = ""
    well: str = ""
    run: str = ""

    @property
    def curve(self) -> tuple[object, ...]:
        return self.signal, self.doses, self.subject, self.well, self.run

    def named(self, level: str, name: str) -> "Reading":
        """Returns it with this name for its subject or its well."""
        return self._replace(subject=name) if level == SUBJECT else self._replace(well=name)


@dataclass
class Series:
    """`units` are by role, as far as the file gives them. `summary` says how the file was understood."""

    readings: list[Reading]
    time_unit: str
    units: dict[str, str] = field(default_factory=dict)
    summary: str = ""
    left_out: int = 0

    def curves(self) -> list[list[Reading]]:
        """Returns the readings of each, in order of time."""
        found = defaultdict[object, list[Reading]](list)
        for own in sorted(self.readings, key=lambda own: own.time):
            found[own.curve].append(own)
        return list(found.values())

    def constant_doses(self, starter: Starter) -> dict[str, float]:
        """Returns the optional inputs that all readings have the same dose of, other than 0."""
        shared = set.intersection(*map(set, {own.doses for own in self.readings}))
        optional = [own.name for own in starter.inputs if not (own.is_required or own.is_per_subject)]
        return {name: dose for name, dose in sorted(shared) if dose and name in optional}
