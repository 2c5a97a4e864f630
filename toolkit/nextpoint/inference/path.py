"""A path of distributions from one that is easy to draw from, at β = 0, to the posterior, at β = 1.

    log p_β = (1 - β) log start + β (log prior + log likelihood)

That is the geometric path of Neal (Stat Comput 11:125, 2001).
"""

from dataclasses import dataclass

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.grid import log_prior
from nextpoint.inference.likelihood import Likelihood
from nextpoint.inference.mixture import Mixture
from nextpoint.inference.problem import Members


@dataclass(frozen=True)
class TemperingPath:
    """Starts at the prior, or at the posterior given `earlier` data, or at a `reference` mixture."""

    likelihood: Likelihood
    earlier: Likelihood | None = None
    reference: Mixture | None = None

    def _ends(self, members: Members, known_columns: int | None) -> tuple[Floats, Floats]:
        prior = log_prior(members.latent)
        start = self.reference.log_density(members.latent) if self.reference else prior
        if self.earlier:
            start = start + self.earlier(members.values, members.predictions, known_columns)
        return start, prior + self.likelihood(members.values, members.predictions, known_columns)

    def gain(self, members: Members) -> Floats:
        """How much each member's log density grows per unit of β."""
        start, end = self._ends(members, None)
        return end - np.where(np.isfinite(end), start, 0.0)

    def slopes(self, members: Members, beta: float) -> tuple[Floats, Floats]:
        """Roughly the gradient of the log density: directly over the latent coordinates, and over the predictions."""
        direct, pull = -members.latent, beta * self.likelihood.slope(members.values, members.predictions)
        if self.reference and beta < 1:
            direct = beta * direct + (1 - beta) * self.reference.slope(members.latent)
        if self.earlier and beta < 1:
            pull += (1 - beta) * self.earlier.slope(members.values, members.predictions)
        return direct, pull

    def log_density(self, members: Members, beta: float, known_columns: int | None = None) -> Floats:
        """Unnormalised; an upper bound, if only the first columns of the predictions are known."""
        start, end = self._ends(members, known_columns)
        return end if beta == 1 else beta * end + (1 - beta) * start
