"""`nextpoint init`."""

import os
from pathlib import Path
from typing import Any

from nextpoint.errors import Problems
from nextpoint.model.binding import check_unset
from nextpoint.model.loading import load_model
from nextpoint.notebook import File
from nextpoint.simulation.resources import resources_for
from nextpoint.tables.guessing import guessed_draft
from nextpoint.workbook.creating import create, model_reference, require_new
from nextpoint.workbook.sheets.template import draw_template


def init(model: Any, output: File) -> dict[str, Any]:
    """Writes a new workbook, with ranges, observables and times guessed from a model.

    Args:
        model: A model in any form that a Study takes. One that is no file is saved beside the workbook.
        output: The workbook to make.

    Returns:
        `workbook` and `warnings`.

    Raises:
        InputError: The model cannot be simulated, or the workbook exists already.

    Example:
        >>> nextpoint.init("A -> ; k*A; A = 1; k = 1", "decay.xlsx")["workbook"]
        'decay.xlsx'
    """
    require_new(path := Path(output))
    problems = Problems()
    if loaded := load_model(model, Path(), problems):
        check_unset(loaded, problems)
    problems.raise_errors()
    assert loaded
    with resources_for() as resources:
        draft = guessed_draft(loaded, model, resources)
    draft.settings["Model"] = model_reference(model, loaded, path)
    create(path, draw_template(draft))
    return {"workbook": os.fspath(output), "warnings": list(map(str, problems))}
