"""What the report's sections say, beside their charts."""

import math

from nextpoint.reporting.content import Record, Report, by_interest
from nextpoint.reporting.gains import gain_curves
from nextpoint.reporting.plan_lines import experiment_lines
from nextpoint.reporting.trust import trust_in
from nextpoint.reporting.variation import basis_of_variation, spell_cv, spell_sd
from nextpoint.reporting.web import charts

_METHOD_TOPICS = ("Method", "Surrogate", "Noise", "Priors", "Choices", "Model", "Software")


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
    unit, said, places = report.time_unit, report.summary, {row["id"]: place for place, row in enumerate(report.lines)}
    experiments = sorted(experiment_lines(report.plan), key=lambda row: places[row["id"]])

    def about(*topics: str) -> list[str]:
        return [text for topic, text in said if topic in topics]

    return {
        "report": report,
        "trust": trust_in(report),
        "new": [row for row in experiments if not row["status"]],
        "waiting": sum(bool(row["status"]) for row in experiments),
        "gains": list(map(charts.gain_chart, gain_curves(report.gains, report.gains_by_size))),
        "gain_text": about("What it buys"),
        "ranking": report.ranking if about("Runners-up") else [],
        "responses": [charts.dose_response_chart(own, report.band) for own in report.dose_responses],
        "response_text": about("Dose response"),
        "results": about("Key result"),
        "state": about("Data", "Goal"),
        "curves": [charts.curve_chart(own, report.band, unit) for own in by_interest(report.every_curve)],
        "steady": [row for row in report.ede if math.isinf(row["time"])],
        "scores": charts.score_charts(report),
        "doses": about("Choice of dose"),
        "variation": [
            row
            | {"sd": [spell_sd(row, key) for key in ("median", "lower", "upper")], "cv": spell_cv(row)}
            | {"basis": basis_of_variation(row)}
            for row in report.variation
        ],
        "own_curves": [charts.curve_chart(own, report.band, unit) for own in report.own_curves],
        "fit": charts.fit_charts(report),
        "fit_text": about("Fit"),
        "model_error": about("Model error"),
        "validated": charts.validation_charts(report.validation.readings, report.band, unit)
        if report.validation
        else [],
        "trade_offs": list(map(charts.trade_off_chart, report.trade_offs)),
        "parameters": [
            _parameter_row(row, (row["model"], row["parameter"]) in report.on_log_scale) for row in report.posterior
        ],
        "parameter_text": about("Parameters"),
        "models_text": " ".join(about("Rival models")),
        "contrasts": [charts.contrast_chart(own, unit) for own in report.contrasts],
        "methods": " ".join(about(*_METHOD_TOPICS)),
    }
