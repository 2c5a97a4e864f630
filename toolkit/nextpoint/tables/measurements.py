"""Reading measurements: one to a row, replicates side by side, or a column for each observable."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import fmean

from nextpoint import limits
from nextpoint.errors import Place, Problems, Unreadable, listing
from nextpoint.study.description import Measurement, Noise, Point, StudySpec
from nextpoint.study.units import time_unit_named
from nextpoint.tables import values
from nextpoint.tables.columns import Series, ValueColumns
from nextpoint.tables.condition_names import ConditionNames
from nextpoint.tables.grouped_headers import with_one_header
from nextpoint.tables.headers import Header, HeaderReader
from nextpoint.tables.names import Names
from nextpoint.tables.scatter import Measured, read_scatter, scatter_of_mean
from nextpoint.tables.schema import MEASUREMENTS, RUN, SUBJECT, WELL, Field, Layout
from nextpoint.tables.sheet import Sheet, keyword
from nextpoint.tables.suspicions import check_unit, pooled_treatments
from nextpoint.tables.table import Row, Table
from nextpoint.tables.times import Clock

SIMULATED = "simulated"
WELL_IN_NOTE = re.compile(r"Well (\w+) of read ([0-9A-F]{8})")
_OF_POINT = ("Observable", "Condition", "Time", "Row parameters")


@dataclass
class Readings:
    """`excluded` holds the excluded readings that are legible; `left_out` counts all excluded and empty rows."""

    used: list[Measurement] = field(default_factory=list)
    excluded: list[Measurement] = field(default_factory=list)
    left_out: int = 0
    ids: set[str] = field(default_factory=set)
    notes: dict[Place, str] = field(default_factory=dict)


class MeasurementTable:
    """`value_columns` holds the header of each column of readings. What a header does not name, the row does."""

    def __init__(self, sheet: Sheet, study: StudySpec, problems: Problems, layout: Layout = MEASUREMENTS) -> None:
        self._study, self._problems = study, problems
        self.observables = Names("observable", study.observable)
        self.conditions = ConditionNames(study)
        units, version = [observable.unit for observable in study.observables], study.settings.format
        if version > 1 and layout is MEASUREMENTS:
            sheet = with_one_header(
                sheet, HeaderReader(self.observables, self.conditions, units, needs_condition=False)
            )
        # N and SEM can recur, and are found as other columns of scatter are. The Plan has wells in either format.
        layout = layout.under(
            max(version, 2) if study.settings.plate and layout is not MEASUREMENTS else version, rivals=False
        )
        layout = replace(
            layout,
            columns=tuple(
                _unless_observed(own, self.observables)
                for own in layout.columns
                if own.name not in ("N", "SEM") and not (own in (WELL, SUBJECT) and self.observables.find(own.name))
            ),
        )
        self.table = Table(sheet, layout, problems, also=study.observable)
        self.conditions.claim_columns(self.table, self.observables, problems)
        self.clock = self.table.clock("Time", Clock(study.settings.time_unit), problems)
        extras = {keyword(header).removesuffix("s"): column for column, header in self.table.extras.items()}
        self._unit_column = extras.get("timeunit", 0)
        self._value_unit_column = extras.get("unit") or extras.get("valueunit", 0)
        self._sd_unit_column = extras.get("sdunit", 0)
        self._checked_units: set[tuple[str, str]] = set()
        self._doubted: set[tuple[int, str]] = set()
        needs_condition = len(self.conditions.names) > 1 and "Condition" not in self.table.columns
        headers = HeaderReader(self.observables, self.conditions, units, needs_condition=needs_condition)
        self.columns = ValueColumns(self.table, headers, self.observables, problems, means=version > 1)
        self.value_columns = self.columns.readings
        # Thousands of rows may have the same point, which is read once.
        named = (own for name, own in self.table.columns.items() if name in _OF_POINT or name.startswith("chosen "))
        self._point_columns, self._points = [*named, self._unit_column], dict[object, Point]()

    def _complete(self) -> bool:
        headers = self.value_columns.values()
        needed = ["Time"] if headers else ["Time", "Value"]
        if len(self.observables.names) > 1 and not all(header.observable for header in headers):
            needed.append("Observable")
        if len(self.conditions.names) > 1 and not (headers and all(header.condition for header in headers)):
            needed.append("Condition")
        self.table.check_spelling(self._problems, ignore=[*self.columns.understood, self._sd_unit_column])
        self._check_unnamed_columns()
        # Without Model error, these two would change no result.
        later = [RUN, WELL, SUBJECT] if self._study.settings.model_error else [RUN]
        unread = (_unless_observed(own, self.observables) for own in later if not self.observables.find(own.name))
        self.table.note_unread(unread, self._problems)
        return self.table.has_columns(self._problems, needed)

    def _check_unnamed_columns(self) -> None:
        """Numbers right beside readings, under no header, look like replicates but are not read."""
        named = {*self.table.columns.values(), *self.table.extras}
        for column in (column + 1 for column in self.value_columns if column + 1 not in named):
            if self.columns.holds_numbers(column):
                message = "This column has numbers but no header. If they are replicates, repeat the header on its "
                self._problems.error(self.table.header_place(column), message + "left. If not, give it its own name.")

    def read(self, *, copying: bool = False) -> Readings:
        """`copying` says that only the readings are kept, and the other columns will be gone."""
        readings = self._read_rows() if self.table.sheet.rows and self._complete() else Readings()
        for doubt in self.columns.doubts:
            (self._problems.error if copying else self._problems.warn)(Place(doubt.sheet, doubt.cell), doubt.message)
        return readings

    def _read_rows(self) -> Readings:
        readings = Readings()
        for place, message in pooled_treatments(self.table, self.value_columns):
            self.columns.doubts.error(place, message)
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

    def point(self, row: Row, problems: Problems, column: int = 0) -> Point | None:
        """`column` is that of the reading, whose header may name the observable or the condition."""
        said = column, *map(row.shown_in, self._point_columns)
        if point := self._points.get(said):
            return point
        point = self._read_point(row, own := Problems(), column)
        if point and not any(own):
            self._points[said] = point
        problems.extend(own)
        return point

    def _read_point(self, row: Row, problems: Problems, column: int) -> Point | None:
        header = self.value_columns.get(column, Header(""))
        observable = self._named(row, "Observable", self.observables, header.observable, problems)
        condition = self._named(row, "Condition", self.conditions, header.condition, problems)
        clock = self._clock_of(row, problems)
        if condition and not self.conditions.find(condition):
            typed, condition = condition, None
            with problems.catching(self.table.header_place(column)):
                condition = self.conditions.named(typed)
        condition = condition and self.conditions.chosen(condition, row, problems, clock.typed_unit)
        time = row.read("Time", problems, clock)
        if observable is None or condition is None or time is None:
            return None
        if time < (start := self._study.condition[condition].start):
            problems.error(row.place("Time"), f"{time:g} is before '{condition}' starts, at {start:g}. Correct it.")
            return None
        own = row.read("Row parameters", problems) if "Row parameters" in self.table.columns else None
        defaults = self._study.observable[observable].row_parameters
        return Point(observable, condition, time, tuple(item for item in own or () if item not in defaults))

    @staticmethod
    def _named(row: Row, name: str, names: Names, headed: str | None, problems: Problems) -> str | None:
        if not (cell := row.cell(name)) and headed:
            return headed
        with problems.catching(row.place(name)):
            typed = names.read(cell)
            if headed in (None, typed):
                return typed
            raise Unreadable(
                f"This row's {names.kind} is '{typed}', but it has a reading in the column for '{headed}'. Clear this "
                "cell, or move the reading."
            )
        return None

    def _clock_of(self, row: Row, problems: Problems) -> Clock:
        if cell := row.cells.get(self._unit_column):
            with problems.catching(self.table.sheet.place(row.number, self._unit_column)):
                return Clock(self.clock.model_unit).under(values.text(cell))
        return self.clock

    def measurements(self, row: Row, problems: Problems) -> Iterator[Measurement]:
        note = row.read("Note", problems) or ""
        name, run = row.read("Id", problems), self.run(row, problems)
        simulated, (well, subject) = SIMULATED in note.casefold(), self._source(row, note, problems)
        measured = partial(Measurement, id=name, simulated=simulated, run=run, well=well, subject=subject)
        first: dict[Point, Header] = {}
        noises: dict[object, Noise | None] = {}
        for column, header in self.value_columns.items():
            if cell := row.cells.get(column):
                point, place = self.point(row, problems, column), self.table.sheet.place(row.number, column)
                with problems.catching(place):
                    value, censored = values.reading(cell)
                    if point and (count := self._count(row, column, problems)):
                        self._check_not_pooled(header, first.setdefault(point, header))
                        self._check_value(point, value, None)
                        self._check_unit(row, column, point.observable, problems)
                        scatter = self._scatter(row, column, point.observable, count, problems)
                        yield measured(point, value, censored, place=place, count=count, scatter=scatter)
                    elif point:
                        self._check_not_pooled(header, first.setdefault(point, header))
                        # Replicates share their SD, and a plate has hundreds in a row.
                        kin = (point, header.unit, values.is_percentage(cell), *self.columns.scatters_of[column])
                        if kin not in noises:
                            noises[kin] = self._noise(row, column, point.observable, problems)
                        noise = noises[kin]
                        self._check_value(point, value, noise)
                        self._check_unit(row, column, point.observable, problems)
                        yield measured(point, value, censored, noise, place=place)

    def run(self, row: Row, problems: Problems) -> str:
        return (row.read("Run", problems) or "") if "Run" in self.table.columns else ""

    def _source(self, row: Row, note: str, problems: Problems) -> tuple[str, str]:
        """The Well and the Subject. Before Format 3, `record` named the well only in the note."""
        well, subject = (
            row.read(own.name, problems) or "" if own.name in self.table.columns else "" for own in (WELL, SUBJECT)
        )
        if not well and (match := WELL_IN_NOTE.search(note)):
            # Format 1 has no Run to tell two plates apart.
            well = match[1] if "Run" in self.table.columns else f"{match[1]} of read {match[2]}"
        return well, subject

    def _count(self, row: Row, column: int, problems: Problems) -> int | None:
        """The N of a mean."""
        if cell := row.shown_in(source := self.columns.count_of.get(column, 0)):
            with problems.catching(self.table.sheet.place(row.number, source)):
                if self._has_replicates(row, column):
                    raise Unreadable(
                        "This N stands beside replicates, and not beside their mean. Clear it, or head it # N."
                    )
                return values.whole(1, limits.READINGS_IN_A_MEAN)(cell)
            return 1
        return None

    def _has_replicates(self, row: Row, column: int) -> bool:
        series, counts = self.columns.series(self.value_columns[column]), self.columns.count_of
        others = (own for own in counts if own != column and own in row.cells and counts[own] == counts[column])
        return any(self.columns.series(self.value_columns[own]) == series for own in others)

    def _scatter(self, row: Row, column: int, observable: str, count: int, problems: Problems) -> float | None:
        """The SD of the readings behind a mean."""
        source = next((own for own in self.columns.scatters_of[column] if row.shown_in(own)), 0)
        if count == 1 or not (cell := row.shown_in(source)):
            return None
        with problems.catching(self.table.sheet.place(row.number, source)):
            header, reading = self.columns.scatters[source], self._described(row, column, source, observable)
            sd = scatter_of_mean(cell, header, reading, _text_in(row, self._sd_unit_column))
            if doubt := self._shared(row, source):
                raise Unreadable(doubt)
            return sd * count**0.5 if header.statistic == "SEM" else sd
        return None

    def _check_not_pooled(self, header: Header, earlier: Header) -> None:
        """The row can supply the very name that sets another column apart."""
        if self.columns.series(header) != self.columns.series(earlier):
            raise Unreadable(
                f"'{header.text}' would count as a replicate of '{earlier.text}' in this row. If it is one, head both "
                "alike. If not, name in each header its own condition, as defined under Conditions."
            )

    def _check_unit(self, row: Row, column: int, observable: str, problems: Problems) -> None:
        units = {(self.table.header_row, column): self.value_columns[column].unit}
        if unit := _text_in(row, self._value_unit_column):
            units[row.number, self._value_unit_column] = unit
            if time_unit_named(unit) not in (None, self._study.settings.time_unit) and not self._unit_column:
                raise Unreadable(
                    f"The Unit '{unit}' could be the Time's. If it is, head that column Time unit; if not, # Unit."
                )
        for place, unit in units.items():
            if problems is self._problems and (unit, observable) not in self._checked_units:
                self._checked_units.add((unit, observable))
                check_unit(unit, self._study.observable[observable], self.table.sheet.place(*place), problems)

    def _noise(self, row: Row, column: int, observable: str, problems: Problems) -> Noise | None:
        filled = {own: cell for own in self.columns.scatters_of[column] if (cell := row.shown_in(own))}
        if not filled:
            return None
        (source, cell), *others = filled.items()
        header = self.columns.scatters[source]
        with problems.catching(self.table.sheet.place(row.number, source)):
            if header.statistic == "SEM":
                raise Unreadable("An SEM needs the number of readings. Give that under N, or head this column SD.")
            for other, rival in others:
                if self.columns.rank(other) == self.columns.rank(source) and rival != cell:
                    raise Unreadable(
                        f"'{header.text}' and '{self.columns.scatters[other].text}' give two SDs for one reading. "
                        "Name its readings in each header, or start one of them with #."
                    )
            reading = self._described(row, column, source, observable)
            noise, doubt = read_scatter(cell, header, reading, _text_in(row, self._sd_unit_column))
            doubt = doubt or (None if noise.share else self._shared(row, source))
            if doubt and problems is self._problems and (source, doubt) not in self._doubted:
                self._doubted.add((source, doubt))
                self.columns.doubts.error(self.table.sheet.place(row.number, source), doubt)
            return noise
        return None

    def _served(self, row: Row, source: int) -> dict[int, Series]:
        """The row's readings that take their SD from this column, each with the names in its header."""
        return {
            column: self.columns.series(self.value_columns[column])
            for column in self.columns.readings_of[source]
            if column in row.cells and next(filter(row.shown_in, self.columns.scatters_of[column]), 0) == source
        }

    def _described(self, row: Row, column: int, source: int, observable: str) -> Measured:
        """A percentage beside replicates is one of their mean."""
        served, sizes = self._served(row, source), []
        for replicate in (own for own, names in served.items() if names == served[column]):
            with suppress(Unreadable):
                sizes.append(values.reading(row.cells[replicate])[0])
        listed = _text_in(row, self._value_unit_column)
        unit = self.value_columns[column].unit or ("" if time_unit_named(listed) else listed)
        return Measured(self._study.observable[observable], fmean(sizes), unit, values.is_percentage(row.cells[column]))

    def _shared(self, row: Row, source: int) -> str | None:
        """The doubt about one SD for readings of different things. Between their columns it is surely not for all."""
        served = self._served(row, source)
        if len(set(served.values())) < 2:
            return None
        texts = list(dict.fromkeys(self.value_columns[column].text for column in served))
        message = (
            f"'{self.columns.scatters[source].text}' does not say whose it is, and would count for each of "
            f"{listing(texts, 3)}. Give each its own column, headed as in '{texts[0]} SD'."
        )
        if min(served) < source < max(served):
            raise Unreadable(message)
        return message

    def _check_value(self, point: Point, value: float, noise: Noise | None) -> None:
        observable = self._study.observable[point.observable]
        if self._study.settings.likelihood != "noise":
            return
        if value <= 0 and observable.noise_model.startswith("log"):
            raise Unreadable(
                f"{value:g} cannot come from {observable.noise_model} noise, which is always above 0. "
                "Type the detection limit, as in <0.05, or change the Noise model."
            )
        if observable.calibration and (point.row_parameters or (noise and not noise.share and noise.formula.names)):
            raise Unreadable(
                f"{observable.name} has a Calibration, so a row takes no formula as SD and no Row parameters. Clear it."
            )
        if not (noise or observable.noise or observable.measurable):
            raise Unreadable(f"{observable.name} has no Noise SD to weigh this by. Give it one, or fill in SD here.")


def _unless_observed(column: Field, observables: Names) -> Field:
    """An observable may be called blot or gel."""
    return replace(
        column, aliases=tuple(own for own in column.aliases if column.since == 1 or not observables.find(own))
    )


def _text_in(row: Row, column: int) -> str:
    return values.shown(cell) if (cell := row.shown_in(column)) else ""
