"""A plan says where the model fails, which cell is a slip, and what the data really tell."""

import numpy as np
import openpyxl
import pytest

import nextpoint
from real_world import TIMES, decay_rows, decay_study, drifting_wells, log_range
from support import SHARED, abc_book, needs_shared, rows_of, type_into


def said(plan):
    return " ".join(plan.warnings)


@pytest.mark.parametrize("noise", [0.01, "sd"])
def test_a_missing_plateau_is_placed(noise):
    times = np.linspace(0.1, 5, 40)
    plan = nextpoint.plan(decay_study(decay_rows(times, 0.01, plateau=0.15), noise=noise))
    late = plan.misfits.query("end == 5").iloc[0]
    assert (late.observable, late.direction) == ("y", "above") and 2 < late.start < 3.5
    assert plan.verdict == "doubtful" and "Set Model error to fitted" in said(plan) and plan.outliers.empty
    assert "data above the model" in [line.get_label() for line in plan.plot().axes[0].lines]


def test_model_error_does_not_hide_where_the_model_fails():
    plan = nextpoint.plan(decay_study(decay_rows(noise=0.01, plateau=0.15), "fitted", 0.01))
    assert "above" in plan.misfits.query("end == 5").direction.tolist() and plan.verdict == "warnings"
    last = plan.ede.iloc[-1]
    assert last.lower < 0.15 + 0.85 * np.exp(-5) < last.upper and last.model_alone < last.lower
    assert "the model alone" in plan._repr_html_() and "data above the model" in plan._repr_html_()


@needs_shared
@pytest.mark.slow
def test_boehm_without_its_export_of_homodimers():
    nextpoint.import_petab(next(SHARED.glob("petab-benchmarks/Boehm*/*.yaml")), "boehm.xlsx")
    book = openpyxl.load_workbook("boehm.xlsx")
    row = next(row for row in book["Parameters"].rows if row[0].value == "k_exp_homo")
    row[1].value, row[2].value, row[3].value, row[4].value = 0, None, None, None
    book.save("boehm.xlsx")
    plan = nextpoint.plan("boehm.xlsx")
    found = plan.misfits.query("observable == 'rSTAT5A_rel'").iloc[0]
    assert (found.direction, found.end) == ("above", 240) and found.start <= 5 and plan.verdict == "doubtful"


@pytest.mark.parametrize("noise", [0.03, "sd"])
def test_wells_that_drift_are_blamed_and_not_the_model(noise):
    plan = nextpoint.plan(decay_study(drifting_wells(8, TIMES[:11], 0.03, 0.8), noise=noise))
    assert "from one well share errors" in said(plan) and "Set Model error to fitted" in said(plan)
    assert plan.verdict == "doubtful" and plan.misfits.empty and plan.outliers.empty


def test_wells_with_independent_errors_pass():
    assert nextpoint.plan(decay_study(drifting_wells(8, TIMES[:11], 0.03, 0), noise=0.03)).verdict == "ready"


@pytest.mark.parametrize("version", [2, 3])
def test_one_well_read_200_times_does_not_meet_a_goal(version):
    book = decay_study([], observable={"Goal": 0.02}, settings={"Format": version}).save("study.xlsx")
    lines = [f"{row['Time']},{1.08 * row['Value']}" for row in decay_rows(np.linspace(0.025, 5, 200))]
    book.with_name("export.csv").write_text("\n".join(["Time,B2", *lines]))
    book.with_name("map.csv").write_text("Well,Observable\nB2,y\n")
    nextpoint.record(book, "export.csv", map="map.csv")
    assert rows_of(book, "Measurements")[0]["Well"] == ("B2" if version == 3 else None)
    plan = nextpoint.plan(book)
    assert "well B2 gave 200 readings" in said(plan) and not plan.to_dict()["goals"][0]["met"]


def with_typo(index, noise, in_proportion=False):
    rows = decay_rows(np.linspace(0.2, 2.4, 12), 0)
    errors = noise * np.random.default_rng(1).standard_normal(12)
    for row, error in zip(rows, errors.tolist(), strict=True):
        row["Value"] += error * (row["Value"] if in_proportion else 1)
    rows[index]["Value"] *= 10
    return rows


