"""How a round's readings move with the effects of its run and of each new individual, to first order."""

import numpy as np
from scipy.special import ndtri, stdtrit

from nextpoint.analysis.fit.fitting import FittedModel
from nextpoint.analysis.fit.new_individuals import NEW, of_individual
from nextpoint.analysis.gains.rounds import Rounds
from nextpoint.arrays import Floats
from nextpoint.design.reading_errors import to_noise_scale
from nextpoint.design.space import DesignSpace
from nextpoint.inference.predictive import PosteriorPredictive
from nextpoint.study.description import RUN_LEVEL
from nextpoint.study.variation import Variations

# A derivative's step, in SDs of the effect.
_STEP = 0.05
# The range of a Variation keeps the tails from being longer than those of Student's t with so many degrees of freedom.
_LEAST_FREEDOM = 4.0


class IndividualSlopes:
    def __init__(
        self, fitted: FittedModel, space: DesignSpace, predictive: PosteriorPredictive, rounds: Rounds
    ) -> None:
        self._fitted, self._space, self._predictive, self._rounds = fitted, space, predictive, rounds
        self._variations = Variations(fitted.forward.study)

    def at(self, values: Floats) -> tuple[Floats, Floats]:
        """Returns the move for one SD of the run's effects and of the others, (parameter sets, effects, readings)."""
        forward, columns, pairs = self._fitted.forward, self._rounds.columns, len(self._variations.pairs)
        slopes = np.empty((len(values), pairs, len(columns)))
        if pairs:
            distinct, places = np.unique(columns, return_inverse=True)
            probes = forward.columns(of_individual(forward.study, self._space.points_at(distinct), NEW)).probes
            steps = _STEP * self._variations.sds(values)[:, None] * np.vstack([np.eye(pairs), -np.eye(pairs)])
            predictions = forward.predictor(probes)(
                np.hstack([values.repeat(2 * pairs, axis=0), steps.reshape(-1, pairs)])
            )[:, places]
            scaled = np.where(np.isnan(predictions), np.nan, to_noise_scale(self._predictive, columns, predictions))
            up, down = scaled.reshape(len(values), 2, pairs, -1).swapaxes(0, 1)
            slopes = (up - down) / (2 * _STEP) * self._widenings()[:, None]
        is_run = self._variations.levels == RUN_LEVEL
        return slopes[:, is_run], slopes[:, ~is_run]

    def _widenings(self) -> Floats:
        """A Variation that few individuals will have shown widens an interval as Student's t does."""
        fit, level = self._fitted.fit, (1 + self._space.study.settings.band) / 2
        logs = np.log(self._variations.sizes(fit.values).clip(1e-100))
        so_far = 1 / (2 * fit.weights @ (logs - fit.weights @ logs) ** 2 + 1e-9)
        new = np.where(self._variations.levels == RUN_LEVEL, 1, np.median(self._rounds.experiments))
        return stdtrit(np.maximum(so_far + new - 1, _LEAST_FREEDOM), level) / ndtri(level)
