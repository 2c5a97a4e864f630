"""How well the ranges hold real readings that the fit has not seen: python benchmarks/hidden_data.py [CASE ...]

Each case is validated with Model error `none` and `fitted`. Each result is saved as it ends, and is not run again.
"""

import json
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import nextpoint
from common import OUTPUT, edited, imported, save
from growth_curves import antibiotic_study

CASES = [
    "Fujita:conditions", "Oliveira:later", "Sneyd:conditions", "Sneyd:later", "SalazarCavazos:conditions",
    "Boehm:later", "Perelson:later", "antibiotic:conditions",
]  # fmt: skip


def workbook(name: str, model_error: str, folder: Path) -> Path:
    if name == "antibiotic":
        return antibiotic_study(model_error, means=True).save(folder / "antibiotic.xlsx")
    return edited(imported(name, folder), {"Model error": model_error}, {})


def validated(case: str, model_error: str) -> dict[str, object]:
    (name, hide), start = case.split(":"), time.perf_counter()
    if (saved := OUTPUT / f"hidden_{name}_{hide}_{model_error}.json").exists():
        return json.loads(saved.read_text())
    with tempfile.TemporaryDirectory() as folder:
        book = workbook(name, model_error, Path(folder))
        result = nextpoint.validate(book, hide=hide, dry_run=True, workers=1, cache=False).to_dict()
    figures = {"case": case, "model_error": model_error, "seconds": time.perf_counter() - start}
    figures |= {key: result[key] for key in ("coverage", "interval_score", "converged", "folds")}
    saved.write_text(json.dumps(figures))
    return figures


def main(cases: list[str]) -> None:
    OUTPUT.mkdir(exist_ok=True)
    jobs = [(case, model_error) for case in cases or CASES for model_error in ("fitted", "none")]
    with ProcessPoolExecutor() as processes:
        runs = pd.DataFrame(processes.map(validated, *zip(*jobs, strict=True))).drop(columns="folds")
    table = runs.pivot(index="case", columns="model_error")
    ratios = table.interval_score.fitted / table.interval_score.none
    print(table.to_string())
    summary = {"coverage": table.coverage.mean().to_dict(), "largest_score_ratio": ratios.max()}
    save("hidden_data", summary | {"geometric_mean_score_ratio": np.exp(np.log(ratios).mean())})


if __name__ == "__main__":
    main(sys.argv[1:])
