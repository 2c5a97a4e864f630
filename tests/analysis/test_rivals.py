"""Rival models, against brute force on closed forms."""

import csv
from itertools import product
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import special, stats

import nextpoint
from support import ROOT, abc_book, both_solvers, command_json, errors_of, rows_of, sbml_of, type_into, write_book

MODELS = {"first": "x' = -k*x; x = 1; k = 1", "second": "x' = -k*x^2; x = 1; k = 1"}
K, TIMES, SD = np.linspace(0.5, 2, 31), [0.2, 0.5, 1, 2, 4, 12], 0.05


def courses(time):
    """(models, members)."""
    return np.array([np.exp(-K * time), 1 / (1 + K * time)])


def joint_after(data, odds=(1, 1)):
    likelihoods = np.prod([stats.norm.pdf(value, courses(time), SD) for time, value in data], axis=0)
    return np.array(odds)[:, None] * likelihoods * np.ones((2, len(K))) / len(K)


def study(data=(), models=MODELS, levels=31, times=TIMES, **settings):
    return nextpoint.Study(
        models,
        times=times,
        parameters={"k": {"lower": 0.5, "upper": 2, "levels": levels}},
        observables={"x": {"formula": "x", "noise_sd": SD}},
        measurements=[{"observable": "x", "time": time, "value": value} for time, value in data],
        settings=settings,
    )


@both_solvers
def test_probabilities_evidences_and_the_averaged_ede(solver):
    data, weighted = (
        [(0.5, 0.6), (2, 0.22)],
        {"first": {"File": MODELS["first"], "Weight": 3}, "second": MODELS["second"]},
    )
    result, joint = nextpoint.plan(study(data, weighted, solver=solver)), joint_after(data, (3, 1))
    assert result.models.probability.tolist() == pytest.approx(joint.sum(axis=1) / joint.sum(), abs=1e-3)
    assert result.models.log_evidence.tolist() == pytest.approx(np.log(joint_after(data).sum(axis=1)), abs=2e-3)
    row, weights = result.ede.set_index("time").loc[4], joint / joint.sum()
    mean = (weights * courses(4)).sum()
    assert [row["mean"], row.sd] == pytest.approx([mean, (weights * (courses(4) - mean) ** 2).sum() ** 0.5], abs=1e-4)
    assert result.posterior.model.tolist() == ["first", "second"] and result.models.converged.all()


def test_sampled_probabilities_lie_within_their_stated_uncertainty():
    data, fine = [(0.5, 0.6), (0.5, 0.61), (2, 0.21)], np.linspace(0.5, 2, 20_001)
    forms = [lambda time: np.exp(-fine * time), lambda time: 1 / (1 + fine * time)]
    evidences = np.array([np.prod([stats.norm.pdf(v, form(t), SD) for t, v in data], axis=0).mean() for form in forms])
    first = nextpoint.plan(study(data, levels=None, sampler="smc")).models.iloc[0]
    width = first.probability_upper - first.probability_lower
    assert 0 < width < 0.3 and first.probability == pytest.approx(evidences[0] / evidences.sum(), abs=width)


def information(times, data=()):
    """In bits, of readings at these times together, by quadrature over them all."""
    joint, readings = joint_after(data), np.linspace(-0.3, 1.3, 161)
    joint = joint / joint.sum()
    for time in times:
        chances = stats.norm.pdf(readings, courses(time)[:, :, None], SD) * 0.01
        joint = (joint.reshape(2, len(K), -1, 1) * chances[:, :, None]).reshape(2, len(K), -1)
    joint = joint.sum(axis=1)
    return (
        special.entr(joint.sum(axis=0)).sum() + special.entr(joint.sum(axis=1)).sum() - special.entr(joint).sum()
    ) / np.log(2)


@pytest.mark.parametrize("data", [[], [(4, 0.12)]])
def test_discriminate_picks_the_most_telling_point_and_then_the_best_partner(data):
    plan = nextpoint.plan(study(data, strategy="discriminate", batch_size=2)).plan
    singly = {time: information([time], data) for time in TIMES}
    first = max(singly, key=singly.get)
    assert plan.time[0] == first != nextpoint.plan(study(data, strategy="mine")).plan.time[0]
    assert plan.score[0] == pytest.approx(singly[first], abs=0.01)
    further = {time: information([first, time], data) - singly[first] for time in TIMES}
    assert further[plan.time[1]] > 0.93 * max(further.values())
    assert plan.score[1] == pytest.approx(further[plan.time[1]], abs=0.03)


