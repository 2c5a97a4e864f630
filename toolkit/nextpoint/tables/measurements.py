"""Reading measurements: one to a row, replicates side by side, or a column for each observable."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from nextpoint.errors import Place, Problems, Unreadable, closest, did_you_mean
from nextpoint.study.description import Measurement, Noise, Point, Study
from nextpoint.study.units import time_unit_named
from nextpoint.tables import values
from nextpoint.tables.schema import MEASUREMENTS, Layout
from nextpoint.tables.sheet import Cell, Sheet, keyword
from nextpoint.tables.suspicions import check_unit, pooled_treatments
from nextpoint.tables.table import Row, Table, split_unit
from nextpoint.tables.times import Clock

SIMULATED = "simulated"
_REPLICATE = r"(?:rep(?:l(?:icate)?)?\.?|r|#)[ _]?#?[0-9]+"
_VALUE_HEADER = re.compile(rf"(?:(?:value|result)s?[ _.]?\(?(?:[0-9]+|{_REPLICATE})?\)?|{_REPLICATE})", re.IGNORECASE)
_NUMBERED = re.compile(rf"(.+?)(?:[ _.\-]+\(?|\()(?:[0-9]+|{_REPLICATE})\)?", re.IGNORECASE)
_SD_OF = re.compile(r"(.+?)[ _]\(?sd\)?|sd[ _](?:of )?(.+)", re.IGNORECASE)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


class Names:
    """Finds a typed name among the defined ones: as it is, or else in any letter case if that is unambiguous."""

    def __init__(self, kind: str, names: Iterable[str]) -> None:
        self.kind, self.names = kind, dict.fromkeys(names)
        self._folded: dict[str, str | None] = {}
        self._advice: dict[str, str] = {}
        for name in self.names:
            self._folded[_folded(name)] = None if _folded(name) in self._folded else name

    def find(self, typed: str) -> str | None:
        return typed if typed in self.names else self._folded.get(_folded(typed))

    def read(self, cell: Cell | None) -> str:
        if cell is None:
            if len(self.names) == 1:
                return next(iter(self.names))
            raise Unreadable(f"The {self.kind} is not given. {did_you_mean('', self.names)}")
        typed = values.text(cell)
        if name := self.find(typed):
            return name
        if typed not in self._advice:
            self._advice[typed] = did_you_mean(typed, self.names) if len(self._advice) < 200 else "Check its spelling."
        raise Unreadable(f"There is no {self.kind} '{typed}'. {self._advice[typed]}")


@dataclass
class Readings:
    """`excluded` holds the excluded readings that are legible; `left_out` counts all excluded and empty rows."""

    used: list[Measurement] = field(default_factory=list)
    excluded: list[Measurement] = field(default_factory=list)
    left_out: int = 0
    ids: set[str] = field(default_factory=set)
    notes: dict[Place, str] = field(default_factory=dict)


class MeasurementTable:
    """`value_columns` maps each column of readings to its observable, or to None if the row names that."""

    def __init__(self, sheet: Sheet, study: Study, problems: Problems, layout: Layout = MEASUREMENTS) -> None:
        self._study, self._problems = study, problems
        self.observables = Names("observable", study.observable)
        self.conditions = Names("condition", study.condition)
        self.table = Table(sheet, layout, problems, also=study.observable)
        self.clock = self.table.clock("Time", Clock(study.settings.time_unit), problems)
        extras = {keyword(header).removesuffix("s"): column for column, header in self.table.extras.items()}
        self._unit_column, self._value_unit_column = extras.get("timeunit", 0), extras.get("unit", 0)
        self._checked_units: set[tuple[str, str]] = set()
        self.value_columns: dict[int, str | None] = {}
        self.sd_columns: dict[str, int] = {}
        if column := self.table.columns.get("Value") or self.table.columns.get("Result"):
            self.value_columns[column] = None
        if layout is MEASUREMENTS:
            self._find_value_columns()

    def _find_value_columns(self) -> None:
        table = self.table
        long = "Observable" in table.columns or "Value" in table.columns
        results = [column for column, header in table.extras.items() if keyword(header) == "result"]
        # Beside a Value column, a Result column is the user's own.
        skipped = results if "Value" in table.columns else []
        for column, header in table.extras.items():
            if column in skipped:
                continue
            stems = [header, split_unit(header)[0]]
            stems += [match[1] for stem in stems if len(stem) < 200 and (match := _NUMBERED.fullmatch(stem))]
            observable = next(filter(None, map(self.observables.find, stems)), None)
            sd = _SD_OF.fullmatch(header[:200])
            if observable and not long:
                self.value_columns[column] = observable
            elif any(map(_VALUE_HEADER.fullmatch, stems[:2])) and not observable:
                self.value_columns[column] = None
            elif sd and not long and (observable := self.observables.find(sd[1] or sd[2])):
                self.sd_columns[observable] = column
            elif not header.startswith("#") and (observable or not long):
                self._note_unused(column, stems[-1], long)
        self.value_columns = dict(sorted(self.value_columns.items()))

    def _note_unused(self, column: int, stem: str, long: bool) -> None:
        place, header = self.table.header_place(column), self.table.extras[column]
        own = "If the column is your own, start its header with #."
        if long:
            self._problems.warn(place, f"'{header}' is not read: this table has its readings under Value. {own}")
        elif near := closest(stem, self.observables.names, cutoff=0.75):
            self._problems.error(place, f"There is no observable '{header}'. Did you mean '{near}'? {own}")
        elif self._holds_numbers(column):
            self._problems.warn(place, f"'{header}' is not an observable, so its numbers are not used. {own}")

    def _holds_numbers(self, column: int) -> bool:
        cells = (row.cells[column] for row in self.table.rows(also=[column]) if column in row.cells)
        return any(re.fullmatch(r"[-+<>−]?[0-9.,eE+\-]+%?", values.shown(cell)) for cell in cells)

    def _complete(self) -> bool:
        needed = ["Time"] if self.value_columns else ["Time", "Value"]
        if None in self.value_columns.values() and len(self.observables.names) > 1:
            needed.append("Observable")
        if len(self.conditions.names) > 1:
            needed.append("Condition")
        self.table.check_spelling(self._problems, ignore=[*self.value_columns, *self.sd_columns.values()])
        self._check_unnamed_columns()
        return self.table.has_columns(self._problems, needed)

    def _check_unnamed_columns(self) -> None:
        """Numbers right beside readings, under no header, look like replicates but are not read."""
        named = {*self.table.columns.values(), *self.table.extras}
        for column in (column + 1 for column in self.value_columns if column + 1 not in named):
            if self._holds_numbers(column):
                message = "This column has numbers but no header. If they are replicates, repeat the header on its "
                self._problems.error(self.table.header_place(column), message + "left. If not, give it its own name.")

    def read(self, *, copying: bool = False) -> Readings:
        """`copying` says that only the readings are kept, and the other columns will be gone."""
        readings = Readings()
        if not self.table.sheet.rows or not self._complete():
            return readings
        for place, message in pooled_treatments(self.table, self.value_columns):
            (self._problems.error if copying else self._problems.warn)(place, message)
        for row in self.table.rows(also=self.value_columns):
            if identifier := row.read("Id", self._problems):
                readings.ids.add(identifier)
            if row.read("Exclude", self._problems):
                readings.excluded += self.measurements(row, Problems())
                readings.left_out += 1
            elif self.value_columns.keys().isdisjoint(row.cells):
                readings.left_out += 1
            else:
                readings.used += self.measurements(row, self._problems)
            if note := row.read("Note", self._problems):
                readings.notes |= {self.table.sheet.place(row.number, column): note for column in self.value_columns}
        return readings

    def point(self, row: Row, problems: Problems, observable: str | None = None) -> Point | None:
        condition = None
        with problems.catching(row.place("Observable")):
            observable = observable or self.observables.read(row.cell("Observable"))
        with problems.catching(row.place("Condition")):
            condition = self.conditions.read(row.cell("Condition"))
        time = row.read("Time", problems, self._clock_of(row, problems))
        if observable is None or condition is None or time is None:
            return None
        if time < (start := self._study.condition[condition].start):
            problems.error(row.place("Time"), f"{time:g} is before '{condition}' starts, at {start:g}. Correct it.")
            return None
        own = row.read("Row parameters", problems) if "Row parameters" in self.table.columns else None
        defaults = self._study.observable[observable].row_parameters
        return Point(observable, condition, time, tuple(item for item in own or () if item not in defaults))

    def _clock_of(self, row: Row, problems: Problems) -> Clock:
        if cell := row.cells.get(self._unit_column):
            with problems.catching(self.table.sheet.place(row.number, self._unit_column)):
                return Clock(self.clock.model_unit).under(values.text(cell))
        return self.clock

    def measurements(self, row: Row, problems: Problems) -> Iterator[Measurement]:
        simulated = SIMULATED in (row.read("Note", problems) or "").casefold()
        for column, observable in self.value_columns.items():
            if cell := row.cells.get(column):
                point, place = self.point(row, problems, observable), self.table.sheet.place(row.number, column)
                noise = self._noise(row, observable, problems)
                with problems.catching(place):
                    value, censored = values.reading(cell)
                    if point:
                        self._check_value(point, value, noise)
                        self._check_unit(row, column, point.observable, problems)
                        yield Measurement(point, value, censored, noise, row.read("Id", problems), simulated, place)

    def _check_unit(self, row: Row, column: int, observable: str, problems: Problems) -> None:
        if cell := row.cells.get(self._value_unit_column):
            unit, place = values.shown(cell), (row.number, self._value_unit_column)
            if time_unit_named(unit) not in (None, self._study.settings.time_unit) and not self._unit_column:
                raise Unreadable(
                    f"The Unit '{unit}' could be the Time's. If it is, head that column Time unit; if not, # Unit."
                )
        else:
            unit, place = self._header_unit(column), (self.table.header_row, column)
        if problems is self._problems and (unit, observable) not in self._checked_units:
            self._checked_units.add((unit, observable))
            check_unit(unit, self._study.observable[observable], self.table.sheet.place(*place), problems)

    def _header_unit(self, column: int) -> str:
        if (header := self.table.extras.get(column)) is None:
            return self.table.units.get("Value", "")
        return "" if self.observables.find(header) else split_unit(header)[1] or ""

    def _noise(self, row: Row, observable: str | None, problems: Problems) -> Noise | None:
        if (column := self.sd_columns.get(observable or "", 0)) in row.cells:
            with problems.catching(self.table.sheet.place(row.number, column)):
                return values.noise(row.cells[column])
        return row.read("SD", problems) if "SD" in self.table.columns else None

    def _check_value(self, point: Point, value: float, noise: Noise | None) -> None:
        observable = self._study.observable[point.observable]
        if self._study.settings.likelihood != "noise":
            return
        if value <= 0 and observable.noise_model.startswith("log"):
            raise Unreadable(
                f"{value:g} cannot come from {observable.noise_model} noise, which is always above 0. "
                "Type the detection limit, as in <0.05, or change the Noise model."
            )
        if not (noise or observable.noise or observable.measurable):
            raise Unreadable(f"{observable.name} has no Noise SD to weigh this by. Give it one, or fill in SD here.")
