"""Griddy-Gibbs sweeps (Ritter and Tanner, JASA 87:861, 1992), as in section 7 of the paper."""

import numpy as np
from scipy.special import ndtr, ndtri

from nextpoint.arrays import Floats
from nextpoint.inference.grid import log_prior
from nextpoint.inference.kernels.emulator import Emulator
from nextpoint.inference.path import TemperingPath
from nextpoint.inference.problem import InverseProblem, Members, SimulationBudget

_WHOLE_AXIS = 64
_WINDOW = 8


class GriddyGibbs:
    """Redraws one coordinate at a time from its conditional distribution.

    That is over all its levels where they are few. Where they are many, it is over an evenly spaced window that holds
    the current level at a random place, which leaves the posterior just as invariant.
    """

    emulator: Emulator | None = None

    def __init__(self, problem: InverseProblem, budget: SimulationBudget, rng: np.random.Generator) -> None:
        self._problem, self._budget, self._rng = problem, budget, rng
        self._choices = [axis.levels if axis.levels <= _WHOLE_AXIS else _WINDOW for axis in problem.grid.axes]

    def cost(self, members: int) -> int:
        return members * sum(choices - 1 for choices in self._choices)

    def learn(self, members: Members) -> None:
        """Each redraw stands on its own, so there is nothing to learn."""

    def prepare(self, members: Members) -> None:
        self._spread = ndtr(members.latent).std(axis=0) + 1e-9

    def sweep(self, members: Members, path: TemperingPath, beta: float) -> None:
        for column in self._rng.permutation(len(self._choices)):
            self._redraw(members, int(column), path, beta)

    def _redraw(self, members: Members, column: int, path: TemperingPath, beta: float) -> None:
        rng, count, choices = self._rng, len(members), self._choices[column]
        shares, start = ndtr(members.latent[:, column]), members.latent.copy()
        spacing = np.full(count, 1 / choices)
        if choices != self._problem.grid.axes[column].levels:
            spacing = np.minimum(spacing, self._spread[column] * 10 ** rng.uniform(-1.5, 0.3, count))
        own_place = rng.integers(choices, size=count)

        # The largest log weight plus Gumbel noise is a draw in proportion to the weights.
        def keys(candidates: Members) -> Floats:
            return path.log_density(candidates, beta) - log_prior(candidates.latent) + rng.gumbel(size=count)

        best = keys(members)
        for step in range(1, choices):
            latent = start.copy()
            shifted = (shares + ((own_place + step) % choices - own_place) * spacing) % 1
            latent[:, column] = ndtri(shifted.clip(1e-15, 1 - 1e-15))
            candidates = self._problem.members_at(latent, self._budget)
            better = (new := keys(candidates)) > best
            members[better], best[better] = candidates[better], new[better]
