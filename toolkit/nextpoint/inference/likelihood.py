"""The weight that data give a member: by their noise, or in the form of Dinh, Rundell and Buzzard (section 3).

noise:  log L = Σ log density(reading | f, σ), with a tail probability for a censored reading
paper:  log L = -Σ k(x) |f(ω, x) - d̄(x)|ʳ
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from nextpoint.arrays import Floats, Ints, Mask, blocks
from nextpoint.inference.noise import NoiseModel, ObservationModel, forgiven, rounded
from nextpoint.study.description import Measurement, Point, StudySpec

_HOPELESS = 1e8
_UNUSUAL = 0.005


@dataclass(frozen=True)
class Series:
    """Readings that share an observation model, one entry per column, on the noise model's scale.

    `side` is -1 for 'below this', 1 for 'above this' and 0 for a plain reading. An entry can stand for `count`
    replicates, with this mean and this `scatter`, their sum of squares. `centre` is the mean reading at its point,
    `log_slope` the Jacobian term, and `exponent` is set for the paper's form. `unseen` counts the replicates that are
    known only through their mean, but for one.
    """

    observation: ObservationModel
    reading: Floats
    side: Ints
    count: Floats
    scatter: Floats
    centre: Floats
    log_slope: Floats
    exponent: float | None
    unseen: Floats

    @staticmethod
    def of(
        observation: ObservationModel, readings: Floats, sides: Ints, centres: Floats, exponent: float | None
    ) -> "Series":
        if exponent:
            observation = ObservationModel(
                observation.columns, resolution=observation.resolution, mismatch=observation.mismatch
            )
        readings, ones = (
            np.where(sides == 0, rounded(readings, observation.resolution), readings),
            np.ones(len(readings)),
        )
        with np.errstate(divide="ignore"):
            slopes = np.where(sides == 0, observation.model.log_slope(readings), 0.0)
            return Series(
                observation,
                observation.model.transform(readings),
                sides,
                ones,
                0 * ones,
                centres,
                slopes,
                exponent,
                0 * ones,
            )

    def of_means(self, means: Floats, counts: Floats, sds: Floats) -> "Series":
        """With each entry as the mean of so many readings, whose SD was that, or is unknown if that is NaN.

        For normal noise, that is all there is to know of them. On a log scale, their moments are matched.
        """
        model, known = self.observation.model, ~np.isnan(sds) & (self.side == 0)
        scatter, reading, slopes = np.where(known, sds, 0.0) ** 2 * (counts - 1), self.reading, self.log_slope
        if model.log_unit:
            variance = np.log1p(scatter / counts / means**2)
            reading, scatter = reading - variance / 2 / model.log_unit, counts * variance / model.log_unit**2
            slopes = slopes + variance / 2
        unseen = np.where(known | (self.side != 0), 0, counts - 1)
        return replace(
            self,
            reading=reading,
            count=counts,
            scatter=scatter,
            log_slope=slopes * (counts - unseen) + (unseen > 0) * np.log(counts) / 2,
            unseen=unseen,
        )

    def gain(self, values: Floats, predictions: Floats) -> Floats | float:
        """How much an expected reading changes with its prediction, before any logarithm."""
        return 1.0

    def in_formula_units(self, values: Floats, predictions: Floats, readings: Floats) -> Floats:
        return readings

    def in_reading_units(self, values: Floats, predictions: Floats) -> Floats:
        return predictions[:, self.observation.columns]

    def merged(self) -> "Series":
        """The same likelihood, with replicates folded into one entry where their mean and scatter say it all."""
        if self.observation.model.laplace:
            return self
        alone = np.where(self.side == 0, -1, np.arange(len(self.side)))
        noise = [array for array in (self.observation.fixed, self.observation.sd_columns) if array is not None]
        keys = np.stack([self.observation.columns, alone, *noise], axis=1)
        _, first, entry = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        count = np.bincount(entry := entry.ravel(), self.count).astype(float)
        mean = np.bincount(entry, self.count * self.reading) / count
        scatter = np.bincount(entry, self.scatter + self.count * (self.reading - mean[entry]) ** 2)
        slope = np.bincount(entry, self.log_slope)
        side, centre = self.side[first], self.centre[first]
        return Series(
            self.observation.take(first),
            mean,
            side,
            count,
            scatter.astype(float),
            centre,
            slope.astype(float),
            self.exponent,
            np.bincount(entry, self.unseen).astype(float),
        )

    def moments(self, values: Floats, predictions: Floats, *, stepped: bool = True) -> tuple[Floats, Floats]:
        """Each entry's expected reading and noise SD. Without `stepped`, no rounding makes them jump."""
        observation = self.observation
        signal = predictions[:, observation.columns]
        if stepped:
            signal = forgiven(observation.signal(predictions), self.centre, observation.mismatch)
        if self.exponent:
            return signal, np.full(len(self.reading), 0.5**0.5)
        sd = observation.sd(values, predictions, signal)
        # Noise in proportion to a signal of 0 would make one reading infinitely likely.
        least = max(1e-9 * np.abs(self.reading).max(), 1e-150) if observation.follows_predictions else 1e-150
        return observation.model.transform(signal), np.where(sd < 0, 1e-150, np.maximum(sd, least))

    def terms(self, values: Floats, predictions: Floats, *, stepped: bool = True) -> Floats:
        """Each entry's log-likelihood, (members, entries)."""
        with np.errstate(all="ignore"):
            expected, sd = self.moments(values, predictions, stepped=stepped)
            return self._terms(self.reading - expected, sd)

    def scores(self, expected: Floats, sd: Floats) -> tuple[tuple[Floats, Floats], ...]:
        """Each entry's slope and a positive curvature: over its expected reading, and over its log SD."""
        miss, hair = self.reading - expected, 1e-4
        up, here, down = (self._terms(miss + shift * sd, sd) for shift in (-hair, 0, hair))
        pull = (up - down) / (2 * hair * sd)
        # The parabola that has this slope and peaks at the reading; for a limit, the true curvature.
        weight = np.where(
            self.side == 0, np.abs(pull) / (np.abs(miss) + hair * sd), (2 * here - up - down) / (hair * sd) ** 2
        )
        if not (self.exponent or self.observation.model.laplace):
            exact = self.count / sd**2
            pull, weight = np.where(self.side == 0, exact * miss, pull), np.where(self.side == 0, exact, weight)
        widening = (self._terms(miss, sd * np.exp(hair)) - self._terms(miss, sd * np.exp(-hair))) / (2 * hair)
        return (pull, np.maximum(weight, 0)), (widening, 2 * self.count + np.maximum(widening, 0))

    def ceiling(self, values: Floats) -> Floats:
        """The most that these entries can give each member, whatever its predictions."""
        if self.observation.follows_predictions:
            return np.full(len(values), np.inf)
        perfect = np.zeros((len(values), len(self.reading)))
        with np.errstate(all="ignore"):
            terms = self._terms(perfect, np.maximum(self.observation.sd(values, perfect, perfect), 1e-150))
        return _softened(np.where(self.side == 0, terms, 0.0)).sum(axis=1)

    def _terms(self, miss: Floats, sd: Floats) -> Floats:
        if self.exponent:
            distance = np.where(self.side == 0, np.abs(miss), np.maximum(self.side * miss, 0))
            return -self.count * distance**self.exponent
        model: NoiseModel = self.observation.model
        logs = np.log(sd)
        if model.laplace and self.count.max() > 1:
            # No mean and SD say all about Laplace noise. This is exact without scatter, and for a miss far beyond it.
            terms = self.count * (model.log_density(np.sqrt(miss**2 + self.scatter / self.count / 2) / sd) - logs)
        else:
            terms = self.count * (model.log_density(miss / sd) - logs) - 0.5 * self.scatter / sd**2
        terms = (
            terms + self.log_slope + (self.unseen * (logs - model.log_density(np.zeros(1))) if self.unseen.any() else 0)
        )
        return (
            np.where(self.side == 0, terms, self.count * model.log_cdf(-self.side * miss / sd))
            if self.side.any()
            else terms
        )