@pytest.mark.parametrize("index", [0, 5, 11])
@pytest.mark.parametrize(("noise", "model_error"), [("sd", None), ("10%", None), ("sd", "fitted")])
@pytest.mark.slow
def test_a_reading_that_is_ten_times_too_large_is_named_alone(index, noise, model_error):
    rows = with_typo(index, 0.1, True) if noise == "10%" else with_typo(index, 0.02)
    plan = nextpoint.plan(decay_study(rows, model_error, noise))
    (outlier,) = plan.to_dict()["outliers"]
    assert (outlier["sheet"], outlier["cell"], outlier["value"]) == (
        "Measurements",
        f"D{index + 2}",
        rows[index]["Value"],
    )
    assert outlier["expected"] == pytest.approx(np.exp(-rows[index]["Time"]), rel=0.3)
    assert said(plan).count("Measurements!") == 1 and "would be" in said(plan) and plan.misfits.empty
    assert plan.diagnostics["measurements"] == 12 and plan.verdict in ("doubtful", "unconverged")


def test_two_slips_do_not_mask_each_other():
    rows = with_typo(3, 0.02)
    rows[8]["Value"] *= 10
    assert nextpoint.plan(decay_study(rows, noise="sd")).outliers.cell.tolist() == ["D5", "D10"]


def test_a_slip_in_the_plan_is_listed_where_it_ends_up():
    nextpoint.plan(path := abc_book())
    type_into(path, "Plan", "Result", [7])
    assert nextpoint.plan(path).outliers[["sheet", "cell"]].to_numpy().tolist() == [["Measurements", "C5"]]


def oral_study(least_f, widening):
    times = np.array([0.25, 0.5, 1, 2, 3, 5, 8, 12, 18, 24])
    exact = 100 * 0.6 / 20 * 1.5 / 1.4 * (np.exp(-0.1 * times) - np.exp(-1.5 * times))
    values = exact * np.exp(np.random.default_rng(0).normal(0, 0.04, len(times)))
    return nextpoint.Study(
        "gut' = -ka * gut; body' = F * ka * gut - CL / V * body; gut = 100; body = 0; ka = 1; F = 0.5; CL = 1; V = 10",
        times=times,
        parameters={
            "F": log_range(least_f, 1),
            "ka": log_range(0.5, 5 * widening),
            "CL": log_range(0.05 / widening, 50 * widening),
            "V": log_range(0.5 / widening, 500 * widening),
        },
        observables={"C": {"Formula": "body / V", "Noise SD": "4%"}},
        measurements=[{"Time": time, "Value": value} for time, value in zip(times, values, strict=True)],
    )


@pytest.mark.parametrize(("least_f", "widening"), [(0.1, 1), (0.1, 30), (0.5, 1)])
def test_only_ratios_are_known_of_an_oral_dose(least_f, widening):
    plan = nextpoint.plan(book := oral_study(least_f, widening).save("oral.xlsx"))
    findings, known = plan.posterior.set_index("parameter").finding, plan.combinations.set_index("formula")
    assert findings.to_dict() == {"F": "left open", "ka": "pinned down"} | dict.fromkeys(
        ["CL", "V"], "known only in combination"
    )
    assert set(known.index) == {"CL/F", "V/F", "CL/V"}
    for formula, truth in (("CL/F", 2 / 0.6), ("V/F", 20 / 0.6)):
        assert known.lower[formula] < truth < known.upper[formula] < 1.3 * known.lower[formula]
    summary = {row["Topic"]: row["What nextpoint found"] for row in rows_of(book, "Summary")}
    assert "CL/F = " in summary["Parameters"] and "normal with the SD 4% for C" in summary["Noise"]
    assert f"log-uniform from {least_f} to 1 for F" in summary["Priors"] and summary["Priors"] in plan._repr_html_()
    assert len(openpyxl.load_workbook(book)["Posterior"]._charts) == 3


def test_a_product_of_three_is_found():
    study = nextpoint.Study(
        "A -> ; a * b / c * A; A = 1; a = 1; b = 1; c = 1",
        times=TIMES,
        parameters=dict.fromkeys("abc", log_range(0.2, 5)),
        observables={"y": {"Formula": "A", "Noise SD": 0.02}},
        measurements=decay_rows(),
    )
    (found,) = nextpoint.plan(study).to_dict()["combinations"]
    assert found["formula"] == "a*b/c" and found["median"] == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_loose_model_is_not_blamed_for_precise_data_that_it_can_fit(seed):
    plan = nextpoint.plan(decay_study(decay_rows(TIMES[:12], 0.003, seed=seed), "10%", 0.003))
    assert plan.misfits.empty and plan.ede.model_alone.to_numpy() == pytest.approx(np.exp(-TIMES), abs=0.01)
