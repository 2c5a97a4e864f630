"""The record of a rehearsed campaign, and its summary over many truths."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from nextpoint.study.description import Point


@dataclass
class Campaign:
    """One entry for each round, the first being before any new measurement. `doubts` counts unconverged rounds."""

    measurements: list[int] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    coverage: list[float] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    doubts: int = 0


def by_round(campaigns: Sequence[Campaign]) -> list[dict[str, float]]:
    """The median L∞ error with its quartiles, and the mean coverage."""
    rows = []
    for number in range(min(len(campaign.errors) for campaign in campaigns)):
        errors = [campaign.errors[number] for campaign in campaigns]
        lower, median, upper = np.quantile(errors, [0.25, 0.5, 0.75]).tolist()
        rows.append(
            {
                "round": number,
                "measurements": round(float(np.median([campaign.measurements[number] for campaign in campaigns]))),
                "error": median,
                "error_lower": lower,
                "error_upper": upper,
                "error_mean": float(np.mean(errors)),
                "coverage": float(np.mean([campaign.coverage[number] for campaign in campaigns])),
            }
        )
    return rows
