"""Expressions as straight-line vector code."""

import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from nextpoint.model.expression import Expr, in_order
from nextpoint.simulation.backends.compiled.ir import Value
from nextpoint.simulation.backends.compiled.vector_math import VECTOR_FUNCTIONS, vector_call
from nextpoint.simulation.backends.compiled.workspace import Workspace

_ARITHMETIC: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": operator.abs,
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "floor": lambda x: x.intrinsic("floor"),
    "min": lambda x, y: ((x < y) | ~x.equals(x)).where(x, y),
    "max": lambda x, y: ((x > y) | ~x.equals(x)).where(x, y),
    "lt": operator.lt,
    "le": operator.le,
    "eq": Value.equals,
    **{name: partial(vector_call, name) for name in VECTOR_FUNCTIONS},
}
_LOGIC: dict[str, Callable[..., Value]] = {"and": operator.and_, "or": operator.or_, "not": operator.invert}


def _lane_by_lane(op: str, *args: Value) -> Value:
    """Through the C library."""
    code, result, name = args[0].code, args[0], "tgamma" if op == "gamma" else op.replace("arc", "a")
    for lane in range(code.module.width):
        value = code.call(
            name, *(code.add("double", f"extractelement {x}, i32 {lane}") for x in args), returns="double"
        )
        result = code.add(result.type, f"insertelement {result}, {value}, i32 {lane}")
    return result


def emitted(roots: Sequence[Expr], space: Workspace) -> Iterator[Value]:
    """Each root's value, computed when it is asked for. Names are rows of the workspace."""
    done: dict[Expr, Value] = {}

    def operand(node: Expr, *, truth: bool = False) -> Value:
        # Loading a name again is cheaper than keeping it in a register.
        value = done[node] if node.args else space[node.leaf] if node.op == "name" else space.code.constant(node.leaf)
        if truth == ("i1" in value.type):
            return value
        return value.compare("!=", 0) if truth else value.where(1.0, 0.0)

    nodes = iter(in_order(roots))
    for root in roots:
        while root.args and root not in done:
            if (node := next(nodes)).op in _LOGIC:
                done[node] = _LOGIC[node.op](*(operand(arg, truth=True) for arg in node.args))
            elif node.op == "select":
                done[node] = operand(node.args[0], truth=True).where(*map(operand, node.args[1:]))
            elif node.args:
                done[node] = _ARITHMETIC.get(node.op, partial(_lane_by_lane, node.op))(*map(operand, node.args))
        yield operand(root)


def assign(space: Workspace, values: dict[str, Expr], *, at_once: bool = False) -> None:
    """Without `at_once`, each row is set as soon as its value is known, so no value may read one of them."""
    found = emitted(list(values.values()), space)
    for name, value in zip(values, list(found) if at_once else found, strict=True):
        space[name] = value
