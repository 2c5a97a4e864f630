"""The files of an exported problem."""

import logging
import zipfile
from logging.handlers import BufferingHandler
from pathlib import Path

import yaml

from nextpoint.model.description import Model
from nextpoint.petab.exporting import Export
from nextpoint.study.description import StudySpec
from nextpoint.tables.delimited import write_delimited


def standalone_sbml(path: Path | None, model: Model) -> bytes:
    """The file itself, with its annotations, if it needs no other; otherwise the flattened model."""
    data = path.read_bytes() if path and path.is_file() and not zipfile.is_zipfile(path) else b""
    return data if b"<sbml" in data[:5000] and b"/comp/" not in data else model.sbml.encode()


def problem_files(study: StudySpec, model: Model, source: Path | None) -> tuple[dict[str, bytes], list[str]]:
    """Each file by name, and what was left behind. `source` is the model's own file."""
    export = Export(study, model)
    promoted = {item.id for item in model.quantities.values() if item.id != item.name}
    needs_flat = any(name in str(export.tables) for name in promoted)
    files = {"model.xml": standalone_sbml(None if needs_flat else source, model)}
    if files["model.xml"] == model.sbml.encode():
        export.notes.append("Not carried over: the model's annotations, as it is exported in flattened form.")
    required = {"measurement": ["observableId", "simulationConditionId", "time", "measurement"]}
    for kind, rows in export.tables.items():
        filled = (key for row in rows for key, value in row.items() if kind == "parameter" or value not in (None, ""))
        columns = list(dict.fromkeys([*required.get(kind, []), *filled]))
        files[f"{kind}s.tsv"] = write_delimited([columns, *([row.get(column) for column in columns] for row in rows)])
    tables = {f"{kind}_files": [f"{kind}s.tsv"] for kind in ("condition", "measurement", "observable")}
    index = {
        "format_version": 1,
        "parameter_file": "parameters.tsv",
        "problems": [{"sbml_files": ["model.xml"], **tables}],
    }
    files["problem.yaml"] = yaml.safe_dump(index).encode()
    return files, export.notes


def lint(problem: Path) -> list[str]:
    """What the petab library's linter says, if that extra is installed."""
    try:
        from petab import v1
    except ImportError:
        return []
    logger, heard = logging.getLogger("petab"), BufferingHandler(10_000)
    logger.addHandler(heard)
    try:
        v1.lint_problem(v1.Problem.from_yaml(problem))
    except Exception as failure:
        return [f"The petab linter says: {failure}"]
    finally:
        logger.removeHandler(heard)
    return [f"The petab linter says: {entry.getMessage()}" for entry in heard.buffer if entry.levelno >= logging.ERROR]
