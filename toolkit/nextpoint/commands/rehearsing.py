"""Whole campaigns on simulated truths."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.commands.columns import Columns, Data
from nextpoint.commands.designing import choose
from nextpoint.commands.engine import Engine
from nextpoint.commands.sites import Sites
from nextpoint.design.campaign import Campaign
from nextpoint.design.candidates import Strategy
from nextpoint.errors import refuse
from nextpoint.inference.ensemble import Ensemble, from_sample
from nextpoint.inference.outlook import Outlook, outlook_of
from nextpoint.inference.problem import Ledger, Members
from nextpoint.inference.sampler import Sample, Sampler
from nextpoint.inference.weights import effective_size, normalised, resample
from nextpoint.study.description import Measurement

_MOVED_MEMBERS = 384
_LEAST_EFFECTIVE = 100
_DESIGN_MEMBERS = 2048


class Outset:
    """The present state of knowledge, from which every campaign starts."""

    def __init__(self, engine: Engine) -> None:
        study = self.study = replace(engine.study, pending=())
        self.engine, self.sites = engine, Sites(study)
        for observable in study.observables:
            if observable.measurable and observable.noise is None:
                raise refuse(
                    f"A rehearsal simulates readings, so {observable.name} needs a Noise SD.",
                    observable.place("noise_sd"),
                )
        self.columns = Columns(study, engine.program, self.sites.points)
        self.channels = [channel for channel, _ in self.columns.channels(self.sites.points)]
        data = Data(study, engine.program, study.measurements)
        self.ensemble = engine.posterior(self.columns.probes, data, self.channels)
        outlook = self.outlook(self.sites, self.ensemble, self.ensemble.weights)
        aims = [
            [column for column in self.sites.aimed_at(item) if np.isfinite(outlook.mean[column])]
            for item in self.sites.aims()
        ]
        self.judged = np.array([column for own in aims for column in own])
        self.in_own_units = len({(item.unit, item.noise) for item in self.sites.aims()}) == 1
        spans = [float(outlook.upper[own].max() - outlook.lower[own].min()) or 1.0 for own in aims if own]
        self.scales = 1.0 if self.in_own_units else np.repeat(spans, [len(own) for own in aims if own])
        self.uncertain = self.judged[outlook.variance[self.judged] > 0]

    def outlook(self, sites: Sites, ensemble: Ensemble, weights: Floats) -> Outlook:
        centres, band = sites.centres(sites.points), self.study.settings.band
        return outlook_of(
            ensemble.values,
            weights,
            ensemble.predictions,
            self.channels,
            centres,
            band,
            _DESIGN_MEMBERS,
            readings=False,
        )

    def truths(self, count: int) -> list[int]:
        """Members, drawn by weight."""
        rng = np.random.default_rng([self.study.settings.seed, 1])
        return rng.choice(len(self.ensemble.weights), count, p=self.ensemble.weights).tolist()


class Rehearsal:
    """One truth and its noise. The n-th reading has the same noise whatever the strategy."""

    def __init__(self, outset: Outset, truth: int, seed: int) -> None:
        self._outset, self._seed = outset, [outset.study.settings.seed, seed]
        self._values, self._truth = (
            outset.ensemble.values[truth : truth + 1],
            outset.ensemble.predictions[truth : truth + 1],
        )

    def run(self, strategy: Strategy, sizes: Sequence[int], *, targeted: bool = False) -> Campaign:
        """A round for each of these batch sizes."""
        outset, campaign = self._outset, Campaign()
        self._ensemble, self._absorbed, self._rows = (
            outset.ensemble,
            outset.study.measurements,
            outset.study.measurements,
        )
        self._past = [outset.ensemble]
        sampled = outset.ensemble.method != "exact"
        # In a sample, the truth must not be among the members: real campaigns have no such luck.
        others = (outset.ensemble.values != self._values).any(axis=1) | (not sampled)
        self._weights = self._base = outset.ensemble.weights * others / (outset.ensemble.weights @ others)
        sites, normals = copy(outset.sites), np.random.default_rng(self._seed)
        for size in [*sizes, 0]:
            sites.study = replace(
                outset.study,
                measurements=self._rows,
                settings=replace(
                    outset.study.settings,
                    batch_size=size,
                    seed=int(np.random.default_rng([*self._seed, 2]).integers(2**31)),
                ),
            )
            outlook = outset.outlook(sites, self._ensemble, self._weights)
            self._judge(outlook, campaign)
            picks = choose(sites, outlook, strategy, list, targeted=targeted, sampled=sampled).picks
            if new := [
                self._read(column, normals.standard_normal()) for pick in picks for column in pick.candidate.columns
            ]:
                campaign.points += [row.point for row in new]
                campaign.doubts += self._absorb(new)
        return campaign

    def _judge(self, outlook: Outlook, campaign: Campaign) -> None:
        outset, truth = self._outset, np.zeros(len(outlook.mean))
        for channel in outset.channels:
            truth[channel.columns] = channel.signal(self._truth)[0]
        slack = 1e-6 * np.abs(truth)
        held = (outlook.lower - slack <= truth) & (truth <= outlook.upper + slack)
        campaign.measurements.append(len(campaign.points))
        campaign.errors.append(
            float((np.abs(outlook.mean - self._truth[0, : len(truth)])[outset.judged] / outset.scales).max())
        )
        campaign.coverage.append(float(held[outset.uncertain].mean()) if len(outset.uncertain) else 1.0)

    def _read(self, column: int, normal: float) -> Measurement:
        whole = next(channel for channel in self._outset.channels if column in channel.columns)
        channel = whole.take(whole.columns == column)
        signal = self._truth[:, [column]].astype(float)
        value = channel.model.reading(signal, channel.sd(self._values, self._truth, signal), np.array(normal)).item()
        return Measurement(self._outset.sites.points[column], max(value, 1e-300) if channel.model.log_unit else value)

    def _absorb(self, new: list[Measurement]) -> bool:
        """Reweights the members while enough of them carry weight, and moves them when not.

        Says if that is in doubt.
        """
        outset, ensemble, engine = self._outset, self._ensemble, self._outset.engine
        earlier, self._rows = self._rows, (*self._rows, *new)
        # Rows at other points cancel, but those at the same points can enter together, through their mean.
        touched = {row.point for row in self._rows[len(self._absorbed) :]}
        now, before = ([row for row in rows if row.point in touched] for rows in (self._rows, self._absorbed))
        data = Data(outset.study, engine.program, now, outset.columns)
        gain = data.likelihood(now)(ensemble.values, ensemble.predictions) - data.likelihood(before)(
            ensemble.values, ensemble.predictions
        )
        with np.errstate(all="ignore"):
            weights = normalised(np.where(self._base > 0, np.log(self._base) + gain, -np.inf))
        if ensemble.latent is None or effective_size(weights) >= _LEAST_EFFECTIVE:
            self._weights = weights
            return False
        data, seed = (
            Data(outset.study, engine.program, self._rows),
            int(np.random.default_rng([*self._seed, len(self._rows)]).integers(2**31)),
        )
        rows = np.random.default_rng(seed).permutation(resample(self._weights, _MOVED_MEMBERS))
        lessons = ensemble.sample.lessons if ensemble.sample else {}
        start = Sample(Members(ensemble.latent[rows], ensemble.values[rows], np.empty(0)), 0.0, None, lessons=lessons)
        sampler = Sampler(engine.problem(data), Ledger(engine.options.effort // 4), seed)
        sample = sampler.refresh(start, data.likelihood(earlier), self._examples(data))
        predict = engine.predictor(outset.columns.probes)
        self._ensemble = from_sample(
            sample, predict, len(outset.columns.probes), "smc", 0, ensemble.tried, ensemble.tried_failed
        )
        self._weights = self._base = self._ensemble.weights
        self._absorbed = self._rows
        self._past.append(self._ensemble)
        return sample.heat < 1

    def _examples(self, data: Data) -> Members:
        """Earlier members, whose predictions at the new points are known already."""
        known = {probe: column for column, probe in enumerate(self._outset.columns.probes)}
        columns = np.array([known.get(probe, -1) for probe in data.probes])
        latent = np.concatenate([past.latent for past in self._past if past.latent is not None])
        predictions = np.concatenate([past.predictions[:, columns] for past in self._past])
        return Members(latent, latent, np.where(columns < 0, np.nan, predictions))
