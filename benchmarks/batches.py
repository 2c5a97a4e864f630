"""Batches against sequential, naive and space-filling designs on tcell-panel: python benchmarks/batches.py [TRUTHS]"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np

from common import examples, rehearser_of, save
from nextpoint.analysis.campaign import Campaign, Rehearser
from nextpoint.analysis.rehearsal import by_round
from nextpoint.design.acquisition import BUILT_IN
from nextpoint.design.acquisition.rule import Acquisition, Choice


class HighestScores:
    """The six highest scores at the start of each round, whatever the earlier picks will reveal."""

    def __init__(self) -> None:
        self.waiting: list[int] = []

    def __call__(self, choice: Choice) -> int:
        self.waiting = self.waiting or np.argsort(-choice.scores)[:6].tolist()
        return self.waiting.pop(0)


@cache
def rehearser() -> Rehearser:
    draft = examples.tcell_panel()
    draft.settings["Report times"] = draft.settings["Times"]
    return rehearser_of(draft, workers=1)


def campaigns(number: int) -> dict[str, Campaign]:
    truth = rehearser().truths(number + 1)[number]
    designs = {
        "sequential": (BUILT_IN["relaxed"], [1] * 12),
        "batches": (BUILT_IN["relaxed"], [6, 6]),
        "highest scores": (Acquisition(pick=HighestScores()), [6, 6]),
        "space-filling": (BUILT_IN["space-filling"], [12, 12, 12, 12, 18]),
    }
    found = {name: rehearser().campaign(truth, number, *design) for name, design in designs.items()}
    print(number, {name: np.round(run.errors, 3).tolist() for name, run in found.items()}, file=sys.stderr)
    return found


def main(truths: int = 20) -> None:
    with ProcessPoolExecutor() as processes:
        runs = list(processes.map(campaigns, range(truths)))
    save("batches", {name: [row._asdict() for row in by_round([run[name] for run in runs])] for name in runs[0]})


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
