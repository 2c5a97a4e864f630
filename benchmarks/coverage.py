"""How often the 95% band holds the truth on tcell-panel with 12 measurements: python benchmarks/coverage.py [TRUTHS]"""

import sys
import time

import numpy as np

from common import examples, forward_for, planned, save, true_values, with_data
from nextpoint.study.description import Measurement, Point


def main(truths: int = 30) -> None:
    prior = forward_for(examples.tcell_panel())
    curves = [(name, condition) for name in prior.study.observable for condition in prior.study.condition]
    points = [Point(*curve, time) for curve in curves for time in prior.study.settings.times.points if time > 1]
    runs = []
    for number in range(truths):
        rng = np.random.default_rng(number)
        values = prior.grid.at_shares(rng.random((1, prior.grid.dimensions)))
        truth = dict(zip(points, true_values(prior, values, points)[0].tolist(), strict=True))
        rows = [Measurement(point, truth[point] + rng.normal(0, 0.02)) for point in points if point.time in (41, 161)]
        start = time.perf_counter()
        report = planned(with_data(prior, rows))
        bands = {Point(row["observable"], row["condition"], row["time"]): row for row in report.ede}
        held = np.mean([bands[point]["lower"] <= truth[point] <= bands[point]["upper"] for point in points])
        runs.append((held, time.perf_counter() - start, report.diagnostics["converged"], bool(report.warnings)))
        print(number, *runs[-1], report.warnings, file=sys.stderr)
    held, seconds, converged, warned = np.array(runs).T
    save(
        "coverage",
        {
            "truths": truths,
            "coverage": held.mean(),
            "standard_error": held.std(ddof=1) / truths**0.5,
            "median_seconds": np.median(seconds),
            "longest_seconds": seconds.max(),
            "converged": converged.sum(),
            "with_warnings": warned.sum(),
        },
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
