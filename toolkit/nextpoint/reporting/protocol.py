"""A round in the order of doing it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from nextpoint.errors import counted, listing
from nextpoint.reporting.content import BenchProtocol, BenchStep, MappedWell, Record
from nextpoint.study.description import DEFAULT_CONDITION, RUN_LEVEL, Change, Condition, Point, StudySpec
from nextpoint.study.formula import Formula
from nextpoint.study.plates import BLANK, Plate, position_of
from nextpoint.study.units import spell_time
from nextpoint.study.variation import NEW_SUBJECT
from nextpoint.study.wording import spell_times

# Paul Tol's light scheme, which suits colour-blind readers. Each well has its condition's number too.
_COLOURS = ("#77AADD", "#EE8866", "#EEDD88", "#FFAABB", "#99DDFF", "#44BB99", "#BBCC33", "#AAAA00")
_BLANK_COLOUR = "#DDDDDD"


def condition_colour(number: int) -> str:
    return _COLOURS[(number - 1) % len(_COLOURS)] if number else _BLANK_COLOUR


def bench_protocol(lines: Sequence[Record], plate: Plate | None, study: StudySpec) -> BenchProtocol:
    rows, by_condition = [row for row in lines if not row["status"]], defaultdict[str, list[Record]](list)
    for row in rows:
        by_condition[row["condition"]].append(row)
    numbers = {name: number for number, name in enumerate(by_condition, 1)}
    blanks = [own.well for own in plate.placements if not own.id] if plate else []
    preparation = [
        BenchStep("Before", f"{_named(name)}: prepare {_count(own)}{_whose(own)}.", _where(own), numbers[name])
        for name, own in by_condition.items()
    ]
    if usual := [
        f"{own.name} = {own.nominal:g}"
        for own in study.parameters
        if own.per_subject and own.name not in study.set_by_conditions
    ]:
        what = (
            f"The plan expects subjects with about {listing(usual)}. Add each one's own values to the Subjects sheet."
        )
        preparation += [BenchStep("Before", what, "", None)] * any(
            str(row["subject"]).startswith(NEW_SUBJECT) for row in rows
        )
    if blanks:
        preparation.append(
            BenchStep("Before", f"Fill {counted(len(blanks), 'blank')} with medium alone.", _wells(blanks), 0)
        )
    timed = [
        step for name, own in by_condition.items() for step in _timed(study.condition[name], own, numbers[name], study)
    ]
    for name, own in _controls(rows, study).items():
        timed += _timed(study.condition[name], own, numbers.get(name), study)
    closing = [
        BenchStep("After", f"Read all of {run} together, on one blot, gel or plate, with its references.", "", None)
        for run in dict.fromkeys(row["run"] for row in rows if row["relative"])
    ]
    if RUN_LEVEL in study.labels:
        preparation.insert(
            0, BenchStep("Before", "Do all of this round as one new run: on one day or plate.", "", None)
        )
    how = (
        "Export the reader's file. Drop it on the page, or run: nextpoint record (this workbook) (that file)"
        if plate
        else "Type each reading into the Plan."
        + " For a well that is read at all times, list them with semicolons." * any(row["is_kinetic"] for row in rows)
    )
    steps = [
        *preparation,
        *(step for *_, step in sorted(timed, key=lambda own: own[:2])),
        *closing,
        BenchStep("After", how, "", None),
    ]
    title = f"{plate.name}: {plate.size} wells" if plate else "This round"
    about = f"{_count(rows)} in {counted(len(numbers), 'condition')}. Amounts are in the model's units."
    return BenchProtocol(
        title, about, steps if rows else [], plate.size if plate else None, _map(rows, blanks, numbers, study)
    )


def _controls(rows: Sequence[Record], study: StudySpec) -> dict[str, list[Record]]:
    """By condition, the samples that readouts compare with. They have no rows or wells of their own."""
    found = defaultdict[str, list[Record]](list)
    for row in rows:
        item = study.observable[row["observable"]]
        # Such a readout is made from its own sample's course.
        own_course = study.first_useful(item) > -math.inf
        for name, time in study.moments_for(Point(item.name, row["condition"], row["time"])):
            if name != row["condition"] or not (own_course or time == row["time"]):
                when = {"time": time, "times": row["times"] if time == row["time"] else [time]}
                found[name].append(row | when | {"reference": True, "well": None, "sample": "a further sample"})
    return found


def _timed(
    condition: Condition, rows: list[Record], number: int | None, study: StudySpec
) -> list[tuple[float, int, BenchStep]]:
    """With their times and ranks. A reading at the time of a dose comes after it."""
    unit, name, steps = study.settings.time_unit, _named(condition.name), []
    if rest := condition.equilibration:
        steps.append(
            (
                -math.inf,
                0,
                BenchStep(
                    "Before",
                    f"{name}: {_doses(rest) or 'leave as it is'}, and wait for the steady state.",
                    _where(rows),
                    number,
                ),
            )
        )
    for change in condition.changes:
        own = [row for row in rows if max(row["time"], study.last_needed(row["observable"])) >= change.time]
        if own and (change.values or change is condition.changes[0]):
            what = f"{name}: {_doses(change) or 'start the clock'}."
            steps.append((change.time, 0, BenchStep(spell_time(change.time, unit), what, _where(own), number)))
    by_times = defaultdict[tuple[float, ...], list[Record]](list)
    for row in rows:
        by_times[tuple(row["times"])].append(row)
    for times, own in by_times.items():
        names = listing(dict.fromkeys(row["observable"] + " (reference)" * row["reference"] for row in own), 12)
        what = f"read {names} at {spell_times(times, unit)}" if len(times) > 1 else f"sample for {names}"
        step = BenchStep(spell_time(times[0], unit), f"{name}: {what}.", _where(own), number, True)
        steps.append((times[0], 1, step))
    return steps


def _named(condition: str) -> str:
    return "All" if condition == DEFAULT_CONDITION else condition


def _doses(change: Change) -> str:
    return ", ".join(_dose(name, formula) for name, formula in change.values)


def _dose(name: str, formula: Formula) -> str:
    if formula.steps[-1] == ("+", 2) and formula.arguments[0].steps == (name,):
        return f"add {formula.arguments[1].spelled()} of {name}"
    return f"set {name} to {formula.text}"


def _count(rows: Sequence[Record]) -> str:
    noun = "course" if rows and all(row["course"] for row in rows) else "sample"
    return counted(len({row["sample"] for row in rows}), "well" if rows and rows[0]["well"] else noun)


def _whose(rows: Sequence[Record]) -> str:
    if not (subject := rows[0]["subject"]):
        return ""
    return ", each from a new subject" if subject.startswith(NEW_SUBJECT) else f" from subject {subject}"


def _where(rows: Sequence[Record]) -> str:
    return (
        _wells(row["well"] for row in rows)
        if rows[0]["well"]
        else ", ".join(dict.fromkeys(row["sample"] for row in rows))
    )


def _wells(wells: Iterable[str]) -> str:
    return ", ".join(sorted(set(wells), key=position_of))


def _map(rows: Sequence[Record], blanks: list[str], numbers: dict[str, int], study: StudySpec) -> dict[str, MappedWell]:
    found, seen = {well: MappedWell(0, BLANK, "", "") for well in blanks}, defaultdict[object, list[str]](list)
    firsts, times = (
        [row for row in rows if row["well"] and row["sample"] == row["id"]],
        defaultdict[str, set[float]](set),
    )
    for row in rows:
        times[row["sample"]].update(row["times"])
    kinds = {row["id"]: (row["observable"], row["condition"], frozenset(times[row["id"]])) for row in firsts}
    for row in firsts:
        seen[kinds[row["id"]]].append(row["well"])
    for row in firsts:
        twins, reads = seen[kinds[row["id"]]], len(times[row["id"]])
        marks = ["ref"] * row["reference"] + [f"rep {twins.index(row['well']) + 1}"] * (len(twins) > 1)
        time = counted(reads, "time") if reads > 1 else spell_time(row["time"], study.settings.time_unit)
        found[row["well"]] = MappedWell(
            numbers[row["condition"]], row["observable"] * (len(study.observables) > 1), time, ", ".join(marks)
        )
    return found
