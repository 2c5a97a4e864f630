"""The walkers of both runs, and which move they make at each sweep."""

import math
from collections.abc import Callable

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.mixture import Mixture
from nextpoint.inference.population.jumps import jump
from nextpoint.inference.population.moves import MOVES, Archive, Move
from nextpoint.inference.population.seeding import Start
from nextpoint.inference.population.static_moves import StaticMoves
from nextpoint.inference.population.trajectories import Trajectories
from nextpoint.inference.population.walkers import RUNS, WALKERS, History, Walkers
from nextpoint.inference.population.weighing import Weighing
from nextpoint.inference.problem import SimulationBudget
from nextpoint.inference.search.landscape import Landscape

_ACCEPTANCE = 0.23
# For each sweep of trajectories.
_TRAINING_STEPS = 24
_LEAST_STRETCH = 32
_LONG_RUN = 600
_TRIAL_SWEEPS = 256
_EXAMPLE_SWEEPS = 128
_MOST_EMULATED = 2000
# Where plain moves carry walkers this far in a sweep, in variances, an emulator would cost more than it saves.
_BRISK = 0.02
# Once trajectories carry them this far, the emulator needs little more training.
_AMPLE = 0.05
# In plain steps.
_TRAJECTORY_COST = 4


class _Travel:
    """How far plain moves and trajectories have lately carried walkers in a sweep, along the slowest parameters."""

    def __init__(self, dimensions: int) -> None:
        self._distances, self._sweeps = np.zeros((2, dimensions)), np.zeros(2)

    def record(self, by_trajectory: bool, shifts: Floats) -> None:
        self._distances[int(by_trajectory)] += np.minimum(shifts**2, 4).mean(axis=0)
        self._sweeps[int(by_trajectory)] += 1

    def fade(self) -> None:
        self._distances /= 3
        self._sweeps /= 3

    @property
    def rates(self) -> Floats:
        return 1 / ((self._sweeps[:, None] + 1e-3) / (self._distances + 1e-9)).mean(axis=1)

    @property
    def trajectory_share(self) -> float:
        """Some plain moves always remain, to reach places that the emulator has wrong."""
        plain, emulated = self.rates
        fair = emulated / (emulated + _TRAJECTORY_COST * plain)
        return float(np.clip(fair, 0.05, 0.8))


