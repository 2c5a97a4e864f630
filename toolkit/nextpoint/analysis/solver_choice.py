"""Which solver a study starts on."""

from nextpoint.errors import refuse
from nextpoint.simulation.cache import digest
from nextpoint.simulation.simulator import Simulator
from nextpoint.study.description import StudySpec


def compiled_operations(simulator: Simulator, study: StudySpec, *, pays: bool) -> int:
    """The operations in one step of the compiled solver, or 0 if libroadrunner is to be used."""
    settings, key = study.settings, digest(simulator.key, "support")
    if settings.solver == "roadrunner" or (settings.solver == "auto" and not pays):
        return 0
    if not (kept := simulator.cache.get(key)):
        from nextpoint.simulation.backends.compiled.backend import support

        simulator.cache.put(
            key, kept := dict(zip(("operations", "obstacle"), support(simulator.key, simulator.program), strict=True))
        )
    if str(kept["obstacle"]) and settings.solver == "compiled":
        message = f"The compiled solver cannot take this model, which has {kept['obstacle']}."
        raise refuse(f"{message} Set Solver to auto or roadrunner.", settings.place("solver"))
    return int(kept["operations"])
