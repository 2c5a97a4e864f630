"""The readings of a file that are not recorded, each with its reason."""

from collections import defaultdict

from nextpoint.errors import Place, Problems, counted, listing


class Omissions:
    def __init__(self) -> None:
        self._found = defaultdict[str, list[tuple[str, Place, int]]](list)

    def add(self, reason: str, well: str, place: Place, count: int = 1) -> None:
        """`reason` is whole sentences, with the cure."""
        if count:
            self._found[reason].append((well, place, count))

    @property
    def count(self) -> int:
        return sum(count for own in self._found.values() for *_, count in own)

    def warn(self, problems: Problems) -> None:
        for reason, own in self._found.items():
            total, wells = sum(count for *_, count in own), list(dict.fromkeys(well for well, *_ in own if well))
            whose = f" of the well{'s' * (len(wells) > 1)} {listing(wells)}" if wells else ""
            problems.warn(
                own[0][1], f"{counted(total, 'reading')}{whose} {'was' if total == 1 else 'were'} left out. {reason}"
            )
