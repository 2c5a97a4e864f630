"""Choosing solver tolerances by comparison with a much tighter run."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.simulation.request import Probe, Tolerance
from nextpoint.simulation.simulator import Simulator
from nextpoint.study.formula import Formula

# Relative tolerance, and absolute tolerance as a share of each state's typical peak; cheapest first.
_LADDER = ((3e-5, 3e-6), (1e-5, 1e-6), (3e-6, 3e-7), (1e-6, 1e-7), (1e-6, 1e-9), (1e-7, 1e-10), (1e-8, 1e-12))
_TIGHT = (1e-10, 1e-14)
_STEP_DIVISIONS = (20, 60, 200, 600, 2000, 6000)
_SHARE_OF_RANGE = 2e-5
_SHARE_OF_NOISE = 0.01
_WORTHWHILE_WORK = 0.75


@dataclass(frozen=True)
class Tolerances:
    """`ladder` starts with the cheapest that passed, and ends with the reference."""

    ladder: tuple[Tolerance, ...]

    @property
    def reference(self) -> Tolerance:
        return self.ladder[-1]


def survey_times(start: float, span: float) -> list[float]:
    shares = np.union1d(np.linspace(0, 1, 11), np.geomspace(1e-4, 0.05, 5))
    return (start + shares * span).tolist()


def reference_tolerance(simulator: Simulator, members: Floats) -> Tolerance:
    return _reference(simulator, _peaks(simulator, members)[0])


def _reference(simulator: Simulator, peaks: dict[str, float]) -> Tolerance:
    return _tolerance(simulator, peaks, *_TIGHT, divisions=20_000, most_steps=200_000)


def calibrate(
    simulator: Simulator, members: Floats, curves: Sequence[Sequence[Probe]], noises: Floats, *, small_signals: bool
) -> Tolerances:
    """`curves` holds each observable's probes, and `noises` its noise SD, infinite where that is not a number.

    `small_signals` says that noise shrinks with the signal, so that states far below their highest peaks matter.
    """
    (peaks, highest), probes = _peaks(simulator, members), [probe for curve in curves for probe in curve]
    reference = _reference(simulator, peaks)
    exact = simulator.predictor(probes, reference, remember=True)(members)
    lengths = [len(curve) for curve in curves]
    of_range = _SHARE_OF_RANGE * ranges(exact, lengths)
    # A prior can reach signals so far above the noise that no data will lead there.
    allowed = np.clip(_SHARE_OF_NOISE * np.repeat(noises, lengths), of_range / 2, of_range)

    def passes(tolerance: Tolerance, slack: float = 1.0) -> bool:
        trial = simulator.predictor(probes, tolerance, remember=True)(members)
        # A few extreme members must not set the pace for all. Their failures are reported.
        lost = np.isnan(trial).all(axis=1) & ~np.isnan(exact).all(axis=1)
        agree = (np.abs(trial - exact) <= slack * allowed) | np.isnan(exact)
        return bool(lost.mean() <= 0.1 and agree[~lost].all())

    divisions = 0
    if simulator.program.clock.smooth:
        tried = (replace(reference, longest_step=simulator.program.span / count) for count in _STEP_DIVISIONS)
        first = next((count for count, trial in zip(_STEP_DIVISIONS, tried, strict=True) if passes(trial, 10)), 6000)
        # Where a pulse was missed, the first bound that passed may have met it by luck.
        divisions = first if first == _STEP_DIVISIONS[0] else 3 * first
    ladder = [_tolerance(simulator, peaks, *rung, divisions=divisions) for rung in _LADDER]
    ladder.append(replace(ladder[-1], most_steps=reference.most_steps))
    start = next((index for index, tolerance in enumerate(ladder[:-1]) if passes(tolerance)), len(ladder) - 1)
    ladder = ladder[start:]
    # Under a wide prior, most of the work can go into states that are decades too small to be seen.
    coarse = () if small_signals else (_tolerance(simulator, highest, *rung, divisions=divisions) for rung in _LADDER)
    for tolerance in coarse:
        saving = [simulator.work(curves[0], item, members) for item in (tolerance, ladder[0])]
        if saving[0] > _WORTHWHILE_WORK * saving[1]:
            break
        if passes(tolerance):
            return Tolerances((tolerance, *ladder, reference))
    return Tolerances((*ladder, reference))


def ranges(predictions: Floats, lengths: Sequence[int]) -> Floats:
    """For each member and probe, the range of that observable: the member's own, or the usual one if that is larger."""
    parts = []
    with warnings.catch_warnings(action="ignore"):
        for curve in np.split(predictions, np.cumsum(lengths)[:-1], axis=1):
            own = np.fmax(np.nanmax(curve, axis=1) - np.nanmin(curve, axis=1), 1e-2 * np.nanmax(np.abs(curve), axis=1))
            parts.append(np.broadcast_to(np.fmax(own, np.nanquantile(own, 0.9))[:, None], curve.shape))
    return np.concatenate(parts, axis=1)


def _peaks(simulator: Simulator, members: Floats) -> tuple[dict[str, float], dict[str, float]]:
    """Each state's peak in a member where that is low, and in the one where it is highest.

    The solver's own scaling goes by initial amounts, which fails for scarce species that start at 0.
    """
    program = simulator.program
    grid = [
        (name, time) for name, item in program.conditions.items() for time in survey_times(item.start, program.span)
    ]
    probes = [Probe(Formula.name(state), *moment) for state in program.states.values() for moment in grid]
    peaks: dict[str, float] = {}
    highest: dict[str, float] = {}
    for floor in (1e-25, 1e-12):
        rough = Tolerance(1e-5, floor, longest_step=program.span / 2000 if program.clock.smooth else 0.0)
        courses = np.abs(simulator.predictor(probes, rough, remember=True)(members[:12]))
        for state, course in zip(
            program.states, np.array_split(courses, max(len(program.states), 1), axis=1), strict=False
        ):
            if (reached := (tops := np.fmax.reduce(course, axis=1))[tops > 1e-200]).size:
                peaks[state], highest[state] = (float(f"{top:.2g}") for top in np.quantile(reached, [0.25, 1]))
        if peaks:
            break
    return peaks, highest


def _tolerance(
    simulator: Simulator,
    peaks: dict[str, float],
    relative: float,
    share: float,
    divisions: int,
    most_steps: int = 20_000,
) -> Tolerance:
    program = simulator.program
    longest = program.span / divisions if program.clock.smooth and divisions else 0.0
    absolute = tuple((state, peak * share) for state, peak in peaks.items())
    return Tolerance(relative, min(peaks.values(), default=1.0) * share, absolute, longest, most_steps)
