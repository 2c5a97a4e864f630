"""From a block and its map to measurements: in the study's time unit, less the blanks, with overflows as limits."""

import hashlib
import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, median
from typing import Literal, NamedTuple

import numpy as np

from nextpoint.errors import Place, Problems, Unreadable, counted, listing
from nextpoint.study.description import Measurement, Point, StudySpec
from nextpoint.study.units import spell_time, tidy, time_unit_named
from nextpoint.tables import values
from nextpoint.tables.plates.blocks import Block, Frame, is_number
from nextpoint.tables.plates.finding import describe
from nextpoint.tables.plates.maps import Mapped
from nextpoint.tables.sheet import Cell, keyword
from nextpoint.tables.table import split_unit
from nextpoint.tables.times import Clock

_OVERFLOW = re.compile(r"ovr?flw|over(?:flow|load|range)?|oor>|#?sat(?:urated)?|>(?:max|uloq)?|high|ovf")
_DENSE, _SMOOTH = 30, 10
_FEW_VALUES = 3
_SAME_TIME = 0.01


class _Read(NamedTuple):
    value: float
    censored: Literal["<", ">"] | None
    place: Place


class PlateReadings(NamedTuple):
    """`rows` come with their wells. `summary` says in a sentence what was read."""

    rows: list[tuple[Measurement, str]]
    left_out: int
    summary: str


def fingerprint(block: Block) -> str:
    """Of its first read that varies, so that it is known again in another file, also with more times added."""
    for cycle in block.cycles:
        texts = sorted((well, _plain_number(values.shown(block.cell(spot)))) for well, spot in cycle.items())
        if len({text for _, text in texts}) > _FEW_VALUES:
            break
    else:
        texts = [
            (well, _plain_number(values.shown(block.cell(spot))))
            for own in block.frames
            for well, spot in own.wells.items()
        ]
    return hashlib.sha256(repr(sorted(texts)).encode()).hexdigest()[:8].upper()


def _plain_number(text: str) -> str:
    try:
        return f"{float(text.replace(',', '.')):.10g}"
    except ValueError:
        return text


def plate_readings(block: Block, mapped: Sequence[Mapped], study: StudySpec, problems: Problems) -> PlateReadings:
    where, known = Place(block.sheet.name), block.wells
    for item in mapped:
        if item.well not in known:
            problems.error(
                item.place,
                f"The file has no well {item.well} in '{block.name}'. Correct the map, or take this well off it.",
            )
        elif item.time is None and not (block.is_kinetic or item.is_blank):
            problems.error(
                item.place, f"The file has no times, so the well {item.well} needs a Time. Give it in the map."
            )
    times = _times(block, study, problems)
    problems.raise_errors()
    block, times = _stamps_joined(block, times)
    reads, marks = _reads(block, {item.well for item in mapped}, problems)
    moments = defaultdict[str, dict[int, float]](dict)
    for index, frame in enumerate(block.frames):
        for well in frame.wells:
            moments[well][index] = times[index]
    blanks, rows, left_out = _blanks(mapped, reads, moments, times), [], 0
    for item in (item for item in mapped if not item.is_blank):
        assert item.observable
        background, start = blanks.get(item.observable) or blanks.get(None), study.condition[item.condition].start
        own = _wanted(item, moments[item.well], problems) if block.is_kinetic else {0: item.time or 0.0}
        for index, time in own.items():
            read, base = reads[item.well].get(index), background[index] if background else 0.0
            if time < start:
                problems.error(item.place, f"{time:g} is before '{item.condition}' starts, at {start:g}. Correct it.")
            elif read is None or math.isnan(base):
                left_out += 1
            else:
                point, value = Point(item.observable, item.condition, time), tidy(read.value - base)
                rows.append(
                    (Measurement(point, value, read.censored, id=item.id, place=read.place, run=item.run), item.well)
                )
    rows = _positive_for_logs(rows, study, where, problems)
    for note in (*block.notes, *_mark_notes(marks), *_density_notes(rows, study)):
        problems.warn(where, note)
    if any(math.isnan(base) for own in blanks.values() for base in own):
        problems.warn(where, "Where no blank has a value, the other wells are left out too.")
    return PlateReadings(rows, left_out, _summary(block, mapped, times, blanks, study))