def test_discriminate_allows_for_noise():
    def picked(noise):
        observables = {"near": {"formula": "x", "noise_sd": 0.3}, "far": {"formula": "10 * x", "noise_sd": noise}}
        models = {"low": "x' = 0; x = 0", "high": "x' = 0; x = 1"}
        settings = {"strategy": "discriminate"}
        return nextpoint.plan(nextpoint.Study(models, times=[1], observables=observables, settings=settings)).plan

    assert [picked(noise).observable[0] for noise in (2.5, 3.5)] == ["far", "near"]


def test_models_that_nothing_tells_apart_are_said_to_be_so():
    twins = dict.fromkeys("ab", MODELS["first"])
    assert "tells the models apart" in nextpoint.plan(study(models=twins, strategy="discriminate")).warnings[0]


def test_a_model_that_has_lost_raises_no_alarm_but_no_model_fitting_does():
    data = [(time, float(np.exp(-time))) for time in (0.5, 1, 2, 4)] * 3
    assert nextpoint.plan(study(data, levels=300)).warnings == []
    assert "No model fits" in nextpoint.plan(study([(0.2, 0.3), (4, 0.9)])).warnings[0]


@pytest.mark.parametrize(("upper", "warned"), [(1000, True), (0.02, False)])
def test_a_verdict_that_rests_on_a_range_is_warned_of(upper, warned):
    models = {"plain": MODELS["first"], "leaky": "x' = leak - k*x; x = 1; k = 1; leak = 0"}
    parameters = {"leak": {"lower": -upper, "upper": upper, "levels": 20_001}}
    rows = [{"observable": "x", "time": time, "value": float(np.exp(-time))} for time in (1, 2)]
    observables = {"x": {"formula": "x", "noise_sd": SD}}
    result = nextpoint.plan(
        nextpoint.Study(models, times=[1], parameters=parameters, observables=observables, measurements=rows)
    )
    assert any("width of its ranges for leak" in text for text in result.warnings) == warned
    assert (result.models.probability[0] > 0.99) == warned


def test_the_true_model_wins_sooner_with_discriminate():
    result = nextpoint.rehearse(study(), strategies=["discriminate", "mine"], truths=40, rounds=2)
    chances = result.rounds.set_index(["strategy", "round"]).true_model_probability
    assert chances["mine", 0] == pytest.approx(0.5) and chances["discriminate", 1] > chances["mine", 1] + 0.05
    assert "true model's median probability" in str(result)


def rival_book(**sheets):
    Path("a.xml").write_text(sbml_of("x' = drug*dose - k*x; x = 1; k = 1; dose = 0; drug = 1"))
    Path("b.xml").write_text(sbml_of("y' = dose - (k + j)*y; y = 1; k = 1; j = 0; dose = 0"))
    usual = {
        "Settings": [["Setting", "Value"], ["Format", 2], ["Times", "1; 2"]],
        "Models": [["Model", "File", "Weight"], ["a", "a.xml"], ["b", "b.xml"]],
        "Parameters": [
            ["Parameter", "Nominal", "Lower", "Upper", "Levels", "Model"],
            ["k", None, 0.5, 2, 5],
            ["j", 0.5, 0, 1, 4],
            ["k", 2, None, None, None, "b"],
            ["gain", 3, 1, 3, 3],
        ],
        "Observables": [
            ["Observable", "Formula", "Noise SD", "Model"],
            ["out", "x", 0.1],
            ["out", "gain * y", None, "b"],
        ],
        "Conditions": [["Condition", "dose", "drug", "Model"], ["c", 1, 2], ["c", 5, None, "b"]],
        "Measurements": [["Time", "out"], [1, 1.9]],
    }
    return write_book(usual | sheets)


@pytest.mark.slow
def test_rows_apply_to_the_models_that_have_their_quantity_or_that_they_name():
    book = rival_book()
    values = [nextpoint.simulate(book, model=name).measurements.simulation[0] for name in "ab"]
    assert values == pytest.approx([2 - np.exp(-1), 3 * (2 - np.exp(-2.5))], rel=1e-6)
    posterior = command_json("plan", book)["posterior"]
    assert [(row["model"], row["parameter"]) for row in posterior] == [("a", "k"), ("b", "j"), ("b", "gain")]
    assert sum(row["Probability"] for row in rows_of(book, "Evidence")) == pytest.approx(1)
    assert "the first of 2 models" in nextpoint.simulate(book).warnings[0]
    assert "j," in Path(nextpoint.export_fit(book, "fit", model="b")["best"]).read_text()
    assert [problem for problem in nextpoint.check(book) if problem.severity == "error"] == []


