"""How a dropped file was read, in a form in which a misreading shows: the plate's curves, and every digit."""

import math

from nextpoint.reporting.content import Record
from nextpoint.study.description import Measurement
from nextpoint.study.plates import ROW_NAMES, SHAPES, position_of
from nextpoint.tables.plates.signals import Signal
from nextpoint.workbook.new_rows import NewRows, PlateView

_SHOWN_ROWS = 400
_DRAWN_POINTS = 100_000


def preview_of(new: NewRows, unit: str | None) -> Record:
    used, readings, rows = len(new.rows) - new.excluded, new.plate.readings if new.plate else (), []
    # Excluded rows come last, and must not be the ones that are cut off.
    kept = min(new.excluded, _SHOWN_ROWS // 2)
    for index in [*range(min(used, _SHOWN_ROWS - kept)), *range(used, used + kept)]:
        row, note = new.rows[index]
        well, raw = (readings[index].well, _digits(readings[index].raw)) if readings else ("", "")
        what = [*row.point[:2], _time(row.point.time, unit), f"{row.censored or ''}{_digits(row.value)}"]
        rows.append([*what, well, raw, _sd(row), row.count, "yes" if index >= used else "", row.place.cell, note])
    counts = f"New readings: {used:,}. Already recorded: {new.already_recorded:,}. Left out: {new.left_out:,}."
    shown = f" The table shows {len(rows)} of them." if len(rows) < len(new.rows) else ""
    summary = f"{new.summary or ''} {counts}{shown}".strip()
    return {"summary": summary, "rows": rows, "plate": plate_drawing(new.plate) if new.plate else None}


def _digits(number: float) -> str:
    return "" if math.isnan(number) else repr(number).removesuffix(".0")


def _time(time: float, unit: str | None) -> str:
    return "steady state" if math.isinf(time) else f"{_digits(time)} {unit or ''}".strip()


def _sd(row: Measurement) -> str:
    return row.noise.formula.text if row.noise else "" if row.scatter is None else _digits(row.scatter)


def plate_drawing(plate: PlateView) -> Record:
    """Returns the smallest plate that has all the wells, and what each of them holds."""
    mapped, new = {item.well: item for item in plate.mapped}, {own.well for own in plate.readings}
    last_row, last_column = map(max, zip(*map(position_of, [*plate.courses, *mapped]), strict=True))
    height, width = next(own for own in SHAPES.values() if own[0] > last_row and own[1] > last_column)
    # An odd stride keeps two channels that were mixed up in view, as a zigzag.
    stride = sum(map(len, plate.courses.values())) // _DRAWN_POINTS | 1
    wells = {}
    for well in {*plate.courses, *mapped}:
        item, course = mapped.get(well), plate.courses.get(well, [])
        role = "unused" if not item else "blank" if item.is_blank else "sample" if well in new else "skipped"
        wells[well] = {
            "role": role,
            "holds": f"{item.observable} in {item.condition}" if item and not item.is_blank else "",
            "text": _text(course[0]) if len(course) == 1 else "",
            "points": [[own.time, own.value] for own in course[::stride] if not math.isnan(own.value)],
        }
    return {"rows": ROW_NAMES[:height], "columns": width, "wells": wells}


def _text(signal: Signal) -> str:
    return signal.mark or f"{signal.censored or ''}{_digits(signal.value)}"
