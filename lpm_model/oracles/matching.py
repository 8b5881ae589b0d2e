"""Matched paths: a sample moved, as little as it takes, to the scenario model's own means and covariances.

Most of what a plan learns from a plain sample is that sample's error in the mean, and chance correlation
between its months. Matching removes both, and keeps the shape of the paths: their tails and their clusters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.oracles.protocol import Oracle, draw
from lpm_model.threads import one_blas_thread

MAX_ASSET_MONTHS = 6000
_PILOT_PATHS, _PILOT_VALUES_AT_ONCE = 100_000, 1_000_000
# A gain that varies less than this is constant, and a direction with less variance than this is none.
_NULL_DEVIATION, _NULL_VARIANCE = 1e-10, 1e-9
# A sample whose whitened variances span more than this is too ill-conditioned for its Gram matrix.
_MOST_SPREAD = 1e6
_MOST_ROUNDS = 30
_MOST_HALVINGS, _MOST_POOL_VALUES = 4, 20_000_000
_LEAST_GAIN = 1e-6


class Moments(NamedTuple):
    """Of a path's gains, with the months side by side."""

    mean: Array  # (periods, assets)
    covariance: Array  # (periods × assets, periods × assets)

    @classmethod
    def of(cls, gains: Array) -> "Moments":
        """Of equally likely paths, (paths, periods, assets)."""
        mean = gains.mean(axis=0)
        centred = (gains - mean).reshape(len(gains), -1)
        return cls(mean, centred.T @ centred / len(gains))

    @classmethod
    def of_independent(cls, months: list[tuple[Array, Array]]) -> "Moments":
        """From each month's mean and covariance."""
        from scipy.linalg import block_diag

        means, covariances = zip(*months, strict=True)
        return cls(np.array(means), block_diag(*covariances))

    def scaled(self, factors: Array) -> "Moments":
        """When each asset's gains are multiplied by its factor."""
        each = np.tile(factors, len(self.mean))
        return Moments(self.mean * factors, self.covariance * np.outer(each, each))


class ByMonth(NamedTuple):
    """The moments of independent months. Months with the same covariance share its object."""

    mean: Array  # (periods, assets)
    covariances: Sequence[Array]  # of each month, (assets, assets)

    @classmethod
    def repeating(cls, cycle: Moments, periods: int) -> "ByMonth":
        """Those of the independent months of `cycle`, again and again."""
        months, assets = cycle.mean.shape
        own = list(np.einsum("kikj->kij", cycle.covariance.reshape(months, assets, months, assets)))
        own = [next(first for first in own if np.array_equal(first, each)) for each in own]
        return cls(cycle.mean[np.arange(periods) % months], [own[k % months] for k in range(periods)])


