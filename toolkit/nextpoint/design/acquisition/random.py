"""Any allowed point, for comparison."""

import numpy as np

from nextpoint.design.acquisition.rule import Acquisition, Choice


def at_random(choice: Choice) -> int:
    regular = choice.open & np.array([candidate.regular for candidate in choice.candidates])
    return int(choice.rng.choice(np.flatnonzero(regular if regular.any() else choice.open)))


ACQUISITION = Acquisition(pick=at_random, reason="Drawn at random", refines=False)
