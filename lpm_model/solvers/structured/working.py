"""The working set: the limit rows that are nearly active, for policies with few coefficients.

Open loop has a row for each limit, stage and path, and all but a few hundred are slack. So the solver works
with a few of them, written out. After every step all are checked, and each limit's worst path joins the set.
A bound on the smaller problem is a bound on the whole one, and a plan that passes the check is feasible.

A row is stored as pieces, one for each asset that it touches.
"""

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array, Indices
from lpm_model.solvers.features import Features
from lpm_model.solvers.structured import kernels
from lpm_model.solvers.structured.kernels import kernel

_CHUNK = 248  # paths that are checked at a time, so that their holdings stay in the cache


class WorkingSet:
    """`gains` is (periods, assets, paths). `offsets` are the rows' values at θ = 0, (limit rows, paths)."""

    def __init__(self, gains: Array, features: Features, rows: kernels.Rows, offsets: Array) -> None:
        self._gains, self._features, self._rows, self._offsets = gains, features, rows, offsets
        assets = gains.shape[1]
        cone = np.zeros((len(offsets), assets + 1))
        cone[np.repeat(np.arange(len(cone)), np.diff(rows.starts)), rows.columns] = rows.values
        self._cone = cone[:, :-1] + cone[:, -1:]
        self._stage = np.repeat(np.arange(len(gains)), np.diff(rows.stage_rows))
        self._chunks = [_in_chunks(each) for each in (features.values, gains, offsets)]
        self._member: NDArray[np.bool_] = np.zeros(offsets.shape, dtype=bool)
        self.limit = np.empty(0, dtype=np.int64)  # of each row in the set
        self.path = np.empty(0, dtype=np.int64)
        self._starts = np.zeros(1, dtype=np.int64)  # of each row's pieces
        self._assets, self._pieces = np.empty(0, dtype=np.int64), np.empty((0, len(features.values)))

    def worst(self, theta: Array) -> tuple[Indices, Indices, Array]:
        """The limit, the path and the value of each limit's lowest row, unless that is in the set."""
        path, value = kernels.lowest_rows(theta, self._features.first, self._rows, *self._chunks)
        path = np.minimum(path, self._member.shape[1] - 1)
        limit = np.flatnonzero(~self._member[np.arange(len(path)), path])
        return limit, path[limit], value[limit]

    def extremes(self) -> tuple[Indices, Indices]:
        """Limits and paths that keep a stage's reactions bounded: those of each feature's least and most."""
        features, found = self._features, []
        for k in range(1, len(self._gains)):
            values = features.values[features.stage(k)][1:]
            paths = {*values.argmin(axis=1).tolist(), *values.argmax(axis=1).tolist()}
            found += [(limit, path) for limit in range(*self._rows.stage_rows[k : k + 2]) for path in paths]
        limit, path = np.array(found, dtype=np.int64).reshape(-1, 2).T
        return limit[(new := ~self._member[limit, path])], path[new]

    def add(self, limit: Indices, path: Indices) -> Array:
        """Returns the new rows' offsets."""
        self._member[limit, path] = True
        cone, features, used = self._cone[limit], self._features, int(self._starts[-1])
        row, asset = np.nonzero(cone)
        if used + len(row) > len(self._pieces):
            self._pieces = np.resize(self._pieces, (2 * (used + len(row)), len(features.values)))
        _write(
            self._stage[limit[row]], np.ascontiguousarray(asset), path[row], cone[row, asset],
            self._gains, features.values, features.first, self._pieces[used:],
        )  # fmt: skip
        self._starts = np.concatenate([self._starts, used + np.count_nonzero(cone, axis=1).cumsum()])
        self._assets, self.limit = np.concatenate([self._assets, asset]), np.concatenate([self.limit, limit])
        self.path = np.concatenate([self.path, path])
        return self._offsets[limit, path]

    def apply(self, theta: Array, out: Array) -> None:
        _apply(self._starts, self._assets, self._pieces, theta, out)

    def adjoint(self, prices: Array, theta: Array) -> None:
        """Add to `theta`."""
        _adjoint(self._starts, self._assets, self._pieces, prices, theta)

    def blocks(self, weights: Array, out: Array) -> None:
        """The curvature of the rows that touch one asset, (assets, features, features)."""
        _blocks(self._starts, self._assets, self._pieces, weights, out)

    def load(self, weights: Array) -> Array:
        """How stiffly the rows hold each asset's first trade."""
        each = np.repeat(weights, np.diff(self._starts)) * self._pieces[: len(self._assets), 0] ** 2
        return np.bincount(self._assets, each, self._cone.shape[1]).astype(float)

    def coupled(self, weights: Array, pivot: int) -> Array:
        """The other rows × √weight, with the pivot asset eliminated: (rows, features × other assets)."""
        chosen = np.flatnonzero(np.diff(self._starts) > 1)
        out = np.zeros((len(chosen), self._pieces.shape[1], self._cone.shape[1] - 1))
        _coupled(self._starts, self._assets, self._pieces, weights, chosen, pivot, out)
        return out.reshape(len(chosen), out.shape[1] * out.shape[2])


