"""Choosing the times of one course: among all sets if they are few, and otherwise by exchange (Fedorov, 1972)."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from nextpoint.arrays import Floats, Ints, Mask
from nextpoint.design.moments import Moments

_MOST_SWEEPS = 4


def far_enough(times: Floats, taken: Iterable[float], gap: float) -> Mask:
    """Says which times keep the Minimum gap from those that are `taken`. The very same time always does."""
    found = np.ones(len(times), dtype=bool)
    for time in filter(math.isfinite, taken) if gap else ():
        found &= (times == time) | (np.abs(times - time) >= gap * (1 - 1e-9))
    return found


def first_that_fit(order: Iterable[int], times: Floats, count: int, gap: float) -> list[int]:
    """Returns up to `count` slots in this order of preference, passing over those that are too near to another."""
    chosen: list[int] = []
    for slot in order:
        if len(chosen) < count and far_enough(times[[slot]], times[chosen], gap).item():
            chosen.append(slot)
    return chosen


@dataclass(frozen=True)
class TimeSearch:
    """Slots have these `times`, in order, and these `readings` among the `moments`, (slots, readings in each)."""

    moments: Moments
    criterion: Callable[[Moments], Floats]
    readings: Ints
    times: Floats
    usable: Mask
    count: int
    gap: float

    def best(self, start: Sequence[int], most_sets: int) -> list[int]:
        """Returns fewer slots than are needed if there is no room for them."""
        slots = np.flatnonzero(self.usable)
        if 0 < math.comb(len(slots), self.count) * max(self.count**2 // 16, 1) <= most_sets:
            sets = np.array(list(combinations(slots, self.count)))
            sets = sets[(np.diff(self.times[sets]) >= self.gap * (1 - 1e-9)).all(axis=1)]
            return sets[self._worth(sets).argmax()].tolist() if len(sets) else []
        starts = [self.greedy(), *([list(start)] if len(start) == self.count and self.usable[start].all() else [])]
        found = [self._exchanged(own) for own in starts if len(own) == self.count]
        return found[int(self._worth(np.array(found)).argmax())] if found else []

    def greedy(self) -> list[int]:
        chosen: list[int] = []
        while len(chosen) < self.count and np.isfinite((gains := self._gains(chosen)).max()):
            chosen.append(int(gains.argmax()))
        if len(chosen) < self.count:
            # The best times can leave no room for the rest. The earliest that fit always leave most.
            return first_that_fit(np.flatnonzero(self.usable).tolist(), self.times, self.count, self.gap)
        return chosen

    def _exchanged(self, chosen: list[int]) -> list[int]:
        unchanged = 0
        for _ in range(_MOST_SWEEPS * len(chosen)):
            oldest, *rest = chosen
            gains = self._gains(rest)
            is_better = gains.max() > gains[oldest] + 1e-9 * abs(gains[oldest])
            chosen, unchanged = [*rest, int(gains.argmax()) if is_better else oldest], 0 if is_better else unchanged + 1
            if unchanged == len(chosen):
                break
        return chosen

    def _gains(self, chosen: list[int]) -> Floats:
        """Returns what each slot would add to these."""
        is_free = self.usable & far_enough(self.times, self.times[chosen], self.gap)
        is_free[chosen] = False
        gains = np.full(len(self.times), -np.inf)
        if is_free.any():
            gains[is_free] = self.criterion(self.moments.given(self.readings[chosen].ravel(), self.readings[is_free]))
        return gains

    def _worth(self, sets: Ints) -> Floats:
        return self.criterion(self.moments.of_sets(self.readings[sets].reshape(len(sets), -1)))
