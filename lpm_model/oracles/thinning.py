"""Thinning: picking, from a large pool of paths, a few that go wrong in the way that the whole pool does.

The slope of an LPM in the first trade is what each asset gains on the paths that miss. Means and covariances
leave about a third of its variance to chance. So the pool is halved again and again, keeping one path of each
pair such that those gains stay as they were: in the first month and over the horizon, below many levels of
many efficient portfolios. Every path is as likely to be kept as any other.

One choice steers all the later ones, so they are made in whole numbers, which every machine adds alike.
"""

import numpy as np

from lpm_model.arrays import Array, Indices
from lpm_model.oracles.loops import balance, final_gains
from lpm_model.oracles.matching import pool_size as pool_size
from lpm_model.threads import one_blas_thread

_CHANCES = (np.arange(10) + 0.5) * 0.08  # of ending below each level
_FRONTIER_POINTS, _MOST_PORTFOLIOS = 41, 8
_ALIKE = 0.98  # the correlation from which one portfolio stands for another
_PASSES = 4
_STEPS = 16  # to a standard deviation, in whole numbers


def thinned(pool: Array, paths: int, rng: np.random.Generator) -> Indices:
    """Which `paths` to keep of `pool`, (paths times a power of two, periods, assets)."""
    return kept_of(final_gains(np.ascontiguousarray(pool), pool.shape[2], -1), pool[:, 0], paths, rng)


def kept_of(final: Array, first: Array, paths: int, rng: np.random.Generator) -> Indices:
    """The same, from each path's gains over the horizon and in its first month, (pool, assets)."""
    with one_blas_thread():
        portfolios = _efficient_portfolios(final) if len(final) > paths else np.empty(0)
        if not len(portfolios):
            return np.arange(paths)
        ends = np.round(1e7 * final @ portfolios.T).T.copy()
        gains = np.zeros((len(final), -(-(1 + 2 * final.shape[1]) // 4) * 4))  # padded for the vector loops
        gains[:, 0] = 1.0
        for j, each in enumerate((final, first)):
            _whiten(each, gains[:, 1 + j * each.shape[1] : 1 + (j + 1) * each.shape[1]])
    gains *= _STEPS
    np.rint(gains, out=gains)
    # A path that ends above r of a portfolio's levels has the misses of row r, whatever else it does.
    levels = np.sort(ends)[:, np.floor(_CHANCES * (len(final) - 1)).astype(int)]
    ranks = np.ascontiguousarray((ends[:, None] >= levels[:, :, None]).sum(axis=1, dtype=np.uint8).T)
    below = np.arange(len(_CHANCES) + 1)[:, None] <= np.arange(len(_CHANCES))
    misses = np.round(_STEPS * ((below - _CHANCES) / np.sqrt(_CHANCES * (1 - _CHANCES))))
    kept = _in_order(ends[len(portfolios) // 2])
    while len(kept) > paths:
        pairs = kept.reshape(-1, 2)
        signs = rng.choice([-1.0, 1.0], len(pairs))
        order = rng.permutation(len(pairs))
        own = pairs.take(order, axis=0)
        signs[order] = balance(
            misses @ misses.T, ranks.take(own, axis=0), gains.take(own, axis=0), signs[order], _PASSES
        )
        kept = np.where(signs > 0, pairs[:, 0], pairs[:, 1])
    return rng.permutation(kept)


def _in_order(whole: Array) -> Indices:
    """A stable `argsort` of whole numbers. With its place in each key, a plain sort does that far faster."""
    if np.abs(whole).max() * len(whole) > 2.0**62:
        return np.argsort(whole, kind="stable")
    return np.sort(whole.astype(np.int64) * len(whole) + np.arange(len(whole))) % len(whole)


def _whiten(gains: Array, out: Array) -> None:
    centred = gains - np.ones(len(gains)) @ gains / len(gains)
    covariance = centred.T @ centred / len(gains)
    deviation = np.sqrt(covariance.diagonal())
    scale = 1 / np.where(deviation > 1e-10, deviation, np.inf)
    variances, directions = np.linalg.eigh(covariance * np.outer(scale, scale))
    root = (directions / np.sqrt(np.where(variances > 1e-6, variances, np.inf))) @ directions.T
    np.matmul(centred, scale[:, None] * root, out=out)


def _efficient_portfolios(final: Array) -> Array:
    """Long-only weights of least variance for their mean, no two alike: (portfolios, assets)."""
    from scipy.optimize import nnls

    mean, assets = np.ones(len(final)) @ final / len(final), final.shape[1]
    covariance = (centred := final - mean).T @ centred / (len(final) - 1)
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
