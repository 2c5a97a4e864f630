"""`nextpoint demo`."""

from pathlib import Path

from nextpoint.commands.plan import plan
from nextpoint.notebook import File
from nextpoint.reporting.results import Plan
from nextpoint.workbook.creating import copy_example


def demo(folder: File = "nextpoint-demo", *, example: str = "tcell", workers: int | None = None) -> Plan:
    """Copies an example into a folder, overwriting nothing, and plans it.

    Args:
        folder: Where to put the workbook and its model.
        example: `abc`, `tcell`, `tcell-panel`, `rivals`, `gene-network` or `subjects`.
        workers: How many cores to use. By default, all.

    Returns:
        The plan, as `plan` gives it.

    Raises:
        InputError: There is no such example.

    Example:
        >>> nextpoint.demo("lab", example="abc").plan.observable.tolist()
        ['B']
    """
    return plan(copy_example(example, Path(folder)), workers=workers)
