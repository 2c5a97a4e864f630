"""The posterior of individuals that vary.

A search fits all individuals as one. Each of its best fits leads to a mode, and chains run from each mode that could
hold a fair share of the posterior. Their draws are weighed by their evidences.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from nextpoint.arrays import Floats, Predict
from nextpoint.inference.checkpoint import Checkpoint
from nextpoint.inference.diagnostics import Verdict, verdict
from nextpoint.inference.evidence import LogEvidence
from nextpoint.inference.fit import NothingSimulates
from nextpoint.inference.optimise.multistart import independent_searches
from nextpoint.inference.optimise.objective import Objective
from nextpoint.inference.population.chains import PopulationChains, State, StateMaker
from nextpoint.inference.population.evidence import SAMPLES_IN_A_GROUP, log_evidence
from nextpoint.inference.population.modes import Mode, mode_from, moved_to
from nextpoint.inference.population.tangent import NormalPosterior, Tangent
from nextpoint.inference.samplers.history import RUNS
from nextpoint.inference.samplers.sampler import InverseProblem, Options
from nextpoint.inference.target.hierarchy import Hierarchy
from nextpoint.inference.target.target import Budget
from nextpoint.inference.weights import floored

METHOD = "population"
_TRIED_FROM_PRIOR = 128
_SEARCH_SHARE, _MOST_STARTS, _MOST_MODES = 0.15, 4, 2
# Fits are different starts if some parameter differs by this share of its range.
_APART = 0.08
# In log mass: a mode that is this much lower than the best is left out.
_NEGLIGIBLE = 6.0
# Few readings leave the solver idle unless the chains are many. Many readings would pay for each chain's warm-up.
_CHAINS_BY_READINGS = ((400, 64), (3000, 32), (math.inf, 16))
_WARM_UP, _FIRST_SWEEPS = (10, 14, 24), 96
_MOST_KEPT_NUMBERS, _LEAST_MEMBERS = 20_000_000, 512
_EVIDENCE_SHARE, _LEAST_EVIDENCE_DRAWS, _MOST_EVIDENCE_DRAWS = 0.2, 48, 1024


class _Run(NamedTuple):
    """Arrays are (chains, draws, ...)."""

    places: Floats
    latents: Floats
    log_likelihoods: Floats
    found: Verdict
    evidence: LogEvidence


def sample_population(problem: InverseProblem, options: Options, budget: Budget) -> Checkpoint:
    assert problem.hierarchy
    rng = np.random.default_rng([options.seed, 5])
    starts = _pooled_fits(problem, budget, rng)
    hierarchy, estimate = problem.hierarchy(starts[:1], None).charged_to(budget), None
    budget.announce("Fitting each individual", math.nan)
    modes = _best_first(mode_from(hierarchy, start[None], rng) for start in starts)
    if modelling := problem.model_error:
        estimate = modelling.estimate(np.append(modes[0].values, modes[0].latents[0, : hierarchy.effects]))
        problem = modelling.problem(estimate)
        assert problem.hierarchy
        hierarchy = problem.hierarchy(starts[:1], None).charged_to(budget)
        modes = _best_first(moved_to(hierarchy, mode, estimate.values, rng) for mode in modes)
    tuned_for, runs = modes[0].values, list[_Run]()
    assert problem.hierarchy
    hierarchy = problem.hierarchy(starts[:1], tuned_for).charged_to(budget)
    monitor = problem.tuned(tuned_for)[1].monitor
    for mode in (own for own in modes if own.log_mass > modes[0].log_mass - _NEGLIGIBLE):
        if len(runs) < _MOST_MODES and not any(_holds(hierarchy, own, mode) for own in runs):
            runs.append(_run_from(hierarchy, mode, monitor, options, budget, rng))
    return replace(_checkpoint(hierarchy, runs, problem, budget, tuned_for), model_error=estimate)


def _best_first(modes: Iterable[Mode]) -> list[Mode]:
    ranked = sorted(modes, key=lambda mode: -mode.log_mass)
    if ranked[0].log_mass < -1e14:
        raise NothingSimulates
    return ranked


def _pooled_fits(problem: InverseProblem, budget: Budget, rng: np.random.Generator) -> Floats:
    """Returns the parameter values of a few that differ, best first."""
    own = Budget(int(_SEARCH_SHARE * budget.left), announce=budget.announce)
    objective = Objective(problem.target.charged_to(own))
    first, second = independent_searches(objective, [], lambda _: True, own, rng)
    budget.spent += own.spent
    if (fits := (first + second).best(len(first) + len(second))).best_log_posterior == -np.inf:
        raise NothingSimulates
    # Pooled, the fits differ by far more than they would once each individual has values of its own.
    close = fits.points[
        fits.log_posteriors > fits.best_log_posterior - 10 - 0.05 * problem.rows - 0.1 * abs(fits.best_log_posterior)
    ]
    is_own, chosen = [axis.parameter.is_own for axis in problem.target.grid.axes], list[Floats]()
    for point in close:
        if len(chosen) < _MOST_STARTS and all(
            np.abs(point - other)[is_own].max(initial=0) > _APART for other in chosen
        ):
            chosen.append(point)
    return objective.values(np.array(chosen))


def _holds(hierarchy: Hierarchy, run: _Run, mode: Mode) -> bool:
    """Says whether a run has been as far as this mode, in every parameter that the predictions depend on."""
    places = run.places.reshape(-1, run.places.shape[2])[:, hierarchy.dynamic]
    own = hierarchy.grid.latent.at_shares(hierarchy.grid.shares(mode.values))[0, hierarchy.dynamic]
    slack = places.std(axis=0)
    return bool(((places.min(axis=0) - slack <= own) & (own <= places.max(axis=0) + slack)).all())


def _started(hierarchy: Hierarchy, mode: Mode, count: int, rng: np.random.Generator) -> PopulationChains:
    """Each chain starts from a draw of the tangent's posterior, drawn in towards the mode while it fits far worse."""
    grid, dynamic, maker = hierarchy.grid, hierarchy.dynamic, StateMaker(hierarchy)
    offsets = NormalPosterior(tangent := Tangent(hierarchy, mode.values, mode.latents)).offsets(count, rng)
    others = [own for own in range(grid.dimensions) if own not in dynamic]
    jitter = rng.standard_normal((count, len(others))) * 0.1 / np.sqrt(len(hierarchy.tiers.local))
    least = hierarchy.by_group(mode.values, mode.latents, tangent.predictions).sum() - 3 * offsets.shape[1] - 20
    reach = np.ones((count, 1))
    for _ in range(5):
        scaled = np.repeat(hierarchy.on_scales(mode.values), count, axis=0)
        scaled[:, dynamic] += reach * offsets[:, : len(dynamic)]
        places = grid.latent.at_shares(grid.shares(hierarchy.from_scales(scaled)).clip(1e-4, 1 - 1e-4))
        places[:, others] += reach * jitter
        start: State = maker.state(places, maker.values_at(places), mode.latents + reach * offsets[:, len(dynamic) :])
        if not (is_far := ~(start.by_group.sum(axis=1) > least)).any():
            break
        reach[is_far] *= 0.3
    return PopulationChains(hierarchy, tangent, start, rng)


