"""Designing a round for a fitted model."""

from dataclasses import replace

from nextpoint.analysis.fitting import FittedModel
from nextpoint.design.acquisition.rule import Acquisition
from nextpoint.design.refinement import Design, Review, choose, refined
from nextpoint.design.space import DesignSpace
from nextpoint.inference.predictive import PosteriorPredictive, kept_members, posterior_predictive
from nextpoint.study.description import Point


def design_round(
    fitted: FittedModel, space: DesignSpace, acquisition: Acquisition, review: Review | None = None
) -> Design:
    """`fitted` has predictions at the points of `space`."""
    forward, fit, study, kept = fitted.forward, fitted.fit, space.study, kept_members(len(space.points))

    def predictive_at(points: list[Point]) -> PosteriorPredictive:
        forward.simulator.progress.stage("Finding the best time")
        columns, carrying = forward.columns(points), fit.weights > 1e-12 * fit.weights.max()
        observations, values = columns.observation_models(points), fit.values[carrying]
        predictions = forward.predictor(columns.probes, remember=True)(values)
        there = replace(fit, values=values, weights=fit.weights[carrying], predictions=predictions)
        return posterior_predictive(there, observations, space.centres(points), study.settings.band, kept)

    predictive = posterior_predictive(fit, fitted.observations, space.centres(space.points), study.settings.band, kept)
    return refined(choose(space, predictive, acquisition, review), predictive_at, acquisition, review)
