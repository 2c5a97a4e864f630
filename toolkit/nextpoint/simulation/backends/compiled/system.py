"""A program as one system of differential equations, over the rows of a record.

A species is kept as an amount, as libroadrunner keeps it, so that both solvers take the same tolerances.
"""

from dataclasses import dataclass

from nextpoint.model import markup
from nextpoint.model.equations import Equations, Event
from nextpoint.model.expression import ONE, TIME, ZERO, Expr, Tape, name, names_under, substitute
from nextpoint.model.program import Program
from nextpoint.model.timing.dependence import Dependence
from nextpoint.model.timing.thresholds import thresholds_of
from nextpoint.simulation.backends.compiled.derivatives import jacobian
from nextpoint.simulation.backends.compiled.events import EventLogic, EventRule, event_logic
from nextpoint.simulation.backends.compiled.pulses import SmoothInput, smooth_inputs
from nextpoint.simulation.backends.compiled.workspace import item


class Unsupported(Exception):
    """The compiled solver cannot take this model. The text completes 'the model has ...'."""


@dataclass(frozen=True)
class System:
    """`states` are ids, and `rates` theirs. The rows are the array `y` for them, then the `parameters`.

    `rows` says where each id is kept, and `compartments` where each species is. `values` gives what each selection
    reads, and `initial` each row's first value from time and from the ids that a study sets. Each of the `gaps` changes
    sign where the state crosses a threshold.
    """

    states: tuple[str, ...]
    rates: tuple[Expr, ...]
    parameters: tuple[str, ...]
    rows: dict[str, str]
    compartments: dict[str, str]
    values: dict[str, Expr]
    initial: Tape
    events: EventLogic
    gaps: tuple[Expr, ...]
    inputs: tuple[SmoothInput, ...]


def build_system(program: Program) -> System:
    model = markup.parse_xml(program.sbml).find("{*}model")
    equations = Equations(model)
    _check_support(equations)
    slacks = tuple(filter(None, program.guarded.values()))
    free = (*filter(None, program.inputs), *(own for pair in program.switches.values() for own in pair), *slacks)
    first = equations.initial_values(frozenset(free)) | {own: name(own) for own in free}
    fluxes = {own: flux for own, flux in equations.fluxes.items() if flux is not ZERO}
    states = tuple(fluxes | equations.rate_rules)
    settable = {program.selections[own].strip("[]") for own in program.set_later} | {*program.timing.settings}
    settable |= {own for event in equations.events for own in event.assignments}
    settable |= {own.strip("[]") for volume in settable for own in program.dissolved.get(volume, ())}

    def volume(own: str) -> Expr:
        return equations.value(compartment) if (compartment := equations.volume_of(own)) else ONE

    amounts = substitute((name(own) * volume(own) for own in first), {name(own): value for own, value in first.items()})
    kept_first = dict(zip(first, amounts, strict=True))
    rows = {own: item("y", index) for index, own in enumerate(states)}
    rows |= {own: f"${own}" for own in first if own not in rows and (own in settable or kept_first[own].op != "number")}
    kept = {own: name(rows[own]) if own in rows else kept_first[own] for own in first}
    # Amounts and parameters first, since a concentration needs its volume in those terms.
    meanings = {name(own): value for own, value in kept.items() if not equations.volume_of(own)}
    dissolved = [own for own in kept if equations.volume_of(own)]
    volumes = substitute(map(volume, dissolved), meanings)
    if not {*dissolved}.isdisjoint(names_under(volumes)):
        raise Unsupported("a compartment whose size depends on a concentration")
    meanings |= {name(own): kept[own] / size for own, size in zip(dissolved, volumes, strict=True)}

    def in_rows(*roots: Expr) -> list[Expr]:
        return substitute(roots, meanings)

    ids = list(equations.quantities)
    values = dict(zip(ids, in_rows(*map(equations.value, ids)), strict=True))
    for own, quantity in equations.quantities.items():
        if quantity.compartment:
            size, value = in_rows(equations.value(quantity.compartment))[0], values[own]
            amount = kept[own] if own in kept else value if quantity.is_amount else value * size
            values |= {own: amount, f"[{own}]": amount / size if quantity.is_amount else value}
    rates = dict(zip(states, in_rows(*(fluxes | equations.rate_rules).values()), strict=True))
    for own in (own for own in equations.rate_rules if equations.volume_of(own)):
        size = in_rows(volume(own))[0]
        rates[own] = rates[own] * size + values[f"[{own}]"] * _growth(size, states, rates)
    rules = [_rule(event, equations, rows, meanings) for event in equations.events]
    triggering, switching, kinks = ([node for node in in_rows(*own) if node.args] for own in thresholds_of(equations))
    events = event_logic(rules, list(dict.fromkeys(triggering + switching)))
    latched = {comparison: name(row) for row, comparison in events.latches.items() if comparison in switching}
    gaps = tuple(dict.fromkeys(node.args[1] - node.args[0] for node in triggering + switching + kinks))
    driving = [*fluxes.values(), *equations.rate_rules.values(), *(event.trigger for event in equations.events)]
    inputs = smooth_inputs(Dependence(equations), driving) if program.timing.inputs else []
    # Most of the values that a study sets matter only at the start.
    needed = {*names_under([*rates.values(), *events.round.values(), *values_read(program, values)])}
    parameters = {
        row: kept_first[own] for own, row in rows.items() if own not in states and (row in needed or own in settable)
    }
    parameters |= events.memory
    compartments = {own: item.compartment for own, item in equations.quantities.items() if item.compartment}
    initial = Tape.of(*(kept_first[own] for own in states), *parameters.values())
    return System(
        states,
        tuple(substitute(rates.values(), latched)),
        tuple(parameters),
        rows,
        compartments,
        values,
        initial,
        events,
        gaps,
        tuple(own._replace(curve=in_rows(own.curve)[0], is_felt=in_rows(own.is_felt)[0]) for own in inputs),
    )


