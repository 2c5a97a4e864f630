"""PEtab problems in and out, as files."""

import logging
import zipfile
from logging.handlers import BufferingHandler
from pathlib import Path

import yaml

from nextpoint.commands.document import Document, open_draft
from nextpoint.commands.starting import create, require_new
from nextpoint.errors import Place, Problems, refuse
from nextpoint.model.description import Model
from nextpoint.model.loading import load_model
from nextpoint.petab.exporting import Export
from nextpoint.petab.files import read_files
from nextpoint.petab.importing import draft_of
from nextpoint.report.results import Record
from nextpoint.tables.delimited import write_delimited
from nextpoint.workbook.package import file_bytes
from nextpoint.workbook.storage import explained, write_whole
from nextpoint.workbook.template import draw_template


def import_problem(problem: Path, output: Path) -> Record:
    require_new(output)
    files, problems = read_files(problem), Problems()
    model = load_model(files.model, Path(), problems)
    problems.raise_errors()
    assert model
    draft = draft_of(files, model)
    document = open_draft(draft, files.model, Path()).checked()
    copy = create(output.with_suffix(".xml"), _standalone_sbml(files.model, model))
    draft.settings["Model"] = copy.name
    create(output, draw_template(draft))
    return {"workbook": output, "model": copy, "warnings": files.notes + document.warnings()}


def _standalone_sbml(path: Path | None, model: Model) -> bytes:
    """The file itself, with its annotations, if it needs no other; otherwise the flattened model."""
    data = path.read_bytes() if path and path.is_file() and not zipfile.is_zipfile(path) else b""
    return data if b"<sbml" in data[:5000] and b"/comp/" not in data else model.sbml.encode()


def export_problem(document: Document, folder: Path) -> Record:
    study, model = document.study, document.model
    export = Export(study, model)
    source = document.path and document.path.parent / study.settings.model
    promoted = {item.id for item in model.quantities.values() if item.id != item.name}
    needs_flat = any(name in str(export.tables) for name in promoted)
    files = {"model.xml": _standalone_sbml(None if needs_flat else source, model)}
    if files["model.xml"] == model.sbml.encode():
        export.notes.append("Not carried over: the model's annotations, as it is exported in flattened form.")
    required = {"measurement": ["observableId", "simulationConditionId", "time", "measurement"]}
    for kind, rows in export.tables.items():
        columns = list(
            dict.fromkeys(
                [
                    *required.get(kind, []),
                    *(
                        key
                        for row in rows
                        for key, value in row.items()
                        if kind == "parameter" or value not in (None, "")
                    ),
                ]
            )
        )
        files[f"{kind}s.tsv"] = write_delimited([columns, *([row.get(column) for column in columns] for row in rows)])
    tables = {f"{kind}_files": [f"{kind}s.tsv"] for kind in ("condition", "measurement", "observable")}
    index = {
        "format_version": 1,
        "parameter_file": "parameters.tsv",
        "problems": [{"sbml_files": ["model.xml"], **tables}],
    }
    files["problem.yaml"] = yaml.safe_dump(index).encode()
    for name in (
        name for name, data in files.items() if (folder / name).exists() and file_bytes(folder / name) != data
    ):
        raise refuse(
            f"It already holds a different {name}, which is not overwritten. Choose an empty folder.",
            Place(str(folder)),
        )
    for name, data in files.items():
        with explained(folder / name):
            write_whole(folder / name, data)
    return {"problem": folder / "problem.yaml", "warnings": export.notes + _lint(folder / "problem.yaml")}


def _lint(problem: Path) -> list[str]:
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
