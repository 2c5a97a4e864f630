"""`nextpoint import-petab` and `export-petab`."""

from pathlib import Path
from typing import Any

from nextpoint.analysis.fit.rivals import rival_named
from nextpoint.errors import Problems, refuse
from nextpoint.model.loading import load_model
from nextpoint.notebook import File, Study, opened
from nextpoint.petab.files import read_files
from nextpoint.petab.importing import draft_of
from nextpoint.petab.writing import lint, problem_files, standalone_sbml
from nextpoint.workbook.creating import create, create_all, require_new
from nextpoint.workbook.document import open_draft
from nextpoint.workbook.sheets.template import draw_template


def import_petab(problem: File, output: File) -> dict[str, Any]:
    """Writes a new workbook, and a copy of the model, from a PEtab problem of version 1 or 2.

    Args:
        problem: Its YAML file.
        output: The workbook to make.

    Returns:
        `workbook`, `model`, and `warnings` that name all that was left behind or assumed.

    Raises:
        InputError: The problem cannot be read, or the workbook exists already.

    Example:
        >>> book = nextpoint.init("A -> ; k*A; A = 1; k = 1", "decay.xlsx")["workbook"]
        >>> _ = nextpoint.run(book, instrument="virtual")
        >>> nextpoint.import_petab(nextpoint.export_petab(book, "petab")["problem"], "again.xlsx")["model"]
        'again.xml'
    """
    require_new(path := Path(output))
    files, problems = read_files(Path(problem)), Problems()
    model = load_model(files.model, Path(), problems)
    problems.raise_errors()
    assert model
    draft = draft_of(files, model)
    document = open_draft(draft, files.model, Path()).checked()
    copy = create(path.with_suffix(".xml"), standalone_sbml(files.model, model))
    draft.settings["Model"] = copy.name
    create(path, draw_template(draft))
    return {"workbook": str(path), "model": str(copy), "warnings": files.notes + document.warnings()}


def export_petab(
    study: File | Study, folder: File, *, model: str | None = None, petab_version: int = 1
) -> dict[str, Any]:
    """Writes the study as a PEtab problem.

    Args:
        study: A workbook or a Study.
        folder: Where to write. No file that differs is overwritten.
        model: Which of several rival models. By default, the first.
        petab_version: 1, which most tools read, or 2, which can hold timed changes and formulas in conditions.

    Returns:
        `problem`, the YAML file, and `warnings` that name all that was left behind.

    Raises:
        InputError: The study needs mending, or PEtab cannot say what it means.

    Example:
        >>> book = nextpoint.init("A -> ; k*A; A = 1; k = 1", "decay.xlsx")["workbook"]
        >>> Path(nextpoint.export_petab(book, "petab")["problem"]).name
        'problem.yaml'
    """
    if petab_version not in (1, 2):
        raise refuse(f"There is no PEtab version {petab_version}. Choose 1 or 2.")
    document, folder = opened(study).checked(), Path(folder)
    rival, cautions = rival_named(document.rivals, model)
    files, notes = problem_files(rival.study, rival.model, document.file_of(rival), petab_version)
    notes += [caution.text for caution in cautions]
    create_all(folder, files)
    return {"problem": str(folder / "problem.yaml"), "warnings": notes + lint(folder / "problem.yaml", petab_version)}
