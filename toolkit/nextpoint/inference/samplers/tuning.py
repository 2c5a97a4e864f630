"""Which moves and step sizes to favour, by the expected squared jumping distance (Pasarica and Gelman, 2010)."""

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.samplers.moves.move import GROUPS

# No move and no size is ever dropped, since walkers may yet reach places where it is the best.
_LEAST_SHARE = 0.03


class Jumps:
    """The squared jumps that one move has made, in SDs: for each group and size, and along each dynamic parameter."""

    def __init__(self, sizes: int, parameters: int) -> None:
        self._by_size, self._tries = np.zeros((2, GROUPS, sizes))
        self._by_parameter, self.sweeps = np.zeros(parameters), 0.0

    def record(self, groups: Ints, sizes: Ints, shifts: Floats) -> None:
        # No jump counts for more than a fresh draw would.
        squares = np.minimum(shifts**2, 4)
        np.add.at(self._by_size, (groups, sizes), squares.mean(axis=1))
        np.add.at(self._tries, (groups, sizes), 1)
        self._by_parameter += squares.mean(axis=0)
        self.sweeps += 1

    def fade(self) -> None:
        self._by_size, self._tries, self._by_parameter = self._by_size / 4, self._tries / 4, self._by_parameter / 4
        self.sweeps /= 4

    @property
    def speeds(self) -> Floats:
        """The mean squared jump in a sweep, along each parameter."""
        return self._by_parameter / max(self.sweeps, 1e-9) + 1e-12

    @property
    def speed(self) -> float:
        """The harmonic mean of `speeds`, which the slowest parameters decide."""
        return float(1 / np.mean(1 / self.speeds))

    def size_chances(self) -> Floats:
        mean_squares = self._by_size / (self._tries + 1e-9) + 1e-300
        # The power is low, since the walkers that are hardest to move need other sizes than most.
        merit = (mean_squares / mean_squares.max(axis=1, keepdims=True)) ** 0.7 + _LEAST_SHARE
        return merit / merit.sum(axis=1, keepdims=True)


def time_shares(jumps: list[Jumps], costs: Floats) -> Floats:
    """Divides the time among moves so as to shorten the sum of all parameters' autocorrelation times.

    Each of those is taken as 1 / speed. A move that has not been tried gets as much time as all that have.
    """
    speeds, shares = np.array([move.speeds for move in jumps]) / costs[:, None], np.ones(len(jumps))
    for _ in range(20):
        shares *= np.sqrt(speeds @ (shares @ speeds) ** -2.0)
        shares /= shares.sum()
    shares = np.where([move.sweeps > 0 for move in jumps], np.maximum(shares, _LEAST_SHARE), 1)
    return shares / shares.sum()
