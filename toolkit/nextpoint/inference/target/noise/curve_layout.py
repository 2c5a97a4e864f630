"""Readings, arranged as independent series for the Kalman filter.

Wells of one curve that were read alike form a group. Only the group's mean at each time, a *cell*, can show the curve's
departure from the model. The *contrasts* between its wells show their own errors alone. Together these two hold all
that the readings do, so a plate costs little more than one well.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.target.noise.block import Readings
from nextpoint.inference.target.noise.kalman import Steps, in_steps

# The filter's cost grows with the square of a curve's states. Any further groups share the last, as their average.
_MOST_WELL_STATES = 12


class RowLabels(NamedTuple):
    """For each reading: its curve, its time, and its well or subject, which is -1 if it has none.

    Readings of one `kind` have the same expected value and noise SD, whatever the parameters. Those of one `scale`
    have the same typical signal.
    """

    curve: Ints
    time: Floats
    source: Ints
    kind: Ints
    scale: Ints


class Cells(NamedTuple):
    """Each is the mean `value` of so many `readings`, of which `row` is one.

    Of one well's error variance, it has the share `lasting` in the filter's well state number `state`, and the share
    `passing` in common with no other cell.
    """

    row: Ints
    value: Floats
    readings: Floats
    state: Ints
    lasting: Floats
    passing: Floats
    steps: Steps


class Contrasts(NamedTuple):
    """`values` are (series, entries), with zeros where an entry has fewer. Each entry has so many degrees of `freedom`.

    Its values have the noise variance and the well variance of its `cell`, times these shares.
    """

    cell: Ints
    values: Floats
    noise_share: Floats
    well_share: Floats
    freedom: Floats
    steps: Steps


class _GroupContrasts(NamedTuple):
    """As `Contrasts`, for the cells of one group."""

    cell: Ints
    values: Floats
    noise_share: Floats
    well_share: Floats
    freedom: Floats


def laid_out(labels: RowLabels, readings: Readings, rows: Ints) -> tuple[Cells, Contrasts | None]:
    """`rows` are those to be arranged."""
    cells: list[tuple[float, ...]] = []
    contrasts: list[_GroupContrasts] = []
    for groups in _groups_by_curve(labels, readings, rows):
        lasting = [group for group in groups if group.shape[1] > 1]
        sharers = max(len(lasting) - _MOST_WELL_STATES + 1, 1)
        for number, group in enumerate(groups):
            wells, first, values = len(group), group[0], readings.value[group]
            # A mean of unlabelled readings is taken to be over as many wells.
            counts, is_labelled = readings.count[first], labels.source[first[0]] >= 0
            well_shares = np.ones(len(first)) if is_labelled else 1 / counts
            kept = 0 if number >= len(lasting) else 1 if number < _MOST_WELL_STATES - 1 else 1 / sharers
            own_cells = len(cells) + np.arange(len(first))
            state = np.full(len(first), min(number, _MOST_WELL_STATES - 1) if kept else 0)
            shares = well_shares * kept / wells, well_shares * (1 - kept) / wells
            cells += zip(first, values.mean(axis=0), wells * counts, state, *shares, strict=True)
            if wells > 1:
                freedoms = np.full(len(first), wells - 1.0)
                contrasts.append(_GroupContrasts(own_cells, _rotated(values), 1 / counts, well_shares, freedoms))
            contrasts += _behind_means(readings, group, own_cells, is_labelled=is_labelled)
    row, value, count, state, lasting_share, passing_share = np.reshape(cells, (-1, 6)).T
    row = row.astype(int)
    order, steps = in_steps(labels.curve[row], labels.time[row])
    arranged = Cells(
        row[order],
        value[order],
        count[order],
        state[order].astype(int),
        lasting_share[order],
        passing_share[order],
        steps,
    )
    return arranged, _joined(contrasts, labels.time[row], order.argsort()) if contrasts else None


def log_jacobian(cells: Cells, readings: Readings, rows: Ints) -> float:
    """Returns what turns the density of the cells and contrasts into that of the readings."""
    wells = cells.readings / readings.count[cells.row]
    return float(readings.log_jacobian[rows].sum() - (np.log(readings.count[rows]).sum() + np.log(wells).sum()) / 2)


def _groups_by_curve(labels: RowLabels, readings: Readings, rows: Ints) -> list[list[Ints]]:
    """Returns each curve's groups as (wells, times) arrays of rows: the largest first, and single readings last."""
    by_well = defaultdict[tuple[int, int], list[int]](list)
    curves, sources, kinds, counts = (
        own.tolist() for own in (labels.curve, labels.source, labels.kind, readings.count)
    )
    for row in rows[np.lexsort((labels.kind[rows], labels.time[rows]))].tolist():
        by_well[curves[row], sources[row] if sources[row] >= 0 else -1 - row].append(row)
    by_curve = defaultdict[int, dict[object, list[list[int]]]](dict)
    for (curve, source), own in by_well.items():
        pattern = source >= 0, *((kinds[row], counts[row]) for row in own)
        by_curve[curve].setdefault(pattern, []).append(own)
    return [
        sorted(map(np.array, groups.values()), key=lambda group: -group.size if group.shape[1] > 1 else math.inf)
        for groups in by_curve.values()
    ]


def _behind_means(readings: Readings, group: Ints, cells: Ints, *, is_labelled: bool) -> Iterator[_GroupContrasts]:
    """Yields the scatter of the readings behind each mean. If they are of one well, that is noise alone."""
    freedom = (readings.count[group] - 1 - readings.unseen[group]).sum(axis=0)
    roots = np.sqrt(readings.scatter[group].sum(axis=0))
    for own in np.flatnonzero(freedom)[:, None]:
        yield _GroupContrasts(
            cells[own], roots[own][None], np.ones(1), np.full(1, float(not is_labelled)), freedom[own]
        )


def _rotated(values: Floats) -> Floats:
    """Returns as few series as have the same sums of products as the wells' deviations from their mean."""
    _, sizes, series = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    return (sizes[:, None] * series)[: len(values) - 1]


def _joined(groups: list[_GroupContrasts], cell_times: Floats, cell_places: Ints) -> Contrasts:
    most, lengths = max(len(own.values) for own in groups), [len(own.cell) for own in groups]
    values = np.hstack([np.pad(own.values, ((0, most - len(own.values)), (0, 0))) for own in groups])
    cell, noise_share, well_share, freedom = (
        np.concatenate([getattr(own, name) for own in groups])
        for name in ("cell", "noise_share", "well_share", "freedom")
    )
    order, steps = in_steps(np.arange(len(groups)).repeat(lengths), cell_times[cell])
    return Contrasts(
        cell_places[cell[order]], values[:, order], noise_share[order], well_share[order], freedom[order], steps
    )
