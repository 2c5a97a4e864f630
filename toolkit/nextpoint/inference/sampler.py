"""Tempering, checked and repeated with more effort until it can be trusted or the effort is spent."""

from dataclasses import dataclass, field

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.grid import GROUPS
from nextpoint.inference.kernels.emulator import NetworkState
from nextpoint.inference.kernels.kernel import MakeKernel
from nextpoint.inference.likelihood import Likelihood
from nextpoint.inference.mixture import Mixture, fit_mixture
from nextpoint.inference.modes import NEGLIGIBLE_LOG_MASS, Mode, find_modes, modes_as_mixture
from nextpoint.inference.path import TemperingPath
from nextpoint.inference.problem import InverseProblem, Members, SimulationBudget
from nextpoint.inference.smc import STUCK, Tempered, Tempering, temper
from nextpoint.inference.weights import disagreement, effective_size, log_mean_exp, normalised

MOST_ERROR = 0.2
CLEARLY_BETTER = 6.0  # in log-likelihood
_EXPLORERS = 512
_MOST_EVIDENCE_SPREAD = 1.0
_MOST_ATTEMPTS = 6
_LEAST_SURVIVORS = 0.02
_FROM_PRIOR = Tempering()
_BRIDGING = Tempering(correlation_on_the_way=0.41, final_correlation=0.21, patience=1.5)
# A sample that has converged is diverse enough for harder steps.
_UPDATING = Tempering(kept_share=0.2, correlation_on_the_way=0.8, final_correlation=0.55, patience=0.4)


@dataclass(frozen=True)
class Sample:
    """`doubt` says why the members cannot be trusted, if they cannot."""

    members: Members
    log_likelihoods: Floats
    log_evidence: float
    log_evidence_se: float
    doubt: str | None
    beta: float = 1.0
    network: NetworkState = field(default_factory=dict)


