"""What a long fit says of itself. The clock only informs: nothing is decided by it."""

import time
from collections.abc import Callable

from nextpoint.inference.problem import SimulationBudget
from nextpoint.progress import Progress

_SECONDS_BETWEEN = 5


def teller(progress: Progress, stage: str, budget: SimulationBudget, effort: int) -> Callable[[float], None]:
    """Announces the stage, and gives a function to call often with the best log-likelihood so far."""
    began, spent = time.monotonic(), budget.spent
    last = began
    progress.stage(stage)

    def tell(best: float) -> None:
        nonlocal last
        if (now := time.monotonic()) - last > max(_SECONDS_BETWEEN, (now - began) / 10):
            last, minutes = now, (now - began) / 60 * max(effort - budget.spent, 0) / max(budget.spent - spent, 1)
            progress.stage(f"{stage}: best log-likelihood {best:.1f}, at most about {minutes + 0.5:.0f} min left")

    return tell
