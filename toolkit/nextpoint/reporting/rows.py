"""A design as the rows of the Plan and the EDE."""

import hashlib
import math
from collections import Counter
from itertools import count

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.design.refinement import Design
from nextpoint.reporting.content import Record
from nextpoint.reporting.sentences import reason
from nextpoint.study.description import Point, StudySpec

_REFERENCE = "A reference: it fixes the unknown calibration of this run, without which its other readings tell nothing."


def plan_rows(design: Design, why_picked: str | None) -> list[Record]:
    """`why_picked` is the strategy's own reason. Rows under way come first, and keep their Ids."""
    study, points, predictive = design.space.study, design.space.points, design.predictive
    counts, run = Counter(study.counts), _new_run(study)
    taken, rows = {*study.used_ids, *(item.id for item in study.pending)}, []

    def add(column: int, name: str | None, **details: object) -> None:
        counts[point := points[column]] += 1
        noisy = math.isfinite(predictive.reading_lower[column])
        band = (predictive.reading_lower, predictive.reading_upper) if noisy else (predictive.lower, predictive.upper)
        expected, lower, upper = (float(array[column]) for array in (predictive.mean, *band))
        identity = {"id": name or _new_id(point, counts[point], taken), **point.as_row(), "replicate": counts[point]}
        identity["choices"] = dict(study.condition[point.condition].choices)
        usual: Record = {"run": run if study.observable[point.observable].calibration else None, "reference": False}
        usual |= {"sample": identity["id"], "status": "", "cost": 0.0, "alternatives": []}
        rows.append(identity | usual | details | {"expected": expected, "lower": lower, "upper": upper})

    for item in study.pending:
        why, column = "Under way: the new rows allow for what it will tell.", design.space.column[item.point]
        add(column, item.id, score=math.nan, reason=why, status=item.status, run=item.run or None)
    for pick in design.picks:
        column, *same_sample = pick.candidate.columns
        share = pick.score / pick.best_score if pick.best_score > 0 else 1.0
        noise = predictive.noise_variance[column] ** 0.5 if predictive.noise_variance[column] > 0 else None
        why = reason(why_picked, share, counts[points[column]], predictive.variance[column] ** 0.5, noise, not rows)
        others = [
            {**points[other.columns[0]].as_row(), "score": score, "gives_up": 1 - score / pick.best_score}
            for other, score in pick.alternatives
        ]
        details = {"reason": _REFERENCE if pick.is_reference else why, "cost": pick.cost, "alternatives": others}
        for _ in range(pick.candidate.replicates):
            add(column, None, score=pick.score, reference=pick.is_reference, **details)
            sample = rows[-1]["id"]
            for other in same_sample:
                why = f"The same sample as {sample} yields this."
                add(other, None, score=pick.score, reference=pick.is_reference, reason=why, sample=sample)
            details = {"reason": "A further well of the same sample, as Replicates asks."}
    return rows


def _new_run(study: StudySpec) -> str:
    runs = {row.run for row in study.measurements} | {item.run for item in study.pending}
    return next(name for number in count(len(runs - {""}) + 1) if (name := f"Run {number}") not in runs)


def _new_id(point: Point, replicate: int, taken: set[str]) -> str:
    """The same for the same reading, so that planning again changes nothing, and never one that has been used."""
    text = repr((point[:3], replicate))
    while (name := "P-" + hashlib.sha256(text.encode()).hexdigest()[:6].upper()) in taken:
        text += "+"
    taken.add(name)
    return name


def ede_rows(design: Design, model_alone: Floats | None) -> list[Record]:
    study, points, predictive = design.space.study, design.space.points, design.predictive
    arrays = {"mean": predictive.mean, "sd": np.sqrt(predictive.variance)}
    arrays |= {name: getattr(predictive, name) for name in ("lower", "upper", "reading_lower", "reading_upper")}
    if any(observable.mismatch for observable in study.observables):
        arrays["mismatch_mean"] = predictive.forgiven_mean
    if model_alone is not None:
        arrays["model_alone"] = model_alone
    conditions = [own.name for own in study.conditions_with(points[column].condition for column in design.reported)]
    ranks = {name: rank for rank, name in enumerate((o, c) for o in study.observable for c in conditions)}
    ordered = sorted(design.reported, key=lambda column: (ranks[points[column][:2]], points[column].time))
    figures = zip(ordered, np.stack(list(arrays.values()), axis=1)[ordered].tolist(), strict=True)
    return [points[column].as_row() | dict(zip(arrays, row, strict=True)) for column, row in figures]
