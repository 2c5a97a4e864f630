"""Columns are replicates only when their headers say so."""

import io

import pandas as pd
import pytest

import nextpoint
from measuring import cells, every_way, listed, offer, record, tables
from nextpoint.workbook.document import open_workbook
from support import ABC, abc_book, errors_of, rows_of


@every_way
@pytest.mark.parametrize(
    "headers",
    [
        *("signal,signal", "signal,SIGNAL", "Value,Value", "signal,signal.1", "signal,signal 2", "Value,Value2"),
        *("signal 1,signal 2", "signal_01,signal_02", "signal (1),signal (2)", "signal-2,signal-1"),
        *("rep 1,rep 2", "Rep1,Rep2", "R1,R2", "#1,#2", "Replicate A,Replicate B", "Result 1,Result 2"),
        *("signal rep 3,signal rep 7", "signal_R1,signal_R2", "signal (run 1),signal (run 2)", "signal #1,signal #2"),
        *("signal (a.u.),signal (a.u.).1", "signal 1 (RFU),signal 2 (RFU)", "signal (raw),signal (raw)"),
    ],
)
def test_headers_that_say_replicate(way, headers):
    expected = [("signal", "default", 0.5, None), ("signal", "default", 0.4, None)]
    assert offer(way, f"Time,{headers}\n1,0.5,0.4") == (expected, "")


@every_way
@pytest.mark.parametrize(
    "headers",
    [
        *("signal (WT),signal (KO)", "signal_WT,signal_KO", "WT signal,KO signal", "Value (WT),Value (KO)"),
        *("signal (0 nM),signal (10 nM)", "signal (1 nM),signal (2 nM)", "signal 1 h,signal 2 h"),
        *("signal 0,signal 100", "signal 1,signal 10", "signal 2,signal 3", "signal 0,signal 1", "Value 5,Value 10"),
        *("signal 0.1,signal 0.2", "signal,signal.5", "signal (day 1),signal (day 2)", "signal (1%),signal (2%)"),
        *("signal (raw),signal (blank)", "signal,signal/GAPDH", "signal,signal/2", "signal,signal (normalised)"),
        *("signal (nM),signal (uM)", "signal (min),signal (max)", "Value,R2", "signal (+),signal (-)"),
        *("signal (WT) rep 1,signal (KO) rep 2", "signal (2024-01-01),signal (2024-01-02)"),
    ],
)
def test_other_headers_are_refused_by_name(way, headers):
    message = errors_of(offer, way, f"Time,{headers}\n1,0.5,0.4")
    assert f"'{headers.split(',')[1]}'" in message and "under Conditions" in message


@every_way
@pytest.mark.parametrize(
    ("headers", "conditions"),
    [
        *((form.format("WT") + "," + form.format("ko"), ("WT", "KO")) for form in (
            "signal ({})", "signal_{}", "{} signal", "signal [{}] rep 1", "{}: signal (a.u.)", "Value ({})",
            "signal - {}", "{}",
        )),
        ("signal (0 nM),signal (10nM)", ("0 nM", "10 nM")),
        ("signal 0,signal 100", ("0", "100")),
        ("signal 1,signal 2", ("1", "2")),
        ("signal (YPD),signal (SD)", ("YPD", "SD")),
        ("signal (WT),signal (WT + drug)", ("WT", "WT + drug")),
    ],
)  # fmt: skip
def test_a_conditions_name_is_that_condition(way, headers, conditions):
    expected = [("signal", conditions[0], 0.5, None), ("signal", conditions[1], 0.4, None)]
    assert offer(way, f"Time,{headers}\n1,0.5,0.4", conditions=conditions) == (expected, "")


@every_way
@pytest.mark.parametrize("header", ["signal/WT", "signal (-WT)", "signal (KO vs WT)", "signal (WT blank)", "signal"])
def test_a_condition_that_is_only_mentioned_is_not_taken(way, header):
    message = errors_of(offer, way, f"Time,{header}\n1,0.5", conditions=("WT", "KO"))
    assert f"'{header}'" in message or "no column Condition" in message


@every_way
@pytest.mark.parametrize(
    "headers",
    [
        "signal,signal (WT)",
        "signal (blank),signal (WT)",
        "signal (dose 1),signal (dose 2)",
        "signal 1,signal 2,signal 4",
    ],
)
def test_a_condition_cell_does_not_make_replicates(way, headers):
    text = f"Time,Condition,{headers}\n1,WT" + ",0.5" * len(headers.split(","))
    assert f"'{headers.split(',')[0]}'" in errors_of(offer, way, text, conditions=("WT", "KO"))


