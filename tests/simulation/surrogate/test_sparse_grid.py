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


def test_a_switch_is_followed_and_more_points_never_make_it_worse():
    def planned(**settings):
        formula = "1 / (1 + (a * b / (c * d) / 3)^-6) + 0 * time"
        parameters, observables = dict.fromkeys("abcd", (0.2, 5)), {"y": {"formula": formula, "noise_sd": 0.1}}
        tables = {"parameters": parameters, "observables": observables, "settings": {"report times": 1} | settings}
        return nextpoint.plan(nextpoint.Study("x' = 0; x = 0", times=[1], **tables))

    results = [planned(surrogate="sparse-grid", surrogate_points=points) for points in (10, 60, 199, 200, 450, 1000)]
    for key in ("surrogate_error", "surrogate_rms_error"):
        errors = [result.diagnostics[key] for result in results]
        assert errors == sorted(errors, reverse=True) and errors[-1] < 0.05 < errors[1]
    assert results[-1].diagnostics["simulations"] == 2000
    assert results[-1].ede["mean"].item() == pytest.approx(planned().ede["mean"].item(), abs=0.002)
