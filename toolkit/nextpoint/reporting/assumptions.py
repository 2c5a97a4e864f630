"""What a fit assumed of the noise, the model's error and the parameters, in words."""

from collections import defaultdict

import numpy as np

from nextpoint.analysis.fit.fitting import FittedModel
from nextpoint.errors import listing
from nextpoint.inference.weights import quantiles
from nextpoint.study.description import Observable, Parameter, StudySpec
from nextpoint.study.model_error import CURVE_SHARE, WELL_FLOOR, WELL_SHARE
from nextpoint.study.wording import figure

_NAMED = 40


def error_size(fitted: FittedModel, name: str = CURVE_SHARE) -> list[float] | None:
    """Returns its median and its interval, if the study has such an error."""
    sizes, band = fitted.data.error_sizes, fitted.forward.study.settings.band
    if not sizes or name not in sizes.known:
        return None
    shares = sizes.value(name, fitted.fit.values)[:, None]
    return np.ravel(quantiles(shares, fitted.fit.weights, [0.5, (1 - band) / 2, (1 + band) / 2])).tolist()


def model_error_sentence(fitted: FittedModel) -> str:
    def spelled(shares: list[float]) -> str:
        median, lower, upper = (f"{float(f'{100 * share:.2g}'):g}%" for share in shares)
        return f"{median} of the signal" if lower == upper else f"about {median} of the signal ({lower} to {upper})"

    curves, wells = error_size(fitted), error_size(fitted, WELL_SHARE)
    variations = fitted.forward.study.variations
    assert curves
    text = f"The bands allow each curve to depart smoothly from the model by {spelled(curves)}."
    if not fitted.data.measurements:
        return text + " That size is a first guess, which your data will correct." * (curves[1] < curves[2])
    if wells and (floor := error_size(fitted, WELL_FLOOR)):
        text += (
            f" The readings of one well or subject share an error in two parts: {spelled(wells)}, and about "
            f"{floor[0]:.2g} times the noise SD."
        )
        text += " An individual's own curve leaves that error out." * bool(variations)
    return text + " The charts show the best fit of the model alone as a dashed line." * (not variations)


def noise_sentence(study: StudySpec) -> str:
    if study.settings.likelihood == "paper":
        return (
            f"The likelihood was the paper's, with the exponent {study.settings.exponent:g}, which ignores the noise."
        )
    by_noise = defaultdict[str, list[str]](list)
    for item in (item for item in study.observables if item.noise):
        by_noise[_noise_of(item)].append(item.name)
    parts = [f"{noise} for {listing(names, _NAMED)}" for noise, names in by_noise.items()]
    text = f"Noise was {'; '.join(parts[:_NAMED])}. " if parts else ""
    if any(row.noise for row in study.measurements):
        text += "Readings with an SD of their own were weighed by that. "
    if not study.settings.model_error:
        return text + "The errors of all readings were taken to be independent, and the model to be exact."
    priors = _priors([item for item in study.varied if item.of_model_error])
    how = "The first was sampled as a short series of shapes" if study.variations else "Both were integrated out"
    return text + (
        "Each curve could depart from the model by a Matérn 3/2 process, and each well or subject from its curve by an "
        f"Ornstein-Uhlenbeck process. {how}, with all noise taken as normal. "
        f"Their priors were {priors}."
    )


def _noise_of(item: Observable) -> str:
    assert item.noise
    scale = f", and an unknown {item.calibration} for each run," if item.calibration else ""
    return f"{item.noise_model} with the SD {item.noise.formula.text}{scale}"


def priors_sentence(study: StudySpec) -> str:
    effects = " Each individual's effects were normal on the parameter's Scale, and independent." * bool(
        study.variations
    )
    return f"The priors were independent: {_priors([own for own in study.varied if not own.of_model_error])}.{effects}"


def _priors(parameters: list[Parameter]) -> str:
    by_prior = defaultdict[str, list[str]](list)
    for item in parameters:
        by_prior[_prior_of(item)].append(item.name)
    parts = [f"{prior} for {listing(names, _NAMED)}" for prior, names in by_prior.items()]
    return "; ".join(parts[:_NAMED]) + "; and others as under Parameters" * (len(parts) > _NAMED)


def _prior_of(item: Parameter) -> str:
    if item.of_model_error and item.prior and item.nominal:
        return f"lognormal with the median {figure(item.nominal)} and an SD of ln of {item.prior.arguments[1]:g}"
    shape = str(item.prior) if item.prior else "log-uniform" if item.scale == "log" else "uniform"
    return f"{shape} from {item.lower:g} to {item.upper:g}" + (f" on {item.levels} levels" if item.levels else "")
