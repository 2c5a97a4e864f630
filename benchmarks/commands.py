"""Whole commands, timed from outside: python benchmarks/commands.py"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from common import examples, forward_for, panel_with_data, save, written
from nextpoint.design.space import design_space
from nextpoint.tables.draft import Draft
from nextpoint.workbook.sheets.template import draw_template
from plain_loop import each_ms, plain_loop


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


def with_rows(count: int) -> Draft:
    draft, rng = examples.abc(), np.random.default_rng(0)
    draft.rows["Measurements"] = [
        {"Observable": "B", "Time": row % 50 / 10, "Value": rng.normal(0.2, 0.1)} for row in range(count)
    ]
    return draft


def with_conditions(count: int, conditions: int) -> Draft:
    """Simulated readings of B, for as many starting amounts of A."""
    draft, rng = examples.abc(), np.random.default_rng(0)
    amounts, times = np.linspace(0.5, 2, conditions), np.linspace(0.01, 5, count // conditions + 1).round(4)
    draft.rows["Parameters"] = [{"Parameter": name, "Lower": 0.1, "Upper": 10} for name in ("k1", "k2")]
    draft.rows["Conditions"] = [{"Condition": f"dose {number}", "A": amount} for number, amount in enumerate(amounts)]
    draft.rows["Measurements"] = [
        {"Observable": "B", "Condition": f"dose {number}", "Time": time, "Value": rng.normal(value, 0.1)}
        for number, amount in enumerate(amounts)
        for time, value in zip(times, 2 * amount * (np.exp(-times / 2) - np.exp(-times)), strict=True)
    ]
    return draft


def network(solver: str) -> str:
    """Mass action, with ten times the species and reactions of tcell. Partners are near each other in the list."""
    rng, lines = np.random.default_rng(0), []
    for number in range(485):
        a, b, c = (number * 370 // 485 + rng.choice(12, 3, replace=False)) % 370
        left, flux = (f"S{a} + S{b}", f"S{a}*S{b}") if number % 2 else (f"S{a}", f"S{a}")
        lines += [f"{left} => S{c}; k{number % 19}*{flux}", f"S{c} => {left}; {10 ** rng.uniform(-2, 1):.3g}*S{c}"]
    lines += [f"S{n} = {rng.random():.2f}" for n in range(370)] + [f"k{n} = 1" for n in range(19)]
    Path("network.txt").write_text("\n".join(lines))
    draft = Draft({"Model": "network.txt", "Times": "1; 10; 100", "Solver": solver})
    draft.rows["Parameters"] = [{"Parameter": f"k{n}", "Lower": 0.1, "Upper": 10, "Scale": "log"} for n in range(19)]
    draft.rows["Observables"] = [{"Observable": "S7", "Formula": "S7", "Noise SD": 0.02}]
    Path("network.xlsx").write_bytes(draw_template(draft))
    return "network.xlsx"


def recording_times() -> dict[str, dict[str, float]]:
    """Records simulated exports: a full kinetic plate, and lists of growing length with labels that look like wells."""
    rng, results = np.random.default_rng(0), {}
    wells = [f"{row}{column}" for row in "ABCDEFGHIJKLMNOP" for column in range(1, 25)]
    rows = [[time / 100, *rng.uniform(size=len(wells)).round(4)] for time in range(145)]
    exports = {"384 wells at 145 times": ([["Time (s)", *wells], *rows], "A1:P24")}
    for cycles in (58, 580):
        rows = [
            [f"C{cycle + 1}", well, cycle / 100, round(rng.uniform(), 4)]
            for cycle in range(cycles)
            for well in wells[:96]
        ]
        exports[f"a list of {len(rows)} lines"] = ([["Cycle", "Well", "Time (s)", "B"], *rows], "A1:D24")
    for name, (lines, mapped) in exports.items():
        Path("export.csv").write_text("\n".join(",".join(map(str, line)) for line in lines))
        Path("map.csv").write_text(f"Well,Observable\n{mapped},B\n")
        results[f"record {name}"] = timed(
            "record", written(examples.abc(), "plate.xlsx"), "export.csv", "--map", "map.csv"
        )
    return results


def plain_loop_ms() -> float:
    """For one parameter set of tcell-panel, in both conditions."""
    forward = forward_for(examples.tcell_panel())
    loop = plain_loop(forward, design_space(forward.study).points)
    return float(np.median([each_ms(loop, forward.grid.draws(256)) for _ in range(5)]))


def main() -> None:
    results = {"--help": timed("--help"), "demo": timed("demo")}
    on_roadrunner = written(panel_with_data(), "panel.xlsx", Solver="roadrunner")
    results["panel, on libroadrunner"] = timed("plan", on_roadrunner, "--no-cache")
    for count in (32_768, 65_536, 131_072):
        draft = examples.tcell_panel()
        many = written(draft, "many.xlsx", **{"Members": count, "Report times": draft.settings["Times"]})
        results[f"{count} members"] = timed("plan", many, "--no-cache")
    for count in (5_000, 50_000):
        results[f"{count} measurements"] = timed("plan", written(with_rows(count), "rows.xlsx"), "--no-cache")
    wide = written(with_conditions(50_000, 96), "wide.xlsx")
    results["50000 measurements in 96 conditions"] = timed("plan", wide, "--no-cache")
    results |= recording_times()
    results["plain loop"] = {"ms": plain_loop_ms()}
    for solver in ("auto", "roadrunner"):
        results[f"large network, {solver}"] = timed("plan", network(solver), "--no-cache")
    save("commands", results)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["NEXTPOINT_CACHE"] = str(Path(folder, "cache"))
        main()
