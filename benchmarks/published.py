"""Plans on published problems, blind to the published fit: python benchmarks/published.py [NAME[:SEED] ...]

Each case is saved as it ends, and one that is saved already is not run again.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import nextpoint
from common import OUTPUT, band_agreement, blinded, edited, imported, save

NAMES = ["Boehm", "Crauste", "Sneyd", "Elowitz", "Brannmark", "Fujita", "Fiedler", "Zheng", "Bachmann"]


def planned(name: str, seed: int, folder: Path) -> dict[str, object]:
    os.environ["NEXTPOINT_CACHE"] = str(folder / "cache")
    published = nextpoint.simulate(book := imported(name, folder)).log_likelihood
    blind, start = edited(blinded(book), {"Seed": seed}, {}), time.perf_counter()
    plan = nextpoint.plan(blind)
    seconds, best = time.perf_counter() - start, dict(zip(plan.posterior.parameter, plan.posterior.best, strict=True))
    confirmed = nextpoint.simulate(edited(book, {"Solver": "roadrunner"}, best)).log_likelihood
    plan.ede.to_csv(OUTPUT / f"published_{name}_{seed}.csv")
    figures = {"parameters": len(best), "seconds": seconds, "gain_on_libroadrunner": confirmed - published}
    return figures | plan.diagnostics | {"warnings": plan.warnings}


def agreement(name: str) -> float:
    tables = (pd.read_csv(OUTPUT / f"published_{name}_{seed}.csv").query("sd == sd") for seed in (0, 1))
    return band_agreement(*(table[["lower", "upper"]].to_numpy().T for table in tables))


def main(cases: list[str]) -> None:
    OUTPUT.mkdir(exist_ok=True)
    for name, _, seeds in (case.partition(":") for case in cases or NAMES):
        for seed in [int(seeds)] if seeds else (0, 1):
            if not (OUTPUT / f"published_{name}_{seed}.json").exists():
                with tempfile.TemporaryDirectory() as folder:
                    save(f"published_{name}_{seed}", planned(name, seed, Path(folder)))
        if len(list(OUTPUT.glob(f"published_{name}_[01].json"))) == 2:
            print(json.dumps({name: {"agreement": agreement(name)}}))


if __name__ == "__main__":
    main(sys.argv[1:])
