"""nextpoint tells a lab what to measure next.

The names here and in `nextpoint.hooks` are the public interface. All other modules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nextpoint._version import __version__

if TYPE_CHECKING:
    from nextpoint.api import (
        check,
        demo,
        export_petab,
        import_petab,
        init,
        plan,
        plugins,
        record,
        rehearse,
        run,
        schedule,
        simulate,
        virtual_readings,
    )
    from nextpoint.errors import InputError, NextpointError, Problem
    from nextpoint.notebook import Study
    from nextpoint.report.results import Plan, Rehearsal, Simulation

__all__ = [
    "InputError",
    "NextpointError",
    "Plan",
    "Problem",
    "Rehearsal",
    "Simulation",
    "Study",
    "__version__",
    "check",
    "demo",
    "export_petab",
    "import_petab",
    "init",
    "plan",
    "plugins",
    "record",
    "rehearse",
    "run",
    "schedule",
    "simulate",
    "virtual_readings",
]


def __getattr__(name: str) -> object:
    """Loads on first use, so that --help and the workers start quickly."""
    for module in ("errors", "report.results", "notebook", "api") if name in __all__ else ():
        if hasattr(loaded := import_module(f"nextpoint.{module}"), name):
            return getattr(loaded, name)
    raise AttributeError(f"module 'nextpoint' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
