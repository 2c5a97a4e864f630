"""What can be picked, and the state of a batch as a strategy sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nextpoint.arrays import Floats, Ints, Mask


class Candidate(NamedTuple):
    """One sample: the columns that it yields, at one time in one condition.

    Candidates that differ only in time share a `curve`. `regular` ones are listed times, or evenly spaced ones from an
    interval; `movable` ones lie in an interval.
    """

    columns: tuple[int, ...]
    curve: int
    condition: str
    time: float
    cost: float
    setup_cost: float = 0.0
    regular: bool = True
    movable: bool = False


@dataclass(frozen=True)
class Choice:
    """Arrays are by candidate.

    `counts` are readings taken, pending or already picked; only `open` ones may be picked.
    """

    candidates: list[Candidate]
    scores: Floats
    counts: Ints
    open: Mask
    relaxation: float
    rng: np.random.Generator


Strategy = Callable[[Choice], int]
