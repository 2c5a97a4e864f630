"""The example studies. build.py turns them into workbooks, and the benchmarks start from them."""

from pathlib import Path

import numpy as np

from nextpoint.errors import Problems
from nextpoint.model.loading import load_model
from nextpoint.tables.draft import Draft

MODELS = Path(__file__).resolve().parents[1] / "models"
PANEL = {"pZAP": 100_000, "ppERK": 300_000, "pSHP": 300_000}


def abc() -> Draft:
    draft = Draft({"Model": "../models/abc/abc.xml", "Times": "0.1; 0.2; 0.35; 0.5; 0.75; 1; 1.5; 2; 3; 5"})
    draft.rows["Parameters"] = [
        {"Parameter": "k1", "Lower": 0.1, "Upper": 10, "Levels": 100, "Note": "rate of A to B (1/s)"},
        {"Parameter": "k2", "Lower": 0.1, "Upper": 10, "Levels": 100, "Note": "rate of B to C (1/s)"},
    ]
    draft.rows["Observables"] = [{"Observable": "B", "Formula": "B", "Noise SD": 0.1, "Unit": "µM"}]
    return draft


def _tcell(scale: str) -> Draft:
    model = load_model("tcell/tcell.xml", MODELS, Problems())
    assert model
    draft = Draft({"Model": "../models/tcell/tcell.xml", "Times": "1 to 201 step 20"})
    draft.rows["Parameters"] = [
        {
            "Parameter": rate.name,
            "Nominal": rate.value,
            "Lower": rate.value / 5,
            "Upper": rate.value * 5,
            "Scale": scale,
            "Note": f"{rate.label}, {rate.unit}",
        }
        for rate in model.quantities.values()
        if rate.kind == "parameter" and rate.value and rate.name not in ("b2", "d2")
    ]
    return draft


def _fraction(species: str, noise: float) -> dict[str, object]:
    formula = f"{species} / {PANEL[species]}"
    return {"Observable": f"{species}_fraction", "Formula": formula, "Noise SD": noise, "Unit": "fraction of total"}


def tcell() -> Draft:
    draft = _tcell("linear")
    draft.rows["Parameters"].append({"Parameter": "pMHC1", "Nominal": 10_000, "Note": "agonist dose, in molecules"})
    draft.rows["Observables"] = [_fraction("pZAP", 0.1)]
    return draft


def tcell_panel() -> Draft:
    draft = _tcell("log")
    draft.rows["Observables"] = [_fraction(species, 0.02) for species in PANEL]
    draft.rows["Conditions"] = [{"Condition": "high", "pMHC1": 10_000}, {"Condition": "low", "pMHC1": 100}]
    return draft


def rivals() -> Draft:
    draft = Draft({"Times": "1; 2; 4; 7; 10; 15; 20; 30; 45; 60; 90", "Strategy": "discriminate"})
    draft.rows["Models"] = [
        {"Model": name, "File": f"../models/rivals/{name}.xml"} for name in ("feedback", "feedforward")
    ]
    ranges = {"k_on": (0.3, 3), "k_off": (0.1, 1), "k_make": (0.03, 0.3), "k_lose": (0.01, 0.1)}
    draft.rows["Parameters"] = [
        {"Parameter": name, "Lower": lower, "Upper": upper, "Scale": "log"} for name, (lower, upper) in ranges.items()
    ]
    draft.rows["Observables"] = [{"Observable": "response", "Formula": "response", "Noise SD": 0.05, "Unit": "nM"}]
    draft.rows["Conditions"] = [{"Condition": "stim", "ligand": "choose 0.01 to 10 log"}]
    return draft


def gene_network() -> Draft:
    """After the design challenge of DREAM6 (Meyer and others, BMC Syst Biol 8:13, 2014), with a network of our own."""
    genes, links = range(1, 7), ("12", "32", "23", "14", "54", "25", "46", "36")
    settings = {"Times": "1 to 20 step 1", "Report times": "0 to 20 step 2", "Batch size": 12, "Budget": 25}
    draft = Draft({"Model": "../models/gene-network/gene-network.xml", **settings})
    ranges = {f"{rate}{gene}": (0.4, 10) for rate in ("make", "translate") for gene in genes} | {"decay": (0.2, 1.2)}
    ranges |= {f"K{link}": (0.4, 10) for link in links} | {f"h{link}": (1, 4) for link in links}
    draft.rows["Parameters"] = [
        {"Parameter": name, "Lower": lower, "Upper": upper, "Scale": "log", "Goal": "1.5-fold"}
        for name, (lower, upper) in ranges.items()
    ]
    noise = {"Noise SD": "0.1 + 10%"}
    draft.rows["Observables"] = [
        *(
            {"Observable": f"protein {gene}", "Formula": f"p{gene}", "Course": "all", "Cost": 2} | noise
            for gene in genes
        ),
        *(
            {"Observable": f"mRNA {gene}", "Formula": f"m{gene}", "Course": 4, "Cost": 1, "Sample": "array"} | noise
            for gene in genes
        ),
    ]
    draft.rows["Conditions"] = [
        {"Condition": "wild type"},
        *({"Condition": f"delete {gene}", f"present{gene}": 0, "Cost": 8} for gene in genes),
        *({"Condition": f"knock down {gene}", f"lose{gene}": 5, "Cost": 3} for gene in genes),
    ]
    return draft


def subjects() -> Draft:
    """Six simulated subjects, each read five times after one dose."""
    settings = {"Times": "0.25; 0.5; 1; 2; 3; 4; 6; 8; 12; 18; 24", "Time unit": "h", "Batch size": 4}
    draft = Draft({"Model": "../models/oral-dose/oral-dose.xml", **settings})
    varying = {"Scale": "log", "Varies by": "Subject"}
    draft.rows["Parameters"] = [
        {"Parameter": "ka", "Lower": 0.4, "Upper": 5, **varying, "Note": "rate of absorption (1/h)"},
        {"Parameter": "CL", "Lower": 1, "Upper": 20, "Goal": "15%", **varying, "Note": "clearance (L/h)"},
        {"Parameter": "V", "Lower": 10, "Upper": 100, **varying, "Variation": "10%", "Note": "volume at 70 kg (L)"},
    ]
    draft.rows["Observables"] = [
        {"Observable": "plasma", "Formula": "plasma", "Noise SD": "0.1 + 8%", "Course": 3, "Unit": "mg/L"}
    ]
    draft.rows["Conditions"] = [{"Condition": "300 mg", "gut": 300}]
    weights = {f"S{number}": weight for number, weight in enumerate((58, 64, 70, 75, 83, 96), 1)}
    draft.rows["Subjects"] = [
        {"Subject": name, "weight": weight, "Note": "Simulated"} for name, weight in weights.items()
    ]
    rng, times, rows = np.random.default_rng(0), np.array([0.5, 2, 4, 8, 24]), []
    for name, weight in weights.items():
        absorption, clearance, volume = np.array([1.2, 4, 30 * weight / 70]) * rng.lognormal(0, [0.4, 0.3, 0.1])
        elimination = clearance / volume
        curve = (
            300
            / volume
            * absorption
            / (absorption - elimination)
            * (np.exp(-elimination * times) - np.exp(-absorption * times))
        )
        readings = zip(times.tolist(), rng.normal(curve, 0.1 + 0.08 * curve).round(2).tolist(), strict=True)
        rows += [
            {"Observable": "plasma", "Time": time, "Value": value, "Subject": name, "Note": "Simulated, not measured"}
            for time, value in readings
        ]
    draft.rows["Measurements"] = rows
    return draft
