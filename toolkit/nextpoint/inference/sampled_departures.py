"""Each curve's departure from the model, as a short sum of fixed shapes whose weights are sampled.

The shapes are the leading eigenfunctions of the Matérn 3/2 kernel at its usual length (a Karhunen-Loève expansion). At
any other length, each weight has the variance that the kernel gives it. The steady state has a shape of its own.
"""

import zlib
from collections.abc import Hashable, Mapping

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.departures import Curve
from nextpoint.inference.target.noise.error_sizes import ErrorSizes
from nextpoint.inference.target.noise.kalman import matern
from nextpoint.study.model_error import CURVE_LENGTH, CURVE_SHARE

_NODES, _USUAL_LENGTH = 64, 0.3
_LENGTHS = np.geomspace(0.005, 20, 80)


class Shapes:
    """So many `terms` over the times from `start` on, for this `span`. A later time is the steady state."""

    def __init__(self, start: float, span: float, terms: int, *, has_steady_state: bool) -> None:
        self._times, self._span, self._has_steady = start + span * np.linspace(0, 1, _NODES), span, has_steady_state
        gaps = np.subtract.outer(*[np.linspace(0, 1, _NODES)] * 2)
        self._shapes = np.linalg.eigh(matern(gaps / _USUAL_LENGTH))[1][:, ::-1][:, :terms] * _NODES**0.5
        variances = [(self._shapes * (matern(gaps / own) @ self._shapes)).sum(axis=0) / _NODES**2 for own in _LENGTHS]
        # What the later terms would have had goes to those that are kept.
        self._log_variances = np.log(np.array(variances) / np.sum(variances, axis=1, keepdims=True))
        self.terms = terms + has_steady_state

    def at(self, times: Floats) -> Floats:
        """Returns (times, terms)."""
        is_steady = (times > self._times[-1] + self._span)[:, None] & self._has_steady
        found = np.column_stack([np.interp(times, self._times, own) for own in self._shapes.T]) * ~is_steady
        return np.hstack([found, is_steady]) if self._has_steady else found

    def sds(self, sizes: ErrorSizes, values: Floats) -> Floats:
        """Returns the SD of each term's weight, (members, terms)."""
        places = np.log(sizes.value(CURVE_LENGTH, values) / self._span)
        logs = np.column_stack([np.interp(places, np.log(_LENGTHS), own) for own in self._log_variances.T])
        logs = np.pad(logs, ((0, 0), (0, int(self._has_steady))))
        return sizes.value(CURVE_SHARE, values)[:, None] * np.exp(logs / 2)


class SampledDepartures:
    """It answers as `Departures` does, from each member's `weights` for each measured curve, (members, terms).

    `typical` has the size of the readings on each scale.
    """

    def __init__(
        self,
        shapes: Shapes,
        sizes: ErrorSizes,
        values: Floats,
        weights: Mapping[Curve, Floats],
        typical: Mapping[Hashable, float],
    ) -> None:
        self._shapes, self._weights, self._typical = shapes, weights, typical
        self._sds, self._shares = shapes.sds(sizes, values), sizes.value(CURVE_SHARE, values)

    def standard(self, curve: Curve, times: Floats, members: Ints) -> Floats:
        if (weights := self._weights.get(curve)) is None:
            rng = np.random.default_rng(zlib.crc32(repr(curve).encode()))
            weights = self._sds * rng.standard_normal(self._sds.shape)
        return self._shapes.at(times) @ weights[members].T / self._shares[members]

    def typical(self, scale: Hashable, members: Ints) -> Floats:
        return np.full(len(members), self._typical.get(scale, 0.0))
