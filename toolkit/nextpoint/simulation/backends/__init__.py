"""Solvers behind the Backend seam, by name. They import `model` and the modules directly under `simulation`."""

from importlib import import_module

from nextpoint.simulation.backend import Backend

BACKENDS = {"roadrunner": "roadrunner.process.RoadRunnerProcess", "compiled": "compiled.backend.CompiledSolver"}


def new_backend(solver: str) -> Backend:
    """Each is imported when first needed, so that none pays for another's libraries."""
    module, _, name = BACKENDS[solver].rpartition(".")
    return getattr(import_module(f"{__name__}.{module}"), name)()
