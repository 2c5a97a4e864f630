import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nextpoint.model.expression import OPERATIONS, Tape, call, name
from nextpoint.model.timing.intervals import enclose

BINARY = {"add", "sub", "mul", "div", "pow", "min", "max", "lt", "le", "eq"}
ENDS = st.lists(st.floats(-7, 7) | st.integers(-3, 3).map(float), min_size=1, max_size=2)


@pytest.mark.parametrize("op", sorted(set(OPERATIONS) - {"and", "or", "not", "select", "gamma"}))
@given(ENDS, ENDS)
def test_bounds_hold_every_value(op, first, second):
    tape = Tape.of(call(op, *map(name, "xy"[: 1 + (op in BINARY)])))
    ranges = {key: (np.float64(min(ends)), np.float64(max(ends))) for key, ends in (("x", first), ("y", second))}
    x, y = np.meshgrid(*(np.linspace(*ends, 41).clip(*ends) for ends in ranges.values()))
    (values,) = tape.evaluate({"x": x, "y": y})
    if op == "pow" and ranges["y"][0] != ranges["y"][1]:
        values = values[x >= 0]
    values, (low, high) = values[np.isfinite(values)], enclose(tape, ranges)[-1]
    margin = 1e-12 * np.abs(values)
    assert np.all((low <= values + margin) & (values - margin <= high))
