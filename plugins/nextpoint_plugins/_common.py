"""Options, wells and wording that the plugins share."""

import math
from collections.abc import Mapping

from nextpoint.hooks import Batch, Refusal, Step

_PLATES = {6: 3, 12: 4, 24: 6, 48: 8, 96: 12, 384: 24}
_SWITCH = {"yes": True, "true": True, "on": True, "1": True, "no": False, "false": False, "off": False, "0": False}


def with_defaults(options: Mapping[str, str], **defaults: str) -> dict[str, str]:
    """A misspelt option would otherwise be ignored."""
    for name in options.keys() - defaults.keys():
        raise Refusal(f"There is no option '{name}'. Use one of: {', '.join(defaults)}.")
    return defaults | dict(options)


def amount(options: Mapping[str, str], name: str) -> float:
    try:
        if 0 <= (value := float(options[name])) < math.inf:
            return value
    except ValueError:
        pass
    raise Refusal(f"The option {name} must be a number of 0 or more, as in --option {name}=5.")


def is_on(options: Mapping[str, str], name: str) -> bool:
    if (word := str(options[name]).strip().casefold()) not in _SWITCH:
        raise Refusal(f"The option {name} must be yes or no, as in --option {name}=yes.")
    return _SWITCH[word]


def wells(batch: Batch, plate: str) -> dict[str, tuple[int, str]]:
    """Each sample's plate and well, filled row by row in order of time."""
    if not plate.isdecimal() or (size := int(plate)) not in _PLATES:
        raise Refusal(f"The option plate must be one of: {', '.join(map(str, _PLATES))}.")
    found = {}
    for index, sample in enumerate(dict.fromkeys(reading.sample for reading in batch.readings)):
        row, column = divmod(index % size, _PLATES[size])
        found[sample] = (index // size + 1, f"{chr(ord('A') + row)}{column + 1}")
    return found


def settings_of(step: Step) -> str:
    return ", ".join(f"{name} = {value}" for name, value in step.values)


def spelled(step: Step) -> str:
    verb = {"equilibrate": "Bring to steady state", "start": "Start", "change": "Change"}[step.kind]
    return f"{verb} {step.condition}" + (f": {settings_of(step)}" if step.values else "")
