"""From an ensemble to a batch, closing in on the best moment where any time in an interval will do."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nextpoint.commands.columns import Columns
from nextpoint.commands.engine import Engine
from nextpoint.commands.sites import Sites, handy_times
from nextpoint.design.batch import Pick, Rules, fill_batch
from nextpoint.design.belief import Belief
from nextpoint.design.candidates import Candidate, Strategy
from nextpoint.inference.ensemble import Ensemble
from nextpoint.inference.outlook import Outlook, kept_members, outlook_of
from nextpoint.study.description import Point

_ZOOMS = 2
_ZOOM_STEPS = 24
_MOST_ZOOMED_PICKS = 12


@dataclass(frozen=True)
class Design:
    outlook: Outlook
    candidates: list[Candidate]
    picks: list[Pick]

    @property
    def scores(self) -> dict[int, float]:
        """Each candidate's score before the first pick, by its first column."""
        first = self.picks[0].all_scores.tolist() if self.picks else []
        return {candidate.columns[0]: score for candidate, score in zip(self.candidates, first, strict=False)}


Review = Callable[[list[Candidate]], list[Candidate]]


def choose(
    sites: Sites, outlook: Outlook, strategy: Strategy, review: Review, *, targeted: bool, sampled: bool
) -> Design:
    settings = sites.study.settings
    candidates = review(sites.candidates(~np.isnan(outlook.mean)))
    targets = sites.targets(outlook.forgiven_variance, sampled=sampled) if targeted else None
    rules = Rules(
        strategy,
        settings.batch_size,
        settings.relaxation,
        settings.budget,
        settings.minimum_gap,
        settings.seed,
        targets,
    )
    pending = [(sites.column[item.point], item.point.time) for item in sites.study.pending]
    belief = Belief(outlook, paper=settings.likelihood == "paper")
    return Design(outlook, candidates, fill_batch(belief, candidates, sites.readings(), pending, rules))


def design(
    engine: Engine, sites: Sites, ensemble: Ensemble, outlook: Outlook, strategy: Strategy, review: Review
) -> Design:
    """Adds to `sites` any points that it looks at more closely."""
    name, kept = engine.study.settings.strategy, kept_members(len(sites.points))
    flags = {"targeted": name == "targeted", "sampled": ensemble.method != "exact"}
    result = choose(sites, outlook, strategy, review, **flags)
    for _ in range(0 if name in ("random", "space-filling") else _ZOOMS):
        if not (closer := _points_around(sites, result)):
            break
        engine.progress.stage("Finding the best time")
        sites.add(closer)
        outlook = outlook.joined(_outlook_at(engine, sites, ensemble, closer, kept))
        result = choose(sites, outlook, strategy, review, **flags)
    return result


def _points_around(sites: Sites, result: Design) -> list[Point]:
    found: dict[Point, None] = {}
    readings = sites.readings()
    for chosen in [pick.candidate for pick in result.picks if pick.candidate.movable][:_MOST_ZOOMED_PICKS]:
        if readings[chosen.columns[0]]:
            continue
        times = [candidate.time for candidate in result.candidates if candidate.curve == chosen.curve]
        place = times.index(chosen.time)
        for column in chosen.columns:
            point = sites.points[column]
            for start, end in sites.study.allowed_times(sites.study.observable[point.observable]).intervals:
                if start <= chosen.time <= end:
                    near = np.linspace(
                        max(times[max(place - 1, 0)], start),
                        min(*times[place + 1 : place + 2], end, end),
                        _ZOOM_STEPS + 1,
                    )
                    found |= {point._replace(time=time): None for time in handy_times(start, end, near.tolist())}
    return [point for point in found if point not in sites.column]


def _outlook_at(engine: Engine, sites: Sites, ensemble: Ensemble, points: list[Point], kept: int) -> Outlook:
    columns = Columns(engine.study, engine.program, points)
    channels = [channel for channel, _ in columns.channels(points)]
    carrying = ensemble.weights > 1e-12 * ensemble.weights.max()
    predictions = engine.predictor(columns.probes, remember=True)(ensemble.values[carrying])
    weights = ensemble.weights[carrying]
    return outlook_of(
        ensemble.values[carrying],
        weights,
        predictions,
        channels,
        sites.centres(points),
        engine.study.settings.band,
        kept,
    )
