"""What the report's sections say, beside their charts."""

import math
from typing import Literal, NamedTuple

from nextpoint.reporting.content import Record, Report, by_interest
from nextpoint.reporting.sentences import goal_sentence, models_sentence
from nextpoint.reporting.web import charts

_METHOD_TOPICS = ("Method", "Surrogate", "Choices", "Model", "Software")


class Trust(NamedTuple):
    """Whether to act on a plan."""

    level: Literal["good", "careful", "bad"]
    headline: str
    text: str


def trust_in(report: Report) -> Trust:
    if not report.diagnostics["converged"]:
        text = "The sampler has not converged, so the bands and the choice may be wrong."
        return Trust("bad", "Do not rely on this plan yet", text)
    if any(own.doubts_bands for own in report.cautions):
        return Trust("bad", "The bands may be wrong", "Settle the warnings below before you spend reagents.")
    if not report.diagnostics["measurements"]:
        text = "There are no data yet. It is as sound as your model, ranges and noise."
    else:
        how = "The result is exact" if report.diagnostics["exact"] else "The sampler has converged"
        text = f"{how}, and no check found the model at odds with the data."
        text += " The bands assume that your model, ranges and noise are right."
    if report.cautions:
        return Trust("careful", "Usable, with warnings", text)
    return Trust("good", "Ready to use", text)


def _parameter_row(row: Record, log: bool) -> Record:
    """With each figure's place, in percent, on a bar that holds them all."""
    keys = [
        key for key in ("prior_lower", "prior_upper", "lower", "upper", "median", "best") if math.isfinite(row[key])
    ]
    places = {key: math.log(row[key]) if log else row[key] for key in keys}
    low, high = min(places.values(), default=0), max(places.values(), default=0)
    return row | {"log": log, "at": {key: 100 * (own - low) / (high - low or 1) for key, own in places.items()}}


def sections(report: Report) -> Record:
    """All that the template needs."""
    unit, said = report.time_unit, report.summary

    def about(*topics: str) -> list[str]:
        return [text for topic, text in said if topic in topics]

    return {
        "report": report,
        "trust": trust_in(report),
        "new": [row for row in report.plan if not row["status"]],
        "waiting": sum(bool(row["status"]) for row in report.plan),
        "state": about("Data") + [goal_sentence(own) for own in report.goals],
        "curves": [charts.curve_chart(own, report.band, unit) for own in by_interest(report.every_curve)],
        "scores": charts.score_charts(report),
        "doses": about("Choice of dose"),
        "fit": charts.fit_charts(report),
        "fit_text": about("Fit"),
        "parameters": [
            _parameter_row(row, (row["model"], row["parameter"]) in report.on_log_scale) for row in report.posterior
        ],
        "parameter_text": about("Parameters"),
        "models_text": models_sentence(report.models) if len(report.models) > 1 else None,
        "contrasts": [charts.contrast_chart(own, unit) for own in report.contrasts],
        "methods": " ".join(about(*_METHOD_TOPICS)),
    }
