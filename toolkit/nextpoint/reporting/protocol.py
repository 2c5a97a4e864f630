"""A round in the order of doing it."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from nextpoint.errors import Problems, counted, listing
from nextpoint.reporting.content import BenchProtocol, BenchStep, Record
from nextpoint.reporting.individuals import noun_for
from nextpoint.reporting.solutions import Solutions, series_steps
from nextpoint.reporting.well_map import well_map
from nextpoint.study.description import DEFAULT_CONDITION, RUN_LEVEL, Change, Point, StudySpec
from nextpoint.study.formula import Formula
from nextpoint.study.pipetting import Addition, added_amount, additions_to, fill_volume
from nextpoint.study.plates import Plate, position_of
from nextpoint.study.units import spell_time
from nextpoint.study.variation import number_of_subject
from nextpoint.study.wording import joined, spell_amount, spell_times, spell_volume

_Item = TypeVar("_Item")
_Key = TypeVar("_Key", bound=Hashable)

_DOSE_NAMES = ("dose", "amount", "amt")
# At one moment, what is set comes before what is pipetted, and readings come last.
_SETTING, _PIPETTING, _READING = range(3)


class _Timed(NamedTuple):
    time: float
    rank: int
    step: BenchStep


def bench_protocol(lines: Sequence[Record], plate: Plate | None, study: StudySpec) -> BenchProtocol:
    return _Bench([line for line in lines if not line["status"]], plate, study).protocol()


class _Bench:
    """An arm is what one step treats: a condition, or all doses of its series."""

    def __init__(self, rows: list[Record], plate: Plate | None, study: StudySpec) -> None:
        self._rows, self._plate, self._study, self._units = rows, plate, study, dict(study.units)
        self._noun, self._arms = noun_for(study), _grouped(rows, lambda row: self._arm_of(row["condition"]))
        self._numbers = {arm: number for number, arm in enumerate(self._arms, 1)}
        self._labels = {sample: number for number, sample in enumerate(_grouped(rows, lambda row: row["sample"]), 1)}
        self._blanks = [placed.well for placed in plate.placements if not placed.id] if plate else []
        with (problems := Problems()).catching(study.settings.place("stocks")):
            self._additions = additions_to(
                [study.condition[name] for name in _grouped(rows, lambda row: row["condition"])], study
            )
        problems.raise_errors()
        added = _grouped(
            (item for row in rows if row["sample"] == row["id"] for item in self._additions[row["condition"]]),
            lambda item: item.quantity,
        )
        self._solutions = {
            stock.name: Solutions(stock, added[stock.name]) for stock in study.settings.stocks if stock.name in added
        }
        self._first_volumes = {
            item.quantity: item.volume for items in added.values() for item in items if item.is_first
        }

    def protocol(self) -> BenchProtocol:
        rows, plate, study = self._rows, self._plate, self._study
        timed = [step for arm, of_arm in self._arms.items() for step in self._treatments(arm, of_arm)]
        timed += [*self._pipetting(), *self._readings()]
        for name, of_control in _controls(rows, study).items():
            timed += [*self._treatments(name, of_control), *self._readings_of(name, of_control)]
        steps = [
            *self._preparation(),
            *(item.step for item in sorted(timed, key=lambda item: item[:2])),
            *self._closing(),
        ]
        conditions = {row["condition"]: self._numbers[self._arm_of(row["condition"])] for row in rows}
        about = f"{self._count(rows)} in {counted(len(conditions), 'condition')}."
        about += " Amounts are in the model's units." * (not self._units)
        about += " As diluent, use the assay's medium or buffer." * bool(self._solutions)
        return BenchProtocol(
            title=f"{plate.name}: {plate.size} wells" if plate else "This round",
            about=about,
            steps=steps if rows else [],
            size=plate.size if plate else None,
            wells=well_map(rows, self._blanks, conditions, study),
            where="In which wells" if plate or study.settings.format < 4 else f"Which {self._noun.many}",
        )

    def _arm_of(self, condition: str) -> str:
        family, series = self._study.condition.family_of(condition), self._series_in(condition)
        others = tuple(choice for choice in self._study.condition[condition].choices if choice[0] not in series)
        return family.label_of(others) if family else condition

    def _series_in(self, condition: str) -> list[str]:
        family = self._study.condition.family_of(condition)
        return [factor.label for factor in family.factors if factor.series] if family else []

    def _preparation(self) -> Iterator[BenchStep]:
        study, well = self._study, self._study.settings.well_volume
        if RUN_LEVEL in study.labels:
            yield BenchStep("Before", "Do all of this round as one new run: on one day or plate.", "", None)
        for solutions in self._solutions.values():
            yield from solutions.steps()
        doses = ((label, row["choices"][label]) for row in self._rows for label in self._series_in(row["condition"]))
        for label, pairs in _grouped(doses, lambda pair: pair[0]).items():
            if (quantity := label.split()[0]) not in self._solutions:
                yield from series_steps(label, (dose for _, dose in pairs), self._units.get(quantity, ""))
        for arm, rows in self._arms.items():
            what = f"{_named(arm)}: prepare {self._count(rows)}{self._whose(rows)}{self._filling(rows)}."
            yield BenchStep("Before", what, self._where(rows), self._numbers[arm])
        if study.settings.format > 3 and not any(row["well"] or row["subject"] for row in self._rows):
            labels = ", ".join(f"{number} = {sample}" for sample, number in self._labels.items())
            yield BenchStep("Before", "Number the samples. These are their Ids in the Plan.", labels, None)
        usual = [
            f"{item.name} = {item.nominal:g}"
            for item in study.parameters
            if item.per_subject and item.name not in study.set_by_conditions
        ]
        if usual and any(row["subject"] and not study.condition[row["condition"]].subject for row in self._rows):
            what = f"The plan expects {self._noun.many} with about {listing(usual)}."
            yield BenchStep("Before", f"{what} Add each one's own values to the Subjects sheet.", "", None)
        if self._blanks:
            filling = f"{spell_volume(well)} of " if well else ""
            what = f"Fill {counted(len(self._blanks), 'blank')} with {filling}medium alone."
            yield BenchStep("Before", what, _wells(self._blanks), 0)

    def _filling(self, rows: Sequence[Record]) -> str:
        if not (self._first_volumes and (well := self._study.settings.well_volume)):
            return ""
        missing = joined(
            [*(name for name in self._solutions if name in self._first_volumes), *self._left_out(rows[0]["condition"])]
        )
        volume = spell_volume(fill_volume(self._additions[rows[0]["condition"]], well))
        return f", {'each ' * (len(rows) > 1)}with {volume} of everything but the {missing}"

    def _left_out(self, condition: str) -> list[str]:
        """Returns what a control goes without, and other wells are filled with."""
        resting, start = dict(self._study.resting), self._study.condition[condition].steps[0]
        zeros = (name for name, formula in start.values if formula.constant == 0 and resting.get(name))
        return [name for name in zeros if self._first_volumes and not self._is_stocked(name)]

    def _is_stocked(self, quantity: str) -> bool:
        settings = self._study.settings
        return bool(settings.well_volume) and any(stock.name == quantity for stock in settings.stocks)

    def _treatments(self, arm: str, rows: list[Record]) -> Iterator[_Timed]:
        condition, number = self._study.condition[rows[0]["condition"]], self._numbers.get(arm)
        for place, change in enumerate(condition.steps):
            is_rest = change is condition.equilibration
            if not (treated := rows if is_rest else self._still_to_be_read(rows, change.time)):
                continue
            names = [name for name, _ in change.values if not self._is_stocked(name) or arm not in self._arms]
            names = [name for name in names if place or name not in self._left_out(condition.name)]
            texts, time = [], -math.inf if is_rest else change.time
            for name in names:
                by_dose = self._by_dose(treated, place, name)
                if len(by_dose) == 1:
                    texts.append(self._dose(name, next(iter(by_dose))))
                else:
                    where = "; ".join(
                        f"{self._amount(added_amount(name, dose) or dose, name)}: {self._where(group)}"
                        for dose, group in reversed(by_dose.items())
                    )
                    what = f"{_named(arm)}: give each {self._noun.one} its dose of {name}, from the series."
                    yield _Timed(time, _SETTING, BenchStep(self._when(time), what, where, number))
            if is_rest:
                what = f"{', '.join(texts) or 'leave as it is'}, and wait for the steady state"
                yield _Timed(time, _READING, BenchStep("Before", f"{_named(arm)}: {what}.", self._where(rows), number))
            elif what := self._given(texts, change, is_start=change is condition.changes[0]):
                yield _Timed(
                    time, _SETTING, BenchStep(self._when(time), f"{_named(arm)}: {what}.", self._where(treated), number)
                )

    def _by_dose(self, rows: Sequence[Record], step: int, quantity: str) -> dict[Formula, list[Record]]:
        return _grouped(rows, lambda row: dict(self._study.condition[row["condition"]].steps[step].values)[quantity])

    def _given(self, texts: list[str], change: Change, *, is_start: bool) -> str:
        if is_start:
            given = (
                item for item in self._study.parameters if item.per_subject and item.name not in dict(change.values)
            )
            doses = [item for item in given if item.name.casefold() in _DOSE_NAMES]
            amounts = (spell_amount(item.nominal or 0, self._units.get(item.name, "")) for item in doses)
            texts = texts + [f"give each {self._noun.one} its dose, of about {amount}" for amount in amounts]
        return ", ".join(texts) or "start the clock" * (is_start and not change.values)

    def _dose(self, name: str, formula: Formula) -> str:
        added = added_amount(name, formula)
        if name.casefold() in _DOSE_NAMES and self._noun.one not in ("well", "sample"):
            return f"give a dose of {self._amount(added or formula, name)}"
        return f"add {self._amount(added, name)} of {name}" if added else f"set {name} to {self._amount(formula, name)}"

    def _amount(self, formula: Formula, quantity: str) -> str:
        amount = formula.spelled() if formula.constant is not None else formula.text or formula.spelled()
        return f"{amount} {self._units.get(quantity, '')}".strip()

    def _pipetting(self) -> Iterator[_Timed]:
        """Yields one step for each stock and moment."""
        for name in self._solutions:
            given = [
                (row, item) for row in self._rows for item in self._additions[row["condition"]] if item.quantity == name
            ]
            given = [(row, item) for row, item in given if item.is_first or self._still_to_be_read([row], item.time)]
            for (time, volume), pairs in _grouped(given, lambda pair: (pair[1].time, pair[1].volume)).items():
                by_source = _grouped(
                    sorted(pairs, key=lambda pair: -pair[1].strength), lambda pair: self._source(pair[1])
                )
                where = "\n".join(
                    f"{source}: {self._where([row for row, _ in group])}" for source, group in by_source.items()
                )
                what = f"Add {spell_volume(volume)} of {name} to each {self._noun.one}, as listed, and mix."
                moment = -math.inf if math.isinf(time) else time
                yield _Timed(moment, _PIPETTING, BenchStep(self._when(moment), what, where, None))

    def _source(self, item: Addition) -> str:
        if not item.strength:
            return "Diluent alone"
        dose = spell_amount(
            item.strength * item.volume / (self._study.settings.well_volume or 1), self._units.get(item.quantity, "")
        )
        return (
            f"From {self._solutions[item.quantity].source_of(item.strength)}, for {dose}{' more' * (not item.is_first)}"
        )

    def _readings(self) -> Iterator[_Timed]:
        kinds = {(row["observable"], *row["times"], row["reference"]) for row in self._rows}
        if len(kinds) == 1 and self._study.settings.format > 3 and len(self._arms) > 1:
            yield from self._readings_of(DEFAULT_CONDITION, self._rows)
        else:
            yield from (step for arm, rows in self._arms.items() for step in self._readings_of(arm, rows))

    def _readings_of(self, arm: str, rows: Sequence[Record]) -> Iterator[_Timed]:
        if rows[0]["subject"] and self._study.settings.format > 3:
            # A subject's visits make one schedule.
            courses = _grouped(rows, lambda row: (row["sample"], row["observable"])).values()
            rows = [
                course[0] | {"times": sorted(time for row in course for time in row["times"])} for course in courses
            ]
        for times, alike in _grouped(rows, lambda row: tuple(row["times"])).items():
            names = listing(dict.fromkeys(row["observable"] + " (reference)" * row["reference"] for row in alike), 12)
            unit = self._study.settings.time_unit
            what = f"read {names} at {spell_times(times, unit)}" if len(times) > 1 else f"sample for {names}"
            step = BenchStep(
                spell_time(times[0], unit), f"{_named(arm)}: {what}.", self._where(alike), self._numbers.get(arm), True
            )
            yield _Timed(times[0], _READING, step)

    def _closing(self) -> Iterator[BenchStep]:
        for run in dict.fromkeys(row["run"] for row in self._rows if row["relative"]):
            yield BenchStep(
                "After", f"Read all of {run} together, on one blot, gel or plate, with its references.", "", None
            )
        how = "Export the reader's file. Drop it on the page, or run: nextpoint record (this workbook) (that file)"
        if not self._plate:
            is_kinetic = any(row["is_kinetic"] for row in self._rows)
            how = "Type each reading into the Plan."
            how += f" For a {self._noun.one} that is read at all times, list them with semicolons." * is_kinetic
        yield BenchStep("After", how, "", None)

    def _still_to_be_read(self, rows: Sequence[Record], time: float) -> list[Record]:
        return [row for row in rows if max(row["time"], self._study.last_needed(row["observable"])) >= time]

    def _when(self, time: float) -> str:
        return "Before" if time == -math.inf else spell_time(time, self._study.settings.time_unit)

    def _count(self, rows: Sequence[Record]) -> str:
        count = len({row["sample"] for row in rows})
        if self._study.settings.format > 3 and not self._plate:
            return self._noun.counted(count)
        return counted(
            count, "well" if self._plate else "course" if rows and all(row["course"] for row in rows) else "sample"
        )

    def _whose(self, rows: Sequence[Record]) -> str:
        if named := self._study.condition[rows[0]["condition"]].subject:
            return f" from subject {named}"
        is_counted = self._study.settings.format > 3 and not self._plate
        return "" if is_counted or not rows[0]["subject"] else ", each from a new subject"

    def _where(self, rows: Sequence[Record]) -> str:
        if rows[0]["well"]:
            return _wells(row["well"] for row in rows)
        if self._study.settings.format < 4 or rows[0]["sample"] not in self._labels:
            return ", ".join(dict.fromkeys(row["sample"] for row in rows))
        if not rows[0]["subject"]:
            return _numbered("Sample", [self._labels[row["sample"]] for row in rows])
        names = list(dict.fromkeys(row["subject"] for row in rows))
        numbers = list(filter(None, map(number_of_subject, names)))
        return _numbered("Subject", numbers) if len(numbers) == len(names) else ", ".join(names)


def _controls(rows: Sequence[Record], study: StudySpec) -> dict[str, list[Record]]:
    """By condition, the samples that readouts compare with. They have no rows or wells of their own."""
    found = defaultdict[str, list[Record]](list)
    for row in rows:
        item = study.observable[row["observable"]]
        # Such a readout is made from the course of the sample itself.
        is_of_course = study.first_useful(item) > -math.inf
        for name, time in study.moments_for(Point(item.name, row["condition"], row["time"])):
            if name != row["condition"] or not (is_of_course or time == row["time"]):
                when = {"time": time, "times": row["times"] if time == row["time"] else [time]}
                whose = {"reference": True, "well": None, "sample": "a further sample", "subject": None}
                found[name].append(row | when | whose | {"condition": name})
    return found


def _grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    groups = dict[_Key, list[_Item]]()
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def _named(condition: str) -> str:
    return "All" if condition == DEFAULT_CONDITION else condition


def _numbered(word: str, numbers: Iterable[int]) -> str:
    first, *others = sorted(set(numbers))
    if len(others) > 1 and others[-1] - first == len(others):
        return f"{word}s {first} to {others[-1]}"
    return f"{word}{'s' * bool(others)} {joined(list(map(str, [first, *others])))}"


def _wells(wells: Iterable[str]) -> str:
    return ", ".join(sorted(set(wells), key=position_of))
