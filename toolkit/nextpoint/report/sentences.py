"""Results in plain words."""

from collections.abc import Sequence

from nextpoint.errors import counted, listing
from nextpoint.report.content import Record, Report
from nextpoint.study.description import StudySpec
from nextpoint.study.wording import figure, spell_point

_LISTED_ROWS = 24


def _spell_row(row: Record, unit: str | None) -> str:
    return spell_point(row["observable"], row["condition"], row["time"], unit)


def reason(own: str | None, share_of_best: float, earlier: int, sd: float, noise_sd: float | None, first: bool) -> str:
    """Why a point was picked, in the strategy's `own` words if any. `earlier` counts its readings so far."""
    against = f" against noise of {figure(noise_sd)}" if noise_sd else ""
    uncertain = f"the prediction has an SD of {figure(sd)}{against}"
    this = "This" if first else "Given the rows above, this"
    if own:
        return f"{own.replace('{this}', this)}; {uncertain}."
    if share_of_best < 1:
        return (
            f"A replicate, which averages out noise and is {share_of_best:.0%} as informative as the best "
            f"point; {uncertain}."
        )
    return f"{this} is {'still ' if earlier else ''}the most informative point: {uncertain}."


def next_steps(report: Report) -> list[str]:
    new = [row for row in report.plan if not row["status"]]
    lines = []
    for row in new[:_LISTED_ROWS]:
        replicate = f" (replicate {row['replicate']})" if row["replicate"] > 1 else ""
        expect = f"expect {figure(row['expected'])}, between {figure(row['lower'])} and {figure(row['upper'])}"
        lines.append(f"Measure {_spell_row(row, report.time_unit)}{replicate}: {expect}.")
    if len(new) == 1:
        lines.append(new[0]["reason"])
    if len(new) > _LISTED_ROWS:
        lines.append(f"{len(new) - _LISTED_ROWS} more rows are in the Plan.")
    if not new:
        lines.append("There is nothing new to measure.")
    if waiting := len(report.plan) - len(new):
        lines.append(f"Still under way: {counted(waiting, 'measurement')}.")
    return lines + [goal_sentence(goal) for goal in report.goals]


def goal_sentence(goal: Record) -> str:
    state = f"its band is ±{figure(goal['half_width'])} at its widest, and the goal is ±{figure(goal['goal'])}"
    if goal["met"]:
        return f"The goal for {goal['observable']} is met: {state}. You can stop measuring for it."
    if goal["half_width"] <= goal["goal"]:
        return (
            f"The goal for {goal['observable']} seems met, but the bands cannot be trusted (see the warnings): {state}."
        )
    if not goal["reachable"]:
        return (
            f"The goal for {goal['observable']} is not met: {state}. The allowed measurements cannot reach it, as "
            f"about ±{figure(goal['limit'])} would remain. Add observables, conditions or times."
        )
    return f"The goal for {goal['observable']} is not met yet: {state}. 'nextpoint rehearse' shows how far off it is."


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
        ("Next", " ".join(steps[:2]) if len(report.plan) <= 1 and not report.goals else _round_sentence(report)),
        ("Data", data),
    ]
    rows += [("Goal", goal_sentence(goal)) for goal in report.goals]
    if study.settings.strategy != "targeted" and any(item.role != "measure" for item in study.observables):
        rows.append(("Goal", "The plan does not aim at your targets. To make it do so, set Strategy to targeted."))
    for name in list(study.observable)[:_LISTED_ROWS]:
        own = [row for row in report.ede if row["observable"] == name and row["sd"] == row["sd"]]
        if own and (widest := max(own, key=lambda row: row["sd"]))["sd"] > 0:
            band = f"{report.band:.0%} band {figure(widest['lower'])} to {figure(widest['upper'])}"
            rows.append(
                ("Least certain", f"{_spell_row(widest, report.time_unit)}: expected {figure(widest['mean'])}, {band}.")
            )
    return rows


def _round_sentence(report: Report) -> str:
    new = [row for row in report.plan if not row["status"]]
    if not new:
        return "There is nothing new to measure."
    points = listing(dict.fromkeys(_spell_row(row, report.time_unit) for row in new), 3)
    return (
        f"The Plan has {counted(len(new), 'new measurement')}, at a cost of {sum(row['cost'] for row in new):g}: "
        f"{points}."
    )


def rehearsal_summary(rehearsal: Record, goals: Sequence[float | None]) -> list[str]:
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
            f"{name}: {figure(last['error'])} after {counted(last['measurements'], 'measurement')}; the band held "
            f"the truth at {last['coverage']:.0%} of the points."
        )
        marks = {"halves the error": start / 2} | ({f"brings it within the goal of {goal:g}": goal} if goal else {})
        if name != "space-filling" and "space-filling" in rounds:
            marks["matches the final error of space-filling"] = rounds["space-filling"][-1]["error"]
        # A mark counts from the round after which the error stays below it.
        worst_from = [(row["measurements"], max(later["error"] for later in own[row["round"] :])) for row in own[1:]]
        counts = {what: [count for count, worst in worst_from if worst <= error] for what, error in marks.items()}
        reached = [f"{what} after {found[0]}" for what, found in counts.items() if found]
        lines.append(line + (f" It {', and '.join(reached)}." if reached else ""))
    return lines
