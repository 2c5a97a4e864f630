"""Batches against sequential, naive and space-filling designs on tcell-panel: python benchmarks/batches.py [TRUTHS]"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np

from common import engine_for, examples, save
from nextpoint.commands.rehearsing import Outset, Rehearsal
from nextpoint.design.campaign import Campaign, by_round
from nextpoint.design.candidates import Choice
from nextpoint.design.strategies import relaxed, space_filling


class HighestScores:
    """The six highest scores at the start of each round, whatever the earlier picks will reveal."""

    def __init__(self) -> None:
        self.waiting: list[int] = []

    def __call__(self, choice: Choice) -> int:
        self.waiting = self.waiting or np.argsort(-choice.scores)[:6].tolist()
        return self.waiting.pop(0)


@cache
def outset() -> Outset:
    draft = examples.tcell_panel()
    draft.settings["Report times"] = draft.settings["Times"]
    return Outset(engine_for(draft, workers=1))


def campaigns(number: int) -> dict[str, Campaign]:
    rehearsal = Rehearsal(outset(), outset().truths(number + 1)[number], number)
    designs = {
        "sequential": (relaxed, [1] * 12),
        "batches": (relaxed, [6, 6]),
        "highest scores": (HighestScores(), [6, 6]),
        "space-filling": (space_filling, [12, 12, 12, 12, 18]),
    }
    found = {name: rehearsal.run(*design) for name, design in designs.items()}
    print(number, {name: np.round(run.errors, 3).tolist() for name, run in found.items()}, file=sys.stderr)
    return found


def main(truths: int = 20) -> None:
    with ProcessPoolExecutor() as processes:
        runs = list(processes.map(campaigns, range(truths)))
    save("batches", {name: by_round([run[name] for run in runs]) for name in runs[0]})


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
