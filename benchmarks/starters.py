"""The starters, from a file to a plan: python benchmarks/starters.py real | simulated [STARTER ...]

The real data are those of growth_curves.py and individuals.py. Each case is saved as it ends, and is not run again.
"""

import sys
import tempfile
import time
from pathlib import Path

import nextpoint
from common import OUTPUT, ROOT, SHARED, save

sys.path.insert(0, str(ROOT / "tests"))
from starter_data import simulated

REAL = {"growth": "antibiotic.txt", "pharmacokinetics": "theophylline.csv"}
# Each is a unit of time, how many of it make the starter's usual one, and a factor on the readings.
UNITS = {
    "growth": [("min", 60, 1), ("d", 1 / 24, 1e6)],
    "enzyme": [("s", 60, 1e-3), ("h", 1 / 60, 500)],
    "binding": [("s", 1, 1), ("min", 1 / 60, 1e-3)],
    "pharmacokinetics": [("min", 60, 1e3), ("d", 1 / 24, 1e-3)],
    "expression": [("min", 60, 1e-4), ("h", 1, 100)],
    "signalling": [("s", 60, 1e4), ("min", 1, 1)],
}


def planned(starter: str, data: Path, folder: str) -> tuple[nextpoint.Plan, dict[str, object]]:
    start, book = time.perf_counter(), Path(folder, "study.xlsx")
    nextpoint.init(starter=starter, data=data, output=book)
    plan = nextpoint.plan(book, cache=False)
    chances = dict(zip(plan.models.model, plan.models.probability.round(3), strict=True)) if len(plan.models) else {}
    figures = {"seconds": round(time.perf_counter() - start), "verdict": plan.to_dict()["verdict"], "models": chances}
    return plan, figures | {"warnings": plan.warnings}


def real(starter: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        plan, figures = planned(starter, SHARED / "real-series" / REAL[starter], folder)
    said = [line for line in str(plan).splitlines() if not line.startswith("Measure")]
    save(
        f"starters_real_{starter}",
        figures | {"summary": said, "conditions": plan.plan.groupby("condition").course.nunique().to_dict()},
    )


def recovered(starter: str, unit: str, per: float, scale: float) -> None:
    table, truth, model = simulated(starter, unit, per, scale)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(data := Path(folder, "simulated.csv"), index=False)
        plan, figures = planned(starter, data, folder)
    rows = (plan.posterior[plan.posterior.model == model] if model else plan.posterior).set_index("parameter")
    ratios = {
        name: " ".join(f"{rows.loc[name, end] / value:.3f}" for end in ("lower", "median", "upper"))
        for name, value in truth.items()
    }
    save(f"starters_{starter}_{unit}", figures | {"interval over truth": ratios})


def main(kind: str, *names: str) -> None:
    for starter in names or (REAL if kind == "real" else UNITS):
        if kind == "real":
            real(starter)
        for units in UNITS[starter] if kind != "real" else ():
            if not (OUTPUT / f"starters_{starter}_{units[0]}.json").exists():
                recovered(starter, *units)


if __name__ == "__main__":
    main(*sys.argv[1:])
