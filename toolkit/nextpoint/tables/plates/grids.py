"""Blocks in the plate's own shape, under a row that numbers the columns."""

import re
from collections.abc import Collection, Iterator
from itertools import count, groupby, pairwise

from nextpoint.study.plates import MOST_COLUMNS, ROW_NAMES, SHAPES
from nextpoint.tables.plates.blocks import Block, Frame, captions, duration_in, heads_times, is_duration, is_number
from nextpoint.tables.sheet import Cell, Sheet
from nextpoint.tables.values import shown

_HEIGHTS = {width: height for height, width in SHAPES.values()}
_MOST_EMPTY_LINES = 3
_CYCLE = r"(?i)\b(?:cycle|time|kinetic|read|t ?=)"
_NO_CYCLE = r"(?i)\b[AP]M\b|date|plate|start|end|[0-9]+[./-][0-9]+[./-][0-9]+"
Numbers = dict[int, int]
"""From a sheet's column to the plate's."""


def grids(sheet: Sheet, taken: Collection[int] = ()) -> list[Block]:
    """Also those that hold labels. `taken` are the rows of other tables."""
    found, last = list[Block](), 0
    for row in sorted(sheet.rows.keys() - set(taken)):
        if row <= last or not (runs := _numbered(sheet.rows[row])):
            continue
        blocks, letters = [], None
        if _lacks_corner(sheet, row, runs[0]):
            runs = [{column + 1: number for column, number in own.items()} for own in runs]
        for number, numbers in enumerate(runs, 1):
            letters = _letter_column(sheet, row, min(numbers)) or letters
            own = _lettered(sheet, row, numbers, letters) if letters else _unlettered(sheet, row, numbers, min(runs[0]))
            for block in own:
                block.name += f" read {number}" if len(runs) > 1 else ""
            blocks += own
        last = max(
            (spot[0] for block in blocks for frame in block.frames for spot in frame.wells.values()), default=last
        )
        found += blocks
    return list(_cycles_joined(found))


def _numbered(cells: dict[int, Cell]) -> list[Numbers]:
    """Each run of rising whole numbers in neighbouring cells."""
    runs: list[Numbers] = []
    for column, cell in sorted(cells.items()):
        if (
            cell.kind in ("text", "number")
            and (match := re.fullmatch("(0?[1-9][0-9]?)(?:[.,]0+)?", shown(cell)))
            and int(text := match[1]) <= MOST_COLUMNS
        ):
            runs += [] if runs and runs[-1].get(column - 1, MOST_COLUMNS) < int(text) else [{}]
            runs[-1][column] = int(text)
    return [run for run in runs if len(run) > 1 and not _letter(cells.get(min(run) - 1))]


def _letter(cell: Cell | None) -> str | None:
    text = shown(cell).upper() if cell and cell.kind == "text" else ""
    return text if text in ROW_NAMES else None


def _letter_column(sheet: Sheet, header: int, first: int) -> int | None:
    below = sheet.rows.get(header + 1) or sheet.rows.get(header + 2, {})
    return next((column for column in range(first - 1, first - 4, -1) if _letter(below.get(column))), None)


def _lacks_corner(sheet: Sheet, header: int, numbers: Numbers) -> bool:
    """R leaves out the header's first cell, so that the letters stand under the first number."""
    first, second = (sheet.rows.get(header + step, {}) for step in (1, 2))
    letter = None if _letter_column(sheet, header, min(numbers)) else _letter(first.get(min(numbers)))
    following = (letter, _letter(second.get(min(numbers)))) in pairwise(ROW_NAMES)
    return bool(letter) and (following or max(numbers) + 1 in first)


def _time_column(sheet: Sheet, header: int, first: int) -> int | None:
    above, below = sheet.rows[header], sheet.rows.get(header + 1, {})
    timed = (
        own for own in range(1, first) if is_duration(below.get(own)) or (heads_times(above.get(own)) and own in below)
    )
    return next(timed, None)


def _lettered(sheet: Sheet, header: int, numbers: Numbers, letters: int) -> list[Block]:
    """Lines without a letter are further reads of the row above. Letters that start again are a further time."""
    times, reads, labels = _time_column(sheet, header, letters), dict[int, list[Frame]](), dict[int, str]()
    frame, letter, read, previous = Frame(None, (0, 0), {}), "", 0, header
    for row in count(header + 1):
        cells = sheet.rows.get(row, {})
        if row - previous > _MOST_EMPTY_LINES + 1:
            break
        if not cells:
            continue
        if own := _letter(cells.get(letters)):
            if not letter or ROW_NAMES.index(own) <= ROW_NAMES.index(letter):
                if letter and times not in cells:
                    break
                frame = Frame(cells.get(times or 0), (row, times or 0), {})
            letter, read = own, 0
        elif row > previous + 1 or letters in cells or not letter or _is_header(cells, numbers):
            break
        else:
            read += 1
        frames, previous = reads.setdefault(read, []), row
        frames += [] if frames and frames[-1].spot == frame.spot else [frame._replace(wells={})]
        frames[-1].wells.update(
            {f"{letter}{number}": (row, column) for column, number in numbers.items() if column in cells}
        )
        if (label := cells.get(max(numbers) + 1)) and not is_number(label):
            labels.setdefault(read, shown(label))
    title = _title(sheet, header)
    names = {read: labels.get(read) or (f"{title} read {read + 1}" if len(reads) > 1 else title) for read in reads}
    return _blocks(sheet, header, times or letters, {names[read] + " " * read: own for read, own in reads.items()})


