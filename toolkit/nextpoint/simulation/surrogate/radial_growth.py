"""Adding centres to a radial basis where an error would matter most, and choosing each curve's scale."""

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from nextpoint.arrays import Floats, Predict
from nextpoint.simulation.surrogate.radial_basis import RadialBasis, Warp

_MOST_CENTRES = 4000
_CANDIDATES = 8
_STEERING_COLUMNS = 12


class Box(Protocol):
    dimensions: int

    def at_positions(self, positions: Floats) -> Floats: ...
    def at_shares(self, shares: Floats) -> Floats: ...
    def positions(self, values: Floats) -> Floats: ...


class RadialGrowth:
    """`curves` hold the columns of each formula. Scales are chosen on the `tests`, whose outputs are `exact`."""

    def __init__(self, box: Box, simulate: Predict, curves: list[list[int]], tests: Floats, exact: Floats) -> None:
        self._box, self._simulate, self._curves, self._tests, self._exact = box, simulate, curves, tests, exact
        self._steering = [own[:: -math.ceil(len(own) / _STEERING_COLUMNS)] for own in curves]
        self._rng, self._spent = np.random.default_rng(1), 0
        self._metric: Floats = np.eye(box.dimensions)
        self.nodes: Floats = np.empty((0, box.dimensions))
        self._surprises: Floats = np.empty(0)
        self._warps: list[Warp] = []
        self._guess: Predict | None = None
        self._ends = box.at_positions(np.array([[0.0], [1.0]]).repeat(box.dimensions, axis=1))

    def grown_to(self, size: int) -> list[Callable[[Floats], Predict]]:
        """For each curve, what makes a predictor from outputs at the `nodes`. Nothing if too few can be simulated."""
        self._add(size - self._spent)
        self._spent = size
        if len(self.nodes) < 2:
            return []
        outputs, basis = self._simulate(self.nodes), RadialBasis(self._features(self.nodes), self._metric)
        for _ in range(1 if self._guess else 3):
            self._warps = [self._best_warp(basis, outputs, own) for own in self._steering]
            warped = np.hstack(
                [warp.apply(outputs[:, own]) for warp, own in zip(self._warps, self._steering, strict=True)]
            )
            basis = RadialBasis(basis.centres, basis.learnt_metric(warped))
        self._guess, self._metric = basis.through(warped), basis.metric
        pairs = zip(self._warps, self._curves, strict=True)
        return [partial(self._through, basis, warp.kind, outputs[:, own]) for warp, own in pairs]

    def _through(self, basis: RadialBasis, kind: str, seen: Floats, outputs: Floats) -> Predict:
        warp = next(own for own in Warp.all_for(np.hstack([seen, outputs])) if own.kind == kind)
        predict = basis.through(warp.apply(outputs))
        return lambda values: warp.undo(predict(self._features(values)))

    def _features(self, values: Floats) -> Floats:
        """From 0 to 1. Rate constants act by their ratios, so a moderate range above 0 is taken on its logarithm."""
        features, (lower, upper) = self._box.positions(values).copy(), self._ends
        logs = (lower > 0) & (upper < 1e3 * lower)
        features[:, logs] = np.log(values[:, logs] / lower[logs]) / np.log(upper[logs] / lower[logs])
        return features

    def _add(self, count: int) -> None:
        """Past a limit, the nodes that were the least surprising are dropped."""
        new = self._box.at_shares(self._rng.random((count * (_CANDIDATES if self._guess else 1), self._box.dimensions)))
        new, surprises = self._telling(new, count, self._guess) if self._guess else (new, np.full(count, np.inf))
        works = ~np.isnan(self._simulate(new)).all(axis=1)
        nodes, surprises = np.vstack([self.nodes, new[works]]), np.append(self._surprises, surprises[works])
        distinct = np.unique(nodes, axis=0, return_index=True)[1]
        kept = np.sort(distinct[np.argsort(-surprises[distinct], kind="stable")[:_MOST_CENTRES]])
        self.nodes, self._surprises = nodes[kept], surprises[kept]

    def _telling(self, candidates: Floats, count: int, guess: Predict) -> tuple[Floats, Floats]:
        """So many of the candidates, and by what share of a range each was missed."""
        cuts = np.cumsum([len(own) for own in self._steering])[:-1]
        curves = list(
            zip(self._warps, np.split(guess(self._features(candidates)), cuts, 1), self._steering, strict=True)
        )
        odds = sum(warp.slope(guesses).max(axis=1) for warp, guesses, _ in curves)
        chosen = np.argsort(self._rng.exponential(size=len(candidates)) / (odds + 1e-9))[:count]
        found = self._simulate(candidates[chosen])
        misses = [
            np.nan_to_num(np.abs(warp.undo(guesses[chosen]) - found[:, own])).max(axis=1) / (warp.upper - warp.lower)
            for warp, guesses, own in curves
        ]
        return candidates[chosen], np.max(misses, axis=0)

    def _best_warp(self, basis: RadialBasis, outputs: Floats, columns: list[int]) -> Warp:
        warps, exact = Warp.all_for(outputs[:, columns]), self._exact[:, columns]
        predict = basis.through(np.hstack([warp.apply(outputs[:, columns]) for warp in warps]))
        guesses = np.split(predict(self._features(self._tests)), len(warps), axis=1)
        return min(zip(warps, guesses, strict=True), key=lambda own: np.nansum((own[0].undo(own[1]) - exact) ** 2))[0]
