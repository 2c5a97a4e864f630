"""A next study in mice, under a lab's rules: python benchmarks/tumours.py

The tumour volumes and body weights are those of Eigenmann and others (Mol Cancer Ther 15:3110, 2016), who gave
erlotinib at three doses. The model is a small one of our own.
"""

import time

import pandas as pd

import nextpoint
from common import SHARED, save

# The tumour's growth turns from exponential to linear. The drug's lasting effect kills it, and costs body weight.
MODEL = """
drug' = -drug; drug = 0
V' = early * late * V / (early * V + late) - kill * drug / 100 * V; V = V0
W' = recovery * (1 - W) - harm * (drug / 100)^2 * W; W = 1
V0 = 0.1; early = 0.2; late = 0.05; kill = 0.3; recovery = 0.2; harm = 0.03
"""
ARMS = {
    "low": (6.25, "3 to 16 step 1"),
    "medium": (25, "3 to 16 step 1"),
    "high": (100, "3; 4; 5; 6; 7; 8; 14; 15; 16"),
    "high, stopped": (100, "3 to 8 step 1"),
}
FILES = {"vehicle": "control_growth"} | {arm: f"{arm}_erlotinib_dose" for arm in ("low", "medium", "high")}
LEAST_WEIGHT = 0.85


def readings() -> pd.DataFrame:
    """Weights are shares of each mouse's first. A tumour of under 1 mm³ is too small to measure."""
    found = []
    for arm, name in FILES.items():
        for mouse, rows in pd.read_csv(SHARED / f"real-series/erlotinib/lxf_{name}.csv").groupby("ID"):
            is_stopped = arm == "high" and rows.dropna(subset="Dose").Time.max() < 14
            whose = {"Subject": f"mouse {mouse}", "Condition": "high, stopped" if is_stopped else arm}
            volumes, weights = (
                rows[rows.Observable == kind]
                .dropna(subset="Value")
                .drop_duplicates("Time")
                .sort_values("Time")[["Time", "Value"]]
                for kind in ("Tumour volume", "Body weight")
            )
            volumes = volumes.assign(Value=[value if value > 0.001 else "<0.001" for value in volumes.Value])
            weights = weights.assign(Value=weights.Value / weights.Value.iloc[0]).iloc[1:]
            found += [volumes.assign(Observable="tumour", **whose), weights.assign(Observable="weight", **whose)]
    return pd.concat(found)


def study() -> nextpoint.Study:
    ranges = {"V0": (0.02, 0.5), "early": (0.05, 2), "late": (0.01, 1), "kill": (0.05, 10)}
    ranges |= {"recovery": (0.05, 2), "harm": (0.005, 0.5), "tumour_sd": (0.03, 1), "weight_sd": (0.005, 0.2)}
    parameters = {name: {"Lower": lower, "Upper": upper, "Scale": "log"} for name, (lower, upper) in ranges.items()}
    for name in ("V0", "late", "harm"):
        parameters[name] |= {"Varies by": "Subject"}
    parameters["kill"] |= {"Goal": "10%"}
    course = {"Course": 6, "Sample": "mouse"}
    given = [
        {"Condition": arm, "Time": times, "drug (mg/kg)": f"drug + {dose}", "Available": "no"}
        for arm, (dose, times) in ARMS.items()
    ]
    return nextpoint.Study(
        MODEL,
        times="0 to 30 step 1",
        parameters=parameters,
        observables={
            "tumour": {"Formula": "V", "Noise SD": "tumour_sd", "Noise model": "lognormal", "Unit": "cm³"} | course,
            "weight": {"Formula": "W", "Noise SD": "weight_sd", "Safe range": f"> {LEAST_WEIGHT}"} | course,
        },
        conditions=[
            {"Condition": "vehicle", "At least": 6},
            {
                "Condition": "treated",
                "Time": "3 to 16 step choose 1; 2; 3; 7",
                "drug (mg/kg)": "drug + choose 12.5; 25; 50; 75; 100",
            },
            *given,
        ],
        measurements=readings(),
        settings={"Time unit": "d", "Batch size": 24},
    )


if __name__ == "__main__":
    start, result = time.perf_counter(), nextpoint.plan(study())
    plan, weights = result.plan, result.ede.query("observable == 'weight'").groupby("condition")
    arms = {
        name: {
            "mice": rows.subject.nunique(),
            "schedules": str(set(rows.query("observable == 'tumour'").groupby("subject").time.apply(tuple))),
            "lowest typical weight": weights.get_group(name)["mean"].min(),
            "lowest end of a new mouse's band": weights.get_group(name).individual_lower.min(),
        }
        for name, rows in plan.groupby("condition")
    }
    said = {"verdict": result.verdict, "warnings": result.warnings, "summary": str(result).splitlines()}
    save("tumours", {"seconds": time.perf_counter() - start, "arms": arms} | said)
