"""Whether to act on a plan, in one line."""

from typing import NamedTuple

from nextpoint.cautions import Concern
from nextpoint.reporting.content import Report

_LEVELS = {
    "Do not rely on this plan yet": "bad",
    "The bands may be wrong": "bad",
    "Do not work from this report": "bad",
    "Usable, with warnings": "careful",
    "Ready to use": "good",
    "This plan is out of date": "bad",
    "This plan is out of date, as it has results": "careful",
}
_UNCONVERGED, _DOUBTED, _UNSAVED, _WARNED, _READY, _OUTDATED, _OVERTAKEN = _LEVELS


class Trust(NamedTuple):
    headline: str
    text: str

    @property
    def level(self) -> str:
        """good, careful or bad."""
        return _LEVELS.get(self.headline, "careful")

    def __str__(self) -> str:
        return f"{self.headline}. {self.text}"

    @staticmethod
    def read(line: str) -> "Trust":
        headline, _, text = line.partition(". ")
        return Trust(headline, text)


def trust_when_outdated(change: str, *, by_own_results: bool) -> Trust:
    if by_own_results:
        return Trust(_OVERTAKEN, f"{change} Finish the other rows, or press Plan now.")
    return Trust(_OUTDATED, f"{change} Press Plan for a new one.")


def trust_in(report: Report) -> Trust:
    if report.verdict == "unconverged":
        return Trust(_UNCONVERGED, "The sampler has not converged, so the bands and the choice may be wrong.")
    if report.verdict == "doubtful":
        return Trust(_DOUBTED, "Settle the warnings before you spend reagents.")
    if any(own.kind is Concern.UNSAVED for own in report.cautions):
        return Trust(_UNSAVED, "It differs from the workbook, against which results are recorded.")
    text = "There are no data yet. The plan is as sound as your model, ranges and noise."
    if report.diagnostics["measurements"]:
        how = "The result is exact" if report.diagnostics["exact"] else "The sampler has converged"
        text = f"{how}, and no check found the model at odds with the data."
        if report.misfits:
            text = f"{how}. The model misses the data in places, which the charts mark."
        if report.diagnostics["model_error"] is None:
            text += " The bands assume that your model, ranges and noise are right."
        else:
            text += " The bands allow for model error, but not for a change that the data give no sign of."
    return Trust(_WARNED if report.cautions else _READY, text)
