"""Jumps between modes: fresh draws from a mixture that is fitted to a run's past."""

import numpy as np
from scipy.special import ndtr

from nextpoint.arrays import Floats
from nextpoint.inference.grid import latent_of, log_prior
from nextpoint.inference.mixture import Mixture


def jump(mixtures: list[Mixture], shares: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """With a mixture for each run. Gives the proposals, and the log of each one's Hastings ratio."""
    proposed, log_ratio = np.empty_like(shares), np.empty(len(shares))
    for rows, mixture in zip(np.split(np.arange(len(shares)), len(mixtures)), mixtures, strict=True):
        old, new = latent_of(shares[rows]), mixture.sample(len(rows), rng)
        proposed[rows] = ndtr(new)
        log_ratio[rows] = mixture.log_density(old) - log_prior(old) - mixture.log_density(new) + log_prior(new)
    return proposed, log_ratio