def _summary(
    block: Block, mapped: Sequence[Mapped], times: list[float], blanks: dict[str | None, list[float]], study: StudySpec
) -> str:
    unit, count = study.settings.time_unit, sum(item.is_blank for item in mapped)
    span = f", from {spell_time(min(times), unit)} to {spell_time(max(times), unit)}" if block.is_kinetic else ""
    levels = [base for own in blanks.values() for base in own if not math.isnan(base)]
    less = f"The mean of {counted(count, 'blank')}, about {median(levels):.4g}, was" if levels else "No blank was"
    samples = counted(len(mapped) - count, "sample")
    return f"Read '{block.name}': {describe(block)}{span}. The map has {samples}. {less} subtracted."


def _times(block: Block, study: StudySpec, problems: Problems) -> list[float]:
    if not block.is_kinetic:
        return [0.0]
    clock, unit, found = Clock(study.settings.time_unit), split_unit(block.time_header)[1] or "", []
    word = keyword(unit)
    hours_first = (word.startswith("h") and not word.endswith("s")) or word in ("hours", "hrs")
    cells = [frame.time for frame in block.frames if frame.time]
    with problems.catching(block.sheet.place(*block.frames[0].spot)):
        clock = clock.under(time_unit_named(unit))
    for frame, cell in zip(block.frames, cells, strict=True):
        with problems.catching(block.sheet.place(*frame.spot)):
            found.append(clock.time(_unambiguous(cell, hours_first)))
    where = block.sheet.place(*block.frames[0].spot)
    texts = [values.shown(cell) for cell in cells if cell.kind == "text"]
    if texts and all(text.count(":") == 1 for text in texts) and not (hours_first or keyword(unit).startswith("m")):
        problems.warn(
            where,
            f"Times such as {texts[-1]} were read as minutes and seconds. For hours, head them Time (hh:mm).",
        )
    elif any(map(is_number, cells[1:])) and not clock.typed_unit and not time_unit_named(unit):
        problems.warn(where, "The file gives no unit for its times, so they were taken to be in the study's.")
    if len(set(found)) < len(found):
        problems.error(
            where, f"'{block.name}' has the same time twice, so it may hold several reads. Export them apart."
        )
    return found


def _stamps_joined(block: Block, times: list[float]) -> tuple[Block, list[float]]:
    """Wells that were read almost at once share a time, since a stamp for each would make plans slow."""
    frames, starts = list[Frame](), list[float]()
    for time, frame in sorted(zip(times, block.frames, strict=True), key=lambda pair: pair[0]):
        if frames and time - starts[-1] <= _SAME_TIME * abs(time) and frames[-1].wells.keys().isdisjoint(frame.wells):
            frames[-1].wells.update(frame.wells)
        else:
            frames.append(frame._replace(wells=dict(frame.wells)))
            starts.append(time)
    return replace(block, frames=frames), starts


def _unambiguous(cell: Cell, hours_first: bool) -> Cell:
    """Readers write minutes and seconds below an hour, and may put days before a point."""
    if cell.kind == "clock":
        if not hours_first and cell.value:
            raise Unreadable(
                "Excel holds this as hours and minutes, which the reader may have meant as minutes and seconds. Record "
                "the reader's own file, or if they are hours, head the column Time (hh:mm)."
            )
        return cell._replace(kind="duration")
    text = values.shown(cell) if cell.kind == "text" else ""
    if match := re.fullmatch(r"([0-9]+):([0-5][0-9])", text):
        return Cell(f"{match[1]} h {match[2]} min" if hours_first else f"{match[1]} min {match[2]} s")
    if match := re.fullmatch(r"([0-9]+)\.([0-9]+)(:[0-9]{2}:[0-9.,]+)", text):
        return Cell(f"{24 * int(match[1]) + int(match[2])}{match[3]}")
    return cell


def _reads(
    block: Block, wells: set[str], problems: Problems
) -> tuple[dict[str, dict[int, _Read]], dict[str, list[str]]]:
    """By well and frame; and the wells that have each mark. An overflow is above the highest value of the block."""
    reads, marks, overflows = defaultdict[str, dict[int, _Read]](dict), defaultdict[str, list[str]](list), []
    highest = -math.inf
    for index, frame in enumerate(block.frames):
        for well, spot in frame.wells.items():
            cell = block.cell(spot)
            try:
                value, censored = values.reading(cell)
            except values.Ambiguous as doubt:
                if well in wells:
                    problems.error(block.sheet.place(*spot), str(doubt))
            except Unreadable:
                marks[values.shown(cell)] += [well] * (well in wells)
                overflows += [(well, index, spot)] * (well in wells and _is_overflow(values.shown(cell)))
            else:
                highest = max(highest, value)
                if well in wells:
                    reads[well][index] = _Read(value, censored, block.sheet.place(*spot))
    for well, index, spot in overflows if highest > -math.inf else ():
        reads[well][index] = _Read(highest, ">", block.sheet.place(*spot))
    return reads, {mark: own for mark, own in marks.items() if own}


