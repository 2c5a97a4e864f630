"""The seam for strategies: a posterior predictive and a design space in, scores out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nextpoint.arrays import Floats, Ints, Mask
from nextpoint.design.belief import Belief
from nextpoint.design.space import DesignSpace, Experiment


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


def highest_score(choice: Choice) -> int:
    return int(np.argmax(np.where(choice.open, choice.scores, -np.inf)))


@dataclass(frozen=True)
class Acquisition:
    """A strategy.

    `score` gives the worth of one reading at each of these columns of the space, before costs. Its belief is the
    posterior predictive, allowing for the picks so far. `pick` gives the index of one open candidate.

    `reason` tells the user why, where `{this}` names the pick; without it, the pick is called the most informative.
    With `refines`, times and doses near each pick are scored too. `degree` and `exact_readings` are the Belief's.
    With `exchanges`, each pick of a small batch is made again in the light of all the others.
    """

    score: Callable[[Belief, DesignSpace, Ints], Floats] = variance_over_noise
    pick: Callable[[Choice], int] = highest_score
    reason: str | None = None
    refines: bool = True
    degree: int = 1
    exact_readings: bool = False
    exchanges: bool = False
