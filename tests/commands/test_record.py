from pathlib import Path

import pytest

import nextpoint
from support import abc_book, errors_of, rows_of, type_into, write_book

OBSERVABLES = [["Observable", "Formula", "Noise SD"], ["B µ", "B", 0.1], ["A", "A", 0.1]]
LONG = [["Observable", "Time", "Value"], ["B µ", "0.5", "0.25"], ["A", "0.5", "<0.05"]]
WIDE = [["Time (s)", "B µ", "A"], ["0.5", "0.25", "<0.05"]]


def recorded(path):
    return [(row["Observable"], row["Time"], row["Value"]) for row in rows_of(path, "Measurements")]


@pytest.mark.parametrize(
    ("rows", "encoding", "delimiter"),
    [
        (LONG, "utf-8", ","),
        (WIDE, "utf-8-sig", ";"),
        (LONG, "utf-16", "\t"),
        (WIDE, "utf-16-le", ","),
        (LONG, "cp1252", ";"),
    ],
)
def test_files_are_read_and_added_once(rows, encoding, delimiter):
    text = "\r\n".join(delimiter.join(row) for row in rows)
    Path("data.csv").write_bytes((text.replace(".", ",") if delimiter == ";" else text).encode(encoding))
    path = abc_book(data=[], Observables=OBSERVABLES)
    assert nextpoint.record(path, "data.csv")["added"] == 2
    once = path.read_bytes()
    assert nextpoint.record(path, Path("data.csv").rename("copy.csv"))["already_recorded"] == 2
    assert recorded(path) == [("B µ", 0.5, 0.25), ("A", 0.5, "<0.05")] and path.read_bytes() == once


def test_a_workbook_is_read():
    nextpoint.record(
        path := abc_book(data=[], Observables=OBSERVABLES), write_book({"Notes": [["hello"]], "Plate": WIDE}, "in.xlsx")
    )
    assert len(recorded(path)) == 2


def test_a_file_that_grew_adds_its_new_rows_and_equal_replicates_all_count():
    path = abc_book(data=[])
    for lines, added in (("1,0.2\n1,0.2\n", 2), ("1,0.2\n1,0.2\n2,0.1\n", 1), ("1,0.2\n3,0.1\n", 2)):
        Path("data.csv").write_text("Time,B\n" + lines)
        assert nextpoint.record(path, "data.csv")["added"] == added


def record_text(text, name="data.csv"):
    Path(name).write_text(text)
    return nextpoint.record("study.xlsx", name)


def test_an_edited_file_doubles_nothing():
    abc_book(data=[])
    record_text("Time,B\n3,0.39\n5,0.25\n7,0.51\n")
    assert "Measurements!C4" in errors_of(record_text, "Time,B\n3,0.39\n5,0.25\n7,0.15\n")
    assert [record_text("Time,B\n3,0.39\n4,0.3\n5,0.25\n7,0.51\n")["added"] for _ in range(2)] == [1, 0]


def test_equal_limits_in_other_files_are_replicates():
    abc_book(data=[])
    assert [record_text("Time,B\n2,<0.05\n", name)["added"] for name in ("a.csv", "b.csv", "b.csv")] == [1, 1, 0]


def test_a_reading_that_is_also_typed_in_the_plan_counts_once():
    time = nextpoint.plan(path := abc_book(data=[])).plan.time[0]
    type_into(path, "Plan", "Result", [0.451])
    assert "Plan!I2" in record_text(f"Time,B\n{time},0.451\n")["warnings"][0]
    assert nextpoint.plan(path).diagnostics["measurements"] == 1


def test_ids_alone_are_looked_up_in_the_plan():
    row = nextpoint.plan(path := abc_book(data=[])).plan.iloc[0]
    assert f"Did you mean '{row.id}'" in errors_of(record_text, f"Id,Value\n{row.id}0,0.4\n")
    Path("data.csv").write_text(f"Id,Value\n{row.id.lower()},0.4\n")
    assert [nextpoint.record(path, "data.csv")["added"] for _ in range(2)] == [1, 0]
    assert recorded(path) == [("B", row.time, 0.4)]


@pytest.mark.parametrize(
    ("text", "words"),
    [("Time,B\n1,0.2\n2,OVRFLW\n", "data.csv!B3"), ("Time,B\n1,0,2\n", "no header"), ("", "no measurements"),
     ('Time,B,Note\n1,0.2,"open\n2,0.3,x\n', "quote")],
)  # fmt: skip
def test_a_bad_file_adds_nothing(text, words):
    Path("data.csv").write_text(text)
    before = (path := abc_book()).read_bytes()
    assert words in errors_of(nextpoint.record, path, "data.csv") and path.read_bytes() == before


IN_NANOMOLAR = [["Observable", "Formula", "Noise SD", "Unit"], ["B", "B", 0.1, "nM"]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Time,Value (µM)\n1,0.2", "in µM, but B is in nM"),
        ("Time,B [mmol/L]\n1,0.2", "in mmol/L, but B is in nM"),
        ("Time,Value,Units\n1,0.2,nM\n2,0.1,ng/mL", "in ng/mL, but B is in nM"),
        ("Time,Unit,Value\n1,h,0.2", "could be the Time's"),
        ("Time,Value,Treatment\n1,0.2,DMSO\n1,0.1,U0126", "DMSO, U0126 would count as one condition"),
    ],
)
def test_readings_in_another_unit_or_treatment_are_refused(text, words):
    Path("data.csv").write_text(text, encoding="utf-8")
    assert words in errors_of(nextpoint.record, abc_book(data=[], Observables=IN_NANOMOLAR), "data.csv")


@pytest.mark.parametrize(
    "text", ["Time,Value (pmol/mL)\n1,0.2", "Time,B (raw)\n1,0.2", "Time,Value,Treatment,# Dose\n1,0.2,DMSO,3"]
)
def test_equal_units_and_mere_labels_pass(text):
    Path("data.csv").write_text(text)
    result = nextpoint.record(abc_book(data=[], Observables=IN_NANOMOLAR), "data.csv")
    assert (result["added"], result["warnings"]) == (1, [])


def test_a_unit_that_cannot_be_checked_is_pointed_out():
    Path("data.csv").write_text("Time,Value (nM)\n1,0.2")
    assert "These readings are in nM" in nextpoint.record(abc_book(data=[]), "data.csv")["warnings"][0]


@pytest.mark.slow
def test_fifty_thousand_measurements():
    Path("data.csv").write_text("Time,B\n" + "".join(f"{row % 50 / 10},{row / 1e6}\n" for row in range(50_000)))
    nextpoint.record(path := abc_book(data=[]), "data.csv")
    assert nextpoint.plan(path, dry_run=True).diagnostics["measurements"] == 50_000


def test_another_subject_with_the_same_values_is_no_repeat():
    def record(book, subject):
        Path("new.csv").write_text(f"Time,Value,Subject\n1,0.4,{subject}\n2,0.2,{subject}\n")
        return nextpoint.record(book, "new.csv")

    book = abc_book({"Format": 3}, data=[])
    assert [record(book, subject)["added"] for subject in ("m1", "m2", "M2", "")] == [2, 2, 0, 0]
    assert [row["Subject"] for row in rows_of(book, "Measurements")] == ["m1", "m1", "m2", "m2"]
    book = abc_book({"Format": 3}, data=[])
    assert record(book, "")["added"] == 2 and "recorded without one" in record(book, "m1")["warnings"][0]
