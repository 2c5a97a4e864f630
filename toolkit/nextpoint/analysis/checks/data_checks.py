"""All checks of a fit against its data, in the order that keeps one fault from being blamed on another."""

from typing import NamedTuple

import numpy as np

from nextpoint.analysis.checks.misfits import Misfit, find_misfits, misfit_caution
from nextpoint.analysis.checks.outliers import Outlier, find_outliers, outlier_caution
from nextpoint.analysis.checks.shared_errors import shared_errors, sharing_cautions
from nextpoint.analysis.fit.fitting import FittedModel
from nextpoint.analysis.fit.misfit import exceeds_model_error, mean_residuals, misfit, observables_in_runs
from nextpoint.arrays import Floats
from nextpoint.cautions import Caution, Concern
from nextpoint.inference.weights import resample

_MEMBERS = 200
_LARGEST_MISS = 1000.0
_BEYOND_MODEL_ERROR = Caution(
    Concern.MISFIT,
    "The data contradict the stated noise: they scatter more than it and the model error together allow. The bands are "
    "too confident until this is settled. Raise Noise SD, or type a new name there and give it a range under "
    "Parameters.",
)


class DataFindings(NamedTuple):
    cautions: list[Caution]
    misfits: list[Misfit]
    outliers: list[Outlier]


def check_against_data(fitted: FittedModel, *, seek_outliers: bool = True) -> DataFindings:
    """Outliers come first, and the model is then judged without them."""
    found, settings = DataFindings([], [], []), fitted.forward.study.settings
    if not fitted.data.measurements:
        return found
    members = _members_at_data(fitted)
    if settings.likelihood == "paper":
        return DataFindings(list(misfit(fitted.data, *members, paper=True)), [], [])
    if seek_outliers and (outliers := find_outliers(fitted, *members)).found:
        found = DataFindings([outlier_caution(outliers, fitted)], [], outliers.found)
        members = _members_at_data(fitted := outliers.without)
    data, has_model_error = fitted.data, bool(fitted.data.error_sizes)
    residuals = mean_residuals(data, *members, _LARGEST_MISS)
    shared = shared_errors(data.measurements, residuals)
    if not has_model_error:
        found.cautions.extend([*misfit(data, *members, paper=False), *sharing_cautions(data.measurements, shared)])
    elif exceeds_model_error(data, *members):
        found.cautions.append(_BEYOND_MODEL_ERROR)
    covariances = {name: own.covariance for name, own in shared.items()}
    if misfits := find_misfits(data.measurements, residuals, observables_in_runs(data, *members), covariances):
        found.cautions.append(misfit_caution(misfits, settings.time_unit, has_model_error=has_model_error))
    return found._replace(misfits=misfits)


def _members_at_data(fitted: FittedModel) -> tuple[Floats, Floats]:
    """Returns the values of equally likely members, and their predictions."""
    values = fitted.fit.values[np.random.default_rng(0).permutation(resample(fitted.fit.weights, _MEMBERS))]
    return values, fitted.forward.predictor(fitted.data.probes, remember=True)(values)
