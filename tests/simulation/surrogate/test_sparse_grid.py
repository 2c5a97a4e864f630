import numpy as np
import pytest

import nextpoint
from nextpoint.simulation.surrogate.sparse_grid import SparseGrid
from support import DATA, abc_study


def test_it_finds_the_dimensions_that_matter():
    def function(x):
        return (np.exp(x[:, 3]) * (1 + x[:, 7] ** 2))[:, None]

    grid, points = SparseGrid(function, 12, 120), np.random.default_rng(0).random((500, 12))
    assert grid(points) == pytest.approx(function(points), abs=1e-7)
    assert grid(points, grid.surpluses_for(2 * function(grid.nodes))) == pytest.approx(2 * function(points), abs=1e-6)


def test_the_error_is_reported_and_warned_of_when_it_exceeds_the_noise():
    exact = nextpoint.plan(abc_study(DATA, levels=20))
    fine, coarse = (
        nextpoint.plan(abc_study(DATA, 20, {"surrogate": "sparse-grid", "surrogate points": n})) for n in (400, 4)
    )
    assert np.abs(fine.ede["mean"] - exact.ede["mean"]).max() <= fine.diagnostics["surrogate_error"] < 1e-3
    assert not fine.diagnostics["exact"] and not any("surrogate" in text for text in fine.warnings)
    assert coarse.diagnostics["surrogate_error"] > 0.1 and any("exceeds the noise" in text for text in coarse.warnings)
