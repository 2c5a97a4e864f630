"""A step in one dynamic parameter, which wraps round its range. The longest is as good as a redraw from the prior."""

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.samplers.moves.move import Move


class OneParameter(Move):
    sizes = 4.0 ** -np.arange(5)

    def propose(self, shares: Floats, sizes: Floats, betas: Floats) -> tuple[Floats, Floats]:
        proposed, columns = shares.copy(), self._rng.choice(self._past.target.dynamic, len(shares))
        proposed[np.arange(len(shares)), columns] += sizes * self._rng.standard_normal(len(shares))
        return proposed % 1, np.zeros(len(shares))
