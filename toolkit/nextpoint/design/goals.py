"""Whether each Goal is met, and whether any amount of the allowed measurements could meet it."""

from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.design.belief import PAPER_NOISE_VARIANCE
from nextpoint.design.refinement import Design
from nextpoint.inference.weights import quantiles, thinned
from nextpoint.study.description import Parameter

_MEMBERS = 1500
_DIRECTIONS = 12


class GoalProgress(NamedTuple):
    """`limit` is the half-width that would remain after any number of the allowed measurements.

    It is for an `observable` or for a `parameter`. All three widths are of one `kind`, as a Precision is. `needs`
    has the levels of which it takes more individuals than have been measured.
    """

    observable: str | None
    goal: float
    half_width: float
    met: bool
    reachable: bool
    limit: float
    parameter: str | None = None
    kind: str = "absolute"
    needs: tuple[dict[str, object], ...] = ()


def goal_scale(parameter: Parameter, values: Floats, weights: Floats) -> Floats:
    """The values on the parameter's Scale, in units of its Goal."""
    assert parameter.goal
    (size, kind), usual = parameter.goal, abs(float(quantiles(values[:, None], weights, [0.5])[0, 0]))
    if parameter.scale == "log":
        return (
            np.log(values)
            / {"fold": np.log(size), "share": np.arcsinh(size), "absolute": np.arcsinh(size / usual)}[kind]
        )
    # A share of a value near 0 would outweigh every other goal.
    usual = max(usual, 0.01 * np.ptp(parameter.bounds))
    return values / {"fold": usual * (size - 1 / size) / 2, "share": usual * size, "absolute": size}[kind]


def half_width(parameter: Parameter, values: Floats, weights: Floats, band: float) -> float:
    """Of the parameter's credible interval, in the terms of its Goal."""
    assert parameter.goal
    ends = quantiles(values[:, None], weights, [(1 - band) / 2, 0.5, (1 + band) / 2])
    return float(in_terms_of_goal(parameter.goal.kind, *ends)[0])


def in_terms_of_goal(kind: str, lower: Floats, median: Floats, upper: Floats) -> Floats:
    with np.errstate(all="ignore"):
        if kind == "fold":
            widths = np.sqrt(upper / lower)
        else:
            widths = (upper - lower) / 2 / (np.abs(median) if kind == "share" else 1)
    return np.where(np.isnan(widths), np.inf, widths)


def goal_progress(design: Design, parameters: list[tuple[Parameter, float]], *, sound: bool) -> list[GoalProgress]:
    """`parameters` come with their half-widths. A goal counts as met only if the bands are `sound`."""
    predictive, rows = design.predictive, []
    measurable = [column for candidate in design.candidates for column in candidate.columns]
    some = measurable[:: max(len(measurable) // 1000, 1)]
    noise = np.sqrt(np.nan_to_num(predictive.noise_variance[some], nan=PAPER_NOISE_VARIANCE))
    noise = noise + 1e-6 * np.sqrt(predictive.variance[some]) + 1e-150
    for observable in design.space.study.observables:
        if not ((goal := observable.goal) and (columns := design.space.aimed_at(observable))):
            continue
        widths, limit = np.nan_to_num(predictive.upper[columns] - predictive.lower[columns]) / 2, 0.0
        hidden = [index for index in np.argsort(-widths) if widths[index] > goal and columns[index] not in measurable]
        for index in dict.fromkeys(hidden[:1] + hidden[len(hidden) // 3 :][:1]):
            target, signals = predictive.signals[:, columns[index]], predictive.signals[:, some]
            share = unexplained_share(target, signals, noise, predictive.weights) if some else 1.0
            # A small share may be only the fit's own error.
            limit = max(limit, widths[index] * share**0.5 if share > 0.25 else 0.0)
        width = float(widths.max())
        rows.append(GoalProgress(observable.name, goal, width, sound and width <= goal, bool(limit <= goal), limit))
    for target, (parameter, width) in zip(predictive.parameters.T, parameters, strict=True):
        assert parameter.goal
        (goal, kind), share = parameter.goal, 0.0
        if width > goal:
            share = unexplained_share(target, predictive.signals[:, some], noise, predictive.weights) if some else 1.0
        left = share**0.5 if share > 0.25 else 0.0
        limit = width**left if kind == "fold" else width * left if left else 0.0
        rows.append(
            GoalProgress(None, goal, width, sound and width <= goal, limit <= goal, limit, parameter.name, kind)
        )
    return rows


def unexplained_share(target: Floats, measurable: Floats, noise_sds: Floats, weights: Floats) -> float:
    """The share of the target's variance that would remain if every measurable point were known almost exactly.

    It is the error of predicting a member's target from the others, by the better of a local and a quadratic fit.
    A fit can miss a dependence, so the true share can only be smaller.
    """
    rows, weights = thinned(weights, _MEMBERS)
    target, signals = target[rows] - weights @ target[rows], np.nan_to_num(measurable[rows] / noise_sds)
    signals = signals - weights @ signals
    if (variance := float(weights @ target**2)) <= 0 or len(rows) < 8:
        return 0.0
    _, spreads, axes = np.linalg.svd(signals * np.sqrt(weights)[:, None], full_matrices=False)
    # Ten thousand replicates would not resolve a direction narrower than this.
    resolved = np.flatnonzero(spreads > 0.01)[:_DIRECTIONS]
    if not len(resolved):
        return 1.0
    features = signals @ axes[resolved].T / spreads[resolved]
    errors = [_nearest_neighbour_error(features * scale, target, weights) for scale in (1, spreads[resolved])]
    return min(1.0, min(*errors, _quadratic_error(features, target, weights)) / variance)


def _nearest_neighbour_error(features: Floats, target: Floats, weights: Floats) -> float:
    squares = (features**2).sum(axis=1)
    distances = squares[:, None] + squares - 2 * features @ features.T
    np.fill_diagonal(distances, np.inf)
    # On a grid, many members share the measurable values exactly, and all of them count.
    nearest = (distances <= distances.min(axis=1, keepdims=True) + 1e-6 * (weights @ squares)) * weights
    return float(weights @ ((nearest * (target[:, None] - target) ** 2).sum(axis=1) / nearest.sum(axis=1))) / 2


def _quadratic_error(features: Floats, target: Floats, weights: Floats) -> float:
    first, second = np.triu_indices(min(features.shape[1], 8))
    terms = np.column_stack([np.ones(len(target)), features, features[:, first] * features[:, second]])
    basis = np.linalg.qr(terms * np.sqrt(weights)[:, None])[0]
    scaled = target * np.sqrt(weights)
    leverage = np.minimum((basis**2).sum(axis=1), 0.9)
    return float((((scaled - basis @ (basis.T @ scaled)) / (1 - leverage)) ** 2).sum())