def _run_from(
    hierarchy: Hierarchy, mode: Mode, monitor: Predict, options: Options, budget: Budget, rng: np.random.Generator
) -> _Run:
    """The chains run in rounds of growing length, each with proposals that were fitted to the round before."""
    count = next(chains for readings, chains in _CHAINS_BY_READINGS if len(hierarchy.of_rows) <= readings)
    chains, at_first = _started(hierarchy, mode, count, rng), budget.spent
    members = np.clip(_MOST_KEPT_NUMBERS // hierarchy.tiers.total, _LEAST_MEMBERS, options.members or 2048)
    length = max(math.ceil(members / count), 32)

    def swept(sweeps: int, kept: int, *, adapt: bool) -> list[Floats]:
        marks, found = set(np.linspace(sweeps, 0, kept, endpoint=False).round().tolist()), []
        for number in range(1, sweeps + 1):
            chains.sweep(adapt=adapt)
            budget.announce("Drawing individuals", float(chains.state.by_group.sum(axis=1).max()))
            if number in marks:
                state = chains.state
                found.append((state.places.copy(), state.latents.copy(), state.by_group.sum(axis=1)))
        return [np.stack(own, axis=1) for own in zip(*found, strict=True)]

    def learn(places: Floats) -> None:
        flat = places.reshape(-1, places.shape[2]) if places.size else np.empty((2, 0))
        middle = StateMaker(hierarchy).values_at(np.median(flat, axis=0)[None])
        tangent = Tangent(hierarchy, middle, _carried_to(chains, middle))
        chains.learn(flat, tangent if np.isfinite(tangent.predictions).all() else None)

    for sweeps in _WARM_UP:
        places, *_ = swept(sweeps, sweeps, adapt=True)
        chains.restart_stragglers()
        learn(places[:, sweeps // 2 :])
    each, sweeps = (budget.spent - at_first) / sum(_WARM_UP), _FIRST_SWEEPS
    while True:
        is_last = budget.left < 3 * sweeps * each
        sweeps = max(int(0.8 * budget.left / each), 8) if is_last else sweeps
        budget.expected = budget.spent + 1.3 * sweeps * each
        places, latents, log_likelihoods = swept(sweeps, length, adapt=False)
        found = _judged(hierarchy, places, log_likelihoods, monitor, options)
        if is_last or found.shortfall <= 1:
            break
        learn(places)
        swept(sweeps // 8, 1, adapt=True)
        sweeps = int(sweeps * np.clip(1.3 * found.shortfall, 1.5, 4))
    affordable = (
        _EVIDENCE_SHARE * (budget.spent - at_first) / (2 * SAMPLES_IN_A_GROUP) * (3 if options.ranks_models else 1)
    )
    draws = int(np.clip(affordable, _LEAST_EVIDENCE_DRAWS, _MOST_EVIDENCE_DRAWS))
    flat = (own.reshape(log_likelihoods.size, -1) for own in (places, latents))
    effective = np.nan_to_num(found.effective_draws, nan=count)
    evidence = log_evidence(hierarchy, chains.transport, next(flat), next(flat), draws, effective, rng)
    return _Run(places, latents, log_likelihoods, found, evidence)


def _carried_to(chains: PopulationChains, values: Floats) -> Floats:
    """Returns the latents that the chains would have on average at these parameter values."""
    transport, state = chains.transport, chains.state
    standard = transport.standard(transport.given(state.values), state.latents)
    middle = type(standard)(*(own.mean(axis=0, keepdims=True) for own in standard))
    return transport.latents(transport.given(values), middle)


def _judged(
    hierarchy: Hierarchy, places: Floats, log_likelihoods: Floats, monitor: Predict, options: Options
) -> Verdict:
    """The band of a new individual rests on the Variations, so those must pass beside the typical curves."""
    if places.shape[1] < 16:
        return Verdict(math.nan, math.nan, math.inf)
    values = StateMaker(hierarchy).values_at(places.reshape(log_likelihoods.size, -1))
    found = verdict(monitor(values).reshape(*log_likelihoods.shape, -1), RUNS, options.standard)
    variations = [own for own, axis in enumerate(hierarchy.grid.axes) if axis.parameter.of_variation]
    others = np.dstack([places[:, :, variations], floored(log_likelihoods)])
    shortfall = verdict(others, RUNS, options.standard._replace(band_error=np.inf)).shortfall
    return found._replace(shortfall=max(found.shortfall, shortfall))


def _checkpoint(
    hierarchy: Hierarchy, runs: list[_Run], problem: InverseProblem, budget: Budget, tuned_for: Floats
) -> Checkpoint:
    estimates, errors = np.array([own.evidence for own in runs]).T
    total = float(logsumexp(estimates))
    shares = np.exp(estimates - total) if np.isfinite(estimates).all() else np.eye(len(runs))[0]
    kept = [(own, share) for own, share in zip(runs, shares, strict=True) if share > 1e-3]
    length = min(own.log_likelihoods.shape[1] for own, _ in kept)
    by_part = zip(*((own.places, own.latents, own.log_likelihoods) for own, _ in kept), strict=True)
    places, latents, log_likelihoods = (np.concatenate([own[:, -length:] for own in part]) for part in by_part)
    found = max((own.found for own, _ in kept), key=lambda own: own.shortfall)
    weights = np.concatenate([np.full((len(own.places), length), share * len(kept)) for own, share in kept])
    leader, maker = max(kept, key=lambda pair: pair[1])[0], StateMaker(hierarchy)
    flat = leader.places.reshape(leader.log_likelihoods.size, -1)
    best = maker.state(
        middle := np.median(flat, axis=0)[None], maker.values_at(middle), leader.latents.mean(axis=(0, 1))[None]
    )
    if not best.by_group.sum() >= leader.log_likelihoods.mean():
        chain, draw = np.unravel_index(leader.log_likelihoods.argmax(), leader.log_likelihoods.shape)
        own = leader.places[[chain], draw]
        best = maker.state(own, maker.values_at(own), leader.latents[[chain], draw])
    unsure = np.clip(found.shortfall - 1, 0, 1) * places.shape[2] / 2
    return Checkpoint(
        METHOD,
        log_evidence_se=math.hypot(float(np.linalg.norm(errors[shares > 1e-3] * shares[shares > 1e-3])), unsure),
        doubt="its chains had not yet agreed on the bands" * (found.shortfall > 1),
        rows=problem.rows,
        spent=budget.spent,
        effort_used=budget.spent,
        draws=hierarchy.grid.latent.shares(places.reshape(log_likelihoods.size, -1))
        .clip(1e-12, 1 - 1e-12)
        .reshape(places.shape),
        latents=latents[:, :, : len(hierarchy.kinds)],
        mode_weights=weights,
        drawn_log_likelihoods=log_likelihoods,
        log_likelihoods=log_likelihoods,
        drawn_log_evidence=total,
        tuned_for=tuned_for,
        best_values=best.values[0],
        best_latents=best.latents[0, : len(hierarchy.kinds)],
        best_log_likelihood=float(best.by_group.sum()),
        tried=(tried := hierarchy.grid.draws(_TRIED_FROM_PRIOR)),
        tried_failed=np.isnan(problem.tuned(None)[0].simulate(tried)).sum(axis=1) > 0,
        **found._asdict(),
    )
