"""Thinning: picking, from a large pool of paths, a few that go wrong in the way that the whole pool does.

The slope of an LPM in the first trade is what each asset gains on the paths that miss. Means and covariances
leave about a third of its variance to chance. So the pool is halved again and again, keeping one path of each
pair such that those gains stay as they were: in the first month and over the horizon, below many levels of
many efficient portfolios. Every path is as likely to be kept as any other.

One choice steers all the later ones, so they are made in whole numbers, which every machine adds alike.
"""

import numpy as np

from lpm_model.arrays import Array, Indices
from lpm_model.compiling import compiled
from lpm_model.threads import one_blas_thread

_MOST_HALVINGS, _MOST_POOL_VALUES = 4, 20_000_000
_CHANCES = (np.arange(10) + 0.5) * 0.08  # of ending below each level
_FRONTIER_POINTS, _MOST_PORTFOLIOS = 41, 8
_ALIKE = 0.98  # the correlation from which one portfolio stands for another
_PASSES = 4
_STEPS = 16  # to a standard deviation, in whole numbers


def pool_size(paths: int, periods: int, assets: int) -> int:
    """`paths` times a power of two."""
    fits = (2**k for k in range(_MOST_HALVINGS + 1) if 2**k * paths * periods * assets <= _MOST_POOL_VALUES)
    return paths * max(fits, default=1)


def thinned(pool: Array, paths: int, rng: np.random.Generator) -> Indices:
    """Which `paths` to keep of `pool`, (paths times a power of two, periods, assets)."""
    final = pool.prod(axis=1)
    with one_blas_thread():
        portfolios = _efficient_portfolios(final) if len(pool) > paths else np.empty(0)
        if not len(portfolios):
            return np.arange(paths)
        ends = np.round(1e7 * final @ portfolios.T)
        gains = np.column_stack([np.ones(len(pool)), _whitened(final), _whitened(pool[:, 0])])
    below = ends[:, :, None] < np.quantile(ends, _CHANCES, axis=0, method="lower").T
    misses = ((below - _CHANCES) / np.sqrt(_CHANCES * (1 - _CHANCES))).reshape(len(pool), -1)
    misses, gains = np.round(_STEPS * misses), np.round(_STEPS * gains)
    kept = np.argsort(ends[:, len(portfolios) // 2], kind="stable")
    while len(kept) > paths:
        pairs = kept.reshape(-1, 2).astype(np.int64)
        signs = rng.choice([-1.0, 1.0], len(pairs))
        _balance(misses, gains, pairs, rng.permutation(len(pairs)), signs)
        kept = np.where(signs > 0, pairs[:, 0], pairs[:, 1])
    return rng.permutation(kept)


def _whitened(gains: Array) -> Array:
    deviation = gains.std(axis=0)
    standard = (gains - gains.mean(axis=0)) / np.where(deviation > 1e-10, deviation, np.inf)
    variances, directions = np.linalg.eigh(standard.T @ standard / len(gains))
    return standard @ (directions / np.sqrt(np.where(variances > 1e-6, variances, np.inf))) @ directions.T


def _efficient_portfolios(final: Array) -> Array:
    """Long-only weights of least variance for their mean, no two alike: (portfolios, assets)."""
    from scipy.optimize import nnls

    mean, assets = final.mean(axis=0), final.shape[1]
    covariance = np.atleast_2d(np.cov(final.T))
    if (largest := covariance.diagonal().max()) < 1e-20:
        return np.empty((0, assets))
    covariance = covariance / largest + 1e-8 * np.eye(assets)
    root, ranks = np.linalg.cholesky(covariance).T, (mean - mean.min()) / max(np.ptp(mean), 1e-12)
    rows = np.vstack([root, np.full(assets, 100.0), 100 * ranks])
    levels = np.linspace(0, 100, _FRONTIER_POINTS)
    frontier = np.array([nnls(rows, np.append(np.zeros(assets), [100, level]))[0] for level in levels]).round(
        3
    )
    exposures = frontier @ root.T
    risks = np.linalg.norm(exposures, axis=1)
    correlations = exposures @ exposures.T / np.outer(risks, risks)
    kept: list[int] = []
    for point in range(int(risks.argmin()), len(frontier)):
        if (correlations[point, kept] < _ALIKE).all():
            kept.append(point)
    spread = np.unique(np.linspace(0, len(kept) - 1, _MOST_PORTFOLIOS).round().astype(int))
    return frontier[kept][spread]


@compiled(fastmath=True)
def _balance(misses: Array, gains: Array, pairs: Indices, order: Indices, signs: Array) -> None:
    """Set `signs` so that Σ sign × (first − second) is small, where a path stands for misses ⊗ gains."""
    total = np.zeros((gains.shape[1], misses.shape[1]))
    for sweep in range(_PASSES):
        for pair in order:
            first, second = pairs[pair]
            own = signs[pair] if sweep else 0.0
            one, other, lean = misses[first], misses[second], 0.0
            for j in range(len(total)):
                for i in range(len(one)):
                    difference = gains[first, j] * one[i] - gains[second, j] * other[i]
                    lean += difference * (total[j, i] - own * difference)
            if lean != 0:
                signs[pair] = -1.0 if lean > 0 else 1.0
            change = signs[pair] - own
            if change != 0:
                for j in range(len(total)):
                    for i in range(len(one)):
                        total[j, i] += change * (gains[first, j] * one[i] - gains[second, j] * other[i])
