"""How much of the real data a strategy needs: python benchmarks/replay.py [CASE:STRATEGY ...]

It is the share at which the error on the rest matches that of random orders at half of the data. Each result is saved
as it ends, and is not run again.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import nextpoint
from common import OUTPUT, blinded, edited, imported, save
from growth_curves import antibiotic_study

CASES = [
    f"{name}:{strategy}" for name in ("Boehm", "antibiotic", "Sneyd", "Fujita") for strategy in ("relaxed", "targeted")
]


def replayed(case: str) -> dict[str, object]:
    (name, strategy), start = case.split(":"), time.perf_counter()
    if (saved := OUTPUT / f"replay_{name}_{strategy}.json").exists():
        return json.loads(saved.read_text())
    with tempfile.TemporaryDirectory() as folder:
        if name == "antibiotic":
            book = antibiotic_study("fitted").save(Path(folder, "antibiotic.xlsx"))
        else:
            book = blinded(imported(name, Path(folder)))
        book = edited(book, {"Strategy": strategy}, {})
        result = nextpoint.validate(book, replay=True, dry_run=True, workers=1, cache=False).to_dict()
    figures = {key: result[key] for key in ("share_needed", "converged", "warnings")}
    for row in result["rounds"]:
        figures[row["strategy"]] = f"{figures.get(row['strategy'], '')} {row['measurements']}: {row['error']:.3g};"
    saved.write_text(json.dumps(figures := figures | {"seconds": time.perf_counter() - start}))
    return figures


if __name__ == "__main__":
    OUTPUT.mkdir(exist_ok=True)
    save("replay", {case: replayed(case) for case in sys.argv[1:] or CASES})
