"""Plans on published problems, from the prior and at default settings: python benchmarks/published.py [NAME ...]"""

import sys
import tempfile
import time
from pathlib import Path

import nextpoint
from common import SHARED, imported, save


def main(names: list[str]) -> None:
    results = {}
    for name in names or sorted(folder.name.split("_")[0] for folder in (SHARED / "petab-benchmarks").glob("*_*")):
        with tempfile.TemporaryDirectory() as folder:
            book = imported(name, Path(folder))
            start = time.perf_counter()
            plan = nextpoint.plan(book, cache=False)
            seconds = time.perf_counter() - start
        results[name] = {
            "parameters": len(plan.posterior),
            "seconds": seconds,
            **plan.diagnostics,
            "warnings": plan.warnings,
        }
        print(name, results[name], file=sys.stderr)
    save("published", results)


if __name__ == "__main__":
    main(sys.argv[1:])
