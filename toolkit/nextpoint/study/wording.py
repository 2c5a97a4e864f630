"""Numbers and points as messages spell them."""

from nextpoint.study.description import DEFAULT_CONDITION
from nextpoint.study.units import spell_time


def figure(value: float) -> str:
    """Three digits, without an exponent in the everyday range."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if 100 <= abs(rounded) < 1e9 else f"{rounded:.3g}"


def spell_point(observable: str, condition: str, time: float, unit: str | None) -> str:
    where = "" if condition == DEFAULT_CONDITION else f" in {condition}"
    return f"{observable}{where} at {spell_time(time, unit)}"
