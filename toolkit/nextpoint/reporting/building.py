"""The report of each kind of analysis."""

from dataclasses import replace

from nextpoint.analysis.checks.assessment import Assessment
from nextpoint.analysis.checks.fit_checks import effort_to_go_on
from nextpoint.analysis.dose_response import without_flat_responses
from nextpoint.analysis.fit.posterior import Posterior
from nextpoint.analysis.rehearsal.comparison import Comparison
from nextpoint.analysis.single_runs import NominalRun
from nextpoint.cautions import Caution
from nextpoint.design.design import Design
from nextpoint.design.strategies import Strategy
from nextpoint.reporting.assumptions import model_error_sentence
from nextpoint.reporting.content import Record, Report
from nextpoint.reporting.curves import along_doses, contrasts, curves, curves_of_individuals, sweeps, trade_offs
from nextpoint.reporting.goodness import fit_rows, fit_sentence, parameter_sentences
from nextpoint.reporting.individuals import noun_for
from nextpoint.reporting.naming import named_round
from nextpoint.reporting.protocol import bench_protocol
from nextpoint.reporting.provenance import diagnostics_of, provenance
from nextpoint.reporting.reasons import reasons_for
from nextpoint.reporting.rows import ede_rows, ranking_rows
from nextpoint.reporting.sentences import rehearsal_summary, state_of_knowledge
from nextpoint.reporting.trust import trust_in
from nextpoint.reporting.variation import variation_sentence
from nextpoint.study.description import StudySpec


def plan_report(
    posterior: Posterior, design: Design, assessment: Assessment, strategy: Strategy, earlier: list[Caution]
) -> Report:
    """`earlier` are the warnings about the input."""
    study, lab = posterior.leader.forward.study, design.space.study
    design = without_flat_responses(design, assessment.dose_responses)
    reason, by_pick = reasons_for(design, strategy)
    plan, lines, plate, plates, issued = named_round(design, by_pick)
    charted = curves(design, assessment, plan)
    by_model = zip(posterior.names, assessment.parameters, strict=True)
    report = Report(
        plan=plan,
        results=[
            {name: value for name, value in result._asdict().items() if name != "column"}
            for result in assessment.results
        ],
        comparisons=[comparison._asdict() for comparison in assessment.comparisons],
        miss=assessment.misses[0].spelled(study) if assessment.misses else "",
        further_effort=max(filter(None, map(effort_to_go_on, posterior.fitted)), default=None),
        ede=ede_rows(design, assessment.model_alone),
        posterior=[own._asdict() | {"model": name or None} for name, intervals in by_model for own in intervals],
        fit=fit_rows(study, assessment.residuals),
        goals=[goal._asdict() for goal in assessment.goals],
        diagnostics=diagnostics_of(posterior, assessment),
        cautions=assessment.cautions + earlier + design.cautions,
        every_curve=along_doses(charted, lab) if study.is_endpoint else charted,
        time_unit=study.settings.time_unit,
        is_endpoint=study.is_endpoint,
        band=study.settings.band,
        models=[chance._asdict() for chance in assessment.models],
        misfits=[own._asdict() for own in assessment.misfits],
        outliers=[
            {"sheet": row.place.sheet, "cell": row.place.cell, "value": row.value, "expected": expected}
            for row, expected in assessment.outliers
        ],
        combinations=[
            {"formula": own.formula, "median": own.median, "lower": own.lower, "upper": own.upper}
            for own in assessment.combinations
        ],
        trade_offs=trade_offs(assessment.combinations),
        sweeps=sweeps(design),
        contrasts=contrasts(design, charted, posterior.names),
        reason=reason,
        gains=[gain._asdict() for gain in assessment.gains],
        gains_by_size=[gain._asdict() for gain in assessment.gains_by_size],
        worth=assessment.worth,
        noun=noun_for(lab),
        ranking=ranking_rows(design),
        dose_responses=assessment.dose_responses,
        variation=[own._asdict() for own in assessment.variation],
        individuals=[own._asdict() for own in assessment.individuals],
        own_curves=curves_of_individuals(design, assessment),
        lines=lines,
        protocol=bench_protocol(lines, plate, lab) if lab.settings.plate or lab.settings.format > 1 else None,
        plates=plates,
        issued=issued,
        on_log_scale=frozenset(
            (name or None, item.name)
            for name, own in zip(posterior.names, posterior.fitted, strict=True)
            for item in own.forward.study.varied
            if item.scale == "log"
        ),
    )
    if report.protocol and report.is_finished:
        about = f"Every Goal is met, so do this only if you go on. {report.protocol.about}"
        report = replace(report, protocol=report.protocol._replace(about=about))
    summary, leader = state_of_knowledge(report, study), posterior.names[int(posterior.probabilities.argmax())]
    whose = f"Of the model '{leader}': " if leader else ""
    if study.measurements:
        summary.append(("Fit", whose + fit_sentence(report, study)))
    if study.settings.model_error:
        summary.append(("Model error", whose + model_error_sentence(posterior.leader, assessment.misses)))
    if study.measurements and study.own_varied:
        rows = [row for row in report.posterior if row["model"] == (leader or None)]
        unsettled = report.diagnostics["unsettled_parameters"]
        summary.append(("Parameters", whose + parameter_sentences(rows, report.combinations, unsettled)))
    if report.variation:
        summary.append(("Variation", whose + variation_sentence(report.variation)))
    summary.insert(1, ("Trust", str(trust_in(report))))
    return replace(report, summary=summary + provenance(report.diagnostics, posterior))


def simulation_report(run: NominalRun, study: StudySpec, earlier: list[Caution]) -> Record:
    return {
        "trajectories": [{**point.as_row(), "value": value} for point, value in run.trajectories],
        "measurements": [
            {**row.point.as_row(), "value": row.value, "censored": row.censored, "simulation": simulation}
            for row, simulation in zip(study.measurements, run.at_measurements, strict=True)
        ],
        "log_likelihood": run.log_likelihood,
        "chi2": run.chi2,
        "solver": run.solver,
        "left_out": study.left_out,
        "warnings": [caution.text for caution in earlier + run.cautions],
    }


def rehearsal_report(comparison: Comparison, earlier: list[Caution]) -> Record:
    rounds, points, aims = comparison.rounds.items(), comparison.points.items(), comparison.aims
    report = {
        "strategies": list(comparison.rounds),
        "truths": comparison.truths,
        "error_unit": (aims[0].unit or "the observable's unit") if aims else "share of each observable's range",
        "rounds": [{"strategy": name, **row._asdict()} for name, own in rounds for row in own],
        "points": [{"strategy": name, **point.as_row(), "count": own[point]} for name, own in points for point in own],
        "warnings": [caution.text for caution in comparison.cautions + earlier],
        "workbook": None,
    }
    return report | {"summary": rehearsal_summary(report, [item.goal for item in aims], rivals=comparison.rivals)}