def moments(oracle: Oracle, periods: int) -> Moments:
    """What the model states by a method of this name, or else that of 100,000 paths from a fixed seed."""
    with one_blas_thread():
        if stated := getattr(oracle, "moments", None):
            return Moments(*stated(periods))
        rng = np.random.default_rng(0)
        origin = draw(oracle, 1, periods, rng)[0]
        batches = -(-_PILOT_PATHS * origin.size // _PILOT_VALUES_AT_ONCE)
        count = _PILOT_PATHS // batches
        mean, square = np.zeros(origin.size), np.zeros((origin.size, origin.size))
        for _ in range(batches):
            batch = (draw(oracle, count, periods, rng) - origin).reshape(count, -1)
            mean += batch.sum(axis=0) / (count * batches)
            square += batch.T @ batch / (count * batches)
    return Moments(origin + mean.reshape(origin.shape), square - np.outer(mean, mean))


def check_matchable(periods: int, assets: int) -> None:
    """Refuse a covariance that is too large, before its memory is taken."""
    if periods * assets > MAX_ASSET_MONTHS:
        raise InputError(
            f"{periods} steps × {assets} assets is above the limit of {MAX_ASSET_MONTHS:,} for matched "
            'paths. Use fewer months or assets, raise step_months, or set sampling = "random" under '
            "[scenarios]."
        )


def pool_size(paths: int, periods: int, assets: int) -> int:
    """How many paths those to be matched are thinned from: `paths` times a power of two."""
    fits = (2**k for k in range(_MOST_HALVINGS + 1) if 2**k * paths * periods * assets <= _MOST_POOL_VALUES)
    return paths * max(fits, default=1)


def months_at_once(paths: int, periods: int, assets: int, most_matched: int | None = None) -> int:
    """How many months' covariances so many paths can match together: N paths span N − 1 directions.

    The work grows with the cube of months × assets, which `most_matched` bounds. One month is always allowed.
    """
    return min(periods, (paths - 1) // assets, max(1, most_matched // assets) if most_matched else periods)


def match(
    gains: Array, wanted: Moments | ByMonth, rng: np.random.Generator, most_matched: int | None = None
) -> Array:
    """Positive paths near `gains`, (paths, periods, assets), whose own moments are `wanted`.

    With too few paths for all months at once, or more than `most_matched` months × assets, runs of months are
    matched apart. With too few paths for one month, the means alone are.
    """
    paths, periods, assets = gains.shape
    run = months_at_once(paths, periods, assets, most_matched)
    if run == 0:
        return np.maximum(gains - gains.mean(axis=0) + wanted.mean, _LEAST_GAIN)
    flat, mean = gains.reshape(paths, -1), wanted.mean.ravel()
    matched = np.empty_like(flat)
    with one_blas_thread():
        own = wanted.covariances if isinstance(wanted, ByMonth) else ()
        known = {key: _Whitening.of(each) for key, each in {id(each): each for each in own}.items()}
        for months in np.array_split(np.arange(periods), -(-periods // run)):
            part = slice(months[0] * assets, (months[-1] + 1) * assets)
            if isinstance(wanted, ByMonth):
                blocks = [known[id(own[k])] for k in months]
            else:
                blocks = [_Whitening.of(wanted.covariance[part, part])]
            matched[:, part] = _match(flat[:, part], mean[part], blocks, rng)
    return matched.reshape(gains.shape)


class _Whitening(NamedTuple):
    """Between gains with some covariance, and uncorrelated ones with unit variance."""

    directions: Array  # (gains, rank)
    whiten: Array  # (gains, rank)
    colour: Array  # (rank, gains)

    @classmethod
    def of(cls, covariance: Array) -> "_Whitening":
        deviation = np.sqrt(np.maximum(np.diag(covariance), 0.0))
        scale = np.divide(1.0, deviation, out=np.zeros_like(deviation), where=deviation > _NULL_DEVIATION)
        variances, directions = np.linalg.eigh(covariance * np.outer(scale, scale))
        kept = variances > _NULL_VARIANCE
        roots, directions = np.sqrt(variances[kept]), np.ascontiguousarray(directions[:, kept])
        return cls(directions, scale[:, None] * directions / roots, (directions * roots).T * deviation)


def _times_blocks(rows: Array, blocks: Sequence[Array]) -> Array:
    """`rows` times the matrix that has `blocks` along its diagonal."""
    out, (taken, filled) = np.empty((len(rows), sum(each.shape[1] for each in blocks)), rows.dtype), (0, 0)
    for block in blocks:
        height, width = block.shape
        np.matmul(
            rows[:, taken : taken + height],
            block.astype(rows.dtype, copy=False),
            out=out[:, filled : filled + width],
        )
        taken, filled = taken + height, filled + width
    return out


def _recoloured(white: Array, colour: Sequence[Array]) -> Array:
    """The nearest matrix with orthogonal columns of unit variance, W (WᵀW / N)^(−1/2), times `colour`."""
    variances, directions = np.linalg.eigh(white.T @ white / len(white))
    if len(variances) and variances[-1] < _MOST_SPREAD * variances[0]:
        directions *= variances**-0.25
        return white @ _times_blocks(directions @ directions.T, colour)
    left, _, right = np.linalg.svd(white, full_matrices=False)
    return left @ _times_blocks(np.sqrt(len(white)) * right, colour)


def _match(sample: Array, mean: Array, blocks: Sequence[_Whitening], rng: np.random.Generator) -> Array:
    """Whiten by `blocks`, take the nearest matrix with orthogonal columns, and colour it back."""
    directions, whiten, colour = zip(*blocks, strict=True)
    least = np.maximum(sample.min(axis=0) / 2, _LEAST_GAIN)
    # A rare event that the sample lacks would leave a direction empty. This fills it, and shows in no other.
    trace = _times_blocks(rng.standard_normal(sample.shape).astype(np.float32), directions)
    trace *= 1e-8
    for _ in range(_MOST_ROUNDS):
        white = _times_blocks(sample - mean, whiten)
        white += trace
        white -= white.mean(axis=0)
        sample = _recoloured(white, colour)
        sample += mean
        if (sample.min(axis=0) >= least / 2).all():
            break
        # Widening a wild asset can push a gain toward zero. It is put back, and the rest make up for it.
        sample = np.maximum(sample, least)
    return sample
