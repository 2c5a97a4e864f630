"""What a cell means. Each reader returns the value, or raises Unreadable saying what to type."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Literal

from nextpoint import limits
from nextpoint.errors import Unreadable, did_you_mean
from nextpoint.study.description import LEVELS, Assignments, Course, Noise, Precision
from nextpoint.study.formula import SIGNAL, Formula, parse_formula
from nextpoint.study.plates import SHAPES
from nextpoint.study.priors import FAMILIES, Prior
from nextpoint.tables.sheet import EITHER_MARK, Cell, clean, keyword

_MINUS = str.maketrans(dict.fromkeys("−–‒‐‑", "-") | {"’": "'"})
_NUMBER = re.compile(r"([-+]?) ?([0-9.,][0-9.,' ]*?) ?(?:(?:[eE]|[x×*] ?10\^)([-+]?[0-9]+))?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,.' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,]([0-9]+))?")
_PLAIN = re.compile(r"[0-9]+[.,]?[0-9]*|[.,][0-9]+")
_WITH_UNIT = re.compile(r"±? ?([0-9.,]+(?:[eE][-+]?[0-9]+)?) ?(?![eE][-+]?[0-9])[^\W\d][\w/·. ]*")
_ABOVE_RANGE = {"ovrflw", "over", "overflow", "oor>", "sat", "saturated", ">uloq", ">max"}
_BELOW_RANGE = {"under", "oor<", "bdl", "blq", "bql", "lod", "<lod", "<loq", "<lloq", "<min"}
_CURES = {
    ".": "Write it with a decimal point, or without the thousands separator.",
    ",": "Write it with a decimal comma, or without the thousands separator.",
    EITHER_MARK: "Save the file without thousands separators. If this number has decimals, write it as {}0.",
}
_YES = {"yes", "y", "true", "1", "x", "✓", "✔"}
_NO = {"no", "n", "false", "0"}


class Ambiguous(Unreadable):
    """The text is a number, but could be two different ones."""


def usable(cell: Cell) -> Cell:
    if cell.kind == "error":
        raise Unreadable(f"The cell shows the error {cell.value}. Mend its formula, or type the value.")
    if cell.kind == "uncalculated":
        raise Unreadable(
            f"The formula ={cell.formula} has never been calculated. "
            "Open the workbook in Excel or LibreOffice and save it, or type the value."
        )
    return cell


def text(cell: Cell) -> str:
    if usable(cell).kind in ("date", "duration", "clock"):
        raise Unreadable(
            "The spreadsheet has turned this into a date or time. "
            "Format the cell as Text and type it again, or start it with an apostrophe, as in 'SEPT2."
        )
    return shown(cell)


def path(cell: Cell) -> str:
    """Spaces within a file's name count."""
    return str(cell.value).strip() if cell.kind == "text" else text(cell)


def shown(cell: Cell) -> str:
    """Roughly what the spreadsheet displays. Never fails, so it suits notes."""
    if isinstance(cell.value, str):
        return clean(cell.value)
    if cell.kind == "boolean":
        return "TRUE" if cell.value else "FALSE"
    if cell.kind in ("date", "duration", "clock") and 0 <= cell.value < 2_958_466:
        from openpyxl.utils.datetime import from_excel

        return str(from_excel(cell.value, timedelta=cell.kind != "date")).removesuffix(" 00:00:00")
    return f"{cell.value * 100:.15g}%" if cell.kind == "percent" else f"{cell.value:.15g}"


def parse_number(typed: str, decimal_mark: str | None = None) -> float:
    """`decimal_mark` is what the rest of the file is known to use, which settles 1,234 and 1.234."""
    plain = clean(typed)
    if not plain.isascii():
        # NFKC would turn 10² into 102.
        wide = "".join(unicodedata.normalize("NFKC", sign) if "\uff01" <= sign <= "\uff5e" else sign for sign in plain)
        plain = wide.translate(_MINUS)
    percent = plain.endswith("%")
    match = _NUMBER.fullmatch(plain.removesuffix("%").rstrip()) if len(plain) < 400 else None
    if not match:
        raise Unreadable(_not_a_number(typed))
    sign, digits, exponent = match.groups()
    grouped = _GROUPED.fullmatch(digits)
    if _PLAIN.fullmatch(digits):
        if grouped and not exponent and grouped[1] != (decimal_mark or "."):
            raise Ambiguous(
                f"'{plain}' could mean {sign}{digits.replace(',', '.')} or {sign}{re.sub('[.,]', '', digits)}. "
                + _CURES[decimal_mark or "."].format(plain)
            )
        digits = digits.replace(",", ".")
    elif grouped:
        digits = digits.replace(grouped[1], "").replace(",", ".")
    else:
        raise Unreadable(_not_a_number(typed))
    value = float(f"{sign}{digits}e{int(exponent or 0) - 2 * percent}")
    if math.isinf(value):
        raise Unreadable(f"'{plain}' is too large to be a number here. Check the exponent.")
    return value


