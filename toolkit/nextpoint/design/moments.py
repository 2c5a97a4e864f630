"""The covariances by which several readings are scored together."""

from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Ints


class Moments(NamedTuple):
    """For one set of readings, or for many along further leading axes.

    `noise` is the covariance of their errors, (readings, readings). `totals` add that of the signals: first over all
    members, and then within each model that has one of these `chances`. `with_aims` is (readings, aims).
    """

    totals: Floats
    noise: Floats
    with_aims: Floats
    chances: Floats

    def of_sets(self, sets: Ints) -> "Moments":
        """Returns those of each set of the readings. The sets are (sets, readings in each)."""
        rows, columns = sets[:, :, None], sets[:, None, :]
        return Moments(self.totals[:, rows, columns], self.noise[rows, columns], self.with_aims[sets], self.chances)

    def given(self, known: Ints, sets: Ints) -> "Moments":
        """Returns those of each set once the `known` readings have been taken, by Schur complements."""
        found = self.of_sets(sets)
        if not len(known):
            return found
        matrices = np.concatenate([self.totals, self.noise[None]])
        across = matrices[:, known]
        slopes = np.linalg.solve(across[:, :, known], across)
        explained = np.einsum("lksi,lksj->lsij", across[:, :, sets], slopes[:, :, sets])
        with_aims = found.with_aims - (slopes[0].T @ self.with_aims[known])[sets]
        # A reading that is known already would have no variance left at all.
        floor = 1e-9 * np.eye(sets.shape[1])
        return Moments(
            found.totals - explained[:-1] + floor, found.noise - explained[-1] + floor, with_aims, self.chances
        )


def bits(totals: Floats, noise: Floats) -> Floats:
    """Returns ½ log₂ det(S + R) / det R: what the readings tell about their own signals."""
    return (np.linalg.slogdet(totals)[1] - np.linalg.slogdet(noise)[1]) / (2 * np.log(2))