def _is_overflow(mark: str) -> bool:
    return bool(_OVERFLOW.fullmatch(mark.casefold().replace(" ", "")))


def _mark_notes(marks: dict[str, list[str]]) -> list[str]:
    fates = {True: "counts as above the highest value that was read", False: "is no number, and is left out"}
    return [
        f"'{mark}', in {listing(dict.fromkeys(own))}, {fates[_is_overflow(mark)]}."
        for mark, own in list(marks.items())[:10]
    ]


def _blanks(
    mapped: Sequence[Mapped],
    reads: dict[str, dict[int, _Read]],
    moments: dict[str, dict[int, float]],
    times: list[float],
) -> dict[str | None, list[float]]:
    """By observable, the mean in each frame. `moments` has each well's frames, of which a blank gives its nearest."""
    levels = defaultdict[str | None, list[list[_Read | None]]](list)
    for item in (item for item in mapped if item.is_blank):
        frames, own = zip(*sorted(moments[item.well].items(), key=lambda pair: pair[1]), strict=True)
        nearest = np.searchsorted(np.add(own[1:], own[:-1]) / 2, times)
        levels[item.observable].append([reads[item.well].get(frames[index]) for index in nearest])

    def mean(wells: Sequence[_Read | None]) -> float:
        plain = [read.value for read in wells if read and not read.censored]
        return fmean(plain) if plain else math.nan

    general = levels.get(None, [])
    return {name: list(map(mean, zip(*own, *general * bool(name), strict=True))) for name, own in levels.items()}


def _wanted(item: Mapped, times: dict[int, float], problems: Problems) -> dict[int, float]:
    """Of a well's times by frame: all, or the one that is nearest to the map's Time."""
    if (wanted := item.time) is None:
        return times
    index, ordered = min(times, key=lambda own: abs(times[own] - wanted)), sorted(times.values())
    step = max(np.diff(ordered), default=0.0)
    if abs(times[index] - wanted) > step / 2 + 1e-9 * abs(wanted) or math.isinf(wanted):
        message = f"No read of {item.well} is near {wanted:g}: they run from {ordered[0]:g} to {ordered[-1]:g}."
        problems.error(item.place, f"{message} Correct the Time, or clear it to record them all.")
    return {index: times[index]}


def _positive_for_logs(
    rows: list[tuple[Measurement, str]], study: StudySpec, where: Place, problems: Problems
) -> list[tuple[Measurement, str]]:
    """Log noise has no reading of 0 or less, and leaving those out would raise the rest."""
    logs = {item.name for item in study.observables if item.noise_model.startswith("log")}
    low = Counter(row.point.observable for row, _ in rows if row.value <= 0 and row.point.observable in logs)
    least = {
        name: min((row.value for row, _ in rows if row.point.observable == name and row.value > 0), default=0.0)
        for name in low
    }
    for name, count in low.items():
        if not least[name]:
            problems.error(
                where, f"No reading of {name} is above the blanks, which its log noise cannot give. Check the map."
            )
        problems.warn(where, f"{counted(count, 'reading')} of {name} at or below the blanks count as <{least[name]:g}.")
    return [
        (
            replace(row, value=least[name], censored="<")
            if row.value <= 0 and (name := row.point.observable) in low
            else row,
            well,
        )
        for row, well in rows
    ]


def _density_notes(rows: list[tuple[Measurement, str]], study: StudySpec) -> list[str]:
    """Many readings of a well, or fewer that are far smoother than their noise."""
    courses = defaultdict[tuple[str, str], list[float]](list)
    for row, well in rows:
        courses[row.point.observable, well].append(row.value)
    for (name, well), own in courses.items():
        item = study.observable[name]
        plain = (
            item.noise
            and not item.calibration
            and not item.noise_model.startswith("log")
            and item.noise.formula.constant
        )
        if len(own) > _DENSE or (len(own) >= _SMOOTH and plain and np.median(np.abs(np.diff(own, 2))) < plain / 2):
            return [
                f"The well {well} was read {len(own)} times. So dense a series shares that well's errors, such as in "
                "pipetting, but each reading counts as independent, and the bands will be too narrow. Keep a few times "
                "for each well, by exporting fewer or with Exclude, or raise Noise SD."
            ]
    return []
