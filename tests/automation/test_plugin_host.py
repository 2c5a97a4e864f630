import subprocess
import sys
from pathlib import Path

import pytest

import nextpoint
from support import ROOT, abc_book, rows_of


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes a plugin findable as an installed package is."""

    def installed(hook, body, arguments=""):
        info = tmp_path / "site" / "odd-1.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text("Name: odd\nVersion: 1\n")
        (info / "entry_points.txt").write_text("[nextpoint]\nodd = odd_plugin\n")
        code = (
            f"import time\nfrom nextpoint.hooks import *\n@hookimpl\ndef nextpoint_{hook}({arguments}):\n    {body}\n"
        )
        (tmp_path / "site" / "odd_plugin.py").write_text(code)
        monkeypatch.syspath_prepend(tmp_path / "site")

    yield installed
    sys.modules.pop("odd_plugin", None)


def test_the_example_package_installs_and_rules_out_times(monkeypatch):
    flags = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", *flags, ROOT / "plugins/example"], check=True)
    monkeypatch.syspath_prepend(Path("site").resolve())
    assert nextpoint.plan(path := abc_book()).plan.time[0] <= 1
    Path("booked.txt").write_text("0 1\n")
    assert nextpoint.plan(path).plan.time[0] == 2 and "booked" in [plugin["name"] for plugin in nextpoint.plugins()]


def test_a_plugin_can_reprice(install):
    install("price", "return [1 if item.time == 2 else 1e6 for item in candidates]", "candidates")
    assert nextpoint.plan(abc_book()).plan.time[0] == 2


def test_a_plugin_can_be_a_strategy(install):
    install("choose", "return min(candidates, key=lambda item: item.score)", "candidates")
    assert nextpoint.plan(abc_book({"Strategy": "odd"})).plan.time[0] == 2


@pytest.mark.parametrize(
    ("hook", "body"),
    [
        ("price", "1 / 0"),
        ("price", "return [-1]"),
        ("price", "syntax error"),
        ("prize", "pass"),
        ("price", "raise SystemExit"),
    ],
)
def test_a_faulty_plugin_is_named_and_the_plan_goes_on(install, hook, body):
    install(hook, body)
    assert any("'odd'" in warning for warning in nextpoint.plan(abc_book()).warnings)


@pytest.mark.parametrize(
    "body",
    [
        "1 / 0",
        "return 'done'",
        "return [Result(id=batch.readings[0].id, value=float('nan'))]",
        "return [Result(id='other', value=1)]",
        "return []",
    ],
    ids=["raises", "nonsense", "NaN", "unknown id", "never answers"],
)
def test_a_faulty_instrument_is_named_and_costs_no_data(install, body):
    install("collect", body, "batch")
    with pytest.raises(nextpoint.NextpointError, match="'odd'"):
        nextpoint.run(path := abc_book(), instrument="odd", timeout=0.2)
    assert len(rows_of(path, "Measurements")) == 3 and rows_of(path, "Plan")[0]["Status"].startswith("sent to odd")


def test_an_interrupted_submission_is_not_repeated_on_a_guess(install):
    install("submit", "open('log', 'a').write('x'); 1 / 0\n@hookimpl\ndef nextpoint_collect(): return []")
    path = abc_book()
    for words in ("ZeroDivisionError", "cannot say whether"):
        with pytest.raises(nextpoint.NextpointError, match=words):
            nextpoint.run(path, instrument="odd")
    assert Path("log").read_text() == "x"


def test_a_workbook_cannot_name_code():
    Path("evil.py").write_text("open('ran', 'w')")
    with pytest.raises(nextpoint.InputError, match="no strategy"):
        nextpoint.plan(abc_book({"Strategy": "evil"}))
    assert not Path("ran").exists()
