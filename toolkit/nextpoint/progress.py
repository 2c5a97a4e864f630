"""How long jobs say what they are doing."""

from collections.abc import Iterable
from contextvars import ContextVar


class Progress:
    """Says nothing. The command line overrides it with a progress bar."""

    def stage(self, text: str, total: int | None = None) -> None:
        """A new stage begins, of `total` simulations if that is known."""

    def advance(self, simulations: int) -> None:
        """More simulations have finished."""

    def warn(self, texts: Iterable[str]) -> None:
        """Warnings about the input, which are worth knowing before a long wait."""


current_progress: ContextVar[Progress] = ContextVar("progress", default=Progress())  # noqa: B039
