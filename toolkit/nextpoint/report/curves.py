"""What the charts show."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.outlook import Outlook
from nextpoint.report.results import Curve, Record
from nextpoint.study.description import Point, Study

_MOST_CURVES = 24


def curves(
    study: Study,
    points: Sequence[Point],
    outlook: Outlook,
    reported: Sequence[int],
    prior: Floats | None,
    plan: Sequence[Record],
    scores: Mapping[int, float],
) -> list[Curve]:
    """Where there are too many to chart, those with planned points or data."""
    found: dict[tuple[str, str], Curve] = {}
    for column in sorted(reported, key=lambda column: points[column].time):
        point = points[column]
        if math.isfinite(point.time) and math.isfinite(outlook.mean[column]):
            curve = found.setdefault(
                point[:2], Curve(*point[:2], study.observable[point.observable].unit, [], [], [], [], [])
            )
            curve.ede.append(
                (point.time, float(outlook.mean[column]), float(outlook.lower[column]), float(outlook.upper[column]))
            )
            if prior is not None and column < prior.shape[1] and np.isfinite(prior[:, column]).all():
                curve.prior.append((point.time, float(prior[0, column]), float(prior[1, column])))
    marks: dict[tuple[str, str], list[tuple[str, float, float]]] = defaultdict(list)
    for row in study.measurements:
        marks[row.point[:2]].append(("data", row.point.time, row.value))
    for item in plan:
        marks[item["observable"], item["condition"]].append(("planned", item["time"], item["expected"]))
    for column, score in sorted(scores.items(), key=lambda item: points[item[0]].time):
        marks[points[column][:2]].append(("scores", points[column].time, score))
    for key, curve in found.items():
        for series, time, value in marks[key]:
            if math.isfinite(time) and math.isfinite(value):
                getattr(curve, series).append((time, value))
    ordered = [found[key] for key in ((o, c) for o in study.observable for c in study.condition) if key in found]
    kept = sorted(range(len(ordered)), key=lambda index: (not ordered[index].planned, not ordered[index].data))[
        :_MOST_CURVES
    ]
    return [ordered[index] for index in sorted(kept)]
