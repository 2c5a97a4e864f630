"""Files that another program holds. Only Windows has such locks, and there they are taken as Excel takes them."""

import ctypes
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import nextpoint
from nextpoint.progress import Progress, current_progress
from support import abc_book, command, errors_of, posix_only, rows_of, type_into

windows_only = pytest.mark.skipif(sys.platform != "win32", reason="it takes Windows file locks")
SHARING = {"nothing": 0, "reading": 1, "writing": 2, "reading and writing": 3}
any_sharing = pytest.mark.parametrize("sharing", SHARING.values(), ids=SHARING)


@contextmanager
def held(path, sharing=0):
    kernel, read_and_write, existing = ctypes.WinDLL("kernel32"), 0xC0000000, 3
    kernel.CreateFileW.restype = ctypes.c_ssize_t
    handle = kernel.CreateFileW(str(path), ctypes.c_uint32(read_and_write), sharing, None, existing, 0, None)
    assert handle != -1
    try:
        yield
    finally:
        kernel.CloseHandle(ctypes.c_ssize_t(handle))


def told(job, *arguments, **options):
    """The error, or else the warnings."""
    try:
        result = job(*arguments, **options)
    except nextpoint.NextpointError as failure:
        return str(failure).lower()
    return str(result if isinstance(result, list | dict) else result.warnings).lower()


@pytest.fixture
def path():
    nextpoint.plan(path := abc_book(), workers=1)
    type_into(path, "Measurements", "Value", [0.4])
    Path("data.csv").write_text("Time,B\n2,0.1\n")
    return path


WRITERS = {
    "plan": lambda path: nextpoint.plan(path, workers=1),
    "record": lambda path: nextpoint.record(path, "data.csv"),
    "rehearse": lambda path: nextpoint.rehearse(path, truths=1, rounds=1, workers=1),
    "schedule": lambda path: nextpoint.schedule(path, to="worklist"),
    "run": lambda path: nextpoint.run(path, instrument="virtual", rounds=1, workers=1),
}
READERS = [nextpoint.check, nextpoint.simulate, lambda path: nextpoint.export_petab(path, "problem")]


@windows_only
@any_sharing
def test_every_command_says_to_close_the_workbook(path, sharing):
    before, may_be_read = path.read_bytes(), sharing & 1
    with held(path, sharing):
        for name, job in WRITERS.items():
            assert "close it" in (message := told(job, path)) and "study.xlsx" in message, name
        for job in READERS:
            assert ("close it" in told(job, path)) != bool(may_be_read)
    assert path.read_bytes() == before and not list(Path().rglob("*.nextpoint-draft"))
    assert [backup.read_bytes() for backup in Path("nextpoint-backups").iterdir()].count(before) <= 1


@windows_only
@any_sharing
def test_a_workbook_opened_during_the_run_gets_the_result_beside_it(path, sharing):
    class Colleague(Progress):
        def stage(self, text, total=None):
            if text == "Writing the workbook":
                locks.enter_context(held(path, sharing))

    before, token = path.read_bytes(), current_progress.set(Colleague())
    Path("study (nextpoint).xlsx").write_text("an earlier result, which is open too")
    with ExitStack() as locks, held("study (nextpoint).xlsx"):
        locks.callback(current_progress.reset, token)
        assert "close it" in told(WRITERS["plan"], path)
    assert path.read_bytes() == before and rows_of("study (nextpoint 2).xlsx", "Plan")


@windows_only
@pytest.mark.parametrize("name", ["data.csv", "data.xlsx"])
def test_a_held_file_of_readings_is_named(path, name):
    shutil.copy(path, "data.xlsx")
    with held(name):
        assert name in (message := errors_of(nextpoint.record, path, name)) and "close it" in message


@windows_only
@any_sharing
def test_a_held_output_is_named(path, sharing):
    before = Path(shutil.copy(path, "other.xlsx")).read_bytes()
    with held("other.xlsx", sharing), held("data.csv", sharing):
        assert "close it" in (message := told(nextpoint.plan, path, output="other.xlsx", workers=1))
        assert "other.xlsx" in message
        assert "close it" in (message := told(nextpoint.schedule, path, to="worklist", output="data.csv"))
        assert "data.csv" in message
    assert Path("other.xlsx").read_bytes() == path.read_bytes() == before


@windows_only
@pytest.mark.parametrize("name", ["study.xlsx", "abc.xml", "data.csv"])
def test_the_command_line_says_so_too(path, name):
    with held(name):
        message = command("record", path, "data.csv", status=2).stderr
    assert name in message and "close it" in message


@windows_only
def test_a_held_petab_table_is_named(path):
    nextpoint.export_petab(path, "problem")
    with held("problem/measurements.tsv"):
        assert "close it" in errors_of(nextpoint.export_petab, path, "problem")
        assert "close it" in errors_of(nextpoint.import_petab, "problem/problem.yaml", "new.xlsx")


@windows_only
def test_the_demo_goes_beside_a_held_workbook():
    nextpoint.demo("demo", example="abc", workers=1)
    with held("demo/abc.xlsx"):
        nextpoint.demo("demo", example="abc", workers=1)
    assert rows_of("demo/abc-2.xlsx", "Plan")


@windows_only
def test_a_held_backup_stops_nothing(path):
    for day in range(1, 25):
        Path(f"nextpoint-backups/study 2001-01-{day:02} 000000.000000.xlsx").touch()
    with held("nextpoint-backups/study 2001-01-01 000000.000000.xlsx"):
        assert nextpoint.record(path, "data.csv")["warnings"] == []
    assert len(rows_of(path, "Measurements")) == 4


@posix_only
def test_a_forbidden_file_gets_both_cures():
    """A Windows drive that is mounted elsewhere reports a held file in this way."""
    unprivileged = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
    if unprivileged and not shutil.which("setpriv"):
        pytest.skip("root may read any file")
    (path := abc_book()).chmod(0)
    code = "import nextpoint; nextpoint.plan('study.xlsx')"
    done = subprocess.run([*unprivileged, sys.executable, "-c", code], capture_output=True, text=True)
    path.chmod(0o600)
    assert "InputError" in done.stderr and "close it" in done.stderr and "permissions" in done.stderr


def test_a_folder_is_not_taken_for_a_held_file():
    Path("study.xlsx").mkdir()
    assert "is a folder" in errors_of(nextpoint.plan, "study.xlsx")