def _is_header(cells: dict[int, Cell], numbers: Numbers) -> bool:
    return all(
        column in cells and re.fullmatch(f"0?{number}([.,]0+)?", shown(cells[column]))
        for column, number in numbers.items()
    )


def _unlettered(sheet: Sheet, header: int, numbers: Numbers, first: int) -> list[Block]:
    """A line's place says which row it is: counted from its time, or from the header."""
    times, width, frames = _time_column(sheet, header, first), max(numbers.values()), list[Frame]()
    if list(numbers.values()) != list(range(1, width + 1)) or not (times or width in _HEIGHTS):
        return []
    height = _HEIGHTS.get(width, 0)
    gapped = header + 1 not in sheet.rows and all(header + 2 + own in sheet.rows for own in range(height))
    top = previous = header + 1 + (gapped and bool(height))
    for row in count(top):
        cells = sheet.rows.get(row, {})
        worded = any(not (is_number(cell) or is_duration(cell)) for column, cell in cells.items() if column < first)
        if times in cells and not worded:
            top = row
        if worded or _is_header(cells, numbers) or row - previous > _HEIGHTS.get(width, _MOST_EMPTY_LINES) + 2:
            break
        if row == top:
            frames.append(Frame(cells.get(times or 0), (row, times or 0), {}))
        if own := {column: number for column, number in numbers.items() if column in cells}:
            if row - top >= _HEIGHTS.get(width, len(ROW_NAMES)):
                # Lines that run on past the plate's last row cannot have started at its first.
                if row == previous + 1 and not times:
                    return []
                break
            frames[-1].wells.update(
                {f"{ROW_NAMES[row - top]}{number}": (row, column) for column, number in own.items()}
            )
            previous = row
    blocks = _blocks(sheet, header, times, {_title(sheet, header): frames})
    if blocks and not any(well.startswith(ROW_NAMES[_HEIGHTS.get(width, 32) - 1]) for well in blocks[0].wells):
        blocks[0].notes.append("The file has no row letters and is no whole plate. Its first row was taken to be A.")
    return blocks


def _title(sheet: Sheet, header: int) -> str:
    return next(iter(captions(sheet, header)), "Plate")


def _blocks(sheet: Sheet, header: int, times: int | None, reads: dict[str, list[Frame]]) -> list[Block]:
    heading = shown(cell) if (cell := sheet.rows[header].get(times or 0)) else ""
    filled = {name: [frame for frame in frames if frame.wells] for name, frames in reads.items()}
    return [Block(sheet, name.strip(), frames, heading) for name, frames in filled.items() if frames]


def _cycles_joined(blocks: list[Block]) -> Iterator[Block]:
    """Grids whose captions differ only in a cycle and its time are one kinetic read."""
    timed = [(block, None if block.is_kinetic else _caption_time(block)) for block in blocks]
    for kind, group in groupby(timed, key=lambda pair: pair[1] and pair[1][0]):
        own = list(group)
        if not kind or len({time[1] for _, time in own if time}) < max(len(own), 2):
            yield from (block for block, _ in own)
            continue
        frames = [Frame(Cell(time[1]), (block.first_row, 1), block.frames[0].wells) for block, time in own if time]
        above = [text for text in captions(own[0][0].sheet, own[0][0].first_row - 1) if not re.search(_CYCLE, text)]
        yield Block(own[0][0].sheet, next(iter(above), "Kinetic"), frames)


def _caption_time(block: Block) -> tuple[str, str] | None:
    """What a caption says apart from its numbers, and the time in it. The number of a plate counts."""
    lines = captions(block.sheet, block.first_row - 1)[:3]
    for text in (text for text in lines if re.search(_CYCLE, text) and not re.search(_NO_CYCLE, text)):
        bare = re.search(r"(?i)time ?[\[(](\w+)[\])]:? ?([0-9][0-9.,]*)", text)
        if time := f"{bare[2]} {bare[1]}" if bare else duration_in(text):
            plate = [own for own in lines if re.search(r"(?i)plate", own) and ":" in time]
            return re.sub(r"[0-9.,:]+ ?(?:h|min|s)?|[ ()]", "", text) + "".join(plate), time
    return None
