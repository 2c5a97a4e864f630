"""The density of readings, given all latents. Then only the readings of one well's curve are not independent.

y = scale × (the individual's curve + the curve's departure + the well's error + noise) + offset
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Ints, blocks
from nextpoint.inference.target.noise.block import NoiseBlock
from nextpoint.inference.target.noise.error_sizes import ErrorSizes, magnitudes
from nextpoint.inference.target.noise.kalman import StateSpace, Steps
from nextpoint.study.model_error import WELL_LENGTH

_WORST = -1e12


class Calibration(NamedTuple):
    """For each entry of a block: the latents of its run's scale and offset, or -1, and what they are where those are 0.

    An offset's latent is in this `unit`. `own_sds` are in the readings' units, or NaN.
    """

    scale_latents: Ints
    offset_latents: Ints
    scale: Floats
    offset: Floats
    unit: Floats
    own_sds: Floats


class Departure(NamedTuple):
    """For each entry of a block: its curve's `latents` and `shapes`, (entries, terms), and its `typical` signal."""

    latents: Ints
    shapes: Floats
    typical: Floats


class Part(NamedTuple):
    """A block of independent readings, which are these `rows` of all."""

    block: NoiseBlock
    rows: slice
    calibration: Calibration | None = None
    departure: Departure | None = None


class Expected(NamedTuple):
    """Arrays are (members, readings), on the noise model's scale."""

    readings: Floats
    noise_sds: Floats
    well_sds: Floats


@dataclass(frozen=True)
class ConditionalLikelihood:
    """The readings `in_series` share their wells' errors, and are in the order of these `steps`."""

    parts: Sequence[Part]
    width: int
    sizes: ErrorSizes | None = None
    in_series: Ints | None = None
    steps: Steps | None = None

    @cached_property
    def measured(self) -> Floats:
        return np.concatenate([own.block.readings.value for own in self.parts])

    @cached_property
    def row_of_column(self) -> Ints:
        """A reading that depends on each prediction."""
        found = np.zeros(self.width, dtype=int)
        for block, rows, *_ in self.parts:
            for columns in (
                own for own in (block.observation.columns, block.observation.sd_columns) if own is not None
            ):
                found[columns] = np.arange(rows.start, rows.stop)
        return found

    def expected(self, values: Floats, latents: Floats, predictions: Floats, *, smooth: bool = False) -> Expected:
        found = Expected(*np.zeros((3, len(values), len(self.measured))))
        with np.errstate(all="ignore"):
            for part in self.parts:
                for array, own in zip(found, self._expected(part, values, latents, predictions, smooth), strict=True):
                    array[:, part.rows] = own
        return found

    def _expected(self, part: Part, values: Floats, latents: Floats, predictions: Floats, smooth: bool) -> Expected:
        columns, log_unit = part.block.observation.columns, part.block.observation.model.log_unit
        if part.departure:
            signals, predictions = predictions[:, columns], predictions.copy()
            shares = self._departures(part, latents)
            departed = (
                signals * np.exp(shares)
                if log_unit
                else signals + shares * magnitudes(signals, 0.0, part.departure.typical)
            )
            predictions[:, columns] = departed
        readings, sds = part.block.moments(values, predictions, smooth=smooth)
        readings, sds = np.maximum(readings, -1e100), np.broadcast_to(sds, readings.shape)
        scale: Floats = np.ones(1)
        if own := part.calibration:
            padded = np.pad(latents, ((0, 0), (0, 1)))
            scale = own.scale * np.exp(padded[:, own.scale_latents])
            readings = scale * readings + own.offset + own.unit * padded[:, own.offset_latents]
            sds = np.where(np.isnan(own.own_sds), scale * sds, own.own_sds)
        if not (self.sizes and self.sizes.has_wells):
            return Expected(readings, sds, np.zeros(1))
        return Expected(readings, sds, self.sizes.well_sds(values, (scale * magnitudes(signals, log_unit)).T, sds.T).T)

    def _departures(self, part: Part, latents: Floats) -> Floats:
        """Returns each entry's, as a share of its signal. Many entries are at the same time of the same curve."""
        distinct, entries = self._distinct_departures[part.rows.start]
        return np.einsum("met,et->me", latents[:, distinct.latents], distinct.shapes)[:, entries]

    @cached_property
    def _distinct_departures(self) -> dict[int, tuple[Departure, Ints]]:
        found: dict[int, tuple[Departure, Ints]] = {}
        for _, rows, _, own in self.parts:
            if own:
                keys = np.hstack([own.latents[:, :1], own.shapes])
                _, firsts, entries = np.unique(keys, axis=0, return_index=True, return_inverse=True)
                found[rows.start] = (
                    Departure(own.latents[firsts], own.shapes[firsts], own.typical[firsts]),
                    entries.ravel(),
                )
        return found

    def log_densities(
        self, values: Floats, latents: Floats, predictions: Floats, shifts: Floats | None = None
    ) -> Floats:
        """Returns terms whose sum over a well's curve is its log density. `shifts` are added to what is expected."""
        found = np.empty((len(values), len(self.measured)))
        for rows in blocks(len(values), len(self.measured), 500_000):
            expected = self.expected(values[rows], latents[rows], predictions[rows])
            misses = self.measured - expected.readings - (0.0 if shifts is None else shifts)
            with np.errstate(all="ignore"):
                (innovations,), sds = self._innovations(values[rows], expected, misses[None])
                for block, own, *_ in self.parts:
                    found[rows, own] = block.log_densities_of(innovations[:, own], sds[:, own])
        return np.maximum(found, _WORST)

    def _innovations(self, values: Floats, expected: Expected, misses: Floats) -> tuple[Floats, Floats]:
        """Returns columns of misses, (columns, members, readings), less what a well's earlier ones predict, and
        their SDs.
        """
        if not (self.sizes and self.sizes.has_wells):
            return misses, expected.noise_sds
        sds = np.hypot(expected.noise_sds, expected.well_sds)
        if self.steps and (own := self.in_series) is not None:
            loadings, white = (
                np.ascontiguousarray(array[:, own].T) for array in (expected.well_sds, expected.noise_sds)
            )
            series = StateSpace(self.steps, loadings[None], white**2, None, self.sizes.value(WELL_LENGTH, values))
            innovations = series.filter(np.ascontiguousarray(misses[:, :, own].swapaxes(1, 2)))
            misses[:, :, own], sds[:, own] = innovations.misses.swapaxes(1, 2), np.sqrt(innovations.variances).T
        return misses, sds

    def whitened(self, values: Floats, expected: Expected, slopes: Floats) -> tuple[Floats, Floats]:
        """Returns one member's misses and these slopes, (unknowns, readings), as a least-squares problem."""
        columns = np.vstack([self.measured - expected.readings, slopes])[:, None]
        with np.errstate(all="ignore"):
            columns, sds = self._innovations(values, expected, columns)
            misses, weights = columns[0, 0], np.empty(len(self.measured))
            for block, own, *_ in self.parts:
                (score, curvature), _ = block.scores(self.measured[own] - misses[own], sds[0, own])
                is_limit = block.readings.side != 0
                weights[own] = np.where(is_limit, curvature, block.readings.count / sds[0, own] ** 2)
                misses[own] = np.where(is_limit, score / curvature, misses[own])
            roots = np.sqrt(np.nan_to_num(weights, posinf=0.0))
            return np.nan_to_num(misses * roots, posinf=0.0, neginf=0.0), np.nan_to_num(
                columns[1:, 0] * roots, posinf=0.0, neginf=0.0
            )
