"""The search for modes: waves of local fits, of which the worse half is dropped at intervals.

That is successive halving (Jamieson and Talwalkar, AISTATS 2016). Every other wave hops: it redraws some parameters of
the best fits so far (Wales and Doye, J Phys Chem A 101:5111, 1997).
"""

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.search.landscape import Landscape
from nextpoint.inference.search.local_fits import LocalFits, climb, started

_ROUNDS_BETWEEN_CUTS = 10
_FINALISTS = 8
_MOST_ROUNDS = 150
_KEPT = 64


def wave(landscape: Landscape, starts: Floats) -> LocalFits:
    fits = started(landscape, starts)
    for number in range(1, _MOST_ROUNDS + 1):
        if not len(fits.going):
            break
        climb(landscape, fits)
        if number % _ROUNDS_BETWEEN_CUTS == 0:
            going = fits.going
            fits.stalls[going[np.argsort(-fits.heights[going])[max(len(going) // 2, _FINALISTS) :]]] = 99
    return fits


def hops(landscape: Landscape, fits: LocalFits, count: int, rng: np.random.Generator) -> Floats:
    order = np.argsort(-fits.heights)
    distinct = order[np.append(True, np.diff(fits.heights[order]) < -0.1)][:6]
    points = fits.points[rng.choice(distinct, count)]
    redrawn = rng.random((count, len(landscape.dynamic))) < rng.choice([0.15, 0.3, 0.5], (count, 1))
    redrawn[np.arange(count), rng.integers(len(landscape.dynamic), size=count)] = True
    fresh = landscape.at_shares(rng.random(points.shape))
    points[:, landscape.dynamic] = np.where(redrawn, fresh[:, landscape.dynamic], points[:, landscape.dynamic])
    return points
