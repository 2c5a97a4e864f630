"""Readings on a scale on which their errors are about normal, with one covariance for all members."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from nextpoint.arrays import Floats, Ints
from nextpoint.design.belief import PAPER_NOISE_VARIANCE
from nextpoint.design.space import DesignSpace
from nextpoint.inference.predictive import PosteriorPredictive
from nextpoint.inference.weights import thinned

# No reading is better than this share of the signal's spread. Beyond that, solver error would pass for information.
_FINEST = 1e-6
# Noise that grows by a smaller power of the signal counts as constant.
_LEAST_POWER, _MOST_POWER = 0.15, 0.99
_MEMBERS_FOR_POWERS = 512


@dataclass(frozen=True)
class ScaledReadings:
    """`signals` and `sds` are (members, columns), and `usual_sds` are the geometric means over the members.

    `individual_offsets` are those of a new individual, in units of the usual SDs. They are weighted, so that the
    product of two columns is their covariance.
    """

    signals: Floats
    sds: Floats
    usual_sds: Floats
    individual_offsets: Floats


def on_noise_scale(space: DesignSpace, predictive: PosteriorPredictive, columns: Ints) -> tuple[Floats, Floats]:
    """Returns the signals and their SDs, (members, columns), as logarithms where the noise model takes those."""
    signals, sds = predictive.signals[:, columns], predictive.sds[:, columns]
    if space.study.settings.likelihood == "paper":
        return np.nan_to_num(signals), np.full(signals.shape, PAPER_NOISE_VARIANCE**0.5)
    return to_noise_scale(predictive, columns, signals), np.nan_to_num(sds, nan=PAPER_NOISE_VARIANCE**0.5)


def to_noise_scale(predictive: PosteriorPredictive, columns: Ints, signals: Floats) -> Floats:
    """On a log scale, a signal that has all but vanished counts as a small share of the column's largest."""
    log_units, signals = np.array([predictive.models[column].log_unit for column in columns]), np.nan_to_num(signals)
    if (logs := log_units > 0).any():
        floors = 1e-12 * np.nan_to_num(predictive.upper[columns[logs]]).clip(1e-200)
        signals[:, logs] = np.log(np.maximum(signals[:, logs], floors)) / log_units[logs]
    return signals


def scaled_readings(space: DesignSpace, predictive: PosteriorPredictive, columns: Ints) -> ScaledReadings:
    """Where the SD grows as a power of the signal, the Box-Cox transform takes that out."""
    (signals, sds), weights = on_noise_scale(space, predictive, columns), predictive.weights
    individual_offsets = predictive.individual_offsets[:, columns]
    is_linear = np.array([not predictive.models[column].log_unit for column in columns])
    if (varying := is_linear & (np.ptp(sds, axis=0) > 0)).any():
        own, own_sds = signals[:, varying], sds[:, varying].clip(1e-150)
        read = own + individual_offsets[:, varying] if len(individual_offsets) else own
        some, shares = thinned(weights, _MEMBERS_FOR_POWERS)
        changes_sign = (read.min(axis=0) < 0) & (read.max(axis=0) > 0)
        powers = _noise_powers(read[some], own_sds[some], shares) * ~changes_sign
        # Near 0 the noise keeps its floor, and so the scale stays linear there.
        floors = np.exp(shares @ np.log(own_sds[some])) * 1e-3 + 1e-300
        slopes = np.exp(-powers * np.log(np.maximum(np.abs(own), floors)))
        slopes_as_read = np.maximum(np.abs(read), floors) ** -powers if len(individual_offsets) else slopes
        signals[:, varying], sds[:, varying] = own * slopes / (1 - powers), own_sds * slopes_as_read
        if len(individual_offsets):
            individual_offsets[:, varying] = (read * slopes_as_read - own * slopes) / (1 - powers)
    sds = np.maximum(sds, _FINEST * np.sqrt(weights @ (signals - weights @ signals) ** 2) + 1e-150)
    if len(individual_offsets):
        individual_offsets = (individual_offsets - weights @ individual_offsets) * np.sqrt(weights)[:, None]
        sds = np.maximum(sds, 10 * _FINEST * np.linalg.norm(individual_offsets, axis=0))
    usual_sds = np.exp(weights @ np.log(sds))
    return ScaledReadings(signals, sds, usual_sds, individual_offsets / usual_sds)