def _not_a_number(typed: str) -> str:
    typed = clean(typed)[:60]
    word = typed.casefold().replace(" ", "").replace(".", "")
    if word in ("nd", "n/d"):
        return (
            f"'{typed}' can mean 'not detected' or 'not done'. If it was not detected, type the detection limit, "
            "as in <0.05. If it was not done, clear the cell."
        )
    if word in _ABOVE_RANGE:
        return f"'{typed}' is a reading above the instrument's range. Type that limit, as in >3, or exclude the row."
    if word in _BELOW_RANGE:
        return f"'{typed}' is a reading below the instrument's range. Type that limit, as in <0.05, or exclude the row."
    return f"'{typed}' is not a number. Type the number alone, such as 0.25, or clear the cell."


def number(cell: Cell) -> float:
    if isinstance(usable(cell).value, str):
        return parse_number(str(cell.value), cell.decimal_mark)
    if cell.kind == "boolean":
        raise Unreadable(_not_a_number(shown(cell)))
    if cell.kind not in ("number", "percent"):
        raise Unreadable("This is a date or time, where a number is needed. Format it as General and type it again.")
    if not math.isfinite(float(cell.value)):
        raise Unreadable(_not_a_number(str(cell.value)))
    return float(cell.value)


def is_percentage(cell: Cell) -> bool:
    return cell.kind == "percent" or (cell.kind == "text" and shown(cell).endswith(("%", "％")))


def bounded(least: float, most: float = math.inf, *, above: bool = False) -> Callable[[Cell], float]:
    def read(cell: Cell) -> float:
        value = number(cell)
        if value < least or (above and value == least):
            raise Unreadable(f"{value:g} is too small. Type a number {'above' if above else 'of at least'} {least:g}.")
        if value > most:
            raise Unreadable(f"{value:,.15g} is over the limit of {most:,.15g}. Type a smaller number.")
        return value

    return read


def in_own_unit(read: Callable[[Cell], float]) -> Callable[[Cell], float]:
    """For a size in the observable's unit, where a percentage could also mean a share of the signal."""

    def checked(cell: Cell) -> float:
        if (value := read(cell)) and is_percentage(cell):
            raise Unreadable(
                f"{shown(cell)} could mean {value:g} or a share of the signal, and a share is not possible here. Type "
                "a number in the observable's unit, in a cell formatted as General."
            )
        return value

    return checked


def whole(least: int, most: float = math.inf) -> Callable[[Cell], int]:
    def read(cell: Cell) -> int:
        value = bounded(least, most)(cell)
        if not value.is_integer():
            raise Unreadable(f"{value:g} is not a whole number. Type one, such as {math.ceil(value)}.")
        return int(value)

    return read


def safe_range(cell: Cell) -> tuple[float, float]:
    typed = shown(cell)
    if bound := re.fullmatch(
        r"(?:([<≤]=?|below|under|at most)|[>≥]=?|above|over|at least) ?(.+)", typed, re.IGNORECASE
    ):
        return (-math.inf, parse_number(bound[2])) if bound[1] else (parse_number(bound[2]), math.inf)
    if not (span := re.fullmatch(r"(?:from )?(.+?)(?: to | ?–| ?(?<=[0-9% ])- ?)(.+)", typed, re.IGNORECASE)):
        raise Unreadable(f"'{typed}' is no range. Type it as in '< 20', '> 0.85' or '0.85 to 2'.")
    if (lower := parse_number(span[1])) >= (upper := parse_number(span[2])):
        raise Unreadable(f"Nothing lies in the range '{typed}'. Put the lower end first.")
    return lower, upper


def precision(cell: Cell) -> Precision:
    typed = text(cell).removeprefix("±").strip()
    if match := re.fullmatch(r"(.+?)[ \-‐‑–]?(?:fold|x|×)", typed, re.IGNORECASE):
        if (fold := parse_number(match[1], cell.decimal_mark)) <= 1:
            raise Unreadable(f"'{typed}' leaves no room at all. Type a fold change above 1, such as 2-fold.")
        return Precision(fold, "fold")
    size = bounded(0, above=True)(cell._replace(value=typed) if cell.kind == "text" else cell)
    return Precision(size, "share" if is_percentage(cell) else "absolute")


