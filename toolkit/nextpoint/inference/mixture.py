"""Mixtures of Student's t distributions, fitted to members in order to propose moves."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nextpoint.arrays import Floats, Ints

_FITTED_POINTS = 2048


@dataclass(frozen=True)
class Mixture:
    """`weights` (k,), `means` (k, d) and the Cholesky factors `roots` (k, d, d) of the scale matrices."""

    weights: Floats
    means: Floats
    roots: Floats

    @property
    def freedom(self) -> float:
        """Tails heavy enough to be safe, but not so heavy that the radius wanders in many dimensions."""
        return max(5.0, float(self.means.shape[1]))

    @cached_property
    def _whiteners(self) -> Floats:
        return np.linalg.inv(self.roots).transpose(0, 2, 1)

    @cached_property
    def _log_scales(self) -> Floats:
        freedom, dimensions = self.freedom, self.means.shape[1]
        constant = math.lgamma((freedom + dimensions) / 2) - math.lgamma(freedom / 2)
        volumes = np.log(np.einsum("kii->ki", self.roots)).sum(axis=1) + dimensions / 2 * math.log(freedom * math.pi)
        return np.log(self.weights) + constant - volumes

    def distances(self, points: Floats) -> Floats:
        """Squared Mahalanobis distances, (components, points)."""
        white = (points - self.means[:, None]) @ self._whiteners
        return np.einsum("kij,kij->ki", white, white)

    def split(self, distances: Floats) -> tuple[Floats, Floats]:
        """The log density at each point, and each component's share of it."""
        logs = self._log_scales[:, None] - (self.freedom + self.means.shape[1]) / 2 * np.log1p(distances / self.freedom)
        parts = np.exp(logs - (top := logs.max(axis=0)))
        return top + np.log(total := parts.sum(axis=0)), parts / total

    def log_density(self, points: Floats) -> Floats:
        return self.split(self.distances(points))[0]

    def draw_components(self, shares: Floats, rng: np.random.Generator) -> Ints:
        return (shares.cumsum(axis=0) < rng.random(shares.shape[1])).sum(axis=0).clip(max=len(shares) - 1)

    def slope(self, points: Floats) -> Floats:
        """The gradient of the log density."""
        distances = self.distances(points)
        pull = self.split(distances)[1] * (self.freedom + points.shape[1]) / (self.freedom + distances)
        precisions = self._whiteners @ self._whiteners.transpose(0, 2, 1)
        return -np.einsum("ki,kij->ij", pull, (points - self.means[:, None]) @ precisions)

    def shaped(self, components: Ints, white: Floats) -> Floats:
        result = np.empty_like(white)
        for component, root in enumerate(self.roots):
            rows = components == component
            result[rows] = white[rows] @ root.T
        return result

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        components = rng.choice(len(self.weights), count, p=self.weights)
        stretch = np.sqrt(self.freedom / rng.chisquare(self.freedom, (count, 1)))
        return self.means[components] + stretch * self.shaped(
            components, rng.standard_normal((count, self.means.shape[1]))
        )

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        weights = np.concatenate([(1 - share) * self.weights, share * other.weights])
        return Mixture(weights, np.concatenate([self.means, other.means]), np.concatenate([self.roots, other.roots]))


def fit_mixture(points: Floats, rng: np.random.Generator, most: int = 12) -> Mixture:
    """Doubles the number of components for as long as that predicts held-out points better."""
    points = points[rng.permutation(len(points))[:_FITTED_POINTS]]
    # Copies of one member must not be on both sides of the test.
    _, family = np.unique(points @ rng.standard_normal(points.shape[1]), return_inverse=True)
    held_out = rng.permutation(family.max() + 1)[family] % 4 == 0
    best = _refined(points, np.ones((1, len(points))), 2)
    if family.max() < 16:
        return best
    score = _refined(points[~held_out], np.ones((1, (~held_out).sum())), 2).log_density(points[held_out]).mean()
    count = 2
    while count <= most:
        trial = _refined(points[~held_out], _first_shares(points[~held_out], count, rng), 12)
        if (trial_score := trial.log_density(points[held_out]).mean()) > score + 0.02:
            best, score = trial, trial_score
        elif count > 2:
            break
        count = 12 if count == 8 else 2 * count
    return _refined(points, best.split(best.distances(points))[1], 3)


def quick_mixture(points: Floats, rng: np.random.Generator) -> Mixture:
    """With as many components as the points can bear."""
    points = points[rng.permutation(len(points))[: _FITTED_POINTS // 2]]
    count = int(np.clip(len(points) // (12 * points.shape[1]), 1, 8))
    return _refined(points, _first_shares(points, count, rng), 5)


def _first_shares(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """k-means++ seeding (Arthur and Vassilvitskii, 2007)."""
    distances = [((points - points[rng.integers(len(points))]) ** 2).sum(axis=1)]
    while len(distances) < count and (nearest := np.min(distances, axis=0)).sum() > 0:
        distances.append(((points - points[rng.choice(len(points), p=nearest / nearest.sum())]) ** 2).sum(axis=1))
    return (np.argmin(distances, axis=0) == np.arange(len(distances))[:, None]).astype(float)


def _refined(points: Floats, shares: Floats, rounds: int) -> Mixture:
    """Expectation maximisation for t components (Peel and McLachlan, 2000), from each one's share of each point."""
    dimensions = points.shape[1]
    floor = 1e-8 * points.var(axis=0) + 1e-16
    pull = np.ones_like(shares)
    for _ in range(rounds):
        kept = shares.sum(axis=1) >= min(4.0, shares.sum(axis=1).max())
        shares, pull = shares[kept], pull[kept]
        sizes, strength = shares.sum(axis=1), shares * pull
        means = strength @ points / strength.sum(axis=1, keepdims=True)
        offsets = (points - means[:, None]) * np.sqrt(strength)[:, :, None]
        scales = offsets.transpose(0, 2, 1) @ offsets / sizes[:, None, None]
        # Few points in many dimensions show correlations that are not there.
        shrink = np.minimum(1.0, (dimensions / sizes) ** 2 + 1e-6)[:, None, None]
        spread = np.einsum("kii->ki", scales)[:, None] * np.eye(dimensions)
        roots = np.linalg.cholesky((1 - shrink) * scales + shrink * spread + np.diag(floor))
        mixture = Mixture(sizes / sizes.sum(), means, roots)
        distances = mixture.distances(points)
        shares, pull = mixture.split(distances)[1], (mixture.freedom + dimensions) / (mixture.freedom + distances)
    return mixture
