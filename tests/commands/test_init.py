"""A first workbook that needs no mending."""

import pytest

import nextpoint
from support import SHARED, needs_shared, rows_of


def last_time(book):
    (times,) = [row["Value"] for row in rows_of(book, "Settings") if row["Setting"] == "Times"]
    return float(times.split()[2])


@pytest.mark.parametrize(
    ("model", "least", "most"),
    [
        ("A -> ; A; A = 1", 2, 6),
        ("A -> ; 1000*A; B -> ; 1000*B; -> C; 0.01*(1 - C); -> D; 0.01*(C - D); A = 1; B = 1; C = 0; D = 0", 200, 1000),
        ("A -> ; A; A = 1; when = 250; at time > 2 * when: A = 1", 505, 1000),
    ],
)
def test_the_times_reach_past_fast_transients_and_the_last_event(model, least, most):
    assert least <= last_time(nextpoint.init(model, "study.xlsx")["workbook"]) <= most


def test_exponents_get_a_narrow_range_and_switches_none():
    model = "A -> ; k * A^n / (1 + A^n); A = 1; k = 1; n = 4; when = 5; at time > when: A = 1"
    assert nextpoint.init(model, "study.xlsx")["warnings"] == []
    ranges = {row["Parameter"]: (row["Lower"], row["Upper"]) for row in rows_of("study.xlsx", "Parameters")}
    assert ranges == {"k": (0.2, 5), "n": (3, 6), "when": (None, None)}


@needs_shared
def test_an_oscillator_of_period_25_gets_a_few_cycles_and_its_own_names():
    nextpoint.init(SHARED / "biomodels/BIOMD0000000003.xml", "study.xlsx")
    assert 50 <= last_time("study.xlsx") <= 150 and rows_of("study.xlsx", "Observables")[0]["Observable"] == "Cyclin"


def test_ranges_are_narrowed_where_the_model_would_run_away():
    """A grows as exp((birth - death) t), which beyond twofold ranges many draws would do."""
    nextpoint.init("-> A; birth * A; A -> ; death * A; A = 1; birth = 0.5; death = 1", "study.xlsx")
    birth, death = rows_of("study.xlsx", "Parameters")
    assert 1 < birth["Upper"] / 0.5 == pytest.approx(1 / death["Lower"], rel=1e-3) and birth["Upper"] <= 1


@needs_shared
@pytest.mark.slow
def test_runs_that_are_pushed_through_a_pole_do_not_decide_the_first_plan():
    """In yeast glycolysis, a few parameter sets drive metabolites below 0."""
    result = nextpoint.plan(nextpoint.init(SHARED / "biomodels/BIOMD0000000064.xml", "study.xlsx")["workbook"])
    assert (
        result.plan.lower[0] < result.plan.expected[0] < result.plan.upper[0] and result.ede["mean"].abs().max() < 500
    )


def test_a_pick_that_rests_on_a_few_runaway_sets_is_called_so():
    tables = {"parameters": {"k": (-30, 0.5)}, "observables": {"A": {"formula": "A", "noise_sd": 1}}}
    result = nextpoint.plan(nextpoint.Study("-> A; k * A; A = 1; k = 0", times=[30], **tables))
    assert "a few extreme parameter sets" in " ".join(result.warnings)


def test_a_pick_that_only_log_noise_makes_readable_is_called_so():
    tables = {
        "parameters": {"k": (1, 2)},
        "observables": {"A": {"formula": "A", "noise_sd": 0.1, "noise_model": "lognormal"}},
    }
    result = nextpoint.plan(nextpoint.Study("A -> ; k * A; A = 1; k = 1", times=[1, 14], **tables))
    assert result.plan.time[0] == 14 and "Log noise says" in " ".join(result.warnings)
