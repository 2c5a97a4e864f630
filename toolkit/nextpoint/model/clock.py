"""Rewrites that let a protocol start at any time, and make the solver notice every switch."""

from dataclasses import dataclass

from lxml import etree

from nextpoint.model import markup
from nextpoint.model.markup import MATHML, Element, add, apply, choose, items, math_of, names_in, symbols_in, tag

_COMPARISONS = ("lt", "leq", "gt", "geq")
_STEPS = ("floor", "ceiling", "rem", "quotient", "sin", "cos", "tan")


@dataclass(frozen=True)
class ModelClock:
    """The ids of added parameters. Model time is solver time * `rate` + `offset`.

    Until solver time `release`, each trigger keeps the value in `held`; `triggers` read their true values. That lets
    a value set from outside fire an event. `smooth` says that time enters other than through simple switches, and
    `latest_switch` bounds the time of those.
    """

    offset: str | None = None
    rate: str | None = None
    release: str | None = None
    held: tuple[str, ...] = ()
    triggers: tuple[str, ...] = ()
    has_events: bool = False
    smooth: bool = False
    latest_switch: float = 0.0


def add_clock(model: Element, taken: set[str], *, interrupted: bool) -> ModelClock:
    """`interrupted` says that some protocol changes values in mid-run."""

    def parameter(name: str, value: float, constant: bool = True) -> str:
        name = markup.unused_id(f"nextpoint_{name}", taken)
        add(model, "Parameters", "parameter", id=name, value=repr(value), constant=str(constant).lower())
        return name

    timed = _timed_names(model)
    switches = [
        node for node in model.iter(f"{{{MATHML}}}apply") if tag(node[0]) in _COMPARISONS and _uses(node, timed)
    ]
    smooth, latest = _is_smooth(model, switches), _largest_number(model, switches)
    events = [event for event in items(model, "Events") if math_of(event.find("{*}trigger")) is not None]
    _stop_at(model, switches, parameter("switch", 0.0, constant=False) if switches else "", taken)
    offset = rate = release = None
    if symbols := list(symbols_in(model, "time")):
        offset, rate = parameter("offset", 0.0), parameter("rate", 1.0)
        for symbol in symbols:
            markup.swap(symbol, apply("plus", apply("times", markup.solver_time(), rate), offset))
    held, triggers = [], []
    for event in events if interrupted else ():
        release = release or parameter("release", -1.0)
        trigger = math_of(event.find("{*}trigger"))
        held.append(parameter("held", 0.0))
        triggers.append(parameter("trigger", 0.0, constant=False))
        add(model, "Rules", "assignmentRule", choose(1, trigger, 0), variable=triggers[-1])
        waiting = apply("lt", markup.solver_time(), release)
        as_before = apply("and", waiting, apply("gt", held[-1], 0.5))
        markup.swap(trigger, apply("or", as_before, apply("and", apply("not", waiting), trigger)))
    return ModelClock(offset, rate, release, tuple(held), tuple(triggers), bool(events or switches), smooth, latest)


def _uses(element: Element, timed: set[str]) -> bool:
    return any(True for _ in symbols_in(element, "time")) or not timed.isdisjoint(names_in(element))


def _timed_names(model: Element) -> set[str]:
    """What assignment rules compute from time."""
    timed: set[str] = set()
    rules = model.findall("{*}listOfRules/{*}assignmentRule")
    while more := {rule.get("variable") for rule in rules if _uses(rule, timed)} - timed:
        timed |= more
    return timed


def _is_smooth(model: Element, switches: list[Element]) -> bool:
    simple = {node for node in switches if not any(tag(part) in _STEPS for part in node.iter())}
    return any(simple.isdisjoint(symbol.iterancestors()) for symbol in symbols_in(model, "time"))


def _largest_number(model: Element, switches: list[Element]) -> float:
    values = {item.get("id"): item.get("value") for item in items(model, "Parameters")}
    texts = [values.get(name) for switch in switches for name in names_in(switch)]
    texts += ["e".join(map(str.strip, number.itertext())) for switch in switches for number in switch.iter("{*}cn")]
    return max((abs(float(text)) for text in texts if text and text[-1].isdigit()), default=0.0)


def _stop_at(model: Element, switches: list[Element], dummy: str, taken: set[str]) -> None:
    """An event on each side of each comparison with time, so that no pulse is stepped over."""
    distinct = {etree.tostring(switch, with_tail=False): switch for switch in switches}
    for switch in distinct.values():
        for condition in (markup.term(switch), apply("not", switch)):
            name = markup.unused_id(f"nextpoint_stop_{len(taken)}", taken)
            event = add(model, "Events", "event", id=name, useValuesFromTriggerTime="true")
            markup.child(event, "trigger", condition, initialValue="true", persistent="true")
            add(event, "EventAssignments", "eventAssignment", markup.term(1.0), variable=dummy)
