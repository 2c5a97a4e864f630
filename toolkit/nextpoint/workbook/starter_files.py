"""Further files for a workbook that was made from a starter, in the layouts that the starter reads."""

from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

from nextpoint.errors import Place, Problems
from nextpoint.study.description import SUBJECT_LEVEL, Measurement, StudySpec, folded
from nextpoint.tables.measurements import Readings
from nextpoint.tables.plates.blocks import Block
from nextpoint.tables.plates.maps import Mapped
from nextpoint.tables.repeats import content
from nextpoint.tables.sheet import Sheet
from nextpoint.tables.starters.column_roles import is_table
from nextpoint.tables.starters.data_table import read_table
from nextpoint.tables.starters.dose_map import read_dose_map
from nextpoint.tables.starters.drafting import subject_rows
from nextpoint.tables.starters.export import signal_read
from nextpoint.tables.starters.library import TIME, Columns, Starter, dose_units, from_setting
from nextpoint.tables.starters.recordable import as_mapped, as_measurements
from nextpoint.tables.suspicions import check_unit


class StarterTable(NamedTuple):
    """`subjects` are the rows that the Subjects sheet lacks."""

    readings: Readings
    subjects: Sequence[Mapping[str, object]]
    summary: str


def _starter_of(study: StudySpec) -> tuple[Starter, Columns]:
    with (problems := Problems()).catching(study.settings.place("starter")):
        found = from_setting(study.settings.starter)
    problems.raise_errors()
    return found


def _units_of(study: StudySpec) -> dict[str, str]:
    """Returns those of the times, and of the doses as far as the setting Starter gives them."""
    return {TIME: study.settings.time_unit or ""} | dose_units(study.settings.starter)


def is_starter_table(sheet: Sheet, study: StudySpec, blocks: Sequence[Block]) -> bool:
    return is_table(sheet, *_starter_of(study), blocks)


def starter_table(sheet: Sheet, study: StudySpec, file: Path, problems: Problems) -> StarterTable:
    starter, columns = _starter_of(study)
    series = read_table(sheet, starter, columns, _units_of(study), problems)
    for name in (own for own in starter.signals if own in study.observable):
        check_unit(series.units.get(name, ""), study.observable[name], Place(sheet.name), problems)
    rows = as_measurements(series, study, "", problems)
    if starter.curve_of != SUBJECT_LEVEL:
        rows = as_measurements(series, study, _run_for(rows, study, file), problems)
    listed, new = {folded(own.name): own for own in study.subjects}, []
    names = [own.name for own in study.parameters if own.per_subject]
    for row in subject_rows(starter, series) if names else ():
        if not (old := listed.get(folded(str(row["Subject"])))):
            new.append({key: value for key, value in row.items() if key in ("Subject", *names)})
        elif changed := [name for name, value in zip(names, old.values, strict=True) if row.get(name, value) != value]:
            problems.error(
                Place(sheet.name),
                f"The subject '{old.name}' has another {changed[0]} here than on the Subjects sheet. If it is another "
                "subject, give it a name of its own in the file.",
            )
    problems.raise_errors()
    return StarterTable(Readings(used=rows, left_out=series.left_out), new, series.summary)


def _run_for(rows: list[Measurement], study: StudySpec, file: Path) -> str:
    """Returns the Run that has most of these readings already, or else a new one that is named after the file."""
    runs = {(content(row), row.well): row.run for row in study.measurements}
    known = [runs[key] for row in rows if (key := (content(row), row.well)) in runs]
    for run in set(known):
        if known.count(run) > sum(own == run for own in runs.values()) / 2:
            return run
    names = (file.stem + f" ({number})" * (number > 1) for number in count(1))
    return next(name for name in names if name not in runs.values())


def starter_map(sheet: Sheet, study: StudySpec, block: Block, problems: Problems) -> list[Mapped]:
    starter, columns = _starter_of(study)
    measurable = [item.name for item in study.observables if item.measurable]
    observable = signal if (signal := signal_read(block, starter)) in measurable or not measurable else measurable[0]
    plate = read_dose_map(sheet, starter, columns, _units_of(study), problems)
    return as_mapped(plate, study, observable, Place(sheet.name), problems)
