"""Importance sampling against long chains on the same posterior: python benchmarks/importance.py [CASE ...]

The starters get simulated data, but for pharmacokinetics, whose subjects take chains.
Each case is saved as it ends, and is not run again.
"""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import nextpoint
from common import OUTPUT, ROOT, SHARED, band_agreement, blinded, imported, save
from growth_curves import two_wells
from nextpoint.analysis.fit.error_layout import ErrorLayout
from nextpoint.analysis.fit.fitting import FittedModel
from nextpoint.analysis.fit.forward_model import forward_model
from nextpoint.analysis.fit.rivals import fit_rivals
from nextpoint.analysis.fit.targets import PosedModel
from nextpoint.design.space import design_space
from nextpoint.inference.choose import infer
from nextpoint.inference.diagnostics import Standard
from nextpoint.inference.target.target import Budget
from nextpoint.inference.weights import quantiles
from nextpoint.simulation.resources import Resources
from nextpoint.workbook.document import open_workbook

sys.path.insert(0, str(ROOT / "tests"))
from starter_data import simulated

LONG = Standard(r_hat=1.005, effective_draws=1200, band_error=0.04, ample_draws=1600)
TIME_UNITS = {"growth": "h", "enzyme": "min", "binding": "s", "expression": "h", "signalling": "min"}


def published(name: str, folder: Path) -> Path:
    return blinded(imported(name, folder))


def started(starter: str, data: Path, folder: Path) -> Path:
    nextpoint.init(starter=starter, data=data, output=folder / "study.xlsx")
    return folder / "study.xlsx"


def of_simulated(starter: str, unit: str, folder: Path) -> Path:
    simulated(starter, unit, 1, 1).table.to_csv(data := folder / "simulated.csv", index=False)
    return started(starter, data, folder)


def of_two_wells(folder: Path) -> Path:
    two_wells().to_csv(data := folder / "wells.csv")
    return started("growth", data, folder)


CASES: dict[str, Callable[[Path], Path]] = {
    **{name: partial(published, name) for name in ("Boehm", "Perelson", "Salazar")},
    **{starter: partial(of_simulated, starter, unit) for starter, unit in TIME_UNITS.items()},
    "two wells": of_two_wells,
    "48 wells": partial(started, "growth", SHARED / "real-series/antibiotic.txt"),
}


def compared(fitted: FittedModel) -> dict[str, object]:
    fit = fitted.fit
    figures = {"sampler": fit.checkpoint.method, "sets": fit.simulations, "doubt": fit.doubt}
    if fit.checkpoint.method != "importance":
        return figures
    # The fit has changed its solver's tolerances since it estimated the model error.
    forward, estimate = (
        forward_model(fitted.forward.study, fitted.forward.model, Resources()),
        fit.checkpoint.model_error,
    )
    model_error = estimate and ErrorLayout(forward, fitted.data).model_error(estimate)
    posed = PosedModel(forward, fitted.data, fitted.columns.probes, model_error=model_error)
    options = replace(fitted.options, sampler="smc", standard=LONG, effort=3_000_000, members=4096, seed=1)
    chains = infer(posed.problem(), options, Budget(options.effort))
    bands = [quantiles(each.predictions, each.weights, [0.025, 0.975]) for each in (fit, chains)]
    return figures | {
        "pareto_k": fit.checkpoint.pareto_k,
        "agreement": band_agreement(*bands),
        "width ratio": np.nanmedian(np.ptp(bands[0], axis=0) / np.ptp(bands[1], axis=0)),
        "gap in log evidence": fit.log_evidence - chains.log_evidence,
        "sets of the chains": chains.simulations,
        "doubt of the chains": chains.doubt,
    }


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        if not (OUTPUT / f"importance_{name}.json").exists():
            with tempfile.TemporaryDirectory() as folder:
                document = open_workbook(CASES[name](Path(folder))).checked()
                points = design_space(document.study).points
                alone = {rival.name: fit_rivals([rival], points, Resources()).leader for rival in document.rivals}
                save(f"importance_{name}", {model: compared(fitted) for model, fitted in alone.items()})
