"""Carrying earlier draws over to new data, by importance weights: the new likelihood over the old."""

from dataclasses import replace

import numpy as np

from nextpoint.arrays import Floats, Ints, Predict
from nextpoint.inference.checkpoint import Checkpoint
from nextpoint.inference.samplers.history import CHAINS, CHAINS_IN_RUN, RUNS
from nextpoint.inference.samplers.markov import JUDGED_DRAWS, judge
from nextpoint.inference.samplers.sampler import Options
from nextpoint.inference.target.target import Target
from nextpoint.inference.weights import log_mean_exp, normalised, resample

_MOST_SURPRISE = 5.0


def is_surprising(added_chi_squares: Floats) -> bool:
    """Whether new readings could favour a region that the draws, which foresaw them with these misses, have left out.

    A region that meets the readings exactly gains at most the factor 1 / mean(exp(-χ² / 2)) on the draws.
    """
    return not -log_mean_exp(-np.nan_to_num(added_chi_squares, nan=np.inf).ravel() / 2) < _MOST_SURPRISE


def reweighted(earlier: Checkpoint, target: Target, rows: int) -> tuple[Checkpoint, bool]:
    """Returns the checkpoint with the log-likelihoods of so many `rows`, and whether those surprise it."""
    log_likelihoods, chi_squares = target.goodness_at(earlier.draws.reshape(-1, target.grid.dimensions))
    checkpoint = replace(earlier, log_likelihoods=log_likelihoods.reshape(earlier.draws.shape[:2]))
    if not np.isfinite(checkpoint.log_weights).reshape(RUNS, -1).any(axis=1).all():
        return checkpoint, True
    if earlier.doubt:
        # Draws that had not converged cannot tell what is a surprise.
        return checkpoint, rows != earlier.rows
    return checkpoint, is_surprising(chi_squares[:: _stride(earlier)] - earlier.drawn_chi_squares)


def with_chi_squares(checkpoint: Checkpoint, target: Target) -> Checkpoint:
    """Adds what `reweighted` needs to measure a surprise: the χ² of some of the draws."""
    draws = checkpoint.draws.reshape(-1, target.grid.dimensions)[:: _stride(checkpoint)]
    return checkpoint if checkpoint.doubt else replace(checkpoint, drawn_chi_squares=target.goodness_at(draws)[1])


def _stride(checkpoint: Checkpoint) -> int:
    return 1 + checkpoint.log_likelihoods.size // 512


def judged_again(checkpoint: Checkpoint, target: Target, monitor: Predict, options: Options) -> Checkpoint:
    """Resampling keeps the draws in order, so that copies show as autocorrelation, and the usual verdict applies."""
    rows = _resampled(checkpoint, CHAINS_IN_RUN * JUDGED_DRAWS).reshape(CHAINS, -1)
    draws = checkpoint.draws.reshape(-1, target.grid.dimensions)[rows]
    _, found = judge(draws, checkpoint.log_likelihoods.ravel()[rows], target, monitor, options)
    return replace(checkpoint, **found._asdict())


def from_earlier_draws(checkpoint: Checkpoint) -> Floats:
    """Returns a past for each chain, from the draws of its own run."""
    rows = _resampled(checkpoint, CHAINS_IN_RUN * JUDGED_DRAWS).reshape(CHAINS, -1)
    return checkpoint.draws.reshape(-1, checkpoint.draws.shape[2])[rows]


def _resampled(checkpoint: Checkpoint, count: int) -> Ints:
    """So many of each run's draws, numbered through all runs."""
    by_run = np.maximum(checkpoint.log_weights.reshape(RUNS, -1), -1e100)
    return np.array([run * len(logs) + resample(normalised(logs), count) for run, logs in enumerate(by_run)])
