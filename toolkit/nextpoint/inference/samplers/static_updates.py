"""Metropolis-within-Gibbs updates of scales, offsets and noise levels, which need no simulation.

Those that touch no reading in common are independent given the rest, so they move at once, each accepted by itself.
"""

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.target.target import Target, Walkers

# A step's size is log-uniform over these decades of the parameter's SD, since its conditional SD can be far less.
_DECADES = (-1.5, 0.5)


class StaticUpdates:
    def __init__(self, target: Target, walkers: Walkers, rng: np.random.Generator) -> None:
        self._target, self._rng, self._turn, few = target, rng, 0, walkers[::8]
        self._touched = np.zeros((target.grid.dimensions, target.likelihood.entries))
        self._groups: list[list[int]] = []
        for column in target.static:
            low, high = few.shares.copy(), few.shares.copy()
            low[:, column], high[:, column] = rng.random((2, len(few)))
            self._touched[column] = (self._terms(low, few.simulated) != self._terms(high, few.simulated)).any(axis=0)
            apart = (group for group in self._groups if not (self._touched[group] @ self._touched[column]).any())
            if (group := next(apart, None)) is None:
                self._groups.append(group := [])
            group.append(column)

    def _terms(self, shares: Floats, simulated: Floats) -> Floats:
        values = self._target.grid.at_shares(shares)
        return self._target.likelihood.terms(values, self._target.observe(values, simulated))

    def sweep(self, walkers: Walkers, betas: Floats, spread: Floats) -> None:
        terms = self._terms(walkers.shares, walkers.simulated) if self._groups else np.empty(0)
        for _ in range(min(len(self._groups), 1 + len(self._target.static) // 16)):
            self._turn += 1
            group = np.array(self._groups[self._turn % len(self._groups)])
            terms = self._update(walkers, group, terms, betas, spread)

    def _update(self, walkers: Walkers, group: Ints, terms: Floats, betas: Floats, spread: Floats) -> Floats:
        rng, shape, proposed = self._rng, (len(walkers), len(group)), walkers.shares.copy()
        steps = spread[:, group] * 10 ** rng.uniform(*_DECADES, shape) * rng.standard_normal(shape)
        proposed[:, group] = (proposed[:, group] + steps) % 1
        new_terms, touched = self._terms(proposed, walkers.simulated), self._touched[group]
        with np.errstate(invalid="ignore"):
            change = np.nan_to_num(new_terms - terms, nan=-1e300, neginf=-1e300)
        accepted = betas[:, None] * (change @ touched.T) > -rng.standard_exponential(shape)
        # Should a parameter touch a reading that it was not seen to, that walker waits for a move of another kind.
        accepted &= ~(change[:, ~touched.any(axis=0)] != 0).any(axis=1, keepdims=True)
        walkers.shares[:, group] = np.where(accepted, proposed[:, group], walkers.shares[:, group])
        terms = np.where(accepted @ touched > 0, new_terms, terms)
        walkers.log_likelihoods[:] = np.where(accepted.any(axis=1), terms.sum(axis=1), walkers.log_likelihoods)
        return terms
