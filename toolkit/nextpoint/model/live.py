"""The values that have been set on a live tellurium or RoadRunner object."""

import math
from dataclasses import dataclass
from typing import Any

from nextpoint.errors import Place, Problems, listing
from nextpoint.model.equations import Equations
from nextpoint.model.expression import TIME, Expr, Tape
from nextpoint.model.markup import Element, items, remove


@dataclass(frozen=True)
class LiveValues:
    """By id, with species as amounts: the values `now`, the `initial` ones, and those of a `fresh` copy."""

    now: dict[str, float]
    initial: dict[str, float]
    fresh: dict[str, float]
    has_run: bool

    @staticmethod
    def of(live: Any) -> "LiveValues":
        model, copy = live.model, type(live)(live.getSBML())
        species = [*model.getFloatingSpeciesIds(), *model.getBoundarySpeciesIds()]
        ids = [*model.getGlobalParameterIds(), *model.getCompartmentIds(), *species]
        # The object's own analysis of conserved sums adds parameters.
        ids = [own for own in ids if not own.startswith("_CSUM")]
        now, fresh = ({own: float(source[own]) for own in ids} for source in (model, copy.model))
        free = set(ids) - {*live.getAssignmentRuleIds(), *live.getInitialAssignmentIds()}
        changed = [own for own in ids if own in free and model[f"init({own})"] != copy.model[f"init({own})"]]
        return LiveValues(now, {own: float(model[f"init({own})"]) for own in changed}, fresh, model.getTime() > 0)


def take_over_values(model: Element, live: LiveValues, place: Place, problems: Problems) -> None:
    """Writes the values that the user has set into the model. What follows from them is left to follow."""
    equations = Equations(model)
    known = {own: item for own, item in equations.quantities.items() if own in live.now and not item.computed}
    differing = [own for own in known if live.now[own] == live.now[own] != live.fresh[own]]
    if moved := [own for own in differing if live.has_run and known[own].changes]:
        message = f"The model has been simulated, so {listing(moved)} start from their initial values, not the latest."
        problems.warn(place, f"{message} To start elsewhere, reset the model and set the values.")
    values = live.now | {own: live.initial.get(own, live.fresh[own]) for own in moved}
    resized = [own for own, item in known.items() if item.compartment in differing and not item.assigned]
    for own in (own for own in [*differing, *resized] if not known[own].assigned):
        _declare(model, own, values)
    overridden = []
    # The initial values come in order, each after those that it depends on.
    for own in (own for own in equations.initial_values() if own in differing and own not in moved):
        if known[own].assigned and not _follows(Equations(model), own, values, live.fresh):
            overridden.append(own)
            remove(next(item for item in items(model, "InitialAssignments") if item.get("symbol") == own))
            _declare(model, own, values)
    if overridden:
        problems.warn(
            place,
            f"The values of {listing(overridden)} are not what their initial assignments give, so they are taken as "
            "set, and no longer follow other parameters. If you did not set them, reset the model.",
        )


def _follows(equations: Equations, own: str, values: dict[str, float], fresh: dict[str, float]) -> bool:
    """Whether the initial assignment gives this value. A reset may have used stale values, or the original volume."""

    def sizes(name: str) -> list[float]:
        volume = equations.volume_of(name)
        return [values[volume], fresh[volume]] if volume else [1.0]

    def given(formula: Expr) -> float:
        named = {name: values[name] / (sizes(name)[0] or math.nan) for name in equations.quantities if name in values}
        tape = Tape.of(formula)
        return float(tape.evaluate(dict.fromkeys(equations.quantities, math.nan) | named | {TIME.leaf: 0.0})[0])

    results = map(given, (equations.initial_values()[own], equations.initial_assignments[own]))
    return any(math.isclose(result * size, values[own], rel_tol=1e-12) for result in results for size in sizes(own))


def _declare(model: Element, own: str, values: dict[str, float]) -> None:
    """A concentration stays one, so that it means the same if the volume is varied."""
    for kind, attribute in (("Parameters", "value"), ("Compartments", "size"), ("Species", "initialAmount")):
        for element in (element for element in items(model, kind) if element.get("id") == own):
            is_amount = element.get("initialAmount") or element.get("hasOnlySubstanceUnits") in ("true", "1")
            if kind == "Species" and (element.get("initialConcentration") or not is_amount):
                element.set("initialConcentration", repr(values[own] / values[element.get("compartment")]))
            else:
                element.set(attribute, repr(values[own]))
