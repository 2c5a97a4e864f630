"""How a result was computed."""

import math
from importlib import metadata

from nextpoint._version import __version__
from nextpoint.inference.grid import Grid
from nextpoint.model.description import Model
from nextpoint.report.results import Record
from nextpoint.report.sentences import figure
from nextpoint.study.description import Study

_METHODS = {
    "exact": "All {members:,} parameter sets of the grid were simulated and weighed",
    "sobol": "A scrambled Sobol sample of {members:,} parameter sets from the grid was weighed",
    "smc": "Sequential Monte Carlo moved {members:,} members over the grid, simulating {simulations:,} parameter sets",
    "griddy-gibbs": (
        "Griddy-Gibbs sampling moved {members:,} members over the grid, simulating {simulations:,} parameter sets"
    ),
}


def provenance(diagnostics: Record, study: Study, model: Model, grid: Grid) -> list[tuple[str, str]]:
    settings = study.settings
    verdict = (
        "The result is exact"
        if diagnostics["exact"]
        else "Converged: yes"
        if diagnostics["converged"]
        else "NOT CONVERGED"
    )
    method = _METHODS[diagnostics["sampler"]].format(**diagnostics)
    rows = [("Method", f"{method}. Effective sample size {diagnostics['ess']:,.0f}. {verdict}.")]
    if (error := diagnostics["surrogate_error"]) is not None and math.isfinite(error):
        rows.append(
            (
                "Surrogate",
                f"A sparse grid of up to {settings.surrogate_points:,} points stood in for the solver. Its "
                f"estimated L∞ error is {figure(error)}.",
            )
        )
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("libroadrunner", "python-libsbml", "numpy"))
    return [
        *rows,
        (
            "Choices",
            f"Strategy {settings.strategy}, likelihood {settings.likelihood}, {grid.dimensions} varied "
            f"parameters, seed {settings.seed}.",
        ),
        ("Model", f"{model.label}, SHA-256 of its flattened SBML {model.digest[:16]}."),
        (
            "Software",
            f"nextpoint {__version__}, {versions}. Relative solver tolerance {diagnostics['relative_tolerance']:g}.",
        ),
    ]
