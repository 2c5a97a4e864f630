"""The report of each kind of analysis."""

from dataclasses import replace

from nextpoint.analysis.assessment import Assessment
from nextpoint.analysis.fitting import FittedModel
from nextpoint.analysis.rehearsal import Comparison
from nextpoint.analysis.single_runs import NominalRun
from nextpoint.cautions import Caution
from nextpoint.design.refinement import Design
from nextpoint.report.content import Record, Report
from nextpoint.report.curves import curves
from nextpoint.report.goodness import fit_rows, fit_sentence, parameter_sentences
from nextpoint.report.provenance import diagnostics_of, provenance
from nextpoint.report.rows import ede_rows, plan_rows
from nextpoint.report.sentences import rehearsal_summary, state_of_knowledge
from nextpoint.study.description import StudySpec


def plan_report(
    fitted: FittedModel, design: Design, assessment: Assessment, reason: str | None, earlier: list[Caution]
) -> Report:
    """`reason` is the strategy's, and `earlier` are the warnings about the input."""
    study, plan = fitted.forward.study, plan_rows(design, reason)
    report = Report(
        plan=plan,
        ede=ede_rows(design),
        posterior=[interval._asdict() for interval in assessment.parameters],
        fit=fit_rows(study, assessment.residuals),
        goals=[goal._asdict() for goal in assessment.goals],
        diagnostics=diagnostics_of(fitted, assessment),
        cautions=assessment.cautions + earlier + design.cautions,
        curves=curves(design, assessment.prior_band, plan),
        time_unit=study.settings.time_unit,
        band=study.settings.band,
    )
    summary = state_of_knowledge(report, study)
    if study.measurements:
        summary.append(("Fit", fit_sentence(report)))
    if study.measurements and study.varied:
        summary.append(
            ("Parameters", parameter_sentences(report.posterior, report.diagnostics["unsettled_parameters"]))
        )
    return replace(report, summary=summary + provenance(report.diagnostics, fitted.forward))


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
    return report | {"summary": rehearsal_summary(report, [item.goal for item in aims])}
