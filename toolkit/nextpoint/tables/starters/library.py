"""The starters, as read from their folders. starters/README.md describes the files."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from nextpoint.bundled_files import bundled
from nextpoint.errors import Unreadable, closest, did_you_mean
from nextpoint.tables import values
from nextpoint.tables.sheet import Cell, keyword

TIME, SUBJECT, WELL, RUN, REPLICATE, IGNORE = "time", "subject", "well", "run", "replicate", "ignore"
ALL_OTHERS = "*"
"""In place of a header, it stands for all columns of readings."""
LABELS = (SUBJECT, WELL, RUN, REPLICATE)
Columns = tuple[tuple[str, str], ...]
"""Pairs of a role, such as time or drug, and the header of the column that has it."""


class Input(NamedTuple):
    """A quantity that differs between curves, such as a dose. `words` are what its column may be headed."""

    name: str
    words: tuple[str, ...]
    is_required: bool
    is_per_subject: bool


class Question(NamedTuple):
    """It is asked where there are no data."""

    name: str
    text: str
    usual: str


@dataclass(frozen=True)
class Starter:
    """`signals` have the words that each one's column may be headed. One curve is usually of a `curve_of`, if any.

    `tables` has the rows of each sheet, with their placeholders. `beyond` has the headers of what it cannot model.
    `derived` has formulas for further features. `steps` say what to do at the times that some parameters hold.
    """

    name: str
    about: str
    sources: str
    folder: Path
    time_unit: str
    curve_of: str | None
    signals: Mapping[str, tuple[str, ...]]
    inputs: tuple[Input, ...]
    beyond: tuple[str, ...]
    without_data: Mapping[str, Any]
    questions: tuple[Question, ...]
    steps: Mapping[str, str]
    derived: Mapping[str, str]
    tables: Mapping[str, list[dict[str, Any]]]

    @property
    def roles(self) -> tuple[str, ...]:
        return (TIME, *self.signals, *(own.name for own in self.inputs), *LABELS, IGNORE)

    def role_named(self, typed: str) -> str:
        """Raises Unreadable."""
        if role := next((own for own in self.roles if keyword(own) == keyword(typed)), None):
            return role
        raise Unreadable(f"The starter {self.name} has no role '{typed}'. {did_you_mean(typed, self.roles)}")


@cache
def all_starters() -> dict[str, Starter]:
    return {path.parent.name: _read(path) for path in sorted(bundled("starters").glob("*/starter.yaml"))}


def _read(path: Path) -> Starter:
    said = yaml.safe_load(path.read_text(encoding="utf-8"))
    inputs = (
        Input(name, (name, *own["words"]), own.get("required", False), own.get("per subject", False))
        for name, own in said.get("inputs", {}).items()
    )
    return Starter(
        path.parent.name,
        said["about"],
        said["sources"],
        path.parent,
        said["time unit"],
        said.get("curve of"),
        {name: (name, *words) for name, words in said["signals"].items()},
        tuple(inputs),
        tuple(said.get("cannot model", ())),
        said["without data"],
        tuple(Question(name, text, str(usual)) for name, (text, usual) in said["questions"].items()),
        said.get("steps", {}),
        said.get("derived", {}),
        {name: rows for name, rows in said.items() if name[0].isupper()},
    )


def _nearest_name(typed: str) -> str | None:
    return closest(typed.strip(), all_starters(), cutoff=0.9)


def starter_named(typed: str) -> Starter:
    """A near spelling, such as signaling, will do. Raises Unreadable."""
    if name := _nearest_name(typed):
        return all_starters()[name]
    raise Unreadable(f"There is no starter '{typed}'. {did_you_mean(typed, all_starters())}")


def setting_for(starter: Starter, columns: Columns, units: Mapping[str, str], constant: Mapping[str, float]) -> str:
    """Returns the setting Starter, as in 'growth; drug = tet; drug in µM; drug at 5'.

    By it, later files are read alike. The `constant` doses are those of all curves, which no condition sets.
    """
    named = (f"{role} = {header}" for role, header in columns if ";" not in header)
    measured = (f"{own.name} in {units[own.name]}" for own in starter.inputs if own.name in units)
    return "; ".join([starter.name, *named, *measured, *(f"{name} at {own:.12g}" for name, own in constant.items())])


def from_setting(text: str) -> tuple[Starter, Columns]:
    """Raises Unreadable."""
    name, *parts = text.split(";")
    starter, pairs = starter_named(name), (part.partition("=") for part in parts if "=" in part)
    return starter, tuple((starter.role_named(role.strip()), header.strip()) for role, _, header in pairs)


def steps_in(text: str) -> Mapping[str, str]:
    """Returns those of the starter that the setting names, or none."""
    name = _nearest_name(text.partition(";")[0]) if text else None
    return all_starters()[name].steps if name else {}


def dose_units(text: str) -> dict[str, str]:
    return _said_with(" in ", text)


def constant_doses(text: str) -> dict[str, float]:
    """Raises Unreadable."""
    return {name: values.number(Cell(own)) for name, own in _said_with(" at ", text).items()}


def _said_with(word: str, text: str) -> dict[str, str]:
    pairs = (part.partition(word) for part in text.split(";")[1:] if "=" not in part and word in part)
    return {name.strip(): own.strip() for name, _, own in pairs}
