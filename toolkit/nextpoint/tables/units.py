"""Units of readings: which words are one, and the factor between two."""

import re
import unicodedata
from typing import NamedTuple

_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "d": -1, "": 0, "k": 3}
_PREFIX = f"([{''.join(_PREFIXES)}]?)"
_AMOUNT = re.compile(rf"{_PREFIX}(?:(M)|(mol|g)e?(?:/{_PREFIX}[lL])?)")
_SPELLED = {"femto": "f", "pico": "p", "nano": "n", "micro": "u", "milli": "m", "molar": "M", "mcg": "ug"}
_PERCENT = re.compile(r"(%|percent|pct)(of(the)?(mean|value|reading|signal))?", re.IGNORECASE)
_ARBITRARY = r"(?i:a\.? ?u\.?|r\.?[fl]?\.?u\.?|(?:arb\.?|arbitrary|rel\.?|relative) units?|units?|mfi|counts)"
_ONE_UNIT = (
    rf"(?:[fpnuμmcdk]?(?:M|mol|g|[lL]|m|s|I?U|V|A|Pa|Hz|Da|Bq|Eq|Osm)(?:\^-?[123]|-[123]|(?<=m)[23])?|{_ARBITRARY}|mmHg|°C"
    r"|(?i:min|hr?|d|day|cells?|copies|molecules|cfu|pfu|cpm|dpm|cps|ppm|ppb|well|g?dc?w|od ?[0-9]*|a[0-9]{3}|c[tq]))"
)
_UNIT = re.compile(
    rf"(?:1/)?{_ONE_UNIT}(?:(?: ?[/·] ?| per ){_ONE_UNIT}(?: protein)?)*"
    r"|(?i:fold(?:[ -]change)?|ratio|% ?(?:of \w+|control|max|total|input)|ln|log ?(?:2|10)?(?: scale| units)?)"
)


class Dimension(NamedTuple):
    """What a unit measures and its power of ten, so that nM equals nmol/L."""

    quantity: str
    power: int


PERCENT, FRACTION = Dimension("share", -2), Dimension("share", 0)


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).replace("−", "-")


def dimension(unit: str) -> Dimension | None:
    """None for a label such as 'a.u.', and for a unit that is never converted."""
    text = re.sub(r"[ ·*.]([a-zμ]?[lL])\^?-1$", r"/\1", _plain(unit)).replace(" ", "")
    if _PERCENT.fullmatch(text):
        return PERCENT
    text = re.sub("|".join(_SPELLED), lambda word: _SPELLED[word[0].lower()], text, flags=re.IGNORECASE | re.ASCII)
    if not (match := _AMOUNT.fullmatch(text)):
        return FRACTION if text == "fraction" else None
    prefix, molar, base, volume = match.groups()
    quantity = f"{base or 'mol'}{'/L' if molar or volume is not None else ''}"
    return Dimension(quantity, _PREFIXES[prefix] - _PREFIXES[volume or ""])


def is_unit(text: str) -> bool:
    return bool(dimension(text) or _UNIT.fullmatch(_plain(text)))


def is_arbitrary(unit: str) -> bool:
    return bool(re.fullmatch(_ARBITRARY, unit))


def factor(source: str, target: str) -> float | None:
    """What turns a number in `source` into one in `target`, if that is known."""
    ours, theirs = dimension(source), dimension(target)
    if ours and theirs:
        return 10.0 ** (ours.power - theirs.power) if ours.quantity == theirs.quantity else None
    spellings = {_plain(unit).replace(" ", "").replace("μ", "u").replace("l", "L") for unit in (source, target)}
    return 1.0 if len(spellings) == 1 or (is_arbitrary(source) and is_arbitrary(target)) else None