def _noise_powers(signals: Floats, sds: Floats, weights: Floats) -> Floats:
    log_sizes = np.log(np.maximum(np.abs(signals), 1e-3 * sds))
    log_sizes -= weights @ log_sizes
    powers = weights @ (log_sizes * np.log(sds)) / (weights @ log_sizes**2 + 1e-12)
    return np.where(powers < _LEAST_POWER, 0.0, powers.clip(max=_MOST_POWER))


@dataclass(frozen=True)
class WellErrors:
    """The errors of the readings that one well gives in these `columns`, in units of each reading's SD.

    How its individual differs from the typical one is among them, if it has `individual_offsets` as in ScaledReadings.
    """

    space: DesignSpace
    predictive: PosteriorPredictive
    columns: Ints
    individual_offsets: Floats

    @cached_property
    def covariance(self) -> Floats:
        """Only readings of one observable share an error, as in the likelihood."""
        points, shared = self.space.points_at(self.columns), np.sqrt(self.predictive.well_shares[self.columns])
        times, names = np.minimum([own.time for own in points], 1e100), np.array([own.observable for own in points])
        lasting = np.exp(-np.abs(times[:, None] - times) / self.predictive.well_duration)
        found = np.outer(shared, shared) * lasting * (names[:, None] == names) * (1 - 1e-9)
        np.fill_diagonal(found, 1.0)
        return found + self.individual_offsets.T @ self.individual_offsets

    @cached_property
    def _root(self) -> Floats | None:
        is_shared = len(self.columns) > 1 and self.predictive.well_shares[self.columns].any()
        return np.linalg.cholesky(self.covariance) if is_shared or len(self.individual_offsets) else None

    def whitened(self, array: Floats) -> Floats:
        """Returns (rows, columns) as combinations of the readings whose errors are independent, with an SD of 1."""
        return array if self._root is None else solve_triangular(self._root, array.T, lower=True, check_finite=False).T


def leading_axes(offsets: Floats, least: float, most: int) -> Floats:
    """Returns the directions, (columns, directions), along which these rows have a sum of squares above `least`."""
    rows, columns = offsets.shape
    if columns <= rows:
        squares, axes = np.linalg.eigh(offsets.T @ offsets)
    else:
        squares, by_row = np.linalg.eigh(offsets @ offsets.T)
        axes = offsets.T @ by_row / np.sqrt(squares.clip(1e-300))
    count = np.clip((squares > max(least, 1e-13 * squares[-1])).sum(), 1, most)
    return np.nan_to_num(axes[:, ::-1][:, :count]) * (squares[-1] > 0)


def with_usual_noise(space: DesignSpace, predictive: PosteriorPredictive) -> PosteriorPredictive:
    """Returns it with each fitted noise SD at its geometric mean, as a reading's information goes with its logarithm.

    The mean variance would be set by the top of the SD's range. So an observable that had never been read would seem to
    be all noise, and would never be chosen.
    """
    study, variances = space.study, predictive.noise_variance.copy()
    unknown = {own.name for own in study.varied}
    for column, point in enumerate(space.points):
        if (noise := study.noise_at(point, None)) and unknown.intersection(noise.formula.names):
            usual = np.exp(predictive.weights @ np.log(predictive.sds[:, column].clip(1e-150)))
            signals = np.nan_to_num(predictive.signals[:, column])
            with np.errstate(all="ignore"):
                variances[column] = predictive.weights @ predictive.models[column].variance(
                    signals, usual + 0 * signals
                )
    return replace(predictive, noise_variance=variances)
