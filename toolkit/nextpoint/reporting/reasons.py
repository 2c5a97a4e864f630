"""Why a round was chosen, and what each of its picks is for."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from nextpoint.design.conflicts import rules_in_force
from nextpoint.design.design import Design
from nextpoint.design.reasons import subjects_of
from nextpoint.design.strategies import TARGETED, Strategy
from nextpoint.errors import listing
from nextpoint.reporting.individuals import noun_for
from nextpoint.study.units import spell_time
from nextpoint.study.wording import figure, joined

_REFERENCE = "A reference: it fixes the unknown calibration of this run, without which its other readings tell nothing."
_MOST_UNCERTAIN = "The round measures where the predictions are least certain, against the noise and the cost."
_LISTED, _NOTABLE_COST = 4, 0.2


def reasons_for(design: Design, strategy: Strategy) -> tuple[str, list[str]]:
    """Returns the round's reason, and one for each pick. What holds for all picks is said once."""
    if not design.picks:
        return "", []
    if strategy is TARGETED:
        of_round, by_pick = _aims(design)
    elif strategy.reason:
        of_round, by_pick = strategy.reason, [strategy.reason, *[""] * (len(design.picks) - 1)]
    else:
        by_pick = list(_doubts(design))
        of_round = by_pick[0] if len(by_pick) == 1 else _MOST_UNCERTAIN
    if design.cost_of_rules > _NOTABLE_COST:
        rules = _joined(rules_in_force(design.space.study, design.forecast.planned))
        of_round += (
            f" Your rules cost about {round(20 * design.cost_of_rules) / 20:.0%} of what it could tell: {rules}."
        )
    return of_round, [_REFERENCE if pick.is_reference else why for pick, why in zip(design.picks, by_pick, strict=True)]


def _aims(design: Design) -> tuple[str, list[str]]:
    forecast, unit = design.forecast, noun_for(design.space.study)
    subjects, wells, by_pick = subjects_of(forecast.knowledge, forecast.criterion, forecast.planned), Counter[str](), []
    for pick in design.picks:
        named = Counter(subjects[point] for point in pick.candidate.points if point in subjects)
        by_pick.append(
            f"It tells most about {_joined([name for name, _ in named.most_common(_LISTED)])}." * bool(named)
        )
        wells.update({name: pick.candidate.replicates for name, _ in named.most_common(1)})
    names = [
        f"the curve of {target.name}" if len(target.points) > 1 else target.name
        for target in forecast.criterion.targets
    ]
    aims = [f"to narrow {_joined(names)}"] * bool(names) + ["to tell the models apart"] * forecast.criterion.has_rivals
    text = f"The round is chosen {', and '.join(aims)}." if aims else "Nothing that it aims at is uncertain."
    if len(wells) > 1 and len(names) + forecast.criterion.has_rivals > 1:
        (first, count), *others = wells.most_common(_LISTED)
        parts = [f"{unit.counted(count)} tell{'s' * (count == 1)} most about {first}"]
        text += f" Of it, {_joined([*parts, *(f'{count} about {name}' for name, count in others)])}."
    return text, by_pick


def _joined(names: list[str]) -> str:
    return listing(names, _LISTED) if len(names) > _LISTED else joined(names)


def _doubts(design: Design) -> Iterator[str]:
    """Yields the paper's reason for each pick: how uncertain it is, against the noise."""
    study, predictive, seen = design.space.study, design.predictive, Counter(design.space.study.counts)
    seen.update(item.point for item in study.pending)
    with np.errstate(all="ignore"):
        ratios = np.nan_to_num(predictive.variance / predictive.noise_variance)
    for number, (chosen, score, best_score, *_) in enumerate(design.picks):
        point = max(
            chosen.points if chosen.course else chosen.points[:1], key=lambda point: ratios[design.space.column[point]]
        )
        variance, noise = (
            array[design.space.column[point]] for array in (predictive.variance, predictive.noise_variance)
        )
        when, what = (
            (f"at {spell_time(point.time, study.settings.time_unit)}, ", "course") if chosen.course else ("", "point")
        )
        doubt = f"{when}the prediction has an SD of {figure(variance**0.5)}"
        doubt += f" against noise of {figure(noise**0.5)}" if noise > 0 else ""
        if score < best_score:
            share = f"{score / best_score:.0%} as informative as the best {what}"
            yield f"A replicate, which averages out noise and is {share}; {doubt}."
        else:
            this = "Given the earlier picks, this" if number or study.pending else "This"
            yield f"{this} is {'still ' * bool(seen[point])}the most informative {what}: {doubt}."
        seen.update(chosen.points)