@pytest.mark.slow
def test_a_copy_in_another_folder_finds_its_models_and_takes_results():
    Path("elsewhere").mkdir()
    nextpoint.plan(rival_book(), output=(copy := Path("elsewhere/copy.xlsx")))
    type_into(copy, "Plan", "Result", [1.8])
    assert nextpoint.plan(copy).diagnostics["measurements"] == 2
    assert nextpoint.run(copy, instrument="virtual")["recorded"] == 1


OBSERVABLES = ["Observable", "Formula", "Noise SD", "Model", "Cost"]
MISTAKES = {
    "Observables!B2: In 'b': 'x' is not in the model": {"Observables": [OBSERVABLES, ["out", "x * gain", 0.1]]},
    "Observables!D2: The model 'b' has no row for out": {"Observables": [OBSERVABLES, ["out", "x", 0.1, "a"]]},
    "Observables!D2: There is no model 'c'": {"Observables": [OBSERVABLES, ["out", "x", 0.1, "c"]]},
    "Observables!E3: Cost must be the same": {
        "Observables": [OBSERVABLES, ["out", "x", 0.1], ["out", "y", 0.1, "b", 2]]
    },
    "Conditions!B2: The model 'b' has no drug": {"Conditions": [["Condition", "drug", "Model"], ["c", 1, "b"]]},
    "Models!A3: 'A' is already in Models!A2": {"Models": [["Model", "File"], ["a", "a.xml"], ["A", "b.xml"]]},
    "Models!B3": {"Models": [["Model", "File"], ["a", "a.xml"], ["b", "missing.xml"]]},
    "Models!C2: 0 is too small": {"Models": [["Model", "File", "Weight"], ["a", "a.xml", 0], ["b", "b.xml"]]},
}


@pytest.mark.parametrize("words", MISTAKES)
def test_mistakes_name_their_cell(words):
    assert words in errors_of(nextpoint.plan, rival_book(**MISTAKES[words]))


def test_discriminate_needs_rivals():
    assert "Settings!B4: discriminate" in errors_of(nextpoint.plan, abc_book({"Strategy": "discriminate"}))


@pytest.mark.parametrize(("version", "header"), list(product([1, None], [["Model", "File"], ["Mouse", "Weight"]])))
def test_under_format_1_a_sheet_called_models_and_the_new_columns_are_the_users_own(version, header):
    usual = nextpoint.plan(abc_book(), dry_run=True)
    parameters = [
        ["Parameter", "Lower", "Upper", "Levels", "Goal", "Model"],
        ["k1", 0.1, 10, 8, "publish", "x"],
        ["k2", 0.1, 10, 8],
    ]
    models = [header, ["knockout", "mice.pdf"]]
    result = nextpoint.plan(book := abc_book({"Format": version}, Models=models, Parameters=parameters))
    assert result.ede.equals(usual.ede) and result.plan.id.equals(usual.plan.id) and result.models.empty
    assert rows_of(book, "Models") == [dict(zip(*models, strict=True))]
    assert sum("Format 2 would read" in text for text in result.warnings) == 1 + ("File" in header)


def test_a_study_of_rivals_is_saved_with_its_models():
    rivals = study([(1, 0.4)])
    assert nextpoint.plan(rivals.save("rivals.xlsx")).models.equals(nextpoint.plan(rivals).models)


@pytest.mark.slow
def test_the_example():
    result = nextpoint.demo("lab", example="rivals")
    assert result.models.probability.tolist() == [0.5, 0.5] and result.plan.choices[0].keys() == {"ligand"}
    assert Path("lab/feedback.xml").read_bytes() == (ROOT / "models/rivals/feedback.xml").read_bytes()
    assert result.warnings == []


def protocols_of(book):
    nextpoint.plan(book)
    lines = Path(nextpoint.schedule(book, to="worklist", output="list.csv")["file"]).read_text().splitlines()
    return [row["Protocol"] for row in csv.DictReader(lines)]


def test_the_lab_is_told_of_a_drug_that_the_first_model_lacks():
    book = rival_book(Models=[["Model", "File"], ["b", "b.xml"], ["a", "a.xml"]])
    assert protocols_of(book) == ["at 0: dose = 1, drug = 2"]


def test_a_models_own_row_replaces_an_addition():
    book = rival_book(Conditions=[["Condition", "dose", "Model"], ["c", "dose + 1"], ["c", "dose + 5", "b"]])
    assert nextpoint.simulate(book, model="b").measurements.simulation[0] == pytest.approx(3 * (2 - np.exp(-2.5)))


