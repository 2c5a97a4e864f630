"""Workbooks made without nextpoint's own writer, and closed forms to compare with."""

import json
import shutil
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import nextpoint

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared" / "data"
ABC = ROOT / "models" / "abc" / "abc.xml"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data in ../shared are absent")
needs_libreoffice = pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it uses POSIX signals or limits")
both_solvers = pytest.mark.parametrize("solver", ["roadrunner", "compiled"])
TIMES = [0.1, 0.3, 0.6, 1.0, 2.0]
DATA = [["B", 0.3, 0.45], ["B", 1.0, 0.2], ["B", 1.0, 0.3]]


def abc_b(k1, k2, time):
    k1, k2, time = np.broadcast_arrays(k1, k2, time)
    equal = np.isclose(k1, k2, rtol=1e-9)
    apart = k1 / np.where(equal, 1, k2 - k1) * (np.exp(-k1 * time) - np.exp(-k2 * time))
    return np.where(equal, k1 * time * np.exp(-k1 * time), apart)


def abc_on_grid(times, levels=8):
    """(members, times)."""
    k1, k2 = np.meshgrid(*[np.linspace(0.1, 10, levels)] * 2)
    return abc_b(k1.reshape(-1, 1), k2.reshape(-1, 1), np.array(times))


def moments(predictions, log_weights):
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    mean = weights @ predictions
    return mean, np.sqrt(weights @ (predictions - mean) ** 2)


def abc_sheets(settings=None, data=DATA, **sheets):
    chosen = {"Model": "abc.xml", "Times": "; ".join(map(str, TIMES))} | (settings or {})
    return {
        "Settings": [["Setting", "Value"], *map(list, chosen.items())],
        "Parameters": [["Parameter", "Lower", "Upper", "Levels"], ["k1", 0.1, 10, 8], ["k2", 0.1, 10, 8]],
        "Observables": [["Observable", "Formula", "Noise SD"], ["B", "B", 0.1]],
        "Measurements": [["Observable", "Time", "Value"], *data],
    } | sheets


def write_book(sheets, name="study.xlsx"):
    shutil.copy(ABC, Path(name).with_name("abc.xml"))
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        if rows is not None:
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
    book.save(name)
    return Path(name)


def abc_book(settings=None, data=DATA, **sheets):
    return write_book(abc_sheets(settings, data, **sheets))


def abc_study(data=(), levels=8, settings=None, times=TIMES, observable=None, **more):
    tables = {
        "parameters": {name: {"lower": 0.1, "upper": 10, "levels": levels} for name in ("k1", "k2")},
        "observables": {"B": {"formula": "B", "noise_sd": 0.1} | (observable or {})},
        "measurements": [{"observable": name, "time": time, "value": value} for name, time, value in data],
    }
    return nextpoint.Study(ABC, times=times, settings=settings, **tables | more)


def curve(model, formula, times, solver="roadrunner", **tables):
    """One formula's values at the nominal parameters, by the solver that is asked for."""
    tables["settings"] = {"solver": solver}
    study = nextpoint.Study(model, times=times, observables={"y": {"formula": formula, "noise_sd": 1}}, **tables)
    result = nextpoint.simulate(study)
    assert result.to_dict()["solver"] == solver, result.warnings
    return result.trajectories.value.to_numpy()


def compiled_run(model, formula, times, members, relative=1e-6, floor=1e-9, **limits):
    """The compiled backend's own outcome, for members that give the parameter k."""
    from nextpoint.model.program import build_program
    from nextpoint.simulation.backend import Job
    from nextpoint.simulation.backends import new_backend
    from nextpoint.simulation.request import Probe, Tolerance, compile_request, curves_of

    observables = {"y": {"formula": formula, "noise_sd": 1}}
    document = nextpoint.Study(model, times=times, parameters={"k": (0, 1)}, observables=observables)._open().checked()
    study, program = document.study, build_program(document.study, document.model)
    probes = [Probe(study.observables[0].formula, "default", time) for time in times]
    request = compile_request(curves_of(probes), program, study.condition, study.span)
    job = Job(model, program, request, Tolerance(relative, floor, solver="compiled", **limits))
    return new_backend("compiled").run(job, np.array(members, dtype=float), threading.Event())


def sbml_of(text):
    import antimony

    assert antimony.loadAntimonyString(text) >= 0, antimony.getLastError()
    return antimony.getSBMLString(antimony.getMainModuleName())


def rows_of(path, sheet):
    header, *rows = openpyxl.load_workbook(path, data_only=True)[sheet].values
    return [dict(zip(header, row, strict=True)) for row in rows if any(cell is not None for cell in row)]


def said(path):
    """Returns all that the Summary says."""
    return " ".join(str(row["What nextpoint found"]) for row in rows_of(path, "Summary"))


def set_setting(path, name, value):
    book = openpyxl.load_workbook(path)
    if cells := next((row for row in book["Settings"].rows if row[0].value == name), None):
        cells[1].value = value
    else:
        book["Settings"].append([name, value])
    book.save(path)


def type_into(path, sheet, column, values, first_row=2):
    book = openpyxl.load_workbook(path)
    number = [cell.value for cell in book[sheet][1]].index(column) + 1
    for row, value in enumerate(values, first_row):
        book[sheet].cell(row, number).value = value
    book.save(path)


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, changes):
    """`changes` maps part names to new bytes, or to functions of the old ones."""
    parts = parts_of(path)
    parts |= {name: change(parts[name]) if callable(change) else change for name, change in changes.items()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)


def errors_of(job, *arguments, **options):
    with pytest.raises(nextpoint.InputError) as caught:
        job(*arguments, **options)
    return str(caught.value)


COMMAND = [sys.executable, "-m", "nextpoint"]


def command(*arguments, status=0, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def command_json(*arguments, **options):
    def no_constants(name):
        raise AssertionError(f"{name} is not JSON")

    return json.loads(command(*arguments, "--json", **options).stdout, parse_constant=no_constants)


def through_libreoffice(path, kind="xlsx"):
    profile = f"-env:UserInstallation={Path('profile').resolve().as_uri()}"
    arguments = ["soffice", profile, "--headless", "--convert-to", kind, "--outdir", "converted", str(path)]
    subprocess.run(arguments, check=True, capture_output=True, timeout=200)
    return Path("converted", Path(path).with_suffix(f".{kind}").name)
