"""The main job: from a study to its report."""

from collections.abc import Iterator

import numpy as np

from nextpoint.commands.columns import Columns, Data
from nextpoint.commands.designing import Review, design
from nextpoint.commands.engine import Engine
from nextpoint.commands.sites import Sites
from nextpoint.design.candidates import Strategy
from nextpoint.inference.ensemble import Ensemble
from nextpoint.inference.outlook import Outlook, kept_members, outlook_of
from nextpoint.inference.weights import resample
from nextpoint.report import cautions
from nextpoint.report.curves import curves
from nextpoint.report.point_cautions import point_cautions
from nextpoint.report.provenance import provenance
from nextpoint.report.records import ede_rows, goal_rows, plan_rows, posterior_rows
from nextpoint.report.residual_runs import residual_runs
from nextpoint.report.results import Record, Report
from nextpoint.report.sentences import figure, state_of_knowledge
from nextpoint.simulation.request import Probe

_CHECKED_MEMBERS = 200
_PRIOR_MEMBERS = 256


def make_report(engine: Engine, sites: Sites, strategy: Strategy, review: Review, warnings: list[str]) -> Report:
    """`warnings` are those found so far; `review` may add to them."""
    study = engine.study
    columns = Columns(study, engine.program, sites.points)
    channels = [channel for channel, _ in columns.channels(sites.points)]
    data = Data(study, engine.program, study.measurements)
    ensemble = engine.posterior(columns.probes, data, channels)
    centres, kept = sites.centres(sites.points), kept_members(len(sites.points))
    outlook = outlook_of(
        ensemble.values, ensemble.weights, ensemble.predictions, channels, centres, study.settings.band, kept
    )
    surrogate = _surrogate_errors(engine, sites, outlook, columns.probes)
    prior = _prior_band(engine, columns.probes[: len(sites.points)]) if study.measurements else None
    chosen = design(engine, sites, ensemble, outlook, strategy, review)
    against_bands = [
        *cautions.not_converged(ensemble, engine.options.effort),
        *_data_cautions(engine, ensemble, data),
        *_surrogate_cautions(surrogate),
        *cautions.unsettled([sites.points[column].observable for column in engine.unsettled]),
    ]
    others = [
        *(cautions.piled_at_bounds(ensemble, engine.grid) if data.measurements and not ensemble.doubt else ()),
        *cautions.failures(ensemble.tried, ensemble.tried_failed, engine.grid, engine.simulator.complaint),
        *point_cautions(study, sites.points, chosen.outlook, chosen.candidates, chosen.picks),
    ]
    reported = sorted(sites.reported | {column for pick in chosen.picks for column in pick.candidate.columns})
    plan = plan_rows(study, sites.points, chosen.outlook, chosen.picks)
    report = Report(
        plan=plan,
        ede=ede_rows(study, sites.points, chosen.outlook, reported),
        posterior=posterior_rows(ensemble, engine.grid, study.settings.band),
        goals=goal_rows(
            {item: sites.aimed_at(item) for item in study.observables if item.goal},
            chosen.outlook,
            chosen.candidates,
            not against_bands,
        ),
        diagnostics=_diagnostics(engine, ensemble, surrogate),
        warnings=against_bands + others + warnings,
        curves=curves(study, sites.points, chosen.outlook, reported, prior, plan, chosen.scores),
        time_unit=study.settings.time_unit,
        band=study.settings.band,
    )
    report.summary = [("Warning", text) for text in report.warnings] + state_of_knowledge(report, study)
    report.summary += provenance(report.diagnostics, study, engine.model, engine.grid)
    return report


def _diagnostics(engine: Engine, ensemble: Ensemble, surrogate: list[Record]) -> Record:
    stand_in = engine.surrogate
    return {
        "measurements": len(engine.study.measurements),
        "left_out": engine.study.left_out,
        "members": len(ensemble.weights),
        "ess": ensemble.ess,
        "simulations": stand_in.simulations if stand_in else ensemble.simulations,
        "failed": stand_in.grid.failed if stand_in else ensemble.failed,
        "exact": ensemble.method == "exact" and not stand_in,
        "converged": ensemble.doubt is None,
        "sampler": ensemble.method,
        "effort": engine.options.effort,
        "log_evidence": ensemble.log_evidence,
        "relative_tolerance": engine.tolerances.current.relative,
        "surrogate_error": max((row["error"] for row in surrogate), default=None),
    }


def _prior_band(engine: Engine, probes: list[Probe]) -> np.ndarray | None:
    """(2, points), for the charts alone."""
    if not engine.grid.dimensions or engine.options.effort < 50_000:
        return None
    members = engine.grid.at_shares(np.random.default_rng(0).random((_PRIOR_MEMBERS, engine.grid.dimensions)))
    predictions = np.sort(engine.predictor(probes, remember=True)(members), axis=0)
    band, known = engine.study.settings.band, (~np.isnan(predictions)).sum(axis=0)
    ranks = np.outer([(1 - band) / 2, (1 + band) / 2], known).astype(int).clip(max=len(members) - 1)
    return np.take_along_axis(predictions, ranks, axis=0)


def _data_cautions(engine: Engine, ensemble: Ensemble, data: Data) -> Iterator[str]:
    if not data.measurements:
        return
    rows = np.random.default_rng(0).permutation(resample(ensemble.weights, _CHECKED_MEMBERS))
    values, sample = ensemble.values[rows], ensemble.sample
    # A sampler that stopped on the way has not tried to fit the data yet.
    if sample is None or sample.heat == 1:
        predictions = (
            sample.members.predictions[rows] if sample else engine.predictor(data.probes, remember=True)(values)
        )
        paper = engine.study.settings.likelihood == "paper"
        fits = data.series(data.measurements), data.measurements, values, predictions
        contradictions = list(cautions.misfit(*fits, paper=paper))
        yield from contradictions if contradictions or paper else residual_runs(*fits)
    yield from cautions.coarse_grid(ensemble, engine.grid)


def _surrogate_errors(engine: Engine, sites: Sites, outlook: Outlook, probes: list[Probe]) -> list[Record]:
    rows = []
    for name in engine.study.observable if engine.surrogate else ():
        assert engine.surrogate
        own = [column for column, point in enumerate(sites.points) if point.observable == name]
        error = float(np.fmax.reduce([engine.surrogate.errors[probes[column]] for column in own], initial=0))
        rows.append({"observable": name, "error": error, "noise": float(np.median(outlook.noise_variance[own])) ** 0.5})
    return rows


def _surrogate_cautions(errors: list[Record]) -> Iterator[str]:
    for row in (row for row in errors if row["error"] > row["noise"]):
        yield (
            f"The surrogate's error for {row['observable']} is up to {figure(row['error'])}, which exceeds the "
            f"noise of {figure(row['noise'])}, and the bands do not include it. Raise Surrogate points, or set "
            "Surrogate to none."
        )
