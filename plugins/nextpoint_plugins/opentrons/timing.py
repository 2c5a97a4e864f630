"""Fitting all doses and samplings onto one pipette. Each well starts when it can, and keeps its own times."""

from bisect import bisect_right, insort
from itertools import groupby

from nextpoint.hooks import Refusal
from nextpoint_plugins.opentrons.dosing import Transfer


def timetable(by_well: dict[str, list[Transfer]], seconds: float, hours: float) -> list[tuple[float, Transfer]]:
    """When each transfer starts, if each takes so many `seconds`."""
    busy: list[float] = []
    found = []
    # The longest go first, so that the short ones run while they wait.
    for transfers in sorted(by_well.values(), key=lambda own: -own[-1].seconds):
        moments, start = _own_moments(transfers, seconds), 0.0
        while (wait := max(_wait(busy, start + moment, seconds) for moment in moments)) > 1e-6:
            start += wait
        for moment, transfer in zip(moments, transfers, strict=True):
            insort(busy, start + moment)
            found.append((start + moment, transfer))
    if busy[-1] > 3600 * hours:
        raise Refusal(
            f"The round would take {busy[-1] / 3600:.1f} h, over the limit of {hours:g}. Plan a smaller batch or "
            "earlier times, or raise --option hours."
        )
    return sorted(found, key=lambda pair: pair[0])


def _own_moments(transfers: list[Transfer], seconds: float) -> list[float]:
    """Transfers that are due together follow each other, and the last dose among them is on time."""
    moments: list[float] = []
    for due, group in groupby(transfers, key=lambda own: own.seconds):
        own = list(group)
        first = due - seconds * max(sum(item.tube is not None for item in own) - 1, 0)
        if moments and first < moments[-1] + seconds - 1e-6:
            raise Refusal(
                f"'{own[0].text}' is due {due - transfers[len(moments) - 1].seconds:g} s after the step before it, "
                f"and a transfer takes {seconds:g} s. Allow only later Times, or correct --option transfer_seconds."
            )
        moments += [first + seconds * index for index in range(len(own))]
    return [moment - min(moments[0], 0.0) for moment in moments]


def _wait(busy: list[float], moment: float, seconds: float) -> float:
    """Until the pipette is free for a whole transfer, as far as the nearest clash goes."""
    index = bisect_right(busy, moment + seconds - 1e-6)
    return busy[index - 1] + seconds - moment if index and busy[index - 1] + seconds > moment else 0.0
