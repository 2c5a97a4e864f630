"""How well the model fits, and what that says of its parameters, as rows and in plain words."""

import math
from collections.abc import Sequence

import numpy as np

from nextpoint.analysis.checks.intervals import Finding
from nextpoint.analysis.checks.residuals import Residuals
from nextpoint.errors import listing
from nextpoint.inference.fit import Fit
from nextpoint.reporting.content import Record, Report
from nextpoint.study.description import StudySpec
from nextpoint.study.wording import figure, spell_point, with_unit

_MOST_ROWS = 5000
_NAMED = 12


def fit_rows(study: StudySpec, residuals: Residuals) -> list[Record]:
    """Of very many measurements, an even selection and those that fit worst."""
    count = len(study.measurements)
    shown = np.arange(count)
    if count > _MOST_ROWS:
        worst = np.argsort(-np.nan_to_num(np.abs(residuals.standard)))[: _MOST_ROWS // 50]
        shown = np.union1d(worst, np.random.default_rng(0).choice(count, _MOST_ROWS - len(worst), replace=False))
    rows = []
    for index, (best, expected, residual, _) in zip(shown, np.array(residuals).T[shown].tolist(), strict=True):
        row = study.measurements[index]
        reading = {
            "value": row.value,
            "censored": row.censored,
            "series": (row.point.row_parameters, row.run, study.point_of(row).individual),
        }
        rows.append(row.point.as_row() | reading | {"best": best, "expected": expected, "residual": residual})
    return rows


def fit_sentence(report: Report, study: StudySpec) -> str:
    figures = report.diagnostics
    text = f"The best fit found has a log-likelihood of {figures['best_log_likelihood']:.2f}."
    if judged := [row for row in report.fit if math.isfinite(row["residual"])]:
        worst = max(judged, key=lambda row: abs(row["residual"]))
        where = spell_point(worst["observable"], worst["condition"], worst["time"], report.time_unit)
        miss = with_unit(abs(worst["value"] - worst["best"]), study.observable[worst["observable"]].unit)
        # With model error, the noise is only the smallest part of a miss.
        in_noise = f", or {figure(abs(worst['residual']))} noise SDs" * (not study.settings.model_error)
        text += f" Its largest miss of a single reading is {miss}{in_noise}, for {where}."
    if len(report.fit) < figures["measurements"]:
        text += f" The Fit sheet shows {len(report.fit):,} of the measurements, with those that fit worst."
    return text


def parameter_sentences(posterior: Sequence[Record], combinations: Sequence[Record], unsettled: Sequence[str]) -> str:
    def named(finding: Finding) -> str:
        return listing([row["parameter"] for row in posterior if row["finding"] == finding.value], _NAMED)

    wordings = {
        Finding.PINNED: "The data pin down {}.",
        Finding.NARROWED: "They narrow {} somewhat.",
        Finding.IN_COMBINATION: "They tell {} only in combination with others, whose ranges set those intervals.",
        Finding.OPEN: "They leave {} open.",
        Finding.AT_LOWER: "Only the Lower bound keeps {} from being smaller.",
        Finding.AT_UPPER: "Only the Upper bound keeps {} from being larger.",
    }
    lines = [wording.format(names) for finding, wording in wordings.items() if (names := named(finding))]
    if not named(Finding.PINNED):
        lines.insert(0, "The data pin down no parameter yet.")
    if combinations:
        spelled = (
            f"{row['formula']} = {figure(row['median'])} ({figure(row['lower'])} to {figure(row['upper'])})"
            for row in combinations
        )
        lines.append(f"The data tell {listing(spelled, _NAMED)} better than the single parameters.")
    if unsettled:
        lines.append(f"The sampler has not settled on {listing(unsettled, _NAMED)}, so those intervals are rough.")
    return " ".join([*lines, "The dynamics can be well known while single parameters are not."])


def member_table(fit: Fit, names: Sequence[str]) -> list[list[object]]:
    """A header, and a row for each member that has weight. The spaces keep our two names apart from any parameter's."""
    rows = np.column_stack([fit.values[:, : len(names)], fit.weights, fit.log_likelihoods])[fit.weights > 0]
    return [[*names, "posterior weight", "log likelihood"], *rows.tolist()]
