"""Solvers behind the Backend seam, by name. They import `model` and the modules directly under `simulation`."""

from collections.abc import Callable

from nextpoint.simulation.backend import Backend
from nextpoint.simulation.backends.roadrunner.process import RoadRunnerProcess

BACKENDS: dict[str, Callable[[], Backend]] = {"roadrunner": RoadRunnerProcess}