def _softened(terms: Floats) -> Floats:
    """Keeps impossible readings finite and in order, so that one of them cannot leave every member without weight."""
    if not (hopeless := terms < -_HOPELESS).any():
        return terms
    excess = np.log(np.clip(-terms / _HOPELESS, 1, 1e100))
    return np.where(hopeless, -_HOPELESS * (1 + excess), terms)


class Likelihood:
    def __init__(self, series: Sequence[Series]) -> None:
        self.series = tuple(part.merged() for part in series)

    def __call__(
        self, values: Floats, predictions: Floats, known_columns: int | None = None, *, stepped: bool = True
    ) -> Floats:
        """Each member's log-likelihood, -inf for a failed one; or its upper bound, given the first columns alone."""
        total = np.zeros(len(values))
        for series in self.series:
            for rows in blocks(len(values), len(series.reading)):
                if known_columns is None or series.observation.columns.max() < known_columns:
                    total[rows] += _softened(series.terms(values[rows], predictions[rows], stepped=stepped)).sum(axis=1)
                else:
                    total[rows] += series.ceiling(values[rows])
        return np.where(np.isnan(total), -np.inf, total)

    def terms(self, values: Floats, predictions: Floats) -> Floats:
        """Each entry's log-likelihood, (members, entries)."""
        return _softened(np.hstack([series.terms(values, predictions) for series in self.series]))

    def explains(self, values: Floats, predictions: Floats) -> Mask:
        """Whether each member misses the readings, singly and in sum, by no more than noise usually would."""
        parts = []
        with np.errstate(all="ignore"):
            for series in self.series:
                expected, sd = series.moments(values, predictions)
                miss = (series.reading - expected) / sd
                parts.append(series.count * np.where(series.side * miss < 0, 0, miss) ** 2)
        count = (squares := np.hstack(parts)).shape[1]
        singly = (squares < chdtri(1, _UNUSUAL / count)).all(axis=1)
        return singly & (squares.sum(axis=1) < chdtri(count, _UNUSUAL))

    def slope(self, values: Floats, predictions: Floats) -> Floats:
        """The gradient over the predictions, if all noise were normal and did not depend on them."""
        slope = np.zeros(predictions.shape)
        with np.errstate(all="ignore"):
            for series in self.series:
                expected, sd = series.moments(values, predictions, stepped=False)
                miss, columns = series.reading - expected, series.observation.columns
                pull = series.count * miss / sd**2 * ((series.side == 0) | (series.side * miss > 0))
                if log_unit := series.observation.model.log_unit:
                    pull /= predictions[:, columns] * log_unit
                np.add.at(slope.T, columns, (pull * series.gain(values, predictions)).T)
        return np.nan_to_num(slope, posinf=0, neginf=0)


def mean_readings(study: StudySpec, rows: Sequence[Measurement]) -> dict[Point, float]:
    """The paper's d̄(x). Limits count only where there is no plain reading."""
    readings: dict[Point, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for row in rows:
        resolution = study.observable[row.point.observable].resolution
        value = float(rounded(np.array(row.value), resolution)) if resolution else row.value
        readings[row.point][bool(row.censored)].extend([value] * row.count)
    return {point: sum(plain or limits) / len(plain or limits) for point, (plain, limits) in readings.items()}
