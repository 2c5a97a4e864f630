"""The evidence, with the individuals integrated out.

Each group's latents are integrated by importance sampling from the transport. Bridge sampling then takes the parameters
and the upper latents. At a posterior draw, one of each group's samples is the draw's own, which keeps the estimate
consistent however few the samples are (Andrieu and Roberts, Ann Stat 37:697, 2009).
"""

import numpy as np
from scipy.special import gammaln, logsumexp

from nextpoint.arrays import Floats, blocks
from nextpoint.inference.evidence import LogEvidence, bridge_estimate
from nextpoint.inference.population.chains import StateMaker, log_student
from nextpoint.inference.population.transport import Conditional, Standard, Transport
from nextpoint.inference.target.hierarchy import Hierarchy, log_normal

SAMPLES_IN_A_GROUP = 8
_FREEDOM = 12.0


def log_evidence(
    hierarchy: Hierarchy,
    transport: Transport,
    places: Floats,
    latents: Floats,
    count: int,
    effective: float,
    rng: np.random.Generator,
) -> LogEvidence:
    """Takes posterior draws that are worth so many `effective` ones, and uses `count` of them."""
    mean, size = places.mean(axis=0), places.shape[1]
    root = np.linalg.cholesky(np.atleast_2d(np.cov(places.T)) + 1e-14 * np.eye(size)) if size else np.empty((0, 0))
    chosen, drawn = rng.permutation(len(places))[:count], _student((count, size), rng)
    whitened = np.linalg.solve(root, (places[chosen] - mean).T).T
    found = []
    for at, own, standard in ((places[chosen], latents[chosen], whitened), (mean + drawn @ root.T, None, drawn)):
        parts = blocks(
            len(at), max(len(hierarchy.of_rows), hierarchy.tiers.upper.size * hierarchy.tiers.upper.shape[1]), 1_000_000
        )
        with np.errstate(all="ignore"):
            logs = np.concatenate(
                [_integrated(hierarchy, transport, at[rows], own if own is None else own[rows], rng) for rows in parts]
            )
        found.append(
            np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf) - _log_density(standard) + np.log(root.diagonal()).sum()
        )
    estimate, error = bridge_estimate(found[0], found[1], min(effective, len(chosen)))
    return LogEvidence(estimate + hierarchy.log_constant, error)


def _integrated(
    hierarchy: Hierarchy, transport: Transport, places: Floats, latents: Floats | None, rng: np.random.Generator
) -> Floats:
    """Returns the log posterior density, local latents integrated out, over that of standard upper variables."""
    maker, tiers = StateMaker(hierarchy), hierarchy.tiers
    given: Conditional = transport.given(values := maker.values_at(places))
    shape = (len(places), *tiers.local.shape)
    drawn = Standard(_student(shape, rng), rng.standard_normal((len(places), *tiers.upper.shape)))
    standard, weights = drawn if latents is None else transport.standard(given, latents), []
    for _ in range(SAMPLES_IN_A_GROUP):
        by_group, by_cluster = maker.heights(maker.state(places, values, transport.latents(given, standard)))
        weights.append(by_group - _log_density(standard.local))
        standard = standard._replace(local=_student(shape, rng))
    by_group = logsumexp(weights, axis=0) - np.log(SAMPLES_IN_A_GROUP)
    upper = by_cluster.sum(axis=1) - log_normal(standard.upper, np.ones(1)).sum(axis=(1, 2))
    return by_group.sum(axis=1) + upper + given.log_volumes + hierarchy.grid.latent.log_prior(places)


def _student(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    return rng.standard_normal(shape) * np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (*shape[:-1], 1)))


def _log_density(standard: Floats) -> Floats:
    size = standard.shape[-1]
    constant = gammaln((_FREEDOM + size) / 2) - gammaln(_FREEDOM / 2) - size / 2 * np.log(_FREEDOM * np.pi)
    return log_student(standard, _FREEDOM) + constant
