"""Rival models: a fit for each, and how probable each is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from nextpoint.analysis.fit.fitting import FittedModel, fit_model
from nextpoint.analysis.fit.forward_model import forward_model
from nextpoint.analysis.fit.posterior import Posterior
from nextpoint.cautions import Caution, Concern
from nextpoint.errors import InputError, about_model, did_you_mean, refuse
from nextpoint.model.description import Model
from nextpoint.simulation.resources import Resources
from nextpoint.study.description import Point, StudySpec
from nextpoint.study.model_error import with_model_error


class Rival(NamedTuple):
    """One of a study's models, with its prior odds, and its `file` as typed. A study's only model has no `name`."""

    name: str
    weight: float
    study: StudySpec
    model: Model
    file: str


def fit_rivals(rivals: Sequence[Rival], points: Sequence[Point], resources: Resources) -> Posterior:
    fits = tuple(_fitted(rival, points, resources) for rival in rivals)
    return Posterior(tuple(rival.name for rival in rivals), tuple(rival.weight for rival in rivals), fits)


def _fitted(rival: Rival, points: Sequence[Point], resources: Resources) -> FittedModel:
    if rival.name:
        resources.progress.stage(f"Taking up the model {rival.name}")
    study = with_model_error(replace(rival.study, has_rivals=bool(rival.name)))
    try:
        return fit_model(forward_model(study, rival.model, resources), points)
    except InputError as mistakes:
        raise InputError(about_model(problem, rival.name) for problem in mistakes.problems) from None


def rival_named(rivals: Sequence[Rival], name: str | None) -> tuple[Rival, list[Caution]]:
    """Without a name, the first, with a warning if there are others."""
    if name is None:
        text = f"This is for '{rivals[0].name}', the first of {len(rivals)} models. For another, name it with --model."
        return rivals[0], [Caution(Concern.INPUT, text)] if len(rivals) > 1 else []
    if found := next((rival for rival in rivals if rival.name.casefold() == name.casefold()), None):
        return found, []
    names = [rival.name for rival in rivals if rival.name]
    advice = did_you_mean(name, names) if names else "The study has no Models sheet, so name none."
    raise refuse(f"There is no model '{name}'. {advice}")
