"""How uncertain each point would be after readings that have been planned but not yet taken."""

from functools import cached_property

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.predictive import PosteriorPredictive

# exp(-miss²) is a normal likelihood with this variance.
PAPER_NOISE_VARIANCE = 0.5
_NEARLY_EXACT = 1e-9


class Belief:
    """Shrinks members towards their mean as an ensemble square-root filter does (Whitaker and Hamill, 2002).

    That is exact for linear models with normal noise, and needs no guess at what the readings will be. A reading that
    explains the share r of its own signal explains rʲ of its j-th Hermite polynomial, so with a higher `degree`,
    curved dependences shrink too. With `exact_readings`, the planned readings count as free of noise.

    `predictive` has what readings show. `aims` are further numbers for each member, which shrink along with it.
    """

    def __init__(
        self,
        predictive: PosteriorPredictive,
        aims: Floats,
        *,
        paper: bool,
        degree: int = 1,
        exact_readings: bool = False,
    ) -> None:
        self._aims = aims
        self.predictive, self.paper, self.weights = predictive, paper, predictive.weights
        known = ~np.isnan(predictive.noise_variance) & (not paper)
        self.noise_variance = np.where(known, predictive.noise_variance, PAPER_NOISE_VARIANCE)
        self.expected: list[int] = []
        self._variance = np.nan_to_num(predictive.forgiven_variance)
        self._degree, self._exact, self._applied = degree, exact_readings, 0

    def expect_reading(self, column: int) -> None:
        self.expected.append(column)

    @cached_property
    def centre(self) -> Floats:
        return self.weights @ np.nan_to_num(self.predictive.signals)

    @property
    def variance(self) -> Floats:
        self._catch_up()
        return self._variance

    @property
    def offsets(self) -> Floats:
        """(members, columns): what is seen at each point, and then the aims."""
        self._catch_up()
        return self._offsets

    @cached_property
    def _offsets(self) -> Floats:
        offsets = np.nan_to_num(np.hstack([self.predictive.signals, self._aims]), copy=False)
        return offsets - self.weights @ offsets

    def _catch_up(self) -> None:
        for column in self.expected[self._applied :]:
            self._shrink(column)
        self._applied = len(self.expected)

    def _shrink(self, column: int) -> None:
        offsets, points = self._offsets, len(self._variance)
        if not (variance := self.weights @ offsets[:, column] ** 2) > 0:
            return
        noise = _NEARLY_EXACT * variance if self._exact else self.noise_variance[column]
        basis = self._polynomials(offsets[:, column] / variance**0.5)
        explained = (variance / (variance + noise)) ** np.arange(1, len(basis) + 1)[:, None]
        along, before = (basis * self.weights) @ offsets, self.weights @ offsets**2
        offsets -= basis.T @ (along * explained / (1 + np.sqrt(1 - explained)))
        left = 1 - (explained * along**2).sum(axis=0) / np.maximum(before, 1e-300)
        self._variance = self._variance * left[:points].clip(0, 1)

    def _polynomials(self, standard: Floats) -> Floats:
        """Orthonormal over the members, of degree 1 and up. A signal with few distinct values has fewer."""
        basis = [standard]
        for degree in range(2, self._degree + 1):
            own = standard.clip(-3, 3) ** degree
            for other in (np.ones(len(own)), *basis):
                own = own - (self.weights @ (own * other)) * other
            if (size := np.sqrt(self.weights @ own**2)) < 1e-6:
                break
            basis.append(own / size)
        return np.array(basis)
