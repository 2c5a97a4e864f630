"""Ways to pick one candidate. `mine` and `relaxed` are those of Dinh, Rundell and Buzzard."""

import numpy as np

from nextpoint.design.candidates import Choice, Strategy

_GOLDEN = (5**0.5 - 1) / 2


def mine(choice: Choice) -> int:
    """The maximally informative next experiment: the highest score."""
    return int(np.argmax(np.where(choice.open, choice.scores, -np.inf)))


def relaxed(choice: Choice) -> int:
    """Within a factor C of the best: measured points first, then the least often measured, then the highest score."""
    good = np.flatnonzero(choice.open & (choice.scores >= choice.scores[mine(choice)] / choice.relaxation))
    return int(min(good, key=lambda index: (choice.counts[index] == 0, choice.counts[index], -choice.scores[index])))


def at_random(choice: Choice) -> int:
    regular = choice.open & np.array([candidate.regular for candidate in choice.candidates])
    return int(choice.rng.choice(np.flatnonzero(regular if regular.any() else choice.open)))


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


# `targeted` differs from `mine` in its scores.
BUILT_IN: dict[str, Strategy] = {
    "relaxed": relaxed,
    "mine": mine,
    "targeted": mine,
    "random": at_random,
    "space-filling": space_filling,
}
