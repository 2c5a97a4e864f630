"""Which readings belong to one curve, and which to one well, for the likelihood with model error."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.departures import Curve, CurveBlock
from nextpoint.inference.target.noise.block import NoiseBlock
from nextpoint.inference.target.noise.correlated import correlated_block
from nextpoint.inference.target.noise.curve_layout import RowLabels
from nextpoint.inference.target.noise.error_sizes import ErrorSizes
from nextpoint.model.program import Program
from nextpoint.study.description import Measurement, Point, StudySpec

# In spans. So late a time has no error in common with any other.
_STEADY_STATE_AFTER = 1000
_STEPS_OF_A_CHOICE = 12


def error_sizes(study: StudySpec, program: Program) -> ErrorSizes | None:
    known = {item.name: program.known[item.name] for item in study.parameters if item.of_model_error}
    return ErrorSizes(known) if known else None


def finite_times(study: StudySpec, times: Iterable[float]) -> Floats:
    steady = study.last_time + _STEADY_STATE_AFTER * study.span
    return np.array([time if math.isfinite(time) else steady for time in times], dtype=float)


def scale_of(point: Point) -> Hashable:
    """Readings of one observable are on one scale, unless their Row parameters differ."""
    return point.observable, point.row_parameters


def curve_of(study: StudySpec, point: Point) -> Curve:
    """Chosen doses that are nearly the same share a curve. Otherwise each would seem to be a new thing to learn."""
    family = study.condition.family_of(point.condition)
    if not family:
        return point.observable, point.condition
    choices = zip(family.factors, study.condition[point.condition].choices, strict=True)
    steps = [
        value if factor.listed else min(int(_STEPS_OF_A_CHOICE * factor.position(value)), _STEPS_OF_A_CHOICE - 1)
        for factor, (_, value) in choices
    ]
    return point.observable, f"{family.name} {steps}"


def curve_blocks(
    study: StudySpec, sizes: ErrorSizes, rows: Sequence[Measurement], plain: Sequence[tuple[NoiseBlock, Ints]]
) -> list[CurveBlock]:
    """A calibrated observable gets a block of its own, since its runs tie its curves together. One holds all others."""
    together = defaultdict[str, list[tuple[NoiseBlock, list[Measurement]]]](list)
    for block, held in plain:
        own = [rows[index] for index in held.tolist()]
        name = own[0].point.observable
        together[name if study.observable[name].calibration else ""].append((block, own))
    return [_curve_block(study, sizes, parts, by_run=bool(name)) for name, parts in together.items()]


def _curve_block(
    study: StudySpec, sizes: ErrorSizes, parts: list[tuple[NoiseBlock, list[Measurement]]], *, by_run: bool
) -> CurveBlock:
    rows = [row for _, own in parts for row in own]
    by_point = {point: curve_of(study, point) for point in {row.point for row in rows}}
    curves, scales = [by_point[row.point] for row in rows], [scale_of(row.point) for row in rows]
    sources = [row.source if sizes.has_wells else () for row in rows]
    labels = RowLabels(
        curve=numbered(curves),
        time=finite_times(study, (row.point.time for row in rows)),
        source=np.where(list(map(bool, sources)), numbered(sources), -1),
        kind=numbered(
            (study.point_of(row), row.noise, row.run if by_run else "", by_run and _own_sd_key(row)) for row in rows
        ),
        scale=numbered(scales),
    )
    block = correlated_block([block for block, _ in parts], labels, sizes)
    return CurveBlock(block, list(dict.fromkeys(curves)), list(dict.fromkeys(scales)))


def _own_sd_key(row: Measurement) -> float | None:
    """In a calibrated run, an SD in percent is a share of the reading itself."""
    return row.value if row.noise and row.noise.share else None


def numbered(keys: Iterable[Hashable]) -> Ints:
    """Numbers the distinct keys in the order in which they come."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=int)
