"""The headline numbers, in plain words."""

import math
from collections.abc import Sequence

from nextpoint.errors import listing
from nextpoint.reporting.content import Record
from nextpoint.study.groups import in_group
from nextpoint.study.wording import figure, with_unit

_LISTED = 12


def result_sentences(results: Sequence[Record], band: float) -> list[str]:
    return [_sentence(result, band) for result in results[:_LISTED]]


def _sentence(result: Record, band: float) -> str:
    name = in_group(result["name"], result["condition"] or result["group"])
    median, lower, upper, unit = result["median"], result["lower"], result["upper"], result["unit"] or ""
    ranges = "its range" if result["rests_on"] == (name,) else f"the range of {listing(result['rests_on'])}"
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


def comparison_sentences(comparisons: Sequence[Record], band: float) -> list[str]:
    return [_comparison_sentence(comparison, band) for comparison in comparisons[:_LISTED]]


def _comparison_sentence(comparison: Record, band: float) -> str:
    subject, against = (
        in_group(comparison["name"], comparison["condition"] or comparison["group"]),
        comparison["against"],
    )
    median, lower, upper = comparison["median"], comparison["lower"], comparison["upper"]
    if math.isnan(median):
        return f"{subject} cannot be compared with that in {against} yet, since the data do not bound both."
    interval, is_ratio = f"{band:.0%} interval {figure(lower)} to {figure(upper)}", comparison["kind"] == "ratio"
    said = f"{subject} is {figure(median)} times" if is_ratio else f"{subject} differs by {figure(median)} from"
    if comparison["rests_on"]:
        verdict = f"This rests on the range of {listing(comparison['rests_on'])}, and not on the data alone."
    elif lower <= float(is_ratio) <= upper:
        verdict = "The data do not show a difference."
    else:
        verdict = f"So it is {'higher' if lower > float(is_ratio) else 'lower'} in {comparison['group']}."
    return f"{said} that in {against} ({interval}). {verdict}"


def unfounded_targets(results: Sequence[Record]) -> list[str]:
    """Returns a sentence for each kind of target that the data do not support, for the verdict."""
    targets = [result for result in results if result["is_target"]]
    beyond = dict.fromkeys(result["name"] for result in targets if result["beyond"])
    resting = dict.fromkeys(result["name"] for result in targets if result["rests_on"] and not result["beyond"])
    sentences = [f"The doses that were tried do not reach {listing(beyond)}."] * bool(beyond)
    return sentences + [f"A guessed bound, and not the data, sets what is known of {listing(resting)}."] * bool(resting)
