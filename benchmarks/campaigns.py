"""Coverage after planned rounds, each updating the cached sample: python benchmarks/campaigns.py [TRUTHS]"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from common import examples, forward_for, planned, save, true_values, with_data
from nextpoint.analysis.forward_model import ForwardModel
from nextpoint.reporting.content import Report
from nextpoint.simulation.cache import Cache
from nextpoint.study.description import Measurement, Point

ROUNDS, BATCH = 4, 3


def point_of(row: dict) -> Point:
    return Point(row["observable"], row["condition"], row["time"])


def bands(report: Report, points: list[Point]) -> pd.DataFrame:
    rows = {point_of(row): row for row in report.ede}
    return pd.DataFrame([rows[point] for point in points])


def campaign(prior: ForwardModel, cache: Cache, number: int) -> dict[str, float]:
    rng, study = np.random.default_rng(number), prior.study
    values = prior.grid.at_shares(rng.random((1, prior.grid.dimensions)))
    rows, report = [], planned(with_data(prior, [], cache=cache))
    for _ in range(ROUNDS):
        picks = [point_of(row) for row in report.plan]
        rows += map(Measurement, picks, rng.normal(true_values(prior, values, picks)[0], 0.02).tolist())
        report = planned(with_data(prior, rows, cache=cache))
    curves = [(name, condition) for name in study.observable for condition in study.condition]
    points = [Point(*curve, time) for curve in curves for time in study.settings.times.points if time > 1]
    truth, from_prior = true_values(prior, values, points)[0], planned(with_data(prior, rows))
    warm, cold = bands(report, points), bands(from_prior, points)
    uncertain = cold.sd > 0.001
    figures = {
        "coverage": ((warm.lower <= truth) & (truth <= warm.upper)).mean(),
        "cold_coverage": ((cold.lower <= truth) & (truth <= cold.upper)).mean(),
        "largest_gap": ((warm["mean"] - cold["mean"]).abs() / cold.sd)[uncertain].max(),
        "sd_ratio": (warm.sd / cold.sd)[uncertain].median(),
        "converged": report.diagnostics["converged"],
        "share_of_simulations": report.diagnostics["simulations"] / from_prior.diagnostics["simulations"],
    }
    print(number, {name: round(float(value), 3) for name, value in figures.items()}, file=sys.stderr)
    return figures


def main(truths: int = 20) -> None:
    prior = with_data(forward_for(examples.tcell_panel()), [], batch_size=BATCH)
    with tempfile.TemporaryDirectory() as folder:
        runs = pd.DataFrame([campaign(prior, Cache(Path(folder)), number) for number in range(truths)])
    save("campaigns", runs.astype(float).agg(["mean", "sem", "min", "median", "max"]).to_dict())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
