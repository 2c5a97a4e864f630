"""What a round will buy, in plain words."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from nextpoint.errors import listing
from nextpoint.reporting.content import Record
from nextpoint.study.description import DEFAULT_CONDITION
from nextpoint.study.wording import figure

_LISTED_TARGETS, _CHARTED_TARGETS, _RUNNERS_UP = 6, 8, 3
# The expected width is an estimate, so a smaller gain than this is not worth a figure.
_HARDLY = 0.97


def spell_width(width: float, kind: str) -> str:
    return {"fold": f"within {figure(width)}-fold", "share": f"±{figure(100 * width)}%"}.get(kind, f"±{figure(width)}")


def spell_expected(width: float, kind: str) -> str:
    """With two digits, which is all that an estimate has."""
    rough = 1 + float(f"{width - 1:.2g}") if kind == "fold" else float(f"{width:.2g}")
    return f"about {figure(rough)}-fold" if kind == "fold" else f"about {spell_width(rough, kind)}"


def share_left(gain: Record) -> float:
    """Returns the expected width over the present one."""
    now, then = (gain[key] for key in ("half_width", "expected_half_width"))
    now, then = (math.log(now), math.log(then)) if gain["kind"] == "fold" else (now, then)
    return then / now if 0 < now < math.inf else 1.0


def gain_sentences(gains: Sequence[Record], *, is_waiting: bool) -> list[str]:
    """Returns one for the Plan, and one for each proposal. With rows under way, the plan `is_waiting`."""
    by_design = defaultdict[str | None, list[Record]](list)
    for gain in gains:
        by_design[gain["proposal"]].append(gain)
    found = []
    for name, own in by_design.items():
        whose = f"Your proposal '{name}'" if name else "This round"
        parts = "; ".join(map(_spell_gain, own[:_LISTED_TARGETS]))
        more = f"; and {len(own) - _LISTED_TARGETS} more" * (len(own) > _LISTED_TARGETS)
        waiting = ", with what is under way," * is_waiting
        found.append(f"{whose}{waiting} should narrow {parts}{more}, for a cost of {own[0]['cost']:g}.")
    return found


def _spell_gain(gain: Record) -> str:
    now = spell_width(gain["half_width"], gain["kind"])
    if share_left(gain) > _HARDLY:
        return f"{gain['target']}: hardly at all from {now}"
    return f"{gain['target']}: from {now} to {spell_expected(gain['expected_half_width'], gain['kind'])}"


def ranking_sentences(ranking: Sequence[Record]) -> list[str]:
    if len(ranking) < 2 or not ranking[0]["score"] > 0:
        return []
    others = [f"{_named(row)} ({row['score'] / ranking[0]['score']:.0%})" for row in ranking[1 : 1 + _RUNNERS_UP]]
    return [f"For its cost, {_named(ranking[0])} tells most. Next, as a share of that, come {listing(others)}."]


def _named(row: Record) -> str:
    return row["observable"] + f" in {row['condition']}" * (row["condition"] != DEFAULT_CONDITION)


class GainCurve(NamedTuple):
    """Pairs of a cost and the share of a target's width that it would leave."""

    title: str
    by_cost: list[tuple[float, float]]
    planned: list[tuple[float, float]]
    proposals: dict[str, tuple[float, float]]


def gain_curves(gains: Sequence[Record], by_size: Sequence[Record]) -> list[GainCurve]:
    found = []
    for target in list(dict.fromkeys(row["target"] for row in gains))[:_CHARTED_TARGETS]:
        designs = {row["proposal"]: (row["cost"], share_left(row)) for row in gains if row["target"] == target}
        sizes = [(row["cost"], share_left(row)) for row in by_size if row["target"] == target]
        planned = [designs.pop(None)] if None in designs else []
        found.append(GainCurve(f"{target}: what a round buys", [(0.0, 1.0), *sizes], planned, designs))
    return found
