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
    final = _compounded(np.ascontiguousarray(pool))
    with one_blas_thread():
        portfolios = _efficient_portfolios(final) if len(pool) > paths else np.empty(0)
        if not len(portfolios):
            return np.arange(paths)
        ends = np.round(1e7 * final @ portfolios.T)
        gains = np.column_stack([np.ones(len(pool)), _whitened(final), _whitened(pool[:, 0])])
    # A path that ends above r of a portfolio's levels has the misses of row r, whatever else it does.
    levels = np.quantile(ends, _CHANCES, axis=0, method="lower")
    ranks = np.column_stack([np.searchsorted(*each, "right") for each in zip(levels.T, ends.T, strict=True)])
    below = np.arange(len(_CHANCES) + 1)[:, None] <= np.arange(len(_CHANCES))
    misses = np.round(_STEPS * ((below - _CHANCES) / np.sqrt(_CHANCES * (1 - _CHANCES))))
    gains, ranks = np.round(_STEPS * gains), np.ascontiguousarray(ranks, dtype=np.int64)
    kept = np.argsort(ends[:, len(portfolios) // 2], kind="stable")
    while len(kept) > paths:
        pairs = kept.reshape(-1, 2).astype(np.int64)
        signs = rng.choice([-1.0, 1.0], len(pairs))
        order = rng.permutation(len(pairs))
        signs[order] = _balanced(misses @ misses.T, ranks[pairs[order]], gains[pairs[order]], signs[order])
        kept = np.where(signs > 0, pairs[:, 0], pairs[:, 1])
    return rng.permutation(kept)


@compiled()
def _compounded(pool: Array) -> Array:
    """`pool.prod(axis=1)`, which numpy takes several times as long over."""
    paths, periods, assets = pool.shape
    final = np.ones((paths, assets))
    for i in range(paths):
        for k in range(periods):
            for j in range(assets):
                final[i, j] *= pool[i, k, j]
    return final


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
    frontier = np.round([nnls(rows, np.append(np.zeros(assets), [100, level]))[0] for level in levels], 3)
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
def _balanced(overlap: Array, ranks: Indices, gains: Array, signs: Array) -> Array:
    """Signs that make Σ sign × (first − second) small, where a path stands for its misses ⊗ its gains.

    `overlap` has the inner products of the misses of any two ranks. `ranks` is (pairs, 2, portfolios), and
    `gains` (pairs, 2, figures). The sum is kept as its inner product with the misses of each rank.
    """
    portfolios, figures = ranks.shape[2], gains.shape[2]
    total, lengths = np.zeros((portfolios, len(overlap), figures)), np.zeros(len(signs))
    for sweep in range(_PASSES):
        for pair in range(len(signs)):
            one, other = gains[pair, 0], gains[pair, 1]
            own = signs[pair] if sweep else 0.0
            lean = -own * lengths[pair]
            for q in range(portfolios):
                first, second = total[q, ranks[pair, 0, q]], total[q, ranks[pair, 1, q]]
                for j in range(figures):
                    lean += one[j] * first[j] - other[j] * second[j]
            if lean != 0:
                signs[pair] = -1.0 if lean > 0 else 1.0
            change = signs[pair] - own
            if change == 0:
                continue
            ones, others, both = 0.0, 0.0, 0.0
            for j in range(figures):
                ones += one[j] * one[j]
                others += other[j] * other[j]
                both += one[j] * other[j]
            lengths[pair] = 0.0
            for q in range(portfolios):
                a, b = ranks[pair, 0, q], ranks[pair, 1, q]
                lengths[pair] += ones * overlap[a, a] + others * overlap[b, b] - 2 * both * overlap[a, b]
                for rank in range(len(overlap)):
                    row, up, down = total[q, rank], change * overlap[a, rank], change * overlap[b, rank]
                    for j in range(figures):
                        row[j] += up * one[j] - down * other[j]
    return signs
