"""How a result was computed."""

import math
from importlib import metadata

from nextpoint._version import __version__
from nextpoint.analysis.assessment import Assessment
from nextpoint.analysis.posterior import Posterior
from nextpoint.reporting.content import Record
from nextpoint.study.wording import figure

_METHODS = {
    "exact": "All {members:,} parameter sets of the grid were simulated and weighed",
    "sobol": "A scrambled Sobol sample of {members:,} parameter sets from the grid was weighed",
    "smc": "Sequential Monte Carlo moved {members:,} members over the grid, simulating {simulations:,} parameter sets",
    "mcmc": (
        "Two independent searches and runs of population MCMC drew {members:,} members from the grid, simulating "
        "{simulations:,} parameter sets"
    ),
    "griddy-gibbs": (
        "Griddy-Gibbs sampling moved {members:,} members over the grid, simulating {simulations:,} parameter sets"
    ),
}


def diagnostics_of(posterior: Posterior, assessment: Assessment) -> Record:
    """Among rivals they are the leading model's, but `exact` and `converged` hold only if they do for all."""
    fitted, fits, errors = posterior.leader, [own.fit for own in posterior.fitted], assessment.surrogate_errors
    forward, fit, surrogate = fitted.forward, fitted.fit, fitted.forward.surrogate
    return {
        "measurements": len(forward.study.measurements),
        "left_out": forward.study.left_out,
        "members": len(fit.weights),
        "ess": fit.ess,
        "simulations": surrogate.simulations if surrogate else fit.simulations,
        "failed": surrogate.failed if surrogate else fit.failed,
        "exact": all(own.exact for own in fits) and not surrogate,
        "converged": all(own.doubt is None for own in fits),
        "sampler": fit.method,
        "effort": fitted.options.effort,
        "log_evidence": fit.log_evidence,
        "log_evidence_se": fit.log_evidence_se,
        "best_log_likelihood": fit.best[1],
        "median_log_likelihood": fit.median_log_likelihood,
        "unsettled_parameters": [forward.study.varied[column].name for column in fit.restless],
        "solver": forward.tolerances.solver,
        "solver_error": forward.solver_error,
        "relative_tolerance": forward.tolerances.current.relative,
        "surrogate_error": errors and errors[0],
        "surrogate_rms_error": errors and errors[1],
    }


def provenance(diagnostics: Record, posterior: Posterior) -> list[tuple[str, str]]:
    forward, models = posterior.leader.forward, [own.forward.model for own in posterior.fitted]
    settings, grid = forward.study.settings, forward.grid
    verdict = "Converged: yes" if diagnostics["converged"] else "NOT CONVERGED"
    verdict = "The result is exact" if diagnostics["exact"] else verdict
    method = _METHODS[diagnostics["sampler"]].format(**diagnostics)
    rows = [("Method", f"{method}. Effective sample size {diagnostics['ess']:,.0f}. {verdict}.")]
    if (error := diagnostics["surrogate_error"]) is not None and math.isfinite(error):
        what = f"An interpolant of up to {settings.surrogate_points:,} points stood in for the solver."
        rms = figure(diagnostics["surrogate_rms_error"])
        rows.append(("Surrogate", f"{what} Its estimated L∞ error is {figure(error)}, and its RMS error {rms}."))
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("libroadrunner", "python-libsbml", "numpy"))
    choices = f"Strategy {settings.strategy}, likelihood {settings.likelihood}, {grid.dimensions} varied parameters"
    tolerance = f"Relative solver tolerance {diagnostics['relative_tolerance']:g}"
    if forward.solver_error is not None:
        tolerance += (
            f", on the compiled solver, whose largest gap to libroadrunner was {forward.solver_error:.1g} of a range"
        )
    return [
        *rows,
        ("Choices", f"{choices}, seed {settings.seed}."),
        *(("Model", f"{model.label}, SHA-256 of its flattened SBML {model.digest[:16]}.") for model in models),
        ("Software", f"nextpoint {__version__}, {versions}. {tolerance}."),
    ]
