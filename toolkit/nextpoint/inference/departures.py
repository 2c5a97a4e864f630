"""Each member's draw of how the true curves depart from the model, given the data.

A draw from the prior is moved to meet the data (Matheron's rule; Wilson and others, ICML 2020):

    departure(t) = prior draw(t) + K(t, data) C⁻¹ (residuals - the prior draw and its errors at the data)

The prior draw is a sum of waves whose frequencies follow the kernel's spectrum. So it can be had at any time, and is
the same whenever it is asked for.
"""

import zlib
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Ints, blocks
from nextpoint.inference.target.noise.correlated import CorrelatedBlock, without_unknowns
from nextpoint.inference.target.noise.error_sizes import ErrorSizes
from nextpoint.inference.target.noise.kalman import matern_sums
from nextpoint.study.model_error import CURVE_LENGTH

_WAVES = 24
Curve = tuple[str, str]
"""An observable and a condition."""


class CurveBlock(NamedTuple):
    """A block, with the names that its numbers of curves and of scales stand for."""

    block: CorrelatedBlock
    curves: Sequence[Curve]
    scales: Sequence[Hashable]


class Departures:
    """For the members with these parameter `values`, whose `predictions` the blocks read. All times are finite."""

    def __init__(
        self, sizes: ErrorSizes, measured: Sequence[CurveBlock], values: Floats, predictions: Floats, seed: int
    ) -> None:
        self._values, self._seed = values, seed
        self._lengths = sizes.value(CURVE_LENGTH, values)
        self._typical: dict[Hashable, Floats] = {}
        self._pulls: dict[Curve, tuple[Floats, Floats]] = {}
        with np.errstate(all="ignore"):
            for own in measured:
                self._condition_on(own, predictions)

    def _condition_on(self, measured: CurveBlock, predictions: Floats) -> None:
        block, rng, members = measured.block, np.random.default_rng(self._seed), len(self._values)
        cells = len(block.cells.row)
        times, curves = block.labels.time[:cells], block.labels.curve[:cells]
        by_curve = {measured.curves[number]: np.flatnonzero(curves == number) for number in np.unique(curves)}
        pulls, typical = np.empty((cells, members)), np.empty((len(measured.scales), members))
        for curve, own in by_curve.items():
            pulls[own] = self._prior_draw(curve, times[own], np.arange(members))
        for rows in blocks(members, block.cost, 4_000_000):
            found = block.expectations(self._values[rows], predictions[rows], smooth=True)
            series, sds = block.state_space(self._values[rows], found), found.curve_sds[:cells]
            drawn = found.expected[:cells] + sds * pulls[:, rows] + series.draw_without_smooth(rng)
            data = np.concatenate([[block.cells.value[:, None] - drawn], found.unknown_shapes])
            innovations = series.filter(data, keep_gains=True)
            misses, _ = without_unknowns(innovations.misses, innovations.variances)
            pulls[:, rows], typical[:, rows] = sds * series.solve(misses, innovations), found.typical
        self._pulls |= {curve: (times[own], np.nan_to_num(pulls[own])) for curve, own in by_curve.items()}
        self._typical |= dict(zip(measured.scales, np.nan_to_num(typical), strict=True))

    def _prior_draw(self, curve: Curve, times: Floats, members: Ints) -> Floats:
        """Returns (times, members). The spectrum is Student's t with 3 degrees of freedom, in units of 1 / length."""
        rng = np.random.default_rng([self._seed, zlib.crc32(repr(curve).encode())])
        shape = _WAVES, len(self._values)
        # Frequencies are spread as a Cauchy distribution and then weighted, so that every draw has some high ones.
        angles = np.pi / 2 * (np.arange(_WAVES)[:, None] + rng.random(shape)) / _WAVES
        heights = np.cos(angles) * np.sqrt(2 / _WAVES) * rng.rayleigh(size=shape)
        frequencies, phases = 3**0.5 * np.tan(angles) / self._lengths, rng.uniform(0, 2 * np.pi, shape)
        waves, moments = np.stack([heights, frequencies, phases], axis=1).astype(np.float32), times.astype(np.float32)
        drawn = np.zeros((len(times), len(members)), dtype=np.float32)
        for height, frequency, phase in waves[:, :, members]:
            drawn += height * np.cos(moments[:, None] * frequency + phase)
        return drawn

    def standard(self, curve: Curve, times: Floats, members: Ints) -> Floats:
        """Returns the departure in units of its SD before any data, (times, members)."""
        drawn = self._prior_draw(curve, times, members).astype(float)
        if curve not in self._pulls:
            return drawn
        measured, pulls = self._pulls[curve]
        return drawn + matern_sums(times, measured, pulls[:, members], self._lengths[members])

    def typical(self, scale: Hashable, members: Ints) -> Floats:
        """Returns each member's typical signal on this scale, which is 0 if nothing was measured on it."""
        return self._typical[scale][members] if scale in self._typical else np.zeros(len(members))
