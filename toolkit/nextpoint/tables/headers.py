"""What one header of a table of measurements says, as in 'pERK (WT) rep 2' or 'SD (nM)'."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from nextpoint.study.units import time_unit_named
from nextpoint.tables.condition_names import ConditionNames
from nextpoint.tables.names import Names
from nextpoint.tables.units import dimension, is_unit

_TOKEN = re.compile(r"[0-9]+(?:\.[0-9]+)+|(?i:^(?:value|result)s?(?=[0-9]))|[^\W_]+|\S")
_LONGEST_HEADER, _LONGEST_PHRASE = 200, 20
_SD = r"(?:s\.?d\.?|st(?:d|andard)?\.? ?dev(?:iation)?\.?(?: ?[sp]\b)?|std\.?|sigma|σ)"
_SEM = r"(?:s\.?e\.?(?:m\.?)?|st(?:d|andard)?\.? ?err(?:or)?\.?(?: of (?:the )?mean)?)"
_PLUS_MINUS = r"(?:±|\+/?[-−])"
_STATISTICS = {
    "SD": rf"(?:{_PLUS_MINUS} ?|noise ?)?{_SD}",
    "CV": rf"c\.?v\.?|rsd|rel(?:ative|\.)? ?{_SD}|coef(?:ficient|f?\.?) (?:of )?var(?:iation)?",
    "variance": r"variance|σ(?:²|\^?2)",
    "SEM": rf"(?:{_PLUS_MINUS} ?)?{_SEM}",
    "N": r"n|count|n ?(?:obs|reps?|replicates)|sample size",
    "error": rf"{_PLUS_MINUS}|err(?:ors?|\.)?(?: bars?)?|uncertainty|unc\.?|var\.?|iqr|mad|gsd|geo(?:metric|\.)? ?{_SD}"
    r"|(?:(?:lower|upper) )?(?:[0-9]{2} ?%? ?)?(?:c\.?i\.?|conf(?:idence|\.)? ?int(?:erval)?)(?: ?[0-9]{2} ?%?)?"
    r"(?: (?:low(?:er)?|high|upper))?",
}
_PHRASES = {
    "value": r"(?:value|result)s?",
    "replicate": r"(?:(?:bio(?:logical)?|tech(?:nical)?)\.? ?)?(?:rep(?:l(?:icate)?|eat)?)\.?(?:[ -]?#?[0-9]+| [a-h])"
    r"|(?:r|#) ?#?[0-9]+",
    "count": r"(?:(?:trial|run|exp(?:eriment|t)?|well|sample|mouse|animal|donor|no|n)\.? ?#?)?[0-9]{1,9}",
    "mean": r"mean|average|avg\.?|median",
    "label": r"raw|norm(?:ali[sz]ed|\.)?|rel(?:ative|\.)?|corrected|measured|observed|abs(?:olute|orbance)?"
    r"|conc(?:entration|\.)?|intensity|fluorescence|luminescence|technical|biological|n ?= ?[0-9]+",
} | _STATISTICS
_PATTERNS = {kind: re.compile(pattern, re.IGNORECASE) for kind, pattern in _PHRASES.items()}
# In '1 nM' and 'day 1' the number counts no replicates.
_AMOUNT = re.compile(r"[0-9][0-9.,]* ?(.+)|(\w+) [0-9]+")
_COMPARED_WITH = re.compile(r"(?:/|%|fold|ratio) ?$", re.IGNORECASE)


@dataclass
class Header:
    """`statistic` is None for readings. `labels` are harmless words such as 'raw', and `unknown` are all others.

    `number` tells replicates apart. It was typed as one (`rep 2`), as a mere count, or by pandas (`B.1`).
    `loose` says that some such word stands outside brackets, so that the header may be another name altogether.
    """

    text: str
    observable: str | None = None
    condition: str | None = None
    statistic: str | None = None
    unit: str = ""
    number: str = ""
    numbering: str = ""
    says_value: bool = False
    is_mean: bool = False
    loose: bool = False
    labels: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)

    @property
    def has_subject(self) -> bool:
        return self.says_value or self.observable is not None


def _squeezed(name: str) -> str:
    return re.sub("[ _]", "", name).replace("µ", "u").replace("μ", "u")


class HeaderReader:
    """Reads a header from the left, taking the longest phrase that it knows each time."""

    def __init__(
        self, observables: Names, conditions: ConditionNames, units: Iterable[str], *, needs_condition: bool
    ) -> None:
        """With `needs_condition` only headers can give the condition, so one called SD or 1 is taken for that."""
        self._observables, self._conditions, self._units = observables, conditions, set(units)
        self._needs_condition = needs_condition
        self._squeezed = Names("condition", map(_squeezed, conditions.names))
        self._unsqueezed = {_squeezed(name): name for name in conditions.names}

    def read(self, text: str) -> Header:
        header = Header(text, self._observables.find(text))
        if header.observable or len(text) > _LONGEST_HEADER:
            return header
        tokens, first, bracketed = list(_TOKEN.finditer(text)), 0, False
        while first < len(tokens):
            start = tokens[first].start()
            for last in reversed(range(first, min(len(tokens), first + _LONGEST_PHRASE))):
                phrase = text[start : tokens[last].end()]
                if kind := self._kind(header, phrase, text[:start]):
                    break
            if not kind:
                bracketed |= phrase in (*"([（/,", "in")
                kind = _kind_of_sign(header, tokens[first])
            self._add(header, kind, phrase, text[:start])
            header.loose |= not bracketed and (
                kind in ("label", "unknown") or (kind == "unit" and not dimension(phrase))
            )
            first = last + 1
        return header

    def _condition(self, phrase: str) -> str | None:
        if name := self._conditions.find(phrase):
            return name
        if self._conditions.knows(phrase):
            return phrase
        distinct = len(self._unsqueezed) == len(self._conditions.names)
        return self._unsqueezed.get(self._squeezed.find(_squeezed(phrase)) or "") if distinct else None

    def _kind(self, header: Header, phrase: str, before: str) -> str | None:
        if not header.observable and self._observables.find(phrase):
            return "observable"
        is_condition = not header.condition and not _COMPARED_WITH.search(before) and self._condition(phrase)
        if is_condition and self._needs_condition:
            return "condition"
        spaced = phrase.replace("_", " ")
        if kind := next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(spaced)), None):
            repeated = header.number if kind in ("replicate", "count") else kind in _STATISTICS and header.statistic
            # 'signal/2' and 'signal/SD' are quotients.
            return "unknown" if repeated or before.rstrip().endswith("/") else kind
        if is_condition:
            return "condition"
        if phrase in self._units or is_unit(phrase) or (header.statistic and is_unit(unsquared(phrase))):
            return "unit"
        amount = _AMOUNT.fullmatch(spaced)
        return "unknown" if amount and (is_unit(amount[1]) if amount[1] else time_unit_named(amount[2])) else None

    def _add(self, header: Header, kind: str, phrase: str, before: str) -> None:
        if kind == "observable":
            header.observable = self._observables.find(phrase)
        elif kind == "condition":
            header.condition = self._condition(phrase)
        elif kind in _STATISTICS:
            header.statistic = kind
        elif kind in ("replicate", "count"):
            header.number = re.findall("[0-9]+|.$", phrase)[0].casefold().lstrip("0") or "0"
            header.numbering = "pandas" if kind == "count" and before.endswith(".") else kind
        elif kind == "unit" and (dimension(phrase) or not header.unit):
            header.unit = phrase
        elif kind in ("unit", "label", "mean"):
            header.labels.append(phrase.casefold())
        elif kind == "unknown":
            header.unknown.append(phrase)
        header.says_value |= kind == "value"
        header.is_mean |= kind == "mean"


def unsquared(unit: str) -> str:
    return re.sub(r"(?:²|\^2)$", "", unit)


def _kind_of_sign(header: Header, token: re.Match[str]) -> str:
    """Empty if it only sets words apart. A hyphen does not in '(-EGF)', and '[-]' says that there is no unit."""
    around = token.string[max(token.start() - 1, 0) : token.end() + 1]
    if token[0] in "-–":
        return "label" if around in ("(-)", "[-]") else "" if re.fullmatch(r" . |[\w)].[\w(]", around) else "unknown"
    is_filler = token[0] in (*"()[]（）_.,;:/|", "in") or (token[0].casefold() == "of" and header.statistic)
    return "" if is_filler else "unknown"