def plate(cell: Cell) -> int | None:
    typed = re.sub(r"wells?(?:plate)?$", "", keyword(text(cell)))
    if typed != "none" and typed not in map(str, SHAPES):
        raise Unreadable(
            f"'{text(cell)}' is not a plate. Type one of {', '.join(map(str, SHAPES))}, or clear the cell."
        )
    return None if typed == "none" else int(typed)


def calibration(cell: Cell) -> str | None:
    both = dict.fromkeys(("scale+offset", "scale&offset", "scale,offset", "scaleoffset"), "scale and offset")
    return None if keyword(text(cell)) == "none" else one_of(("scale", "scale and offset"), both)(cell)


def model_error(cell: Cell) -> float | Literal["fitted"] | None:
    """A bare number of 1 or more could be a percentage or an amount in an observable's unit, so it is refused."""
    word, size = keyword(shown(cell)), math.nan
    if word in ("fitted", "fit", "none"):
        return None if word == "none" else "fitted"
    with suppress(Unreadable):
        size = number(cell)
    if not (0 <= size < 1 or (is_percentage(cell) and 0 <= size <= 3)):
        raise Unreadable(
            f"'{shown(cell)}' is not a model error. Type fitted, none, or a percentage up to 300%, such as 10%."
        )
    return size or None


def course(cell: Cell) -> Course | None:
    if (word := keyword(shown(cell))) in ("all", "none"):
        return "all" if word == "all" else None
    with suppress(Unreadable):
        return whole(1, limits.COURSE)(cell)
    raise Unreadable(
        f"'{shown(cell)}' is not a Course. Type all, or how many times one well or subject is read, as a whole number "
        f"from 1 to {limits.COURSE:,}."
    )


def levels(cell: Cell) -> tuple[str, ...]:
    """Reads what a parameter varies by."""
    known, found = {keyword(own) + ending: own for own in LEVELS for ending in ("", "s")}, []
    for part in filter(str.strip, re.split(r"[;,+&]| and ", "" if keyword(shown(cell)) == "none" else shown(cell))):
        if keyword(part) not in known:
            raise Unreadable(
                f"A parameter cannot vary by '{part.strip()}'. Type Subject for donors or animals, Run for days or "
                "plates, or Well. For several, put a semicolon between them."
            )
        found.append(known[keyword(part)])
    return tuple(dict.fromkeys(found))


def variations(cell: Cell) -> tuple[tuple[float, float, bool], ...]:
    """Returns the lower end and the upper end of each, and whether it is a percentage."""
    parts = (
        [[cell]]
        if usable(cell).kind != "text"
        else [
            [Cell(end.strip()) for end in re.split(r" to |–|(?<=[0-9%]) ?- ?", part)] for part in shown(cell).split(";")
        ]
    )
    found = []
    for ends in parts:
        is_share = is_percentage(ends[-1])
        # In '5 to 100%', the sign at the end holds for both.
        sizes = [number(end) / (100 if is_share and not is_percentage(end) else 1) for end in ends]
        if min(sizes) < 0:
            raise Unreadable(
                "A Variation is an SD, and so cannot be negative. Type one such as 0.3, 30% or 5% to 100%."
            )
        if len(sizes) > 2 or sizes[0] > sizes[-1] or is_percentage(ends[0]) > is_share:
            raise Unreadable(f"'{shown(cell)}' is not a range. Type the smaller end first, as in 5% to 100%.")
        if not sizes[-1]:
            raise Unreadable("A Variation of 0 means that nothing varies. Clear Varies by instead.")
        found.append((sizes[0], sizes[-1], is_share))
    return tuple(found)


def credible_level(cell: Cell) -> float:
    value = number(cell)
    level = value / 100 if value > 1 and not is_percentage(cell) else value
    if not 0.1 <= level < 1:
        raise Unreadable(f"'{shown(cell)}' is not a credible level. Type one from 10% to below 100%, such as 95%.")
    return level


def reading(cell: Cell) -> tuple[float, Literal["<", ">"] | None]:
    """A measured value, and the side on which it is censored."""
    match = re.fullmatch(r"([<≤＜]|[>≥＞])=? ?([-+−.,0-9].*)", shown(cell)) if cell.kind == "text" else None
    if match:
        return parse_number(match[2], cell.decimal_mark), "<" if match[1] in "<≤＜" else ">"
    return number(cell), None


