"""Chains with parallel tempering (Geyer, 1991): each has a hot companion, with which it swaps states.

The companion frees a chain that is stuck in a thin part of the posterior, and shows the emulator what lies around it.
"""

from collections.abc import Sequence

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.samplers.history import CHAINS, RUNS, History
from nextpoint.inference.samplers.kernel import Kernel
from nextpoint.inference.samplers.mode_masses import ModeMasses, mode_masses
from nextpoint.inference.samplers.moves.move import Move, Past
from nextpoint.inference.target.target import Budget, Target
from nextpoint.inference.weights import floored, resample

_PAST_DRAWS, _EARLY_SWEEPS = 64, 32
_HOTTEST = 0.4
_BURN_IN, _ADAPTATIONS = 0.3, 2
# A round of fewer sweeps than this cannot afford to adapt again.
_SHORT_ROUND = 12


class Chains:
    """`start` is a past for each chain. `history` is that of the present round, and keeps `length` draws at least."""

    def __init__(
        self,
        target: Target,
        moves: Sequence[type[Move]],
        start: Floats,
        length: int,
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self._budget, self._rng, self._length = budget, rng, max(length, _PAST_DRAWS)
        self._walkers = target.walkers_at(start[:, -1].copy())[np.tile(np.arange(CHAINS), 2)]
        self._past = Past(target, np.concatenate([start, start]), rng, is_early=True)
        self._sweeps = 0
        self.kernel, self.history = Kernel(target, moves, self._walkers, budget, rng), History(self._length)

    def warm_up(self, effort: float, tuned_for: float | None = None) -> None:
        """Adapts the kernel, and runs it for so many simulations. It trains for longer if it is `tuned_for` more."""
        self._adapt(tuned_for or effort)
        self.history = History(self._length)
        self.advance(effort)

    def run_round(self, effort: float) -> None:
        """The kernel adapts during the burn-in, and is fixed for the sweeps that are kept.

        A kernel suits the places where the chains have just been, so at first it carries them out of the tails faster
        than into them. So the burn-in goes on for a while after the last adaptation.
        """
        for _ in range(_ADAPTATIONS):
            if effort > _SHORT_ROUND * self.kernel.sweep_cost or not self.history.sweeps:
                self.warm_up(_BURN_IN * effort / _ADAPTATIONS, tuned_for=effort / _ADAPTATIONS)
        self.history = History(self._length)
        self.advance((1 - _BURN_IN) * effort)

    def _adapt(self, effort: float) -> None:
        self.kernel.adapt(self._past, self._walkers, effort)
        # This gap in temperature lets about two in five swaps through.
        lower, upper = np.quantile(floored(self._walkers.log_likelihoods[:CHAINS]), [0.16, 0.84])
        self._betas = np.repeat([1.0, max(np.exp(-2.8 / (upper - lower + 1e-9)), _HOTTEST)], CHAINS)

    def advance(self, effort: float) -> None:
        walkers, gap = self._walkers, 1 - self._betas[-1]
        count = max(round(min(effort, self._budget.left) / self.kernel.sweep_cost), 2)
        for _ in self.kernel.sweeps(count, walkers, self._betas):
            cold, hot = np.split(walkers.log_likelihoods, 2)
            swapped = np.flatnonzero(hot > cold - self._rng.standard_exponential(CHAINS) / (gap + 1e-12))
            walkers[np.append(swapped, swapped + CHAINS)] = walkers[np.append(swapped + CHAINS, swapped)]
            self.history.add(walkers)
            self._budget.announce("Sampling", float(cold.max()))
        self._sweeps += count
        past = self.history.draws(_PAST_DRAWS)[0]
        self._past = Past(self._past.target, past, self._rng, is_early=self._sweeps < _EARLY_SWEEPS)

    def draws(self, length: int) -> tuple[Floats, Floats]:
        """Returns the shares and log-likelihoods of this round's chains, (chains, draws, ...)."""
        shares, log_likelihoods = self.history.draws(length)
        return shares[:CHAINS], log_likelihoods[:CHAINS]

    def weigh_modes(self, draws: Floats, log_likelihoods: Floats) -> ModeMasses:
        """Returns the masses, and moves chains out of modes that have too many."""
        masses = mode_masses(self._past, draws, log_likelihoods, int(np.clip(4 * self.history.sweeps, 128, 1024)))
        by_run = masses.weights[:, -1].reshape(RUNS, -1) + 1e-300
        chosen = np.ravel([run * len(weights) + resample(weights, len(weights)) for run, weights in enumerate(by_run)])
        self._walkers = self._walkers[np.append(chosen, chosen + CHAINS)]
        return masses
