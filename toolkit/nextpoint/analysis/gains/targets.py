"""The targets as columns of numbers for each member, and how their widths are told."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nextpoint.analysis.fit.posterior import Posterior
from nextpoint.arrays import Floats, Ints, Mask
from nextpoint.design.aims import aimed_observables, is_judged_by_ratio
from nextpoint.design.goals import half_width, in_terms_of_goal
from nextpoint.design.space import DesignSpace
from nextpoint.inference.predictive import PosteriorPredictive

# A curve's band is followed at so many points: its widest, and others spread over it.
_MOST_POINTS, _LEAST_POINTS, _POINTS_IN_ALL = 32, 8, 192


class Target(NamedTuple):
    """An observable at these `columns` of the design space, or a parameter if there are none.

    `values` are (members, its points), as logarithms if `is_log`. Only the members of some rivals may have it.
    """

    name: str
    kind: str
    half_width: float
    columns: list[int]
    values: Floats
    is_log: bool
    members: Mask

    def scaled(self, plain: Floats) -> Floats:
        return np.log(np.maximum(plain, 1e-300)) if self.is_log else plain


@dataclass(frozen=True)
class Targets:
    """Several that the same members have. Their `values` stand side by side."""

    each: list[Target]
    band: float

    @property
    def values(self) -> Floats:
        return np.hstack([own.values for own in self.each])

    @property
    def levels(self) -> list[float]:
        return [(1 - self.band) / 2, 0.5, (1 + self.band) / 2]

    @property
    def _starts(self) -> Ints:
        return np.cumsum([0, *(own.values.shape[1] for own in self.each)])

    def half_widths(self, ends: Floats) -> Floats:
        """Takes the lower ends, the medians and the upper ends of the `values`. Returns each target's at its widest."""
        found = []
        for own, part in zip(self.each, np.split(ends, self._starts[1:-1], axis=1), strict=True):
            found.append(in_terms_of_goal(own.kind, *(np.exp(part.clip(-600, 600)) if own.is_log else part)).max())
        return np.array(found)


def targets_of(posterior: Posterior, space: DesignSpace, predictive: PosteriorPredictive) -> list[Targets]:
    """Those whose bands have no width are left out, as there is nothing to gain."""
    band, aims = space.study.settings.band, dict(aimed_observables(space, predictive))
    aims |= {item: space.aimed_at(item) for item in space.study.observables if item.goal and item not in aims}
    widths, everyone = np.nan_to_num(predictive.upper - predictive.lower) / 2, np.full(len(predictive.weights), True)
    most, found = int(np.clip(_POINTS_IN_ALL // max(len(aims), 1), _LEAST_POINTS, _MOST_POINTS)), []
    for item, aimed in aims.items():
        if columns := _some_of([own for own in aimed if widths[own] > 0], widths, predictive, most):
            values = np.nan_to_num(predictive.signals[:, columns])
            is_log = is_judged_by_ratio(item, values) or bool(
                predictive.models[columns[0]].log_unit and values.min() > 0
            )
            scaled = np.log(values) if is_log else values
            found.append(Target(item.name, "absolute", float(widths[columns].max()), columns, scaled, is_log, everyone))
    for parameter in posterior.goals:
        assert parameter.goal
        values, has_it = np.ones(len(everyone)), ~everyone
        for rival, fitted in enumerate(posterior.fitted):
            if parameter.name in (names := [own.name for own in fitted.forward.study.varied]):
                has_it[own := predictive.rivals == rival] = True
                values[own] = fitted.fit.values[predictive.members[own], names.index(parameter.name)]
        now, is_log = half_width(parameter, *posterior.values_of(parameter.name), band), parameter.scale == "log"
        scaled = (np.log(values.clip(1e-300)) if is_log else values)[:, None]
        found.append(Target(parameter.name, parameter.goal.kind, now, [], scaled, is_log, has_it))
    groups = dict.fromkeys(own.members.tobytes() for own in found)
    return [Targets([own for own in found if own.members.tobytes() == group], band) for group in groups]


def _some_of(columns: list[int], widths: Floats, predictive: PosteriorPredictive, most: int) -> list[int]:
    """A readout of fixed times is the same in many columns, of which one will do."""
    distinct = list({(predictive.lower[own], predictive.upper[own]): own for own in columns}.values())
    if len(distinct) <= most:
        return distinct
    spread = [distinct[int(place)] for place in np.linspace(0, len(distinct) - 1, most - 1)]
    return list(dict.fromkeys([max(distinct, key=widths.__getitem__), *spread]))
