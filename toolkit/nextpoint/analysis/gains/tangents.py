"""The bands after a round that tells so much that the model is about linear over what remains.

At each truth, the model gives way to its tangent, and the members to a normal distribution. The variance that is left
is then that of the Fisher information. To it is added the error that the model's curvature causes, which a few draws
from what remains show. So where the round tells little, these bands come out too wide.
"""

import numpy as np
from scipy.special import ndtri

from nextpoint.analysis.fit.fitting import FittedModel
from nextpoint.analysis.gains.individual_slopes import IndividualSlopes
from nextpoint.analysis.gains.rounds import Rounds
from nextpoint.analysis.gains.targets import Targets
from nextpoint.arrays import Floats, Ints
from nextpoint.design.reading_errors import leading_axes, on_noise_scale, to_noise_scale
from nextpoint.design.space import DesignSpace
from nextpoint.inference.predictive import PosteriorPredictive
from nextpoint.inference.weights import thinned

CURVATURE_DRAWS = 4
_MEMBERS = 640
# A derivative's step, as a share of the parameter's SD.
_STEP = 0.02
# In noise SDs: how far an unknown scale or offset could move a reading.
_UNKNOWN = 1e4


class Tangents:
    """For the members of one model, which are these `rows` of the predictive.

    The *quantities* are the rounds' readings on their noise's scale, and then the targets' values.
    """

    def __init__(
        self,
        fitted: FittedModel,
        space: DesignSpace,
        predictive: PosteriorPredictive,
        rows: Ints,
        rounds: Rounds,
        targets: Targets,
    ) -> None:
        self._fitted, self._space, self._predictive = fitted, space, predictive
        self._rounds, self._targets = rounds, targets
        self._readings, self._dimensions = len(rounds.columns), len(fitted.forward.study.own_varied)
        self._columns = np.unique([*rounds.columns, *(column for own in targets.each for column in own.columns)])
        probes = fitted.forward.columns(space.points_at(self._columns)).probes
        self._predict, self._recall = (fitted.forward.predictor(probes, remember=own) for own in (False, True))
        signals, self._sds = on_noise_scale(space, predictive, rounds.columns)
        self._true = np.hstack([signals, targets.values])
        is_plain = [not predictive.models[own].log_unit for own in rounds.columns]
        self._is_plain = np.array([*is_plain, *(not own.is_log for own in targets.each for _ in own.values.T)])
        kept, weights = thinned(
            predictive.weights[rows] / predictive.weights[rows].sum(), _MEMBERS if fitted.departures else len(rows)
        )
        self._rows, self._weights = rows[kept], weights
        self._find_unknowns()
        self._whitened = rounds.whitening(np.empty((0, self._readings)))
        self._individuals = IndividualSlopes(fitted, space, predictive, rounds)

    def _values(self, rows: Ints) -> Floats:
        return self._fitted.fit.values[self._predictive.members[rows]]

    def _positions(self, values: Floats) -> Floats:
        return self._fitted.forward.grid.positions(values)[:, : self._dimensions]

    def _moved(self, values: Floats, positions: Floats) -> Floats:
        """Returns one parameter set, with its own parameters at each of these positions in their ranges."""
        grid = self._fitted.forward.grid
        rest = np.broadcast_to(
            grid.positions(values[None])[:, self._dimensions :], (len(positions), len(values) - self._dimensions)
        )
        return grid.at_positions(np.hstack([positions, rest]))

    def _quantities(self, values: Floats, *, remember: bool) -> Floats:
        """Returns them as the model alone has them, or NaN where it fails."""
        predictions = (self._recall if remember else self._predict)(values)
        names = [own.name for own in self._fitted.forward.study.varied]
        parts = [
            to_noise_scale(
                self._predictive, self._rounds.columns, predictions[:, self._columns.searchsorted(self._rounds.columns)]
            )
        ]
        for own in self._targets.each:
            plain = (
                predictions[:, self._columns.searchsorted(own.columns)]
                if own.columns
                else values[:, [names.index(own.name)]]
            )
            parts.append(own.scaled(plain))
        return np.where(np.isnan(predictions).any(axis=1, keepdims=True), np.nan, np.hstack(parts))

    def _offsets(self, array: Floats) -> Floats:
        return (array - self._weights @ array) * np.sqrt(self._weights)[:, None]

    def _find_unknowns(self) -> None:
        """Describes the members by independent standard unknowns, for the parameters and for the model error."""
        positions = self._offsets(self._positions(values := self._values(self._rows)))
        self._spreads = np.linalg.norm(positions, axis=0)
        basis, sizes, _ = np.linalg.svd(positions / self._spreads.clip(1e-150), full_matrices=False)
        basis = basis[:, sizes > 1e-6]
        departures: Floats = np.zeros(self._true[self._rows].shape)
        self._floors = np.ones(self._true.shape[1])
        if self._fitted.departures:
            alone = self._quantities(values, remember=True)
            departures = np.nan_to_num(self._true[self._rows] - alone)
            self._floors = 3 * np.median(np.abs(departures), axis=0) + 1e-150
            departures = self._offsets(departures / self._magnitudes(np.nan_to_num(alone)))
            rest = departures - basis @ (basis.T @ departures)
            rest /= np.linalg.norm(departures, axis=0).clip(1e-150)
            basis = np.hstack([basis, leading_axes(rest.T, 1e-3, len(rest) // 4)])
        self._by_unknown, self._departures = basis.T @ positions, basis.T @ departures
        self._unexplained = ((departures**2).sum(axis=0) - (self._departures**2).sum(axis=0)).clip(0)

    def _magnitudes(self, quantities: Floats) -> Floats:
        """A curve departs from the model by a share of its signal."""
        return np.where(self._is_plain, np.hypot(quantities, self._floors), 1.0)

    def half_widths(self, truths: Ints) -> Floats:
        """Returns (rounds, truths, targets). They are NaN for a truth near which the model fails."""
        values, steps = self._values(truths), np.diag(np.maximum(_STEP * self._spreads, 1e-7))
        # A truth at the end of a range is moved inside, so that both of its steps fit.
        centres = self._positions(values).clip(steps.diagonal(), 1 - steps.diagonal())
        around = np.vstack([0 * steps[:1], steps, -steps])
        stepped = np.vstack([self._moved(own, centre + around) for own, centre in zip(values, centres, strict=True)])
        found = []
        of_runs, of_individuals = self._individuals.at(values)
        for number, (truth, own, centre, near) in enumerate(
            zip(truths, values, centres, np.split(self._quantities(stepped, remember=True), len(truths)), strict=True)
        ):
            slopes = (near[1 : 1 + len(steps)] - near[1 + len(steps) :]) / (2 * steps.diagonal()[:, None])
            effects = of_runs[number], of_individuals[number]
            is_sound = all(np.isfinite(array).all() for array in (near, *effects))
            shape = len(self._rounds.counts), len(self._targets.each)
            found.append(self._at(truth, own, centre, near[0], slopes, effects) if is_sound else np.full(shape, np.nan))
        return np.array(found).swapaxes(0, 1)

    def _at(
        self,
        truth: int,
        values: Floats,
        centre: Floats,
        quantities: Floats,
        slopes: Floats,
        effects: tuple[Floats, Floats],
    ) -> Floats:
        readings, sds, magnitudes = self._readings, self._sds[truth].clip(1e-150), self._magnitudes(quantities)
        loadings = self._by_unknown @ slopes + self._departures * magnitudes
        of_runs = np.pad(effects[0], ((0, 0), (0, len(quantities) - readings)))
        further = self._rounds.further_whitening(self._whitened(effects[1] / sds))
        loadings = np.vstack([loadings, of_runs, self._calibrations(quantities, sds)])
        white, of_targets = further(self._whitened(loadings[:, :readings] / sds)), loadings[:, readings:]
        rng, variances, gains, moves = np.random.default_rng([3, truth]), [], [], []
        for counts in self._rounds.counts:
            scaled = white * np.sqrt(counts)
            information, axes = np.linalg.eigh(scaled @ scaled.T)
            spreads = np.sqrt(1 + information.clip(0))
            root = axes.T / spreads[:, None]
            left = root @ of_targets
            fitted_share = min((1 - spreads**-2).sum() / len(self._rows), 0.5)
            variances.append(
                ((left**2).sum(axis=0) + (self._unexplained * magnitudes**2)[readings:]) / (1 - fitted_share)
            )
            gains.append(counts[:, None] * (white.T @ (root.T @ left)))
            draws = rng.standard_normal((CURVATURE_DRAWS, len(root))) @ root
            moves.append((centre + draws[:, : len(self._by_unknown)] @ self._by_unknown).clip(0, 1))
        positions = np.vstack(moves)
        bends = (
            self._quantities(self._moved(values, positions), remember=False)
            - quantities
            - (positions - centre) @ slopes
        )
        bends[:, :readings] = further(self._whitened(bends[:, :readings] / sds))
        found, normals = [], ndtri(self._targets.levels)[:, None]
        for variance, gain, own in zip(variances, gains, np.split(bends, len(gains)), strict=True):
            variance = variance + ((own[:, readings:] - own[:, :readings] @ gain) ** 2).mean(axis=0)
            is_known = np.isfinite(variance).all()
            widths = self._targets.half_widths(self._true[truth, readings:] + normals * np.sqrt(variance))
            found.append(widths if is_known else np.full(len(widths), np.nan))
        return np.array(found)

    def _calibrations(self, quantities: Floats, sds: Floats) -> Floats:
        """Returns how the quantities move with the unknown scale and offset of each calibrated observable."""
        names, found = np.array([point.observable for point in self._space.points_at(self._rounds.columns)]), []
        for item in (item for item in self._space.study.observables if item.calibration and item.name in names):
            signals = np.where(self._is_plain, quantities, 1.0)[: self._readings]
            for shape in [signals, np.ones(self._readings)][: item.references]:
                own = shape * (names == item.name)
                found.append(
                    np.pad(own * _UNKNOWN / (np.abs(own / sds).max() or 1), (0, len(quantities) - self._readings))
                )
        return np.reshape(found, (len(found), len(quantities)))
