"""What a round is for: each target as a few numbers, and how its width is told."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.design.space import DesignSpace
from nextpoint.inference.predictive import PosteriorPredictive
from nextpoint.inference.weights import mean_and_variance, quantiles
from nextpoint.study.description import Observable, Parameter, Point, Precision

# A curve is followed at so many points: its widest, and others spread over it.
_MOST_POINTS, _LEAST_POINTS, _POINTS_IN_ALL = 96, 8, 192


class Target(NamedTuple):
    """An observable at these `points`, or a parameter if there are none. Its Scale is logarithmic if it `is_log`.

    On that Scale, `ends` are its band's lower end, median and upper end, (3, points). It has these `variances`, and a
    Goal would be a half-width of `goal_sizes`. A true curve `departs` from the model if there is model error.
    """

    name: str
    points: tuple[Point, ...]
    is_log: bool
    ends: Floats
    variances: Floats
    goal: Precision | None
    goal_sizes: Floats
    departs: bool = False

    @property
    def kind(self) -> str:
        return self.goal.kind if self.goal else "absolute"

    def scaled(self, plain: Floats) -> Floats:
        return _scaled(plain, self.is_log)

    def half_width(self, lower: Floats, median: Floats, upper: Floats) -> Floats:
        """Takes bands on the Scale, (..., points). Returns each at its widest, in the terms of the Goal."""
        ends = (np.exp(end.clip(-600, 600)) if self.is_log else end for end in (lower, median, upper))
        return in_terms_of_goal(self.kind, *ends).max(axis=-1)


def _scaled(plain: Floats, is_log: bool) -> Floats:
    return np.log(np.maximum(plain, 1e-300)) if is_log else plain


def in_terms_of_goal(kind: str, lower: Floats, median: Floats, upper: Floats) -> Floats:
    with np.errstate(all="ignore"):
        if kind == "fold":
            widths = np.sqrt(upper / lower)
        else:
            widths = (upper - lower) / 2 / (np.abs(median) if kind == "share" else 1)
    return np.where(np.isnan(widths), np.inf, widths)


def goal_size(parameter: Parameter, usual: float) -> float:
    """Returns the half-width on the parameter's Scale that meets its Goal, at this usual value."""
    assert parameter.goal
    size, kind = parameter.goal
    if parameter.scale == "log":
        return float(np.log(size) if kind == "fold" else np.arcsinh(size if kind == "share" else size / usual))
    # A share of a value near 0 would outweigh every other goal.
    usual = max(abs(usual), 0.01 * float(np.ptp(parameter.bounds)))
    return {"fold": usual * (size - 1 / size) / 2, "share": usual * size, "absolute": size}[kind]


def targets_of(
    space: DesignSpace,
    predictive: PosteriorPredictive,
    parameters: Iterable[Parameter],
    values_of: Callable[[str], tuple[Floats, Floats]],
) -> list[Target]:
    """Returns those that are named by a Role or a Goal, or else the measured curves. Any that has no width is left out.

    The `parameters` are those with a Goal, and `values_of` gives one's values and their weights.
    """
    band, observables = space.study.settings.band, space.study.observables
    targets = [parameter_target(parameter, *values_of(parameter.name), band) for parameter in parameters]
    named = [item for item in observables if item.is_target or item.goal]
    aimed = named if named or targets else [item for item in observables if item.measurable]
    most = int(np.clip(_POINTS_IN_ALL // max(len(aimed), 1), _LEAST_POINTS, _MOST_POINTS))
    curves = [_curve_target(item, space, predictive, most) for item in aimed]
    return [target for target in (*curves, *targets) if target.variances.any()]


def parameter_target(parameter: Parameter, values: Floats, weights: Floats, band: float) -> Target:
    is_log, ends = parameter.scale == "log", quantiles(values[:, None], weights, [(1 - band) / 2, 0.5, (1 + band) / 2])
    variances = mean_and_variance(_scaled(values[weights > 0, None], is_log), weights[weights > 0])[1]
    sizes = np.array([goal_size(parameter, ends[1, 0])])
    return Target(parameter.name, (), is_log, _scaled(ends, is_log), variances, parameter.goal, sizes)


def _curve_target(item: Observable, space: DesignSpace, predictive: PosteriorPredictive, most: int) -> Target:
    bands = np.array([predictive.lower, predictive.median, predictive.upper])
    # A readout of fixed times is the same in many columns, of which one will do.
    distinct = {tuple(bands[:, column]): column for column in space.aimed_at(item) if predictive.variance[column] > 0}
    columns = list(distinct.values())
    if len(columns) > most:
        spread = [columns[int(place)] for place in np.linspace(0, len(columns) - 1, most - 1)]
        columns = list(dict.fromkeys([max(columns, key=lambda column: np.ptp(bands[:, column])), *spread]))
    signals = np.nan_to_num(predictive.signals[:, columns])
    # An EC50 is uncertain by a factor. On a linear scale, only its largest values would count.
    is_log = item.formula.is_dose and bool((signals > 0).all())
    return Target(
        name=item.name,
        points=space.points_at(columns),
        is_log=is_log,
        ends=_scaled(bands[:, columns], is_log),
        variances=mean_and_variance(_scaled(signals, is_log), predictive.weights)[1],
        goal=Precision(item.goal) if item.goal else None,
        goal_sizes=np.arcsinh((item.goal or 0) / bands[1, columns])
        if is_log
        else np.full(len(columns), item.goal or 0),
        departs=bool(space.study.settings.model_error) and not (item.is_constant or item.formula.dose_series),
    )


def target_weights(targets: list[Target]) -> Floats:
    """Returns a matrix, (all their points, targets), that turns the variances at points into one for each target.

    Each counts in units of its Goal if all have one, or else of its present variance.
    """
    by_goal = all(target.goal for target in targets)
    matrix, start = np.zeros((sum(len(target.variances) for target in targets), len(targets))), 0
    for column, target in enumerate(targets):
        count = len(target.variances)
        matrix[start : start + count, column] = 1 / (
            count * target.goal_sizes**2 if by_goal else target.variances.sum()
        )
        start += count
    return matrix
