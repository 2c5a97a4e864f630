"""The seam between samplers and all that uses their result."""

from dataclasses import dataclass

from nextpoint.arrays import Floats, Mask
from nextpoint.inference.kernels.emulator import NetworkState
from nextpoint.inference.sampler import Sample
from nextpoint.inference.weights import quantiles


@dataclass(frozen=True)
class Footing:
    """What searches and runs on the first so many `rows` left for a later fit to start from, after the Effort `spent`.

    `points` are each search's fits, and `summits` the values of its best. `by_run` are each run's draws after so many
    `sweeps`, and `network` is their emulator's.
    """

    rows: int
    spent: int
    points: Floats
    summits: Floats
    by_run: Floats
    sweeps: int
    network: NetworkState


@dataclass(frozen=True)
class Fit:
    """A posterior as weighted members: their parameter `values`, `weights` and `predictions`.

    Members that failed have weight 0 and predictions of 0. A column that is undefined for all is NaN. `doubt` says
    why the result cannot be trusted, if it cannot. `tried` are draws from the prior, and `tried_failed` says which of
    them failed. `sample` is set if members were moved, and `latent` unless they are the whole grid.

    `summits` are the best fits that searches found, with their log-likelihoods. `more_effort` is the factor by which
    Effort would probably have to grow to remove a doubt. `restless` are the parameters that have not settled.
    """

    values: Floats
    weights: Floats
    predictions: Floats
    log_likelihoods: Floats
    method: str
    ess: float
    log_evidence: float
    log_evidence_se: float
    tried: Floats
    tried_failed: Mask
    failed: int
    simulations: int
    doubt: str | None = None
    sample: Sample | None = None
    latent: Floats | None = None
    summits: tuple[Floats, Floats] | None = None
    more_effort: float | None = None
    restless: tuple[int, ...] = ()
    footing: Footing | None = None

    @property
    def exact(self) -> bool:
        return self.method == "exact"

    @property
    def median_log_likelihood(self) -> float:
        carrying = self.weights > 0
        return float(quantiles(self.log_likelihoods[carrying, None], self.weights[carrying], [0.5])[0, 0])

    @property
    def best(self) -> tuple[Floats, float]:
        """The parameter set of highest likelihood that was found, and its log-likelihood."""
        candidates = [(self.values, self.log_likelihoods), *([self.summits] if self.summits else [])]
        values, fits = max(candidates, key=lambda pair: pair[1].max())
        return values[fits.argmax()], float(fits.max())
