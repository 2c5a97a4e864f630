"""Plans on published problems, as imported and blind to the published fit: python benchmarks/published.py [NAME ...]"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import nextpoint
from common import SHARED, blinded, imported, save
from nextpoint.analysis.fitting import fit_model
from nextpoint.analysis.forward_model import forward_model
from nextpoint.design.space import design_space
from nextpoint.simulation.cache import Cache
from nextpoint.simulation.resources import Resources
from nextpoint.workbook.document import open_workbook


def members_fits(book: Path) -> np.ndarray:
    """The log-likelihoods of the plan's members, which the cache still holds."""
    document = open_workbook(book).checked()
    forward = forward_model(document.study, document.model, Resources(cache=Cache.usual()))
    return fit_model(forward, design_space(document.study).points).fit.log_likelihoods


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
