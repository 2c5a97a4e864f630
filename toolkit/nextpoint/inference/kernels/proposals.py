"""Reversible proposals in latent space, and the choice among them.

Preconditioned Crank-Nicolson steps for t distributions follow Grumitt, Karamanis and Seljak (Inverse Problems
40:125023, 2024), and differential evolution follows ter Braak (Stat Comput 16:239, 2006).
"""

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.grid import log_prior
from nextpoint.inference.mixture import fit_mixture

# A step of 1 is a fresh draw from the whole mixture, which can change modes.
_CRANK_STEPS = np.array([1.0, 0.7, 0.4, 0.2, 0.1, 0.03])
_DIFFERENCE_STEPS = np.array([1.0, 0.2, 0.02])
_REDRAW = len(_CRANK_STEPS) + len(_DIFFERENCE_STEPS)
KINDS = _REDRAW + 1


class Proposer:
    """Shaped by `guides`, which must be other members than those that it moves, or the moves would be biased."""

    def __init__(self, guides: Floats, rng: np.random.Generator) -> None:
        self._guides, self._rng = guides, rng
        self.mixture = fit_mixture(guides, rng)

    def propose(self, latent: Floats, kinds: Ints) -> tuple[Floats, Floats]:
        """The proposals, and the log of each one's Hastings ratio."""
        proposed, log_ratio = latent.copy(), np.zeros(len(latent))
        if (rows := kinds < len(_CRANK_STEPS)).any():
            proposed[rows], log_ratio[rows] = self._crank_nicolson(latent[rows], _CRANK_STEPS[kinds[rows]])
        if (rows := (kinds >= len(_CRANK_STEPS)) & (kinds < _REDRAW)).any():
            proposed[rows] += self._differences(_DIFFERENCE_STEPS[kinds[rows] - len(_CRANK_STEPS)])
        if (rows := kinds == _REDRAW).any():
            count = int(rows.sum())
            proposed[rows, self._rng.integers(latent.shape[1], size=count)] = self._rng.standard_normal(count)
            log_ratio[rows] = log_prior(latent[rows]) - log_prior(proposed[rows])
        return proposed, log_ratio

    def _crank_nicolson(self, latent: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """Within a component drawn by its share of the density, which makes the step reversible for the mixture."""
        mixture, rng, (count, dimensions) = self.mixture, self._rng, latent.shape
        distances = mixture.distances(latent)
        before, shares = mixture.split(distances)
        fresh = steps == 1
        shares[:, fresh] = mixture.weights[:, None]
        components = mixture.draw_components(shares, rng)
        radius = np.where(fresh, 0.0, distances[components, np.arange(count)]) + mixture.freedom
        stretch = np.sqrt(radius / rng.chisquare(mixture.freedom + dimensions * ~fresh))
        kick = mixture.shaped(components, rng.standard_normal(latent.shape)) * (steps * stretch)[:, None]
        centre = mixture.means[components]
        proposed = centre + np.sqrt(1 - steps**2)[:, None] * (latent - centre) + kick
        return proposed, before - mixture.log_density(proposed)

    def _differences(self, steps: Floats) -> Floats:
        rng, (guides, dimensions) = self._rng, self._guides.shape
        first, second = self._guides[rng.integers(guides, size=(2, len(steps)))]
        chances = rng.random((len(steps), dimensions))
        moved = chances <= np.maximum(rng.choice([0.1, 0.4, 1.0], (len(steps), 1)), chances.min(axis=1, keepdims=True))
        size = steps[:, None] * 1.2 / np.sqrt(moved.sum(axis=1, keepdims=True))
        return moved * size * (first - second + 1e-6 * rng.standard_normal(first.shape))


class MoveWeights:
    """Favours the kinds of move that have lately carried members furthest per attempt, and never drops one."""

    def __init__(self, kinds: int) -> None:
        self._gains, self._tries = np.zeros(kinds), np.zeros(kinds)

    @property
    def gains(self) -> Floats:
        return self._gains / np.maximum(self._tries, 1e-9)

    def shares(self) -> Floats:
        merit = (self.gains / max(self.gains.max(), 1e-300)) ** 2 + 0.03
        return merit / merit.sum()

    def record(self, kinds: Ints, gains: Floats) -> None:
        self._gains = 0.8 * self._gains + np.bincount(kinds, gains, len(self._gains))
        self._tries = 0.8 * self._tries + np.bincount(kinds, minlength=len(self._gains))


class CrossProposer:
    """Even members are moved by what the odd ones show, and the odd ones by the even."""

    def __init__(self, latent: Floats, rng: np.random.Generator) -> None:
        self._halves = [Proposer(latent[1 - half :: 2].copy(), rng) for half in (0, 1)]
        self.mixtures = [half.mixture for half in self._halves]
        self._spread = latent.std(axis=0) + 1e-12

    def propose(self, latent: Floats, kinds: Ints, rows: Ints) -> tuple[Floats, Floats]:
        """`rows` are these members' numbers in the population."""
        proposed, log_ratio = np.empty_like(latent), np.empty(len(latent))
        for half, proposer in enumerate(self._halves):
            own = rows % 2 == half
            proposed[own], log_ratio[own] = proposer.propose(latent[own], kinds[own])
        return proposed, log_ratio

    def travelled(self, before: Floats, after: Floats) -> Floats:
        """The mean squared distance, in population SDs, with no coordinate counting for more than a full redraw."""
        return np.minimum(((after - before) / self._spread) ** 2, 4.0).mean(axis=1)