def flag(cell: Cell) -> bool:
    word = text(cell).casefold()
    if word not in _YES | _NO:
        raise Unreadable(f"'{text(cell)}' is neither yes nor no. Type yes or no, and put any reason under Note.")
    return word in _YES


def one_of(choices: Iterable[str], aliases: Mapping[str, str] | None = None) -> Callable[[Cell], str]:
    known = {keyword(choice): choice for choice in choices}

    def read(cell: Cell) -> str:
        word = keyword(text(cell))
        if choice := known.get(word) or (aliases or {}).get(word):
            return choice
        raise Unreadable(f"'{text(cell)}' is not a choice here. {did_you_mean(text(cell), known.values())}")

    return read


def readout(cell: Cell) -> Formula:
    return formula(cell, derived=True)


def formula(cell: Cell, *, percent_of_signal: bool = False, derived: bool = False) -> Formula:
    if cell.kind in ("error", "uncalculated") and cell.formula:
        raise Unreadable(
            f"The spreadsheet took ={cell.formula} for its own formula, and has no value for it. If it is a formula "
            "over model names, type it without the = sign. Otherwise save the workbook from Excel or LibreOffice."
        )
    try:
        return Formula.number(number(cell))
    except Unreadable as mistake:
        if cell.kind != "text" or isinstance(mistake, Ambiguous):
            raise
    parsed = parse_formula(text(cell).removeprefix("="), percent_of_signal=percent_of_signal)
    if parsed.is_derived and not derived:
        raise Unreadable(
            "at, rateOf, auc, peak and peak_time can stand only in an observable's Formula. Move it there."
        )
    if parsed.constant is not None and not math.isfinite(parsed.constant):
        raise Unreadable(f"The formula '{parsed.text}' has no finite value. Mend it.")
    return parsed


def noise(cell: Cell) -> Noise:
    if cell.kind == "text" and (match := _WITH_UNIT.fullmatch(shown(cell))):
        raise Unreadable(
            f"'{shown(cell)}' has a unit. Type the number alone, in the unit of the readings, as in {match[1]}. To "
            "multiply it by a parameter, put * between them."
        )
    parsed = formula(cell, percent_of_signal=True)
    if parsed.constant is None:
        return Noise(parsed)
    if parsed.constant <= 0:
        raise Unreadable("A noise SD must be above 0. Type the SD of repeated readings, such as 0.1 or 10%.")
    if is_percentage(cell):
        return Noise(Formula((parsed.constant, SIGNAL, ("abs", 1), ("*", 2)), shown(cell)), parsed.constant)
    return Noise(parsed)


def name(cell: Cell) -> str:
    """A name that formulas can use: k1, reaction.k or amount(S)."""
    typed = text(cell)
    try:
        steps = parse_formula(typed).steps
    except Unreadable:
        steps = ()
    # Anything else is left as typed, so that the check against the model can suggest the name that was meant.
    return steps[0] if len(steps) == 1 and isinstance(steps[0], str) else typed


def assignments(cell: Cell) -> Assignments:
    found: dict[str, Formula] = {}
    for part in filter(None, map(str.strip, text(cell).split(";"))):
        target, equals, value = map(str.strip, part.partition("="))
        if not (equals and target.isidentifier() and value) or target in found:
            raise Unreadable(f"'{part}' cannot be read. Give each name once, as in: scale = blot2_scale; sigma = 0.3")
        found[target] = formula(Cell(value))
    return tuple(sorted(found.items()))


def prior(cell: Cell) -> Prior | None:
    if keyword(text(cell)) == "uniform":
        return None
    match = re.fullmatch(r"([^(]+)\((.*)\)", text(cell))
    family = one_of(FAMILIES)(Cell(match[1] if match else text(cell)))
    wanted = FAMILIES[family][0]
    parts = re.split(";" if ";" in match[2] else ",", match[2]) if match else []
    if len(parts) != len(wanted):
        raise Unreadable(f"'{text(cell)}' cannot be read. Type {family}({'; '.join(wanted)}) with numbers.")
    parsed = Prior(family, tuple(map(parse_number, parts)))
    try:
        valid = math.isfinite(parsed.quantile(0.5))
    except ArithmeticError:
        valid = False
    if not valid:
        raise Unreadable(f"{parsed} is not a distribution. In {family}({'; '.join(wanted)}) the width must be above 0.")
    return parsed
