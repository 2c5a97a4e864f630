"""Carrying earlier draws over to new data, by importance weights: the new likelihood over the old."""

from dataclasses import replace

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.checkpoint import Checkpoint
from nextpoint.inference.samplers.draws import JUDGED_DRAWS, RUNS, Draws, as_chains
from nextpoint.inference.target.target import Target
from nextpoint.inference.weights import log_mean_exp

MOST_SURPRISE = 5.0


def surprise(added_deviances: Floats) -> float:
    """Returns the most that any region could gain on the draws from new readings, in log-likelihood.

    A region that meets the readings exactly gains the factor 1 / mean(exp(-deviance / 2)), if the noise is known.
    """
    return -log_mean_exp(-np.nan_to_num(added_deviances, nan=np.inf) / 2)


def reweighted(earlier: Checkpoint, target: Target) -> Checkpoint:
    """Returns the checkpoint with today's log-likelihoods, and with the surprise since the last search."""
    log_likelihoods, deviances = target.goodness_at(earlier.draws.reshape(-1, target.grid.dimensions))
    checkpoint = replace(earlier, log_likelihoods=log_likelihoods.reshape(earlier.draws.shape[:2]))
    if not np.isfinite(checkpoint.log_weights).reshape(RUNS, -1).any(axis=1).all():
        return replace(checkpoint, surprise=np.inf)
    if earlier.doubt:
        return checkpoint
    added = deviances[:: _stride(earlier)] - earlier.drawn_deviances
    return replace(checkpoint, surprise=earlier.drawn_surprise + max(surprise(added), 0.0))


def with_deviances(checkpoint: Checkpoint, target: Target) -> Checkpoint:
    """Adds what `reweighted` needs to measure a surprise: the deviances of some of the draws."""
    draws = checkpoint.draws.reshape(-1, target.grid.dimensions)[:: _stride(checkpoint)]
    return checkpoint if checkpoint.doubt else replace(checkpoint, drawn_deviances=target.goodness_at(draws)[1])


def _stride(checkpoint: Checkpoint) -> int:
    return 1 + checkpoint.log_likelihoods.size // 512


def resampled(checkpoint: Checkpoint) -> Draws:
    """Returns equally weighted chains, each from the draws of its run."""
    by_run = checkpoint.log_weights.reshape(RUNS, -1)
    rows = [run * len(log_weights) + as_chains(log_weights, JUDGED_DRAWS) for run, log_weights in enumerate(by_run)]
    return Draws.of(checkpoint).flat.at(np.vstack(rows))
