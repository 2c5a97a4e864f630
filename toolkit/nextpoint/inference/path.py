"""A path of distributions from one that is easy to draw from, at heat 0, to the posterior, at heat 1."""

from dataclasses import dataclass

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.grid import log_prior
from nextpoint.inference.likelihood import Likelihood
from nextpoint.inference.mixture import Mixture
from nextpoint.inference.problem import Members


@dataclass(frozen=True)
class Path:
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
        """How much each member's log density grows per unit of heat."""
        start, end = self._ends(members, None)
        return end - np.where(np.isfinite(end), start, 0.0)

    def slopes(self, members: Members, heat: float) -> tuple[Floats, Floats]:
        """Roughly the gradient of the log density: directly over the latent coordinates, and over the predictions."""
        direct, pull = -members.latent, heat * self.likelihood.slope(members.values, members.predictions)
        if self.reference and heat < 1:
            direct = heat * direct + (1 - heat) * self.reference.slope(members.latent)
        if self.earlier and heat < 1:
            pull += (1 - heat) * self.earlier.slope(members.values, members.predictions)
        return direct, pull

    def log_density(self, members: Members, heat: float, known_columns: int | None = None) -> Floats:
        """Unnormalised; an upper bound, if only the first columns of the predictions are known."""
        start, end = self._ends(members, known_columns)
        return end if heat == 1 else heat * end + (1 - heat) * start
