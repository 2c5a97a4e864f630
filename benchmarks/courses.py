"""Courses and what a round buys: python benchmarks/courses.py plate [ec50] | widths [TRUTHS] | network [TRUTHS]

Each truth is saved as it ends, and is not run again.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import nextpoint
from common import OUTPUT, examples, rehearser_of, save
from nextpoint.analysis.gains.forecast import expected_gains
from nextpoint.analysis.gains.targets import targets_of
from nextpoint.analysis.rehearsal.campaign import Rehearser, RoundState
from nextpoint.analysis.rehearsal.comparison import rehearser_for
from nextpoint.design.acquisition import BUILT_IN
from nextpoint.design.refinement import Design
from nextpoint.simulation.parallel.pool import local_pool
from nextpoint.simulation.resources import Resources
from nextpoint.study.description import Proposal

ENZYME = "S -> P; Vmax * S / (Km + S); S = 100; P = 0; Vmax = 5; Km = 30"
GROWTH = "N' = mu / (1 + (drug / I)^h) * N * (1 - N / K); N = 0.01; mu = 0.6; K = 1; I = 2; h = 1.5; drug = 0"


def log_range(lower: float, upper: float, **more: object) -> dict[str, object]:
    return {"Lower": lower, "Upper": upper, "Scale": "log", **more}


def plate(has_ec50: bool) -> dict[str, object]:
    """Plans 96 kinetic wells from no data, and from a first such plate.

    Each is timed with its posterior in the cache.
    """
    targets = {"EC50": {"Formula": "ec50(auc(N, 24), drug, 0, 100)", "Role": "target"}} if has_ec50 else {}
    study = nextpoint.Study(
        GROWTH,
        times="0 to 1440 step 10 min",
        parameters={"mu": log_range(0.2, 2), "K": log_range(0.3, 3), "I": log_range(0.1, 30), "h": log_range(0.7, 3)},
        observables={"OD": {"Formula": "N", "Noise SD": 0.01, "Course": "all"}, **targets},
        conditions={"dosed": {"drug": "choose 0.01 to 100 log"}},
        settings={"Time unit": "h", "Batch size": 96, "Plate": 96, "Model error": "fitted"},
    )
    found: dict[str, object] = {}
    with tempfile.TemporaryDirectory() as folder:
        book, environment = study.save(Path(folder, "plate.xlsx")), os.environ | {"NEXTPOINT_CACHE": f"{folder}/cache"}

        def timed(*arguments: str) -> float:
            start, command = time.perf_counter(), [sys.executable, "-m", "nextpoint", *arguments]
            subprocess.run(command, check=True, capture_output=True, env=environment)
            return time.perf_counter() - start

        found["no data"] = timed("plan", str(book))
        timed("schedule", str(book), "--to", "worklist", "-o", worklist := f"{folder}/worklist.csv")
        table = pd.read_csv(worklist)
        readings = [
            nextpoint.hooks.Reading(
                id=row.Id, observable="OD", condition=row.Condition, time=row.Time, replicate=1, sample=row.Well
            )
            for row in table.itertuples()
        ]
        table.assign(Value=nextpoint.virtual_readings(book, readings))[["Id", "Value"]].to_csv(worklist, index=False)
        found["record"] = timed("record", str(book), worklist)
        found["fit and plan"] = timed("plan", str(book), "--dry-run")
        for kept in Path(folder, "cache").rglob("*.npz"):
            if not {"draws", "status"} & set(np.load(kept)):
                kept.unlink()
        found["plan, given the posterior"] = timed("plan", str(book))
    return found | {"readings": len(table), "peak GB": resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6}


@cache
def enzyme(model_error: str = "none") -> Rehearser:
    study = nextpoint.Study(
        ENZYME,
        times="0 to 30 step 1",
        parameters={"Vmax": log_range(1, 25, Goal="2%"), "Km": log_range(5, 200, Goal="5%")},
        observables={"product": {"Formula": "P", "Noise SD": 1, "Course": "all"}},
        conditions={"assay": {"S": "choose 5 to 300 log"}},
        settings={"Model error": model_error},
    )
    return rehearser_for(study._open().checked().rivals, Resources(local_pool(1)))


@cache
def panel() -> Rehearser:
    return rehearser_of(examples.tcell_panel(), workers=1)


def _widths(state: RoundState) -> dict[str, float]:
    groups = targets_of(state.posterior, state.space, state.predictive)
    return {own.name: own.half_width for targets in groups for own in targets.each}


def _expected(state: RoundState) -> dict[str, float]:
    """The planned round is scored as a proposal, on the members that the rehearsal has."""
    study = replace(state.space.study, proposals=(Proposal("next", tuple(state.planned)),))
    design = Design(replace(state.space, study=study), state.predictive, [], [], [], kept=2048)
    return {own.target: own.expected_half_width for own in expected_gains(state.posterior, design).by_design}


def widths(number: int) -> dict[str, object]:
    """Returns, for each of two rounds and each target, the width that was expected and the one that followed."""
    found = {}
    cases = {"enzyme": (enzyme(), 6), "enzyme with model error": (enzyme("fitted"), 6), "tcell-panel": (panel(), 6)}
    for name, (rehearser, size) in cases.items():
        states = rehearser.rounds(rehearser.truths(number + 1)[number], number, BUILT_IN["targeted"], [size, size])
        expected: dict[str, float] = {}
        for count, state in enumerate(states):
            for target, width in _widths(state).items() if count else ():
                found[f"{name}, round {count}, {target}"] = [expected[target], width]
            expected = _expected(state) if state.planned else {}
    return found


@cache
def genes() -> Rehearser:
    draft = examples.gene_network()
    draft.settings["Effort"] = 150_000
    return rehearser_of(draft, workers=1)


def network(number: int) -> dict[str, object]:
    found, truth = {}, genes().truths(number + 1)[number]
    for name in ("targeted", "random"):
        run = genes().campaign(truth, number, BUILT_IN[name], [genes().space.study.settings.batch_size] * 3)
        found |= {f"{name} error": run.parameter_errors, f"{name} cost": run.costs, f"{name} doubts": run.doubts}
    return found


def by_truth(job: Callable[[int], dict[str, object]], truths: int) -> dict[str, np.ndarray]:
    OUTPUT.mkdir(exist_ok=True)
    (log := OUTPUT / f"courses_{job.__name__}.jsonl").touch()
    for number in range(len(log.read_text().splitlines()), truths):
        with log.open("a") as file:
            print(json.dumps(job(number)), file=file)
    runs = [json.loads(line) for line in log.read_text().splitlines()]
    return {key: np.array([run[key] for run in runs]) for key in runs[0]}


def main(kind: str, option: str = "10") -> None:
    if kind == "plate":
        save("courses_plate" + "_ec50" * (option == "ec50"), plate(option == "ec50"))
    elif kind == "widths":
        found = {}
        for key, pairs in by_truth(widths, int(option)).items():
            (expected, followed), errors = pairs.mean(axis=0), (pairs[:, 0] - pairs[:, 1]).std() / len(pairs) ** 0.5
            found[key] = (
                f"expected {expected:.3g}, followed {followed:.3g}: {expected / followed:.2f} ± {errors / followed:.2f}"
            )
        save("courses_widths", found)
    else:
        found = by_truth(network, int(option))
        save("courses_network", {key: str(np.median(own, axis=0).round(4)) for key, own in found.items()})


if __name__ == "__main__":
    main(*sys.argv[1:])
