"""Whole commands, timed from outside: python benchmarks/commands.py"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from common import ROOT, examples, panel_with_data, save
from nextpoint.tables.draft import Draft
from nextpoint.workbook.sheets.template import draw_template


def timed(*arguments: str) -> dict[str, float]:
    """Seconds, and the peak memory of the command and its workers together."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(
        [sys.executable, "-m", "nextpoint", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:
        while run.poll() is None:
            try:
                peak = max(peak, sum(process.memory_info().rss for process in [run, *run.children()]))
                run.wait(0.1)
            except psutil.Error:
                continue
    assert run.returncode == 0, arguments
    return {"seconds": round(time.perf_counter() - start, 2), "MB": peak // 10**6}


def written(draft: Draft, name: str, **settings: object) -> str:
    draft.settings |= {"Model": str(ROOT / "templates" / str(draft.settings["Model"])), **settings}
    Path(name).write_bytes(draw_template(draft))
    return name


def with_rows(count: int) -> Draft:
    draft, rng = examples.abc(), np.random.default_rng(0)
    draft.rows["Measurements"] = [
        {"Observable": "B", "Time": row % 50 / 10, "Value": rng.normal(0.2, 0.1)} for row in range(count)
    ]
    return draft


def main() -> None:
    results = {"--help": timed("--help"), "demo": timed("demo")}
    results["panel, cold"] = timed("plan", book := written(panel_with_data(), "panel.xlsx"))
    results["panel, nothing changed"] = timed("plan", book)
    Path("new.csv").write_text("Observable,Condition,Time,Value\npZAP_fraction,high,101,0.24\n")
    timed("record", book, "new.csv")
    results["panel, one new measurement"] = timed("plan", book)
    results["the same, cold"] = timed("plan", book, "--no-cache")
    for count in (32_768, 65_536, 131_072):
        draft = examples.tcell_panel()
        many = written(draft, "many.xlsx", **{"Members": count, "Report times": draft.settings["Times"]})
        results[f"{count} members"] = timed("plan", many, "--no-cache")
    for count in (5_000, 50_000):
        results[f"{count} measurements"] = timed("plan", written(with_rows(count), "rows.xlsx"), "--no-cache")
    save("commands", results)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["NEXTPOINT_CACHE"] = str(Path(folder, "cache"))
        main()
