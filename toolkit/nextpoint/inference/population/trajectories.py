"""Hamiltonian trajectories whose force comes from an emulator, to follow curved ridges that straight steps fall off.

Leapfrog steps are reversible and keep volume under any force, so with the solver's verdict on each end the posterior
stays exact (Rasmussen, Bayesian Statistics 7:651, 2003).
"""

import numpy as np
from scipy.special import ndtr

from nextpoint.arrays import Floats, Mask
from nextpoint.inference.grid import latent_of, log_prior
from nextpoint.inference.kernels.emulator import Emulator, NetworkState
from nextpoint.inference.population.annealing import Misfit
from nextpoint.inference.population.walkers import RUNS, Walkers
from nextpoint.inference.search.landscape import Landscape

_LEAPS = (24.0, 40.0)
_ACCEPTANCE = 0.3
_STABLE_SHARE = 0.75
_EXAMPLES = 65_536


class Trajectories:
    """The `emulator` guesses each reading's expected value from the latent coordinates. Noise levels stay put."""

    def __init__(self, landscape: Landscape, network: NetworkState, rng: np.random.Generator) -> None:
        self._landscape, self._rng, series = landscape, rng, landscape.likelihood.series
        self._moving = np.setdiff1d(np.arange(landscape.grid.dimensions), landscape.noise_only)
        self._reading, self._side, self._count = (
            np.concatenate([getattr(own, name) for own in series]) for name in ("reading", "side", "count")
        )
        labels = [landscape.labels[column] for own in series for column in own.observation.columns]
        self.emulator = Emulator(len(self._moving), labels, rng.spawn(1)[0], _EXAMPLES)
        self.emulator.inherit(network)
        self._sizes, self._leaps = np.full(RUNS, 0.25), _LEAPS[0]

    def _moments(self, values: Floats, simulated: Floats) -> list[Floats]:
        predictions = self._landscape.observe(values, simulated)
        with np.errstate(all="ignore"):
            pairs = [own.moments(values, predictions, stepped=False) for own in self._landscape.likelihood.series]
        return [np.hstack(parts) for parts in zip(*(np.broadcast_arrays(*pair) for pair in pairs), strict=True)]

    def _example(self, walkers: Walkers) -> tuple[Floats, Floats]:
        expected = self._moments(self._landscape.grid.at_shares(walkers.shares), walkers.simulated)[0]
        return latent_of(walkers.shares)[:, self._moving], np.where(np.isfinite(expected), expected, np.nan)

    def train(self, walkers: Walkers, examples: Walkers, steps: int, rate: float) -> None:
        self.emulator.remember(*self._example(examples))
        inputs, outputs = self._example(walkers)
        self.emulator.train(inputs, np.nan_to_num(outputs), steps, rate)

    def adapt(self, walkers: Walkers, past: Floats) -> None:
        """Scales each run's momenta between the spread of its `past` and the inverse of the forces there.

        The spread alone would make steps too long across a ridge, and the forces alone too short along it.
        """
        self._typical, roots = walkers[[np.argsort(walkers.fits)[len(walkers.fits) // 2]]], []
        for own in np.split(past[:: 1 + len(past) // 16], RUNS, axis=1):
            places = latent_of(own)[:, self._moving]
            precisions = self._precisions(own.reshape(len(places), -1))
            covariance = np.atleast_2d(np.cov(places.T))
            root = np.linalg.cholesky(covariance + np.diag(1e-6 * np.diag(covariance) + 1e-18))
            with np.errstate(all="ignore"):
                slopes = self.emulator.misfit(self._reading, precisions, self._side)(places)[1]
                forces = np.nan_to_num((slopes + places) @ root, posinf=0, neginf=0)
            # A few places where the emulator is far out must not decide.
            lengths = np.linalg.norm(forces, axis=1, keepdims=True) + 1e-300
            forces *= np.minimum(1, np.quantile(lengths, 0.8) / lengths)
            stiffness, axes = np.linalg.eigh(forces.T @ forces / len(forces))
            factors = stiffness.clip(1) ** (-0.25)
            roots.append(root @ axes * factors / np.sqrt(np.mean(stiffness.clip(1) * factors**2)))
        self._roots = np.array(roots)

    def tune_length(self, moved: Mask, tuning: float) -> None:
        """The longer a trajectory, the more of the emulator's error it meets."""
        self._leaps = float(np.clip(self._leaps * np.exp(tuning * (moved.mean() - _ACCEPTANCE)), *_LEAPS))

    def _precisions(self, shares: Floats) -> Floats:
        """They must not depend on anything that a trajectory moves."""
        alike, noise = self._typical[np.zeros(len(shares), int)], list(self._landscape.noise_only)
        alike.shares[:, noise] = shares[:, noise]
        sd = self._moments(self._landscape.grid.at_shares(alike.shares), alike.simulated)[1]
        return np.nan_to_num(self._count / sd**2, posinf=1e100)

    def misfit_at(self, shares: Floats) -> Misfit:
        """Over all coordinates, at these walkers' noise levels."""
        misfit = self.emulator.misfit(self._reading, self._precisions(shares), self._side)
        embedding = np.eye(shares.shape[1])[self._moving]

        def evaluate(latent: Floats) -> tuple[Floats, Floats]:
            value, slope = misfit(latent[:, self._moving])
            return value, slope @ embedding

        return evaluate

    def root_of(self, run: int) -> Floats:
        """The scale of a run's momenta, over all coordinates."""
        return np.eye(self._landscape.grid.dimensions)[:, self._moving] @ self._roots[run]

    def propose(self, shares: Floats, tuning: float) -> tuple[Floats, Floats]:
        """Where each trajectory ends, and the log of its Hastings ratio."""
        rng, start = self._rng, latent_of(shares)[:, self._moving]
        misfit = self.emulator.misfit(self._reading, self._precisions(shares), self._side)
        sizes = self._sizes.repeat(len(start) // RUNS)[:, None] * np.exp(0.5 * rng.standard_normal((len(start), 1)))

        def scaled(vectors: Floats, roots: Floats) -> Floats:
            return sizes * (vectors.reshape(RUNS, -1, start.shape[1]) @ roots).reshape(start.shape)

        momentum, end = rng.standard_normal(start.shape), start.copy()
        kinetic, turned = 0.5 * (momentum**2).sum(axis=1), self._roots.transpose(0, 2, 1)
        with np.errstate(all="ignore"):
            before, slope = misfit(start)
            for leap in range(round(self._leaps * rng.uniform(0.5, 1.5))):
                momentum -= scaled(slope + end, self._roots) * (1 if leap else 0.5)
                end += scaled(momentum, turned)
                after, slope = misfit(end)
            momentum -= 0.5 * scaled(slope + end, self._roots)
            log_ratio = kinetic - 0.5 * (momentum**2).sum(axis=1) + log_prior(end) - log_prior(start)
            stable = np.abs(log_ratio + before - after) < 1
        self._sizes *= np.exp(tuning * (stable.reshape(RUNS, -1).mean(axis=1) - _STABLE_SHARE))
        self._sizes.clip(1e-5, 0.5, out=self._sizes)
        proposed = shares.copy()
        proposed[:, self._moving] = ndtr(end)
        return proposed, log_ratio
