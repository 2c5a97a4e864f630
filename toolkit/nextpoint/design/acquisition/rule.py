"""The seam for strategies: a posterior predictive and a design space in, scores out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nextpoint.arrays import Floats, Ints, Mask
from nextpoint.design.belief import Belief
from nextpoint.design.experiments import Experiment
from nextpoint.design.moments import Moments, bits
from nextpoint.design.space import DesignSpace


@dataclass(frozen=True)
class Choice:
    """The state of a batch. Arrays are by candidate.

    `counts` are readings taken, pending or already picked; only `open` ones may be picked.
    """

    candidates: list[Experiment]
    scores: Floats
    counts: Ints
    open: Mask
    relaxation: float
    rng: np.random.Generator


def variance_over_noise(belief: Belief, space: DesignSpace, columns: Ints) -> Floats:
    """Var f(x) / σ²(x), or the plain variance under the paper's likelihood."""
    if belief.paper:
        return belief.variance[columns]
    return (belief.variance / np.maximum(belief.noise_variance, 1e-24 * belief.variance + 1e-300))[columns]


def information(moments: Moments) -> Floats:
    """Returns the bits that readings give together. For one reading, that rises with Var f(x) / σ²(x)."""
    return bits(moments.totals[0], moments.noise)


def highest_score(choice: Choice) -> int:
    return int(np.argmax(np.where(choice.open, choice.scores, -np.inf)))


@dataclass(frozen=True)
class Acquisition:
    """A strategy.

    `score` gives the worth of one reading at each of these columns of the space, before costs. Its belief is the
    posterior predictive, allowing for the picks so far. Where an experiment has several readings, `joint` scores all
    of them instead. It must add up: the worth of two sets is that of one, plus that of the other given the first.
    `pick` gives the index of one open candidate. `times` puts a course's allowed times in order of preference, without
    regard to scores. It is given those times, how many are needed, the curve's readings so far, and a generator.

    `reason` tells the user why, where `{this}` names the pick; without it, the pick is called the most informative.
    With `refines`, times and doses near each pick are scored too. `degree` and `exact_readings` are the Belief's.
    With `exchanges`, each pick of a small batch is made again in the light of all the others. The scores are given the
    targets if it `has_aims`, and each model's covariances if it is `by_model`.
    """

    score: Callable[[Belief, DesignSpace, Ints], Floats] = variance_over_noise
    pick: Callable[[Choice], int] = highest_score
    reason: str | None = None
    refines: bool = True
    degree: int = 1
    exact_readings: bool = False
    exchanges: bool = False
    joint: Callable[[Moments], Floats] = information
    times: Callable[[Floats, int, int, np.random.Generator], Ints] | None = None
    has_aims: bool = False
    by_model: bool = False
