"""The bands after simulated results, from the members that there are.

Each member is weighed by the results. Where that would leave too few members, the weights take in only a power of the
likelihood, and a linear update takes in the rest (Frei and Künsch, Biometrika 100:781, 2013). That is exact for a
linear model. Where the model curves over the members that are left, the bands come out too wide.
"""

from typing import NamedTuple

import numpy as np

from nextpoint.analysis.gains.rounds import Rounds
from nextpoint.analysis.gains.targets import Targets
from nextpoint.arrays import Floats, Ints
from nextpoint.design.reading_errors import ScaledReadings, leading_axes
from nextpoint.inference.weights import effective_size, normalised, quantiles, thinned

# The members that must be left: at least so many, and so many for each direction that the readings show.
_LEAST_MEMBERS, _MEMBERS_FOR_A_DIRECTION = 120, 4
_MOST_DIRECTIONS, _FAINT = 120, 1e-3
_REGRESSED_MEMBERS = 768


class Reweighted(NamedTuple):
    """`half_widths` are (rounds, truths, targets). The weights took in these `powers` of the likelihood."""

    half_widths: Floats
    powers: Floats


def reweighted_widths(
    readings: ScaledReadings, rounds: Rounds, targets: Targets, weights: Floats, truths: Ints, *, exact: bool
) -> Reweighted:
    """The `truths` are members. If the members are the `exact` grid, a truth stays among them."""
    white = rounds.whitening(readings.individual_offsets)(
        (readings.signals - weights @ readings.signals) / readings.usual_sds
    )
    log_levels = np.log(readings.sds / readings.usual_sds)
    values, some = targets.values, thinned(weights, 512)
    orders, found = values.argsort(axis=0), []
    for counts in rounds.counts:
        scaled = white * np.sqrt(counts)
        most = int(np.clip(effective_size(weights) / _MEMBERS_FOR_A_DIRECTION, 1, _MOST_DIRECTIONS))
        signals = scaled @ leading_axes(scaled[some[0]] * np.sqrt(some[1])[:, None], _FAINT, most)
        levels = np.exp(log_levels @ counts / max(counts.sum(), 1))
        outcome = _Outcomes(signals, levels, counts.sum(), values, orders, weights, targets.levels, exact)
        ends, powers = zip(*(outcome.after(truth, number) for number, truth in enumerate(truths)), strict=True)
        found.append(([targets.half_widths(own) for own in ends], powers))
    return Reweighted(*map(np.array, zip(*found, strict=True)))


class _Outcomes:
    """Of one round. The `signals` are its principal components, whose noise has these `levels` in each member."""

    def __init__(
        self,
        signals: Floats,
        levels: Floats,
        readings: float,
        values: Floats,
        orders: Ints,
        weights: Floats,
        band_levels: list[float],
        exact: bool,
    ) -> None:
        self._signals, self._levels, self._readings, self._exact = signals, levels, readings, exact
        self._values, self._orders, self._weights, self._band_levels = values, orders, weights, band_levels
        spreads = weights @ signals**2
        needed = max(_LEAST_MEMBERS, _MEMBERS_FOR_A_DIRECTION * (spreads / (1 + spreads)).sum())
        self._needed = min(needed, 0.8 * effective_size(weights))
        self._normals = np.random.default_rng(1).standard_normal((_REGRESSED_MEMBERS, signals.shape[1]))
        with np.errstate(divide="ignore"):
            self._log_weights = np.log(weights)

    def after(self, truth: int, number: int) -> tuple[Floats, float]:
        """Returns the band's ends and median after one result of this truth, and the power that the weights took in."""
        level, prior = self._levels[truth], self._log_weights.copy()
        # Truths come in pairs with opposite noise, which halves the error of their mean.
        noise = (-1) ** number * np.random.default_rng([2, number // 2]).standard_normal(self._signals.shape[1])
        misses = self._signals - self._signals[truth] - level * noise
        squares = np.einsum("mk,mk->m", misses, misses)
        prior[truth] = prior[truth] if self._exact else -np.inf
        scatter = max(self._readings - misses.shape[1], 0) * level**2
        whole = -(squares + scatter) / (2 * self._levels**2) - self._readings * np.log(self._levels)
        if effective_size(weights := normalised(prior + whole)) >= self._needed or self._exact:
            return self._quantiles(weights), 1.0
        # So many readings also show their own noise level.
        log_likelihoods = -squares / (2 * level**2)
        power = self._highest_power(prior, log_likelihoods)
        rows, weights = thinned(normalised(prior + power * log_likelihoods), _REGRESSED_MEMBERS)
        return self._regressed(misses[rows] * (1 - power) ** 0.5 / level, self._values[rows], weights), power

    def _quantiles(self, weights: Floats) -> Floats:
        below = weights[self._orders].cumsum(axis=0)
        ranks = np.array([(below < level - 1e-12).sum(axis=0) for level in self._band_levels]).clip(
            max=len(weights) - 1
        )
        return np.take_along_axis(self._values, np.take_along_axis(self._orders, ranks, axis=0), axis=0)

    def _highest_power(self, prior: Floats, log_likelihoods: Floats) -> float:
        low, high = -30.0, 0.0
        for _ in range(8):
            middle = (low + high) / 2
            is_enough = effective_size(normalised(prior + np.exp(middle) * log_likelihoods)) >= self._needed
            low, high = (middle, high) if is_enough else (low, middle)
        return float(np.exp(low))

    def _regressed(self, misses: Floats, values: Floats, weights: Floats) -> Floats:
        """Each member's own noisy reading is moved onto the result, and its targets move along."""
        mean_miss, mean = weights @ misses, weights @ values
        misses, values, identity = misses - mean_miss, values - mean, np.eye(misses.shape[1])
        weighted = misses.T * weights
        inverse = np.linalg.inv(weighted @ misses + identity)
        slopes = inverse @ (weighted @ values)
        # A regression on few members also explains some of their chance differences.
        fitted_share = min((len(identity) - inverse.trace() + 1) / effective_size(weights), 0.75)
        rests = (values - misses @ slopes) / (1 - fitted_share) ** 0.5
        return (
            mean
            - mean_miss @ slopes
            + quantiles(rests + self._normals[: len(rests)] @ slopes, weights, self._band_levels)
        )
