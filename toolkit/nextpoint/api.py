"""The Python functions behind the commands.

Each raises InputError for a user's mistake, and NextpointError otherwise.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from types import MappingProxyType
from typing import Any

from nextpoint import hooks
from nextpoint.commands import checking, jobs, recording, scheduling, simulating, starting
from nextpoint.commands.document import Document, open_workbook
from nextpoint.commands.engine import Engine
from nextpoint.commands.plugin_host import Plugins
from nextpoint.commands.running import Loop
from nextpoint.errors import Problem, Problems, refuse
from nextpoint.model.sources import is_model_text
from nextpoint.notebook import Study
from nextpoint.progress import current_progress
from nextpoint.report.results import Plan, Rehearsal, Simulation, json_ready
from nextpoint.study.description import Point

File = str | os.PathLike[str]
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xltx", ".xltm", ".xls", ".xlsb", ".ods")


def _opened(study: File | Study, *, thorough: bool = False) -> Document:
    return study._open(thorough=thorough) if isinstance(study, Study) else open_workbook(Path(study), thorough=thorough)


def _resources(workers: int | None = None, dask: str | None = None, cache: bool = True) -> Any:
    return jobs.resources_for(workers, dask, cache, current_progress.get())


def _output(document: Document, output: File | None) -> Path | None:
    if output is not None and document.book is None:
        raise refuse("A Study has no workbook to write to. Save it first, and pass that file.")
    return None if output is None else Path(output)


def plan(
    study: File | Study,
    *,
    output: File | None = None,
    dry_run: bool = False,
    workers: int | None = None,
    dask: str | None = None,
    cache: bool = True,
) -> Plan:
    """Picks the next measurements.

    A workbook is updated in place, unless there is an `output` or this is a `dry_run`.
    """
    document = _opened(study)
    with _resources(workers, dask, cache) as resources:
        write = document.book is not None and not dry_run
        return Plan(jobs.plan_document(document, resources, _output(document, output), write=write))


def simulate(study: File | Study) -> Simulation:
    """The model at its nominal values, at the allowed times and the measured ones."""
    document = _opened(study).checked()
    with _resources(1, cache=False) as resources:
        return Simulation(simulating.simulate_study(document.study, document.model, resources, document.warnings()))


def check(subject: Any, *, workers: int | None = None) -> list[Problem]:
    """Every problem in a workbook, a Study or a model, errors first. Findings are returned, not raised."""
    is_file = isinstance(subject, str | os.PathLike) and not is_model_text(subject)
    problems = Problems()
    with _resources(workers, cache=False) as resources, problems.catching():
        if isinstance(subject, Study) or (is_file and Path(subject).suffix.lower() in _WORKBOOK_SUFFIXES):
            document = _opened(subject, thorough=True)
            jobs.check_strategy(document, Plugins())
            problems.extend(document.problems)
            if not problems.failed:
                checking.try_ranges(Engine(document.study, document.model, resources), problems)
        else:
            problems.extend(checking.check_model(subject, resources))
    return sorted(problems, key=lambda problem: problem.severity)


def init(model: Any, output: File) -> dict[str, Any]:
    """Writes a new workbook, filled in from a model."""
    with _resources(1, cache=False) as resources:
        warnings = starting.initial_workbook(model, Path(output), resources)
    return {"workbook": os.fspath(output), "warnings": warnings}


def demo(folder: File = "nextpoint-demo", *, example: str = "tcell", workers: int | None = None) -> Plan:
    """Copies an example into a folder, overwriting nothing, and plans it."""
    return plan(starting.copy_example(example, Path(folder)), workers=workers)


def record(workbook: File, file: File) -> dict[str, Any]:
    """Adds the measurements in a CSV, TSV or workbook, unless they are there already."""
    return json_ready(recording.record_file(Path(workbook), Path(file)))


def rehearse(
    study: File | Study,
    *,
    strategies: Sequence[str] = (),
    truths: int = 20,
    rounds: int = 6,
    output: File | None = None,
    dry_run: bool = False,
    workers: int | None = None,
    dask: str | None = None,
    cache: bool = True,
) -> Rehearsal:
    """Runs whole campaigns on simulated truths; by default with the study's strategy and with space-filling."""
    document = _opened(study)
    names = [name for name in strategies.split(",") if name.strip()] if isinstance(strategies, str) else strategies
    with _resources(workers, dask, cache) as resources:
        write = document.book is not None and not dry_run
        return Rehearsal(
            jobs.rehearse_document(document, resources, names, truths, rounds, _output(document, output), write=write)
        )


def import_petab(problem: File, output: File) -> dict[str, Any]:
    """Writes a new workbook, and a copy of the model, from the YAML file of a PEtab problem of version 1 or 2."""
    from nextpoint.commands.exchanging import import_problem

    return json_ready(import_problem(Path(problem), Path(output)))


def export_petab(study: File | Study, folder: File) -> dict[str, Any]:
    """Writes the study as a PEtab problem of version 1."""
    from nextpoint.commands.exchanging import export_problem

    return json_ready(export_problem(_opened(study).checked(), Path(folder)))


def plugins() -> list[dict[str, Any]]:
    """The installed plugins: each one's name, package and hooks, or the error that keeps it from loading."""
    return Plugins().describe()


def schedule(
    workbook: File,
    *,
    to: str,
    start: datetime | str | None = None,
    output: File | None = None,
    timezone: str | None = None,
    options: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """Writes the Plan as a plugin's schedule, and marks its rows as sent."""
    moment, file = scheduling.start_moment(start, timezone), None if output is None else Path(output)
    return json_ready(scheduling.schedule_plan(Path(workbook), to, moment, file, MappingProxyType(dict(options or {}))))


def run(
    workbook: File,
    *,
    instrument: str,
    rounds: int = 1,
    timeout: float | None = None,
    options: Mapping[str, str] | None = None,
    workers: int | None = None,
    dask: str | None = None,
    cache: bool = True,
) -> dict[str, Any]:
    """Plans, submits, collects and records, until the rounds are done or the goals are met.

    Resumes an unfinished run.
    """
    if rounds < 1 or (timeout is not None and not timeout >= 0):
        raise refuse("A run takes at least 1 round, and a time limit of 0 s or more.")
    with _resources(workers, dask, cache) as resources:
        path, chosen = Path(workbook), MappingProxyType(dict(options or {}))
        loop = Loop(
            path, instrument, chosen, lambda: jobs.plan_in_place(open_workbook(path), resources), resources.progress
        )
        outcome = loop.run(rounds, timeout)
    return Plan(outcome.pop("report")).to_dict() | outcome


def virtual_readings(study: File | Study, readings: Iterable[hooks.Reading], *, seed: int = 0) -> list[float]:
    """Simulated noisy values, from a truth that the seed draws from the prior. The same Id gives the same value."""
    document = _opened(study).checked()
    wanted = [(item.id, Point(item.observable, item.condition, item.time)) for item in readings]
    with _resources(1, cache=False) as resources:
        return simulating.virtual_values(Engine(document.study, document.model, resources), wanted, seed)
