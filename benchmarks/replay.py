"""How much of the real data a strategy needs: python benchmarks/replay.py [PROBLEM ...]

It is the share at which the error on the rest matches that of random orders at half of the data, as `validate --replay`
gives it. Each order is saved as it ends, and is not run again.
"""

import json
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from common import OUTPUT, blinded, imported, save
from growth_curves import antibiotic_study
from nextpoint.analysis.validation.replay import RANDOM_ORDERS, ReplayedRound, Replayer
from nextpoint.design.strategies import BUILT_IN
from nextpoint.reporting.replay import replay_report
from nextpoint.simulation.parallel.pool import local_pool
from nextpoint.simulation.resources import Resources
from nextpoint.workbook.document import open_workbook

PROBLEMS = ["antibiotic", "Boehm", "Sneyd", "Fujita"]


def order(name: str, job: Callable[[], list[ReplayedRound]]) -> list[ReplayedRound]:
    if not (saved := OUTPUT / f"replay_{name}.json").exists():
        saved.write_text(json.dumps([own._replace(rest=[]) for own in job()]))
    return [ReplayedRound(*own) for own in json.loads(saved.read_text())]


def replayed(name: str, folder: Path) -> dict[str, object]:
    is_petab = name != "antibiotic"
    book = blinded(imported(name, folder)) if is_petab else antibiotic_study("fitted").save(folder / "antibiotic.xlsx")
    document, found = open_workbook(book).checked(), {}
    replayer = Replayer(document.rivals, Resources(local_pool(1)))
    at_random = [order(f"{name}_{number}", partial(replayer.at_random, number)) for number in range(RANDOM_ORDERS)]
    mark = np.median([own[-1].error for own in at_random])
    for strategy in ("relaxed", "targeted"):
        asked = order(f"{name}_{strategy}", partial(replayer.as_asked, BUILT_IN[strategy], mark))
        study = replace(document.study, settings=replace(document.study.settings, strategy=strategy))
        report = replay_report(asked, at_random, study, [])
        found[f"{strategy} needs"], found[f"{strategy} warnings"] = report["share_needed"], report["warnings"]
        for own in (strategy, "random"):
            rounds = (row for row in report["rounds"] if row["strategy"] == own)
            found[own] = "; ".join(f"{row['measurements']}: {row['error']:.3g}" for row in rounds)
    return found


if __name__ == "__main__":
    OUTPUT.mkdir(exist_ok=True)
    for problem in sys.argv[1:] or PROBLEMS:
        with tempfile.TemporaryDirectory() as temporary:
            save(f"replay_{problem}", replayed(problem, Path(temporary)))
