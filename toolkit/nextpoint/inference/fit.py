"""The seam between samplers and all that uses their result."""

from dataclasses import dataclass

from nextpoint.arrays import Floats, Mask
from nextpoint.inference.sampler import Sample


@dataclass(frozen=True)
class Fit:
    """A posterior as weighted members: their parameter `values`, `weights` and `predictions`.

    Members that failed have weight 0 and predictions of 0. A column that is undefined for all is NaN. `doubt` says
    why the result cannot be trusted, if it cannot. `tried` are draws from the prior, and `tried_failed` says which of
    them failed. `sample` is set if members were moved, and `latent` unless they are the whole grid.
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

    @property
    def exact(self) -> bool:
        return self.method == "exact"

    @property
    def best(self) -> Floats:
        """The member of highest likelihood."""
        return self.values[self.log_likelihoods.argmax()]
