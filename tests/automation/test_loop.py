import subprocess
import sys
from pathlib import Path

import pytest

import nextpoint
from support import abc_book, rows_of

# Takes each worklist away, and writes its results a few bytes at a time.
INSTRUMENT = """
import csv, pathlib, time
folder = pathlib.Path("drop")
while True:
    for path in folder.glob("*.worklist.csv"):
        ids = [row["Id"] for row in csv.DictReader(path.read_text().splitlines())]
        path.unlink()
        print(*ids, flush=True)
        text = "Id;Value\\n" + "".join(f"{name};0,3125\\n" for name in ids)
        with open(str(path).replace("worklist", "results"), "w") as file:
            for start in range(0, len(text), 5):
                print(text[start : start + 5], end="", file=file, flush=True)
                time.sleep(0.03)
    time.sleep(0.02)
"""
# Dies at the n-th rename, each of which is a step that lasts.
KILLED = """
import os, sys, nextpoint
left = int(sys.argv[1])
def watch(event, arguments):
    global left
    if event == "os.rename" and not any(word in str(arguments[1]) for word in ("cache", "backups")):
        if (left := left - 1) == 0:
            os._exit(9)
sys.addaudithook(watch)
nextpoint.run("study.xlsx", instrument="folder", rounds=2, timeout=60, options={"folder": "drop"})
"""


@pytest.fixture
def instrument():
    with subprocess.Popen([sys.executable, "-c", INSTRUMENT], stdout=subprocess.PIPE, text=True) as process:
        yield process
        process.kill()


def assert_each_once(instrument):
    instrument.kill()
    submitted, rows = instrument.stdout.read().split(), rows_of("study.xlsx", "Measurements")
    assert len(submitted) == 4 and sorted(submitted) == sorted({row["Id"] for row in rows})
    assert [row["Value"] for row in rows] == [0.3125] * 4


def test_results_that_arrive_in_pieces(instrument):
    outcome = nextpoint.run(
        abc_book({"Batch size": 2}, []), instrument="folder", rounds=2, timeout=60, options={"folder": "drop"}
    )
    assert (outcome["rounds"], outcome["recorded"]) == (2, 4)
    assert_each_once(instrument)


@pytest.mark.slow
def test_killed_before_each_step_it_resumes(instrument):
    abc_book({"Batch size": 2}, [])
    # Ever later kills, each followed by a fresh start.
    steps = [2, 2, 3, 3, 3, 2, 2, 3, 4, 3, 99]
    kills = next(
        count
        for count, step in enumerate(steps)
        if not subprocess.run([sys.executable, "-c", KILLED, str(step)], timeout=200).returncode
    )
    assert kills >= 6
    assert_each_once(instrument)


def test_an_unreadable_result_is_kept_as_an_excluded_row():
    with pytest.raises(nextpoint.NextpointError, match="no result"):
        nextpoint.run(path := abc_book(data=[]), instrument="folder", timeout=0)
    (worklist,) = Path("study-instrument").glob("*.worklist.csv")
    worklist.with_name(worklist.name.replace("worklist", "results")).write_text(
        f"Id,Value\n{rows_of(path, 'Plan')[0]['Id']},OVRFLW\n"
    )
    assert nextpoint.run(path, instrument="folder")["diagnostics"]["left_out"] == 1
    assert "OVRFLW" in rows_of(path, "Measurements")[0]["Note"]


@pytest.mark.slow
def test_the_virtual_instrument_keeps_its_truth_and_stops_at_the_goal():
    observables = [["Observable", "Formula", "Noise SD", "Goal"], ["B", "B", 0.05, 0.08]]
    parameters = [["Parameter", "Lower", "Upper", "Levels"], ["k1", 0.1, 10, 40], ["k2", 0.1, 10, 40]]
    path = abc_book({"Batch size": 2}, [], Observables=observables, Parameters=parameters)
    nextpoint.run(path, instrument="virtual")
    outcome = nextpoint.run(path, instrument="virtual", rounds=20)
    assert (
        outcome["goal_met"] and outcome["rounds"] < 20 and not any("contradict" in text for text in outcome["warnings"])
    )
    in_two_runs = rows_of(path, "Measurements")
    assert all("Simulated" in row["Note"] for row in in_two_runs)
    nextpoint.run(
        path := abc_book({"Batch size": 2}, [], Observables=observables, Parameters=parameters),
        instrument="virtual",
        rounds=20,
    )
    assert rows_of(path, "Measurements") == in_two_runs
