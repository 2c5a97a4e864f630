"""Whole rounds against the best design, and what the plan says of them."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

import nextpoint
from design_problems import PROBLEMS, logarithmic
from support import abc_book, rows_of

NOTHING = "x' = 0; x = 0"


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_a_plan_is_nine_tenths_as_good_as_the_best_design(problem):
    planned = problem.settings_of(nextpoint.plan(problem.study()).plan)
    assert problem.efficiency(planned) > max(0.9, problem.efficiency(problem.even))


def polynomial(targets, size, goal=0.01, **settings):
    return nextpoint.Study(
        NOTHING,
        times=range(5),
        parameters={name: {"Prior": "normal(0; 1)", "Goal": goal if name in targets else None} for name in "abc"},
        observables={"y": {"Formula": "a + b * time / 2 + c * (time / 2)^2", "Noise SD": 0.2}},
        settings={"Batch size": size} | settings,
    )


def variances_after(times):
    rows = np.vander(np.array(times) / 2, 3, increasing=True) / 0.2
    return dict(zip("abc", np.linalg.inv(np.eye(3) + rows.T @ rows).diagonal(), strict=True))


@pytest.mark.parametrize("size", [2, 3, 5, 8])
@pytest.mark.parametrize("targets", ["b", "c", "ac", "abc"])
def test_on_a_linear_model_the_round_is_that_of_brute_force(targets, size):
    def loss(times):
        return sum(np.log(variances_after(times)[name]) for name in targets)

    best = min(map(loss, combinations_with_replacement(range(5), size)))
    assert loss(nextpoint.plan(polynomial(targets, size)).plan.time) == pytest.approx(best, abs=1e-4)


def test_the_worth_is_the_size_of_the_even_series_that_does_as_well():
    result = nextpoint.plan(polynomial("c", 24, goal=0.2))
    ours = variances_after(result.plan.time)["c"]
    # Five times do not share out every count alike, so an even series can be a few wells off.
    even = next(count for count in range(5, 200) if variances_after(np.arange(count) % 5)["c"] <= ours)
    enough = next(count for count in range(1, 25) if 1.96 * variances_after(result.plan.time[:count])["c"] ** 0.5 < 0.2)
    assert result.to_dict()["worth"] == {"cost": 24, "even_cost": pytest.approx(even, abs=3), "enough_cost": enough}
    said = f"These 24 samples should do the work of {result.worth['even_cost']:g} in an even series. {enough} would be"
    assert said in str(result)


def test_it_says_when_an_even_series_is_as_good():
    tables = {"parameters": {"a": logarithmic(1, 2)}, "observables": {"y": {"Formula": "a", "Noise SD": 0.1}}}
    result = nextpoint.plan(nextpoint.Study(NOTHING, times=range(4), settings={"Batch size": 8}, **tables))
    assert result.worth == {"cost": 8, "even_cost": 8, "enough_cost": None}
    assert "An even series should do as well as these 8 samples" in str(result)


def test_the_round_has_one_reason_and_each_row_says_what_it_is_for():
    book = PROBLEMS["oral dose"].study().save("study.xlsx")
    plan = nextpoint.plan(book).plan.sort_values("time")
    assert plan.reason.iloc[0] == "It tells most about ka." and plan.reason.iloc[-1] == "It tells most about ke."
    assert str(rows_of(book, "Summary")).count("The round is chosen to narrow ke, ka and V.") == 1


def test_whether_a_goal_is_in_reach_does_not_depend_on_the_batch_size():
    limits = []
    for size in (1, 36):
        study = PROBLEMS["first IC50"].study()
        study._draft.settings["Batch size"] = size
        limits += [(goal["reachable"], goal["limit"]) for goal in nextpoint.plan(study).to_dict()["goals"]]
    assert limits[0] == limits[1] and limits[0][0]


def test_the_chance_that_no_dose_has_an_effect_is_said_apart():
    """The IC50 lies over 30 times above the highest dose with a chance of 0.22, and over 10 times with one of 0.29."""
    study = nextpoint.Study(
        NOTHING + "; d = 0",
        times=[1],
        parameters={"IC50": logarithmic(0.01, 1e5) | {"Goal": "1.1-fold"}},
        observables={"y": {"Formula": "1 / (1 + (d / IC50)^2)", "Noise SD": 0.03}},
        conditions={"assay": {"d": "choose 0.01 to 100 log"}},
        settings={"Batch size": 24},
    )
    result = nextpoint.plan(study)
    assert result.gains.expected_half_width[0] < 1.3 and 0.2 < result.gains.miss_chance[0] < 0.3
    assert "chance that it misses IC50" in str(result)


@pytest.mark.parametrize("size", [1, 4])
def test_two_modes_get_the_reading_that_tells_them_apart(size):
    """Within either mode, the square tells far more than the sign does."""
    study = nextpoint.Study(
        NOTHING,
        times=[1],
        parameters={"a": {"Lower": -2, "Upper": 2, "Goal": 0.01}},
        observables={"square": {"Formula": "a^2", "Noise SD": 0.05}, "sign": {"Formula": "a", "Noise SD": 0.5}},
        measurements=[{"Observable": "square", "Time": 1, "Value": 1}],
        settings={"Batch size": size},
    )
    assert "sign" in set(nextpoint.plan(study).plan.observable)


def test_a_reading_that_jumps_is_taken_where_it_halves_the_range():
    study = nextpoint.Study(
        NOTHING,
        times="0 to 10 step 1",
        parameters={"onset": {"Lower": 2, "Upper": 8, "Goal": 0.1}},
        observables={"y": {"Formula": "piecewise(1, time > onset, 0)", "Noise SD": 0.05}},
        settings={"Batch size": 2},
    )
    assert sorted(nextpoint.plan(study).plan.time) == [4, 6]


def test_open_rivals_get_some_of_the_round():
    study = nextpoint.Study(
        {"flat": "x = 0; x' = 0", "rising": "x = 0; x' = 1"},
        times=[1],
        parameters={"a": {"Lower": 0, "Upper": 1, "Goal": 0.001}},
        observables={"level": {"Formula": "a", "Noise SD": 0.05}, "telling": {"Formula": "x", "Noise SD": 0.2}},
        settings={"Batch size": 8},
    )
    result = nextpoint.plan(study)
    counts = result.plan.observable.value_counts()
    assert 0 < counts["telling"] < counts["level"] and "and to tell the models apart" in str(result)


@pytest.mark.parametrize("strategy", ["volume", "independence"])
def test_the_determinant_rules_keep_their_meaning_with_individuals(strategy):
    """`mine` would take the loud reading twice, since one subject leaves its typical value uncertain."""
    varying = {"Prior": "normal(0; 1)", "Varies by": "Subject", "Variation": 0.5}
    study = nextpoint.Study(
        NOTHING,
        times=[1],
        parameters={"a": varying, "b": varying},
        observables={"loud": {"Formula": "a", "Noise SD": 0.1}, "faint": {"Formula": "b / 100", "Noise SD": 0.1}},
        settings={"Batch size": 2, "Strategy": strategy},
    )
    assert set(nextpoint.plan(study).plan.observable) == {"loud", "faint"}


@pytest.mark.parametrize(("version", "reason"), [(3, "most informative point"), (4, "tells most about")])
def test_without_targets_format_4_aims_at_the_curves(version, reason):
    assert reason in nextpoint.plan(abc_book({"Format": version})).plan.reason[0]


def simple(parameters, observables, times=(1,), **tables):
    return nextpoint.plan(
        nextpoint.Study(NOTHING + "; d = 0", times=times, parameters=parameters, observables=observables, **tables)
    )


@pytest.mark.parametrize("size", [12, 48])
def test_a_dear_experiment_that_fits_the_budget_once_is_found(size):
    observables = {"cheap": {"Formula": "a", "Noise SD": 10}, "dear": {"Formula": "a", "Noise SD": 0.05, "Cost": 20}}
    result = simple({"a": {"Prior": "normal(0; 1)"}}, observables, settings={"Batch size": size, "Budget": 30})
    assert result.plan.observable.value_counts().to_dict() == {"cheap": 10, "dear": 1}


@pytest.mark.parametrize("budget", [None, 1e6])
def test_a_score_is_the_added_precision_for_each_cost(budget):
    tables = {"a": {"Prior": "normal(0; 1)"}}, {"y": {"Formula": "a", "Noise SD": 1, "Cost": 5}}
    assert simple(*tables, settings={"Batch size": 2, "Budget": budget}).plan.score[0] == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize(
    ("calibration", "tables"),
    [
        ("scale and offset", {"conditions": {"low": {"d": 1}}, "settings": {"Batch size": 4, "Minimum gap": 4}}),
        (
            "scale",
            {
                "conditions": {"low": {"d": 1}, "high": {"d": 10, "Cost": 9}},
                "settings": {"Batch size": 4, "Budget": 10},
            },
        ),
    ],
)
def test_reference_lanes_leave_room_for_the_round(calibration, tables):
    observables = {"y": {"Formula": "d * time * exp(-k * time)", "Noise SD": "0.01 + 5%", "Calibration": calibration}}
    assert len(simple({"k": logarithmic(0.5, 2)}, observables, [0, 1, 2, 3, 4, 6, 8, 12], **tables).plan) == 4


def test_an_even_series_spans_the_listed_doses_in_either_order():
    rows = [{"Condition": f"dose {number}", "d": 0.001 * 1.5**number} for number in range(30)]
    tables = {"IC50": logarithmic(30, 100)}, {"y": {"Formula": "1 / (1 + d / IC50)", "Noise SD": 0.03}}
    rising, falling = (simple(*tables, conditions=order).worth["even_cost"] for order in (rows, rows[::-1]))
    assert rising == pytest.approx(falling, abs=1)


@pytest.mark.parametrize("levels", [9, None])
def test_no_reading_is_planned_beyond_a_detection_limit(levels):
    rows = [{"Observable": "y", "Time": 10, "Value": "<5"}]
    tables = {"a": {"Lower": 1, "Upper": 2, "Levels": levels}}, {"y": {"Formula": "10 - a * time", "Noise SD": 0.5}}
    assert set(simple(*tables, [1, 2, 10], measurements=rows, settings={"Batch size": 3}).plan.time) == {2}


def test_a_goal_between_modes_that_nothing_tells_apart_is_out_of_reach():
    tables = {"a": {"Lower": -2, "Upper": 2, "Goal": 0.05}}, {"square": {"Formula": "a^2", "Noise SD": 0.05}}
    assert "cannot reach it" in str(simple(*tables, measurements=[{"Time": 1, "Value": 1}]))


def test_a_pick_that_tells_nothing_claims_nothing():
    parameters = {"a": {"Prior": "normal(0; 1)", "Goal": 0.1}, "b": {"Prior": "normal(0; 1)"}}
    result = simple(parameters, {"y": {"Formula": "b + 0 * a", "Noise SD": 0.1}}, settings={"Batch size": 2})
    assert "tells most" not in str(result) + result.plan.reason.sum()
