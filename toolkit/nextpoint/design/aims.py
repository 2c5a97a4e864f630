"""What a round is for: the targets, as numbers for each member."""

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.design.space import DesignSpace
from nextpoint.inference.predictive import PosteriorPredictive
from nextpoint.study.description import Observable


def aimed_observables(space: DesignSpace, predictive: PosteriorPredictive) -> list[tuple[Observable, list[int]]]:
    """Returns each with its columns. With no target and no Goal for a parameter, every observable is aimed at."""
    observables = [item for item in space.aims() if item.is_target or not predictive.parameters.shape[1]]
    return [(item, own) for item in observables if (own := space.aimed_at(item))]


def is_judged_by_ratio(observable: Observable, signals: Floats) -> bool:
    """An EC50 is uncertain by a factor. On its own scale, only its largest values would count."""
    return observable.formula.is_dose and bool((signals > 0).all())


def weighted_aims(space: DesignSpace, predictive: PosteriorPredictive) -> Floats:
    """Returns (members, aims), less their means.

    Each counts in units of its Goal if all have one, or else of its SD.
    """
    aims, weights, parts = aimed_observables(space, predictive), predictive.weights, []
    by_goal = all(item.goal for item, _ in aims)
    for item, columns in aims:
        signals = np.nan_to_num(predictive.signals[:, columns])
        if is_judged_by_ratio(item, signals):
            logs = np.log(signals)
            signals = logs * np.exp(weights @ logs) if by_goal else logs
        offsets = signals - weights @ signals
        unit = item.goal**2 * len(columns) if by_goal and item.goal else (weights @ offsets**2).sum()
        parts.append(offsets / unit**0.5 if unit > 0 else 0 * offsets)
    offsets = predictive.parameters - weights @ predictive.parameters
    parts.append(offsets if by_goal else offsets / np.sqrt(weights @ offsets**2).clip(1e-150))
    return np.hstack(parts)
