"""Readings whose curves depart from the model, and whose wells have errors of their own.

    y = f(t) + departure of the curve (t) + error of the well (t) + noise

The departure is a Matérn 3/2 process (Kennedy and O'Hagan, JRSS B 63:425, 2001), and a well's error is an
Ornstein-Uhlenbeck process. Both are integrated out by a Kalman filter, with all noise taken as normal. The scales and
offsets of calibrated runs are integrated out with them, to first order around the estimates that plain noise gives.
A limit counts by its tail probability under all three errors together, as if it were independent of other readings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Ints, blocks
from nextpoint.inference.target.noise.block import NoiseBlock, Readings
from nextpoint.inference.target.noise.curve_layout import Cells, Contrasts, RowLabels, laid_out, log_jacobian
from nextpoint.inference.target.noise.error_sizes import ErrorSizes, magnitudes
from nextpoint.inference.target.noise.kalman import SMOOTH_STATES, StateSpace
from nextpoint.inference.target.noise.observation import ObservationModel
from nextpoint.study.model_error import CURVE_LENGTH, WELL_LENGTH


class Expectations(NamedTuple):
    """Arrays are (cells and then limits, members), on the readings' scale. `typical` is (scales, members).

    `unknown_shapes` are (scales and offsets, cells, members): how the cells would move with each.
    """

    expected: Floats
    noise_sds: Floats
    curve_sds: Floats
    well_sds: Floats
    typical: Floats
    unknown_shapes: Floats


class _Part(NamedTuple):
    """A plain block, whose `entries` are these `places` among the cells and limits, and the `patterns` of its
    unknown scales and offsets over its cells."""

    block: NoiseBlock
    entries: Ints
    places: Ints
    patterns: list[tuple[Floats, bool]]


@dataclass(frozen=True)
class CorrelatedBlock(NoiseBlock):
    """Its entries are the `cells`, the limits, the `contrasts`, and the unknown scales and offsets.

    `labels` are those of the cells and limits. `measured_columns` are each scale's, among the predictions.
    """

    parts: tuple[_Part, ...]
    labels: RowLabels
    cells: Cells
    contrasts: Contrasts | None
    sizes: ErrorSizes
    measured_columns: list[Ints]

    @cached_property
    def _well_states(self) -> int:
        return int(self.cells.state[self.cells.lasting > 0].max(initial=-1)) + 1

    @property
    def cost(self) -> int:
        states, unknowns = SMOOTH_STATES + self._well_states, sum(len(own.patterns) for own in self.parts)
        contrasts = self.contrasts.values.size if self.contrasts else 0
        return len(self.cells.row) * (6 + states * (states + 1 + unknowns) // 2) + 2 * contrasts + len(self.labels.time)

    def expectations(self, values: Floats, predictions: Floats, *, smooth: bool = False) -> Expectations:
        cells, shapes = len(self.cells.row), [np.empty((0, len(self.cells.row), len(values)))]
        expected, sds, signals, scales, curve_sds, well_sds = np.empty((6, len(self.labels.time), len(values)))
        typical = np.sqrt([np.square(predictions[:, own], dtype=float).mean(axis=1) for own in self.measured_columns])
        for block, entries, places, patterns in self.parts:
            observation, in_cells = block.observation, places[places < cells]
            found = np.broadcast_arrays(*block.moments_and_scales(values, predictions, smooth=smooth))
            expected[places], sds[places], scales[places] = (own[:, entries].T for own in found)
            signals[places] = predictions[:, observation.columns[entries]].T
            log_unit, usual = observation.model.log_unit, typical[self.labels.scale[places]]
            departure_sds = self.sizes.curve_sds(values, magnitudes(signals[places], log_unit, usual))
            if observation.formula and observation.follows_predictions and not log_unit:
                # Noise follows the true curve, which need not vanish where the model does.
                likely = predictions.astype(float)
                likely[:, observation.columns[entries]] = np.copysign(
                    np.hypot(signals[places], departure_sds), signals[places]
                ).T
                _, wider, their_scales = np.broadcast_arrays(*block.moments_and_scales(values, likely, smooth=smooth))
                sds[places] = scales[places] * (wider / their_scales)[:, entries].T
            curve_sds[places] = scales[places] * departure_sds
            well_sds[places] = self.sizes.well_sds(
                values, scales[places] * magnitudes(signals[places], log_unit), sds[places]
            )
            shapes.append(np.zeros((len(patterns), cells, len(values))))
            for shape, (pattern, is_scale) in zip(shapes[-1], patterns, strict=True):
                shape[in_cells] = pattern[:, None] * (scales[in_cells] * signals[in_cells] if is_scale else 1)
        # The logarithm of a prediction of 0 must leave the member with a likelihood, however small.
        return Expectations(np.maximum(expected, -1e100), sds, curve_sds, well_sds, typical, np.concatenate(shapes))

    def state_space(self, values: Floats, found: Expectations) -> StateSpace:
        cells, count = self.cells, len(self.cells.row)
        loadings = np.zeros((SMOOTH_STATES + self._well_states, count, len(values)))
        loadings[0], well_sds = found.curve_sds[:count], found.well_sds[:count]
        if self._well_states:
            loadings[SMOOTH_STATES + cells.state, np.arange(count)] = np.sqrt(cells.lasting)[:, None] * well_sds
        white = found.noise_sds[:count] ** 2 / cells.readings[:, None] + cells.passing[:, None] * well_sds**2
        lengths = self.sizes.value(CURVE_LENGTH, values), self.sizes.value(WELL_LENGTH, values, 1.0)
        return StateSpace(cells.steps, loadings, white, *lengths)

    def moments(self, values: Floats, predictions: Floats, *, smooth: bool = False) -> tuple[Floats, Floats]:
        expected, sds = np.empty((2, len(values), len(self.readings.value)))
        with np.errstate(all="ignore"):
            for rows in blocks(len(values), self.cost):
                pairs = self._moments(values[rows], self.expectations(values[rows], predictions[rows], smooth=smooth))
                expected[rows], sds[rows] = (np.concatenate(parts).T for parts in zip(*pairs, strict=True))
        return expected, sds

    def _moments(self, values: Floats, found: Expectations) -> list[tuple[Floats, Floats]]:
        count, measured = len(self.cells.row), self.cells.value[:, None]
        data = np.concatenate([[measured - found.expected[:count]], found.unknown_shapes])
        innovations = self.state_space(values, found).filter(data)
        misses, inverse_widths = without_unknowns(innovations.misses, innovations.variances)
        limit_sds = np.sqrt(sum(own[count:] ** 2 for own in (found.noise_sds, found.curve_sds, found.well_sds)))
        pairs = [(measured - misses, np.sqrt(innovations.variances)), (found.expected[count:], limit_sds)]
        if self.contrasts:
            pairs.append(self._contrast_moments(self.contrasts, values, found))
        return [*pairs, (np.zeros(inverse_widths.shape), inverse_widths)]

    def _contrast_moments(self, contrasts: Contrasts, values: Floats, found: Expectations) -> tuple[Floats, Floats]:
        """A contrast's entry is 0, so the root mean square of its misses stands in for what is expected."""
        loadings = np.sqrt(contrasts.well_share)[:, None] * found.well_sds[contrasts.cell]
        white = contrasts.noise_share[:, None] * found.noise_sds[contrasts.cell] ** 2
        series = StateSpace(contrasts.steps, loadings[None], white, None, self.sizes.value(WELL_LENGTH, values, 1.0))
        data = np.broadcast_to(contrasts.values[:, :, None], (len(contrasts.values), *white.shape))
        misses, variances, _ = series.filter(data)
        return np.sqrt(np.einsum("i...,i...->...", misses, misses) / contrasts.freedom[:, None]), np.sqrt(variances)


