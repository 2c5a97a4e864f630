"""Metropolis-Hastings sweeps over all members."""

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.kernels.proposals import KINDS, CrossProposer, MoveWeights
from nextpoint.inference.kernels.screening import Screen
from nextpoint.inference.path import TemperingPath
from nextpoint.inference.problem import InverseProblem, Members, SimulationBudget

_TRAINING_STEPS = 1500
_SLOW_SWEEPS = 4
_SLOW_GAIN = 0.15
_SCREENED_SHARE = 0.9
_MOST_EMULATED_COLUMNS = 2000


class Metropolis:
    def __init__(self, problem: InverseProblem, budget: SimulationBudget, rng: np.random.Generator) -> None:
        self._problem, self._budget, self._rng = problem, budget, rng
        self._moves, self._screened_moves = MoveWeights(KINDS), MoveWeights(2)
        self._dynamic = problem.dynamic
        useful = problem.width <= _MOST_EMULATED_COLUMNS and self._dynamic.any()
        self._screen = Screen(problem, rng) if useful else None
        self.emulator = self._screen.emulator if self._screen else None
        self._sweeps = 0

    def cost(self, members: int) -> int:
        return members

    def learn(self, members: Members) -> None:
        if self.emulator:
            self.emulator.remember(members.latent[:, self._dynamic], members.predictions)

    def prepare(self, members: Members) -> None:
        """Call after each resampling."""
        self._sweeps = 0
        self._fit(members, train=self.emulator is not None and (self.emulator.trained or self.emulator.inherited))

    @property
    def _screening(self) -> bool:
        return self.emulator is not None and self.emulator.trained

    def _fit(self, members: Members, *, train: bool) -> None:
        self._proposer = CrossProposer(members.latent, self._rng)
        if self.emulator and train:
            steps = int(_TRAINING_STEPS * min(len(members) / 1024, 2) * (1 if self._screening else 1.5)) + 50
            self.emulator.train(members.latent[:, self._dynamic], members.predictions, steps)

    def sweep(self, members: Members, path: TemperingPath, beta: float) -> None:
        # Where plain moves mix at once, an emulator would cost more than it saves.
        wanted = not self._screening and self._screened_moves.gains[0] < _SLOW_GAIN
        if self._sweeps.bit_count() == 1 and (self._sweeps >= _SLOW_SWEEPS or wanted):
            self._fit(members, train=True)
        self._sweeps += 1
        rng, rows = self._rng, np.arange(len(members))
        kinds = rng.choice(KINDS, len(members), p=self._moves.shares())
        screened = rng.random(len(members)) < self._screened_share()
        latent, log_ratio = self._proposer.propose(members.latent, kinds, rows)
        if self._screen and screened.any():
            walked = self._screen.walk(members[screened], rows[screened], self._proposer, path, beta)
            latent[screened], log_ratio[screened] = walked
        needed = path.log_density(members, beta) - log_ratio - rng.standard_exponential(len(members))
        proposed, accepted = self._try(members, latent, needed, path, beta)
        gains = np.zeros(len(members))
        gains[accepted] = self._proposer.travelled(members.latent[accepted], latent[accepted])
        self._moves.record(kinds[~screened], gains[~screened])
        self._screened_moves.record(screened.astype(int), gains)
        members[accepted] = proposed[accepted]
        self._move_noise(members, path, beta)

    def _screened_share(self) -> float:
        if not self._screening:
            return 0.0
        plain, screened = self._screened_moves.gains
        # Some plain moves always remain, to free members from places that the emulator has wrong.
        return _SCREENED_SHARE if screened == 0 or screened > plain else 0.1

    def _try(
        self, members: Members, latent: Floats, needed: Floats, path: TemperingPath, beta: float
    ) -> tuple[Members, Ints]:
        """Simulates stage by stage, and drops a proposal once the rest could not lift it to the density `needed`."""
        values = self._problem.grid.at_latent(latent)
        moved = (values != members.values)[:, self._dynamic].any(axis=1)
        proposed = Members(latent, values, np.where(moved[:, None], np.nan, members.predictions))
        alive, simulated = np.flatnonzero(moved), np.empty(0, dtype=int)
        for stage in self._problem.stages:
            alive = alive[path.log_density(proposed[alive], beta, stage.columns.start) > needed[alive]]
            simulated = simulated if stage.columns.start else alive
            proposed.predictions[alive, stage.columns] = stage.predict(values[alive])
        self._budget.spent += len(simulated)
        self.learn(proposed[simulated])
        alive = np.concatenate([alive, np.flatnonzero(~moved)])
        return proposed, alive[path.log_density(proposed[alive], beta) > needed[alive]]

    def _move_noise(self, members: Members, path: TemperingPath, beta: float) -> None:
        """Unknown noise levels need no simulation, so they take extra steps."""
        if not self._problem.noise_only:
            return
        rng, density = self._rng, path.log_density(members, beta)
        for column in self._problem.noise_only * 2:
            trial = Members(members.latent.copy(), members.values.copy(), members.predictions)
            trial.latent[:, column] += rng.standard_normal(len(members)) * 10 ** rng.uniform(-2.5, 0, len(members))
            trial.values[:, column] = self._problem.grid.axes[column].at_latent(trial.latent[:, column])
            new = path.log_density(trial, beta)
            taken = new + rng.standard_exponential(len(members)) > density
            members[taken], density[taken] = trial[taken], new[taken]
