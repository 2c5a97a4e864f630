"""Each kernel alone leaves a tempered posterior as it is, and moves its members."""

import numpy as np
import pytest
from scipy import stats

from nextpoint.inference.grid import Grid
from nextpoint.inference.likelihood import Likelihood, Series
from nextpoint.inference.methods import KERNELS
from nextpoint.inference.noise import ObservationModel
from nextpoint.inference.path import TemperingPath
from nextpoint.inference.problem import InverseProblem, SimulationBudget, Stage
from nextpoint.study.description import Parameter


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.slow
def test_a_normal_posterior_stays_normal(name):
    readings, sds, beta = np.array([1.0, -2.0]), np.array([0.1, 0.4]), 0.25
    series = Series.of(ObservationModel(np.arange(2), fixed=sds), readings, np.zeros(2, int), readings, None)
    grid = Grid([Parameter(own, lower=-9, upper=9) for own in "ab"])
    problem = InverseProblem(grid, Likelihood([series]), (Stage(slice(0, 2), lambda values: values),), ("a", "b"))
    rng, budget = np.random.default_rng(0), SimulationBudget(10**9)
    start = rng.normal(readings, sds / beta**0.5, (2000, 2))
    members, kernel = problem.members_at(grid.latent(start), budget), KERNELS[name](problem, budget, rng)
    kernel.prepare(members)
    for _ in range(8):
        kernel.sweep(members, TemperingPath(problem.likelihood), beta)
    for column, standard in enumerate(((members.values - readings) * beta**0.5 / sds).T):
        assert stats.kstest(standard, "norm").pvalue > 0.001
        assert abs(np.corrcoef(start[:, column], standard)[0, 1]) < 0.3
