"""Annealed importance weights in both directions, for posteriors too thin and curved for a mixture to overlap.

Along p_β ∝ q^(1-β) (prior × emulated likelihood)^β, a path's log weight is Σ Δβ log (p₁ / q), with the real likelihood
in place of the emulated one at the posterior's end (Neal, Stat Comput 11:125, 2001). Paths from both ends can be
bridged as single draws are (Crooks, Phys Rev E 61:2361, 2000).
"""

from collections.abc import Callable, Sequence

import numpy as np

from nextpoint.arrays import Floats, Mask
from nextpoint.inference.grid import log_prior
from nextpoint.inference.mixture import Mixture

_STAGES = 96
_LEAPS = 8
_ACCEPTANCE = 0.6

Misfit = Callable[[Floats], tuple[Floats, Floats]]
"""From latent coordinates to an emulated negative log-likelihood and its gradient."""


def annealed(
    drawn: Floats,
    sampled: Floats,
    reference: Mixture,
    misfits: Sequence[Misfit],
    root: Floats,
    rng: np.random.Generator,
) -> list[tuple[Floats, Floats]]:
    """Paths from the rows `drawn` from the reference, and back from those `sampled` from the posterior.

    For each of the two, with its own misfit, it gives the points at the posterior's end, and the log weights less the
    real log-likelihood there. `root` scales the momenta, and is 0 for coordinates that stay put.
    """
    schedule, sizes = np.linspace(0, 1, _STAGES + 1) ** 4, np.full(_STAGES + 1, 2.0)
    found: list[tuple[Floats, Floats]] = []
    for start, misfit, inward in zip((drawn, sampled), misfits, (True, False), strict=True):
        latent, weights = start.copy(), np.zeros(len(start))
        with np.errstate(all="ignore"):
            for stage in range(_STAGES) if inward else reversed(range(_STAGES)):
                if inward and stage:
                    moved = _trajectory(latent, schedule[stage], sizes[stage], reference, misfit, root, rng)
                    sizes[stage + 1] = sizes[stage] * np.exp(0.5 * (moved.mean() - _ACCEPTANCE))
                gains = log_prior(latent) - misfit(latent)[0] - reference.log_density(latent)
                weights += (schedule[stage + 1] - schedule[stage]) * gains
                # The way back must take the very moves of the way in.
                if stage and not inward:
                    _trajectory(latent, schedule[stage], sizes[stage], reference, misfit, root, rng)
            ends = latent if inward else start
            found.append((ends, np.nan_to_num(weights + misfit(ends)[0], nan=-np.inf, neginf=-np.inf)))
    return found


def _trajectory(
    latent: Floats,
    beta: float,
    size: float,
    reference: Mixture,
    misfit: Misfit,
    root: Floats,
    rng: np.random.Generator,
) -> Mask:
    """One Hamiltonian move at this β, in place. Says who moved."""
    steps = size * np.exp(0.5 * rng.standard_normal((len(latent), 1)))

    def energy(place: Floats, momentum: Floats) -> Floats:
        potential = beta * (misfit(place)[0] - log_prior(place)) - (1 - beta) * reference.log_density(place)
        return potential + 0.5 * (momentum**2).sum(axis=1)

    end, momentum = latent.copy(), rng.standard_normal((len(latent), root.shape[1]))
    before = energy(end, momentum)
    for leap in range(_LEAPS):
        end += steps * (momentum @ root.T) * (1 if leap else 0.5)
        momentum += steps * (((1 - beta) * reference.slope(end) - beta * (misfit(end)[1] + end)) @ root)
    end += 0.5 * steps * (momentum @ root.T)
    moved = energy(end, momentum) - before < rng.standard_exponential(len(latent))
    latent[moved] = end[moved]
    return moved