def test_one_dose_under_two_names_is_one_choice():
    header, choice = ["Condition", "x", "y", "Model"], "choose 1 to 2"
    book = rival_book(Conditions=[header, ["c", choice, None, "a"], ["c", None, choice, "b"]], Measurements=None)
    assert nextpoint.plan(book).plan.choices[0].keys() == {"x"}
    values = nextpoint.simulate(book, model="b").trajectories.set_index(["condition", "time"]).value
    assert values["c (x = 2)", 1] == pytest.approx(6 * np.exp(-2.5))
    book = rival_book(Conditions=[header, ["c", choice, choice]], Measurements=None)
    assert "they are chosen apart" in " ".join(nextpoint.plan(book).warnings)


SAME = "choose 1 to 2"


@pytest.mark.parametrize(
    "rows",
    [
        [["c", SAME, None, None, "a"], ["c", None, None, SAME, "b"], ["c", None, SAME]],
        [["c", SAME, SAME, None, "a"], ["c", None, SAME, SAME, "b"]],
    ],
)
@pytest.mark.slow
def test_a_second_dose_with_the_same_range_is_a_choice_of_its_own(rows):
    readings = [["Condition", "Time", "Value"], ["c (x = 2; dose = 1.5)", 1, 0.1]]
    book = rival_book(Conditions=[["Condition", "x", "dose", "y", "Model"], *rows], Measurements=readings)
    plain = [["Condition", "y", "dose"], ["c", 2, 1.5]]
    chosen = nextpoint.simulate(book, model="b").measurements.simulation[0]
    nextpoint.plan(book)
    printed = " ".join(str(cell.value) for row in openpyxl.load_workbook(book)["Protocol"] for cell in row)
    assert "set x to" in printed and "set dose to" in printed and "set y to" not in printed
    book = rival_book(Conditions=plain, Measurements=[["Time", "Value"], [1, 0.1]])
    assert chosen == pytest.approx(nextpoint.simulate(book, model="b").measurements.simulation[0])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([["c", "0; 1", "dose + 1"], ["c", 0, "dose + 5", None, None, "b"]], "B3: This row and Conditions!B2 both set"),
        ([["c", 0, SAME, SAME, None, "a"], ["c", 0, None, None, SAME, "b"]], "E3: Another model has several"),
    ],
)
def test_unclear_rows_for_rivals_are_refused(rows, words):
    book = rival_book(Conditions=[["Condition", "Time", "dose", "x", "y", "Model"], *rows], Measurements=None)
    assert words in errors_of(nextpoint.plan, book)


def test_failures_where_nothing_was_measured_do_not_count_against_a_model():
    models = {"sound": "x' = -k*x; x = 1; k = 1", "explodes": "x' = k*x^2; x = 1; k = 1"}
    result = nextpoint.plan(study(models=models, times=[0.1, 1]))
    assert result.models.probability.tolist() == pytest.approx([0.5, 0.5]) and "failed" in " ".join(result.warnings)


def test_an_unfinished_fit_gives_no_firm_verdict():
    names = "abcdef"
    rivals = nextpoint.Study(
        MODELS,
        times=[1],
        parameters=dict.fromkeys(names, (0, 1)),
        observables={name: {"formula": f"x * {name}", "noise_sd": 1e-6} for name in names},
        measurements=[{"observable": name, "time": 1, "value": 0.2} for name in names],
        settings={"sampler": "smc", "effort": 1000},
    )
    result = nextpoint.plan(rivals)
    assert not result.models.converged.any() and "NOT RELIABLE" in str(result)
    assert (result.models.probability_upper - result.models.probability_lower > 0.99).all()


@pytest.mark.parametrize("left", [1, 2])
def test_a_rival_that_is_taken_off_leaves_its_rows_unused(left):
    models = MODELS | {"plateau": "x' = -k*(x - base); x = 1; k = 1; base = 0"}
    parameters = {"k": {"Lower": 0.5, "Upper": 2, "Levels": 31}, "base": {"Lower": 0, "Upper": 1, "Levels": 3}}
    book = nextpoint.Study(
        models, times=TIMES, parameters=parameters, observables={"x": {"Formula": "x", "Noise SD": SD}}
    ).save("study.xlsx")
    edited = openpyxl.load_workbook(book)
    edited["Models"].delete_rows(2 + left, 3 - left)
    edited.save(book)
    plan = nextpoint.plan(book)
    assert plan.posterior.parameter.tolist() == ["k"] * left
    assert any("base is in none of the models" in text for text in plan.warnings)
