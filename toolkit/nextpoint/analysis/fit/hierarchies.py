"""A study whose individuals vary, as the Hierarchy that its sampler takes.

The latents are in this order: the individuals' effects, each measured curve's departure, and the runs' calibrations.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from nextpoint import limits
from nextpoint.analysis.fit.curve_blocks import curve_of, finite_times, numbered, scale_of
from nextpoint.analysis.fit.data import Data
from nextpoint.analysis.fit.forward_model import ForwardModel
from nextpoint.arrays import Floats, Ints, Predict
from nextpoint.errors import refuse
from nextpoint.inference.sampled_departures import SampledDepartures, Shapes
from nextpoint.inference.target.hierarchy import Hierarchy
from nextpoint.inference.target.noise.calibrated import CalibratedBlock
from nextpoint.inference.target.noise.conditional import Calibration, ConditionalLikelihood, Departure, Part
from nextpoint.inference.target.noise.independent import IndependentBlock
from nextpoint.inference.target.noise.kalman import Steps, in_steps
from nextpoint.study.description import STEADY, StudySpec
from nextpoint.study.formula import split_name
from nextpoint.study.model_error import WELL_FLOOR, WELL_LENGTH, WELL_SHARE
from nextpoint.study.variation import Variations

_MOST_TERMS, _LEAST_TERMS, _LINKED_TERMS = 10, 3, 240
# The prior SD of a calibration's latents, which is as good as flat.
_CALIBRATION_SD = 10.0


class MeasuredCurves:
    """The curves whose departures from the model are sampled. Their latents follow the effects."""

    def __init__(self, study: StudySpec, data: Data) -> None:
        self._study, self._data, rows = study, data, data.measurements
        self._curves = {point: curve_of(study, point) for point in {row.point for row in rows}}
        self._numbers = {curve: number for number, curve in enumerate(sorted(set(self._curves.values())))}
        # Curves that a run or a subject links are drawn together, at a cost that grows with the cube of their terms.
        terms = int(np.clip(_LINKED_TERMS // max(len(self._numbers), 1), _LEAST_TERMS, _MOST_TERMS))
        times = {time for item in study.observables for time in study.allowed_times(item).points}
        is_steady = STEADY in times or any(point.time == STEADY for point in self._curves)
        self.shapes = Shapes(min(own.start for own in study.extremes), study.span, terms, has_steady_state=is_steady)
        self.count = len(self._numbers) * self.shapes.terms

    @cached_property
    def _typical(self) -> dict[Hashable, float]:
        """The size of the readings on each scale. That of calibrated ones says nothing of their signal's."""
        values = defaultdict[Hashable, list[float]](list)
        for row in (row for row in self._data.measurements if not self._study.observable[row.point[0]].calibration):
            values[scale_of(row.point)].append(row.value)
        return {scale: float(np.sqrt(np.mean(np.square(own)))) for scale, own in values.items()}

    def _latents(self, numbers: Ints) -> Ints:
        return len(self._data.effects.keys) + numbers[..., None] * self.shapes.terms + np.arange(self.shapes.terms)

    def departure(self, held: Ints) -> Departure:
        points = [self._data.measurements[row].point for row in held.tolist()]
        latents = self._latents(np.array([self._numbers[self._curves[own]] for own in points]))
        shapes = self.shapes.at(finite_times(self._study, (own.time for own in points)))
        return Departure(latents, shapes, np.array([self._typical.get(scale_of(own), 0.0) for own in points]))

    def drawn(self, values: Floats, latents: Floats | None) -> SampledDepartures:
        assert self._data.error_sizes
        weights = (
            {}
            if latents is None
            else {own: latents[:, self._latents(np.array(number))] for own, number in self._numbers.items()}
        )
        return SampledDepartures(self.shapes, self._data.error_sizes, values, weights, self._typical)


