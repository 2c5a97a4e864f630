"""Replays of simulated data, in which it is known which rows tell most."""

import numpy as np
import pytest

import nextpoint
from support import command_json, errors_of, rows_of

TIMES = [*np.linspace(0.01, 0.1, 30), 5.0, 10.0]


def line_study(rows, **observable):
    return nextpoint.Study(
        "x' = k; x = 0; k = 1",
        times="0 to 10",
        parameters={"k": {"Lower": 0, "Upper": 4, "Levels": 2001}},
        observables={"x": {"Formula": "x", "Noise SD": 0.2} | observable},
        measurements=rows,
        settings={"Strategy": "mine"},
    )


def readings(times, seed=0, **labels):
    values = 3.5 * np.array(times) + np.random.default_rng(seed).normal(0, 0.2, len(times))
    return [{"Time": time, "Value": value, **labels} for time, value in zip(times, values, strict=True)]


def test_it_takes_the_telling_rows_first_and_its_error_is_that_of_least_squares():
    book = line_study(rows := readings(TIMES)).save("study.xlsx")
    found = command_json("validate", book, "--replay")
    ours, even, random = (
        [row for row in found["rounds"] if row["strategy"] == name] for name in ("mine", "even", "random")
    )
    assert [row["measurements"] for row in random] == [row["measurements"] for row in even] == [0, 2, 4, 8, 12, 16]
    times, values = np.array([(row["Time"], row["Value"]) for row in rows]).T

    def error(slope):
        return abs(slope - times @ values / (times @ times)) / (1.96 * 0.2 / np.linalg.norm(times))

    # The grid has steps of 0.002, which is 0.06 half-widths.
    assert ours[0]["error"] == pytest.approx(error(2), rel=0.06)
    for order, taken in ((ours, [-2, -1]), (even, [0, -1])):
        slope = times[taken] @ values[taken] / (times[taken] @ times[taken])
        assert order[1]["error"] == pytest.approx(error(slope), abs=0.06)
    assert ours[1]["error"] < random[1]["error"] / 3 and len(rows_of(book, "Replay")) == len(found["rounds"])
    assert len(rows_of(book, "Measurements")) == 32


def test_a_well_is_taken_up_whole():
    rows = [row for well in range(8) for row in readings([1, 2, 3], well, Well=f"A{well + 1}")]
    assert set(nextpoint.validate(line_study(rows), replay=True).rounds.measurements % 3) == {0}


def test_too_few_experiments_or_a_way_of_hiding_are_refused():
    study = line_study(readings([1, 2, 3, 4, 5], Well="A1"))
    assert "needs at least 4 experiments" in errors_of(nextpoint.validate, study, replay=True)
    assert "nothing to hide" in errors_of(nextpoint.validate, study, replay=True, hide="later")


@pytest.mark.parametrize("values", [[2, 2, 2, 2], ["<1", "<2", "<3", 5]])
def test_readings_that_do_not_differ_are_refused(values):
    rows = [{"Time": time, "Value": value} for time, value in enumerate(values, 1)]
    assert "A replay needs readings that differ" in errors_of(nextpoint.validate, line_study(rows), replay=True)
