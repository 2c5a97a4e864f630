"""Taking each member through each condition's protocol."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.model.program import Program
from nextpoint.simulation.request import Outcome, Request, Run, Tolerance
from nextpoint.simulation.solver import Solver
from nextpoint.study.description import Change, Condition
from nextpoint.study.formula import TIME, Formula


class Runner:
    def __init__(self, program: Program) -> None:
        self._program, self._clock = program, program.clock
        self._solver = Solver(program)
        # Events need a moment between a change and the reading after it. A power of two adds without rounding.
        self._moment = 2.0 ** math.floor(math.log2(program.span * 1e-9)) if program.clock.has_events else 0.0
        self._member: list[float] = []
        self._switched: list[str] = []
        self._rested: dict[Change, Floats] = {}

    def run(self, request: Request, tolerance: Tolerance, values: Floats, heartbeat: Callable[[], None]) -> Outcome:
        self._solver.select([self._program.selections[name] for name in request.names])
        shapes = [(len(values), len(run.times), max(len(request.names), 1)) for run in request.runs]
        raw = [np.full(shape, np.nan) for shape in shapes]
        failed, complaint = np.zeros(len(values), dtype=bool), None
        work = np.zeros((len(values), 1))
        for index, member in enumerate(values.tolist()):
            heartbeat()
            self._take(member)
            self._solver.start_counting(request.counts_work)
            try:
                for run, results in zip(request.runs, raw, strict=True):
                    results[index] = self._attempt(run, tolerance)
            except RuntimeError as failure:
                failed[index], complaint = True, complaint or _plain(failure)
            work[index] = self._solver.evaluations or 0
        if request.counts_work:
            return Outcome(work)
        predictions = self._evaluate(request, values, raw)
        predictions[failed] = np.nan
        return Outcome(np.where(np.isfinite(predictions), predictions, np.nan), complaint)

    def _evaluate(self, request: Request, values: Floats, raw: list[Floats]) -> Floats:
        predictions = np.empty((len(values), request.width))
        for run, results in zip(request.runs, raw, strict=True):
            for formula, rows, columns in run.outputs:
                named: dict[str, Any] = {TIME: run.times[rows]}
                for name in set(formula.names) - {TIME}:
                    if (known := self._program.known.get(name)) is None:
                        named[name] = results[:, rows, request.names.index(name)]
                    else:
                        named[name] = values[:, known, None] if isinstance(known, int) else known
                predictions[:, columns] = formula.evaluate(named)
        return predictions

    def _take(self, member: list[float]) -> None:
        self._member = member
        self._rested.clear()
        self._solver.set_inputs(member)

    def _attempt(self, run: Run, tolerance: Tolerance) -> Floats:
        """Loose tolerances can themselves cause a failure, and a wrongly failed member would bias the result."""
        condition = self._program.conditions[run.condition]
        try:
            self._solver.tolerate(tolerance)
            return self._follow(condition, run.times)
        except RuntimeError:
            finer = tuple((state, absolute / 1000) for state, absolute in tolerance.absolute)
            self._solver.tolerate(replace(tolerance, relative=max(tolerance.relative / 10, 1e-9), absolute=finer))
            return self._follow(condition, run.times)

    def _follow(self, condition: Condition, times: Floats) -> Floats:
        """The selections at each time, (times, selections). A reading at the time of a change comes after it."""
        self._begin(condition)
        now, origin = 0.0, condition.start
        if condition.equilibration:
            self._equilibrate(condition.equilibration)
            # At solver time 0, events that may fire at the start would fire again.
            now, origin = self._moment, condition.start - self._moment
            self._change(condition.changes[0], now, origin)
            times = np.maximum(times, condition.start + self._moment)
        parts = []
        for change in condition.changes[1:]:
            if len(times) and times[-1] >= change.time:
                stop = max(now, change.time - origin - self._moment)
                due = np.minimum(times[times < change.time] - origin, stop)
                parts.append(self._solver.advance(now, [*due.tolist(), stop])[:-1])
                now, times = stop, times[len(due) :]
                self._change(change, now, origin)
        steady = math.isinf(times[-1])
        if finite := (times[: len(times) - steady] - origin).tolist():
            parts.append(self._solver.advance(now, finite))
        if steady:
            self._solver.settle(max([now, *finite]))
            parts.append(self._solver.read()[None])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _begin(self, condition: Condition) -> None:
        solver, first = self._solver, condition.steps[0]
        while self._switched:
            solver.set_initial(self._switched.pop(), 0.0)
        if self._clock.offset and self._clock.rate:
            solver.set_initial(self._clock.offset, condition.start)
            # The clock stands still on the way to the steady state.
            solver.set_initial(self._clock.rate, 0.0 if condition.equilibration else 1.0)
        if any(name not in self._program.known for _, formula in first.values for name in formula.names):
            solver.reset()
        for name, value in [(name, self._value(formula, condition.start)) for name, formula in first.values]:
            source, flag = self._program.switches[name]
            solver.set_initial(source, value)
            solver.set_initial(flag, 1.0)
            self._switched.append(flag)
        solver.reset()

    def _equilibrate(self, rest: Change) -> None:
        if rest in self._rested:
            self._solver.restore(self._rested[rest])
            return
        self._solver.settle(0.0)
        if not (self._clock.has_events or self._clock.offset or self._program.has_rate_rules):
            self._rested[rest] = self._solver.state()

    def _change(self, change: Change, now: float, origin: float) -> None:
        model, clock, selections = self._solver.model, self._clock, self._program.selections
        wanted = {selections[name]: self._value(formula, change.time) for name, formula in change.values}
        # As in PEtab, a new volume leaves each species' value in the model's math as it was.
        kept = {name: model[name] for volume in wanted for name in self._program.dissolved.get(volume, ())}
        gates = {held: model[trigger] for held, trigger in zip(clock.held, clock.triggers, strict=True)}
        if clock.release:
            gates[clock.release] = now + self._moment / 2
        if clock.offset and clock.rate:
            gates |= {clock.offset: origin, clock.rate: 1.0}
        volumes = {name: value for name, value in wanted.items() if name in self._program.dissolved}
        for name, value in (*volumes.items(), *kept.items(), *wanted.items(), *gates.items()):
            model[name] = value
        model.setTime(now)

    def _value(self, formula: Formula, time: float) -> float:
        named = {}
        for name in formula.names:
            if (known := self._program.known.get(name)) is not None:
                named[name] = self._member[known] if isinstance(known, int) else known
            else:
                named[name] = time if name == TIME else self._solver.model[self._program.selections[name]]
        if not math.isfinite(value := float(formula.evaluate(named))):
            raise RuntimeError(f"The condition's formula {formula.text} has no finite value")
        return value


def _plain(failure: RuntimeError) -> str:
    """Without the name of the C++ function."""
    said = " ".join(str(failure).split()).replace("CVODE Error: ", "")
    return re.split(r"[;,]? (?:In (?:function|virtual|void|double)|at [\w:<>& *]+\()", said)[0][:300].rstrip(".")
