"""An error column is read as one, in its own unit, or refused."""

import math

import pytest

import nextpoint
from measuring import cells, every_way, listed, offer, record, tables
from nextpoint.workbook.document import open_workbook
from support import TIMES, abc_book, abc_on_grid, errors_of, moments, rows_of


def sds(way, text, **study):
    rows, warnings = offer(way, text, **study)
    assert not warnings
    return [row[3] for row in rows]


@every_way
@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *((header, 0.05) for header in ("signal (SD)", "signal_sd", "SD of signal", "sd(signal)", "signal ± SD")),
        *((header, 0.05) for header in ("StDev", "Std. Dev.", "STDEV.S", "signal_std", "σ", "S.D.", "Value (SD)")),
        *((header, 50) for header in ("SD (nM)", "SD [nmol/L]", "signal SD (nM)", "sd_nM", "SD in nanomolar")),
        *((header, 10) for header in ("SD (%)", "%CV", "CV%", "signal (CV %)", "RSD [%]", "SD (% of mean)")),
        *(("SD", cell) for cell in ("50 nM", "±0.05", "5e-8 M", "0.05µM")),
        ("SD (mol/L)", 5e-8), ("SD (µmol L⁻¹)", 0.05), ("SD (pmol/mL)", 50), ("SD (mM)", "50 nM"),
        ("CV (fraction)", 0.1), ("Variance", 0.0025), ("signal variance (nM²)", 2500), ("SD,SD unit", "50,nM"),
        ("SD,CV (%)", "0.05,11"), ("Variance", "2500 nM²"), ("SD （nM）", 50),
    ],
)  # fmt: skip
def test_each_spelling_gives_the_same_sd(way, header, cell):
    text = f"Time,signal (uM),{header}\n1,0.5,{cell}"
    assert offer(way, text, unit="µM") == ([("signal", "default", 0.5, 0.05)], "")


@every_way
@pytest.mark.parametrize(
    ("text", "study", "expected"),
    [
        ("Value,Unit,SD (nM)\n1,0.5,uM,50", {"unit": "uM"}, [0.05]),
        ("Value,SD (ug/L)\n1,0.5,50", {"unit": "µg/mL"}, [0.05]),
        ("Value (%),SD (%)\n1,50,4", {"unit": "%"}, [4]),
        ("Value (%),CV (%)\n1,50,4", {"unit": "%"}, [2]),
        ("Value (RFU),SD (RFU)\n1,50,4", {}, [4]),
        ("Value,SD (%)\n1,0.5,10%", {}, ["10%"]),
        ("Value,SD (%)\n1,-0.5,10", {}, [0.05]),
        ("Value,SD (%)\n1,0.5,10", {"model": "lognormal"}, ["10%"]),
        ("Value,SD\n1,0.5,0.2", {"model": "lognormal", "unit": "nM"}, [0.2]),
        ("Value,SD (log10)\n1,0.5,0.2", {"model": "lognormal"}, [pytest.approx(math.log(10**0.2))]),
        ("Value,SD (ln)\n1,0.5,0.2", {"model": "log10-normal"}, [pytest.approx(math.log10(math.exp(0.2)))]),
        ("rep 1,rep 2,SD\n1,0.4,0.6,0.14", {}, [0.14, 0.14]),
        ("rep 1,rep 2,%CV\n1,0.4,0.6,10", {}, [0.05, 0.05]),
        ("Value 1,SD 1,Value 2,SD 2\n1,0.4,0.1,0.6,0.2", {}, [0.1, 0.2]),
        ("A,SD,B,SD\n1,0.4,0.1,0.6,0.2", {"names": "AB"}, [0.1, 0.2]),
        ("A,B,SD (B),SD (A)\n1,0.4,0.6,0.2,0.1", {"names": "AB"}, [0.1, 0.2]),
        ("A,B,A SD,SD\n1,0.4,0.6,0.1,0.2", {"names": "AB"}, [0.1, 0.2]),
        ("signal_WT,signal_KO,signal_KO_sd\n1,0.4,0.6,0.2", {"conditions": ("WT", "KO")}, [None, 0.2]),
    ],
)
def test_an_sd_finds_its_readings_and_their_scale(way, text, study, expected):
    assert sds(way, f"Time,{text}", **study) == expected


@every_way
@pytest.mark.parametrize(
    "header",
    ["signal (SEM)", "signal_se", "signal std err", "signal (error)", "signal ±", "signal (95% CI)", "signal (CV)"],
)
def test_what_may_not_be_an_sd_is_refused(way, header):
    assert f"C1: '{header}' is not read" in errors_of(offer, way, f"Time,signal,{header}\n1,0.5,0.05")


