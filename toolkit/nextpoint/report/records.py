"""Arrays turned into the rows of a report."""

import hashlib
import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from nextpoint.design.batch import Pick
from nextpoint.design.belief import PAPER_NOISE_VARIANCE
from nextpoint.design.candidates import Candidate
from nextpoint.design.goals import unexplained_share
from nextpoint.inference.ensemble import Ensemble
from nextpoint.inference.grid import Grid
from nextpoint.inference.outlook import Outlook
from nextpoint.inference.weights import quantiles
from nextpoint.report.results import Record
from nextpoint.report.sentences import reason
from nextpoint.study.description import Observable, Point, Study


def where(point: Point) -> Record:
    return {"observable": point.observable, "condition": point.condition, "time": point.time}


def plan_rows(study: Study, points: Sequence[Point], outlook: Outlook, picks: Sequence[Pick]) -> list[Record]:
    """Rows under way come first, and keep their Ids."""
    counts = Counter(row.point.site for row in study.measurements)
    taken, rows = {*study.used_ids, *(item.id for item in study.pending)}, []

    def add(column: int, name: str | None, **details: object) -> None:
        point = points[column]
        counts[point] += 1
        noisy = math.isfinite(outlook.reading_lower[column])
        lower, upper = (outlook.reading_lower, outlook.reading_upper) if noisy else (outlook.lower, outlook.upper)
        expectation = {
            "expected": float(outlook.mean[column]),
            "lower": float(lower[column]),
            "upper": float(upper[column]),
        }
        rows.append(
            {
                "id": name or _new_id(point, counts[point], taken),
                **where(point),
                "replicate": counts[point],
                **details,
                **expectation,
            }
        )

    for item in study.pending:
        why = "Under way: the new rows allow for what it will tell."
        add(
            points.index(item.point), item.id, score=math.nan, reason=why, status=item.status, cost=0.0, alternatives=[]
        )
    for pick in picks:
        first = not rows
        for number, column in enumerate(pick.candidate.columns):
            share = pick.score / pick.best_score if pick.best_score > 0 else 1.0
            noise = outlook.noise_variance[column] ** 0.5 if outlook.noise_variance[column] > 0 else None
            why = reason(
                study.settings.strategy, share, counts[points[column]], outlook.variance[column] ** 0.5, noise, first
            )
            why = f"The same sample as {rows[-number]['id']} yields this." if number else why
            others = [
                {**where(points[other.columns[0]]), "score": score, "gives_up": 1 - score / pick.best_score}
                for other, score in pick.alternatives
            ]
            add(
                column,
                None,
                score=pick.score,
                reason=why,
                status="",
                cost=0.0 if number else pick.cost,
                alternatives=[] if number else others,
            )
    return rows


def _new_id(point: Point, replicate: int, taken: set[str]) -> str:
    """The same for the same reading, so that planning again changes nothing, and never one that has been used."""
    text = repr((point[:3], replicate))
    while (name := "P-" + hashlib.sha256(text.encode()).hexdigest()[:6].upper()) in taken:
        text += "+"
    taken.add(name)
    return name


def ede_rows(study: Study, points: Sequence[Point], outlook: Outlook, columns: Sequence[int]) -> list[Record]:
    names = ["mean", "sd", "lower", "upper", "reading_lower", "reading_upper"]
    arrays = [
        outlook.mean,
        np.sqrt(outlook.variance),
        outlook.lower,
        outlook.upper,
        outlook.reading_lower,
        outlook.reading_upper,
    ]
    if any(observable.mismatch for observable in study.observables):
        names.append("mismatch_mean")
        arrays.append(outlook.forgiven_mean)
    ranks = {name: rank for rank, name in enumerate((o, c) for o in study.observable for c in study.condition)}
    ordered = sorted(columns, key=lambda column: (ranks[points[column][:2]], points[column].time))
    figures = np.stack(arrays, axis=1)[ordered].tolist()
    return [
        where(points[column]) | dict(zip(names, row, strict=True)) for column, row in zip(ordered, figures, strict=True)
    ]


def posterior_rows(ensemble: Ensemble, grid: Grid, band: float) -> list[Record]:
    """`narrowed` is the share by which the interval has shrunk from the prior's, on the parameter's Scale."""
    levels = [(1 - band) / 2, 0.5, (1 + band) / 2]
    after = quantiles(ensemble.values, ensemble.weights, levels)
    before = grid.at_shares(np.repeat(np.array(levels)[:, None], grid.dimensions, axis=1))
    now, then = (np.ptp(grid.positions(values), axis=0) for values in (after, before))
    return [
        {
            "parameter": axis.parameter.name,
            "median": after[1, column],
            "lower": after[0, column],
            "upper": after[2, column],
            "prior_lower": before[0, column],
            "prior_upper": before[2, column],
            "narrowed": max(0.0, 1 - now[column] / then[column]) if then[column] > 0 else 0.0,
        }
        for column, axis in enumerate(grid.axes)
    ]


def goal_rows(
    aims: Mapping[Observable, list[int]], outlook: Outlook, candidates: Sequence[Candidate], sound: bool
) -> list[Record]:
    """A goal counts as met only if the bands are `sound`."""
    measurable = [column for candidate in candidates for column in candidate.columns]
    spread = measurable[:: max(len(measurable) // 1000, 1)]
    noise = (
        np.sqrt(np.nan_to_num(outlook.noise_variance[spread], nan=PAPER_NOISE_VARIANCE))
        + 1e-6 * np.sqrt(outlook.variance[spread])
        + 1e-150
    )
    rows = []
    for observable, columns in aims.items():
        widths = np.nan_to_num(outlook.upper[columns] - outlook.lower[columns]) / 2
        if not (columns and observable.goal):
            continue
        width, limit = float(widths.max()), 0.0
        hidden = [
            index
            for index in np.argsort(-widths)
            if widths[index] > observable.goal and columns[index] not in measurable
        ]
        for index in dict.fromkeys(hidden[:1] + hidden[len(hidden) // 3 :][:1]):
            share = (
                unexplained_share(
                    outlook.signals[:, columns[index]], outlook.signals[:, spread], noise, outlook.weights
                )
                if spread
                else 1.0
            )
            # A small share may be only the fit's own error.
            limit = max(limit, widths[index] * share**0.5 if share > 0.25 else 0.0)
        met = sound and width <= observable.goal
        rows.append(
            {
                "observable": observable.name,
                "goal": observable.goal,
                "half_width": width,
                "met": met,
                "reachable": bool(limit <= observable.goal),
                "limit": limit,
            }
        )
    return rows
