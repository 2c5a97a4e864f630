"""The docs, the wheel and the names."""

import doctest
import inspect
import os
import re
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path

import pytest

import nextpoint
from nextpoint.tables.schema import INPUT_SHEETS, SETTING_FIELDS
from support import ROOT, posix_only

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@posix_only
@pytest.mark.parametrize(
    "page", [page for page in PAGES[1:] if blocks(page, "(?:sh|python)")], ids=lambda page: page.name
)
@pytest.mark.slow
def test_the_docs_commands_and_snippets_run(page):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    scripts = [["sh", "-ec", code] for code in blocks(page, "sh")]
    for script in scripts + [[sys.executable, "-c", code] for code in blocks(page, "python")]:
        done = subprocess.run(script, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))]
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_reference_names_every_setting_and_column():
    text = (ROOT / "docs/workbook.md").read_text(encoding="utf-8")
    fields = [*SETTING_FIELDS, *(field for layout in INPUT_SHEETS[1:] for field in layout.columns)]
    assert [field.name for field in fields if field.name not in text] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = [code.strip() for code in blocks(PAGES[0], "sh") if "pytest" in code]
    assert command in (ROOT / ".ci/run").read_text()


def test_the_readmes_powershell_commands_are_those_of_the_shell_one_to_a_line():
    """Windows PowerShell 5.1 has no &&, and takes a program in a folder only by a path."""
    programs = {
        "python3": "py",
        ".venv/bin/pip": r".\.venv\Scripts\python.exe -m pip",
        ".venv/bin/pytest": r".\.venv\Scripts\python.exe -m pytest",
        ".venv/bin/nextpoint": r".\.venv\Scripts\nextpoint.exe",
    }
    for shell, powershell in zip(blocks(PAGES[0], "sh"), blocks(PAGES[0], "powershell"), strict=True):
        steps = (step.split(" ", 1) for step in shell.strip().split(" && "))
        assert powershell.splitlines() == [f"{programs[program]} {arguments}" for program, arguments in steps]


def test_the_wheel_runs_the_demo_away_from_the_checkout():
    flags = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--wheel-dir", "."]
    subprocess.run([sys.executable, "-m", "pip", "wheel", *flags, ROOT], check=True)
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        wheel.extractall("site")
    code = (
        "import nextpoint, nextpoint_plugins as p; print(nextpoint.__file__, p.__file__, nextpoint.demo(example='abc'))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": "site"}, text=True)
    assert str(ROOT) not in printed and "Measure B at" in printed


def test_each_class_has_a_name_of_its_own():
    text = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "toolkit").rglob("*.py"))
    assert [name for name, count in Counter(re.findall(r"(?m)^class (\w+)", text)).items() if count > 1] == []


@pytest.mark.parametrize("name", sorted(set(nextpoint.__all__) - {"__version__"}))
def test_public_names_are_documented_and_their_examples_run(name):
    item = getattr(nextpoint, name)
    example = doctest.DocTestParser().get_doctest(item.__doc__, {"nextpoint": nextpoint, "Path": Path}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
    if inspect.isfunction(item):
        assert example.examples and "Returns:" in item.__doc__
        assert [own for own in inspect.signature(item).parameters if not re.search(rf"\b{own}[:,]", item.__doc__)] == []


def test_plugins_use_only_the_public_interface():
    text = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "plugins").rglob("*.py"))
    assert set(re.findall(r"from (nextpoint\b[\w.]*) import", text)) == {"nextpoint.hooks"}