@every_way
@pytest.mark.parametrize("header", ["N", "signal (n)", "signal (SEM)"])
def test_a_count_or_sem_beside_an_sd_is_pointed_out(way, header):
    rows, warnings = offer(way, f"Time,signal,SD,{header}\n1,0.5,0.05,3")
    assert rows == [("signal", "default", 0.5, 0.05)] and f"'{header}' is not read" in warnings


@every_way
@pytest.mark.parametrize(
    ("text", "study", "words"),
    [
        ("Value,SD (ng/mL)\n1,0.5,50", {"unit": "uM"}, "in ng/mL, which cannot be converted to uM"),
        ("Value,SD\n1,0.5,50 ng/mL", {"unit": "uM"}, "in ng/mL, which cannot be converted to uM"),
        ("Value (V),SD (mV)\n1,0.5,50", {}, "in mV, which cannot be converted to V"),
        ("Value,SD (log10)\n1,0.5,0.1", {}, "in log10, which cannot be converted"),
        ("Value,SD (x1000)\n1,0.5,50", {}, "'SD (x1000)'"),
        ("Value (nM),SD (nM)\n1,0.5,0.1", {"unit": "nM", "model": "lognormal"}, "on the log scale"),
        ("Value,SD (nM)\n1,0.5,k1", {"unit": "uM"}, "A formula cannot be converted"),
        ("Value,SD (%)\n1,50%,5", {}, "percentage points"),
        ("Value,SD (%)\n1,0.5,5", {"unit": "fraction"}, "percentage points"),
        ("Value,SD (%)\n1,0,5", {}, "a reading of 0"),
        ("signal (SD)\n1,0.5", {}, "no column has those readings"),
        ("signal,SD,signal (blank) SD\n1,0.5,,0.2", {}, "no column has those readings"),
        ("Value,%CV\n1,0.5,10 kg", {}, "A CV is a percentage"),
        ("Value,SD,StDev\n1,0.5,0.1,0.2", {}, "two SDs for one reading"),
        ("A,SD,B\n1,0.5,0.1,0.2", {"names": "AB"}, "does not say whose it is"),
    ],
)
def test_an_sd_that_cannot_be_placed_or_converted_is_refused(way, text, study, words):
    assert words in errors_of(offer, way, f"Time,{text}", **study)


def test_a_unit_with_nothing_to_compare_it_with():
    text = "Time,Value,SD (nM)\n1,0.5,0.05"
    assert "Type the Unit of signal" in offer("sheet", text)[1]
    assert "Type the Unit of signal" in errors_of(offer, "record", text)


@pytest.mark.parametrize(
    ("header", "old", "written"),
    [
        ("SD", 0.05, 0.02),
        ("SD (nM)", 50, 20),
        ("SD (%)", 10, 5),
        ("Variance", 0.0025, 0.0004),
        ("signal (SD)", 0.05, 0.02),
    ],
)
def test_record_writes_in_the_terms_of_the_sheets_column(header, old, written):
    path = abc_book(Measurements=cells(f"Time,signal,{header}\n1,0.5,{old}"), **tables(unit="uM"))
    record(path, "Time,Value,SD (pM)\n2,0.4,20000\n3,0.3,15%")
    assert rows_of(path, "Measurements")[1][header] == written
    assert [row[3] for row in listed(open_workbook(path))] == [0.05, 0.02, "15%"]


def test_record_adds_a_column_for_an_sd_that_the_sheets_cannot_hold():
    path = abc_book(Measurements=cells("Time,Value,SD (%)\n1,0.5,10"), **tables())
    record(path, "Time,Value,SD\n2,0,0.02\n3,0.3,k1")
    assert [row[3] for row in listed(open_workbook(path))] == [0.05, 0.02, "k1"]


def test_a_corrected_sd_is_not_passed_over():
    path = abc_book(data=[], **tables(unit="uM"))
    record(path, "Time,Value,SD\n1,0.5,50")
    assert not record(path, "Time,Value,SD\n1,0.5,50")["warnings"]
    assert "correct the SD of Measurements!C2" in record(path, "Time,Value,SD (nM)\n1,0.5,50")["warnings"][0]


@pytest.mark.parametrize("column", ["SD (nM)\n0.3,0.5,50", "SD (%)\n0.3,0.5,10"])
def test_the_converted_sd_weighs_the_reading(column):
    record(path := abc_book(data=[], **tables(unit="uM")), f"Time,Value (uM),{column}")
    mean, _ = moments(abc_on_grid(TIMES), -0.5 * ((abc_on_grid([0.3])[:, 0] - 0.5) / 0.05) ** 2)
    ede = nextpoint.plan(path, dry_run=True).ede
    assert ede[ede.time.isin(TIMES)]["mean"].to_numpy() == pytest.approx(mean, rel=1e-4)
