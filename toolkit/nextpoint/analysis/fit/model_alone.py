"""The closest that the model alone comes to the data.

With model error, the model's own curve is loose. Its mean can then miss the data although the model need not, so the
model is judged by its best fit under plain noise.
"""

from dataclasses import replace

import numpy as np

from nextpoint.analysis.fit.fitting import FittedModel
from nextpoint.analysis.fit.targets import PosedModel
from nextpoint.arrays import Floats
from nextpoint.inference.optimise.multistart import wave
from nextpoint.inference.optimise.objective import Objective
from nextpoint.inference.target.likelihood import Likelihood
from nextpoint.inference.target.target import Budget
from nextpoint.inference.weights import resample

_STARTS = 3
_EFFORT_SHARE = 0.02


def best_fit_alone(fitted: FittedModel) -> Floats:
    """Returns one row of parameter values, from local fits that start at the best member and at a few others."""
    fit, budget = fitted.fit, Budget(int(_EFFORT_SHARE * fitted.options.effort))
    target = PosedModel(fitted.forward, fitted.data, []).remembering_target()
    plain = replace(target, likelihood=Likelihood(block for block, _ in fitted.data.blocks))
    objective = Objective(plain.charged_to(budget))
    starts = np.vstack([fit.best[0], fit.values[resample(fit.weights, _STARTS)]])
    return objective.values(wave(objective, objective.at_shares(target.grid.shares(starts)), budget).best(1).points)
