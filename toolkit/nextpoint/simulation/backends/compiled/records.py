"""The records of many tasks, as a matrix with a row for each, and what a protocol does to them between runs."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.model.expression import TIME as MODEL_TIME
from nextpoint.model.expression import Expr, Tape
from nextpoint.simulation.backend import Status
from nextpoint.simulation.backends.compiled.formulas import column_row
from nextpoint.simulation.backends.compiled.kernel import CompiledModel
from nextpoint.simulation.backends.compiled.lanes import HEADER
from nextpoint.simulation.request import Tolerance
from nextpoint.study.description import Change, Condition
from nextpoint.study.formula import TIME, Formula


@lru_cache(maxsize=1024)
def _tape(*roots: Expr) -> Tape:
    return Tape.of(*roots)


class Records:
    """Task i * members + j is member j under protocol i. Indexed by a row's name, it gives a view of that column."""

    def __init__(
        self, model: CompiledModel, protocols: Sequence[Condition], values: Floats, tolerance: Tolerance
    ) -> None:
        self._model, self._program, self._system, self._values = model, model.program, model.system, values
        self.members = len(values)
        self.matrix = np.zeros((len(protocols) * self.members, len(model.record)))
        self.states = self.matrix[:, len(HEADER) : len(HEADER) + len(model.system.states)]
        self._start(protocols, tolerance)

    def __getitem__(self, row: str) -> Floats:
        return self.matrix[:, self._model.rows[row]]

    def of_run(self, run: int) -> Ints:
        return np.arange(run * self.members, (run + 1) * self.members)

    def _start(self, protocols: Sequence[Condition], tolerance: Tolerance) -> None:
        """Arrays here broadcast to (protocols, members)."""
        program, shape = self._program, (len(protocols), self.members)
        named: dict[str, Any] = {own: self._values[:, column] for column, own in enumerate(program.inputs) if own}
        named |= {slack: tolerance.slack_of(own) for own, slack in program.guarded.items() if slack}
        for source, flag in program.switches.values():
            named[source], named[flag] = np.zeros(shape), np.zeros((len(protocols), 1))
        named[MODEL_TIME.leaf] = starts = np.array([[protocol.start] for protocol in protocols])
        by_protocol = self.matrix.reshape(*shape, -1)
        by_protocol[:, :, self._model.rows["t"]] = starts
        for column in (column for column, own in enumerate(program.inputs) if own is None):
            by_protocol[:, :, self._model.rows[column_row(column)]] = self._values[:, column]

        def fill() -> None:
            for column, value in enumerate(self._system.initial.evaluate(named), len(HEADER)):
                by_protocol[:, :, column] = value

        firsts = [protocol.steps[0].values for protocol in protocols]
        if any(own not in program.known for first in firsts for _, formula in first for own in formula.names):
            fill()
        for run, (protocol, first) in enumerate(zip(protocols, firsts, strict=True)):
            for own, formula in first:
                source, flag = program.switches[own]
                named[source][run], named[flag][run] = self._value(formula, run, protocol.start), 1.0
        fill()

    def read(self, selections: Sequence[str], tasks: Ints) -> list[Any]:
        tape = _tape(*(self._system.values[selection] for selection in selections))
        rows = {leaf: "t" if leaf == MODEL_TIME.leaf else leaf for op, _, leaf in tape.steps if op == "name"}
        return tape.evaluate({leaf: self[row][tasks] for leaf, row in rows.items()})

    def in_math(self, ids: Sequence[str], tasks: Ints) -> Floats:
        """(tasks, ids)."""
        found = np.empty((len(tasks), len(ids)))
        selections = [f"[{own}]" if own in self._program.concentrations else own for own in ids]
        for column, value in enumerate(self.read(selections, tasks)):
            found[:, column] = value
        return found

    def _value(self, formula: Formula, run: int, time: float) -> Any:
        if isinstance(number := formula.steps[0], float) and len(formula.steps) == 1:
            return number
        named, tasks = {}, self.of_run(run)
        for own in formula.names:
            if (known := self._program.known.get(own)) is not None:
                named[own] = self._values[:, known] if isinstance(known, int) else known
            else:
                named[own] = time if own == TIME else self.read([self._program.selections[own]], tasks)[0]
        value = formula.evaluate(named)
        self["status"][tasks[~np.isfinite(value) & (self["status"][tasks] == Status.DONE)]] = Status.NOT_A_NUMBER
        return value

    def apply(self, change: Change, run: int) -> None:
        program, tasks = self._program, self.of_run(run)
        wanted = {program.selections[own]: self._value(formula, run, change.time) for own, formula in change.values}
        # As in PEtab, a new volume leaves each species' value in the model's math as it was.
        dissolved = [own for volume in wanted for own in program.dissolved.get(volume, ())]
        kept = dict(zip(dissolved, self.read(dissolved, tasks), strict=True))
        volumes = {selection: value for selection, value in wanted.items() if selection in program.dissolved}
        for selection, value in (*volumes.items(), *kept.items(), *wanted.items()):
            own = selection.strip("[]")
            size = self.read([self._system.compartments[own]], tasks)[0] if own != selection else 1.0
            self[self._system.rows[own]][tasks] = value * size