class Sampler:
    def __init__(self, problem: InverseProblem, budget: SimulationBudget, seed: int, kernel: MakeKernel) -> None:
        self._problem, self._budget = problem, budget
        self._rng = np.random.default_rng([seed, GROUPS])
        self._kernel = kernel(problem, budget, self._rng)
        self._known_modes: list[Mode] = []

    def from_prior(self, members: Members) -> Sample:
        return self._checked(self._temper(members, TemperingPath(self._problem.likelihood), _FROM_PRIOR))

    def from_earlier(self, sample: Sample, earlier: Likelihood, added: Likelihood) -> Sample | None:
        """Updates a sample of the posterior that `earlier` data gave; None if the `added` data are a surprise to it."""
        members, path = self._revived(sample, earlier)
        gain = path.gain(members)
        if not np.isfinite(gain).any() or effective_size(normalised(gain)) < _LEAST_SURVIVORS * len(members):
            return None
        # Readings that all members miss alike leave the weights even.
        if added.explains(members.values, members.predictions).mean() < _LEAST_SURVIVORS:
            return None
        # New data can raise a mode that the old had ruled out, so the search for modes is as wide as in a cold run.
        return self._checked(self._continued(members, path, sample, _UPDATING))

    def refresh(self, sample: Sample, earlier: Likelihood, examples: Members) -> Sample:
        """Updates a sample whatever the new data, without a search for other modes. `examples` teach the emulator."""
        members, path = self._revived(sample, earlier)
        self._kernel.learn(examples)
        return self._judged(self._continued(members, path, sample, _FROM_PRIOR), [])

    def _revived(self, sample: Sample, earlier: Likelihood) -> tuple[Members, TemperingPath]:
        if self._kernel.emulator:
            self._kernel.emulator.inherit(sample.network)
        members = self._problem.members_at(sample.members.latent.copy(), self._budget)
        return members, TemperingPath(self._problem.likelihood, earlier)

    def _continued(self, members: Members, path: TemperingPath, sample: Sample, tempering: Tempering) -> Tempered:
        state = self._temper(members, path, tempering)
        state.log_evidence += sample.log_evidence
        return state

    def _temper(self, members: Members, path: TemperingPath, tempering: Tempering) -> Tempered:
        return temper(members, path, self._kernel, self._budget, self._rng, tempering)

    def _checked(self, state: Tempered) -> Sample:
        size, modes = len(state.members), None
        for attempt in range(1, _MOST_ATTEMPTS + 1):
            if state.beta < 1:
                break
            if modes is None:
                wary, members = bool(self._judged(state, []).doubt), state.members
                unexplained = not self._problem.likelihood.explains(members.values, members.predictions).any()
                modes = find_modes(self._problem, self._budget, self._rng, wary=wary, unexplained=unexplained)
            missed = self._missed(state, modes)
            sample = self._judged(state, missed)
            size = size if missed else min(2 * size, max(4096, size))
            if not sample.doubt or attempt == _MOST_ATTEMPTS or self._budget.left < 8 * self._kernel.cost(size):
                return sample
            again = self._bridge(state, missed, size)
            if again.beta < 1:
                return sample
            state = again
        return self._judged(state, [])

    def _bridge(self, state: Tempered, missed: list[Mode], size: int) -> Tempered:
        """Starts afresh from a mixture over all the modes found, whose masses the tempering then sets right."""
        reference = fit_mixture(state.members.latent, self._rng)
        if missed:
            reference = reference.joined(self._around(missed, state, size), 0.5)
            self._known_modes += missed
        return self._from_reference(reference, size)

    def _around(self, missed: list[Mode], state: Tempered, size: int) -> Mixture:
        """Laplace's normal suits a curved mode so badly that a bridge would lose it again. So members first learn
        the shape of the modes that outfit them, with no other mode to compete."""
        outfitting_fit = self._outfitting_fit(state)
        better = [mode for mode in missed if mode.fit > outfitting_fit]
        others = [mode for mode in missed if mode.fit <= outfitting_fit]
        if not better:
            return modes_as_mixture(others)
        explorers = self._from_reference(modes_as_mixture(better), min(size, _EXPLORERS)).members
        shape = fit_mixture(explorers.latent, self._rng)
        return shape.joined(modes_as_mixture(others), 0.3) if others else shape

    def _outfitting_fit(self, state: Tempered) -> float:
        """The log-likelihood above which a mode fits clearly better than every member."""
        return float(self._problem.likelihood(state.members.values, state.members.predictions).max()) + CLEARLY_BETTER

    def _from_reference(self, reference: Mixture, size: int) -> Tempered:
        members = self._problem.members_at(reference.sample(size, self._rng), self._budget)
        return self._temper(members, TemperingPath(self._problem.likelihood, reference=reference), _BRIDGING)

    def _missed(self, state: Tempered, modes: list[Mode]) -> list[Mode]:
        """The modes that may hold real mass, where the posterior is far denser than members are, or that seem to hold
        more than the tempering found in all. Laplace can be out by many decades, so it cannot dismiss a mode that
        outfits the members."""
        evidence, outfitting_fit = log_mean_exp(state.log_evidence), self._outfitting_fit(state)
        least, most = evidence - NEGLIGIBLE_LOG_MASS, evidence + 4
        modes = [mode for mode in modes if mode.log_evidence > least or mode.fit > outfitting_fit]
        modes = [mode for mode in modes if not self._is_known(mode)]
        if not modes:
            return []
        shortfall = TemperingPath(
            self._problem.likelihood, reference=fit_mixture(state.members.latent[::2], self._rng)
        ).gain
        usual = np.quantile(shortfall(state.members[1::2]), 0.99)
        at_modes = shortfall(self._problem.members_at(np.stack([mode.latent for mode in modes]), self._budget))
        return [mode for mode, gap in zip(modes, at_modes, strict=True) if gap > usual + 2 or mode.log_evidence > most][
            :12
        ]

    def _is_known(self, mode: Mode) -> bool:
        offsets = ((mode.latent - other.latent, other.covariance) for other in self._known_modes)
        return any(offset @ np.linalg.solve(covariance, offset) < 9 for offset, covariance in offsets)

    def _judged(self, state: Tempered, missed: list[Mode]) -> Sample:
        members, count = state.members, len(state.members)
        tracked: Floats = np.hstack([members.latent, np.nan_to_num(members.predictions)])
        error = disagreement(tracked, np.full(count, 1 / count), np.arange(count) % GROUPS)
        spread = float(np.std(state.log_evidence, ddof=1)) if np.isfinite(state.log_evidence).all() else np.inf
        doubt = None
        if state.beta < 1:
            doubt = "it had taken in only part of what the data say, so the bands are wider than the data allow"
        elif missed:
            doubt = "a search found parameter values that fit well and that the ensemble misses"
        elif error > MOST_ERROR or spread > _MOST_EVIDENCE_SPREAD:
            doubt = f"its {GROUPS} independent groups still disagree"
        elif state.autocorrelation > STUCK:
            doubt = "its members could hardly move"
        network = self._kernel.emulator.network() if self._kernel.emulator else {}
        fits = self._problem.likelihood(members.values, members.predictions)
        return Sample(members, fits, log_mean_exp(state.log_evidence), spread / GROUPS**0.5, doubt, state.beta, network)
