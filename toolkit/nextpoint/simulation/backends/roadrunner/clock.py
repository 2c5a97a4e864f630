"""Rewrites that put the model's time in our hands, which libroadrunner has no means for."""

from dataclasses import dataclass

from lxml import etree

from nextpoint.model import markup
from nextpoint.model.markup import Element, add, add_parameter, apply, choose, items, math_of
from nextpoint.model.mathml import operator_of
from nextpoint.model.program import Program
from nextpoint.model.timing.switches import races_in, running_formulas


@dataclass(frozen=True)
class ModelClock:
    """The new `sbml`, and the ids that it adds. Model time is solver time * `rate` + `offset`, held within `window`.

    Until solver time `release`, each trigger keeps the value in `held`; `triggers` read their true values. That lets
    a value set from outside fire an event. `restorable` says that the state alone tells how a run goes on.
    """

    sbml: str
    offset: str | None
    rate: str | None
    window: tuple[str, ...]
    release: str | None
    held: tuple[str, ...]
    triggers: tuple[str, ...]
    has_events: bool
    restorable: bool


def clock_for(program: Program) -> ModelClock:
    model = (root := markup.parse_xml(program.sbml)).find("{*}model")
    taken = markup.all_ids(model)
    offset, rate, window = _add_window(model, taken, program)
    races = {etree.tostring(race, with_tail=False): markup.term(race) for race in races_in(model)}
    triggers = [math_of(event.find("{*}trigger")) for event in items(model, "Events")]
    triggers = [item for item in triggers if item is not None and (program.interrupted or program.timing.inputs)]
    release = add_parameter(model, taken, "release", -1.0) if triggers else None
    pairs = [_hold(model, taken, trigger, str(release)) for trigger in triggers]
    for race in races.values():
        _stop_at(model, taken, race)
    held, true_values = (tuple(pair[part] for pair in pairs) for part in (0, 1))
    has_events = bool(items(model, "Events"))
    restorable = not (has_events or offset) and model.find("{*}listOfRules/{*}rateRule") is None
    return ModelClock(markup.as_text(root), offset, rate, window, release, held, true_values, has_events, restorable)


def _add_window(model: Element, taken: set[str], program: Program) -> tuple[str | None, str | None, tuple[str, ...]]:
    """libroadrunner steps past the time that it is asked for. Held at that time, an input cannot be leapt."""
    if not ((symbols := list(markup.symbols_in(model, "time"))) or program.timing.inputs):
        return None, None, ()
    offset, rate = add_parameter(model, taken, "offset"), add_parameter(model, taken, "rate", 1.0)
    time = free = apply("plus", apply("times", markup.solver_time(), rate), offset)
    window = tuple(add_parameter(model, taken, end) for end in ("from", "until") if program.timing.inputs)
    if window:
        time = choose(window[0], apply("lt", free, window[0]), choose(window[1], apply("gt", free, window[1]), free))
    for symbol in symbols:
        markup.swap(symbol, markup.term(time))
    clocks, formulas = dict(program.timing.clocks), running_formulas(model, ("Rules", "Reactions"))
    for used in [used for formula in formulas for used in formula.iter("{*}ci")]:
        if (own := used.text.strip()) in clocks and operator_of(used.getparent()) != "rateOf":
            markup.swap(used, apply("plus", own, apply("times", clocks[own], apply("minus", time, free))))
    return offset, rate, window


def _hold(model: Element, taken: set[str], trigger: Element, release: str) -> tuple[str, str]:
    held, true_value = add_parameter(model, taken, "held"), add_parameter(model, taken, "trigger", constant=False)
    add(model, "Rules", "assignmentRule", choose(1, trigger, 0), variable=true_value)
    waiting = apply("lt", markup.solver_time(), release)
    as_before = apply("and", waiting, apply("gt", held, 0.5))
    markup.swap(trigger, apply("or", as_before, apply("and", apply("not", waiting), trigger)))
    return held, true_value


def _stop_at(model: Element, taken: set[str], comparison: Element) -> None:
    """An event on each side of it, which the solver finds as a root."""
    dummy = add_parameter(model, taken, "race", constant=False)
    for condition in (comparison, apply("not", comparison)):
        own = markup.unused_id(f"nextpoint_stop_{len(taken)}", taken)
        event = add(model, "Events", "event", id=own, useValuesFromTriggerTime="true")
        markup.child(event, "trigger", condition, initialValue="true", persistent="true")
        add(event, "EventAssignments", "eventAssignment", markup.term(1.0), variable=dummy)
