import ast
import math
import operator

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nextpoint.errors import Unreadable
from nextpoint.study.formula import parse_formula

OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
expressions = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5", "1e1"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("({})".format, inner)
        | st.builds("-{}".format, inner)
    ),
)


def python_value(node):
    if isinstance(node, ast.BinOp):
        return OPERATORS[type(node.op)](python_value(node.left), python_value(node.right))
    if isinstance(node, ast.UnaryOp):
        return -python_value(node.operand)
    return {"a": 1.5, "b": -3.0}[node.id] if isinstance(node, ast.Name) else node.value


@given(expressions)
def test_arithmetic_agrees_with_pythons_parser_and_survives_respelling(text):
    formula = parse_formula(text)
    assert formula.evaluate({"a": 1.5, "b": -3.0}) == pytest.approx(python_value(ast.parse(text, mode="eval").body))
    assert parse_formula(formula.spelled()) == formula


@given(st.text("ab12.e+-*/^(),<=&![]% _'\"µ", max_size=14))
def test_any_text_is_parsed_or_refused_with_its_own_words(text):
    try:
        formula = parse_formula(text)
    except Unreadable as refusal:
        assert "cannot be read" in str(refusal)
    else:
        assert parse_formula(formula.spelled()).names == formula.names


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("log(100)", math.log(100)),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("8/4/2", 1),
        ("log(8, 2)", 3),
        ("piecewise(1, 2 < 1, 5)", 5),
        ("3 × 2 − 1", 5),
        ("cot(1)", 1 / math.tan(1)),
    ],
)
def test_known_values(text, value):
    assert parse_formula(text).constant == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    ["__import__('os').system('x')", "a.b.c", "a[0]", "lambda: 1", "(" * 200 + "1" + ")" * 200, "1+" * 20_000 + "1"],
    ids=["import", "attribute", "index", "lambda", "deep", "long"],
)
def test_code_and_excess_are_refused(text):
    with pytest.raises(Unreadable):
        parse_formula(text)
