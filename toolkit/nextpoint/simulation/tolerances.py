"""Choosing solver tolerances by comparison with a much tighter run."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.simulation.request import Probe, Tolerance
from nextpoint.simulation.scales import Sizes, state_scales
from nextpoint.simulation.simulator import Simulator

# Relative tolerance, and absolute tolerance as a share of each state's size; cheapest first.
_USUAL = ((3e-5, 3e-6), (1e-5, 1e-6), (3e-6, 3e-7), (1e-6, 1e-7), (1e-6, 1e-9), (1e-7, 1e-10), (1e-8, 1e-12))
_DEEP = ((1e-6, 1e-9), (1e-7, 1e-11), (1e-8, 1e-13))
_TIGHT = (1e-10, 1e-14)
_STEP_DIVISIONS = (20, 60, 200, 600, 2000, 6000)
_FINEST_DIVISION = 20_000
_SHARE_OF_RANGE = 2e-5
_SHARE_OF_NOISE = 0.01
_WORTHWHILE_WORK = 0.75
_MARGIN = 10
# Errors add up over many steps, to this many times the tolerance.
_SLACK = 100
# The solver also probes that far to estimate derivatives.
_LEAST_SLACK = 1e-6

Errors = Callable[[Floats, Floats], Floats]
"""From a trial's predictions and the exact ones to its errors, (members, any), in units of what is allowed."""


class _Rung(NamedTuple):
    sizes: Sizes
    relative: float
    share: float
    most_steps: int = 20_000


