"""Campaigns of several strategies on the same simulated truths."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nextpoint.analysis.checks.fit_checks import not_converged
from nextpoint.analysis.fit.rivals import Rival, fit_rivals
from nextpoint.analysis.planning import check_search_size
from nextpoint.analysis.rehearsal.campaign import Campaign, Rehearser
from nextpoint.cautions import Caution, Concern
from nextpoint.design.space import design_space
from nextpoint.design.strategies import Strategy
from nextpoint.errors import refuse
from nextpoint.simulation.resources import Resources
from nextpoint.study.description import Observable, Point, Proposal


class RoundSummary(NamedTuple):
    """The median L∞ error with its quartiles, and the mean coverage. The others are a Campaign's, as medians."""

    round: int
    measurements: int
    error: float
    error_lower: float
    error_upper: float
    error_mean: float
    coverage: float
    true_model_probability: float
    parameter_width: float
    cost: float
    parameter_error: float


@dataclass(frozen=True)
class Comparison:
    """By strategy: its rounds, and its readings at each point in an average campaign.

    Errors are in the unit of `aims`, or if there are none, in shares of each observable's range.
    """

    truths: int
    rounds: dict[str, list[RoundSummary]]
    points: dict[str, dict[Point, float]]
    aims: list[Observable]
    cautions: list[Caution]
    rivals: bool


def rehearser_for(rivals: Sequence[Rival], resources: Resources) -> Rehearser:
    check_search_size(rivals[0].study)
    for item in (
        item for rival in rivals for item in rival.study.observables if item.measurable and item.noise is None
    ):
        raise refuse(f"A rehearsal simulates readings, so {item.name} needs a Noise SD.", item.place("noise_sd"))
    space = design_space(replace(rivals[0].study, pending=()))
    return Rehearser(fit_rivals(rivals, space.points, resources), space)


def compare(
    rehearser: Rehearser, strategies: Mapping[str, Strategy | Proposal], truths: int, rounds: int
) -> Comparison:
    fitted, sizes = rehearser.posterior.fitted, [rehearser.space.study.settings.batch_size] * rounds
    campaigns: dict[str, list[Campaign]] = {name: [] for name in strategies}
    for number, truth in enumerate(rehearser.truths(truths)):
        fitted[0].forward.simulator.progress.stage(f"Rehearsing truth {number + 1} of {truths}")
        for name, strategy in strategies.items():
            campaigns[name].append(rehearser.campaign(truth, number, strategy, sizes))
    cautions = [item for model in fitted for item in (*not_converged(model), *model.forward.cautions)]
    if doubts := sum(run.doubts for runs in campaigns.values() for run in runs):
        text = f"In {doubts} rounds the sampler did not converge, so the errors shown are rough. Raise Effort."
        cautions.append(Caution(Concern.NOT_CONVERGED, text))
    counts = {name: Counter(point for run in runs for point in run.points) for name, runs in campaigns.items()}
    points = {name: {point: own[point] / truths for point in sorted(own)} for name, own in counts.items()}
    aims = rehearser.space.aims() if rehearser.in_own_units else []
    return Comparison(
        truths, {name: by_round(runs) for name, runs in campaigns.items()}, points, aims, cautions, len(fitted) > 1
    )


def by_round(campaigns: Sequence[Campaign]) -> list[RoundSummary]:
    rows = []
    for number in range(min(len(campaign.errors) for campaign in campaigns)):
        counts, errors, held = zip(
            *((c.measurements[number], c.errors[number], c.coverage[number]) for c in campaigns), strict=True
        )
        quartiles, means = np.quantile(errors, [0.5, 0.25, 0.75]).tolist(), np.mean([errors, held], axis=1).tolist()
        medians = np.median(
            [[own[number] for own in (c.chances, c.widths, c.costs, c.parameter_errors)] for c in campaigns], axis=0
        ).tolist()
        rows.append(RoundSummary(number, round(float(np.median(counts))), *quartiles, *means, *medians))
    return rows
