"""Adding the measurements in another file, once."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from nextpoint.datafiles.account import Account
from nextpoint.datafiles.answers import ROUTE, Answers
from nextpoint.datafiles.binding import bound
from nextpoint.errors import Place, Problems
from nextpoint.reporting.content import Record
from nextpoint.study.description import StudySpec, folded
from nextpoint.study.plausibility import check_plausibility
from nextpoint.study.units import tidy
from nextpoint.tables.individuals import check_individuals, with_named_subjects
from nextpoint.tables.inputs import bound_to
from nextpoint.tables.starters.drafting import subject_rows
from nextpoint.tables.starters.library import vocabulary_of
from nextpoint.workbook.document import Document, open_workbook
from nextpoint.workbook.file_reading import FileContent, find_source, read_file
from nextpoint.workbook.new_rows import Choices, NewRows
from nextpoint.workbook.plate_recording import new_plate_rows
from nextpoint.workbook.storage import exclusive
from nextpoint.workbook.table_recording import new_table_rows
from nextpoint.workbook.writing import require_editable, save_in_place


def record_file(workbook: Path, file: Path, choices: Choices, *, dry_run: bool = False) -> Record:
    with exclusive(workbook), without_garbage_collection():
        return record_into(open_workbook(workbook).checked(), file, choices, or_beside=True, dry_run=dry_run)


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """A large file makes millions of objects that stay in use. Searching them would take a third of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def record_into(document: Document, file: Path, choices: Choices, *, or_beside: bool, dry_run: bool = False) -> Record:
    """Adds the file's new rows to the document, and saves it."""
    require_editable(document)
    account, vocabulary = Account(), vocabulary_of(document.study, choices.answers)
    source = find_source(file, choices, vocabulary, account, document)
    content = read_file(source, file, choices, vocabulary, account, document)
    new = new_rows(document, content, file, account)
    saved, warnings = None if dry_run else document.path, list(map(str, account.problems))
    if new.rows and not dry_run:
        kept = Answers.from_setting(document.study.settings.answers)
        if (answers := to_remember(kept, choices, account)) != kept:
            document.set_setting("Answers", str(answers))
        document.add_subjects(new.subjects)
        document.add_measurements(new.rows, excluded=new.excluded)
        saved, warning = save_in_place(document, new.used, or_beside=or_beside)
        warnings += [warning] if warning else []
    counts = {"added": len(new.used), "already_recorded": new.already_recorded, "left_out": account.left_out}
    return counts | {"read": content.summary, "workbook": saved, "warnings": warnings} | account.as_record()


def to_remember(kept: Answers, choices: Choices, account: Account) -> Answers:
    """The route is a parameter of the model, and is kept there."""
    given = {name: text for name, text in choices.answers.values.items() if name.casefold() != ROUTE}
    return kept | account.learned | Answers(choices.answers.roles, given)


def new_rows(document: Document, content: FileContent, file: Path, account: Account) -> NewRows:
    """Returns what recording the file would add. Raises InputError."""
    study, problems, assay = document.study, account.problems, content.vocabulary.assay
    readings = bound(content.dataset, replace(content.vocabulary, study=study), problems, doubts := Problems())
    for doubt in doubts:
        (problems.warn if assay else problems.error)(Place(doubt.sheet, doubt.cell), doubt.message)
    problems.raise_errors()
    if any((row.noise and row.noise.formula.constant is None) or row.point.row_parameters for row in readings.used):
        for rival, model in zip(document.inputs.studies, document.inputs.models, strict=True):
            bound_to(model, replace(rival, measurements=tuple(readings.used)), found := Problems())
            problems.extend(problem for problem in found if problem.severity == "error")
    if content.export:
        new = new_plate_rows(document, content.dataset, readings, content.export, file, account)
    else:
        new = new_table_rows(document, readings, assay, file, account)
    if assay:
        new = new._replace(subjects=_new_subjects(subject_rows(assay, content.dataset), study, file, problems))
        study = replace(study, subjects=())
    account.warn_of_omissions()
    check_plausibility(replace(study, measurements=tuple(new.used)), problems)
    check_individuals(with_named_subjects(new.used, study), study, None, problems)
    problems.raise_errors()
    return new


def _new_subjects(
    rows: list[Mapping[str, object]], study: StudySpec, file: Path, problems: Problems
) -> list[Mapping[str, object]]:
    """Returns those that the Subjects sheet lacks."""
    listed, names = (
        {folded(item.name): item for item in study.subjects},
        [item.name for item in study.parameters if item.per_subject],
    )
    new: list[Mapping[str, object]] = []
    for row in rows if names else ():
        if not (old := listed.get(folded(str(row["Subject"])))):
            new.append({key: value for key, value in row.items() if key in ("Subject", *names)})
        elif changed := [
            name
            for name, value in zip(names, old.values, strict=True)
            if row.get(name, value) != tidy(value) and name in row
        ]:
            problems.error(
                Place(file.name),
                f"The subject '{old.name}' has another {changed[0]} here than on the Subjects sheet. If it is another "
                "subject, give it a name of its own in the file.",
            )
    return new
