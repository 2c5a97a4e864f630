"""Hamiltonian trajectories whose force comes from an emulator, to follow curved ridges that straight steps fall off.

Leapfrog steps are reversible and keep volume under any force. Since the solver judges each trajectory's end, the
posterior stays exact (Rasmussen, Bayesian Statistics 7:651, 2003). Noise levels stay put.
"""

import numpy as np
from scipy.special import ndtr

from nextpoint.arrays import Floats
from nextpoint.inference.samplers.moves.emulator import Emulator
from nextpoint.inference.samplers.moves.move import Move, Past
from nextpoint.inference.target.grid import latent_of, log_prior
from nextpoint.inference.target.target import Walkers

_LEAST_LEAPS, _MOST_LEAPS = 32, 96


class Hamiltonian(Move):
    sizes = 0.5 * 0.6 ** np.arange(10)

    def __init__(self, past: Past, emulator: Emulator, walkers: Walkers) -> None:
        super().__init__(past)
        self._emulator, self._typical = emulator, walkers[[np.argsort(walkers.log_likelihoods)[len(walkers) // 2]]]
        self._roots = np.array([self._metric_root(draws[:: 1 + len(draws) // 1024]) for draws in past.by_group])
        # The costlier a simulation, the further a trajectory should go before it asks for one.
        leap_cost = emulator.milliseconds / past.target.milliseconds
        self._leaps = float(np.clip(0.5 / leap_cost, _LEAST_LEAPS, _MOST_LEAPS))
        self.computing = self._leaps * leap_cost

    def _metric_root(self, shares: Floats) -> Floats:
        """Scales the momenta between the spread of these draws and the inverse of the forces on them.

        The spread alone would make steps too long across a ridge, and the forces alone too short along it.
        """
        latent = latent_of(shares)[:, self._emulator.inputs]
        covariance = np.atleast_2d(np.cov(latent.T))
        root = np.linalg.cholesky(covariance + np.diag(1e-6 * np.diag(covariance) + 1e-18))
        with np.errstate(all="ignore"):
            gradient = self._emulator.misfit_gradient(self._precisions(shares))(latent)
            forces = np.nan_to_num((gradient + latent) @ root, posinf=0, neginf=0)
        # A few places where the emulator is far out must not decide.
        lengths = np.linalg.norm(forces, axis=1, keepdims=True) + 1e-300
        forces *= np.minimum(1, np.quantile(lengths, 0.8) / lengths)
        stiffness, axes = np.linalg.eigh(forces.T @ forces / len(forces))
        factors = stiffness.clip(1) ** -0.25
        return root @ axes * factors / np.sqrt(np.mean(stiffness.clip(1) * factors**2))

    def _precisions(self, shares: Floats) -> Floats:
        """They are a typical walker's at these noise levels, as they must not depend on what a trajectory moves."""
        typical, noise = self._typical[np.zeros(len(shares), int)], list(self._past.target.noise_only)
        typical.shares[:, noise] = shares[:, noise]
        return self._emulator.precisions(typical)

    def propose(self, shares: Floats, sizes: Floats, betas: Floats) -> tuple[Floats, Floats]:
        rng, start = self._rng, latent_of(shares)[:, self._emulator.inputs]
        gradient = self._emulator.misfit_gradient(betas[:, None] * self._precisions(shares))
        steps, roots = (sizes * rng.uniform(0.75, 1.3, len(sizes)))[:, None], self._roots
        transposed, momentum, end = roots.transpose(0, 2, 1).copy(), rng.standard_normal(start.shape), start.copy()

        def times(vectors: Floats, matrices: Floats) -> Floats:
            return steps * (vectors.reshape(len(matrices), -1, start.shape[1]) @ matrices).reshape(start.shape)

        before = log_prior(start) + log_prior(momentum)
        with np.errstate(all="ignore"):
            for leap in range(round(self._leaps * rng.uniform(0.5, 1.5))):
                momentum -= times(gradient(end) + end, roots) * (1 if leap else 0.5)
                end += times(momentum, transposed)
            momentum -= 0.5 * times(gradient(end) + end, roots)
            log_ratio = log_prior(end) + log_prior(momentum) - before
        proposed = shares.copy()
        proposed[:, self._emulator.inputs] = ndtr(end)
        return proposed, log_ratio
