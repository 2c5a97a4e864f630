"""The headline numbers, in plain words."""

import math
from collections.abc import Sequence

from nextpoint.errors import listing
from nextpoint.reporting.content import Record
from nextpoint.study.wording import figure, with_unit

_LISTED = 12


def result_sentences(results: Sequence[Record], band: float) -> list[str]:
    return [_sentence(result, band) for result in results[:_LISTED]]


def _sentence(result: Record, band: float) -> str:
    name = result["name"] + (f" in {result['condition']}" if result["condition"] else "")
    median, lower, upper, unit = result["median"], result["lower"], result["upper"], result["unit"] or ""
    ranges = "its range" if result["rests_on"] == (result["name"],) else f"the range of {listing(result['rests_on'])}"
    why = f"This rests on {ranges}, and not on the data alone." if result["rests_on"] else ""
    why = "The doses that were tried do not reach it." if result["beyond"] else why
    if math.isfinite(lower) and math.isfinite(upper):
        what = f"is {with_unit(median, unit)} ({band:.0%} interval {figure(lower)} to {figure(upper)})"
    elif math.isfinite(lower):
        what = f"is above {with_unit(lower, unit)}"
    elif math.isfinite(upper):
        what = f"is below {with_unit(upper, unit)}"
    else:
        what = "is not known yet"
    return f"{name} {what}. {why}".strip()


def unfounded_targets(results: Sequence[Record]) -> list[str]:
    """Returns a sentence for each kind of target that the data do not support, for the verdict."""
    targets = [result for result in results if result["is_target"]]
    beyond = dict.fromkeys(result["name"] for result in targets if result["beyond"])
    resting = dict.fromkeys(result["name"] for result in targets if result["rests_on"] and not result["beyond"])
    sentences = [f"The doses that were tried do not reach {listing(beyond)}."] * bool(beyond)
    return sentences + [f"A guessed bound, and not the data, sets what is known of {listing(resting)}."] * bool(resting)