def hierarchy_of(forward: ForwardModel, data: Data, simulate: Predict, pooled: Floats) -> Hierarchy:
    """`pooled` is one row of parameter values that fits all individuals as one.

    Raises InputError if it is too large.
    """
    study, variations, sizes = forward.study, Variations(forward.study), data.error_sizes
    curves, pairs = MeasuredCurves(study, data) if sizes else None, len(variations.pairs)
    terms, order = curves.shapes.terms if curves else 0, np.concatenate([held for _, held in data.blocks])
    kinds = [pair for pair, _ in data.effects.keys] + [
        pairs + own % terms for own in range(curves.count if curves else 0)
    ]
    of_rows = np.full((len(order), pairs + terms + 2), -1)
    of_rows[:, :pairs] = [data.effects.of(study.point_of(data.measurements[row]).individual) for row in order.tolist()]
    parts, start, log_flatness = [], 0, 0.0
    for block, held in data.blocks:
        rows, start = slice(start, start + len(held)), start + len(held)
        part = Part(
            IndependentBlock(block.observation, block.readings), rows, None, curves.departure(held) if curves else None
        )
        if part.departure:
            of_rows[rows, pairs:-2] = part.departure.latents
        if isinstance(block, CalibratedBlock):
            part = part._replace(calibration=(own := _calibration(block, pooled, simulate(pooled), len(kinds))))
            for kind, latents in enumerate([own.scale_latents, own.offset_latents], pairs + terms):
                of_rows[rows, kind], (new, firsts) = latents, np.unique(latents[latents >= 0], return_index=True)
                kinds += [kind] * len(new)
                is_plain_offset = kind > pairs + terms and not block.observation.model.log_unit
                log_flatness += len(new) * math.log(_CALIBRATION_SD * math.sqrt(2 * math.pi))
                log_flatness += np.log(own.unit[firsts]).sum() * is_plain_offset
        parts.append(part)

    def kind_sds(values: Floats) -> Floats:
        of_curves = [curves.shapes.sds(sizes, values)] if curves and sizes else []
        return np.hstack([variations.sds(values), *of_curves, np.full((len(values), 2), _CALIBRATION_SD)])

    counts, noise = np.bincount(kinds)[:pairs], _noise_columns(forward, data)
    hierarchy = Hierarchy(
        forward.grid,
        simulate,
        ConditionalLikelihood(parts, len(data.probes), sizes, *_well_series(study, data, order)),
        len(data.effects.keys),
        np.array(kinds),
        of_rows,
        kind_sds,
        np.flatnonzero(variations.levels == variations.levels[counts.argmax()]).tolist(),
        variations.typical_columns,
        [column for column in range(len(study.own_varied)) if column not in noise],
        noise,
        log_flatness,
    )
    if (linked := hierarchy.tiers.upper.shape[1]) > limits.LINKED_EFFECTS:
        raise refuse(
            f"Besides those of the most numerous level, {linked:,} values of individuals, runs and curves depend on "
            f"each other, which is over the limit of {limits.LINKED_EFFECTS:,}. Let fewer parameters vary by a second "
            "level, or split the study.",
            variations.pairs[0][0].place("varies_by"),
        )
    return hierarchy


def _calibration(block: CalibratedBlock, pooled: Floats, predictions: Floats, first: int) -> Calibration:
    """Its latents are numbered from `first`, and are 0 at the scales and offsets that suit the pooled fit."""
    runs, model, none = block.runs, block.observation.model, np.full(len(block.runs), -1)
    with np.errstate(all="ignore"):
        expected, _, scale = (
            np.broadcast_to(own, (1, len(runs)))[0]
            for own in block.moments_and_scales(pooled, predictions, smooth=True)
        )
        offset = np.nan_to_num(
            expected - scale * model.transform(predictions[0, block.observation.columns]), posinf=0, neginf=0
        )
    if model.log_unit:
        return Calibration(
            none, first + runs, np.ones(len(runs)), offset, np.full(len(runs), 1 / model.log_unit), block.own_sd
        )
    sizes = np.sqrt(np.bincount(runs, block.readings.value**2) / np.bincount(runs))[runs].clip(1e-150)
    offset_latents = first + runs.max() + 1 + runs if block.has_offset else none
    return Calibration(
        first + runs, offset_latents, np.nan_to_num(scale, nan=1.0), offset * block.has_offset, sizes, block.own_sd
    )


def _well_series(study: StudySpec, data: Data, order: Ints) -> tuple[Ints | None, Steps | None]:
    """Returns the single plain readings that name a well or subject, among those in this order, and their steps."""
    rows = [data.measurements[row] for row in order.tolist()]
    own = np.flatnonzero([bool(row.source) and row.count == 1 and not row.censored for row in rows])
    if not (data.error_sizes and data.error_sizes.has_wells and len(own)):
        return None, None
    rows = [rows[index] for index in own.tolist()]
    series = numbered((row.point[:2], row.source, row.run, study.point_of(row).individual) for row in rows)
    places, steps = in_steps(series, finite_times(study, (row.point.time for row in rows)))
    return own[places], steps


def _noise_columns(forward: ForwardModel, data: Data) -> list[int]:
    """Returns the parameters that only the noise and the wells' errors depend on."""
    formulas = {own.formula for own in data.probes}
    formulas |= {formula for own in forward.study.extremes for step in own.steps for _, formula in step.values}
    simulated = {*forward.model.quantities, *(split_name(name)[0] for formula in formulas for name in formula.names)}
    named = {name for block, _ in data.blocks for name in block.observation.parameters} - simulated
    named |= {WELL_SHARE, WELL_FLOOR, WELL_LENGTH}
    return [column for column, own in enumerate(forward.study.varied) if own.name in named]
