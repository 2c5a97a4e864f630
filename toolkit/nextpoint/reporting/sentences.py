"""Results in plain words."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import takewhile

from nextpoint.analysis.dose_response import DoseResponse
from nextpoint.errors import counted, listing
from nextpoint.reporting.content import Record, Report, Sweep
from nextpoint.reporting.gains import gain_sentences, ranking_sentences, spell_width
from nextpoint.reporting.headline import comparison_sentences, result_sentences
from nextpoint.reporting.plan_lines import experiment_lines
from nextpoint.study.description import DEFAULT_CONDITION, StudySpec
from nextpoint.study.plates import position_of
from nextpoint.study.units import spell_time
from nextpoint.study.variation import is_named_by_plan
from nextpoint.study.wording import figure, spell_course, spell_point, with_unit

_LISTED_ROWS = 24
_NEARLY_AS_GOOD = 0.8
_DECIDED = 0.95
FINISHED = "Every Goal is met, so you can stop measuring."


def _spell_row(row: Record, unit: str | None) -> str:
    return spell_point(row["observable"], row["condition"], row["time"], unit)


def spell_line(line: Record, report: Report) -> str:
    return spell_course(
        line["observable"], line["label"], [] if report.is_endpoint else line["times"], report.time_unit
    )


def next_steps(report: Report) -> list[str]:
    waiting = [row for row in experiment_lines(report.plan) if row["status"]]
    steps = _round_steps(report) + [f"Still under way: {_tally(waiting)}."] * bool(waiting)
    headlined = {result["name"] for result in report.results}
    results = key_results(report)
    results += [
        dose_response_sentence(item, report) for item in report.dose_responses if item.observable not in headlined
    ]
    gains, goals = gain_sentences(report, is_waiting=bool(waiting)), list(map(goal_sentence, report.goals))
    models = [models_sentence(report.models)] if len(report.models) > 1 else []
    if report.is_finished:
        return [FINISHED, *results, *goals, *models, "If you go on, this is the most useful round.", *steps, *gains]
    return [*steps, *results, *gains, *models, *goals]


def _round_steps(report: Report) -> list[str]:
    alike, places = (
        defaultdict[object, list[Record]](list),
        {line["id"]: place for place, line in enumerate(report.lines)},
    )
    new = [row for row in experiment_lines(report.plan) if not row["status"]]
    for row in sorted(new, key=lambda row: places[row["id"]]) if any(row["choices"] for row in new) else new:
        whom = row["subject"] and (is_named_by_plan(row["subject"]) or row["subject"])
        alike[(row["observable"], row["condition"], tuple(row["times"]), whom) if row["course"] else row["id"]].append(
            row
        )
    lines = [_step(rows, report) for rows in list(alike.values())[:_LISTED_ROWS]]
    if unlisted := sum(map(len, list(alike.values())[_LISTED_ROWS:])):
        lines.append(f"{unlisted} more rows are in the Plan.")
    return [*lines, report.reason if new else "There is nothing new to measure."]


def key_results(report: Report) -> list[str]:
    """Before any data there are none. Without a Goal or a readout, the Parameters say as much."""
    named = {row["observable"] for row in report.ede} | {goal["parameter"] for goal in report.goals}
    shown = [result for result in report.results if result["name"] in named or result["group"]]
    sentences = comparison_sentences(report.comparisons, report.band) + result_sentences(shown, report.band)
    return sentences if report.diagnostics["measurements"] else []


def _step(rows: Sequence[Record], report: Report) -> str:
    """Says what to measure in one sample, or in several wells or subjects that are read alike."""
    row, count, noun = rows[0], len(rows), report.noun
    replicate = f" (replicate {row['replicate']})" if row["replicate"] > 1 and not row["course"] else ""
    expect = f"expect {figure(row['expected'])}, between {figure(row['lower'])} and {figure(row['upper'])}"
    expect = "at the end, " * (len(row["times"]) > 1) + expect + " on the formula's scale" * row["relative"]
    places = []
    if subject := row["subject"]:
        newcomers = f"a new {noun.one}" if count == 1 else noun.counted(count, "new")
        places.append(newcomers if is_named_by_plan(subject) else f"subject {subject}")
    if row["well"]:
        places.append(f"well{'s' * (count > 1)} {listing(sorted((own['well'] for own in rows), key=position_of), 12)}")
    elif row["course"] and not (subject and (count == 1 or is_named_by_plan(subject))):
        places.append("one well or subject" if count == 1 else f"{count} wells{'' if subject else ' or subjects'}")
    where = "".join(f", in {own}" for own in places) + ", as a reference" * row["reference"]
    return f"Measure {spell_line(row, report)}{replicate}{where}: {expect}."


def _tally(lines: Sequence[Record], adjective: str = "") -> str:
    courses, singles = {row["course"] for row in lines if row["course"]}, sum(not row["course"] for row in lines)
    counts = (len(courses), "course"), (singles, "measurement")
    return " and ".join(counted(count, f"{adjective} {noun}".strip()) for count, noun in counts if count)


def goal_sentence(goal: Record) -> str:
    name, what = goal["observable"] or goal["parameter"], "band" if goal["observable"] else "interval"
    now, aim, limit = (spell_width(goal[key], goal["kind"]) for key in ("half_width", "goal", "limit"))
    state = f"its {what} is {now}{' at its widest' if goal['observable'] else ''}, and the goal is {aim}"
    if goal["met"]:
        return f"The goal for {name} is met: {state}. You can stop measuring for it."
    if goal["half_width"] <= goal["goal"]:
        return f"The goal for {name} seems met, but the {what} cannot be trusted (see the warnings): {state}."
    if goal["needs"]:
        needs = " and ".join(
            f"{own['count']:,} {own['by'].lower()}s in all, where you have {own['measured']:,}" for own in goal["needs"]
        )
        more = " It may also need other observables, conditions or times." * (not goal["reachable"])
        cure = f"It needs at least {needs}. More readings of the same ones will not do."
        return f"The goal for {name} is not met yet: {state}. {cure}{more}"
    if not goal["reachable"]:
        return (
            f"The goal for {name} is not met: {state}. The allowed measurements cannot reach it, as about {limit} "
            "would remain. Add observables, conditions or times."
        )
    return f"The goal for {name} is not met yet: {state}. 'nextpoint rehearse' shows how far off it is."


def spell_chance(chance: float) -> str:
    """Never as certain."""
    return "over 99.9%" if chance > 0.999 else "under 0.1%" if chance < 0.001 else f"{chance:.1%}".replace(".0%", "%")


def models_sentence(models: Sequence[Record]) -> str:
    ranked = sorted(models, key=lambda row: -row["probability"])
    chances = (f"{row['model']} {spell_chance(row['probability'])}" for row in ranked)
    sound = all(row["converged"] or row["beaten"] for row in models)
    doubt = "" if sound else " NOT RELIABLE, as a fit has not converged"
    return f"The models' probabilities are{doubt}: {listing(chances)}."


def sweep_sentence(sweep: Sweep) -> str:
    value, best = sweep.chosen
    good = [own for own, score in sweep.scores if score >= _NEARLY_AS_GOOD * best]
    place, unbroken = [own for own, _ in sweep.scores].index(value), []
    for side in (sweep.scores[place::-1], sweep.scores[place:]):
        unbroken += [own for own, _ in takewhile(lambda pair: pair[0] in good, side)]
    if len(good) == len(sweep.scores):
        return f"In {sweep.family}, {sweep.label} hardly matters: any value keeps {_NEARLY_AS_GOOD:.0%} of the score."
    span = f"{min(unbroken):g} to {max(unbroken):g} would score at least {_NEARLY_AS_GOOD:.0%} as much"
    advice = span if len(set(unbroken)) > 1 else "Keep close to it"
    return f"In {sweep.family}, {sweep.label} = {value:g} scores best. {advice}."


def state_of_knowledge(report: Report, study: StudySpec) -> list[tuple[str, str]]:
    simulated = sum(row.simulated for row in study.measurements)
    data = f"{counted(len(study.measurements), 'measurement')} used."
    if not study.measurements:
        data = "No measurements yet, so the bands show what the parameter ranges allow."
    if simulated:
        data += f" {simulated:,} of them {'is' if simulated == 1 else 'are'} simulated, not measured."
    if study.left_out:
        data += f" {counted(study.left_out, 'row')} left out (excluded, or without a value)."
    steps = next_steps(report)
    rows = [
        (
            "Next",
            " ".join(steps[:2])
            if len(experiment_lines(report.plan)) == 1
            and not (report.goals or report.models or report.plan[0]["status"])
            else _round_sentence(report),
        ),
        *(("Key result", text) for text in key_results(report)),
        ("Data", data),
    ]
    if report.is_finished:
        rows[0] = "Next", f"{FINISHED} If you go on, this is the most useful round. {rows[0][1]}"
    rows += [("Goal", goal_sentence(goal)) for goal in report.goals]
    rows += [("What it buys", text) for text in gain_sentences(report, is_waiting=bool(study.pending))]
    rows += [("Runners-up", text) for text in ranking_sentences(report.ranking)]
    rows += [("Dose response", dose_response_sentence(own, report)) for own in report.dose_responses]
    if report.sweeps:
        rows.append(("Choice of dose", " ".join(map(sweep_sentence, report.sweeps))))
    if len(report.models) > 1:
        hint = (
            ""
            if study.settings.strategy in ("discriminate", "targeted")
            else " To tell them apart soonest, set Strategy to discriminate."
        )
        rows.append(("Rival models", f"{models_sentence(report.models)} The EDE is averaged over them.{hint}"))
    if study.settings.strategy != "targeted" and study.has_targets:
        rows.append(("Goal", "The plan does not aim at your targets. To make it do so, set Strategy to targeted."))
    for name in [item.name for item in study.observables if not study.is_single_number(item)][:_LISTED_ROWS]:
        own = [row for row in report.ede if row["observable"] == name and row["sd"] == row["sd"]]
        if own and (widest := max(own, key=lambda row: row["sd"]))["sd"] > 0:
            band = f"{report.band:.0%} band {figure(widest['lower'])} to {figure(widest['upper'])}"
            rows.append(
                ("Least certain", f"{_spell_row(widest, report.time_unit)}: expected {figure(widest['mean'])}, {band}.")
            )
    return rows


def _round_sentence(report: Report) -> str:
    new = [row for row in experiment_lines(report.plan) if not row["status"]]
    if not new:
        return "There is nothing new to measure."
    points = listing(dict.fromkeys(spell_line(row, report) for row in new), 3)
    cost = sum(row["cost"] for row in new)
    return f"The Plan has {_tally(new, 'new')}, at a cost of {cost:g}: {points}. {report.reason}"


def dose_response_sentence(response: DoseResponse, report: Report) -> str:
    where = "" if response.condition == DEFAULT_CONDITION else f" in {response.condition}"
    where += "" if response.time is None else f" at {spell_time(response.time, report.time_unit)}"
    name, level = response.observable + where, "halfway" if response.is_halfway else figure(response.level)
    if not response.crossing:
        return f"{name} has no value, since {response.response} does not cross {level} once."
    what = f"{name}: {response.response} {'is' if response.is_halfway else 'passes'} {level}"
    if response.beyond:
        dose = with_unit(response.tried[response.beyond == "above"], response.unit)
        return f"{what} only {response.beyond} {response.dose} = {dose}, which is beyond the doses that were tried."
    if sum(response.outside) > 0.5:
        return f"{what} only outside the range in its Formula, if at all."
    median, lower, upper = response.crossing
    return (
        f"{what} at {response.dose} = {with_unit(median, response.unit)} "
        f"({report.band:.0%} interval {figure(lower)} to {figure(upper)})."
    )


def rehearsal_summary(rehearsal: Record, goals: Sequence[float | None], *, rivals: bool) -> list[str]:
    rounds = {name: [row for row in rehearsal["rounds"] if row["strategy"] == name] for name in rehearsal["strategies"]}
    start = rehearsal["rounds"][0]["error"]
    lines = [
        f"Over {counted(rehearsal['truths'], 'simulated truth')}, the median L∞ error is now {figure(start)} "
        f"({rehearsal['error_unit']})."
    ]
    goal = min(filter(None, goals), default=None)
    for name, own in rounds.items():
        last = own[-1]
        line = (
            f"{name}: {figure(last['error'])} after {counted(last['measurements'], 'measurement')}, at a cost of "
            f"{figure(last['cost'])}; the band held the truth at {last['coverage']:.0%} of the points."
        )
        marks = {"halves the error": start / 2} | ({f"brings it within the goal of {goal:g}": goal} if goal else {})
        if name != "space-filling" and "space-filling" in rounds:
            marks["matches the final error of space-filling"] = rounds["space-filling"][-1]["error"]
        # A mark counts from the round after which the error stays below it.
        worst_from = [(row["measurements"], max(later["error"] for later in own[row["round"] :])) for row in own[1:]]
        counts = {what: [count for count, worst in worst_from if worst <= error] for what, error in marks.items()}
        reached = [f"{what} after {found[0]}" for what, found in counts.items() if found]
        lines.append(line + (f" It {', and '.join(reached)}." if reached else ""))
        if rivals:
            chance, count = (
                last["true_model_probability"],
                _lasting(own, lambda row: row["true_model_probability"] >= _DECIDED),
            )
            lines[-1] += f" The true model's median probability ends at {spell_chance(chance)}"
            lines[-1] += "." if count is None else f", and reaches {_DECIDED:.0%} after {count}."
        if math.isfinite(width := last["parameter_width"]):
            count = _lasting(own, lambda row: row["parameter_width"] <= 1)
            missed = f"The parameters end {figure(width)} times as uncertain as their goals"
            lines[-1] += f" {missed}." if count is None else f" The parameters' goals are met after {count}."
    return lines


def _lasting(rounds: list[Record], holds: Callable[[Record], bool]) -> int | None:
    """The measurements from which on something holds to the end."""
    held = list(takewhile(holds, reversed(rounds)))
    return held[-1]["measurements"] if held else None
