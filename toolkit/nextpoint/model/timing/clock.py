"""Rewrites that put a model's time in the hands of whoever runs it."""

from dataclasses import dataclass

from lxml import etree

from nextpoint.errors import Problems
from nextpoint.model import markup
from nextpoint.model.equations import Equations
from nextpoint.model.expression import TIME, Expr, Tape, in_order, name, names_under, substitute
from nextpoint.model.markup import MATHML, Element, add, apply, choose, items, math_of, symbols_in
from nextpoint.model.mathml import LOGICAL_TAGS, operator_of
from nextpoint.model.support import place_of
from nextpoint.model.timing.dependence import Dependence
from nextpoint.model.timing.timetable import START, TimedInputs

_ROUNDING = ("floor", "ceiling", "quotient")
_RUNNING = ("Rules", "Reactions", "Events")


@dataclass(frozen=True)
class ModelClock:
    """The ids of added parameters. Model time is solver time * `rate` + `offset`, but stays within `window`.

    Each of `settings` stands for a switch or a clock's rate, and is set from the timetable of `inputs`. An event sets
    `stale` to 1 when it changes a constant of those inputs.

    Until solver time `release`, each trigger keeps the value in `held`; `triggers` read their true values. That lets
    a value set from outside fire an event. `waits` bound the time to an unforeseen switch. `blind` says that some
    pulse may come at a moment that no timetable can give.
    """

    offset: str | None = None
    rate: str | None = None
    window: tuple[str, ...] = ()
    inputs: TimedInputs | None = None
    settings: tuple[str, ...] = ()
    stale: str | None = None
    clocks: tuple[str, ...] = ()
    release: str | None = None
    held: tuple[str, ...] = ()
    triggers: tuple[str, ...] = ()
    has_events: bool = False
    waits: Tape | None = None
    blind: bool = False


def check_timing(model: Element, label: str, problems: Problems) -> None:
    """Warns of what can be missed for all the care that is taken."""
    dependence = Dependence(equations := Equations(model))
    for event in equations.events:
        if dependence.fleeting_equalities(event.trigger):
            message = "Its trigger tests with == what changes continuously, so the solver can step over that moment."
            problems.warn(place_of(event.element, label), f"{message} Use >= or <= instead.")
    if spots := set(dependence.blind_spots([equations.read(formula) for formula in _formulas(model)])):
        holders = (formula for formula in _formulas(model) if not spots.isdisjoint(in_order([equations.read(formula)])))
        problems.warn(
            place_of(next(holders), label),
            "Here time is counted from a moment that only the run can tell, so a pulse shorter than about 1/2,000 of "
            "the span can be stepped over. To be sure, write a pulse as time > begin && time < end.",
        )


def add_clock(model: Element, taken: set[str], *, interrupted: bool) -> ModelClock:
    """`interrupted` says that some protocol changes values in mid-run."""
    return _ClockRewrite(model, taken).run(interrupted)


def _formulas(model: Element, kinds: tuple[str, ...] = _RUNNING) -> list[Element]:
    holders = (holder for kind in kinds for item in items(model, kind) for holder in item.iter(f"{{{MATHML}}}math"))
    return [holder[0] for holder in holders if len(holder)]


