"""A Kalman filter for many short series at once, in time that is linear in their length.

A series is   y(t) = Σ loading(t) · state(t) + white noise,   where each state is stationary with a variance of 1. The
first two may be a Matérn 3/2 process and its slope (Hartikainen and Särkkä, MLSP 2010). The others are
Ornstein-Uhlenbeck processes. The last axis of every array is the member, and the one before it is the entry.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, cast

import numpy as np

from nextpoint.arrays import Floats, Ints

SMOOTH_STATES = 2


class Steps(NamedTuple):
    """Entries are in this order: the first of every series, then the second, and so on, with longer series first.

    Each of the `slices` is one such step. The time since an entry's predecessor is `gaps[gap_numbers]`.
    """

    slices: list[slice]
    gaps: Floats
    gap_numbers: Ints

    @property
    def series(self) -> int:
        return self.slices[0].stop if self.slices else 0


def in_steps(series: Ints, times: Floats) -> tuple[Ints, Steps]:
    """Takes each entry's series and time. Returns the order into which they must be put, and their steps."""
    by_series = np.lexsort((times, series))
    _, firsts, lengths = np.unique(series[by_series], return_index=True, return_counts=True)
    depth = np.arange(len(series)) - firsts.repeat(lengths)
    by_step = np.lexsort((series[by_series], -lengths.repeat(lengths), depth))
    gaps, numbers = np.unique((np.diff(times[by_series], prepend=0) * (depth > 0))[by_step], return_inverse=True)
    ends = np.bincount(depth).cumsum().tolist()
    return by_series[by_step], Steps(list(map(slice, [0, *ends], ends)), gaps, numbers)


def matern_sums(times: Floats, sources: Floats, weights: Floats, lengths: Floats) -> Floats:
    """Returns Σ matern((time - source) / length) weight, as (times, members). The weights are (sources, members).

    The kernel is Markov, so one pass in each direction of time does it.
    """
    order, rates, found = sources.argsort(), 3**0.5 / lengths, np.zeros((len(times), len(lengths)))
    for sign, side, own in ((1, "right", order), (-1, "left", order[::-1])):
        places, plain = sign * sources[own], weights[own]
        by_distance = np.zeros(plain.shape)
        for number, gap in enumerate(np.diff(places), 1):
            decay = np.exp(-gap * rates)
            by_distance[number] = decay * (by_distance[number - 1] + gap * rates * plain[number - 1])
            plain[number] += decay * plain[number - 1]
        last = np.searchsorted(places, sign * times, cast(Literal["left", "right"], side)) - 1
        distances, before = (sign * times - places[last])[last >= 0, None] * rates, last[last >= 0]
        found[last >= 0] += np.exp(-distances) * ((1 + distances) * plain[before] + by_distance[before])
    return found


def matern(distances: Floats) -> Floats:
    """Returns the correlation of the smooth process at these distances, in units of its length."""
    scaled = 3**0.5 * np.abs(distances)
    return (1 + scaled) * np.exp(-scaled)


class Innovations(NamedTuple):
    """By how much each entry misses what the earlier ones predict, (columns, entries, members), and its variance."""

    misses: Floats
    variances: Floats
    gains: list[Floats]


@dataclass(frozen=True)
class StateSpace:
    """`loadings` are (states, entries, members), and `white` is a variance. Each member has its own lengths in time.

    Without a `smooth_length` there is no smooth process.
    """

    steps: Steps
    loadings: Floats
    white: Floats
    smooth_length: Floats | None
    rough_length: Floats

    @cached_property
    def _smooth(self) -> int:
        return 0 if self.smooth_length is None else SMOOTH_STATES

    @cached_property
    def _decay(self) -> Floats:
        return np.exp(-self.steps.gaps[:, None] / self.rough_length)

    @cached_property
    def _transition(self) -> Floats:
        assert self.smooth_length is not None
        scaled = 3**0.5 * self.steps.gaps[:, None] / self.smooth_length
        return np.array([[1 + scaled, scaled], [-scaled, 1 - scaled]]) * np.exp(-scaled)

    def _advance(self, states: Floats, step: slice, *, backwards: bool = False) -> None:
        """Multiplies the first axis by this step's transition matrix, or by its transpose, in place."""
        gaps = self.steps.gap_numbers[step]
        if len(states) > self._smooth:
            states[self._smooth :] *= self._decay[gaps]
        if self._smooth:
            matrix = self._transition[:, :, gaps]
            states[:2] = np.einsum("ji...,jk...->ik..." if backwards else "ij...,jk...->ik...", matrix, states[:2])

    def filter(self, data: Floats, *, keep_gains: bool = False) -> Innovations:
        """Takes any number of columns of data, (columns, entries, members)."""
        states, found = len(self.loadings), Innovations(np.empty(data.shape), np.empty(self.white.shape), [])
        # Side by side: the part of the states' covariance that earlier entries explain, and each column's mean state.
        known = np.zeros((states, states + len(data), self.steps.series, self.white.shape[1]))
        for step in self.steps.slices:
            known, loading = known[:, :, : step.stop - step.start], self.loadings[:, step]
            if step.start:
                self._advance(known, step)
                self._advance(known[:, :states].swapaxes(0, 1), step)
            # This holds each state's covariance with the entry, and then each column's miss.
            news = np.concatenate([loading, data[:, step]]) - np.einsum("i...,ik...->k...", loading, known)
            variance = self.white[step] + np.maximum(np.einsum("i...,i...->...", loading, news[:states]), 0)
            gain = news[:states] / variance
            known += gain[:, None] * news
            found.misses[:, step], found.variances[step] = news[states:], variance
            if keep_gains:
                found.gains.append(gain)
        return found

    def solve(self, misses: Floats, found: Innovations) -> Floats:
        """Returns (the series' covariance)⁻¹ × the data that have these misses, by a backward pass.

        That is the disturbance smoother (Durbin and Koopman, Time Series Analysis by State Space Methods, 2012).
        """
        solved, adjoint = (
            misses / found.variances,
            np.zeros((len(self.loadings), 1, self.steps.series, misses.shape[1])),
        )
        for step, gain in zip(self.steps.slices[::-1], found.gains[::-1], strict=True):
            active = adjoint[:, :, : step.stop - step.start]
            solved[step] -= (gain * active[:, 0]).sum(axis=0)
            active[:, 0] += self.loadings[:, step] * solved[step]
            self._advance(active, step, backwards=True)
        return solved

    def draw_without_smooth(self, rng: np.random.Generator) -> Floats:
        """Returns a draw of the white noise and the rough processes together."""
        drawn, loadings = np.sqrt(self.white) * rng.standard_normal(self.white.shape), self.loadings[self._smooth :]
        states = rng.standard_normal((len(loadings), self.steps.series, drawn.shape[1]))
        for step in self.steps.slices if len(loadings) else ():
            states, decay = states[:, : step.stop - step.start], self._decay[self.steps.gap_numbers[step]]
            states = decay * states + np.sqrt(1 - decay**2) * rng.standard_normal(states.shape)
            drawn[step] += (loadings[:, step] * states).sum(axis=0)
        return drawn
