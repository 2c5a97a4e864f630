"""Weighted members with their predictions, by the cheapest method that can be trusted."""

from dataclasses import dataclass, replace

import numpy as np

from nextpoint import limits
from nextpoint.arrays import Floats, Mask, Predict, blocks
from nextpoint.errors import NextpointError
from nextpoint.inference.fit import Fit
from nextpoint.inference.grid import GROUPS, Grid
from nextpoint.inference.kernels.griddy_gibbs import GriddyGibbs
from nextpoint.inference.kernels.kernel import MakeKernel
from nextpoint.inference.kernels.metropolis import Metropolis
from nextpoint.inference.problem import InverseProblem, Members, SimulationBudget
from nextpoint.inference.sampler import CLEARLY_BETTER, MOST_ERROR, Sample, Sampler
from nextpoint.inference.weights import disagreement, effective_size, log_mean_exp, normalised

ENOUGH_EFFECTIVE = 300
_LEAST_MEMBERS = 64
KERNELS: dict[str, MakeKernel] = {"smc": Metropolis, "griddy-gibbs": GriddyGibbs}


@dataclass(frozen=True)
class Options:
    """A `rehearsed` round is one of many that are averaged, so its members need not place the far tails."""

    sampler: str = "auto"
    members: int | None = None
    effort: int = 1_000_000
    seed: int = 0
    has_rivals: bool = False
    rehearsed: bool = False

    def is_plain(self, grid: Grid, *, has_data: bool) -> bool:
        """Whether weighting is tried before members are moved."""
        return self.sampler in ("auto", "grid") or not has_data or grid.size == 1

    def is_exact(self, grid: Grid, *, has_data: bool) -> bool:
        """Whether the whole grid is simulated."""
        return self.is_plain(grid, has_data=has_data) and grid.size <= limits.EXACT_GRID

    @property
    def moving_method(self) -> str:
        return self.sampler if self.sampler in KERNELS else "smc"

    @property
    def plain_members(self) -> int:
        return self.members or _power_of_two(self.effort // 16, 256, 4096)

    @property
    def moved_members(self) -> int:
        usual = 256 if self.sampler == "griddy-gibbs" else _power_of_two(self.effort // 150, 128, 1024)
        return max(self.members or usual, _LEAST_MEMBERS)


def _power_of_two(about: int, least: int, most: int) -> int:
    return min(max(1 << max(about.bit_length() - 1, 0), least), most)


@dataclass(frozen=True)
class Outputs:
    """`predict` gives the `width` reported columns. `with_data` gives those and then any more that the data need,
    and `data_columns` says where the problem's own columns are among them."""

    width: int
    predict: Predict
    with_data: Predict
    data_columns: list[int]


class NothingSimulates(NextpointError):
    """No member has predictions for all the data. `predictions` are some members' for the problem's columns."""

    def __init__(self, predictions: Floats) -> None:
        super().__init__("Every simulation failed.")
        self.predictions = predictions


def infer(problem: InverseProblem, outputs: Outputs, options: Options) -> Fit:
    grid, budget = problem.grid, SimulationBudget(options.effort)
    has_data = bool(problem.likelihood.series)
    if options.is_exact(grid, has_data=has_data):
        return _weighted(problem, outputs, *grid.whole(), "exact")
    count = options.plain_members
    latent = grid.sobol(max(count, options.moved_members), options.seed)
    pilot = problem.members_at(latent[: min(options.moved_members, 1024)], budget)
    fits = problem.likelihood(pilot.values, pilot.predictions)
    enough = min(ENOUGH_EFFECTIVE, count / 4)
    promising = np.isfinite(fits).any() and effective_size(normalised(fits)) * count / len(pilot) > 0.8 * enough
    # Weights can look healthy while every draw misses a narrow mode.
    if promising and has_data and options.sampler == "auto":
        promising = problem.likelihood.explains(pilot.values, pilot.predictions).any()
    if promising and has_data and problem.nominal is not None:
        nominal = problem.members_at(problem.nominal, budget)
        promising = problem.likelihood(nominal.values, nominal.predictions)[0] < fits.max() + CLEARLY_BETTER
    if options.is_plain(grid, has_data=has_data) and (promising or options.sampler == "grid"):
        fit = _weighted(problem, outputs, grid.at_latent(latent[:count]), np.full(count, 1 / count), "sobol")
        collapsed = fit.ess < enough
        if not collapsed or options.sampler == "grid" or not has_data:
            doubt = f"the weights have collapsed onto about {fit.ess:.0f} of {count:,} members"
            return replace(fit, doubt=doubt if collapsed else None, latent=latent[:count])
        budget.spent += count
    rest = problem.members_at(latent[len(pilot) : options.moved_members], budget)
    start = Members(*(np.concatenate(pair) for pair in zip(vars(pilot).values(), vars(rest).values(), strict=True)))
    if not np.isfinite(problem.likelihood(start.values, start.predictions)).any():
        raise NothingSimulates(start.predictions)
    sample = Sampler(problem, budget, options.seed, KERNELS[options.moving_method]).from_prior(start)
    return from_sample(
        sample, outputs.predict, outputs.width, options.moving_method, budget.spent, pilot.values, ~np.isfinite(fits)
    )


def from_sample(
    sample: Sample, predict: Predict, width: int, method: str, spent: int, tried: Floats, lost: Mask
) -> Fit:
    values = sample.members.values
    predictions = _stored(len(values), width)
    for rows in blocks(len(values), width, 4_000_000):
        predictions[rows] = predict(values[rows])
    failed = _clear_failures(predictions, np.isnan(sample.members.predictions).sum(axis=1) > 0)
    weights = ~failed / (~failed).sum()
    distinct = np.unique(sample.members.latent[~failed], axis=0, return_counts=True)[1]
    doubt = sample.doubt
    if (
        method in KERNELS
        and not doubt
        and disagreement(predictions, weights, np.arange(len(values)) % GROUPS) > 2 * MOST_ERROR
    ):
        doubt = f"its {GROUPS} independent groups disagree on the expected dynamics"
    ess, failures = effective_size(distinct / distinct.sum()), int(lost.sum() + failed.sum())
    if failed.sum() > lost.mean() * len(failed):
        tried, lost = values, failed
    evidence, error = sample.log_evidence, sample.log_evidence_se
    if sample.beta < 1:
        # Tempering stopped on the way, and one leap over the rest is no more than a guess.
        evidence, error = evidence + log_mean_exp((1 - sample.beta) * sample.log_likelihoods), np.inf
    return Fit(
        values, weights, predictions, sample.log_likelihoods, method, ess, evidence, error,
        tried, lost, failures, spent + len(values), doubt, sample, sample.members.latent,
    )  # fmt: skip


def predicted_again(fit: Fit, predict: Predict) -> Fit:
    """Moved members, with new predictions."""
    assert fit.sample
    width = fit.predictions.shape[1]
    again = from_sample(fit.sample, predict, width, fit.method, fit.simulations, fit.tried, fit.tried_failed)
    return replace(again, summits=fit.summits, more_effort=fit.more_effort, restless=fit.restless, footing=fit.footing)


def _stored(members: int, width: int) -> Floats:
    return np.empty((members, width), dtype=np.float64 if members * width <= 20_000_000 else np.float32)


def _weighted(problem: InverseProblem, outputs: Outputs, values: Floats, prior: Floats, method: str) -> Fit:
    predictions, fits = _stored(len(values), outputs.width), np.empty(len(values))
    some: Floats = np.empty((0, 0))
    for rows in blocks(len(values), max([outputs.width - 1, *outputs.data_columns]) + 1, 4_000_000):
        both = outputs.with_data(values[rows])
        predictions[rows], some = both[:, : outputs.width], both[:, outputs.data_columns]
        fits[rows] = problem.likelihood(values[rows], some)
    if not np.isfinite(fits).any():
        raise NothingSimulates(some)
    failed = _clear_failures(predictions, ~np.isfinite(fits))
    with np.errstate(divide="ignore"):
        logs = fits + np.log(prior)
    # A failure where nothing was measured says nothing of how well the model predicted the data.
    weights, evidence = normalised(np.where(failed, -np.inf, logs)), log_mean_exp(logs) + np.log(len(logs))
    shares = np.bincount(np.arange(len(weights)) % GROUPS, weights, GROUPS)
    error = 0.0 if method == "exact" else float(shares.std(ddof=1)) * GROUPS**0.5
    outcome = values, failed, int(failed.sum()), len(values)
    return Fit(values, weights, predictions, fits, method, effective_size(weights), evidence, error, *outcome)


def _clear_failures(predictions: Floats, failed: Mask) -> Mask:
    """A member has failed if it lacks a prediction that others have."""
    missing = np.isnan(predictions)
    undefined = missing.all(axis=0)
    failed = failed | np.logical_and(missing, ~undefined, out=missing).any(axis=1)
    if undefined.all() or failed.all():
        raise NothingSimulates(np.empty((0, 0)))
    predictions[failed] = np.where(undefined, np.nan, 0.0)
    return failed
