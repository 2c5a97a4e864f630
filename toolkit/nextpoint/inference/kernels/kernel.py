"""The seam for Markov moves."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from nextpoint.inference.kernels.emulator import Emulator
from nextpoint.inference.path import TemperingPath
from nextpoint.inference.problem import InverseProblem, Members, SimulationBudget


class Kernel(Protocol):
    """A move that leaves a tempered posterior unchanged. Its `emulator`, if it has one, is kept between runs."""

    emulator: Emulator | None

    def cost(self, members: int) -> int:
        """The most parameter sets that one sweep simulates."""

    def learn(self, members: Members) -> None:
        """Takes note of simulated members."""

    def prepare(self, members: Members) -> None:
        """Adapts to these members. Called after each resampling."""

    def sweep(self, members: Members, path: TemperingPath, beta: float) -> None:
        """Moves each member once, in place, so that the distribution at `beta` on the path stays as it is."""


MakeKernel = Callable[[InverseProblem, SimulationBudget, np.random.Generator], Kernel]
