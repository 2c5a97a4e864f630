"""Plans on published problems, as imported and blind to the published fit: python benchmarks/published.py [NAME ...]"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import nextpoint
from common import SHARED, blinded, imported, save
from nextpoint.commands.columns import Columns, Data
from nextpoint.commands.document import open_workbook
from nextpoint.commands.engine import Engine, Resources
from nextpoint.commands.sites import Sites
from nextpoint.simulation.cache import Cache


def members_fits(book: Path) -> np.ndarray:
    """The log-likelihoods of the plan's members, which the cache still holds."""
    document = open_workbook(book).checked()
    study, engine = document.study, Engine(document.study, document.model, Resources(cache=Cache.usual()))
    points = Sites(study).points
    columns, data = Columns(study, engine.program, points), Data(study, engine.program, study.measurements)
    sample = engine.posterior(columns.probes, data, [channel for channel, _ in columns.channels(points)]).sample
    assert sample
    return data.whole_likelihood(sample.members.values, sample.members.predictions)


def planned(book: Path, published_fit: float) -> dict[str, object]:
    start = time.perf_counter()
    plan = nextpoint.plan(book)
    seconds = time.perf_counter() - start
    return {
        "parameters": len(plan.posterior),
        "seconds": seconds,
        "median_shortfall": published_fit - float(np.median(members_fits(book))),
        **plan.diagnostics,
        "warnings": plan.warnings,
    }


def main(names: list[str]) -> None:
    results = {}
    for name in names or sorted(folder.name.split("_")[0] for folder in (SHARED / "petab-benchmarks").glob("*_*")):
        with tempfile.TemporaryDirectory() as folder:
            book = imported(name, Path(folder))
            published_fit = nextpoint.simulate(book).log_likelihood
            for case, workbook in ((name, book), (f"{name}, blind", blinded(book))):
                os.environ["NEXTPOINT_CACHE"] = str(Path(folder, case))
                results[case] = planned(workbook, published_fit)
                print(case, results[case], file=sys.stderr)
    save("published", results)


if __name__ == "__main__":
    main(sys.argv[1:])
