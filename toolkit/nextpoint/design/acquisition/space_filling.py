"""An evenly spread design, for comparison."""

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.design.acquisition.rule import Acquisition, Choice

_GOLDEN = (5**0.5 - 1) / 2


def space_filling(choice: Choice) -> int:
    """The curves in turn, each at the next time of a van der Corput sequence, repeating none before all are used."""
    curves = np.array([candidate.curve for candidate in choice.candidates])
    totals = np.bincount(curves, choice.counts)
    curve = min(np.unique(curves[choice.open]), key=lambda curve: totals[curve])
    times = np.array([candidate.time for candidate in choice.candidates])
    finite = times[(curves == curve) & np.isfinite(times)]
    first, last = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    wanted = first + (last - first) * ((van_der_corput(int(totals[curve]) + 1) + curve * _GOLDEN) % 1)
    own = np.flatnonzero(choice.open & (curves == curve))
    return int(min(own, key=lambda index: (choice.counts[index], abs(min(times[index], last) - wanted))))


def van_der_corput(index: int) -> float:
    """1/2, 1/4, 3/4, 1/8, ...: the binary digits of `index`, mirrored about the point."""
    return int(f"{index:b}"[::-1], 2) / 2 ** index.bit_length()


def even_times(allowed: Floats, count: int, so_far: int, rng: np.random.Generator) -> Ints:
    """Returns one time in each of `count` equal stretches, and then the others. Later courses fall in between."""
    places = (np.arange(count) + van_der_corput(so_far // count + 1)) / count * len(allowed)
    return np.array(list(dict.fromkeys([*places.astype(int).tolist(), *range(len(allowed))])))


ACQUISITION = Acquisition(
    pick=space_filling, times=even_times, reason="The next point of an evenly spread design", refines=False
)
