from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml

import nextpoint
from support import SHARED, abc_book, abc_study, command_json, errors_of, needs_shared, rows_of

SUITE = sorted(SHARED.glob("petab-suite/v*/*/_????.yaml"))
PUBLISHED = sorted(SHARED.glob("petab-benchmarks/*/*.yaml"))
# benchmarks/second_simulator.py shows COPASI agreeing with nextpoint, and not with these tables.
OUT_OF_DATE = ("Fujita", "Zheng")


def assert_round_trip(study):
    from petab import v1

    problem = nextpoint.export_petab(study, "out")["problem"]
    assert not v1.lint_problem(v1.Problem.from_yaml(problem))
    nextpoint.import_petab(problem, "back.xlsx")
    assert nextpoint.simulate("back.xlsx").log_likelihood == pytest.approx(
        nextpoint.simulate(study).log_likelihood, abs=1e-5
    )


def assert_the_compiled_solver_agrees():
    book = openpyxl.load_workbook("study.xlsx")
    next(row for row in book["Settings"].rows if row[0].value == "Solver")[1].value = "compiled"
    book.save("compiled.xlsx")
    ours, theirs = (nextpoint.simulate(name) for name in ("compiled.xlsx", "study.xlsx"))
    assert ours.to_dict()["solver"] == "compiled", ours.warnings
    assert list(ours.measurements.simulation) == pytest.approx(list(theirs.measurements.simulation), rel=1e-5, abs=1e-8)


@needs_shared
@pytest.mark.parametrize("problem", SUITE, ids=lambda path: "/".join(path.parts[-3:-1]))
def test_suite(problem):
    solution = yaml.safe_load(problem.with_stem(f"{problem.stem}_solution").read_text())
    nextpoint.import_petab(problem, "study.xlsx")
    assert_the_compiled_solver_agrees()
    result, table = nextpoint.simulate("study.xlsx"), pd.read_csv(problem.with_name("_simulations.tsv"), sep="\t")
    assert list(result.measurements.simulation) == pytest.approx(
        list(table.simulation), abs=solution["tol_simulations"]
    )
    assert list(result.measurements.observable) == list(table.observableId)
    assert result.chi2 == pytest.approx(solution["chi2"], abs=solution["tol_chi2"])
    assert result.log_likelihood == pytest.approx(solution["llh"], abs=solution["tol_llh"])
    if "v1" in problem.parts:
        assert_round_trip("study.xlsx")


@needs_shared
@pytest.mark.parametrize("problem", PUBLISHED, ids=lambda path: path.stem)
@pytest.mark.slow
def test_published_problems(problem):
    nextpoint.import_petab(problem, "study.xlsx")
    assert_the_compiled_solver_agrees()
    ours = nextpoint.simulate("study.xlsx").measurements
    table = pd.read_csv(next(problem.parent.glob("simulatedData*")), sep="\t").rename(
        columns={"measurement": "simulation"}
    )
    for name, rows in () if problem.stem.startswith(OUT_OF_DATE) else table.groupby("observableId"):
        expected = np.sort(rows.simulation)
        assert np.sort(ours.simulation[ours.observable == name]) == pytest.approx(expected, abs=1e-3 * expected.max())
    assert_round_trip("study.xlsx")


@needs_shared
def test_boehm_through_the_command_line():
    command_json("import-petab", next(path for path in PUBLISHED if "Boehm" in path.name), "-o", "study.xlsx")
    assert command_json("simulate", "study.xlsx")["log_likelihood"] == pytest.approx(-138.222, abs=1e-3)


def test_a_study_of_our_own_goes_out_and_comes_back():
    study = abc_study(
        parameters={
            "k1": {"lower": 0.1, "upper": 10, "scale": "log", "prior": "log10-normal(0; 1)"},
            "C": (0, 1),
            "blot": {"nominal": 2, "lower": 1, "upper": 3},
        },
        observables={
            "B (blot)": {"formula": "s * amount(B)^2", "noise_sd": "0.01 + 10%", "row parameters": "s = 1"},
            "C": {"formula": "C", "noise_sd": 0.2, "noise_model": "laplace"},
        },
        conditions=[
            {"condition": "high dose", "A": 3},
            {"condition": "rested", "time": "steady", "k2": 2},
            {"condition": "rested", "time": 0, "A": 1},
        ],
        measurements=[
            {"observable": "B (blot)", "condition": "high dose", "time": 1, "value": 3, "row parameters": "s = blot"},
            {"observable": "B (blot)", "condition": "rested", "time": 1, "value": 0.1},
            {"observable": "C", "condition": "rested", "time": 2, "value": 1.5, "sd": 0.3},
        ],
    )
    assert_round_trip(study)
    assert rows_of("back.xlsx", "Parameters")[0]["Prior"].startswith("lognormal(0; 2.3025")
    assert any(
        "Assumed for future measurements" in text
        for text in nextpoint.import_petab("out/problem.yaml", "again.xlsx")["warnings"]
    )
    assert len(nextpoint.plan("back.xlsx").plan) == 1


def test_what_cannot_be_carried_over_is_named():
    assert (
        "censored" in errors_of(nextpoint.export_petab, abc_book(data=[["B", 1, "<0.1"]]), "out")
        and not Path("out").exists()
    )
    assert "timed changes" in errors_of(
        nextpoint.export_petab, abc_study(conditions=[{"condition": "c", "time": 1, "A": 2}]), "out"
    )
    assert any("Levels" in text for text in nextpoint.export_petab(abc_book(), "out")["warnings"])
    Path("out/problem.yaml").write_text(
        Path("out/problem.yaml").read_text() + "extensions: {sciml: {required: true}}\n"
    )
    assert "sciml" in errors_of(nextpoint.import_petab, "out/problem.yaml", "new.xlsx")
