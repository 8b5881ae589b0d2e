"""The one-period draws of each stage, pooled across stages where the paths show no difference.

Pooling T stages cuts the noise in every mean by √T, but is right only if they share one distribution.
So a stage keeps the outcomes that belong to it, such as stress months and the nodes of a tree, and the
rest are pooled among stages that rank tests cannot tell apart.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, stdtrit

from lpm_model.arrays import Array, Indices

# With fewer paths, finding no difference between stages is no evidence that there is none.
MIN_PATHS_TO_POOL = 50
_FALSE_ALARM = 1e-3


@dataclass(frozen=True, eq=False)
class Draws:
    """One period's distribution."""

    returns: Array  # g − 1, each outcome once, (assets, outcomes)
    chances: Array  # (outcomes,)

    def moments(self, weights: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of the return of each row of `weights`."""
        mean, covariance = self._moments
        return weights @ mean, np.sqrt(np.maximum((weights @ covariance * weights).sum(axis=-1), 0.0))

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        mean = self.returns @ self.chances
        centred = self.returns - mean[:, None]
        return mean, (centred * self.chances) @ centred.T


def stage_draws(gains: Array, most_pooled: int | None = None) -> list[Draws]:
    """The distribution of g(k + 1) for each stage k. Stages with the same one share its object.

    `most_pooled` is how many stages may share one, which bounds the work of each.
    """
    paths, periods, assets = gains.shape
    if most_pooled is not None and periods > most_pooled:
        runs = np.array_split(gains, -(-periods // most_pooled), axis=1)
        return [draws for run in runs for draws in stage_draws(run)]
    rows = np.ascontiguousarray(gains).reshape(-1, assets)
    first, labels = _distinct(rows)
    outcomes = rows[first]
    labels = labels.reshape(paths, periods).T
    counts = np.array([np.bincount(each, minlength=len(first)) for each in labels])
    chances = counts / paths
    if paths >= MIN_PATHS_TO_POOL and periods > 1:
        shared = ~_tied_to_stages(counts)
        free = counts[:, shared]
        sizes = free.sum(axis=1)
        stages = np.flatnonzero(sizes >= MIN_PATHS_TO_POOL / 2)
        scores = _rank_scores(outcomes, counts.sum(axis=0) * shared)
        for group in _alike(stages, scores[labels], shared[labels]) if len(stages) else []:
            pooled = free[group].sum(axis=0) / sizes[group].sum()
            chances[np.ix_(group, shared)] = np.outer(sizes[group] / paths, pooled)
    distinct = {row.tobytes(): row for row in chances}
    draws = {
        key: Draws(np.ascontiguousarray(outcomes[row > 0].T) - 1, row[row > 0])
        for key, row in distinct.items()
    }
    return [draws[row.tobytes()] for row in chances]


def _distinct(rows: Array) -> tuple[Indices, Indices]:
    """The place of each distinct row, and which of those each row is."""
    if np.diff(np.sort(rows[:, rows[:50].std(axis=0).argmax()])).all():  # matched paths never repeat
        return np.arange(len(rows)), np.arange(len(rows))
    as_bytes = rows.view(f"V{8 * rows.shape[1]}").ravel()
    return np.unique(as_bytes, return_index=True, return_inverse=True)[1:]


def _tied_to_stages(counts: Indices) -> NDArray[np.bool_]:
    """Which outcomes repeat in one stage and no other, or are spread too unevenly for chance (a G-test)."""
    periods, totals = len(counts), counts.sum(axis=0)
    if totals.max() <= 1:
        return totals > 1
    unevenness = 2 * (counts * np.log(np.maximum(counts, 1) * periods / totals)).sum(axis=0)
    exclusive = counts.max(axis=0) == totals
    return (totals > 1) & (exclusive | (unevenness > chdtri(periods - 1, _FALSE_ALARM / 10)))


def _rank_scores(outcomes: Array, counts: Indices) -> Array:
    """Scores whose means show a shift in each asset's level or spread, or in how assets move together."""
    shares = counts / max(1, counts.sum())
    ranks = np.empty(outcomes.shape[::-1])
    for own, column in zip(ranks, np.ascontiguousarray(outcomes.T), strict=True):
        order = column.argsort()
        position = np.append(0, np.diff(column[order]) > 0).cumsum()
        mass = np.bincount(position, shares[order])
        own[order] = (mass.cumsum() - mass / 2 - 0.5)[position]
    return np.vstack([ranks, ranks**2, np.abs(ranks.mean(axis=0))]).T.copy()


def _alike(stages: Indices, scores: Array, counted: NDArray[np.bool_]) -> list[Indices]:
    """`stages` in groups, split at the sharpest difference for as long as one is significant.

    `scores` is (periods, paths, scores), and `counted` (periods, paths) says which draws may be pooled.
    The splits tried are one stage, the early stages, and every third stage (five-week months) against
    the rest. Each is a t-test over whole paths, which are independent even where their months are not.
    """
    if len(stages) < 2:
        return [stages]
    own, present = scores[stages], counted[stages, :, None]
    centred = (own - present.ravel() @ own.reshape(present.size, -1) / present.sum()) * present
    parts = np.vstack([stages == stages[:, None], stages <= stages[:, None], stages % 3 == 2])
    parts = parts[parts.any(axis=1) & ~parts.all(axis=1)]
    _, paths, tests = own.shape
    # Each contrast is linear in the stages, so its mean and variance follow from theirs.
    contrasts, means = (
        parts - (parts @ present.sum(axis=(1, 2)) / present.sum())[:, None],
        centred.mean(axis=1),
    )
    by_test = np.ascontiguousarray(centred.transpose(2, 0, 1))
    products = by_test @ by_test.transpose(0, 2, 1) - paths * means.T[:, :, None] * means.T[:, None]
    variances = np.maximum(((contrasts @ products) * contrasts).sum(axis=2).T / (paths - 1), 0.0)
    sharpness = (np.abs(contrasts @ means) / (np.sqrt(variances) + 1e-9)).max(axis=1)
    if sharpness.max() * np.sqrt(paths) < -stdtrit(paths - 1, _FALSE_ALARM / (2 * len(parts) * tests)):
        return [stages]
    part = parts[sharpness.argmax()]
    return _alike(stages[part], scores, counted) + _alike(stages[~part], scores, counted)
