"""What the planned round and each proposal would buy.

Members serve as truths. Each truth's bands are forecast in two ways, by reweighting and by tangents. Either errs on the
wide side where it does not apply, so the narrower counts. Where individuals differ, tangents alone count, since
reweighting takes their effects to be linear and the same for all truths, and so can err either way.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nextpoint.analysis.fit.posterior import Posterior
from nextpoint.analysis.gains.reweighting import reweighted_widths
from nextpoint.analysis.gains.rounds import Rounds
from nextpoint.analysis.gains.tangents import CURVATURE_DRAWS, Tangents
from nextpoint.analysis.gains.targets import Targets, targets_of
from nextpoint.arrays import Floats, Ints
from nextpoint.design.reading_errors import scaled_readings
from nextpoint.design.references import without_calibration
from nextpoint.design.refinement import Design
from nextpoint.design.space import DesignSpace
from nextpoint.inference.predictive import PosteriorPredictive
from nextpoint.inference.weights import resample
from nextpoint.study.description import PlannedExperiment

_TRUTHS, _LEAST_TANGENTS = 64, 8
# The shares of the planned round, and its multiples, that the chart shows.
_SIZES = (1 / 8, 1 / 4, 1 / 2, 1, 2, 4)
# Tangents may take this share of Effort. They are needless if the weights take in this power of the likelihood.
_TANGENT_SHARE, _MOSTLY_WEIGHED = 0.03, 0.5
# So many readings are differentiated in all, at most.
_TANGENT_READINGS = 36_000
# The share of truths at each end that a mean of tangents leaves out. A tangent fails where two solutions meet.
_TRIMMED = 0.15


class Gain(NamedTuple):
    """The Plan's has no `proposal`. The half-widths are of one `kind`, as a Precision is."""

    proposal: str | None
    target: str
    cost: float
    half_width: float
    expected_half_width: float
    kind: str


class Gains(NamedTuple):
    """`by_size` are those of the Plan's first picks, of the Plan, and of the Plan several times over."""

    by_design: list[Gain]
    by_size: list[Gain]


def expected_gains(posterior: Posterior, design: Design) -> Gains:
    """All allow for what is under way. The paper's likelihood knows no noise, so under it there are none."""
    study, planned = design.space.study, design.planned
    if study.settings.likelihood == "paper":
        return Gains([], [])
    space = design.space.with_points(
        point for own in study.proposals for item in own.experiments for point in item.points
    )
    predictive = design.predictive
    if added := list(space.points[len(design.space.points) :]):
        predictive = predictive.joined(posterior.predictive_at(space, added, design.kept, readings=False))
    groups = targets_of(posterior, space, predictive)

    def gains(name: str | None, rounds: Sequence[Sequence[PlannedExperiment]]) -> list[list[Gain]]:
        found: list[list[Gain]] = [[] for _ in rounds]
        for targets in groups:
            widths = _expected_widths(
                posterior, space, predictive, targets, [[*study.under_way, *own] for own in rounds]
            )
            for rows, experiments, expected in zip(found, rounds, widths.tolist(), strict=True):
                cost = sum(own.cost for own in experiments)
                pairs = zip(targets.each, expected, strict=True)
                rows += [
                    Gain(name, own.name, cost, own.half_width, min(width, own.half_width), own.kind)
                    for own, width in pairs
                ]
        return found

    sizes = sorted({max(round(share * len(planned)), 1) for share in _SIZES}) if planned else []
    repeat = [own._replace(cost=pick.candidate.cost) for own, pick in zip(planned, design.picks, strict=True)]
    by_size = gains(None, [(planned + repeat * int(_SIZES[-1]))[:size] for size in sizes]) if planned else []
    proposed = [gain for own in study.proposals for gain in gains(own.name, [own.experiments])[0]]
    own = by_size[sizes.index(len(planned))] if planned else []
    return Gains(own + proposed, [gain for rows in by_size for gain in rows])


def _expected_widths(
    posterior: Posterior,
    space: DesignSpace,
    predictive: PosteriorPredictive,
    targets: Targets,
    experiments: Sequence[Sequence[PlannedExperiment]],
) -> Floats:
    """Returns (rounds, targets). A fold change is averaged by its logarithm."""
    rounds = Rounds(space, predictive, experiments)
    if not len(rounds.columns):
        return np.tile([own.half_width for own in targets.each], (len(experiments), 1))
    weights = predictive.weights * targets.each[0].members
    weights /= weights.sum()
    # Truths are spread evenly over the first target, so that few of them give a steady mean.
    order = targets.values[:, 0].argsort()
    truths = order[resample(weights[order], _TRUTHS)]
    readings = scaled_readings(
        space, without_calibration(space, predictive.as_read, rounds.columns.tolist()), rounds.columns
    )
    carrying = sum(int((own.fit.weights > 1e-12 * own.fit.weights.max()).sum()) for own in posterior.fitted)
    with np.errstate(all="ignore"):
        exact = predictive.exact and len(weights) >= carrying
        widths, powers = reweighted_widths(readings, rounds, targets, weights, truths, exact=exact)
        is_fold = np.array([own.kind == "fold" for own in targets.each])
        widths = np.where(is_fold, np.log(widths), widths)
        mean = widths.mean(axis=1)
        # A tangent knows new individuals, but not one that has been measured.
        is_named = any(space.study.condition[point.condition].subject for point in space.points_at(rounds.columns))
        is_needed = (powers < _MOSTLY_WEIGHED) | bool(len(predictive.individual_offsets))
        if not (predictive.exact or is_named) and (is_needed.mean(axis=1) > 0.5).any():
            some = _affordable(posterior, rounds)
            tangent = _tangent_widths(posterior, space, predictive, rounds, targets, truths[some])
            tangent = np.where(is_needed[:, some, None], np.where(is_fold, np.log(tangent), tangent), np.nan)
            own = widths[:, some]
            if len(predictive.individual_offsets):
                ordered, cut = np.sort(np.where(np.isnan(tangent), own, tangent), axis=1), int(_TRIMMED * len(some))
                mean = ordered[:, cut:-cut].mean(axis=1)
            else:
                mean *= np.fmin(np.fmin(own, tangent).sum(axis=1) / own.sum(axis=1), 1.0)
        return np.where(is_fold, np.exp(mean), mean)


def _affordable(posterior: Posterior, rounds: Rounds) -> Ints:
    """Returns which of the truths get tangents."""
    simulations = 2 * posterior.leader.forward.grid.dimensions + CURVATURE_DRAWS * len(rounds.counts)
    most = min(_TANGENT_SHARE * posterior.leader.options.effort / simulations, _TANGENT_READINGS / len(rounds.columns))
    count = int(np.clip(most, _LEAST_TANGENTS, _TRUTHS))
    return ((np.arange(count) + 0.5) * _TRUTHS / count).astype(int)


def _tangent_widths(
    posterior: Posterior,
    space: DesignSpace,
    predictive: PosteriorPredictive,
    rounds: Rounds,
    targets: Targets,
    truths: Ints,
) -> Floats:
    found = np.full((len(rounds.counts), len(truths), len(targets.each)), np.nan)
    for rival, fitted in enumerate(posterior.fitted):
        if (own := predictive.rivals[truths] == rival).any() and fitted.forward.study.own_varied:
            rows = np.flatnonzero(predictive.rivals == rival)
            found[:, own] = Tangents(fitted, space, predictive, rows, rounds, targets).half_widths(truths[own])
    return found
