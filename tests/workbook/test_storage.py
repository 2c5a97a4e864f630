import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import nextpoint
from nextpoint import limits
from nextpoint.progress import Progress, current_progress
from support import COMMAND, abc_book, errors_of, posix_only, rewrite, rows_of, type_into

# Dies at the n-th time that it opens, renames or changes the mode of a draft.
KILLED = """
import os, sys, nextpoint
left = int(sys.argv[1])
def watch(event, arguments):
    global left
    if event in ("open", "os.rename", "os.chmod", "os.remove") and "nextpoint-draft" in str(arguments[0]):
        if (left := left - 1) == 0:
            os._exit(9)
sys.addaudithook(watch)
nextpoint.plan("study.xlsx")
"""


def with_result():
    nextpoint.plan(path := abc_book())
    type_into(path, "Plan", "Result", [0.77])
    nextpoint.plan(path, dry_run=True)
    return path


@pytest.mark.slow
def test_a_kill_at_any_step_of_writing_leaves_a_whole_workbook():
    before, states = (path := with_result()).read_bytes(), set()
    for step in range(1, 20):
        path.write_bytes(before)
        for draft in Path().rglob("*.nextpoint-draft"):
            draft.unlink()
        if subprocess.run([sys.executable, "-c", KILLED, str(step)], timeout=100).returncode == 0:
            break
        states.add(path.read_bytes() == before)
        assert (
            nextpoint.plan(path).diagnostics["measurements"] == 4 and rows_of(path, "Measurements")[-1]["Value"] == 0.77
        )
        assert not list(Path().rglob("*.nextpoint-draft"))
    assert states == {True, False} and step > 6


@posix_only
def test_a_full_disk_leaves_the_workbook():
    import resource

    before = (path := abc_book()).read_bytes()
    done = subprocess.run(
        [*COMMAND, "plan", path],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 100,) * 2),
    )
    assert done.returncode == 1 and "It is unchanged" in done.stderr and "Traceback" not in done.stderr
    assert path.read_bytes() == before and not list(Path().rglob("*.nextpoint-draft"))


@posix_only
def test_a_full_disk_is_found_before_anything_is_simulated():
    import resource

    class Stages(Progress):
        def stage(self, *arguments):
            raise AssertionError(arguments)

    path, usual = abc_book(), resource.getrlimit(resource.RLIMIT_FSIZE)
    token = current_progress.set(Stages())
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, usual[1]))
    try:
        with pytest.raises(nextpoint.NextpointError, match="Free some space"):
            nextpoint.plan(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        current_progress.reset(token)
    assert not list(Path().rglob("*.nextpoint-draft"))


def test_an_ede_of_more_rows_than_can_be_read_is_thinned(monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 50)
    result = nextpoint.plan(path := abc_book())
    assert len(result.ede) > 50 > len(rows_of(path, "EDE")) > 20 and "shows one row in" in " ".join(result.warnings)


def test_the_previous_version_is_kept():
    before = (path := abc_book()).read_bytes()
    nextpoint.plan(path)
    assert [backup.read_bytes() for backup in Path("nextpoint-backups").iterdir()] == [before]


@posix_only
@pytest.mark.parametrize(
    "lock",
    [
        lambda path: Path("~$study.xlsx").touch(),
        lambda path: Path(".~lock.study.xlsx#").touch(),
        lambda path: path.chmod(0o444),
    ],
    ids=["Excel", "LibreOffice", "read-only"],
)
def test_a_locked_file_is_kept_and_ours_goes_beside_it(lock):
    before = (path := abc_book()).read_bytes()
    lock(path)
    assert "study (nextpoint).xlsx" in nextpoint.plan(path).warnings[-1]
    assert path.read_bytes() == before and rows_of("study (nextpoint).xlsx", "Plan")


def test_a_file_changed_meanwhile_is_kept():
    class Colleague(Progress):
        def stage(self, text, total=None):
            type_into("study.xlsx", "Measurements", "Value", [0.5])

    path, token = abc_book(), current_progress.set(Colleague())
    try:
        assert "was changed" in nextpoint.plan(path).warnings[-1]
    finally:
        current_progress.reset(token)
    assert rows_of(path, "Measurements")[0]["Value"] == 0.5 and rows_of("study (nextpoint).xlsx", "Plan")


@pytest.mark.slow
def test_runs_at_once_lose_nothing():
    path = with_result()
    for number in (1, 2):
        Path(f"{number}.csv").write_text(f"Time,B\n{number},0.0{number}\n")
    jobs = [["plan", path], ["record", path, "1.csv"], ["plan", path], ["record", path, "2.csv"]]
    assert [run.wait() for run in [subprocess.Popen([*COMMAND, *job]) for job in jobs]] == [0] * 4
    nextpoint.plan(path)
    assert sorted(row["Value"] for row in rows_of(path, "Measurements")) == [0.01, 0.02, 0.2, 0.3, 0.45, 0.77]


def opendocument():
    with zipfile.ZipFile("other.ods", "w") as archive:
        archive.writestr("content.xml", "<a/>")
    return Path("other.ods").read_bytes()


OLD = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
FOREIGN = {
    ".xls": lambda: OLD,
    "password": lambda: OLD + "EncryptedPackage".encode("utf-16-le"),
    ".ods": opendocument,
    "damaged": lambda: abc_book().read_bytes()[:900],
}


@pytest.mark.parametrize(("words", "content"), FOREIGN.items(), ids=FOREIGN)
def test_other_formats_are_told_how_to_convert(words, content):
    Path("other.xlsx").write_bytes(content())
    assert words in (message := errors_of(nextpoint.plan, "other.xlsx")) and "Save As" in message


@pytest.mark.parametrize(
    ("limit", "value"), [("FILE_BYTES", 1000), ("UNPACKED_BYTES", 500_000), ("ROWS", 1000), ("MODEL_BYTES", 100)]
)
def test_limits_are_enforced(limit, value, monkeypatch):
    rows = b"".join(b'<row r="%d"><c r="F%d"><v>1</v></c></row>' % (row, row) for row in range(5, 30_000))
    rewrite(
        path := abc_book(),
        {"xl/worksheets/sheet4.xml": lambda old: old.replace(b"</sheetData>", rows + b"</sheetData>")},
    )
    monkeypatch.setattr(limits, limit, value)
    assert "over the limit" in errors_of(nextpoint.plan, path)


def test_a_workbook_cannot_expand_entities():
    rewrite(path := abc_book(), {"xl/worksheets/sheet1.xml": lambda old: b'<!DOCTYPE w [<!ENTITY e "x">]>' + old})
    assert "DOCTYPE" in errors_of(nextpoint.plan, path)
