"""Fitting on the compiled solver: search for modes, choose tolerances there, and sample from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from nextpoint.analysis.accuracy import errors_at_data
from nextpoint.analysis.columns import Data
from nextpoint.analysis.forward_model import ForwardModel
from nextpoint.analysis.posing import inverse_problem, landscape_of, search_milliseconds
from nextpoint.analysis.progress_reports import teller
from nextpoint.arrays import Floats
from nextpoint.inference.fit import Fit, Footing
from nextpoint.inference.grid import latent_of
from nextpoint.inference.methods import Options, from_sample
from nextpoint.inference.misfit import misfit, residual_runs
from nextpoint.inference.population.sampling import Population, sample_population
from nextpoint.inference.population.seeding import Start, cold_start, warm_start
from nextpoint.inference.population.walkers import Walkers
from nextpoint.inference.problem import Members, SimulationBudget
from nextpoint.inference.sampler import Sample
from nextpoint.inference.search.landscape import Landscape
from nextpoint.inference.search.local_fits import LocalFits
from nextpoint.inference.search.multistart import SAME_HEIGHT, independent_searches, polished
from nextpoint.inference.weights import effective_size, normalised
from nextpoint.progress import Progress
from nextpoint.simulation.request import Probe, Tolerance
from nextpoint.simulation.tolerances import Tolerances

_SEARCH_SHARE = 0.5
_SEARCH_TOLERANCE = 1e-4
_PILOT = 512
# A trajectory is charged for its time, but less under a small Effort, which ends soon anyway.
_TRAJECTORY_MILLISECONDS, _LEAST_TRAJECTORIES = 0.25, 900_000
_KEPT_FITS = 64
_MOST_MEMBERS = 16_384
# A peak that beats hundreds of draws by less than this holds little mass.
_HARMLESS_GAIN = 4.0


@dataclass(frozen=True)
class Modes:
    """The fits of each search, best first, (2, fits, parameters). `pilot` are draws from the prior.

    `known` says that neither search beat what it had found for the footing that it started from.
    """

    points: Floats
    best: float
    known: bool
    spent: int
    pilot: Floats
    pilot_fits: Floats

    @property
    def may_be_plain(self) -> bool:
        """Whether plain weights on draws from the prior are likely to do."""
        fits = self.pilot_fits
        return self.best < fits.max() + _HARMLESS_GAIN and effective_size(normalised(fits)) > 0.05 * len(fits)


def starts_from_modes(forward: ForwardModel, options: Options) -> bool:
    """It takes many more simulations than tempering does, and far less of anything else."""
    wanted = options.sampler == "auto" and not options.is_exact(forward.grid, has_data=True)
    cheap = forward.operations > 0 and forward.study.settings.surrogate == "none"
    return wanted and cheap and options.moved_members <= _MOST_MEMBERS


@dataclass(frozen=True)
class ModeFitter:
    """The steps of one fit, in order. It builds on the `footing` of an earlier one, if there is any."""

    forward: ForwardModel
    options: Options
    data: Data
    footing: Footing | None
    progress: Progress

    @property
    def _resumed(self) -> bool:
        return self.footing is not None and self.footing.rows == len(self.data.measurements)

    def _bounded(self, tolerance: Tolerance, members: Floats, times: int) -> Tolerance:
        """No parameter set may take more than so many times the steps that these members do."""
        runs = len({probe.condition for probe in self.data.probes}) if self.forward.study.families else 0
        steps = self.forward.simulator.work(self.data.probes, tolerance, members)
        steps /= runs or len(self.forward.study.conditions)
        return replace(tolerance, most_steps=int(times * (100 + steps)))

    def find_modes(self) -> Modes:
        forward, data, footing, effort = self.forward, self.data, self.footing, self.options.effort
        rng = np.random.default_rng([self.options.seed, 13, *([footing.rows, footing.spent] if footing else [])])
        spent = footing.spent if footing and self._resumed else 0
        budget = SimulationBudget(spent + int(_SEARCH_SHARE * (effort - spent)), spent + _PILOT)
        loose = self._bounded(forward.tolerances.usual(_SEARCH_TOLERANCE), forward.trials, 10)
        landscape = landscape_of(forward, data, loose, budget)
        series, paper = data.series(data.measurements), forward.study.settings.likelihood == "paper"

        def explains_data(values: Floats) -> bool:
            fit = series, data.measurements, values, landscape.observe(values, landscape.simulate(values))
            return paper or not any([*misfit(*fit, paper=False), *residual_runs(*fit)])

        pilot = forward.grid.at_shares(rng.random((_PILOT, forward.grid.dimensions)))
        pilot_fits = data.whole_likelihood(pilot, forward.solver(data.probes)(pilot))
        tell = teller(self.progress, "Searching for the best fit", budget, effort)
        earlier = [polished(landscape, own, budget) for own in footing.points] if footing else []
        nominal = ndtr(inverse_problem(forward, data).nominal)
        searches = independent_searches(landscape, nominal, earlier, budget, rng, explains_data, tell)
        tops = [fits.heights.max() for fits in searches]
        known = all(old.heights.max() > top - 3 * SAME_HEIGHT for old, top in zip(earlier, tops, strict=False))
        points = np.array([np.resize(_distinct(fits), (_KEPT_FITS, forward.grid.dimensions)) for fits in searches])
        return Modes(points, max(tops), known, budget.spent, pilot, pilot_fits)

    def tolerances_at(self, modes: Modes) -> Tolerances:
        """Those that suit the prior can be far tighter than the fits need, or too loose."""
        landscape = landscape_of(self.forward, self.data, self.forward.tolerances.current, SimulationBudget(0))
        members = landscape.values(np.concatenate(modes.points[:, :4]))
        errors = partial(errors_at_data, self.data.whole_likelihood, members)
        loosest = Tolerances.loosest(self.forward.simulator, members, "compiled")
        return loosest.tightened(self.data.probes, members, lambda *pair: 10 * errors(*pair), margin=1)

    def sample(self, modes: Modes, probes: Sequence[Probe]) -> tuple[Population, Footing]:
        """Until the runs agree on the bands at these probes."""
        forward, data, options = self.forward, self.data, self.options
        charge = min(_TRAJECTORY_MILLISECONDS / search_milliseconds(forward), options.effort / _LEAST_TRAJECTORIES)
        budget = SimulationBudget(options.effort, modes.spent, charge)
        rng = np.random.default_rng([options.seed, modes.spent])
        best = landscape_of(forward, data, forward.tolerances.current, budget).values(modes.points[0, :4])
        tolerance = self._bounded(forward.tolerances.current, best, 20)
        landscape = landscape_of(forward, data, tolerance, budget)
        tell = teller(self.progress, "Sampling", budget, options.effort)
        searches = [polished(landscape, own, budget) for own in modes.points]
        start = (modes.known and self._warm(landscape, searches, rng)) or cold_start(landscape, searches, rng)
        curves = np.unique([probe.formula.spelled() for probe in probes], return_inverse=True)[1]
        rescued, report = landscape_of(forward, data, tolerance, budget, rescue=True), forward.solver(probes)
        # Annealing would double the time of an update, so it waits for a first fit or for rivals that rest on it.
        anneal = options.has_rivals or not (options.rehearsed or (self.footing and not self._resumed))
        few_data = len(data.measurements) < forward.grid.dimensions
        found = sample_population(
            rescued, start, report, curves, options, budget, rng, tell, anneal=anneal, few_data=few_data
        )
        # Walkers can come upon a better fit than the search did.
        later = [polished(landscape, landscape.at_shares(own), budget) for own in found.leaders]
        points = np.array([(old + new).best(_KEPT_FITS).points for old, new in zip(searches, later, strict=True)])
        summits, rows = forward.grid.at_shares(landscape.shares(points[:, 0])), len(data.measurements)
        return found, Footing(rows, budget.spent, points, summits, found.by_run, found.sweeps, found.network)

    def _warm(self, landscape: Landscape, searches: list[LocalFits], rng: np.random.Generator) -> Start | None:
        if not (footing := self.footing):
            return None
        before = self.data.likelihood(self.data.measurements[: footing.rows], staged=False)

        def gain(walkers: Walkers) -> Floats:
            values = landscape.grid.at_shares(walkers.shares)
            earlier = before(values, landscape.observe(values, walkers.simulated))
            return walkers.fits - np.where(np.isfinite(walkers.fits), earlier, 0.0)

        start = warm_start(landscape, searches, footing.by_run, gain, footing.network, rng)
        # A run that is resumed has shown already that short stretches will not do.
        return replace(start, sweeps=max(start.sweeps, footing.sweeps // 2)) if start and self._resumed else start

    def fit(self, modes: Modes, found: Population, footing: Footing, probes: Sequence[Probe], *, remember: bool) -> Fit:
        at_data, predict = (self.forward.solver(own, remember=remember) for own in (self.data.probes, probes))
        values, likelihood = self.forward.grid.at_shares(found.shares), self.data.whole_likelihood
        members = Members(latent_of(found.shares), values, at_data(values))
        fits, lost = likelihood(values, members.predictions), ~np.isfinite(modes.pilot_fits)
        sample = Sample(members, fits, found.log_evidence, found.log_evidence_se, found.doubt)
        return replace(
            from_sample(sample, predict, len(probes), "mcmc", footing.spent, modes.pilot, lost),
            summits=(footing.summits, likelihood(footing.summits, at_data(footing.summits))),
            more_effort=found.more_effort,
            restless=tuple(found.restless.tolist()),
            footing=footing,
        )


def _distinct(fits: LocalFits) -> Floats:
    """Best first, with only some of each height, and ending in a few of the worst, which may lie on a plateau."""
    fits = fits.best(max(np.isfinite(fits.heights).sum(), 1))
    levels = np.floor(fits.heights / 0.3)
    points = fits.points[np.append([True] * 16, levels[16:] < levels[:-16])[: len(fits)]]
    return np.vstack([points[: _KEPT_FITS - 8], points[_KEPT_FITS - 8 :][-8:]])
