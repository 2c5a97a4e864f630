"""A forward model and its data, in the terms that samplers take."""

from collections.abc import Sequence

import numpy as np

from nextpoint.analysis.columns import Data
from nextpoint.analysis.forward_model import ForwardModel
from nextpoint.analysis.readout import readout_of, scales_and_offsets
from nextpoint.arrays import Floats
from nextpoint.inference.methods import Options, Outputs
from nextpoint.inference.problem import InverseProblem, SimulationBudget, Stage
from nextpoint.inference.search.landscape import Landscape
from nextpoint.simulation.cache import digest
from nextpoint.simulation.request import Probe, Tolerance
from nextpoint.study.formula import split_name


def sampler_options(forward: ForwardModel) -> Options:
    settings = forward.study.settings
    effort = settings.effort or _usual_effort(forward)
    return Options(settings.sampler, settings.members, effort, settings.seed, forward.study.has_rivals)


def _usual_effort(forward: ForwardModel) -> int:
    """A few minutes on two cores, judged by the solver's work and not by a clock, so that results repeat."""
    simulator, settings = forward.simulator, forward.study.settings
    terms = sum(quantity.computed for quantity in forward.model.quantities.values()) + len(simulator.program.states)
    work = simulator.work(forward.survey[0], forward.tolerances.current, forward.trials)
    if forward.operations:
        milliseconds = 0.002 * len(simulator.protocols) + work * (3e-5 + 8e-8 * forward.operations)
    else:
        milliseconds = 0.1 * len(simulator.protocols) + work * (6e-4 + 9e-6 * terms)
    effort = min(max(240_000 / milliseconds, 5000), 1_000_000)
    if forward.operations and settings.sampler == "auto":
        effort = max(240_000 * max(1, forward.grid.dimensions / 60) / search_milliseconds(forward), 50_000)
    effort *= max(1, (settings.members or 0) / 1024) * (5 if settings.sampler == "griddy-gibbs" else 1)
    return int(float(f"{effort:.2g}"))


def search_milliseconds(forward: ForwardModel) -> float:
    """Roughly what a parameter set takes in a search on the compiled solver, on two cores."""
    # Fits seldom need the tolerances that the prior's wildest draws do.
    work = forward.simulator.work(forward.survey[0], forward.tolerances.usual(1e-4), forward.trials, median=True)
    return 0.045 + 4e-4 * forward.grid.dimensions + work * (5e-6 + 2.5e-8 * forward.operations)


def inverse_problem(forward: ForwardModel, data: Data) -> InverseProblem:
    study, quantities, likelihood = forward.study, forward.model.quantities, data.whole_likelihood
    stages = tuple(Stage(columns, forward.predictor(data.probes[columns])) for columns in data.stages)
    steps = (step for condition in study.conditions for step in condition.steps)
    formulas = {probe.formula for probe in data.probes} | {value for step in steps for _, value in step.values}
    used = {split_name(name)[0] for formula in formulas for name in formula.names}
    reaching = forward.model.upstream(quantities[name].id for name in used & quantities.keys())
    in_noise = {column for series in likelihood.series for column in series.observation.parameters.values()}
    noise_only, nominal = [], []
    for column, parameter in enumerate(study.varied):
        quantity = quantities.get(split_name(parameter.name)[0])
        if column in in_noise and parameter.name not in used and not (quantity and quantity.id in reaching):
            noise_only.append(column)
        nominal.append(quantity.value if parameter.nominal is None and quantity else parameter.nominal)
    start = forward.grid.latent(np.array([nominal], dtype=float))
    return InverseProblem(forward.grid, likelihood, stages, tuple(map(digest, data.probes)), tuple(noise_only), start)


def outputs_of(forward: ForwardModel, probes: Sequence[Probe], data: Data) -> Outputs:
    columns = {probe: column for column, probe in enumerate(probes)}
    more = [probe for probe in dict.fromkeys(data.probes) if probe not in columns]
    columns |= {probe: column for column, probe in enumerate(more, len(probes))}
    alone, with_data = (forward.predictor([*probes, *extra], remember=True) for extra in ([], more))
    return Outputs(len(probes), alone, with_data, [columns[probe] for probe in data.probes])


def landscape_of(
    forward: ForwardModel, data: Data, tolerance: Tolerance, budget: SimulationBudget, *, rescue: bool = False
) -> Landscape:
    """Its simulations are charged to the budget."""
    program, quantities = forward.simulator.program, forward.model.quantities
    steps = (step for condition in forward.study.conditions for step in condition.steps)
    doses = {name for step in steps for _, value in step.values for name in value.names}
    read = {name for probe in data.probes for name in probe.formula.names if name not in program.known}
    stems = {split_name(name)[0] for name in doses | read}
    reaching = forward.model.upstream(quantities[name].id for name in stems & quantities.keys())
    static = {
        name: column
        for name, column in program.known.items()
        if isinstance(column, int)
        and name not in stems
        and not (name in quantities and quantities[name].id in reaching)
    }
    static = scales_and_offsets(data.probes, static)
    static = static if len(static) < forward.grid.dimensions else {}
    readout, dynamic = readout_of(data.probes, static), np.setdiff1d(range(forward.grid.dimensions), [*static.values()])
    predict = forward.simulator.predictor(readout.inner, tolerance, rescue=rescue)

    def simulate(values: Floats) -> Floats:
        budget.spent += len(values)
        return predict(values)

    likelihood = data.likelihood(data.measurements, staged=False)
    problem = inverse_problem(forward, data)
    return Landscape(
        forward.grid, likelihood, simulate, readout, dynamic.astype(int), 1e-6, problem.noise_only, problem.labels
    )
