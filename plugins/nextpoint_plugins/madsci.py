"""A MADSci workcell workflow."""

import math
from collections.abc import Mapping
from typing import Any

from nextpoint.hooks import Batch, Refusal, Schedule, hookimpl
from nextpoint_plugins._common import amount, spelled, wells, with_defaults

_DEFAULTS = {
    "dispenser": "liquid_handler",
    "dispense": "dispense",
    "dispense_seconds": "0",
    "reader": "plate_reader",
    "read": "measure",
    "read_seconds": "0",
    "steady_seconds": "",
    "plate": "",
}


@hookimpl
def nextpoint_schedule(batch: Batch, options: Mapping[str, str]) -> Schedule:
    """Steps have no start time, so each wait is shortened by what the steps before it are said to take."""
    import yaml

    chosen = with_defaults(options, **_DEFAULTS)
    steps: list[dict[str, Any]] = []
    clock = 0.0
    for due, takes, step in _timeline(batch, chosen):
        # The workcell waits in whole seconds.
        if (pause := round(due - clock)) > 0:
            steps.append({"name": f"Wait {pause} s", "action": "wait", "args": {"seconds": pause}})
            clock += pause
        steps.append(step)
        clock += takes
    about = {"description": f"Planned by nextpoint in {batch.workbook.name}"}
    workflow = {"name": f"nextpoint {batch.id}", "metadata": about, "steps": steps}
    return Schedule(content=yaml.safe_dump(workflow, sort_keys=False).encode(), suffix=".yaml")


def _timeline(batch: Batch, chosen: dict[str, str]) -> list[tuple[float, float, dict[str, Any]]]:
    """Each step with the second at which it is due and the seconds that it takes."""
    rests = any(step.kind == "equilibrate" for step in batch.steps)
    finite = [step.time for step in batch.steps] + [item.time for item in batch.readings if math.isfinite(item.time)]
    settling = 0.0
    if rests or any(math.isinf(reading.time) for reading in batch.readings):
        if not chosen["steady_seconds"]:
            raise Refusal(
                "The batch needs a steady state. Say how long that takes, as in --option steady_seconds=3600."
            )
        settling = amount(chosen, "steady_seconds")

    def due(time: float) -> float:
        return settling * rests + (
            batch.seconds(time) if math.isfinite(time) else batch.seconds(max(finite)) + settling
        )

    places = {sample: {"plate": plate, "well": well} for sample, (plate, well) in wells(batch, chosen["plate"]).items()}
    timeline = []
    arguments: dict[str, Any]
    for step in batch.steps:
        samples = dict.fromkeys(reading.sample for reading in batch.readings if reading.condition == step.condition)
        values = {name: _number_or_formula(value) for name, value in step.values}
        arguments = {
            "condition": step.condition,
            "values": values,
            "wells": [dict(places[sample]) for sample in samples],
        }
        action = {"name": spelled(step), "node": chosen["dispenser"], "action": chosen["dispense"], "args": arguments}
        timeline.append(
            (0.0 if step.kind == "equilibrate" else due(step.time), amount(chosen, "dispense_seconds"), action)
        )
    for reading in batch.readings:
        arguments = {
            "id": reading.id,
            "observable": reading.observable,
            "condition": reading.condition,
            **places[reading.sample],
        }
        name = f"Measure {reading.observable} in {reading.condition} ({reading.id})"
        action = {"name": name, "node": chosen["reader"], "action": chosen["read"], "args": arguments}
        timeline.append((due(reading.time), amount(chosen, "read_seconds"), action))
    return sorted(timeline, key=lambda item: item[0])


def _number_or_formula(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
