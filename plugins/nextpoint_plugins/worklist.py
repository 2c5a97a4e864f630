"""A CSV worklist with a plate well for each sample."""

import csv
import io
import math
import re
from collections.abc import Mapping
from datetime import datetime

from nextpoint.hooks import Batch, Schedule, hookimpl
from nextpoint_plugins._common import is_on, settings_of, wells, with_defaults

_HEADER = (
    "Id",
    "Plate",
    "Well",
    "Observable",
    "Condition",
    "Time",
    "Time unit",
    "Replicate",
    "Due",
    "Protocol",
    "Value",
)


@hookimpl
def nextpoint_schedule(batch: Batch, start: datetime, options: Mapping[str, str]) -> Schedule:
    chosen = with_defaults(options, plate="", bom="no")
    return Schedule(content=worklist(batch, start, chosen["plate"], bom=is_on(chosen, "bom")), suffix=".csv")


def worklist(batch: Batch, start: datetime | None, plate: str, *, bom: bool = False) -> bytes:
    """Once Value is filled in, `nextpoint record` reads this file as it is."""
    places, text = wells(batch, plate), io.StringIO(newline="")
    writer = csv.writer(text)
    writer.writerow(_HEADER)
    for reading in batch.readings:
        steady = math.isinf(reading.time)
        due = batch.moment(reading.time, start).isoformat() if start and batch.seconds_per_unit and not steady else ""
        steps = (step for step in batch.steps if step.condition == reading.condition and step.time <= reading.time)
        protocol = "; ".join(
            f"{'to steady state' if step.kind == 'equilibrate' else f'at {step.time:g}'}: {settings_of(step)}"
            for step in steps
            if step.values
        )
        time = "steady" if steady else f"{reading.time:.12g}"
        names = map(_as_text, (reading.observable, reading.condition))
        unit = _as_text(batch.time_unit or "")
        writer.writerow(
            [_as_text(reading.id), *places[reading.sample], *names, time, unit, reading.replicate, due, protocol, ""]
        )
    # Excel needs a byte order mark to read UTF-8, but other programs take it for part of the first header.
    return text.getvalue().encode("utf-8-sig" if bom else "utf-8")


def _as_text(text: str) -> str:
    """A spreadsheet would run text that starts with = + - or @."""
    text = re.sub(r"[\x00-\x1f]", " ", text).strip()
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
