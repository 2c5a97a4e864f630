"""Blocks that name their wells: in a header, with a column for each, or down the side, with a row for each."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import groupby

from nextpoint.study.plates import well_named
from nextpoint.tables.plates.blocks import Block, Frame, captions, heads_times, is_duration, is_number, well_in
from nextpoint.tables.sheet import Cell, Sheet, keyword
from nextpoint.tables.values import shown

_HEADER_ROWS = 3
_MOST_READS = 12
_MOST_EMPTY_LINES = 3
# Columns that say which read a row belongs to, and others that hold numbers but no readings.
_WHICH_READ = re.compile(r"plate|barcode|wavelength|channel|label|filter|read(?!ing)|measurement(?!s?$)")
_NO_READING = re.compile(
    r"temp|t°|cycle|(?:well)?(?:row|col)|index|no\.?$|nr|#|sample|id$|repeat|dilution|conc$|content"
    r"|plate(?:no|nr|number|id|#)?\.?$|barcode"
)


def by_column(sheet: Sheet) -> Iterator[Block]:
    last = 0
    for header in sorted(sheet.rows):
        wells = (
            {}
            if header <= last
            else {column: well for column, cell in sorted(sheet.rows[header].items()) if (well := well_in(cell))}
        )
        # A layout's samples may be called X1 and so on, beside the letter of their row.
        if (
            wells
            and len(_text(sheet, header, min(sheet.rows[header]))) == 1
            and _text(sheet, header, min(sheet.rows[header])).isalpha()
        ):
            continue
        if not wells or (len(wells) < 2 and not any(map(heads_times, sheet.rows[header].values()))):
            continue
        rows = _rows_below(sheet, header, wells)
        if not rows:
            continue
        others = [column for column in range(1, min(wells)) if column in sheet.rows[rows[0]]]
        headed = [
            own for own, cell in sorted(sheet.rows[header].items()) if heads_times(cell) and own in sheet.rows[rows[0]]
        ]
        unheaded = [column for column in others if is_duration(sheet.rows[rows[0]][column])]
        times = _elapsed_time(sheet.rows[header], sheet.rows[rows[0]], headed + unheaded)
        title, last, sets = next(iter(captions(sheet, header)), "Plate"), rows[-1], _side_by_side(wells)
        for number, own in enumerate(sets, 1):
            name = f"{title} read {number}" if len(sets) > 1 else title
            frames = [
                Frame(
                    cells.get(times or 0),
                    (row, times or 0),
                    {well: (row, at) for at, well in own.items() if at in cells},
                )
                for row, cells in ((row, sheet.rows[row]) for row in rows)
            ]
            if times:
                timed = [frame for frame in frames if frame.time and frame.wells]
                yield from [Block(sheet, name, timed, _text(sheet, header, times))] if timed else []
            else:
                labels = [_text(sheet, row, others[0]) if others else "" for row in rows]
                yield from (
                    Block(sheet, label or name, [frame])
                    for label, frame in zip(labels, frames, strict=True)
                    if frame.wells
                )


def _rows_below(sheet: Sheet, header: int, wells: dict[int, str]) -> list[int]:
    """From the first with numbers, to the next header. After an empty line, they go on only in the same shape."""
    near = range(header + 1, header + 1 + _HEADER_ROWS)
    first = next((row for row in near if any(is_number(sheet.rows.get(row, {}).get(column)) for column in wells)), None)
    rows: list[int] = []

    def shape(row: int) -> tuple[object, ...]:
        cells = sheet.rows[row]
        beside = [(own, is_number(cell) or is_duration(cell)) for own, cell in cells.items() if own not in wells]
        return beside, any(is_number(cells.get(column)) for column in wells)

    for row in sorted(own for own in sheet.rows if first and own >= first):
        cells, gap = sheet.rows[row], row - rows[-1] - 1 if rows else 0
        if well_in(cells.get(min(wells))) and well_in(cells.get(max(wells))):
            break
        if gap and (gap > _MOST_EMPTY_LINES or shape(row) != shape(rows[-1])):
            break
        rows.append(row)
    return rows


def _side_by_side(wells: dict[int, str]) -> list[dict[int, str]]:
    sets, seen = defaultdict[int, dict[int, str]](dict), Counter[str]()
    for column, well in wells.items():
        sets[seen[well]][column] = well
        seen[well] += 1
    return list(sets.values())


def _text(sheet: Sheet, row: int, column: int) -> str:
    return shown(cell) if (cell := sheet.rows.get(row, {}).get(column)) else ""


def by_row(sheet: Sheet, taken: Collection[int]) -> Iterator[Block]:
    """`taken` are the rows of other tables."""
    named = {row: own for row in sorted(sheet.rows.keys() - set(taken)) if (own := _well_of_row(sheet.rows[row]))}
    # Empty lines do not end a list.
    ranks = {row: rank for rank, row in enumerate(sorted(sheet.rows))}
    for _, group in groupby(enumerate(named), key=lambda pair: (ranks[pair[1]] - pair[0], named[pair[1]][1])):
        wells = {row: named[row][0] for _, row in group}
        first, columns = min(wells), named[min(wells)][1]
        headers = [row for row in range(first - 1, max(first - 1 - _HEADER_ROWS, 0), -1) if row in sheet.rows]
        headed = any(re.search("well|pos", keyword(_text(sheet, row, columns[0]))) for row in headers)
        if headed or (len(wells) > 2 and len(columns) == 1):
            yield from _list(sheet, wells, columns, headers)


def _well_of_row(cells: dict[int, Cell]) -> tuple[str, tuple[int, ...]] | None:
    """And the columns that name it: one, or one for its row and one for its column."""
    for column, cell in sorted(cells.items())[:6]:
        if well := well_in(cell):
            return well, (column,)
        pair = cell.kind == "text" and shown(cell).isalpha() and column + 1 in cells
        if pair and (well := well_named(shown(cell) + shown(cells[column + 1]))):
            return well, (column, column + 1)
    return None


def _list(sheet: Sheet, wells: dict[int, str], naming: tuple[int, ...], headers: list[int]) -> Iterator[Block]:
    some = [sheet.rows[row] for row in list(wells)[:200]]
    columns = sorted({column for cells in some for column in cells} - set(naming))
    numeric = [column for column in columns if any(is_number(cells.get(column)) for cells in some)]
    header = next((row for row in headers if naming[0] in sheet.rows[row]), headers[0] if headers else 0)
    titles = {column: _text(sheet, header, column) for column in columns}
    title = next(iter(captions(sheet, min([*headers[-1:], header]) or min(wells))), "")
    if times := _time_row(sheet, headers, numeric):
        yield from _across_time(sheet, wells, numeric, headers, *times, title)
        return
    above = sheet.rows.get(header, {})
    timed = _elapsed_time(above, some[0], (column for column in columns if heads_times(above.get(column))))
    doubled = len(set(wells.values())) < len(wells)
    which = [column for column in columns if doubled and _WHICH_READ.match(keyword(titles[column])) and column != timed]
    which = [own for own in which if own not in numeric or len({cells.get(own) for cells in some}) <= _MOST_READS]
    reads = defaultdict[tuple[str, int], dict[Cell | None, list[int]]](lambda: defaultdict(list))
    labels, seen = (
        {row: " ".join(_text(sheet, row, column) for column in which).strip() for row in wells},
        Counter[object](),
    )
    moments = {row: sheet.rows[row].get(timed) for row in wells} if timed and doubled else {}
    for row, well in wells.items():
        reads[labels[row], seen[key := (labels[row], moments.get(row), well)]][moments.get(row)].append(row)
        seen[key] += 1
    for column in (
        own
        for own in numeric
        if own not in (timed, *which)
        and not _NO_READING.match(keyword(titles[own]))
        and not heads_times(above.get(own))
    ):
        for (label, _), by_time in reads.items():
            frames = [
                Frame(
                    time,
                    (rows[0], timed or 0),
                    {wells[row]: (row, column) for row in rows if column in sheet.rows[row]},
                )
                for time, rows in by_time.items()
            ]
            if frames := [frame for frame in frames if frame.wells and (frame.time or len(frames) == 1)]:
                yield Block(
                    sheet, f"{titles[column] or title or 'Plate'} {label}".strip(), frames, titles.get(timed or 0, "")
                )


def _elapsed_time(header: dict[int, Cell], first: dict[int, Cell], columns: Iterable[int]) -> int | None:
    """Of several columns of times, one may hold the time of day. `first` is the first row of readings."""

    def doubts(column: int) -> tuple[bool, bool]:
        title, start = (shown(cells[column]) if column in cells else "1" for cells in (header, first))
        return "elapsed" not in title.casefold(), bool(re.search("[1-9]", start))

    return min(columns, key=doubts, default=None)


def _time_row(sheet: Sheet, headers: list[int], numeric: list[int]) -> tuple[int, str] | None:
    """A row above the list that gives each column's time, and what heads that row."""
    for row in headers:
        cells = sheet.rows[row]
        heading = next((shown(cell) for cell in cells.values() if heads_times(cell)), "")
        timed = sum(is_duration(cells.get(own)) or (bool(heading) and is_number(cells.get(own))) for own in numeric)
        if timed > max(1, len(numeric) / 2):
            return row, heading
    return None


def _across_time(
    sheet: Sheet, wells: dict[int, str], columns: list[int], headers: list[int], times: int, heading: str, title: str
) -> Iterator[Block]:
    """A time that comes again starts another read, which the row above may name."""
    reads, seen = defaultdict[tuple[int, int], list[Frame]](list), Counter[Cell]()
    for column in (own for own in columns if is_duration(cell := sheet.rows[times].get(own)) or is_number(cell)):
        time, repeats = sheet.rows[times][column], Counter[str]()
        for row, well in wells.items():
            frames = reads[seen[time], repeats[well]]
            frames += [] if frames and frames[-1].spot == (times, column) else [Frame(time, (times, column), {})]
            frames[-1].wells.update({well: (row, column)} if column in sheet.rows[row] else {})
            repeats[well] += 1
        seen[time] += 1
    for frames in ([frame for frame in own if frame.wells] for own in reads.values()):
        labels = [sheet.rows[row].get(frames[0].spot[1]) for row in headers if row != times] if frames else []
        name = next((shown(cell) for cell in labels if cell and not is_number(cell)), title or "Kinetic")
        yield from [Block(sheet, name, frames, heading)] if frames else []
