"""Markov chains over the parameters and the latents.

A sweep moves each group's latents, then each cluster's, then the parameters with all latents in tow, and then what
needs no simulation. Groups are proposed together and accepted one by one, so a sweep costs the same for each individual
however many there are. Most proposals are t-preconditioned Crank-Nicolson steps (Grumitt, Karamanis and Seljak, 2024).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint.arrays import Floats, Ints, Mask
from nextpoint.inference.population.tangent import Tangent
from nextpoint.inference.population.transport import Conditional, Standard, Transport
from nextpoint.inference.target.hierarchy import Hierarchy, log_normal

_WANTED_ACCEPTANCE, _LEARNING_RATE = 0.35, 0.4
_FREEDOM = 8.0


@dataclass
class State:
    """A row for each chain. `places` are the parameters' latent coordinates, and `by_group` are log-likelihoods."""

    places: Floats
    values: Floats
    latents: Floats
    predictions: Floats
    by_group: Floats


class StateMaker:
    """Evaluates points of a hierarchy."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self._hierarchy, self._tiers = hierarchy, hierarchy.tiers

    def values_at(self, places: Floats) -> Floats:
        grid = self._hierarchy.grid
        return grid.at_shares(grid.latent.shares(places).clip(1e-12, 1 - 1e-12))

    def state(self, places: Floats, values: Floats, latents: Floats) -> State:
        predictions = self._hierarchy.predictions(values, latents)
        return State(places, values, latents, predictions, self._hierarchy.by_group(values, latents, predictions))

    def heights(self, state: State) -> tuple[Floats, Floats]:
        """Returns each group's log-likelihood with its latents' log prior, and each cluster's latents' log prior."""
        priors = log_normal(state.latents, self._hierarchy.sds(state.values))
        return state.by_group + priors[:, self._tiers.local].sum(axis=2), priors[:, self._tiers.upper].sum(axis=2)

    def log_posterior(self, state: State, given: Conditional) -> Floats:
        """Over the parameters' places and the standard variables."""
        by_group, by_cluster = self.heights(state)
        return (
            by_group.sum(axis=1)
            + by_cluster.sum(axis=1)
            + self._hierarchy.grid.latent.log_prior(state.places)
            + given.log_volumes
        )


def log_student(standard: Floats, freedom: float) -> Floats:
    """Returns the log density of a multivariate t over the last axis, but for a constant."""
    return -(freedom + standard.shape[-1]) / 2 * np.log1p((standard**2).sum(axis=-1) / freedom)


