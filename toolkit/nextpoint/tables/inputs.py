"""From input sheets to a study that has been checked against its model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from nextpoint.errors import Place, Problems, closest
from nextpoint.model.binding import check_binding
from nextpoint.model.description import Model
from nextpoint.model.loading import load_model
from nextpoint.study.description import Noise, Settings, StudySpec
from nextpoint.study.formula import OWN_TIME, SIGNAL, TIME, Formula, split_name
from nextpoint.tables.conditions import read_conditions
from nextpoint.tables.definitions import read_observables, read_parameters
from nextpoint.tables.measurements import MeasurementTable, Readings
from nextpoint.tables.schema import INPUT_SHEETS, MEASUREMENTS
from nextpoint.tables.settings import SettingsReader
from nextpoint.tables.sheet import Sheet
from nextpoint.tables.times import Clock


@dataclass(frozen=True)
class Inputs:
    """`model` is None only if there are errors. `table` is the Measurements sheet as it was understood."""

    study: StudySpec
    model: Model | None
    settings: SettingsReader
    table: MeasurementTable
    readings: Readings


def read_inputs(
    sheets: Mapping[str, Sheet], folder: Path, problems: Problems, model: object = None, *, thorough: bool = False
) -> Inputs:
    """Reports all that it can find in one pass. `model` stands in for the setting Model."""
    reader = SettingsReader(sheets.get("Settings") or Sheet.of("Settings", [["Setting", "Value"]]), problems)
    settings = reader.untimed()
    if model is None and "Settings" in sheets:
        reader.require("Model")
    source = settings.model if model is None else model
    loaded = None
    if source != "":
        loaded = load_model(source, folder, problems, settings.cells.get("model", Place()), thorough=thorough)
    clock = Clock(_time_unit(settings, loaded, problems))
    settings = reader.complete(clock)
    parameters = read_parameters(sheets["Parameters"], problems) if "Parameters" in sheets else ()
    observables = read_observables(sheets["Observables"], settings, clock, problems) if "Observables" in sheets else ()
    if "Settings" in sheets and not (observables and all(item.times or not item.measurable for item in observables)):
        reader.require("Times")
    names = {*loaded.quantities, *(split_name(parameter.name)[0] for parameter in parameters)} if loaded else None
    study = StudySpec(
        settings, parameters, observables, read_conditions(sheets.get("Conditions"), clock, names, problems)
    )
    table = MeasurementTable(sheets.get(MEASUREMENTS.name) or Sheet(MEASUREMENTS.name), study, problems)
    readings = table.read() if observables else Readings()
    study = replace(
        study, measurements=tuple(readings.used), left_out=readings.left_out, used_ids=frozenset(readings.ids)
    )
    _check_times(study, problems)
    return Inputs(bound(study, loaded, problems), loaded, reader, table, readings)


def bound(study: StudySpec, model: Model | None, problems: Problems) -> StudySpec:
    """The study, with an observable's own name in its noise formula meaning its signal."""
    if model is None:
        return study
    taken = {*model.quantities, *(parameter.name for parameter in study.parameters)}

    def own(noise: Noise | None, name: str) -> Noise | None:
        if noise is None or name in taken or name not in noise.formula.names:
            return noise
        return replace(noise, formula=noise.formula.substitute({name: Formula.name(SIGNAL)}))

    observables = tuple(replace(item, noise=own(item.noise, item.name)) for item in study.observables)
    rows = (
        row if row.noise is None else replace(row, noise=own(row.noise, row.point.observable))
        for row in study.measurements
    )
    # The clock has no range, so under Parameters the name can only mean the model's own quantity.
    parameters = tuple(
        replace(item, name=OWN_TIME) if item.name == TIME and OWN_TIME in taken else item for item in study.parameters
    )
    study = replace(study, parameters=parameters, observables=observables, measurements=tuple(rows))
    check_binding(study, model, problems)
    return study


def check_sheet_names(found: Mapping[str, Sheet], others: list[str], problems: Problems) -> None:
    """`others` are the names of the workbook's other sheets. A misspelt optional sheet would be ignored in silence."""
    for layout in (layout for layout in INPUT_SHEETS if layout.name not in found):
        if near := closest(layout.name, others, cutoff=0.85):
            problems.error(
                Place(near),
                f"There is no sheet {layout.name}. Did you mean this one? If so, rename it; if not, add an "
                f"empty sheet {layout.name}.",
            )
        elif layout.required:
            problems.error(Place(layout.name), "This sheet is missing. 'nextpoint init' makes a workbook that has it.")


def _time_unit(settings: Settings, model: Model | None, problems: Problems) -> str | None:
    declared = model and model.time_unit
    if settings.time_unit and declared and settings.time_unit != declared:
        message = f"The model says that its time is in {declared}. It is taken to be in {settings.time_unit}, with "
        problems.warn(
            settings.place("time_unit"), message + "no rate converted. Clear this cell if the model is right."
        )
    return settings.time_unit or declared or None


def _check_times(study: StudySpec, problems: Problems) -> None:
    start = min(condition.start for condition in study.conditions)
    lists = [
        (study.settings, "times"),
        (study.settings, "report_times"),
        *((item, "times") for item in study.observables),
    ]
    for owner, name in lists:
        times = getattr(owner, name)
        if times and (first := min([*times.points, *(begin for begin, _ in times.intervals)], default=start)) < start:
            problems.error(
                owner.place(name), f"{first:g} is before the start, at {start:g}. Begin at {start:g} or later."
            )
