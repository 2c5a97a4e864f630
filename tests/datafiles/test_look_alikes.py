"""Columns and files that look like something else than they are. All data are simulated."""

import pytest

from curve_files import cohort, doses, is_oral, long, record, start, subjects, used, wide
from plates import lines
from support import abc_book, errors_of, rows_of

PK = "pharmacokinetics"
BLOCKS = "Time (h),Rep1,Rep2,Time (h),Rep1,Rep2\n0,0.1,0.11,0,0.12,0.13\n2,0.3,0.32,2,0.2,0.15\n"


@pytest.mark.parametrize(
    ("starter", "text", "words"),
    [
        ("growth", wide("Control", "Drug"), "C1: The column 'Drug' changes with time"),
        ("enzyme", wide("Substrate (uM)", "Product (uM)"), "'Substrate (uM)' changes with time"),
        ("enzyme", long("Inhibitor,Conc (uM)", "none,0", "vanadate,10"), "what 'Conc (uM)' is the concentration of"),
        ("enzyme", long("Enzyme conc (nM)", 1, 10), "what 'Enzyme conc (nM)' is the concentration of"),
        ("expression", wide("GFP", "mCherry"), "'GFP', 'mCherry'"),
        ("growth", wide("0", "0.1", "10", "10.1"), "E1: '10.1' could be that dose"),
        ("growth", wide("1 uM (1% DMSO)", "2 uM (2% DMSO)"), "seem to hold different things"),
        ("growth", "Time (h),0 uM,5 uM\n0,.1,.1\n2,.4,.2\n4,lost,.5\n6,lost,.7\n", "B4: 'lost' is not a number"),
        ("growth", "Day,Time (h),OD\n0,0,0.1\n0,8,0.3\n1,0,0.6\n1,8,0.9\n", "go on from one 'Day' to the next"),
        ("growth", "Time,OD\n0:00:00,0.1\n23:00:00,0.5\n02:00:00,0.7\n", "These times fall back"),
        (PK, wide("IV 1 mg", "PO 10 mg"), "name different routes"),
        (PK, cohort("Dose,Matrix", "5,plasma", "3,1,2,5,urine"), "'Matrix' holds plasma, urine"),
        (PK, cohort("Dose,TAD", "5,1"), "the column 'TAD'"),
        (PK, cohort("Dose,WT", "5,0"), "E2: A weight must be above 0"),
    ],
)
def test_they_are_refused_by_name(starter, text, words):
    assert words in errors_of(start, text, starter)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (wide("Control", "Drug"), {"answers": {"Drug": "drug 2"}}, [0, 2]),
        ("0 uM,,,10 uM\n" + BLOCKS, {}, [0, 0, 10, 10]),
        (wide("DMSO 0.5%", "DMSO 2%"), {}, [0.5, 2]),
        (wide("Day 1", "Day 2"), {}, [0, 0]),
        (long("Day", 1, 2), {}, [0, 0]),
        (long("Well,Dose,Include", "A1,0,yes", "A2,3,no", "A3,1,"), {}, [0, 1]),
    ],
)
def test_they_are_read_as_what_they_are(text, options, expected):
    start(text, **options)
    assert doses() == expected


def test_nonmems_flags_and_codes_are_no_readings():
    rows = (".,1,0,100,0,.", ".,1,1,.,0,2", "C,1,2,.,0,55", ".,1,3,.,0,-99", ".,1,4,.,0,4", ".,1,8,.,0,1")
    start("\n".join(["C,ID,TIME,AMT,RATE,DV", *rows]), PK)
    assert [row["Value"] for row in used()] == [2, 4, 1] and subjects() == {"1": 100}


def test_a_limit_and_a_dose_have_their_units_and_a_label_may_name_the_route():
    more = ("1,24,BLQ,5,2,50,IV", "1,pre-dose,0,5,2,50,IV")
    start(cohort("Dose (mpk),WT (kg),LLOQ (ng/mL),Arm", "5,2,50,IV", *more), PK)
    assert used()[-1]["Value"] == "<0.05" and subjects() == {"1": 10, "2": 10} and not is_oral()


@pytest.mark.parametrize(
    ("starter", "text", "unit"),
    [
        (PK, "Subject,Dose (mg),15 min,1 h,4 h\n1,100,2,5,1\n2,100,2.2,5.5,1.2\n", None),
        ("signalling", wide("Cell 1", "Cell 2"), None),
        ("growth", wide("Cells (x10^5/mL)"), "x10^5/mL"),
    ],
)
def test_only_a_unit_becomes_the_unit(starter, text, unit):
    start(text, starter)
    assert rows_of("study.xlsx", "Observables")[0]["Unit"] == unit


@pytest.mark.parametrize(
    ("first", "later", "words"),
    [
        ("OD600", "CFU/mL", "the readout is CFU, and in the study it is absorbance"),
        ("OD600", "GFP", "the readout is green fluorescence"),
        ("Cells (x10^5/mL)", "Cells (x10^6/mL)", "in x10^6/mL, but density is in x10^5/mL"),
    ],
)
def test_a_later_file_of_another_quantity_is_refused(first, later, words):
    start(wide(first))
    assert words in errors_of(record, f"Time (h),{later}\n0,1\n2,4\n4,9\n")


def test_a_later_file_may_name_the_same_readout_otherwise():
    start(wide("OD600"))
    assert record("Time (h),Absorbance\n0,0.12\n2,0.4\n4,0.9\n")["added"] == 3


@pytest.mark.parametrize("headers", [("0 uM", "10 uM"), ("0 nM", "10000 nM"), ("control",)])
def test_a_copy_with_other_headers_adds_nothing(headers):
    start(wide("0 µM", "10 µM"))
    assert record(wide(*headers))["added"] == 0


def test_a_column_that_sets_replicates_apart_brings_a_warning_with_any_model():
    abc_book(data=[])
    rows = ([degrees, time, time / degrees] for degrees in (25, 37) for time in (1, 2))
    warnings = record(lines(["Temp", "Time", "B"], *rows))["warnings"]
    assert any("rows with 25, 37 would count as one condition" in warning for warning in warnings)
