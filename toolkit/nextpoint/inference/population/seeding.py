"""Where walkers start: at the fits that are nearly the best or may hold the most mass, or at an earlier sample."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.kernels.emulator import NetworkState
from nextpoint.inference.population.walkers import WALKERS, Walkers
from nextpoint.inference.search.landscape import Landscape
from nextpoint.inference.search.local_fits import LocalFits, climb, curvatures
from nextpoint.inference.weights import effective_size, log_mean_exp, normalised, resample

_WITHIN = 8.0
_MOST_FITS = 48
_SNAPSHOTS = 8
_SCATTERING_ROUNDS = 8
# The curvature of a normal that is as wide as the range, and of the widest that first moves follow.
_FLAT, _CAUTIOUS = 2 * np.pi, 300.0
_COLD_SWEEPS, _WARM_SWEEPS = 64, 40
_LEAST_SURVIVORS = 16
_NEWCOMERS = 12
_SURPRISE = 3.0


@dataclass(frozen=True)
class Start:
    """The walkers' `shares`, and `guides` that shape their first moves, (snapshots, walkers, parameters).

    `tops` are the best heights that the runs' searches found. `sweeps` are made before the runs are first compared.
    `examples` can bring an inherited `network` up to date.
    """

    shares: Floats
    guides: Floats
    tops: Floats
    sweeps: int = _COLD_SWEEPS
    network: NetworkState = field(default_factory=dict)
    examples: Walkers | None = None


def cold_start(landscape: Landscape, searches: list[LocalFits], rng: np.random.Generator) -> Start:
    shares, guides = zip(*(_seeded(landscape, fits, WALKERS, rng) for fits in searches), strict=True)
    return Start(np.vstack(shares), np.hstack(guides), np.array([fits.heights.max() for fits in searches]))


def warm_start(
    landscape: Landscape,
    searches: list[LocalFits],
    by_run: Floats,
    gain: Callable[[Walkers], Floats],
    network: NetworkState,
    rng: np.random.Generator,
) -> Start | None:
    """From each run's earlier draws, weighed by the `gain` in log-likelihood since then. None if too few survive.

    A fit that gains far more than they do may be of a mode that the old data ruled out, so walkers start there too.
    """
    runs, shares, guides = [Walkers.at(landscape, own) for own in by_run], [], []
    for earlier, fits in zip(runs, searches, strict=True):
        gains = gain(earlier)
        # The halves of a run weigh each other, so they must not share an ancestor.
        halves = gains[::2], gains[1::2]
        if not all(np.isfinite(own).any() and effective_size(normalised(own)) > _LEAST_SURVIVORS for own in halves):
            return None
        fits = fits[np.isfinite(fits.heights)]
        at_fits = gain(Walkers.at(landscape, landscape.shares(fits.points)))
        kept = WALKERS - _NEWCOMERS * (at_fits.max() > log_mean_exp(gains) + _SURPRISE)
        rows = [2 * resample(normalised(own), kept // 2, rng.random()) + half for half, own in enumerate(halves)]
        shares.append(earlier.shares[np.ravel(rows, order="F")])
        guides.append(rng.choice(earlier.shares, (_SNAPSHOTS, kept), p=normalised(gains)))
        if kept < WALKERS:
            new, around = _seeded(landscape, fits, _NEWCOMERS, rng)
            shares.append(new)
            guides.append(around)
    tops = np.array([fits.heights.max() for fits in searches])
    return Start(np.vstack(shares), np.hstack(guides), tops, _WARM_SWEEPS, network, Walkers.joined(runs))


def _seeded(landscape: Landscape, fits: LocalFits, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The walkers' shares, and draws from Laplace's normal around each. Both halves of a run get the same modes."""
    fits = fits[np.isfinite(fits.heights)]
    fits = fits.best(_MOST_FITS) + fits.best(len(fits))[_MOST_FITS:][::-1][:8]
    stiffness, axes = np.linalg.eigh(curvatures(landscape, fits))
    masses = fits.heights - 0.5 * np.log1p(stiffness.clip(0) / _FLAT).sum(axis=1)
    merit = np.maximum(fits.heights - fits.heights.max(), masses - masses.max())
    # A mode counts once, however often it was found. Shares are random, so that runs agree only if they mix.
    peers = ((np.abs(fits.heights[:, None] - fits.heights) < 0.3) & (np.abs(masses[:, None] - masses) < 3)).sum(axis=1)
    odds = (merit > -_WITHIN) * np.exp(merit / 4) / peers * rng.gamma(2, size=len(fits))
    chosen = np.append(
        [fits.heights.argmax(), masses.argmax()], rng.choice(len(fits), count // 2 - 2, p=odds / odds.sum())
    )
    points = _scattered(landscape, fits[chosen := chosen.repeat(2)], rng)
    white = rng.standard_normal((_SNAPSHOTS, count, stiffness.shape[1])) / np.sqrt(
        stiffness[chosen].clip(0) + _CAUTIOUS
    )
    cells = rng.standard_normal(white.shape) / [axis.levels for axis in landscape.grid.axes]
    around = points + np.einsum("wij,swj->swi", axes[chosen], white) + cells / 2
    return landscape.shares(points).clip(1e-6, 1 - 1e-6), landscape.shares(around)


def _scattered(landscape: Landscape, fits: LocalFits, rng: np.random.Generator) -> Floats:
    """Each fit slides along its ridges towards a draw from the prior, which walkers would take long to do.

    That is randomised maximum likelihood (Oliver, He and Reynolds, ECMOR V, 1996), with the data left as they are.
    """
    tied = fits[np.arange(len(fits))]
    tied.anchors = landscape.at_shares(rng.random(fits.points.shape))
    tied.heights += landscape.tether(tied.points, tied.anchors)[0]
    tied.damping[:], tied.stalls[:] = 0, 0
    for _ in range(_SCATTERING_ROUNDS):
        climb(landscape, tied)
    with np.errstate(all="ignore"):
        fall = fits.heights - landscape.height(tied.points, tied.simulated)
    return np.where(fall[:, None] < 3 + fits.points.shape[1] / 2, tied.points, fits.points)
