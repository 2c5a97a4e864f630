"""Turning code that is written for NumPy arrays into expressions, so that it can be compiled without a second copy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nextpoint.model.expression import OPERATIONS, Expr, call, number


def _ignoring_nan(op: str, left: Expr, right: Expr) -> Expr:
    if left is right:
        return left
    is_beaten = call("lt", right, left) if op == "min" else call("lt", left, right)
    return call("select", call("and", call("eq", left, left), call("not", is_beaten)), left, right)


_NUMPY_NAMES = {
    "subtract": "sub",
    "multiply": "mul",
    "divide": "div",
    "negative": "neg",
    "power": "pow",
    "absolute": "abs",
    "minimum": "min",
    "maximum": "max",
    "less": "lt",
    "less_equal": "le",
    "equal": "eq",
    "bitwise_and": "and",
    "bitwise_or": "or",
    "where": "select",
}
_MEANINGS: dict[str, Callable[..., Expr]] = {
    **{op: partial(call, op) for op in OPERATIONS},
    **{known: partial(call, op) for known, op in _NUMPY_NAMES.items()},
    "greater": lambda left, right: call("lt", right, left),
    "greater_equal": lambda left, right: call("le", right, left),
    "fmin": partial(_ignoring_nan, "min"),
    "fmax": partial(_ignoring_nan, "max"),
    "ceil": lambda value: -call("floor", -value),
    "remainder": lambda value, divisor: value - divisor * call("floor", value / divisor),
    "clip": lambda value, least, most: call("min", call("max", value, least), most),
}


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands in for an array, and records in `expr` what is done to it."""

    def __init__(self, expr: Expr) -> None:
        self.expr = expr

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Traced":
        return Traced(_MEANINGS[ufunc.__name__](*map(expression_of, inputs)))

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> "Traced":
        return self.__array_ufunc__(function, "__call__", *inputs)


def traced(expr: Expr) -> Any:
    return Traced(expr)


def expression_of(value: Any) -> Expr:
    return value.expr if isinstance(value, Traced) else number(float(value))