class Tolerances:
    """A ladder of tolerances, and the place on it that is in use."""

    def __init__(self, simulator: Simulator, members: Floats) -> None:
        self._simulator, self._members = simulator, members
        least, low, self._highest, self._guarded = state_scales(simulator, members)
        # The first sees every state to scale, but the solver cannot always keep it.
        self._references = (_Rung(least, *_TIGHT, 50_000), _Rung(low, *_TIGHT, 200_000))
        self._ladder = [_Rung(low, *pair) for pair in _USUAL]
        self._finest_usual = self._ladder[-1]
        # No rung is a reference, or its error would seem to be 0 however unsteady the model.
        last = [rung._replace(relative=10 * rung.relative) for rung in reversed(self._references)]
        self._ladder += [*(_Rung(least, *pair) for pair in _DEEP), *last]
        self._rung, self._divisions = 0, _STEP_DIVISIONS[0]

    @property
    def current(self) -> Tolerance:
        return self._tolerance(self._ladder[self._rung], self._divisions)

    @property
    def fine(self) -> Tolerance:
        """Far tighter than is usually needed, yet much cheaper than exact."""
        rung = max(self._rung, self._ladder.index(self._finest_usual))
        return self._tolerance(self._ladder[rung], self._divisions)

    def exact(self, probes: Sequence[Probe], members: Floats, divisions: int = _FINEST_DIVISION) -> Floats:
        """Predictions at the tightest tolerance that the solver can keep for each member."""
        predictions = np.full((len(members), len(probes)), np.nan)
        for rung in self._references:
            if (failed := np.isnan(predictions).all(axis=1)).any():
                predictions[failed] = self._run(probes, members[failed], self._tolerance(rung, divisions))
        return predictions

    def calibrate(self, curves: Sequence[Sequence[Probe]], noises: Floats, *, small_signals: bool) -> None:
        """`curves` holds each observable's probes, and `noises` its noise SD, infinite where that is not a number.

        `small_signals` says that noise shrinks with the signal, so that states far below their highest peaks matter.
        """
        probes, lengths = [probe for curve in curves for probe in curve], [len(curve) for curve in curves]
        of_range = _SHARE_OF_RANGE * ranges(exact := self.exact(probes, self._members), lengths)
        # A prior can reach signals so far above the noise that no data will lead there.
        allowed = np.clip(_SHARE_OF_NOISE * np.repeat(noises, lengths), of_range / 2, of_range)

        def worst(trial: Floats) -> float:
            return _worst(trial, exact, lambda *pair: np.abs(np.subtract(*pair)) / np.maximum(allowed, 1e-300))

        self._bound_steps(probes, self._members, lambda trial: worst(trial) <= _MARGIN)
        self._climb(probes, self._members, worst, len(self._ladder) - len(self._references))
        # Under a wide prior, most of the work can go into states that are decades too small to be seen.
        for rung in () if small_signals else (_Rung(self._highest, *pair) for pair in _USUAL):
            coarse = self._tolerance(rung, self._divisions)
            work = [self._simulator.work(curves[0], item, self._members) for item in (coarse, self.current)]
            if work[0] > _WORTHWHILE_WORK * work[1]:
                break
            if worst(self._run(probes, self._members, coarse)) <= 1:
                self._ladder.insert(self._rung, rung)
                break

    def tighten(self, probes: Sequence[Probe], members: Floats, errors: Errors) -> bool:
        """Moves to tolerances that serve these members well, if those in use fall short. Says whether it moved."""
        exact, before = self.exact(probes, members), self.current
        if _worst(self._run(probes, members, before), exact, errors) > 1:
            self._bound_steps(probes, members, lambda trial: _worst(trial, exact, errors) <= 1)
            self._climb(probes, members, lambda trial: _MARGIN * _worst(trial, exact, errors), len(self._ladder))
        return self.current != before

    def _bound_steps(self, probes: Sequence[Probe], members: Floats, passes: Callable[[Floats], bool]) -> None:
        """No tolerance notices a pulse within one step, and no timetable has those that the state sets off."""
        if self._simulator.program.clock.blind:
            counts = [self._divisions, *(count for count in _STEP_DIVISIONS if count > self._divisions)]
            first = next((count for count in counts if passes(self.exact(probes, members, count))), counts[-1])
            # Where a pulse was missed, the first bound that passed may have met it by luck.
            self._divisions = first if first == self._divisions else 3 * first

    def _climb(self, probes: Sequence[Probe], members: Floats, worst: Callable[[Floats], float], end: int) -> None:
        """To the first rung that passes, or else to the one that errs least."""
        errors: dict[int, float] = {}
        for index in range(self._rung, end):
            errors[index] = worst(self._run(probes, members, self._tolerance(self._ladder[index], self._divisions)))
            if errors[index] <= 1:
                break
        self._rung = min(errors, key=errors.__getitem__)

    def _run(self, probes: Sequence[Probe], members: Floats, tolerance: Tolerance) -> Floats:
        return self._simulator.predictor(probes, tolerance, remember=True)(members)

    def _tolerance(self, rung: _Rung, divisions: int) -> Tolerance:
        program, floor = self._simulator.program, min(rung.sizes.values(), default=1.0) * rung.share
        absolute = tuple((state, size * rung.share) for state, size in rung.sizes.items())
        longest = program.span / divisions if program.clock.blind else 0.0
        slacks = tuple((name, max(_SLACK * rung.relative, _LEAST_SLACK) * peak) for name, peak in self._guarded.items())
        return Tolerance(rung.relative, floor, absolute, longest, rung.most_steps, slacks)


def _worst(trial: Floats, exact: Floats, errors: Errors) -> float:
    # A few extreme members must not set the pace for all. Their failures are reported.
    lost = np.isnan(trial).all(axis=1) & ~np.isnan(exact).all(axis=1)
    if lost.mean() > 0.1 or (np.isnan(trial) & ~np.isnan(exact))[~lost].any():
        return np.inf
    with np.errstate(all="ignore"):
        found = errors(trial, exact)
    return float(found.max(where=~np.isnan(found), initial=0.0))


def ranges(predictions: Floats, lengths: Sequence[int]) -> Floats:
    """For each member and probe, the range of that observable: the member's own, or the usual one if that is larger."""
    parts = []
    with warnings.catch_warnings(action="ignore"):
        for curve in np.split(predictions, np.cumsum(lengths)[:-1], axis=1):
            own = np.fmax(np.nanmax(curve, axis=1) - np.nanmin(curve, axis=1), 1e-2 * np.nanmax(np.abs(curve), axis=1))
            parts.append(np.broadcast_to(np.fmax(own, np.nanquantile(own, 0.9))[:, None], curve.shape))
    return np.concatenate(parts, axis=1)
