"""How large each state gets. The solver's own scaling goes by initial amounts, which fails for those that are 0."""

from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.simulation.request import Probe, Tolerance
from nextpoint.simulation.simulator import Simulator
from nextpoint.study.formula import Formula

_SURVEY = np.union1d(np.linspace(0, 1, 11), np.geomspace(1e-4, 0.05, 5))
_EARLY = _SURVEY <= 0.05
_MEMBERS = 12

Sizes = dict[str, float]


class Scales(NamedTuple):
    """By state: its peak in a member where that is `low`, and in the one where it is `highest`.

    `least` also covers the start of each condition, since a small dose or the seed of later growth can lie decades
    below any peak. `guarded` has the highest peak of each quantity that must not fall below zero.
    """

    least: Sizes
    low: Sizes
    highest: Sizes
    guarded: Sizes


def survey_times(start: float, span: float) -> list[float]:
    return (start + _SURVEY * span).tolist()


def state_scales(simulator: Simulator, members: Floats) -> Scales:
    program, scales, members = simulator.program, Scales({}, {}, {}, {}), members[:_MEMBERS]
    grid = [
        (name, time) for name, item in program.conditions.items() for time in survey_times(item.start, program.span)
    ]
    names = [*program.states.values(), *program.guarded]
    probes = [Probe(Formula.name(name), *moment) for name in names for moment in grid]
    shape = (len(members), len(names), len(program.conditions), len(_SURVEY))
    for floor in (1e-25, 1e-12):
        rough = Tolerance(1e-5, floor, longest_step=program.span / 2000 if program.clock.blind else 0.0)
        courses = np.nan_to_num(np.abs(simulator.predictor(probes, rough, remember=True)(members))).reshape(shape)
        peaks = courses[:, len(program.states) :].max(axis=(0, 2, 3)).tolist()
        scales.guarded.update({name: float(f"{peak:.2g}") for name, peak in zip(program.guarded, peaks, strict=True)})
        for state, course in zip(program.states, courses.swapaxes(0, 1), strict=False):
            tops, early = course.max(axis=(1, 2)), course[:, :, _EARLY].max(axis=2)
            if (reached := tops[tops > 1e-200]).size:
                low, highest = np.quantile(reached, [0.25, 1])
                least = early.min(where=early > 1000 * floor, initial=low)
                for sizes, size in zip(scales, (least, low, highest), strict=False):
                    sizes[state] = float(f"{size:.2g}")
        if scales.low:
            break
    return scales
