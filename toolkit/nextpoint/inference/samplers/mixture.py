"""Mixtures of Student's t distributions, fitted to members in order to propose moves."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nextpoint.arrays import Floats, Ints

_FITTED_POINTS = 1024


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

    def shaped(self, components: Ints, white: Floats) -> Floats:
        return np.einsum("ijk,ik->ij", self.roots[components], white)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        components = rng.choice(len(self.weights), count, p=self.weights)
        stretch = np.sqrt(self.freedom / rng.chisquare(self.freedom, (count, 1)))
        return self.means[components] + stretch * self.shaped(
            components, rng.standard_normal((count, self.means.shape[1]))
        )

    def joined(self, other: "Mixture") -> "Mixture":
        weights = np.append(self.weights, other.weights) / 2
        return Mixture(weights, np.vstack([self.means, other.means]), np.vstack([self.roots, other.roots]))


def fit_mixture(points: Floats, rng: np.random.Generator) -> Mixture:
    """With as many components as the points can bear, and always enough to tell a few modes apart."""
    points = points[rng.permutation(len(points))[: max(_FITTED_POINTS, 40 * points.shape[1])]]
    count = int(np.clip(len(points) // (12 * points.shape[1]), 3, 8))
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
        # Few points in many dimensions show correlations that are not there, so those of all components are mixed in.
        sds = np.sqrt(np.einsum("kii->ki", scales) + floor)
        outer = sds[:, :, None] * sds[:, None]
        pooled = np.average(scales / outer, axis=0, weights=sizes)
        pooled += min(1.0, (dimensions / len(points)) ** 2) * (np.eye(dimensions) - pooled) / 10
        shrinkage = np.minimum(1.0, (2 * dimensions / sizes) ** 2)[:, None, None]
        roots = np.linalg.cholesky((1 - shrinkage) * scales + shrinkage * pooled * outer + np.diag(floor))
        mixture = Mixture(sizes / sizes.sum(), means, roots)
        distances = mixture.distances(points)
        shares, pull = mixture.split(distances)[1], (mixture.freedom + dimensions) / (mixture.freedom + distances)
    return mixture