@every_way
def test_a_header_and_a_condition_cell_must_agree(way):
    text, study = "Time,Condition,signal (WT)\n1,{},0.5", {"conditions": ("WT", "KO")}
    assert offer(way, text.format("wt"), **study)[0] == [("signal", "WT", 0.5, None)]
    assert "is 'KO', but it has a reading in the column for 'WT'" in errors_of(offer, way, text.format("KO"), **study)


@every_way
@pytest.mark.parametrize(
    "header", ["signal (raw)", "signal (mean)", "signal (copies/cell)", "Value (% of control)", "signal 1", "rep 4"]
)
def test_a_lone_column_may_have_a_label(way, header):
    assert offer(way, f"Time,{header}\n1,0.5") == ([("signal", "default", 0.5, None)], "")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        *((f"Time,{header}\n1,0.5", header) for header in ("signal (KO)", "signal 100", "signal/GAPDH")),
        *((f"Time,signal,{header}\n1,0.5,7", header) for header in ("signal blank", "signal (mean)", "SEM", "error")),
    ],
)
def test_a_doubtful_column_warns_in_the_sheet_and_stops_record(text, named):
    rows, warnings = offer("sheet", text)
    assert rows == [("signal", "default", 0.5, None)] and f"'{named}'" in warnings
    before = (path := abc_book(data=[], **tables())).read_bytes()
    assert f"'{named}'" in errors_of(record, path, text) and path.read_bytes() == before


@every_way
def test_the_users_own_columns_are_left_alone(way):
    text = "Time,Value,# signal (blank),Temperature SD,Error,R²,Cell count,Value (old)\n1,0.5,7,7,none,0.9,8,"
    assert offer(way, text) == ([("signal", "default", 0.5, None)], "")


def test_a_header_in_two_rows_is_not_pooled():
    assert "(WT, KO) is not read" in errors_of(offer, "record", ",WT,KO\nTime,signal,signal\n1,0.5,0.4")
    assert len(offer("record", ",rep 1,rep 2\nTime,signal,signal\n1,0.5,0.4")[0]) == 2


@every_way
def test_observables_may_be_called_like_a_statistic_or_a_replicate(way):
    names = ("N", "R1", "CV", "A", "A 2")
    rows, warnings = offer(way, "Time,N,R1,CV,A (a.u.),A 2,N (SD)\n1,1,2,3,4,5,0.5", names=names)
    assert [(row[0], *row[2:]) for row in rows] == list(zip(names, range(1, 6), [0.5, *[None] * 4], strict=True))
    assert not warnings


@pytest.mark.parametrize("header", ["signal ({})", "Value ({})", "{}"])
def test_recording_into_columns_by_condition(header):
    sheet = cells(f"Time,{header.format('WT')},{header.format('KO')}\n1,0.5,0.4")
    path = abc_book(Measurements=sheet, **tables(conditions=("WT", "KO", "drug")))
    record(path, "Time,Condition,Value,SD\n2,KO,0.3,\n2,drug,0.2,0.02")
    assert listed(open_workbook(path))[2:] == [("signal", "KO", 0.3, None), ("signal", "drug", 0.2, 0.02)]
    assert rows_of(path, "Measurements")[1][header.format("KO")] == 0.3


def test_frames_as_pandas_makes_them_are_read_and_saved():
    def saved(frame, name):
        observables = {name: {"formula": name, "noise_sd": 0.1} for name in "AB"}
        study = nextpoint.Study(ABC, times=[1], parameters={"k1": (1, 2)}, observables=observables, measurements=frame)
        return [(row[0], *row[2:]) for row in listed(open_workbook(study.save(name)))]

    mangled = pd.read_csv(io.StringIO("Time,A,SD,B,B,SD\n1,0.5,0.05,0.4,0.3,0.02"))
    assert saved(mangled, "mangled.xlsx") == [("A", 0.5, 0.05), ("B", 0.4, 0.02), ("B", 0.3, 0.02)]
    summary = pd.DataFrame({"Time": 1, "B": [1, 2, 3]}).groupby("Time").agg(["mean", "std"])
    assert saved(summary, "summary.xlsx") == [("B", 2, 1)]
