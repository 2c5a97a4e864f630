"""Taking a rehearsal's new readings into a fit: by reweighting while that will do, and otherwise as a plan would."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from nextpoint.analysis.columns import Data
from nextpoint.analysis.fitting import FittedModel
from nextpoint.analysis.from_modes import ModeFitter, starts_from_modes
from nextpoint.analysis.posing import inverse_problem
from nextpoint.arrays import Floats
from nextpoint.inference.fit import Fit
from nextpoint.inference.methods import ENOUGH_EFFECTIVE, KERNELS, from_sample
from nextpoint.inference.problem import Members, SimulationBudget
from nextpoint.inference.sampler import Sample, Sampler
from nextpoint.inference.weights import effective_size, normalised, resample
from nextpoint.progress import Progress
from nextpoint.study.description import Measurement


@dataclass(frozen=True)
class Knowledge:
    """The last of the `fits` has taken in the `absorbed` rows. Reweighted as `current`, it has taken in all `rows`."""

    fits: tuple[Fit, ...]
    absorbed: tuple[Measurement, ...]
    rows: tuple[Measurement, ...]
    current: Fit


def updated(
    fitted: FittedModel, known: Knowledge, new: tuple[Measurement, ...], seed: int, *, sample: bool
) -> Knowledge:
    """Without `sample`, members are only ever reweighted."""
    forward, fit, rows, probes = fitted.forward, known.fits[-1], known.rows + new, fitted.columns.probes
    with np.errstate(all="ignore"):
        logs = np.where(fit.weights > 0, np.log(fit.weights) + _gain(fitted, known, rows), -np.inf)
    weights = normalised(logs) if np.isfinite(logs).any() else fit.weights
    reweighted = replace(fit, weights=weights, log_evidence=fit.log_evidence + logsumexp(logs))
    if not sample or fit.latent is None or effective_size(weights) >= min(ENOUGH_EFFECTIVE, len(weights) / 2):
        return replace(known, rows=rows, current=reweighted)
    data = Data(forward.study, forward.simulator.program, rows)
    if starts_from_modes(forward, fitted.options):
        steps = ModeFitter(forward, replace(fitted.options, seed=seed, rehearsed=True), data, fit.footing, Progress())
        modes = steps.find_modes()
        moved = steps.fit(modes, *steps.sample(modes, probes), probes, remember=False)
    else:
        moved = replace(_tempered(fitted, known, data, seed), log_evidence=reweighted.log_evidence)
    return Knowledge((*known.fits, moved), rows, rows, moved)


def _gain(fitted: FittedModel, known: Knowledge, rows: tuple[Measurement, ...]) -> Floats:
    """In each member's log-likelihood, since the last fit."""
    forward, fit = fitted.forward, known.fits[-1]
    # Rows at other points cancel, but those at the same points can enter together, through their mean.
    touched = {row.point for row in rows[len(known.absorbed) :]}
    runs = {row.run for row in rows[len(known.absorbed) :]}
    relative = {item.name for item in forward.study.observables if item.calibration}
    now, before = (
        [row for row in own if (row.run in runs if row.point.observable in relative else row.point in touched)]
        for own in (rows, known.absorbed)
    )
    predicted = touched <= set(fitted.columns.points) and not any(row.noise for row in now)
    data = Data(forward.study, forward.simulator.program, now, fitted.columns if predicted else None)
    predictions = fit.predictions if predicted else forward.predictor(data.probes)(fit.values)
    return np.nan_to_num(
        np.subtract(*(data.likelihood(own)(fit.values, predictions) for own in (now, before))),
        nan=-np.inf,
        neginf=-np.inf,
    )


def _tempered(fitted: FittedModel, known: Knowledge, data: Data, seed: int) -> Fit:
    forward, fit, probes, nothing = fitted.forward, known.fits[-1], fitted.columns.probes, np.empty(0)
    assert fit.latent is not None
    drawn = np.random.default_rng(seed).permutation(resample(known.current.weights, fitted.options.moved_members))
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
