"""A flat model as differential equations, initial values and events."""

import math
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from nextpoint.errors import Unreadable, listing
from nextpoint.model.description import quantities_of
from nextpoint.model.expression import ONE, ZERO, Expr, name, names_under, number, substitute, truth
from nextpoint.model.markup import Element, items, math_of, names_in, tag
from nextpoint.model.mathml import read_math


class Event(NamedTuple):
    element: Element
    trigger: Expr
    delay: Expr | None
    assignments: dict[str, Expr]


class Equations:
    """A name means what it means in the model's math. Assignment rules and reaction rates are written out in full.

    `rate_rules` give the rate of change of a value, and `fluxes` that of the amount of a species that reacts.
    """

    def __init__(self, model: Element) -> None:
        self.model, self.quantities = model, quantities_of(model, {})
        rules = [rule for rule in items(model, "Rules") if math_of(rule) is not None]
        self._rate_math = {rule.get("variable"): math_of(rule) for rule in rules if tag(rule) == "rateRule"}
        self._math = {rule.get("variable"): math_of(rule) for rule in rules if tag(rule) == "assignmentRule"}
        self._math |= {item.get("id"): math_of(item.find("{*}kineticLaw")) for item in items(model, "Reactions")}
        self._changes = _changes_by_reactions(model)
        self._values: dict[str, Expr] = {}
        self._rates: dict[str, Expr] = {}
        # In this order, a long chain of rules needs no deep recursion.
        for own in _sorted({own: names_in(formula) for own, formula in self._math.items()}):
            self.value(own)
        self.rate_rules = {own: self.rate(own) for own in self._rate_math}
        self.fluxes = {own: self._flux(own) for own in self._changes}
        self.events = [
            self._event(event) for event in items(model, "Events") if math_of(event.find("{*}trigger")) is not None
        ]

    def read(self, formula: Element) -> Expr:
        return read_math(formula, self.value, self.rate)

    def value(self, own: str) -> Expr:
        if own not in self._values:
            self._values[own] = name(own) if self._math.get(own) is None else self.read(self._math[own])
        return self._values[own]

    def rate(self, own: str) -> Expr:
        """The rate of change of a name's value, between events."""
        if own in self._rate_math:
            return self._rates.get(own) or self._rates.setdefault(own, self.read(self._rate_math[own]))
        if not (volume := self.volume_of(own)):
            return self._flux(own)
        return (self._flux(own) - name(own) * self.rate(volume)) / self.value(volume)

    def volume_of(self, own: str) -> str | None:
        """The compartment's id, if this name means a concentration."""
        quantity = self.quantities.get(own)
        return quantity.compartment if quantity and not quantity.is_amount else None

    def _flux(self, own: str) -> Expr:
        changes, factor = self._changes.get(own, ({}, None))
        total = sum((number(count) * self.value(reaction) for reaction, count in changes.items()), ZERO)
        return total * (self.value(factor) if factor else ONE)

    def _event(self, event: Element) -> Event:
        delay = math_of(event.find("{*}delay"))
        assigned = [item for item in items(event, "EventAssignments") if math_of(item) is not None]
        return Event(
            event,
            truth(self.read(math_of(event.find("{*}trigger")))),
            None if delay is None else self.read(delay),
            {item.get("variable"): self.read(math_of(item)) for item in assigned},
        )

    @cached_property
    def initial_assignments(self) -> dict[str, Expr]:
        assignments = [item for item in items(self.model, "InitialAssignments") if math_of(item) is not None]
        return {item.get("symbol"): self.read(math_of(item)) for item in assignments}

    def initial_values(self, free: frozenset[str] = frozenset()) -> dict[str, Expr]:
        """Each name's value at the start, in terms of time and of the `free` names alone."""
        direct = {
            own: self.initial_assignments.get(own) or self._declared(own)
            for own, quantity in self.quantities.items()
            if not quantity.computed and own not in free
        }
        values: dict[Expr, Expr] = {}
        for own in _sorted({own: set(names_under([value])) for own, value in direct.items()}):
            if own in direct:
                used = {name(other) for other in names_under([direct[own]])}
                values[name(own)] = substitute([direct[own]], {key: values[key] for key in used & values.keys()})[0]
        return {key.leaf: value for key, value in values.items()}

    def _declared(self, own: str) -> Expr:
        quantity = self.quantities[own]
        value = number(math.nan if quantity.value is None else quantity.value)
        if not quantity.compartment or quantity.is_amount == quantity.declared_amount:
            return value
        return (
            value * self.value(quantity.compartment) if quantity.is_amount else value / self.value(quantity.compartment)
        )


def _sorted(needs: dict[str, set[str]]) -> list[str]:
    try:
        return list(TopologicalSorter({own: sorted(others) for own, others in needs.items()}).static_order())
    except CycleError as cycle:
        raise Unreadable(f"{listing(cycle.args[1][1:])} depend on each other. Give one of them a value.") from None


def _changes_by_reactions(model: Element) -> dict[str, tuple[dict[str, float], str | None]]:
    """For each species that reacts: its net stoichiometry in each reaction, and its conversion factor."""
    species = {item.get("id"): item for item in items(model, "Species")}
    found: dict[str, tuple[dict[str, float], str | None]] = {}
    for reaction in items(model, "Reactions"):
        for side, sign in (("Reactants", -1), ("Products", 1)):
            for part in items(reaction, side):
                if (own := species[part.get("species")]).get("boundaryCondition") not in ("true", "1"):
                    factor = own.get("conversionFactor") or model.get("conversionFactor")
                    counts = found.setdefault(own.get("id"), ({}, factor))[0]
                    count = sign * float(part.get("stoichiometry", 1))
                    counts[reaction.get("id")] = counts.get(reaction.get("id"), 0.0) + count
    return found