def _in_chunks(values: Array) -> Array:
    """(..., paths) as (chunks, ..., paths in each). The last path fills the last chunk."""
    paths = values.shape[-1]
    count = -(-paths // _CHUNK)
    size = -(-paths // (8 * count)) * 8
    out = np.empty((count, *values.shape[:-1], size))
    out[-1] = values[..., -1:]
    for chunk, begin in zip(out, range(0, paths, size), strict=True):
        chunk[..., : paths - begin] = values[..., begin : begin + size]
    return out


@kernel
def _write(
    stage: Indices, asset: Indices, path: Indices, factor: Array,
    gains: Array, features: Array, first: Indices, out: Array,
) -> None:  # fmt: skip
    """What each of an asset's coefficients adds to its holding at a stage, on a path, times `factor`."""
    for p in range(len(stage)):
        out[p].fill(0.0)
        grown = factor[p]
        for k in range(stage[p], -1, -1):
            for a in range(first[k], first[k + 1]):
                out[p, a] = grown * features[a, path[p]]
            if k:
                grown *= gains[k - 1, asset[p], path[p]]


@kernel
def _apply(starts: Indices, assets: Indices, pieces: Array, theta: Array, out: Array) -> None:
    for r in range(len(out)):
        inner = 0.0
        for p in range(starts[r], starts[r + 1]):
            piece, own = pieces[p], theta[assets[p]]
            for a in range(len(own)):
                inner += piece[a] * own[a]
        out[r] = inner


@kernel
def _adjoint(starts: Indices, assets: Indices, pieces: Array, prices: Array, theta: Array) -> None:
    for r in range(len(prices)):
        price = prices[r]
        for p in range(starts[r], starts[r + 1]):
            piece, own = pieces[p], theta[assets[p]]
            for a in range(len(own)):
                own[a] += price * piece[a]


@kernel
def _blocks(starts: Indices, assets: Indices, pieces: Array, weights: Array, out: Array) -> None:
    out.fill(0.0)
    for r in range(len(weights)):
        if starts[r + 1] - starts[r] == 1:
            piece, block = pieces[starts[r]], out[assets[starts[r]]]
            for a in range(len(piece)):
                scaled = weights[r] * piece[a]
                if scaled != 0.0:
                    for b in range(a + 1):
                        block[a, b] += scaled * piece[b]


@kernel
def _coupled(
    starts: Indices, assets: Indices, pieces: Array, weights: Array, chosen: Indices, pivot: int, out: Array
) -> None:
    for n, r in enumerate(chosen):
        root = np.sqrt(weights[r])
        for p in range(starts[r], starts[r + 1]):
            j = assets[p]
            for a in range(out.shape[1]):
                if j == pivot:
                    for other in range(out.shape[2]):
                        out[n, a, other] -= root * pieces[p, a]
                else:
                    out[n, a, j - (j > pivot)] += root * pieces[p, a]
