"""The one place that decides how a posterior is found. Each way is tried only if the cheaper ones will not do.

1. A small grid is weighed whole, and a prior without data is sampled.
2. Earlier draws are reweighted, if new data do not surprise them.
3. Draws from the prior are weighed, if enough of them fit and no search finds a far better fit.
4. Markov chains run, from the earlier draws if those still serve, and otherwise from the modes that searches find.

Individuals that vary have a sampler of their own. With model error, a search under noise alone comes before all this.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.checkpoint import Checkpoint, ErrorEstimate
from nextpoint.inference.fit import Fit, NothingSimulates
from nextpoint.inference.optimise.local_fits import LocalFits
from nextpoint.inference.optimise.multistart import independent_searches, kept_optima, polished
from nextpoint.inference.optimise.objective import Objective
from nextpoint.inference.population.sampler import sample_population
from nextpoint.inference.samplers import updating
from nextpoint.inference.samplers.history import CHAINS, CHAINS_IN_RUN, RUNS
from nextpoint.inference.samplers.markov import judge, run_chains
from nextpoint.inference.samplers.members import fit_of_draws
from nextpoint.inference.samplers.sampler import ErrorModelling, InverseProblem, Options
from nextpoint.inference.samplers.starts import around_optima
from nextpoint.inference.samplers.tempering import tempered_from_prior
from nextpoint.inference.samplers.weighting import weigh_prior
from nextpoint.inference.target.target import Budget, Target
from nextpoint.inference.weights import effective_size, floored, normalised

_PILOT_DRAWS = 512
_SEARCH_SHARE = 0.5
# Of the pilot's draws, for weights to be worth trying.
_LEAST_EFFECTIVE_SHARE = 0.05
# A peak that beats hundreds of draws by less than this, in log-likelihood, holds little mass.
_HARMLESS_GAIN = 4.0


def infer(problem: InverseProblem, options: Options, budget: Budget, earlier: Checkpoint | None = None) -> Fit:
    """`earlier` is the checkpoint of a fit to the same measurements, or to the first so many of them."""
    if problem.hierarchy:
        return recalled(problem, options, sample_population(problem, options, budget))
    inference = _Inference(problem, options, budget, earlier if earlier and earlier.draws.size else None)
    return inference.with_model_error(problem.model_error) if problem.model_error else inference.run()


def recalled(problem: InverseProblem, options: Options, checkpoint: Checkpoint) -> Fit:
    """Returns the fit that a checkpoint stands for."""
    if checkpoint.log_likelihoods.size:
        return fit_of_draws(checkpoint, *problem.tuned(checkpoint.tuned_for), options)
    if problem.model_error and checkpoint.model_error:
        problem = problem.model_error.problem(checkpoint.model_error)
    return _with_estimate(weigh_prior(problem, options), checkpoint.model_error)


def _with_estimate(fit: Fit, estimate: ErrorEstimate | None) -> Fit:
    return replace(fit, checkpoint=replace(fit.checkpoint, model_error=estimate))


class _Search(NamedTuple):
    """`optima` are each search's."""

    optima: Floats
    best_point: Floats
    best_log_posterior: float

    @staticmethod
    def of(searches: list[LocalFits]) -> "_Search":
        best = (searches[0] + searches[1]).best(1)
        if best.best_log_posterior == -np.inf:
            raise NothingSimulates
        # A search in which every simulation failed has nothing else to start from.
        usable = [fits if fits.best_log_posterior > -np.inf else searches[0] + searches[1] for fits in searches]
        return _Search(np.array(list(map(kept_optima, usable))), best.points, best.best_log_posterior)


