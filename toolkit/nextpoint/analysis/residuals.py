"""Each measurement beside what the fit predicts for it."""

from typing import NamedTuple

import numpy as np

from nextpoint.analysis.fitting import FittedModel
from nextpoint.arrays import Floats
from nextpoint.inference.weights import resample

_MEMBERS = 128


class Residuals(NamedTuple):
    """In the order of the measurements: the `best` fit's prediction, and the posterior's mean.

    `standard` is the reading less the best fit, in noise SDs. It is NaN without noise, and for a limit that is kept.
    """

    best: Floats
    expected: Floats
    standard: Floats


def residuals_of(fitted: FittedModel) -> Residuals:
    fit, data = fitted.fit, fitted.data
    found = Residuals(*np.full((3, len(data.measurements)), np.nan))
    if not data.measurements:
        return found
    values = np.vstack([fit.best[0], fit.values[resample(fit.weights, _MEMBERS)]])
    predictions = fitted.forward.predictor(data.probes, remember=True)(values)
    with np.errstate(all="ignore"):
        means = np.nansum(predictions[1:], axis=0) / np.isfinite(predictions[1:]).sum(axis=0)
        for series, rows in data.series(data.measurements, staged=False):
            columns = series.observation.columns
            found.best[rows], found.expected[rows] = predictions[0, columns], means[columns]
            expected, sd = series.moments(values[:1], predictions[:1], stepped=False)
            standard = ((series.reading - expected) / sd)[0]
            found.standard[rows] = np.where(series.side * standard < 0, np.nan, standard)
    return found
