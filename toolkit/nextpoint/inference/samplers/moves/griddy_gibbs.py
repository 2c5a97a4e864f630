"""Griddy-Gibbs (Ritter and Tanner, JASA 87:861, 1992), as in section 7 of the paper."""

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.samplers.moves.move import Move, Past

_WHOLE_AXIS = 64
_WINDOW = 8


class GriddyGibbs(Move):
    """Redraws one parameter from its conditional distribution, as a proposal that is always accepted.

    That is over all its levels where they are few. Where they are many, it is over an evenly spaced window that holds
    the current level at a random place, which leaves the posterior just as invariant.
    """

    sizes = 2.0 ** -np.arange(6)

    def __init__(self, past: Past) -> None:
        super().__init__(past)
        self._choices = [axis.levels if axis.levels <= _WHOLE_AXIS else _WINDOW for axis in past.target.grid.axes]
        self.simulations = float(np.mean(self._choices)) + 1

    def propose(self, shares: Floats, sizes: Floats, betas: Floats) -> tuple[Floats, Floats]:
        rng, target, walkers = self._rng, self._past.target, np.arange(len(shares))
        choices = self._choices[column := int(rng.integers(len(self._choices)))]
        spacing = np.full(len(shares), 1 / choices)
        if choices != target.grid.axes[column].levels:
            spacing = np.minimum(spacing, sizes * self._past.spread[:, column])
        current, candidates = rng.integers(choices, size=len(shares)), np.tile(shares, (choices, 1, 1))
        candidates[:, :, column] = (shares[:, column] + (np.arange(choices)[:, None] - current) * spacing) % 1
        log_weights = betas * target.log_likelihoods_at(candidates.reshape(-1, shares.shape[1])).reshape(choices, -1)
        # The largest log weight plus Gumbel noise is a draw in proportion to the weights.
        chosen = (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=0)
        with np.errstate(invalid="ignore"):
            gain = np.nan_to_num(log_weights[chosen, walkers] - log_weights[current, walkers])
        # The way back from so great a gain is never taken, and the kernel would not simulate so low a ratio.
        return candidates[chosen, walkers], -np.minimum(gain, 500)