def values_read(program: Program, values: dict[str, Expr]) -> list[Expr]:
    """All that a formula or a timetable can ask for."""
    return [values[selection] for selection in program.selections.values() if selection in values]


def _growth(size: Expr, states: tuple[str, ...], rates: dict[str, Expr]) -> Expr:
    """How fast a volume changes."""
    (slopes,) = jacobian([size], [*(name(item("y", index)) for index in range(len(states))), TIME])
    speeds = [*rates.values(), name("running")]
    return sum((slope * speeds[index] for index, slope in slopes.items()), ZERO)


def _rule(event: Event, equations: Equations, rows: dict[str, str], meanings: dict[Expr, Expr]) -> EventRule:
    volumes = [equations.value(own) if own else ONE for own in map(equations.volume_of, event.assignments)]
    trigger, delay, *parts = substitute(
        [event.trigger, event.delay or ZERO, *event.assignments.values(), *volumes], meanings
    )
    targets, options = [rows[own] for own in event.assignments], event.element.find("{*}trigger")
    flags = (options.get("initialValue"), options.get("persistent"), event.element.get("useValuesFromTriggerTime"))
    assignments, scales = (dict(zip(targets, own, strict=False)) for own in (parts, parts[len(targets) :]))
    return EventRule(trigger, delay, assignments, scales, *(flag not in ("false", "0") for flag in flags))


def _check_support(equations: Equations) -> None:
    for event in equations.events:
        if markup.math_of(event.element.find("{*}priority")) is not None:
            raise Unsupported("event priorities")
        volumes = (equations.value(own) for own in map(equations.volume_of, event.assignments) if own)
        if not event.assignments.keys().isdisjoint(names_under(volumes)):
            raise Unsupported("an event that sets both a concentration and its volume")
    ruled = any(item.kind == "compartment" and item.computed for item in equations.quantities.values())
    if ruled and next(markup.symbols_in(equations.model, "rateOf"), None) is not None:
        raise Unsupported("rateOf together with a compartment that a rule sizes")