class Chains:
    def __init__(self, landscape: Landscape, start: Start, members: int, rng: np.random.Generator) -> None:
        self._landscape, self._rng = landscape, rng
        self.walkers = Walkers.at(landscape, start.shares)
        self.history = History(start.guides, max(48, 2 * math.ceil(members / WALKERS)))
        self.trajectories = Trajectories(landscape, start.network, rng)
        self._static = StaticMoves(landscape, self.walkers, rng)
        self._scales = {move: np.full(RUNS, 0.5) for move in MOVES}
        self._mixtures: list[Mixture] = []
        self._jump_rate = 1.0
        self._travel = _Travel(len(landscape.dynamic))
        self._examples = [start.examples] if start.examples and start.network else []

    def weigh(self, *, last: bool = False) -> Floats:
        """Sets the shares of the modes right, and gives estimates of the log evidence with their errors.

        Annealing is dear, so it waits for a long run with a good emulator, or for the `last` estimate.
        """
        weighing = Weighing(self._landscape, self.history, self._rng)
        self._mixtures, apt = weighing.by_run, self._travel.trajectory_share > 0.2 and self.history.sweeps > _LONG_RUN
        anneals = self.trajectories.emulator.trained and (last or apt)
        return weighing.weigh(self.walkers, self.trajectories if anneals else None)

    def advance(self, sweeps: int, budget: SimulationBudget, tell: Callable[[], None]) -> None:
        """In stretches, before each of which the moves learn from the past."""
        end = self.history.sweeps + sweeps
        while (left := end - self.history.sweeps) > 0 and (budget.left > 0 or not self.history.sweeps):
            tell()
            stretch = max(_LEAST_STRETCH, self.history.sweeps // 6)
            stretch = max(min(left if left < 1.5 * stretch else stretch, budget.left // (2 * RUNS * WALKERS) + 1), 4)
            share = self._train(stretch)
            budget.allowed -= int(stretch * share * RUNS * WALKERS * budget.per_trajectory)
            archive = Archive(self.history.guides, self._landscape.dynamic)
            for sweep in range(stretch):
                if self.history.sweeps < _LEAST_STRETCH * 2 and sweep % 8 == 0:
                    archive = Archive(self.history.guides, self._landscape.dynamic)
                tried = self._sweep(archive, self._rng.random() < share)
                if sweep % math.ceil(stretch / _EXAMPLE_SWEEPS) == 0:
                    self._examples.append(tried)

    def _train(self, sweeps: int) -> float:
        """Gives the share of the coming sweeps that are to be trajectories."""
        examples, self._examples, age = self._examples, [], self.history.sweeps
        emulator, share = self.trajectories.emulator, self._travel.trajectory_share
        brisk = self._travel.rates[0] > _BRISK and not emulator.trained
        self._travel.fade()
        if not examples or brisk or self._landscape.width > _MOST_EMULATED:
            return 0.0
        # An emulator learns from its own trajectories, so at first it gets more than it has earned.
        hunger = float(np.clip(_AMPLE / (self._travel.rates[1] + 1e-9), 0.25, 1))
        share = max(share, 0.7 * min(1, _TRIAL_SWEEPS / (age + 1)))
        steps = _TRAINING_STEPS * hunger * share * sweeps / (1 + age / 1024) ** 0.5
        least, rate = 100 if emulator.trained or emulator.inherited else 700, 0.008 / (1 + age / 128) ** 0.25
        self.trajectories.train(self.walkers, Walkers.joined(examples), least + int(steps), rate)
        if emulator.trained:
            self.trajectories.adapt(self.walkers, self.history.guides)
        return share * emulator.trained

    def _sweep(self, archive: Archive, by_trajectory: bool) -> Walkers:
        """One simulation for each walker. Gives all that was tried."""
        rng, walkers, before = self._rng, self.walkers, self.walkers.shares[:, archive.dynamic]
        # Tuning dies away, so that the posterior is what remains.
        tuning = 2 / math.sqrt(1 + self.history.sweeps / 16)
        if by_trajectory:
            moved, tried = walkers.step(self._landscape, *self.trajectories.propose(walkers.shares, tuning), rng)
            self.trajectories.tune_length(moved, tuning)
        elif self._mixtures and rng.random() < min(0.03 + 5 * self._jump_rate, 0.5):
            moved, tried = walkers.step(self._landscape, *jump(self._mixtures, walkers.shares, rng), rng)
            self._jump_rate += 0.7 * (moved.mean() - self._jump_rate)
        else:
            tried = self._plain_step(list(MOVES)[rng.choice(len(MOVES), p=list(MOVES.values()))], archive, tuning)
        shifts = (walkers.shares[:, archive.dynamic] - before) / (archive.spread[:, archive.dynamic] + 1e-12)
        self._travel.record(by_trajectory, shifts)
        self._static.sweep(walkers, tuning)
        self.history.add(walkers)
        return tried

    def _plain_step(self, move: Move, archive: Archive, tuning: float) -> Walkers:
        rng, shares, scales = self._rng, self.walkers.shares, self._scales[move]
        jittered = scales.repeat(WALKERS) * np.exp(0.7 * rng.standard_normal(len(shares)))
        shift = move(archive, shares[:, archive.dynamic], jittered[:, None], rng)
        moved, tried = self.walkers.step(self._landscape, archive.shifted(shares, shift), 0.0, rng)
        scales *= np.exp(tuning * (moved.reshape(RUNS, -1).mean(axis=1) - _ACCEPTANCE))
        scales.clip(1e-6, 2, out=scales)
        return tried
