"""The few unknowns that the setting Model error adds to a study, and their priors.

The priors were chosen on the hidden readings of real studies, which `benchmarks/hidden_data.py` measures.
"""

import math
from collections import Counter
from dataclasses import replace

from nextpoint.study.description import Parameter, StudySpec
from nextpoint.study.priors import Prior

# A name with spaces cannot be the user's.
CURVE_SHARE, CURVE_LENGTH = "model error", "duration of model error"
WELL_SHARE, WELL_FLOOR, WELL_LENGTH = "well error", "well error in noise SDs", "duration of well error"

# Each is lognormal, with this median and this SD of its logarithm. Lengths are shares of the study's span.
_PRIORS = {
    CURVE_SHARE: (0.08, 1.0),
    CURVE_LENGTH: (0.35, 0.6),
    WELL_SHARE: (0.05, 1.2),
    WELL_FLOOR: (0.5, 1.2),
    WELL_LENGTH: (2.0, 1.5),
}
_REACH_IN_SDS = 5


def with_model_error(study: StudySpec) -> StudySpec:
    """Returns the study with these unknowns after its own parameters. Those of wells need a well that is read twice,
    or a Course.
    """
    size = study.settings.model_error
    if size is None or any(item.of_model_error for item in study.parameters):
        return study
    names = [CURVE_SHARE, CURVE_LENGTH] if size == "fitted" else [CURVE_LENGTH]
    reads = Counter((row.point[:2], row.source) for row in study.measurements if row.source and not row.censored)
    if study.has_courses or max(reads.values(), default=0) > 1:
        names += [WELL_SHARE, WELL_FLOOR, WELL_LENGTH]
    added = [_unknown(name, float(f"{study.span:.2g}")) for name in names]
    if size != "fitted":
        added.append(Parameter(CURVE_SHARE, nominal=size, of_model_error=True))
    return replace(study, parameters=(*study.parameters, *added))


def _unknown(name: str, span: float) -> Parameter:
    median, log_sd = _PRIORS[name]
    median *= span if name in (CURVE_LENGTH, WELL_LENGTH) else 1
    reach, prior = math.exp(_REACH_IN_SDS * log_sd), Prior("lognormal", (math.log(median), log_sd))
    return Parameter(name, median, median / reach, median * reach, "log", prior=prior, of_model_error=True)