def correlated_block(plain: Sequence[NoiseBlock], labels: RowLabels, sizes: ErrorSizes) -> CorrelatedBlock:
    """The labels are for the entries of the `plain` blocks in turn."""
    joined = Readings(*map(np.concatenate, zip(*(vars(own.readings).values() for own in plain), strict=True)))
    is_telling = np.concatenate([own.is_telling for own in plain])
    rows, limits = np.flatnonzero(is_telling & (joined.side == 0)), np.flatnonzero(is_telling & (joined.side != 0))
    cells, contrasts = laid_out(labels, joined, rows)
    shown, parts, start = np.append(cells.row, limits), [], 0
    columns = np.concatenate([own.observation.columns for own in plain])
    for block in plain:
        places = np.flatnonzero((start <= shown) & (shown < start + len(block.readings.value)))
        narrowed, entries = block.narrowed(shown[places] - start)
        patterns = narrowed.unknown_patterns(entries[places < len(cells.row)])
        parts.append(_Part(narrowed, entries, places, patterns))
        start += len(block.readings.value)
    unknowns, freedom = sum(len(own.patterns) for own in parts), contrasts.freedom if contrasts else np.empty(0)
    count = np.concatenate([np.ones(len(cells.row)), joined.count[limits], freedom, np.ones(unknowns)])
    value, side, jacobian, zeros = np.zeros((4, len(count)))
    value[: len(shown)], side[: len(shown)] = np.append(cells.value, joined.value[limits]), joined.side[shown]
    jacobian[:1] = log_jacobian(cells, joined, rows)
    # An unknown's entry stands for the width of its integral, and so is no density.
    jacobian[len(count) - unknowns :] += np.log(2 * np.pi * (plain[0].observation.model.log_unit or 1))
    fitted_sizes = {name: column for name, column in sizes.known.items() if isinstance(column, int)}
    return CorrelatedBlock(
        observation=ObservationModel(np.arange(len(count)), parameters=fitted_sizes),
        readings=Readings(value, side.astype(int), count, zeros, zeros, zeros, jacobian),
        parts=tuple(parts),
        labels=RowLabels(*(label[shown] for label in labels)),
        cells=cells,
        contrasts=contrasts,
        sizes=sizes,
        measured_columns=[np.unique(columns[labels.scale == scale]) for scale in np.unique(labels.scale)],
    )


def without_unknowns(misses: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Takes from the first column of misses what the others explain, by generalised least squares.

    Returns the rest, and each unknown's precision as 1 / SD, given those before it.
    """
    rest, shapes, inverse_widths = misses[0], misses[1:].copy(), np.empty((len(misses) - 1, misses.shape[2]))
    # This is modified Gram-Schmidt, which needs no care for a member whose numbers are not finite.
    for number, shape in enumerate(shapes):
        weighted = shape / variances
        precision = (weighted * shape).sum(axis=0) + 1e-300
        rest = rest - shape * ((weighted * rest).sum(axis=0) / precision)
        shapes[number + 1 :] -= shape * (np.einsum("em,kem->km", weighted, shapes[number + 1 :]) / precision)[:, None]
        inverse_widths[number] = np.sqrt(precision)
    return rest, inverse_widths
