"""The evidence by bridge sampling (Meng and Wong, Stat Sin 6:831, 1996).

With ℓ = log (prior × likelihood / q) at draws from the posterior and from a density q, log Z is the value at which

    mean over the posterior of σ(log Z - ℓ) = mean over q of σ(ℓ - log Z),    σ the logistic function.
"""

import numpy as np
from scipy.special import expit

from nextpoint.arrays import Floats


def bridge_estimate(at_posterior: Floats, at_reference: Floats, independent: float) -> tuple[float, float]:
    """The log evidence and its standard error. The posterior draws count as that many `independent` ones."""
    finite = at_reference[np.isfinite(at_reference)]
    if not (len(finite) and np.isfinite(at_posterior).any()):
        return np.nan, np.inf
    at_posterior = at_posterior[np.isfinite(at_posterior)]
    low, high = min(np.median(at_posterior), finite.max()) - 30, max(np.median(at_posterior), finite.max()) + 30
    for _ in range(30):
        middle = (low + high) / 2
        ours, theirs = expit(middle - at_posterior) + 1e-300, expit(at_reference - middle) + 1e-300
        low, high = (middle, high) if ours.mean() < theirs.mean() else (low, middle)
    variance = (ours / ours.mean()).var() / independent + (theirs / theirs.mean()).var() / len(theirs)
    # Without overlap, all that is known is that it lies between the two.
    gap = max(np.quantile(at_posterior, 0.02) - finite.max(), 0.0)
    return float(middle), float(np.sqrt(variance + gap**2 / 4))


def pooled(estimates: Floats) -> tuple[float, float]:
    """The mean of independent (log evidence, error) rows, and its error by their scatter or their own, if that is more.

    A large error comes from too little overlap, which all rows share, so it does not average out.
    """
    if not np.isfinite(estimates).all():
        return float(max(estimates[:, 0], key=lambda own: own if own == own else -np.inf)), np.inf
    error = np.sqrt(max(np.var(estimates[:, 0], ddof=1), np.mean(estimates[:, 1] ** 2)))
    return float(estimates[:, 0].mean()), float(error * np.clip(error / 2, len(estimates) ** -0.5, 1))
