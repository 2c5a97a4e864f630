"""Expressions written out again: as MathML for a solver, as a formula for a table, and as text for a message."""

from collections import Counter

from nextpoint.model import markup
from nextpoint.model.expression import LOGICAL, TIME, Expr, in_order
from nextpoint.model.markup import Element, add, add_parameter, apply, choose
from nextpoint.study.formula import Formula, parse_formula

_MATHML_NAMES = {
    "add": "plus",
    "sub": "minus",
    "neg": "minus",
    "mul": "times",
    "div": "divide",
    "pow": "power",
    "log": "ln",
    "sqrt": "root",
    "le": "leq",
}
_SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "^", "lt": "<", "le": "<=", "eq": "=="}
_SPELLED_LEVELS = 4


def as_mathml(root: Expr, model: Element, taken: set[str]) -> Element:
    """Returns the expression as MathML. A part that it uses twice becomes a new assignment rule of the model."""
    nodes = in_order([root])
    uses = Counter(arg for node in nodes for arg in node.args)
    written: dict[Expr, Element] = {}

    def number(node: Expr) -> Element:
        return choose(1, written[node], 0) if node.op in LOGICAL else written[node]

    def condition(node: Expr) -> Element:
        return written[node] if node.op in LOGICAL else apply("neq", written[node], 0)

    for node in nodes:
        if not node.args:
            written[node] = markup.solver_time() if node is TIME else markup.term(node.leaf)
            continue
        if node.op == "select":
            written[node] = choose(number(node.args[1]), condition(node.args[0]), number(node.args[2]))
        else:
            written[node] = _applied(node.op, *map(condition if node.op in ("and", "or", "not") else number, node.args))
        if uses[node] > 1 and node.op not in LOGICAL:
            part = add_parameter(model, taken, "part", constant=False)
            add(model, "Rules", "assignmentRule", written[node], variable=part)
            written[node] = markup.term(part)
    return written[root]


def _applied(op: str, *args: Element) -> Element:
    # Level 3 Version 1 has no min or max.
    if op in ("min", "max"):
        return choose(args[0], apply("lt" if op == "min" else "gt", *args), args[1])
    if op == "gamma":
        return apply("factorial", apply("minus", args[0], 1))
    return apply(_MATHML_NAMES.get(op, op), *args)


def as_formula(node: Expr) -> Formula:
    if not node.args:
        return Formula.number(node.leaf) if node.op == "number" else Formula.name("time" if node is TIME else node.leaf)
    symbol = (_SYMBOLS | {"and": "&&", "or": "||"}).get(node.op)
    shapes = {"neg": "-a", "not": "!a", "select": "piecewise(b, a, c)"}
    shape = f"a {symbol} b" if symbol else shapes.get(node.op) or f"{node.op}({', '.join('ab'[: len(node.args)])})"
    return parse_formula(shape).substitute(dict(zip("abc", map(as_formula, node.args), strict=False)))


def as_text(node: Expr, levels: int = _SPELLED_LEVELS) -> str:
    """Returns the expression in infix form, with dots for what lies deeper than so many `levels`."""
    if not node.args:
        return "time" if node is TIME else f"{node.leaf:g}" if node.op == "number" else node.leaf
    if not levels:
        return "…"
    parts = [as_text(arg, levels - 1) for arg in node.args]
    if node.op not in _SYMBOLS:
        return f"{'-' if node.op == 'neg' else node.op}({', '.join(parts)})"
    left, right = (f"({text})" if arg.op in _SYMBOLS else text for arg, text in zip(node.args, parts, strict=True))
    if node.op in ("lt", "le") and node.args[0].op == "number":
        return f"{right} {_SYMBOLS[node.op].replace('<', '>')} {left}"
    return f"{left} {_SYMBOLS[node.op]} {right}"
