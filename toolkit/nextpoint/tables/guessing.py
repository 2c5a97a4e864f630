"""A first study for a model: ranges, observables, times and noise, proposed from its own values."""

import math
from collections import Counter

import numpy as np

from nextpoint import limits
from nextpoint.analysis.time_span import guess_span
from nextpoint.errors import Place, listing, refuse
from nextpoint.model.description import Model, Quantity
from nextpoint.model.roles import special_roles
from nextpoint.simulation.resources import Resources
from nextpoint.tables.draft import Draft, Record
from nextpoint.tables.sheet import clean

_MOST_OBSERVABLES = 50
_ADVICE = {
    "exponent": "It is an exponent, for which this range is usually too wide.",
    "switch": "It decides when or whether something switches. If you set it yourself, clear its bounds.",
}


def guessed_draft(model: Model, resources: Resources) -> tuple[Draft, list[str]]:
    """The draft, and warnings about the guesses that are most likely to be wrong."""
    moving = [item for item in model.quantities.values() if item.changes and item.kind != "reaction"]
    shown = [item for item in moving if item.kind == "species"] or moving
    if not shown:
        raise refuse(
            "Nothing in the model changes with time, so there is nothing to plan. Add reactions or rules.",
            Place(model.label),
        )
    span, courses = guess_span(model, shown, resources)
    heights = np.ptp(courses, axis=1)
    lively = [index for index in range(len(shown)) if heights[index] > 1e-6 * np.abs(courses[index]).max()] or list(
        range(len(shown))
    )
    draft = Draft({"Times": f"0 to {span:g} step {span / 20:g}", "Time unit": model.time_unit})
    roles = special_roles(model)
    draft.rows["Parameters"] = _parameter_rows(model, moving, roles)
    labels = Counter(clean(item.label).casefold() for item in shown)
    draft.rows["Observables"] = []
    for item, course in ((shown[index], courses[index]) for index in lively[:_MOST_OBSERVABLES]):
        label = clean(item.label)
        usable = (
            label
            and labels[label.casefold()] == 1
            and (label == item.name or label not in model.quantities)
            and label[0] != "#"
        )
        noise = float(f"{0.05 * np.abs(course).max():.2g}") or 0.1
        draft.rows["Observables"].append(
            {
                "Observable": label if usable else item.name,
                "Formula": item.name,
                "Noise SD": noise,
                "Unit": item.unit,
                "Note": "Noise SD is a guess: 5% of the peak.",
            }
        )
    draft.guesses = {("Settings", "Times", "Value")}
    draft.guesses |= {("Observables", str(row["Observable"]), "Noise SD") for row in draft.rows["Observables"]}
    draft.guesses |= {
        ("Parameters", str(row["Parameter"]), bound)
        for row in draft.rows["Parameters"]
        if "Lower" in row
        for bound in ("Lower", "Upper")
    }
    draft.notes = [
        f"Filled in from the model {model.title}. The orange cells are guesses: ranges from 1/5 to 5 times each "
        "constant, and times and noise levels from one run at the model's own values.",
        "Delete the observables that you cannot measure, and clear the bounds of the parameters that you know.",
    ]
    if len(lively[:_MOST_OBSERVABLES]) < len(shown):
        draft.notes.append(
            f"Observables lists {len(draft.rows['Observables'])} of the {len(shown)} species. Any other can be added."
        )
    odd = [row["Parameter"] for row in draft.rows["Parameters"] if "Lower" in row and row["Parameter"] in roles]
    message = "A range of 1/5 to 5 times seldom suits an exponent or a switch. Under Parameters, check"
    return draft, [f"{message} {listing(odd, 12)}."] if odd else []


def _parameter_rows(model: Model, moving: list[Quantity], roles: dict[str, str]) -> list[Record]:
    needed = model.upstream(item.id for item in moving)
    rows: list[Record] = []
    for item in model.quantities.values():
        if (
            item.kind == "parameter"
            and item.id in needed
            and item.value is not None
            and not (item.changes or item.assigned)
        ):
            note = ", ".join(
                filter(
                    None, [item.label if item.label not in (item.name.rpartition(".")[2], item.id) else "", item.unit]
                )
            )
            row = {"Parameter": item.name, "Nominal": item.value, "Note": note}
            if item.value and math.isfinite(5 * item.value) and len(rows) < limits.PARAMETERS:
                lower, upper = sorted(float(f"{item.value * factor:.12g}") for factor in (0.2, 5))
                row |= {"Lower": lower, "Upper": upper, "Scale": "log" if item.value > 0 else "linear"}
                if item.name in roles:
                    row["Note"] = ". ".join(filter(None, [note, _ADVICE[roles[item.name]]]))
            rows.append(row)
    return rows
