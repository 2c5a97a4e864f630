"""From a posterior predictive to a batch, closing in on the best moment where any time in an interval will do."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nextpoint.cautions import Caution
from nextpoint.design.acquisition.rule import Acquisition
from nextpoint.design.batch import Pick, fill_batch
from nextpoint.design.experiments import Experiment, candidates_in
from nextpoint.design.space import DesignSpace, handy_times
from nextpoint.inference.predictive import PosteriorPredictive
from nextpoint.study.choices import Factor
from nextpoint.study.description import Condition, PlannedExperiment, Point

_ZOOMS = 2
_ZOOM_STEPS = 24
_MOST_ZOOMED_PICKS = 12

Review = Callable[[list[Experiment]], tuple[list[Experiment], list[Caution]]]
"""Reprices candidates or rules them out, and may warn."""
PredictiveAt = Callable[[list[Point]], PosteriorPredictive]


class Profile(NamedTuple):
    """The best score at each value of one factor, with the others as they are in the best `condition`."""

    condition: Condition
    family: str
    factor: Factor
    scores: list[tuple[float, float]]


@dataclass(frozen=True)
class Design:
    """A round. `space` and `predictive` include the points that were looked at more closely.

    Asking for `kept` members at further points gives the same ones as in `predictive`.
    """

    space: DesignSpace
    predictive: PosteriorPredictive
    candidates: list[Experiment]
    picks: list[Pick]
    cautions: list[Caution]
    profiles: tuple[Profile, ...] = ()
    kept: int = 0

    @property
    def planned(self) -> list[PlannedExperiment]:
        return [pick.candidate.planned(self.space, pick.cost) for pick in self.picks]

    @property
    def reported(self) -> list[int]:
        return sorted(self.space.reported | {column for pick in self.picks for column in pick.candidate.columns})


def choose(
    space: DesignSpace, predictive: PosteriorPredictive, acquisition: Acquisition, review: Review | None = None
) -> Design:
    offered = candidates_in(space, ~np.isnan(predictive.mean))
    candidates, cautions = review(offered) if review else (offered, [])
    return Design(space, predictive, candidates, fill_batch(space, predictive, candidates, acquisition), cautions)


def refined(
    design: Design,
    predictive_at: PredictiveAt,
    acquisition: Acquisition,
    review: Review | None = None,
) -> Design:
    for _ in range(_ZOOMS if acquisition.refines else 0):
        if not (closer := _points_around(design)):
            break
        space = design.space.with_points(closer)
        again = choose(space, design.predictive.joined(predictive_at(closer)), acquisition, review)
        design = replace(again, cautions=list(dict.fromkeys(design.cautions + again.cautions)))
    return design


def _points_around(design: Design) -> list[Point]:
    space, readings, found = design.space, design.space.readings(), dict[Point, None]()
    for chosen in [pick.candidate for pick in design.picks if pick.candidate.movable][:_MOST_ZOOMED_PICKS]:
        if readings[chosen.columns[0]]:
            continue
        times = [candidate.time for candidate in design.candidates if candidate.curve == chosen.curve]
        place = times.index(chosen.time)
        for point in (space.points[column] for column in chosen.columns):
            for start, end in space.study.allowed_times(space.study.observable[point.observable]).intervals:
                if start <= chosen.time <= end:
                    before, after = max(times[max(place - 1, 0)], start), min([*times[place + 1 : place + 2], end])
                    near = np.linspace(before, after, _ZOOM_STEPS + 1).tolist()
                    found |= {point._replace(time=time): None for time in handy_times(start, end, near)}
    return [point for point in found if point not in space.column]