class _ClockRewrite:
    def __init__(self, model: Element, taken: set[str]) -> None:
        self._model, self._taken = model, taken
        self._equations = Equations(model)
        self._dependence = Dependence(self._equations)
        self._settings: dict[Expr, str] = {}
        self._races: dict[bytes, Element] = {}
        self._release = ""

    def _parameter(self, purpose: str, value: float, constant: bool = True) -> str:
        own = markup.unused_id(f"nextpoint_{purpose}_{len(self._taken)}", self._taken)
        add(self._model, "Parameters", "parameter", id=own, value=repr(value), constant=str(constant).lower())
        return own

    def run(self, interrupted: bool) -> ModelClock:
        model, equations, dependence = self._model, self._equations, self._dependence
        roots = [equations.read(formula) for formula in _formulas(model)]
        if dependence.ticking.isdisjoint(in_order(roots)) and not equations.events and not [*symbols_in(model, "time")]:
            return ModelClock()
        driving = [*equations.fluxes.values(), *equations.rate_rules.values()]
        driving += [part for event in equations.events for part in (event.trigger, *event.assignments.values())]
        curves = dependence.curves(roots)
        for formula in _formulas(model):
            self._lift_switches(formula)
        switches = list(self._settings)
        clocks = [own for own in names_under([*switches, *curves]) if own in dependence.clocks]
        offset, rate, window = self._add_window(clocks, limited=bool(switches or curves))
        inputs = self._timed_inputs(switches, curves, driving, roots) if window else None
        stale = self._flag_changes(inputs.constants) if inputs else None
        held = [self._hold(event.element) for event in equations.events if interrupted or switches]
        self._stop_at_races()
        waits = dependence.waits(driving)
        return ModelClock(
            offset,
            rate,
            window,
            inputs,
            tuple(self._settings.values()),
            stale,
            tuple(clocks),
            self._release if held else None,
            tuple(own for own, _ in held),
            tuple(own for _, own in held),
            bool(items(model, "Events")),
            Tape.of(*waits) if waits else None,
            bool(dependence.blind_spots(roots)),
        )

    def _lift_switches(self, element: Element) -> None:
        """Puts a parameter in the place of each condition and rounding that depends on time alone."""
        operator = operator_of(element)
        if operator in LOGICAL_TAGS or operator in (*_ROUNDING, "rem"):
            node = self._equations.read(element)
            if self._dependence.is_input(node) and operator == "rem":
                whole = apply("quotient", *element[1:])
                markup.swap(element, new := apply("minus", element[1], apply("times", element[2], whole)))
                return self._lift_switches(new)
            if self._dependence.is_input(node):
                own = self._setting(node, choose(1, element, 0) if operator in LOGICAL_TAGS else element)
                return markup.swap(element, apply("gt", own, 0.5) if operator in LOGICAL_TAGS else markup.term(own))
            is_race = operator in ("lt", "leq", "gt", "geq") and self._dependence.races(node)
        else:
            is_race = False
        for part in list(element):
            self._lift_switches(part)
        if is_race:
            self._races[etree.tostring(element, with_tail=False)] = element

    def _setting(self, node: Expr, at_start: Element | None = None) -> str:
        if node not in self._settings:
            self._settings[node] = self._parameter("setting", 0.0)
            if at_start is not None:
                formula = markup.term(at_start)
                add(self._model, "InitialAssignments", "initialAssignment", formula, symbol=self._settings[node])
        return self._settings[node]

    def _add_window(self, clocks: list[str], *, limited: bool) -> tuple[str | None, str | None, tuple[str, ...]]:
        """libroadrunner steps past the time that it is asked for. Held at that time, an input cannot be leapt."""
        symbols = list(symbols_in(self._model, "time"))
        if not (symbols or limited):
            return None, None, ()
        offset, rate = self._parameter("offset", 0.0), self._parameter("rate", 1.0)
        time = free = apply("plus", apply("times", markup.solver_time(), rate), offset)
        window = (self._parameter("from", 0.0), self._parameter("until", 0.0)) if limited else ()
        if window:
            time = choose(
                window[0], apply("lt", free, window[0]), choose(window[1], apply("gt", free, window[1]), free)
            )
        for symbol in symbols:
            markup.swap(symbol, markup.term(time))
        for used in [used for formula in _formulas(self._model, _RUNNING[:2]) for used in formula.iter("{*}ci")]:
            if (own := used.text.strip()) in clocks and operator_of(used.getparent()) != "rateOf":
                own_rate = self._setting(self._dependence.clocks[own])
                markup.swap(used, apply("plus", own, apply("times", own_rate, apply("minus", time, free))))
        return offset, rate, window

    def _timed_inputs(
        self, switches: list[Expr], curves: list[Expr], driving: list[Expr], roots: list[Expr]
    ) -> TimedInputs:
        dependence = self._dependence
        by_time = {name(own): name(own) + rate * (TIME - name(START)) for own, rate in dependence.clocks.items()}

        def tape(*roots: Expr) -> Tape:
            return Tape.of(*substitute(roots, by_time))

        used = names_under(substitute([*self._settings, *curves], by_time))
        parts = [*([switch] for switch in switches), *map(self._timed_parts, curves)]
        whole = tape(*driving, *roots, *(part for own in parts for part in own))
        places = iter(whole.outputs[len(driving) + len(roots) :])
        return TimedInputs(
            tuple(own for own in used if own not in (TIME.leaf, START)),
            tape(*self._settings),
            tuple(map(tape, switches)),
            tuple((tape(curve), dependence.has_sharp_bounds(curve)) for curve in curves),
            whole._replace(outputs=whole.outputs[: len(driving) + len(roots)]),
            len(driving),
            tuple(tuple(next(places) for _ in own) for own in parts),
        )

    def _timed_parts(self, product: Expr) -> list[Expr]:
        if product.op not in ("mul", "div"):
            return [product] if self._dependence.is_input(product) else []
        return [part for factor in product.args for part in self._timed_parts(factor)]

    def _flag_changes(self, constants: tuple[str, ...]) -> str | None:
        watched = {*constants, *map(self._equations.volume_of, constants)}
        events = [event for event in self._equations.events if not watched.isdisjoint(event.assignments)]
        stale = self._parameter("stale", 0.0, constant=False) if events else None
        for event in events:
            add(event.element, "EventAssignments", "eventAssignment", markup.term(1.0), variable=str(stale))
        return stale

    def _hold(self, event: Element) -> tuple[str, str]:
        self._release = self._release or self._parameter("release", -1.0)
        trigger = math_of(event.find("{*}trigger"))
        held, true_value = self._parameter("held", 0.0), self._parameter("trigger", 0.0, constant=False)
        add(self._model, "Rules", "assignmentRule", choose(1, trigger, 0), variable=true_value)
        waiting = apply("lt", markup.solver_time(), self._release)
        as_before = apply("and", waiting, apply("gt", held, 0.5))
        markup.swap(trigger, apply("or", as_before, apply("and", apply("not", waiting), trigger)))
        return held, true_value

    def _stop_at_races(self) -> None:
        """An event on each side of each comparison of time with the state, which the solver finds as a root."""
        dummy = self._parameter("race", 0.0, constant=False) if self._races else ""
        for race in self._races.values():
            for condition in (markup.term(race), apply("not", race)):
                own = markup.unused_id(f"nextpoint_stop_{len(self._taken)}", self._taken)
                event = add(self._model, "Events", "event", id=own, useValuesFromTriggerTime="true")
                markup.child(event, "trigger", condition, initialValue="true", persistent="true")
                add(event, "EventAssignments", "eventAssignment", markup.term(1.0), variable=dummy)
