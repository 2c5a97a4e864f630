"""Whether a dose was absorbed or injected into a vein, and which samples were taken before it."""

from collections import defaultdict
from dataclasses import replace
from statistics import fmean, median

from nextpoint.datafiles.account import Account, Question, set_option
from nextpoint.datafiles.answers import ROUTE
from nextpoint.datafiles.dataset import Dataset, Reading
from nextpoint.datafiles.dosing import BEFORE_DOSE, INTRAVENOUS, ORAL, route_named
from nextpoint.datafiles.vocabulary import Vocabulary
from nextpoint.errors import Place, refuse

# A first reading that far below the peak is more than noise.
_CLEAR_RISE, _SLIGHT_RISE = 0.75, 0.9
_SHARE_OF_CURVES = 0.4


def with_route(dataset: Dataset, vocabulary: Vocabulary, account: Account) -> Dataset:
    """Returns the dataset with its route, and without the samples from before the dose that no model can give."""
    if not (vocabulary.assay and vocabulary.assay.has_route):
        return dataset
    account.see(ROUTE)
    given, kept = (answers.value_of(ROUTE) for answers in (vocabulary.given, vocabulary.kept))
    if given and not route_named(given):
        raise refuse(f"'{given}' is neither oral nor iv. Answer as in {set_option(ROUTE, ORAL)}.", Place(ROUTE))
    route = route_named(given or "") or dataset.route
    if kept and route not in (None, kept):
        message = f"The route is {route} here, and {kept} in the study. Start another study for this file."
        raise refuse(message, dataset.place)
    route = route or kept or _guessed(dataset, account)
    peaks = defaultdict[object, float](float)
    for reading in dataset.used:
        peaks[reading.sample.subject] = max(peaks[reading.sample.subject], reading.value)

    def is_before_dose(reading: Reading) -> bool:
        """Right after an injection the level is at its highest, so a low reading at time 0 came before it."""
        peak = peaks[reading.sample.subject] or max(peaks.values())
        is_low = reading.censored == "<" or reading.value < peak / 2
        is_dosed = all(dose for _, dose in reading.sample.doses)
        return reading.point.time < 0 or (route == INTRAVENOUS and reading.point.time == 0 and is_low and is_dosed)

    for reading in filter(is_before_dose, dataset.used):
        account.omit(BEFORE_DOSE, reading.place)
    return replace(
        dataset, route=route, readings=[reading for reading in dataset.readings if not is_before_dose(reading)]
    )


def _guessed(dataset: Dataset, account: Account) -> str:
    """Only the curves that start earliest can show a rise."""
    curves = [[reading for reading in curve if reading.point.time > 0] for curve in dataset.curves()]
    curves = [curve for curve in curves if any(reading.value > 0 for reading in curve)]
    if curves and median(len(curve) for curve in curves) < 3:
        # Animals that each give a sample or two show a course only together.
        by_time = defaultdict[float, list[float]](list)
        for reading in (reading for curve in curves for reading in curve):
            by_time[reading.point.time].append(reading.value)
        courses = [(min(by_time), [median(by_time[time]) for time in sorted(by_time)])]
    else:
        courses = [(curve[0].point.time, [reading.value for reading in curve]) for curve in curves]
    earliest = min((start for start, _ in courses), default=0)
    shares = [levels[0] / max(levels) for start, levels in courses if start <= 4 * earliest and max(levels) > 0] or [
        1.0
    ]
    clear, slight = (
        fmean(share < bound for share in shares) >= _SHARE_OF_CURVES for bound in (_CLEAR_RISE, _SLIGHT_RISE)
    )
    route = ORAL if clear else None if slight else INTRAVENOUS
    question = Question(ROUTE, "Was the dose swallowed, or injected into a vein?", (ORAL, INTRAVENOUS), route)
    oral, injected = set_option(ROUTE, ORAL), set_option(ROUTE, INTRAVENOUS)
    messages = {
        ORAL: f"The levels rise at first, so the dose was taken to be oral. If it is not, say so with {injected}.",
        INTRAVENOUS: "The levels fall from the first sample on, so the dose was taken to be injected into a vein. If "
        f"it is not, say so with {oral}.",
        None: f"The levels do not show whether the dose was oral or injected into a vein. Say which, with {oral} or "
        f"{injected}.",
    }
    account.ask(question, dataset.place, messages[route])
    account.problems.raise_errors()
    return route or ORAL