class PopulationChains:
    def __init__(self, hierarchy: Hierarchy, tangent: Tangent, start: State, rng: np.random.Generator) -> None:
        self._hierarchy, self._tiers, self._rng, self.state = hierarchy, hierarchy.tiers, rng, start
        self._maker, self.transport, dimensions = StateMaker(hierarchy), Transport(tangent), hierarchy.grid.dimensions
        self._carried = [own for own in range(dimensions) if own not in hierarchy.noise]
        self._sizes = [own for own in self._carried if own not in hierarchy.dynamic]
        shapes = {"local": len(self._tiers.local), "upper": len(self._tiers.upper), "carried": 1, "noise": 1}
        self._log_steps: dict[object, Floats] = {name: np.full(size, -0.5) for name, size in shapes.items()}
        self._mean, self._covariance = start.places.mean(axis=0), np.diag(start.places.var(axis=0) + 1e-12)
        self._is_adapting = True
        self._clusters = (
            np.eye(len(self._tiers.upper))[self._tiers.cluster_of_group] if self._tiers.upper.size else None
        )

    def learn(self, places: Floats, tangent: Tangent | None) -> None:
        """Fits the proposals to these recent places, (draws, parameters), and takes up any new tangent."""
        covariance = np.atleast_2d(np.cov(places.T))
        self._mean, self._covariance = places.mean(axis=0), covariance + np.diag(1e-4 * covariance.diagonal() + 1e-14)
        self.transport = Transport(tangent) if tangent else self.transport

    def sweep(self, *, adapt: bool) -> None:
        self._is_adapting = adapt
        with np.errstate(all="ignore"):
            given = self.transport.given(self.state.values)
            standard = self._move_groups(given, self.transport.standard(given, self.state.latents))
            if self._clusters is not None:
                standard = self._move_clusters(given, standard, self._clusters)
            if self._carried:
                self._carry(given, standard)
            if self._hierarchy.noise:
                self._move_noise()
            self._recentre()

    def _stepped(self, standard: Floats, name: str) -> tuple[Floats, Floats]:
        """Returns a step that keeps a t distribution, and the log of the Hastings ratio."""
        size, rng = standard.shape[-1], self._rng
        freedom, steps = _FREEDOM + size, np.exp(self._log_steps[name])[:, None]
        # Some steps are far shorter, for a chain that is where the proposal fits badly.
        steps = steps * np.where(rng.random((len(standard), 1, 1)) < 0.15, 0.3, 1.0)
        widths = (freedom + (standard**2).sum(axis=-1)) / rng.chisquare(freedom + size, standard.shape[:-1])
        moved = np.sqrt(1 - steps**2) * standard + steps * np.sqrt(widths)[..., None] * rng.standard_normal(
            standard.shape
        )
        return moved, log_student(standard, freedom) - log_student(moved, freedom)

    def _accepted(self, log_ratios: Floats, name: object, most: float = 0.0) -> Mask:
        accepted = np.log(self._rng.random(log_ratios.shape)) < log_ratios
        if self._is_adapting:
            change = _LEARNING_RATE * (accepted.mean(axis=0) - _WANTED_ACCEPTANCE)
            self._log_steps[name] = np.minimum(self._log_steps[name] + change, most)
        return accepted

    def _take_groups(self, proposed: State, accepted: Mask) -> None:
        state, local = self.state, self._tiers.local
        state.latents[:, local] = np.where(accepted[:, :, None], proposed.latents[:, local], state.latents[:, local])
        np.copyto(state.predictions, proposed.predictions, where=accepted[:, self._hierarchy.group_of_column])
        np.copyto(state.by_group, proposed.by_group, where=accepted)

    def _move_groups(self, given: Conditional, standard: Standard) -> Standard:
        state, (local, hastings) = self.state, self._stepped(standard.local, "local")
        proposed = self._maker.state(
            state.places, state.values, self.transport.latents(given, standard._replace(local=local))
        )
        accepted = self._accepted(self._maker.heights(proposed)[0] - self._maker.heights(state)[0] + hastings, "local")
        self._take_groups(proposed, accepted)
        return standard._replace(local=np.where(accepted[:, :, None], local, standard.local))

    def _move_clusters(self, given: Conditional, standard: Standard, clusters: Floats) -> Standard:
        state, (upper, hastings), numbers = self.state, self._stepped(standard.upper, "upper"), self._tiers.upper
        proposed = self._maker.state(
            state.places, state.values, self.transport.latents(given, standard._replace(upper=upper))
        )
        by_group, by_cluster = (
            new - old for new, old in zip(self._maker.heights(proposed), self._maker.heights(state), strict=True)
        )
        by_group = np.nan_to_num(by_group, nan=-1e30, posinf=1e30, neginf=-1e30)
        accepted = self._accepted(by_group @ clusters + by_cluster + hastings, "upper")
        self._take_groups(proposed, accepted[:, self._tiers.cluster_of_group])
        state.latents[:, numbers] = np.where(
            accepted[:, :, None], proposed.latents[:, numbers], state.latents[:, numbers]
        )
        return standard._replace(upper=np.where(accepted[:, :, None], upper, standard.upper))

    def _proposed_places(self, columns: list[int], name: str) -> tuple[Floats, Floats]:
        """Returns places that differ in these columns, around the fitted normal given the others."""
        places, precision = self.state.places.copy(), np.linalg.inv(self._covariance)
        root = np.linalg.cholesky(precision[np.ix_(columns, columns)])
        standard = np.linalg.solve(root, ((places - self._mean) @ precision[:, columns]).T).T
        moved, hastings = self._stepped(standard[:, None], name)
        places[:, columns] += np.linalg.solve(root.T, (moved[:, 0] - standard).T).T
        return places, hastings

    def _take_chains(self, proposed: State, accepted: Mask) -> None:
        for name, array in vars(self.state).items():
            np.copyto(array, getattr(proposed, name), where=accepted)

    def _carry(self, given: Conditional, standard: Standard) -> None:
        places, hastings = self._proposed_places(self._carried, "carried")
        new = self.transport.given(values := self._maker.values_at(places))
        proposed = self._maker.state(places, values, self.transport.latents(new, standard))
        gain = self._maker.log_posterior(proposed, new) - self._maker.log_posterior(self.state, given)
        self._take_chains(proposed, self._accepted(gain[:, None] + hastings, "carried"))

    def _move_noise(self) -> None:
        state, log_prior = self.state, self._hierarchy.grid.latent.log_prior
        places, hastings = self._proposed_places(self._hierarchy.noise, "noise")
        values = self._maker.values_at(places)
        by_group = self._hierarchy.by_group(values, state.latents, state.predictions)
        gain = (by_group - state.by_group).sum(axis=1) + log_prior(places) - log_prior(state.places)
        proposed = State(places, values, state.latents, state.predictions, by_group)
        self._take_chains(proposed, self._accepted(gain[:, None] + hastings, "noise"))

    def _recentre(self) -> None:
        """Moves each typical value and SD while individuals keep their own values, so that nothing is simulated."""
        hierarchy, state = self._hierarchy, self.state
        kinds, latents = hierarchy.kinds, state.latents[:, : len(hierarchy.kinds)]
        members: Any = np.eye(hierarchy.of_rows.shape[1])[kinds]
        counts, sums, squares = members.sum(axis=0), latents @ members, latents**2 @ members
        shifts: Floats = np.zeros(sums.shape)

        def height(places: Floats, values: Floats, shifts: Floats) -> Floats:
            sds, about_shifts = hierarchy.kind_sds(values), squares - 2 * shifts * sums + counts * shifts**2
            return hierarchy.grid.latent.log_prior(places) - (counts * np.log(sds) + about_shifts / (2 * sds**2)).sum(
                axis=1
            )

        now = height(state.places, state.values, shifts)
        typical = [(column, kind) for kind, column in enumerate(hierarchy.typical_columns) if column >= 0]
        for column, kind in [*typical, *((column, -1) for column in self._sizes)]:
            log_step = self._log_steps.setdefault((column, kind), 0.5 * np.log(self._covariance[[column], column]))
            places, moved = state.places.copy(), shifts.copy()
            places[:, column] += np.exp(log_step) * self._rng.standard_normal(len(places))
            values = self._maker.values_at(places)
            if kind >= 0:
                moved[:, kind] += (hierarchy.on_scales(values) - hierarchy.on_scales(state.values))[:, column]
            then = height(places, values, moved)
            accepted = self._accepted((then - now)[:, None], (column, kind), most=2.0)
            for array, new in ((state.places, places), (state.values, values), (shifts, moved)):
                np.copyto(array, new, where=accepted)
            now = np.where(accepted[:, 0], then, now)
        latents -= shifts[:, kinds]

    def restart_stragglers(self) -> None:
        """While warming up, a chain that lies far below the rest takes the state of another."""
        with np.errstate(all="ignore"):
            heights = np.nan_to_num(self._maker.heights(self.state)[0].sum(axis=1), nan=-1e300, neginf=-1e300)
        lower, upper = np.quantile(heights, [0.35, 0.85])
        is_behind = heights < max(lower - 5 * (upper - lower) - 10, -1e290)
        sources: Ints = np.arange(len(heights))
        if not is_behind.all():
            sources[is_behind] = self._rng.choice(sources[~is_behind], is_behind.sum())
        self.state = State(*(array[sources] for array in vars(self.state).values()))
