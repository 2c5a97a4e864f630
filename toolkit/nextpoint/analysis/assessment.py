"""What a fit and its design come to, and whether they deserve trust."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nextpoint.analysis.fitting import FittedModel
from nextpoint.analysis.residuals import Residuals, residuals_of
from nextpoint.arrays import Floats
from nextpoint.cautions import Caution, Concern
from nextpoint.design.checks import point_cautions
from nextpoint.design.goals import GoalProgress, goal_progress
from nextpoint.design.refinement import Design
from nextpoint.errors import listing
from nextpoint.inference import checks
from nextpoint.inference.intervals import ParameterInterval, parameter_intervals
from nextpoint.inference.misfit import misfit, residual_runs
from nextpoint.inference.weights import resample
from nextpoint.study.wording import figure

_CHECKED_MEMBERS = 200
_PRIOR_MEMBERS = 256


@dataclass(frozen=True)
class Assessment:
    """`prior_band` is (2, points), for the charts alone."""

    cautions: list[Caution]
    goals: list[GoalProgress]
    parameters: list[ParameterInterval]
    residuals: Residuals
    prior_band: Floats | None
    surrogate_error: float | None


def assess(fitted: FittedModel, design: Design) -> Assessment:
    forward, fit, errors = fitted.forward, fitted.fit, _surrogate_errors(fitted, design)
    cautions = [
        *fit_cautions(fitted),
        *_numerical_cautions(errors, [design.space.points[column].observable for column in fitted.unsettled]),
        *point_cautions(design),
        *forward.cautions,
    ]
    return Assessment(
        cautions,
        goal_progress(design, sound=not any(caution.doubts_bands for caution in cautions)),
        parameter_intervals(fit, forward.grid, forward.study.settings.band, has_data=bool(fitted.data.measurements)),
        residuals_of(fitted),
        _prior_band(fitted),
        max((error for error, _ in errors.values()), default=None),
    )


def fit_cautions(fitted: FittedModel) -> Iterator[Caution]:
    forward, fit = fitted.forward, fitted.fit
    yield from checks.not_converged(fit, fitted.options.effort)
    yield from _data_cautions(fitted)
    if forward.study.measurements and not fit.doubt:
        yield from checks.piled_at_bounds(fit, forward.grid)
    yield from checks.failures(fit.tried, fit.tried_failed, forward.grid, forward.simulator.complaint)


def _prior_band(fitted: FittedModel) -> Floats | None:
    forward, probes = fitted.forward, fitted.columns.probes[: len(fitted.columns.points)]
    if not (forward.study.measurements and forward.grid.dimensions) or fitted.options.effort < 50_000:
        return None
    predictions = np.sort(forward.predictor(probes, remember=True)(forward.grid.draws(_PRIOR_MEMBERS)), axis=0)
    band, known = forward.study.settings.band, (~np.isnan(predictions)).sum(axis=0)
    ranks = np.outer([(1 - band) / 2, (1 + band) / 2], known).astype(int).clip(max=_PRIOR_MEMBERS - 1)
    return np.take_along_axis(predictions, ranks, axis=0)


def _data_cautions(fitted: FittedModel) -> Iterator[Caution]:
    forward, fit, data = fitted.forward, fitted.fit, fitted.data
    if not data.measurements:
        return
    rows = np.random.default_rng(0).permutation(resample(fit.weights, _CHECKED_MEMBERS))
    values, sample = fit.values[rows], fit.sample
    # A sampler that stopped on the way has not tried to fit the data yet.
    if sample is None or sample.beta == 1:
        at_data = sample.members.predictions[rows] if sample else forward.predictor(data.probes, remember=True)(values)
        paper = forward.study.settings.likelihood == "paper"
        fits = data.series(data.measurements), data.measurements, values, at_data
        contradictions = list(misfit(*fits, paper=paper))
        yield from contradictions if contradictions or paper else residual_runs(*fits)
    yield from checks.coarse_grid(fit, forward.grid)


def _surrogate_errors(fitted: FittedModel, design: Design) -> dict[str, tuple[float, float]]:
    """By observable, the surrogate's largest error and the usual noise SD."""
    found, surrogate = {}, fitted.forward.surrogate
    for name in fitted.forward.study.observable if surrogate else ():
        assert surrogate
        own = [column for column, point in enumerate(fitted.columns.points) if point.observable == name]
        error = float(np.fmax.reduce([surrogate.errors[fitted.columns.probes[column]] for column in own], initial=0))
        found[name] = error, float(np.median(design.predictive.noise_variance[own])) ** 0.5
    return found


def _numerical_cautions(surrogate_errors: dict[str, tuple[float, float]], unsettled: list[str]) -> Iterator[Caution]:
    for name, (error, noise) in surrogate_errors.items():
        if error > noise:
            yield Caution(
                Concern.SURROGATE_ERROR,
                f"The surrogate's error for {name} is up to {figure(error)}, which exceeds the noise of "
                f"{figure(noise)}, and the bands do not include it. Raise Surrogate points, or set Surrogate to none.",
            )
    if unsettled:
        yield Caution(
            Concern.SOLVER_ERROR,
            f"The predictions for {listing(dict.fromkeys(unsettled), 3)} change by more than their noise even "
            "between the tightest solver tolerances. The model may be chaotic or ill-conditioned: try a shorter span.",
        )
