"""The posterior of a few individuals, as one density that importance sampling can take.

A point has the parameters' places, and then the transport's standard variables. Those are nearly independent normals,
however much or little each individual's readings tell.
"""

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.population.states import StateMaker, around_mode
from nextpoint.inference.population.tangent import Tangent
from nextpoint.inference.population.transport import Standard, Transport
from nextpoint.inference.samplers.draws import Draws
from nextpoint.inference.samplers.mixture import Mixture


class JointDensity:
    def __init__(self, tangent: Tangent) -> None:
        self._tangent, self._hierarchy = tangent, tangent.hierarchy
        self._transport, self._maker = Transport(tangent), StateMaker(tangent.hierarchy)

    def __call__(self, points: Floats) -> tuple[Floats, Draws]:
        tiers, dimensions = self._hierarchy.tiers, self._hierarchy.grid.dimensions
        places, standard = points[:, :dimensions], points[:, dimensions:]
        with np.errstate(all="ignore"):
            given = self._transport.given(values := self._maker.values_at(places))
            latents = self._transport.latents(given, Standard(standard[:, tiers.local], standard[:, tiers.upper]))
            state = self._maker.state(places, values, latents)
            log_densities = self._maker.log_posterior(state) + given.log_volumes + self._hierarchy.log_constant
        return np.where(np.isnan(log_densities), -np.inf, log_densities), self._maker.draws(state)

    def first_proposal(self, rng: np.random.Generator) -> Mixture:
        """So few individuals say little of a Variation, so that is spread over its prior."""
        grid, places = self._hierarchy.grid, around_mode(self._tangent, 256, rng).places
        is_variation = [axis.parameter.of_variation for axis in grid.axes]
        spread = np.where(is_variation, grid.latent.at_shares(rng.random(places.shape)), places)
        standard = rng.standard_normal((len(places), self._hierarchy.tiers.total))
        return Mixture.of_samples([np.hstack([part, standard]) for part in (places, spread)], np.full(2, 0.5))
