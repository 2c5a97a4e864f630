"""What the headers and labels of other people's files say: their words, their units, and doses."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

from nextpoint.errors import Unreadable
from nextpoint.study.units import SECONDS
from nextpoint.tables import values
from nextpoint.tables.plates.cells import is_number
from nextpoint.tables.sheet import Cell, keyword
from nextpoint.tables.starters.library import Input, Starter
from nextpoint.tables.table import split_unit
from nextpoint.tables.units import is_unit

_UNTREATED = ("control", "ctrl", "untreated", "vehicle", "dmso", "none", "nodrug", "buffer", "mock", "unstimulated")
_AMOUNT = re.compile(r"(?<![^\W_]|[.,])([0-9]+(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]+)?|\.[0-9]+) ?((?:[^\W\d_]|[/%])*)")
_NUMBERING = ("rep", "repl", "replicate", "well", "sample")
_WORD = re.compile(r"[^\W_]+")
_REPLICATE = re.compile(r"(?i)[ _.\-(]*(?:(?<![^\W_])(?:rep(?:licate)?|r)|#)[ _.]?[0-9]+\)?$")


def stem_and_unit(header: str) -> tuple[str, str]:
    """Returns ('dose', 'mg') for 'dose (mg)' or 'dose_mg', and ('c', 'mg/L') for 'c_mg_per_L'."""
    stem, unit = split_unit(header := header.replace("\uff08", "(").replace("\uff09", ")"))
    if unit and (header.endswith((")", "]")) or is_unit(unit)) and not re.search(r"[_ ][mnuµμ]?g$", stem):
        return stem, unit
    parts = re.split(r"[_ ]", header)
    for count in range(1, len(parts)):
        tail = "/".join(own for own in parts[count:] if own != "per")
        if is_unit(tail) or is_unit(tail.replace("ml", "mL")):
            return " ".join(parts[:count]), tail
    return header, ""


def likeness(header: str, words: Iterable[str]) -> int:
    """Returns 2 if the header is one of the words, apart from its unit, 1 if it has one among its own, and else 0."""
    stem, wanted = stem_and_unit(header)[0].strip("[]"), set(map(keyword, words))
    if keyword(stem.replace(".", "")) in wanted:
        return 2
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", stem))
    return int(any(len(own) > 1 and own.casefold() in wanted for own in _WORD.findall(spaced)))


def amount_in(cell: Cell) -> tuple[float, str]:
    """Returns a dose and its unit, from a cell such as 0.5, '10 µM' or 'control'. Raises Unreadable."""
    if keyword(text := values.shown(cell)) in _UNTREATED:
        return 0.0, ""
    match = _AMOUNT.fullmatch(text) if cell.kind == "text" else None
    unit = match[2] if match and is_unit(match[2]) else ""
    amount = values.number(cell._replace(value=match[1]) if match and unit else cell)
    if amount < 0:
        raise Unreadable("A dose cannot be negative. If this is its logarithm, give the dose itself.")
    return amount, unit


def is_dose(cell: Cell) -> bool:
    with suppress(Unreadable):
        return bool(amount_in(cell))
    return is_number(cell)


def doses_in(cell: Cell, inputs: Sequence[Input]) -> dict[str, tuple[float, str]] | None:
    """Returns the doses that a label such as '0.5', 'drug 10 µM rep 2' or 'S = 5; I = 1' names, if it names any."""
    return _doses_and_rest(cell, inputs)[0] or None


def _doses_and_rest(cell: Cell, inputs: Sequence[Input]) -> tuple[dict[str, tuple[float, str]], str]:
    text, found = _REPLICATE.sub("", values.shown(cell)), dict[str, tuple[float, str]]()
    with suppress(Unreadable, IndexError):
        return {inputs[0].name: amount_in(cell._replace(value=text) if cell.kind == "text" else cell)}, ""
    done, rest = 0, ""
    for match in _AMOUNT.finditer(text):
        unit = match[2] if is_unit(match[2]) else ""
        before, done = text[done : match.start()], match.end(2 if unit else 1)
        words = _WORD.findall(before)[-1:] + _WORD.findall(text[done:])[: bool(unit)]
        named = [own for word in words for own in inputs if own.name not in found and likeness(word, own.words)]
        # A number needs a name or a unit, or it may only count the replicates.
        if own := next(iter(named or [own for own in inputs if unit and len(inputs) == 1 and not found]), None):
            found[own.name] = values.number(cell._replace(value=match[1])), unit
        rest += f"{before} {'' if own else unit} "
    return found, rest + text[done:]


def unlike_labels(cells: Iterable[Cell], inputs: Sequence[Input]) -> list[str]:
    """Returns one label of each kind, if they differ in more than their doses and their numbering.

    So 'amp 1 µM' and 'kan 1 µM' are unlike, but 'rep 1', 'B7' and 'control' are not. Where no input is asked for,
    doses count as numbering.
    """
    known = {keyword(word) for own in inputs for word in own.words} | set(_NUMBERING)
    kinds: dict[frozenset[str], str] = {}
    for cell in cells:
        doses, rest = _doses_and_rest(cell, inputs or [Input("", (), False, False)])
        words = frozenset(own for own in map(keyword, re.findall(r"[^\W\d_]{2,}", rest)) if own not in known)
        if not doses or any(amount for amount, _ in doses.values()):
            kinds.setdefault(words, values.shown(cell))
    return sorted(kinds.values()) if len(kinds) > 1 else []


def likely_time_unit(starter: Starter, span: float) -> str:
    """Returns the unit in which this span is nearest to the assay's usual length."""
    usual = starter.without_data["span"] * SECONDS[starter.time_unit]
    return min(("s", "min", "h", "d"), key=lambda unit: abs(math.log(max(span, 1e-9) * SECONDS[unit] / usual)))
