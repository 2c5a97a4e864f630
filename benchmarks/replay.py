"""Whether the default's order of real data beats others: python benchmarks/replay.py [PROBLEM ...]

The errors are those of `validate --replay`. Each order is saved as it ends, and is not run again.
"""

import json
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from common import OUTPUT, blinded, imported, save
from growth_curves import antibiotic_study
from nextpoint.analysis.validation.replay import RANDOM_ORDERS, ReplayedRound, Replayer
from nextpoint.design.strategies import TARGETED
from nextpoint.simulation.parallel.pool import local_pool
from nextpoint.simulation.resources import Resources
from nextpoint.workbook.document import open_workbook

PROBLEMS = ["antibiotic", "Boehm", "Sneyd", "Fujita"]


def order(name: str, job: Callable[[], list[ReplayedRound]]) -> list[ReplayedRound]:
    if not (saved := OUTPUT / f"replay_{name}.json").exists():
        saved.write_text(json.dumps([replayed._replace(rest=[]) for replayed in job()]))
    return [ReplayedRound(*fields) for fields in json.loads(saved.read_text())]


def replayed(name: str, folder: Path) -> dict[str, object]:
    is_petab = name != "antibiotic"
    book = blinded(imported(name, folder)) if is_petab else antibiotic_study("fitted").save(folder / "antibiotic.xlsx")
    replayer = Replayer(open_workbook(book).checked().rivals, Resources(local_pool(1)))
    orders = {
        "targeted": [order(f"{name}_targeted", partial(replayer.as_asked, TARGETED, np.inf))],
        "even": [order(f"{name}_even", replayer.evenly)],
        "random": [order(f"{name}_{number}", partial(replayer.at_random, number)) for number in range(RANDOM_ORDERS)],
    }
    found: dict[str, object] = {"readings": str([each.measurements for each in orders["targeted"][0][1:]])}
    for key, runs in orders.items():
        errors = np.median([[each.error for each in run[1:]] for run in runs], axis=0)
        doubts = sum(run[-1].doubts for run in runs)
        found[key] = f"{errors.round(2)}; geometric mean {geometric_mean(errors):.2f}; {doubts} fits in doubt"
    return found


if __name__ == "__main__":
    OUTPUT.mkdir(exist_ok=True)
    for problem in sys.argv[1:] or PROBLEMS:
        with tempfile.TemporaryDirectory() as temporary:
            save(f"replay_{problem}", replayed(problem, Path(temporary)))
