"""The search for modes: waves of local fits, of which the worse half is dropped at intervals.

That is successive halving (Jamieson and Talwalkar, AISTATS 2016). Other waves hop: they redraw some parameters of the
best fits so far (Wales and Doye, J Phys Chem A 101:5111, 1997).
"""

from collections.abc import Callable

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.problem import SimulationBudget
from nextpoint.inference.search.landscape import Landscape
from nextpoint.inference.search.local_fits import ENDED, LocalFits, climb, started

SAME_HEIGHT = 1.0
"""Fits whose log-likelihoods are closer than this count as equally good."""
_FIRST_WAVE, _WAVE = 16, 128
_ROUNDS_BETWEEN_CUTS = 10
_FINALISTS = 8
_MOST_ROUNDS = 120
_TYPICAL_ROUNDS = 16
_PATIENT_ROUNDS = 8
_EASY_SHARE = 0.25
_LITTLE_HEADROOM = 5.0
# Hops start from the best fit at each of so many levels of height.
_LEADERS, _LEVEL = 10, 0.4
_KEPT = 256
_POLISHED, _POLISHING_ROUNDS = 6, 12


def wave(landscape: Landscape, starts: Floats, budget: SimulationBudget) -> LocalFits:
    fits = started(landscape, starts)
    for number in range(1, _MOST_ROUNDS + 1):
        if not len(fits.going) or budget.left <= 0:
            break
        climb(landscape, fits)
        if number % _ROUNDS_BETWEEN_CUTS == 0:
            ranked = fits.going[np.argsort(-fits.heights[fits.going])]
            fits.stalls[ranked[max(len(ranked) // 2, min(_FINALISTS, len(starts) // 4)) :]] = ENDED
    return fits


def polished(landscape: Landscape, points: Floats, budget: SimulationBudget) -> LocalFits:
    """Fits from a slightly different landscape, best first. The leaders climb again, and the rest are only measured."""
    fits = started(landscape, points)
    fits.stalls[np.argsort(-fits.heights)[_POLISHED:]] = ENDED
    for _ in range(_POLISHING_ROUNDS):
        if len(fits.going) and budget.left > 0:
            climb(landscape, fits)
    return fits


def _hops(landscape: Landscape, fits: LocalFits, count: int, rng: np.random.Generator) -> Floats:
    """The first are the best fits as they are, which may have stopped short."""
    ranked = fits.best(len(fits))
    levels = np.floor(ranked.heights / _LEVEL)
    leaders = ranked.points[np.append(True, levels[1:] < levels[:-1])][:_LEADERS]
    odds = 1 / np.arange(2, len(leaders) + 2)
    points, own = rng.choice(leaders, count, p=odds / odds.sum()), landscape.dynamic
    chances = rng.random((count, len(own)))
    redrawn = chances <= np.maximum(rng.choice([0.15, 0.3, 0.5], (count, 1)), chances.min(1, keepdims=True, initial=1))
    points[:, own] = np.where(redrawn, landscape.at_shares(rng.random(points.shape))[:, own], points[:, own])
    return np.vstack([leaders[:3], points])


def independent_searches(
    landscape: Landscape,
    nominal: Floats | None,
    earlier: list[LocalFits],
    budget: SimulationBudget,
    rng: np.random.Generator,
    explains_data: Callable[[Floats], bool],
    tell: Callable[[float], None],
) -> list[LocalFits]:
    """Two searches that share nothing but when to stop. Only the first starts a fit from the `nominal` shares, and each
    builds on its own `earlier` fits, if any.

    They stop once both have reached the same height, and have gone on for as long again without beating it. If the best
    fit does not explain the data, a better one is likely, and they go on for longer. `tell` hears the best height.
    """
    rngs, dimensions = rng.spawn(2), landscape.grid.dimensions
    size = int(np.clip(budget.left / (12 * _TYPICAL_ROUNDS * (len(landscape.dynamic) + 4)), 4, _WAVE))

    def fresh(run: int, count: int, first: Floats | None = None) -> LocalFits:
        shares = rngs[run].random((count, dimensions))
        return wave(landscape, landscape.at_shares(shares if first is None else np.vstack([first, shares[1:]])), budget)

    searches = [fresh(run, min(_FIRST_WAVE, size), None if run else nominal) for run in range(2)]
    heights = np.concatenate([fits.heights for fits in searches])
    for run, fits in enumerate(earlier):
        searches[run] += fits.best(_KEPT)
    best = max(fits.heights.max() for fits in searches)
    known = bool(earlier) and all(fits.heights.max() > best - SAME_HEIGHT for fits in earlier)
    leader = (searches[0] + searches[1]).best(1)
    unbeatable = best > -np.inf and landscape.headroom(leader.points, leader.simulated)[0] < _LITTLE_HEADROOM
    easy, rounds, gained_in = known or unbeatable or np.mean(heights > best - SAME_HEIGHT) >= _EASY_SHARE, 0, 0
    while budget.left > 0:
        if rounds == _PATIENT_ROUNDS:
            _share_if_best(landscape, nominal, searches)
        tops = [fits.heights.max() for fits in searches]
        tell(best := max(tops))
        if best == -np.inf and rounds:
            break
        if min(tops) > best - SAME_HEIGHT and rounds >= max(2 * gained_in, not easy):
            values = landscape.values(searches[int(np.argmax(tops))].best(1).points)
            if rounds >= max(3 * gained_in, min(len(landscape.dynamic), _PATIENT_ROUNDS)) or explains_data(values):
                break
        rounds += 1
        for run, fits in enumerate(searches):
            # The search that is ahead has less to find.
            if tops[run] > min(tops) + SAME_HEIGHT and rounds % 2:
                continue
            fits += fresh(run, size if rounds == 1 else size // 2)
            if fits.heights.max() > -np.inf:
                fits += wave(landscape, _hops(landscape, fits, size // 2 if rounds == 1 else size, rngs[run]), budget)
            # Some of the rest are kept too, since a low plateau can hold more mass than a peak.
            searches[run] = fits[:_FIRST_WAVE] + fits[_FIRST_WAVE:].best(_KEPT)
        gained_in = rounds if max(fits.heights.max() for fits in searches) > best + SAME_HEIGHT else gained_in
    _share_if_best(landscape, nominal, searches)
    return searches


def _share_if_best(landscape: Landscape, nominal: Floats | None, searches: list[LocalFits]) -> None:
    """A Nominal that no search has beaten, even as it stands, is the user's knowledge and not one search's luck."""
    if nominal is not None and searches[1].heights.max() < searches[0].heights.max() - SAME_HEIGHT:
        given = started(landscape, landscape.at_shares(np.atleast_2d(nominal)))
        if given.heights.max() > searches[0].heights.max() - SAME_HEIGHT:
            searches[1] += given
