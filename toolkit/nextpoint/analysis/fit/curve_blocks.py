"""Which readings belong to one curve, and which to one well, for the likelihood with model error."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from nextpoint.arrays import Floats, Ints
from nextpoint.inference.departures import CurveBlock
from nextpoint.inference.target.noise.block import NoiseBlock
from nextpoint.inference.target.noise.correlated import correlated_block
from nextpoint.inference.target.noise.curve_layout import RowLabels
from nextpoint.inference.target.noise.error_sizes import ErrorSizes
from nextpoint.model.program import Program
from nextpoint.study.description import Measurement, StudySpec

# In spans. So late a time has no error in common with any other.
_STEADY_STATE_AFTER = 1000


def error_sizes(study: StudySpec, program: Program) -> ErrorSizes | None:
    known = {item.name: program.known[item.name] for item in study.parameters if item.of_model_error}
    return ErrorSizes(known) if known else None


def finite_times(study: StudySpec, times: Iterable[float]) -> Floats:
    steady = study.last_time + _STEADY_STATE_AFTER * study.span
    return np.array([time if math.isfinite(time) else steady for time in times], dtype=float)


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
    curves = list(dict.fromkeys((row.point.observable, row.point.condition) for row in rows))
    observables = list(dict.fromkeys(name for name, _ in curves))
    sources = [row.source if sizes.has_wells else () for row in rows]
    labels = RowLabels(
        curve=_numbered(row.point[:2] for row in rows),
        time=finite_times(study, (row.point.time for row in rows)),
        source=np.where(list(map(bool, sources)), _numbered(sources), -1),
        kind=_numbered((row.point, row.noise, row.run if by_run else "", by_run and _own_sd_key(row)) for row in rows),
    )
    numbers = [observables.index(own[0].point.observable) for _, own in parts]
    return CurveBlock(correlated_block([block for block, _ in parts], numbers, labels, sizes), curves, observables)


def _own_sd_key(row: Measurement) -> float | None:
    """In a calibrated run, an SD in percent is a share of the reading itself."""
    return row.value if row.noise and row.noise.share else None


def _numbered(keys: Iterable[Hashable]) -> Ints:
    """Numbers the distinct keys in the order in which they come."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=int)
