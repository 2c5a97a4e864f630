"""Any allowed point, for comparison."""

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.design.acquisition.rule import Acquisition, Choice


def at_random(choice: Choice) -> int:
    regular = choice.open & np.array([candidate.regular for candidate in choice.candidates])
    return int(choice.rng.choice(np.flatnonzero(regular if regular.any() else choice.open)))


def random_times(allowed: Floats, count: int, so_far: int, rng: np.random.Generator) -> Ints:
    return rng.permutation(len(allowed))


ACQUISITION = Acquisition(pick=at_random, times=random_times, reason="Drawn at random", refines=False)
