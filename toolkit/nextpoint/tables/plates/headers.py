"""What the header of a column, or of a row, says about the cells under it."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache

from nextpoint.study.units import time_unit_named
from nextpoint.tables.table import split_unit


class Role(Enum):
    TIME = auto()
    WELL = auto()
    WELL_ID = auto()
    """Some readers head the position so, and others the sample's name."""
    ROW = auto()
    COLUMN = auto()
    READ = auto()
    """It says which read a reading belongs to, as a channel or a plate does."""
    CYCLE = auto()
    SAMPLE = auto()
    GAS = auto()
    """It may be the reading itself. Beside other readings, it describes the reader's chamber."""
    IGNORED = auto()
    UNKNOWN = auto()


_NUMBERED = r"(?: ?(?:name|id|no|nr|num|number|index|label|type|#))?"
_TIME = r"(?:time|zeit|messzeit|temps|tiempo|tempo|tijd|tid|runtime)"
_ELAPSED = r"(?:avg|average|mean|elapsed|meas|measurement|measuring|read|reading|run|cycle|kinetic|relative|sampling)"
# The first pattern that matches the whole header decides.
_PATTERNS = {
    Role.IGNORED: r"#.*|.*\b(?:temp|temperatur\w*|humidity|date|datum|notes?|comments?|remarks?|status|flags?)\b.*"
    r"|t ?[^\x00-\x7f].*|.*°c.*|.*(?:time ?stamp|time of day|clock).*",
    Role.TIME: rf"(?:{_ELAPSED} ?)*{_TIME}(?! ?(?:at|to)\b)(?:s|point)?\b.*|{_TIME}(?:ms|s|sec|min|h|hr|hours)"
    r"|kinetic read.*|elapsed.*|(?:hours?|hrs?|minutes?|mins|seconds?|secs?|days)",
    Role.WELL: r"wells?|(?:well|plate)? ?(?:pos|positions?|location|address|coordinates?)",
    Role.ROW: r"(?:well|plate)? ?row" + _NUMBERED,
    Role.COLUMN: r"(?:well|plate)? ?col(?:umn)?" + _NUMBERED,
    Role.WELL_ID: rf"(?:\w+ )?well{_NUMBERED}",
    Role.READ: r"(?:plate(?: ?barcode)?|barcode|wave ?lengths?|channel|filter|read|measurement|excitation|emission)"
    + _NUMBERED,
    Role.CYCLE: r"(?:(?:kinetic )?cycles?|repeat|loop|iteration|zyklus)" + _NUMBERED,
    Role.SAMPLE: r"(?:samples?|content|name|id|group|replicate|dilution|dilution factor|conc|index|no|nr)" + _NUMBERED,
    Role.GAS: r"c?o2\b.*",
}
_FOREIGN_UNITS = {"sek": "s", "sekunden": "s", "minuten": "min", "std": "h", "stunden": "h"}


@lru_cache(maxsize=4096)
def role_of(header: str) -> Role:
    stem, unit = split_unit(header)
    if header == "t" or (stem in ("t", "T") and time_unit_in(header)):
        return Role.TIME
    if unit and re.fullmatch(r"\W*C", unit):
        return Role.IGNORED
    words = _words(stem)
    return next((role for role, pattern in _PATTERNS.items() if re.fullmatch(pattern, words)), Role.UNKNOWN)


def may_head_readings(header: str) -> bool:
    """Says whether a header that names reads could also stand over the readings, or over the cycles' numbers."""
    return header.casefold().startswith(("read", "meas"))


def _words(header: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header[:200]))
    return " ".join(re.sub(r"[_.:*\-]", " ", spaced).casefold().split())


def time_unit_in(header: str) -> str | None:
    """Returns the unit in a header such as 'Hours', 'time_min' or 'Zeit [s]'."""
    stem, unit = split_unit(header)
    word = _words(unit) if unit else re.sub(f"^{_TIME}(?!s$)", "", _words(stem).rpartition(" ")[2])
    return time_unit_named(word) or _FOREIGN_UNITS.get(word)
