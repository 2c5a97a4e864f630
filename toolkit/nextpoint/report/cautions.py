"""Checks on whether a result deserves trust. Each returns warnings in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc, ndtri

from nextpoint.arrays import Floats, Ints, Mask, blocks
from nextpoint.errors import counted, listing
from nextpoint.inference.ensemble import Ensemble
from nextpoint.inference.grid import Grid
from nextpoint.inference.likelihood import Series
from nextpoint.inference.weights import quantiles
from nextpoint.report.sentences import figure
from nextpoint.study.description import Measurement

_FALSE_ALARM = 0.002
_EDGE = 0.05


def not_converged(ensemble: Ensemble, effort: int) -> Iterator[str]:
    if ensemble.doubt and ensemble.method == "sobol":
        yield (
            f"DO NOT TRUST THESE BANDS: {ensemble.doubt}, so they are too narrow. Set Sampler to auto, or "
            "raise Members."
        )
    elif ensemble.doubt:
        yield (
            f"NOT CONVERGED: when the sampler stopped, {ensemble.doubt}. Treat the bands and the plan as rough. "
            f"Raise Effort (now {effort:,} parameter sets), narrow the ranges, or fix some parameters."
        )


def unsettled(observables: Sequence[str]) -> Iterator[str]:
    if observables:
        yield (
            f"The predictions for {listing(dict.fromkeys(observables), 3)} change by more than their noise even "
            "between the tightest solver tolerances. The model may be chaotic or ill-conditioned: try a shorter span."
        )


def failures(values: Floats, failed: Mask, grid: Grid, complaint: str | None) -> Iterator[str]:
    if not failed.any():
        return
    said = f"The solver says: {complaint}." if complaint else "Their results are not numbers, as after 0/0 or log(-1)."
    splits = sorted(
        (
            (*_failing_side(column, failed), axis.parameter.name)
            for axis, column in zip(grid.axes, values.T, strict=True)
        ),
        reverse=True,
    )
    chance = 2 / min(failed.sum(), max((~failed).sum(), 1)) ** 0.5
    ranges = [
        f"{name} is {side} ({rate:.0%} fail there)" for gap, side, rate, name in splits[:2] if gap > min(chance, 0.9)
    ]
    where = f", mostly where {' and where '.join(ranges)}" if ranges else ""
    yield (
        f"The simulation failed for {failed.sum():,} of {len(failed):,} parameter sets ({failed.mean():.1%}){where}. "
        f"They count as impossible. {said} If such values are plausible, mend the model; if not, narrow the "
        "ranges under Parameters."
    )


def _failing_side(column: Floats, failed: Mask) -> tuple[float, str, float]:
    """How well one threshold separates failures (the Kolmogorov-Smirnov distance), that side of it, and its failure
    rate.
    """
    levels, level = np.unique(column, return_inverse=True)
    bad, good = (np.bincount(level, kind).cumsum() / max(kind.sum(), 1) for kind in (failed, ~failed))
    cut = int(np.abs(bad - good)[:-1].argmax()) if len(levels) > 1 else 0
    if bad[cut] > good[cut] or len(levels) == 1:
        return bad[cut] - good[cut], f"{figure(levels[cut])} or less", failed[level <= cut].mean()
    return good[cut] - bad[cut], f"{figure(levels[cut + 1])} or more", failed[level > cut].mean()


def misfit(
    series: Sequence[tuple[Series, Ints]],
    rows: Sequence[Measurement],
    values: Floats,
    predictions: Floats,
    *,
    paper: bool,
) -> Iterator[str]:
    """Posterior predictive checks of each row and of all together, given equally likely members."""
    tails, expected, squares, counted_rows = np.full(len(rows), 1.0), np.zeros(len(rows)), np.zeros(len(values)), 0
    with np.errstate(all="ignore"):
        for part, own in series:
            if not part.channel.has_noise:
                continue
            for members in blocks(len(values), len(own)):
                centre, sd = part.moments(values[members], predictions[members])
                standard = np.nan_to_num((part.reading - centre) / sd)
                below, above = part.channel.model.cdf(standard), part.channel.model.cdf(-standard)
                surprise = np.where(part.side == 0, np.minimum(below, above), np.where(part.side < 0, below, above))
                squares[members] += (ndtri(surprise.clip(1e-300, 0.5)) ** 2).sum(axis=1)
                if members.start == 0:
                    low, high = below.mean(axis=0), above.mean(axis=0)
                    tails[own] = np.where(part.side == 0, 2 * np.minimum(low, high), np.where(part.side < 0, low, high))
            expected[own] = np.nanmedian(predictions[:, part.channel.columns], axis=0)
            counted_rows += len(own)
    if not counted_rows:
        return
    # The paper's weights ignore the noise, so under them only the best member need fit.
    typical = float(squares.min() if paper else np.median(squares))
    outliers = tails < _FALSE_ALARM / counted_rows
    if outliers.any() or chdtrc(counted_rows, typical) < _FALSE_ALARM:
        worst = [
            index
            for index in np.argsort(tails, kind="stable")
            if (outliers[index] if outliers.any() else tails[index] < 0.1)
        ]
        named = [
            f"{rows[i].place} ({rows[i].censored or ''}{rows[i].value:g}, model {figure(expected[i])})"
            for i in worst or [int(tails.argmin())]
        ]
        yield (
            f"The data contradict the model or the stated noise. The worst {'is' if len(named) == 1 else 'are'} "
            f"{listing(named)}. The bands are too confident until this is settled. Check those readings (or Exclude "
            "them), raise Noise SD, widen the ranges, or mend the model."
        )


def piled_at_bounds(ensemble: Ensemble, grid: Grid) -> Iterator[str]:
    positions, before = (
        grid.positions(ensemble.values),
        grid.positions(grid.at_shares(np.linspace(0, 1, 1001)[:, None].repeat(grid.dimensions, 1))),
    )
    for column, axis in enumerate(grid.axes):
        for bound, end, value in (("Lower", 0, axis.parameter.lower), ("Upper", 1, axis.parameter.upper)):
            distance = np.abs(positions[:, [column]] - end)
            share, prior_share = (
                ensemble.weights @ (distance[:, 0] <= _EDGE),
                np.mean(np.abs(before[:, column] - end) <= _EDGE),
            )
            if share > max(0.5, 2.5 * prior_share):
                nearest, median = quantiles(distance, ensemble.weights, [0.02, 0.5])[:, 0]
                if nearest <= 0.35 * median + 1e-12:
                    yield (
                        f"{axis.parameter.name} piles up at its {bound} bound, {value:g} "
                        f"({axis.parameter.place(bound.lower())}): the data push it beyond. Widen its range, unless "
                        "that bound is certain."
                    )


def coarse_grid(ensemble: Ensemble, grid: Grid) -> Iterator[str]:
    listed = [(column, axis) for column, axis in enumerate(grid.axes) if axis.parameter.levels]
    heaviest = {
        axis.parameter.name: np.bincount(
            np.unique(ensemble.values[:, column], return_inverse=True)[1], ensemble.weights
        ).max()
        for column, axis in listed
    }
    names = [name for name, share in heaviest.items() if share > 0.9]
    if names or (ensemble.method == "exact" and listed and ensemble.ess < min(5, grid.size / 4)):
        what = (
            f"on one level of {listing(names)}" if names else f"on about {counted(round(ensemble.ess), 'grid point')}"
        )
        yield (
            f"The grid is too coarse for the data: nearly all the weight is {what}, so the bands are too narrow if "
            "the truth lies between levels. Raise Levels, or leave it blank."
        )
