"""The set whose predictions have the correlation of largest determinant (Dong and others, PLoS ONE 3:e3105, 2008).

That is the product of the share of each one's variance that the others before it leave.
"""

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.design.acquisition.rule import Acquisition
from nextpoint.design.belief import Belief
from nextpoint.design.space import DesignSpace

# Of the largest variance. Solver error is independent of everything, so a point that hardly varies must not count.
_FLOOR = 1e-5


def independent_share(belief: Belief, space: DesignSpace, columns: Ints) -> Floats:
    """Through the floor, the first pick is the most uncertain point."""
    noise = np.maximum(belief.noise_variance[columns], 1e-300)
    before, now = np.nan_to_num(belief.predictive.forgiven_variance[columns]) / noise, belief.variance[columns] / noise
    return now / (before + _FLOOR * before.max() + 1e-300)


ACQUISITION = Acquisition(
    independent_share, reason="{this} is least like the other picks", exact_readings=True, exchanges=True
)
