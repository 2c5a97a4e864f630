"""Any point with score ≥ best / C will do, by the resampling priority of Dinh, Rundell and Buzzard."""

import numpy as np

from nextpoint.design.acquisition.rule import Acquisition, Choice, highest_score


def relaxed(choice: Choice) -> int:
    """Measured points first, then the least often measured, then the highest score."""
    good = np.flatnonzero(choice.open & (choice.scores >= choice.scores[highest_score(choice)] / choice.relaxation))
    return int(min(good, key=lambda index: (choice.counts[index] == 0, choice.counts[index], -choice.scores[index])))


ACQUISITION = Acquisition(pick=relaxed)