class _Inference:
    def __init__(self, problem: InverseProblem, options: Options, budget: Budget, earlier: Checkpoint | None) -> None:
        self._problem, self._options, self._budget, self._earlier = problem, options, budget, earlier
        self._has_model_error = problem.model_error is not None
        if earlier and earlier.doubt and earlier.rows == problem.rows:
            budget.spent, budget.allowed = earlier.spent, budget.allowed - earlier.effort_used + earlier.spent
        self._rng = np.random.default_rng([options.seed, budget.spent, earlier.rows if earlier else 0])

    def with_model_error(self, modelling: ErrorModelling) -> Fit:
        """The model error leaves the best fits where they are, so they need only be polished."""
        earlier, plain = self._earlier, Objective(self._problem.target)
        if earlier and earlier.model_error and earlier.rows == self._problem.rows:
            estimate, optima = earlier.model_error, earlier.optima
        else:
            optima = self._search.optima
            estimate = modelling.estimate(plain.values(self._search.best_point)[0])
            is_noise = estimate.values != estimate.plain_values
            optima = np.where(is_noise, plain.at_shares(plain.target.grid.shares(estimate.values[None])), optima)
        self._problem = modelling.problem(estimate)
        objective = Objective(self._problem.target.charged_to(self._budget))
        self._search = _Search.of([polished(objective, points, self._budget) for points in optima])
        return _with_estimate(self.run(), estimate)

    def run(self) -> Fit:
        if self._options.only_weighs(self._problem.target.grid, has_data=self._problem.rows > 0):
            return weigh_prior(self._problem, self._options)
        if self._earlier and (updated := self._updated(self._earlier)):
            return recalled(self._problem, self._options, updated)
        if self._options.sampler == "auto" and self._weights_may_do():
            fit = weigh_prior(self._problem, self._options)
            if not fit.doubt:
                return fit
        return recalled(self._problem, self._options, self._from_modes())

    def _updated(self, earlier: Checkpoint) -> Checkpoint | None:
        """Returns nothing if the earlier draws are of no use."""
        problem, budget, has_new_rows = self._problem, self._budget, self._problem.rows != earlier.rows
        if earlier.doubt and has_new_rows:
            return None
        # A much shorter run would be worse than the one that there is.
        if earlier.doubt and budget.left < earlier.effort_used / 2:
            return earlier
        target, outputs = problem.tuned(earlier.tuned_for)
        checkpoint = updating.reweighted(earlier, target := target.charged_to(budget))
        if has_new_rows and self._may_lack_a_mode(checkpoint):
            return None
        draws, log_likelihoods = updating.resampled(checkpoint)
        if earlier.doubt:
            return self._from_modes(draws)
        _, found = judge(draws, log_likelihoods, target, outputs.monitor, self._options)
        checkpoint = replace(checkpoint, **found._asdict())
        if found.shortfall > 1:
            drawn = run_chains(target, outputs.monitor, draws, self._options, budget, self._rng, is_warm=True)
            surprise = checkpoint.surprise
            checkpoint = replace(updating.with_deviances(drawn, target), drawn_surprise=surprise, surprise=surprise)
        from_search = {name: getattr(earlier, name) for name in ("optima", "tuned_for", "tried", "tried_failed")}
        return self._finished(replace(checkpoint, **from_search), target)

    def _may_lack_a_mode(self, checkpoint: Checkpoint) -> bool:
        """With unknown noise, no surprise bounds what another region could gain, so a search has to tell."""
        if not checkpoint.surprise < updating.MOST_SURPRISE:
            return True
        # The best of many draws falls short of the peak by up to a half for each parameter.
        expected = checkpoint.log_likelihoods.max() + self._problem.target.grid.dimensions / 2 + _HARMLESS_GAIN
        return self._is_noise_unknown and self._search.best_log_posterior > expected

    @property
    def _is_noise_unknown(self) -> bool:
        return self._has_model_error or bool(self._problem.target.likelihood.noise_parameters)

    @cached_property
    def _pilot(self) -> tuple[Floats, Floats, Floats]:
        """Draws from the prior, with their log-likelihoods and deviances."""
        target = self._problem.tuned(None)[0].charged_to(self._budget)
        shares = self._rng.random((min(_PILOT_DRAWS, max(self._options.effort // 8, 64)), target.grid.dimensions))
        return target.grid.at_shares(shares), *target.goodness_at(shares)

    def _weights_may_do(self) -> bool:
        _, log_likelihoods, deviances = self._pilot
        effective = effective_size(normalised(floored(log_likelihoods))) * np.isfinite(log_likelihoods).any()
        if effective < _LEAST_EFFECTIVE_SHARE * len(log_likelihoods):
            return False
        # Weights can look healthy while every draw misses a narrow mode.
        is_foreseen = updating.surprise(deviances) < updating.MOST_SURPRISE
        if is_foreseen and not self._is_noise_unknown:
            return True
        return self._search.best_log_posterior < log_likelihoods.max() + _HARMLESS_GAIN

    @cached_property
    def _search(self) -> _Search:
        budget, reserve = self._budget, int((1 - _SEARCH_SHARE) * self._budget.left)
        budget.allowed -= reserve
        objective = Objective(self._problem.target.charged_to(budget))
        earlier = [polished(objective, points, budget) for points in (self._earlier.optima if self._earlier else ())]
        searches = independent_searches(objective, earlier, self._problem.explains_data, budget, self._rng)
        budget.allowed += reserve
        return _Search.of(searches)

    def _from_modes(self, other_start: Floats | None = None) -> Checkpoint:
        """Given another start, half of the chains take that."""
        optima, budget, rng = self._search.optima, self._budget, self._rng
        tuned_for = Objective(self._problem.target).values(np.concatenate(optima[:, :4]))
        target, outputs = self._problem.tuned(tuned_for)
        objective = Objective(target := target.charged_to(budget))
        searches = [polished(objective, points, budget) for points in optima]
        start = np.concatenate([around_optima(objective, fits, CHAINS_IN_RUN, budget, rng) for fits in searches])
        if other_start is None and self._options.sampler == "smc":
            other_start = tempered_from_prior(target, start.shape[1], budget, rng)
        if other_start is not None:
            # Chains come in pairs, one for each half of a run.
            every_other_pair = np.arange(CHAINS) % 4 >= 2
            start[every_other_pair] = other_start[every_other_pair, -start.shape[1] :]
        drawn = run_chains(target, outputs.monitor, start, self._options, budget, rng)
        tried, log_likelihoods, _ = self._pilot
        drawn = replace(
            drawn, optima=optima, tuned_for=tuned_for, tried=tried, tried_failed=~np.isfinite(log_likelihoods)
        )
        return self._finished(updating.with_deviances(drawn, target), target)

    def _finished(self, drawn: Checkpoint, target: Target) -> Checkpoint:
        """Chains can come upon a better fit than a search did, so each run's best draws join its optima."""
        options, optima = self._options, drawn.optima
        draws, log_likelihoods = drawn.draws.reshape(RUNS, -1, optima.shape[2]), drawn.log_likelihoods.reshape(RUNS, -1)
        leaders = [shares[np.argsort(-values)[:2]] for shares, values in zip(draws, log_likelihoods, strict=True)]
        # Chains that ran out of Effort have left none, so the few steps that this takes are granted beyond it.
        extra = Budget(options.effort // 50)
        objective = Objective(target.charged_to(extra))
        fits = [
            polished(objective, np.vstack([objective.at_shares(new), old]), extra)
            for new, old in zip(leaders, optima, strict=True)
        ]
        optima = np.array(list(map(kept_optima, fits)))
        best = target.walkers_at(np.vstack([objective.shares(optima[:, 0]), *leaders]))
        return replace(
            drawn,
            method="mcmc" if options.sampler == "auto" else options.sampler,
            rows=self._problem.rows,
            spent=self._budget.spent,
            effort_used=options.effort - self._budget.left,
            optima=optima,
            best_values=target.grid.at_shares(best.shares)[best.log_likelihoods.argmax()],
            best_log_likelihood=float(best.log_likelihoods.max()),
        )
