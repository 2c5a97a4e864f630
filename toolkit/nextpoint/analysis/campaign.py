"""One campaign on a simulated truth: design, measure, update, round after round."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nextpoint.analysis.columns import Data
from nextpoint.analysis.fitting import FittedModel
from nextpoint.analysis.from_modes import ModeFitter, starts_from_modes
from nextpoint.analysis.posing import inverse_problem
from nextpoint.arrays import Floats, Ints
from nextpoint.design.acquisition.rule import Acquisition
from nextpoint.design.refinement import choose
from nextpoint.design.space import DesignSpace
from nextpoint.inference.fit import Fit
from nextpoint.inference.methods import ENOUGH_EFFECTIVE, KERNELS, from_sample
from nextpoint.inference.predictive import PosteriorPredictive, posterior_predictive
from nextpoint.inference.problem import Members, SimulationBudget
from nextpoint.inference.sampler import Sample, Sampler
from nextpoint.inference.weights import effective_size, normalised, resample
from nextpoint.progress import Progress
from nextpoint.study.description import Measurement, Point

_DESIGN_MEMBERS = 2048


@dataclass(frozen=True)
class Campaign:
    """One entry for each round, the first being before any new measurement. `doubts` counts unconverged rounds."""

    measurements: tuple[int, ...]
    errors: tuple[float, ...]
    coverage: tuple[float, ...]
    points: list[Point]
    doubts: int


@dataclass(frozen=True)
class Rehearser:
    """The present state of knowledge, from which every campaign starts. `fitted` predicts the points of `space`."""

    fitted: FittedModel
    space: DesignSpace

    @property
    def in_own_units(self) -> bool:
        return len({(item.unit, item.noise) for item in self.space.aims()}) == 1

    def truths(self, count: int) -> list[int]:
        """Members, drawn by weight."""
        rng, weights = np.random.default_rng([self.space.study.settings.seed, 1]), self.fitted.fit.weights
        return rng.choice(len(weights), count, p=weights).tolist()

    def campaign(self, truth: int, number: int, acquisition: Acquisition, sizes: Sequence[int]) -> Campaign:
        """A round for each batch size. The n-th reading of truth `number` has the same noise whatever the strategy."""
        fit, study, seed = self.fitted.fit, self.space.study, [self.space.study.settings.seed, number]
        # In a sample, the truth must not be among the members: real campaigns have no such luck.
        others = (fit.values != fit.values[truth]).any(axis=1) | fit.exact
        fit = replace(fit, weights=fit.weights * others / (fit.weights @ others))
        known = _Knowledge((fit,), study.measurements, study.measurements, fit.weights)
        normals, rounds = np.random.default_rng(seed), []
        for size in [*sizes, 0]:
            settings = replace(study.settings, batch_size=size, seed=_seed_from(*seed, 2))
            space = replace(self.space, study=replace(study, measurements=known.rows, settings=settings))
            predictive = self._predictive(space, replace(known.fits[-1], weights=known.weights))
            rounds.append((len(known.rows) - len(study.measurements), *self._judge(predictive, truth)))
            columns = [own for pick in choose(space, predictive, acquisition).picks for own in pick.candidate.columns]
            if new := tuple(self._read(column, truth, normals.standard_normal()) for column in columns):
                known = _updated(self.fitted, known, new, _seed_from(*seed, len(known.rows) + len(new)))
        counts, errors, coverage = zip(*rounds, strict=True)
        doubts = sum(later.doubt is not None for later in known.fits[1:])
        return Campaign(counts, errors, coverage, [row.point for row in known.rows[len(study.measurements) :]], doubts)

    def _predictive(self, space: DesignSpace, fit: Fit) -> PosteriorPredictive:
        centres, band = space.centres(space.points), space.study.settings.band
        return posterior_predictive(fit, self.fitted.observations, centres, band, _DESIGN_MEMBERS, readings=False)

    @cached_property
    def _judged(self) -> tuple[Ints, Floats | float, Ints]:
        """The columns at which the error counts, its unit at each, and those of them that are uncertain."""
        now = self._predictive(self.space, self.fitted.fit)
        aims = [[own for own in self.space.aimed_at(item) if np.isfinite(now.mean[own])] for item in self.space.aims()]
        columns = np.array([column for own in aims for column in own])
        spans = [float(now.upper[own].max() - now.lower[own].min()) or 1.0 for own in aims if own]
        units = 1.0 if self.in_own_units else np.repeat(spans, [len(own) for own in aims if own])
        return columns, units, columns[now.variance[columns] > 0]

    def _judge(self, predictive: PosteriorPredictive, truth: int) -> tuple[float, float]:
        """The L∞ error, and the share of points at which the band holds the truth."""
        (columns, units, uncertain), exact = self._judged, self.fitted.fit.predictions[[truth]]
        signal = np.zeros(len(predictive.mean))
        for observation in self.fitted.observations:
            signal[observation.columns] = observation.signal(exact)[0]
        slack = 1e-6 * np.abs(signal)
        held = (predictive.lower - slack <= signal) & (signal <= predictive.upper + slack)
        error = (np.abs(predictive.mean[columns] - exact[0, columns]) / units).max()
        return float(error), float(held[uncertain].mean()) if len(uncertain) else 1.0

    def _read(self, column: int, truth: int, normal: float) -> Measurement:
        whole = next(observation for observation in self.fitted.observations if column in observation.columns)
        own, fit = whole.take(whole.columns == column), self.fitted.fit
        signal = fit.predictions[[truth]][:, [column]].astype(float)
        sd = own.sd(fit.values[[truth]], fit.predictions[[truth]], signal)
        value = own.model.reading(signal, sd, np.array(normal)).item()
        return Measurement(self.space.points[column], max(value, 1e-300) if own.model.log_unit else value)


@dataclass(frozen=True)
class _Knowledge:
    """The last of the `fits` has taken in the `absorbed` rows. With these `weights` it has taken in all `rows`."""

    fits: tuple[Fit, ...]
    absorbed: tuple[Measurement, ...]
    rows: tuple[Measurement, ...]
    weights: Floats


def _seed_from(*numbers: int) -> int:
    return int(np.random.default_rng(numbers).integers(2**31))


def _updated(fitted: FittedModel, known: _Knowledge, new: tuple[Measurement, ...], seed: int) -> _Knowledge:
    """Reweights the members while enough of them carry weight, and samples as a plan would when not."""
    forward, fit, rows, probes = fitted.forward, known.fits[-1], known.rows + new, fitted.columns.probes
    # Rows at other points cancel, but those at the same points can enter together, through their mean.
    touched = {row.point for row in rows[len(known.absorbed) :]}
    now, before = ([row for row in own if row.point in touched] for own in (rows, known.absorbed))
    data = Data(forward.study, forward.simulator.program, now, fitted.columns)
    gain = np.subtract(*(data.likelihood(own)(fit.values, fit.predictions) for own in (now, before)))
    with np.errstate(all="ignore"):
        weights = normalised(np.where(fit.weights > 0, np.log(fit.weights) + gain, -np.inf))
    if fit.latent is None or effective_size(weights) >= min(ENOUGH_EFFECTIVE, len(weights) / 2):
        return replace(known, rows=rows, weights=weights)
    data = Data(forward.study, forward.simulator.program, rows)
    if starts_from_modes(forward, fitted.options):
        steps = ModeFitter(forward, replace(fitted.options, seed=seed), data, fit.footing, Progress())
        modes = steps.find_modes()
        moved = steps.fit(modes, *steps.sample(modes, probes), probes, remember=False)
    else:
        moved = _tempered(fitted, known, data, seed)
    return _Knowledge((*known.fits, moved), rows, rows, moved.weights)


def _tempered(fitted: FittedModel, known: _Knowledge, data: Data, seed: int) -> Fit:
    forward, fit, probes, nothing = fitted.forward, known.fits[-1], fitted.columns.probes, np.empty(0)
    assert fit.latent is not None
    drawn = np.random.default_rng(seed).permutation(resample(known.weights, fitted.options.moved_members))
    members = Members(fit.latent[drawn], fit.values[drawn], nothing)
    start = Sample(members, nothing, 0.0, 0.0, None, network=fit.sample.network if fit.sample else {})
    sampler = Sampler(inverse_problem(forward, data), SimulationBudget(fitted.options.effort), seed, KERNELS["smc"])
    # Earlier members teach the emulator, since their predictions at the new points are known already.
    places = {probe: column for column, probe in enumerate(probes)}
    columns = np.array([places.get(probe, -1) for probe in data.probes])
    latent = np.concatenate([past.latent for past in known.fits if past.latent is not None])
    predictions = np.where(columns < 0, np.nan, np.concatenate([past.predictions[:, columns] for past in known.fits]))
    sample = sampler.refresh(start, data.likelihood(known.rows), Members(latent, latent, predictions))
    return from_sample(sample, forward.predictor(probes), len(probes), "smc", 0, fit.tried, fit.tried_failed)
