"""`nextpoint plugins`, `schedule` and `run`."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from types import MappingProxyType
from typing import Any

from nextpoint.automation.loop import Loop
from nextpoint.automation.plugin_host import Plugins
from nextpoint.automation.scheduling import schedule_plan, start_moment
from nextpoint.commands.plan import plan_document
from nextpoint.errors import refuse
from nextpoint.notebook import File, opened
from nextpoint.reporting.content import json_ready
from nextpoint.reporting.results import Plan
from nextpoint.simulation.resources import resources_for


def plugins() -> list[dict[str, Any]]:
    """Lists the installed plugins. One that cannot be loaded is listed too, and nothing is raised.

    Returns:
        For each, its `name`, `package`, `hooks`, `about`, and the `error` that keeps it from loading, if any.

    Example:
        >>> [plugin["hooks"] for plugin in nextpoint.plugins() if plugin["name"] == "ical"]
        [['schedule']]
    """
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
    """Writes the Plan as a plugin's schedule, and marks its rows as sent.

    Args:
        workbook: A workbook that has been planned.
        to: The plugin, such as `ical`, `worklist` or `madsci`.
        start: When the first step is done. By default, now.
        output: The file to write. By default, one beside the workbook.
        timezone: Such as `Europe/Berlin`. By default, this machine's.
        options: The plugin's own.

    Returns:
        `file`, `batch`, the rows' `ids`, and `warnings`.

    Raises:
        InputError: There is no such plugin or no row to schedule, or the plugin refuses.
        NextpointError: The plugin failed, or nothing could be written.

    Example:
        >>> book = nextpoint.demo("lab", example="abc").to_dict()["workbook"]
        >>> nextpoint.schedule(book, to="ical", start="2027-03-01T09:00", output="round.ics")["file"]
        'round.ics'
    """
    moment, file = start_moment(start, timezone), None if output is None else Path(output)
    return json_ready(schedule_plan(Path(workbook), to, moment, file, MappingProxyType(dict(options or {}))))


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
    """Plans, submits, collects and records, until the rounds are done or the goals are met. Resumes an unfinished run.

    Args:
        workbook: The study's workbook.
        instrument: The plugin, such as `virtual` or `folder`.
        rounds: How many batches to measure.
        timeout: Seconds to wait for a batch. By default, until an hour past its last reading.
        options: The plugin's own.
        workers, dask, cache: As for `plan`.

    Returns:
        The last plan's JSON, with `rounds`, `recorded`, `goal_met` and why it `stopped`.

    Raises:
        InputError: The study needs mending, there is no such plugin, or it refuses.
        NextpointError: The plugin failed or gave no result in time. What arrived is recorded.

    Example:
        >>> book = nextpoint.init("A -> ; k*A; A = 1; k = 1", "decay.xlsx")["workbook"]
        >>> nextpoint.run(book, instrument="virtual", rounds=2)["recorded"]
        2
    """
    if rounds < 1 or (timeout is not None and not timeout >= 0):
        raise refuse("A run takes at least 1 round, and a time limit of 0 s or more.")
    with resources_for(workers, dask, cache) as resources:
        path, chosen = Path(workbook), MappingProxyType(dict(options or {}))
        loop = Loop(
            path, instrument, chosen, lambda: plan_document(opened(path), resources, strictly=True), resources.progress
        )
        outcome = loop.run(rounds, timeout)
    return Plan(outcome.pop("report")).to_dict() | outcome
