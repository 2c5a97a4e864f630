"""Designing a round on a posterior."""

from dataclasses import replace
from functools import partial

from nextpoint import limits
from nextpoint.analysis.fit.posterior import Posterior
from nextpoint.design.acquisition.rule import Acquisition
from nextpoint.design.dose_search import DoseSearch, Found, coarse_points, spread_conditions
from nextpoint.design.refinement import Design, Profile, Review, choose, refined
from nextpoint.design.space import CHARTED_CHOICES, DesignSpace
from nextpoint.errors import refuse
from nextpoint.inference.predictive import PosteriorPredictive, kept_members
from nextpoint.study.description import PlannedExperiment, Point, StudySpec

_LEAST_MEMBERS, _MOST_MEMBERS, _QUICK_MEMBERS = 96, 2048, 384
# Of Effort, for each condition that is first tried.
_SEARCH_SHARE = 0.01
# Members times points. Courses are scored from covariances, which need fewer members than bins do.
_SEARCHED_VALUES, _SEARCHED_VALUES_OF_COURSES = 6_000_000, 2_400_000


def design_round(
    posterior: Posterior, space: DesignSpace, acquisition: Acquisition, review: Review | None = None
) -> Design:
    """`posterior` is fitted at the points of `space`."""
    progress, study = posterior.leader.forward.simulator.progress, space.study
    profiles: tuple[Profile, ...] = ()
    if any(family.available for family in study.families):
        progress.stage("Searching the doses")
        planned, profiles = _searched(posterior, space, acquisition, review, _MOST_MEMBERS, profiles=True)
        points = [point for own in planned for point in own.points]
        names = [
            name for name in dict.fromkeys(point.condition for point in points) if name not in set(study.condition)
        ]
        charted = [study.condition[name] for name in names[:CHARTED_CHOICES]]
        space = space.with_curves(charted).with_points(points, regular=True)
    space = space.with_earlier_choices(curves=True)
    kept = kept_members(len(space.points))

    def predictive_at(points: list[Point]) -> PosteriorPredictive:
        progress.stage("Finding the best time")
        return posterior.predictive_at(space, points, kept)

    design = choose(space, posterior.predictive(space, kept), acquisition, review)
    return replace(refined(design, predictive_at, acquisition, review), profiles=profiles, kept=kept)


def rehearsed_round(
    posterior: Posterior, space: DesignSpace, predictive: PosteriorPredictive, acquisition: Acquisition
) -> list[PlannedExperiment]:
    """As a plan would pick, but on fewer members and with less refinement. `predictive` is over `space`."""
    if any(family.available for family in space.study.families):
        return _searched(posterior, space, acquisition, None, _QUICK_MEMBERS, profiles=False).planned
    return choose(space, predictive, acquisition).planned


def check_search_size(study: StudySpec) -> int:
    """The points that a search first tries. Raises InputError if they are too many."""
    count = sum(1 for _ in coarse_points(study, spread_conditions(study)))
    if count > limits.SEARCHED_POINTS:
        raise refuse(
            f"Searching these choices would take {count:,} points, over the limit of {limits.SEARCHED_POINTS:,}. "
            "Leave less to choose, or allow fewer observables or Times.",
            study.families[0].place("condition"),
        )
    return count


def _searched(
    posterior: Posterior,
    space: DesignSpace,
    acquisition: Acquisition,
    review: Review | None,
    most: int,
    *,
    profiles: bool,
) -> Found:
    study, effort = space.study, min(own.options.effort for own in posterior.fitted)
    affordable = int(_SEARCH_SHARE * effort * len(study.conditions) / len(spread_conditions(study)))
    values = _SEARCHED_VALUES_OF_COURSES if study.has_courses else _SEARCHED_VALUES
    members = max(min(most, affordable, values // max(check_search_size(study), 1)), _LEAST_MEMBERS)
    members = max(members, _LEAST_MEMBERS * len(posterior.fitted))
    few, space = posterior.thinned(members), space.with_earlier_choices(curves=False)
    predictive_at = partial(few.predictive_at, space, kept=members, readings=False)
    predictive = few.predictive(space, members, readings=False)
    return DoseSearch(space, predictive, predictive_at, acquisition, review).run(profiles=profiles)
