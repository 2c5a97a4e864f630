"""Reading the Parameters and Observables sheets."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from nextpoint import limits
from nextpoint.errors import Place, Problems, Unreadable
from nextpoint.study.description import Observable, Parameter, Settings
from nextpoint.study.formula import SIGNAL, Formula
from nextpoint.tables.schema import OBSERVABLES, PARAMETERS
from nextpoint.tables.sheet import Sheet
from nextpoint.tables.table import Row, Table
from nextpoint.tables.times import Clock

_PRIOR_TAIL = 1e-9


def _named_rows(table: Table, problems: Problems, clock: Clock | None) -> Iterator[tuple[Row, str, dict[str, Any]]]:
    """Each row, its name, and the values that could be read, by field."""
    table.check_spelling(problems)
    if not table.has_columns(problems):
        return
    label, *fields = (field for field in table.layout.columns if field.name != "Note")
    seen: dict[str, Place] = {}
    for row in table.rows():
        name = row.read(label.name, problems)
        read = {field.key: row.read(field.name, problems, clock) for field in fields}
        if name in seen:
            problems.error(row.place(label.name), f"'{name}' is already in {seen[name]}. Keep one row for it.")
        elif name is not None:
            seen[name] = row.place(label.name)
            yield row, name, {key: value for key, value in read.items() if value is not None}


def read_parameters(sheet: Sheet, problems: Problems) -> tuple[Parameter, ...]:
    parameters = []
    for row, name, values in _named_rows(Table(sheet, PARAMETERS, problems), problems, None):
        parameter = Parameter(name, **values, cells=row.places())
        misread = any(row.cell(column) and column.lower() not in values for column in ("Nominal", "Lower", "Upper"))
        parameters.append(replace(parameter, misread=True) if misread else _with_range(parameter, problems))
    if sum(parameter.varied for parameter in parameters) > limits.PARAMETERS:
        problems.error(Place(sheet.name), f"At most {limits.PARAMETERS:,} parameters can vary. Fix some of them.")
    return tuple(parameters)


def _with_range(parameter: Parameter, problems: Problems) -> Parameter:
    name, lower, upper, prior = parameter.name, parameter.lower, parameter.upper, parameter.prior
    if prior:
        lower = float(prior.quantile(_PRIOR_TAIL)) if lower is None else lower
        upper = float(prior.quantile(1 - _PRIOR_TAIL)) if upper is None else upper
    fixed = replace(parameter, lower=None, upper=None, levels=None, prior=None)
    if lower is None or upper is None:
        if lower is not None or upper is not None:
            message = f"{name} has only one bound. Give both Lower and Upper, or neither to fix it."
            problems.error(parameter.place("lower" if lower is None else "upper"), message)
        return fixed
    if lower == upper:
        return replace(fixed, nominal=lower)
    if lower > upper:
        problems.error(parameter.place("lower"), f"Lower ({lower:g}) is above Upper ({upper:g}) for {name}. Swap them.")
    elif parameter.scale == "log" and lower <= 0:
        message = f"A log scale cannot start at {lower:g}. Give {name} a Lower above 0, or set its Scale to linear."
        problems.error(parameter.place("lower"), message)
    elif parameter.levels == 1:
        message = f"One level cannot span a range. Type 2 or more, or clear Lower and Upper to fix {name}."
        problems.error(parameter.place("levels"), message)
    elif not math.isfinite(upper - lower):
        problems.error(parameter.place("upper"), f"The range of {name} is too wide to compute with. Narrow it.")
    elif prior and not prior.cdf(upper) - prior.cdf(lower) > _PRIOR_TAIL:
        message = f"{prior} has next to no weight between {lower:g} and {upper:g}. Move the prior or the bounds."
        problems.error(parameter.place("prior"), message)
    elif parameter.nominal is not None and not lower <= parameter.nominal <= upper:
        message = f"The Nominal of {name} is outside its range. Planning uses only the range."
        problems.warn(parameter.place("nominal"), message)
    return replace(parameter, lower=lower, upper=upper)


def read_observables(sheet: Sheet, settings: Settings, clock: Clock, problems: Problems) -> tuple[Observable, ...]:
    table = Table(sheet, OBSERVABLES, problems)
    observables = []
    for row, name, values in _named_rows(table, problems, table.clock("Times", clock, problems)):
        # A row with a bad formula is still known by name, so that its measurements are checked in the same pass.
        defaults: dict[str, Any] = {
            "formula": Formula.number(0),
            "mismatch": settings.mismatch,
            "resolution": settings.resolution,
        }
        values["noise"] = values.pop("noise_sd", None)
        observable = Observable(name, **defaults | values, cells=row.places())
        with problems.catching(row.place("Noise SD")):
            _check_noise(observable, settings, typed=row.cell("Noise SD") is not None)
        observables.append(observable)
    if not any(table.rows()):
        problems.error(Place(sheet.name), "There are no observables. Add a row for each thing that you can measure.")
    return tuple(observables)


def _check_noise(observable: Observable, settings: Settings, *, typed: bool) -> None:
    noise = observable.noise
    if not typed and observable.measurable and settings.likelihood == "noise":
        raise Unreadable(f"{observable.name} needs a Noise SD. Type the SD of repeated readings, such as 0.1 or 10%.")
    if noise and noise.share is None and SIGNAL in noise.formula.names and observable.noise_model.startswith("log"):
        raise Unreadable("With a log noise model, a percentage must stand alone. Type it so, or use the normal model.")
