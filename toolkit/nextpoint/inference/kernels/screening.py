"""Long walks on the emulator's posterior, each of which becomes one proposal for the real solver to judge.

This is the surrogate transition method (Liu, Monte Carlo Strategies in Scientific Computing, 2001, section 9.4).
Each step of a walk is reversible, and is chosen at random from a fixed menu, so the whole walk is reversible too.
"""

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.kernels.emulator import Emulator
from nextpoint.inference.kernels.proposals import KINDS, CrossProposer, MoveWeights
from nextpoint.inference.mixture import Mixture
from nextpoint.inference.path import TemperingPath
from nextpoint.inference.problem import InverseProblem, Members

_TRAJECTORIES = 2
_LEAPS = 40
_PLAIN_STEPS = 3
_LEAP_SIZES = np.array([0.25, 0.15, 0.09, 0.05, 0.025, 0.01])


class Screen:
    def __init__(self, problem: InverseProblem, rng: np.random.Generator) -> None:
        self._problem, self._rng, self._dynamic = problem, rng, problem.dynamic
        self.emulator = Emulator(int(self._dynamic.sum()), problem.labels, rng.spawn(1)[0])
        self._plain_moves, self._leap_moves = MoveWeights(KINDS), MoveWeights(len(_LEAP_SIZES))
        self._noisy = any(series.observation.parameters for series in problem.likelihood.series)

    def walk(
        self, members: Members, rows: Ints, proposer: CrossProposer, path: TemperingPath, beta: float
    ) -> tuple[Floats, Floats]:
        """Where each walk ends, and the log Hastings ratio of taking all of it as one proposal."""
        rng, latent = self._rng, members.latent.copy()
        self._values, self._path, self._beta = members.values, path, beta
        choices = {False: self._plain_moves, True: self._leap_moves}
        shares = {leaping: moves.shares() for leaping, moves in choices.items()}
        density = first = self._density(latent)
        # The order reads the same backwards, as reversibility needs.
        for leaping in [False] * _PLAIN_STEPS + [True, *[False] * _PLAIN_STEPS] * _TRAJECTORIES:
            kinds = rng.choice(len(shares[leaping]), len(rows), p=shares[leaping])
            if leaping:
                proposed, log_ratio = self._trajectories(latent, _LEAP_SIZES[kinds], rows % 2, proposer.mixtures)
            else:
                proposed, log_ratio = proposer.propose(latent, kinds, rows)
            new = self._density(proposed)
            taken = new + log_ratio + rng.standard_exponential(len(rows)) > density
            choices[leaping].record(kinds, np.where(taken, proposer.travelled(latent, proposed), 0.0))
            latent[taken], density = proposed[taken], np.where(taken, new, density)
        return latent, first - density

    def _guess(self, latent: Floats, predictions: Floats) -> Members:
        return Members(latent, self._problem.grid.at_latent(latent) if self._noisy else self._values, predictions)

    def _density(self, latent: Floats) -> Floats:
        return self._path.log_density(self._guess(latent, self.emulator(latent[:, self._dynamic])), self._beta)

    def _force(self, latent: Floats) -> Floats:
        """Close to the gradient of the log density. It need not be exact: any force gives a valid trajectory."""
        predictions, pull_back = self.emulator.with_gradient(latent[:, self._dynamic])
        force, pull = self._path.slopes(self._guess(latent, predictions), self._beta)
        force[:, self._dynamic] += pull_back(pull)
        return np.nan_to_num(force).clip(-1e6, 1e6)

    def _trajectories(
        self, latent: Floats, sizes: Floats, halves: Ints, mixtures: list[Mixture]
    ) -> tuple[Floats, Floats]:
        """Hamiltonian trajectories (Neal, 2011), each scaled by a mixture component drawn by its share of the start."""
        rng, count = self._rng, len(latent)
        sizes = sizes[:, None] * rng.uniform(0.7, 1.3, (count, 1))
        parts, log_ratio = [], np.zeros(count)
        for half, mixture in enumerate(mixtures):
            own = np.flatnonzero(halves == half)
            components = mixture.draw_components(mixture.split(mixture.distances(latent[own]))[1], rng)
            parts += [(own[components == index], mixture, index) for index in np.unique(components)]
        roots = [(rows, self._root(mixture.roots[index])) for rows, mixture, index in parts]

        def scaled(vectors: Floats, *, transposed: bool) -> Floats:
            result = np.empty_like(vectors)
            for rows, root in roots:
                result[rows] = vectors[rows] @ (root.T if transposed else root)
            return sizes * result

        momentum, end = rng.standard_normal(latent.shape), latent.copy()
        log_ratio += 0.5 * (momentum**2).sum(axis=1)
        for leap in range(_LEAPS + 1):
            momentum += scaled(self._force(end), transposed=False) * (1 if 0 < leap < _LEAPS else 0.5)
            if leap < _LEAPS:
                end += scaled(momentum, transposed=True)
        log_ratio -= 0.5 * (momentum**2).sum(axis=1)
        for rows, mixture, index in parts:
            before, after = (mixture.split(mixture.distances(points[rows]))[1][index] for points in (latent, end))
            log_ratio[rows] += np.log(after + 1e-300) - np.log(before)
        return end, log_ratio

    def _root(self, root: Floats) -> Floats:
        """Noise levels stay put, since the force knows nothing of them."""
        return root * self._dynamic[:, None]
