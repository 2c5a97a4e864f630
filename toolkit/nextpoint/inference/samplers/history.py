"""How walkers are laid out, and the states that they have passed through.

Each of two independent runs has chains at the posterior, and as many at a higher temperature. A group is one run's
walkers at one temperature. Arrays have a row for each walker: first the cold groups, and then the hot ones.
"""

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.target.target import Walkers

RUNS, CHAINS_IN_RUN = 2, 32
CHAINS = RUNS * CHAINS_IN_RUN
GROUPS, WALKERS = 2 * RUNS, 2 * CHAINS


class History:
    """Evenly spaced snapshots, of which it keeps from `capacity` to twice as many."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._stride, self.sweeps = capacity, 1, 0
        self._snapshots: list[tuple[Floats, Floats]] = []

    def add(self, walkers: Walkers) -> None:
        self.sweeps += 1
        if self.sweeps % self._stride == 0:
            self._snapshots.append((walkers.shares.copy(), walkers.log_likelihoods.copy()))
        if len(self._snapshots) == 2 * self._capacity:
            self._snapshots, self._stride = self._snapshots[1::2], 2 * self._stride

    def draws(self, length: int) -> tuple[Floats, Floats]:
        """Returns up to so many evenly spaced shares and log-likelihoods, as (walkers, draws, ...)."""
        chosen = np.unique(np.linspace(0, len(self._snapshots) - 1, length).round().astype(int))
        shares, log_likelihoods = zip(*(self._snapshots[index] for index in chosen), strict=True)
        return np.stack(shares, axis=1), np.stack(log_likelihoods, axis=1)
