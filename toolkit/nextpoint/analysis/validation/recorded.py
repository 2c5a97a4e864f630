"""A study's measurements as the experiments that they came from, which a strategy can then choose among."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from nextpoint.analysis.fit.posterior import Posterior
from nextpoint.design.acquisition.rule import Acquisition
from nextpoint.design.batch import fill_batch
from nextpoint.design.experiments import Experiment
from nextpoint.design.references import without_calibration
from nextpoint.design.space import DesignSpace, design_space
from nextpoint.errors import Place, refuse
from nextpoint.inference.predictive import PosteriorPredictive, kept_members
from nextpoint.study.description import StudySpec

_LEAST_EXPERIMENTS = 4


class RecordedExperiments:
    """`rows` has the numbers of each one's measurements: all of one well or subject, or else a single one.

    The `space` has their points, and those of any targets. Without targets, the aim is to predict the measured points.
    """

    def __init__(self, study: StudySpec) -> None:
        groups = defaultdict[object, list[int]](list)
        for number, row in enumerate(study.measurements):
            groups[row.source or number].append(number)
        self.rows, self._study = list(groups.values()), study
        if len(self.rows) < _LEAST_EXPERIMENTS:
            raise refuse(
                f"A replay needs at least {_LEAST_EXPERIMENTS} experiments to choose among, and there "
                f"{'is' if len(self.rows) == 1 else 'are'} {len(self.rows)}. All readings of one Well or Subject "
                "count as one. Measure more first.",
                Place("Measurements"),
            )
        points, aims = [row.point for row in study.measurements], []
        if study.has_targets:
            whole = design_space(replace(study, pending=()))
            aims = [whole.points[own] for item in study.observables if item.is_target for own in whole.aimed_at(item)]
        else:
            study = replace(study, conditions=tuple(study.conditions_with(point.condition for point in points)))
        known = tuple(dict.fromkeys([*aims, *points]))
        reported = frozenset(range(len(aims) or len(known)))
        self.space = DesignSpace(study, known, reported, frozenset(range(len(known))))

    def asked_for(self, posterior: Posterior, acquisition: Acquisition, taken: list[int], count: int) -> list[int]:
        """Returns the numbers of the next experiments. Each costs its readings, and nothing else limits the round."""
        study, left = self.space.study, sorted(set(range(len(self.rows))) - set(taken))
        predictive = posterior.predictive(self.space, kept_members(len(self.space.points)), readings=False)
        predictive = without_calibration(self.space, self._with_own_noise(predictive), range(len(self.space.points)))
        in_round = replace(
            study,
            settings=replace(study.settings, batch_size=count, budget=None, plate=None, minimum_gap=0.0),
            observables=tuple(replace(item, calibration=None) for item in study.observables),
            measurements=tuple(study.measurements[row] for number in taken for row in self.rows[number]),
            pending=(),
        )
        curves, numbers = dict[object, int](), defaultdict[Experiment, list[int]](list)
        for number in left:
            numbers[self._experiment(number, curves)].append(number)
        candidates = [own._replace(stock=len(alike)) for own, alike in numbers.items()]
        picks = fill_batch(replace(self.space, study=in_round), predictive, candidates, acquisition)
        return [numbers[pick.candidate._replace(stock=1)].pop(0) for pick in picks]

    def _experiment(self, number: int, curves: dict[object, int]) -> Experiment:
        rows = sorted((self._study.measurements[row] for row in self.rows[number]), key=lambda row: row.point.time)
        names, last = tuple(dict.fromkeys(row.point.observable for row in rows)), rows[-1].point
        return Experiment(
            tuple(dict.fromkeys(self.space.column[row.point] for row in rows)),
            names,
            curves.setdefault((names, last.condition), len(curves)),
            last.condition,
            last.time,
            cost=len(rows),
            setup_cost=0.0,
            regular=True,
            movable=False,
            choices=self._study.condition[last.condition].choices,
            replicates=min(row.count for row in rows),
            course="all" if len(rows) > 1 else None,
            times=tuple(dict.fromkeys(row.point.time for row in rows)) if len(rows) > 1 else (),
            stock=1,
        )

    def _with_own_noise(self, predictive: PosteriorPredictive) -> PosteriorPredictive:
        """A row's own SD takes the place of its observable's, if it is a number."""
        sds, variances = predictive.sds.copy(), predictive.noise_variance.copy()
        for row in self._study.measurements:
            if (
                row.noise
                and (sd := row.noise.formula.constant)
                and not self._study.observable[row.point.observable].calibration
            ):
                sds[:, column := self.space.column[row.point]] = sd
                variance = predictive.models[column].variance(
                    np.nan_to_num(predictive.signals[:, column]), sds[:, column]
                )
                variances[column] = predictive.weights @ variance
        return replace(predictive, sds=sds, noise_variance=variances)
