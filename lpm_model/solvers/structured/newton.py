"""The Newton system in θ, once the slack variables are gone:

    H dθ − Gᵀ y = r,    G dθ + y / D = h,    Σ_assets dθ = 0.

H is the curvature of the limits and costs. G holds the coupling rows: one shortfall row for each path,
the turnover cap, and any penalty on tracking error. Counted in units of each asset, holdings are a cumulative
sum of trades, so block (t, s) of H is B_t diag(S_t) B_sᵀ for t ≥ s, with B = features / P and S the suffix
sum of barrier weights.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array, Indices
from lpm_model.errors import NumericalError
from lpm_model.solvers.sizing import schur_is_cheaper
from lpm_model.solvers.structured import blas, coupling, kernels, tiles
from lpm_model.solvers.structured.working import WorkingSet

# Up to this size of the Schur complement, its parts stay in the cache. Beyond it BLAS is at its full rate.
_MOST_TILED = 800
_ROWS_AT_ONCE = 1000
# From so many unknowns on, the light coupling rows are summed in single precision, which is twice as fast.
# Their weights may add up to this multiple of the least curvature, of which rounding is then 1%.
_FEWEST_FOR_SINGLE, _MOST_IN_SINGLE = 250, 1e5
_INDEFINITE = "its Newton system lost definiteness"


@dataclass(frozen=True)
class Layout:
    """What stays fixed over the iterations."""

    features: Array  # (features, paths)
    first: Indices  # (periods + 1,)
    compounded: Array  # P, each asset's gain up to stage k, (assets, periods, paths)
    rows: kernels.Rows
    separate: bool  # long only: row (k, j) touches asset j alone, so H is block diagonal
    working: WorkingSet | None = None  # in place of all the limit rows


@dataclass(frozen=True)
class Curvature:
    """What changes with each iteration."""

    limit_weights: Array  # (rows, paths), or one for each row of the working set
    trade_weights: Array | None  # on each trade, from the costs, (periods, assets, paths)
    diagonal: Array  # (assets, features)
    loadings: Array  # coupling row i is loadings[k, j, i] × features[a, i] in θ[j, a]
    features: Array  # (features, coupling rows)
    softness: Array  # 1 / D, (coupling rows,)
    shift: Array | None = None  # added to the loadings of every row, (periods, assets)

    @property
    def shifted(self) -> Array:
        return self.loadings if self.shift is None else self.loadings + self.shift[:, :, None]


def make_system(layout: Layout) -> "TiledSystem | SchurSystem | DenseSystem":
    """The cheapest of the factorisations."""
    (assets, _, paths), size = layout.compounded.shape, len(layout.features)
    if not (layout.separate and schur_is_cheaper(paths, assets, size, _uses_single(layout))):
        return DenseSystem(layout)
    return TiledSystem(layout) if paths + size <= _MOST_TILED else SchurSystem(layout)


def _uses_single(layout: Layout) -> bool:
    return bool(layout.working) and (len(layout.compounded) - 1) * len(layout.features) >= _FEWEST_FOR_SINGLE


def _factor(matrix: Array, spare: Array) -> None:
    """Cholesky factor of `matrix` into `spare`, with the least shift of the diagonal that lets it through."""
    for shift in tiles.SHIFTS:
        np.copyto(spare, matrix)
        spare.reshape(-1)[:: len(matrix) + 1] *= 1 + shift
        if blas.cholesky(spare):
            return
    raise NumericalError(_INDEFINITE)


class _AssetBlocks:
    """The part of H that does not couple assets: one (features, features) block each, lower triangles."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        assets, _, paths = layout.compounded.shape
        size = len(layout.features)
        self.blocks = np.zeros((assets, size, size))
        if layout.working is None:
            stage_of = np.repeat(np.arange(len(layout.first) - 1), np.diff(layout.first))
            self.basis = np.ascontiguousarray(layout.features / layout.compounded[:, stage_of])
            if layout.separate:
                self._across = tiles.aligned_zeros(assets, paths, tiles.padded(size))
                self._across[:, :, :size] = self.basis.transpose(0, 2, 1)

    def update(self, curvature: Curvature) -> Array:
        layout, blocks = self.layout, self.blocks
        assets, periods, paths = layout.compounded.shape
        if layout.working:
            layout.working.blocks(curvature.limit_weights, blocks)
        elif layout.separate:
            weights = curvature.limit_weights.reshape(periods, assets, paths)
            tiles.asset_blocks(weights, layout.compounded, self.basis, self._across, layout.first, blocks)
        else:
            blocks.fill(0.0)
        if curvature.trade_weights is not None:
            kernels.add_trade_curvature(curvature.trade_weights, layout.features, layout.first, blocks)
        blocks.reshape(assets, -1)[:, :: blocks.shape[1] + 1] += curvature.diagonal
        return blocks


class SchurSystem:
    """Factor each asset's block, then the Schur complement of the coupling and self-financing rows."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._blocks = layout, _AssetBlocks(layout)
        self._inverses = np.zeros_like(self._blocks.blocks)
        self._lower = np.tri(len(layout.features))
        self._rows: Array = np.empty(0)

    def factor(self, curvature: Curvature) -> None:
        blocks = self._blocks.update(curvature)
        assets, size, _ = blocks.shape
        count = len(curvature.softness)
        if self._rows.shape != (assets, size, count):
            self._rows = np.empty((assets, size, count))
            self._schur, self._factor = np.zeros((2, count + size, count + size))
        self._pivot = int(np.argmin(blocks[:, 0, 0]))
        # Trades sum to zero, so what a row loads on all assets alike is idle. It would swamp the rest.
        loadings = curvature.shifted
        centred = loadings - loadings[:, self._pivot, None]
        kernels.outer_rows(centred, curvature.features, self._layout.first, self._rows)
        schur = self._schur
        schur[count:] = 0.0
        for block, inverse, rows in zip(blocks, self._inverses, self._rows, strict=True):
            _factor(block, inverse)
            blas.invert_triangle(inverse)
            inverse *= self._lower
            blas.multiply_triangle(inverse, rows)
        inverses, rows = self._inverses.reshape(-1, size), self._rows.reshape(-1, count)
        blas.gram(rows, schur[:count, :count], of_rows=False, keep=0.0)
        blas.gram(inverses, schur[count:, count:], of_rows=False, keep=0.0)
        np.matmul(inverses.T, rows, out=schur[count:, :count])
        schur.reshape(-1)[: count * (len(schur) + 1) : len(schur) + 1] += curvature.softness
        _factor(schur, self._factor)

    def solve(self, gradient: Array, side: Array) -> tuple[Array, Array]:
        assets, size, count = self._rows.shape
        inverses, rows = self._inverses.reshape(-1, size), self._rows.reshape(-1, count)
        half = (self._inverses @ (gradient - gradient[self._pivot])[:, :, None]).reshape(-1)
        prices = np.concatenate([side - half @ rows, -(half @ inverses)])
        blas.solve_factored(self._factor, prices)
        half += rows @ prices[:count] + inverses @ prices[count:]
        step = (half.reshape(assets, 1, size) @ self._inverses).reshape(assets, size)
        step[self._pivot] -= step.sum(axis=0)
        return step, prices[:count]


class TiledSystem:
    """`SchurSystem` for sizes that fit the cache, in two compiled calls."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._blocks = layout, _AssetBlocks(layout)
        self._halves: Array = np.empty(0)

    def factor(self, curvature: Curvature) -> None:
        blocks = self._blocks.update(curvature)
        if not len(self._halves):
            side = tiles.padded(blocks.shape[1])
            total = tiles.padded(len(curvature.softness)) + side
            self._halves = tiles.aligned_zeros(len(blocks), side, side + total)
            self._schur, self._factor = tiles.aligned_zeros(2, total, total)
        self._pivot = int(np.argmin(blocks[:, 0, 0]))
        if not tiles.factor_schur(
            blocks, curvature.shifted, curvature.features, self._layout.first, curvature.softness,
            self._pivot, self._halves, self._schur, self._factor,
        ):  # fmt: skip
            raise NumericalError(_INDEFINITE)

    def solve(self, gradient: Array, side: Array) -> tuple[Array, Array]:
        step = np.empty_like(gradient)
        return step, tiles.solve_schur(self._halves, self._factor, self._pivot, gradient, side, step)


class DenseSystem:
    """Eliminate one asset by self-financing, and factor all that is left as one matrix.

    The unknowns are ordered by feature, then asset. The pivot is the asset that the barrier holds least,
    since its block is added to all the others.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._blocks = layout, _AssetBlocks(layout)
        assets, _, paths = layout.compounded.shape
        size = len(layout.features)
        unknowns = (assets - 1) * size
        self._matrix, self._factor = np.zeros((2, unknowns, unknowns))
        self._rows = np.empty((size, assets - 1, min(paths + 1, _ROWS_AT_ONCE) + 8))
        self._single = np.zeros((unknowns, unknowns), dtype=np.float32) if _uses_single(layout) else None
        if not (layout.separate or layout.working):
            height = int(np.diff(layout.first).max()) * (assets - 1)
            self._suffix = np.empty((assets, assets, paths))
            self._weighted, self._products = np.empty((height, paths)), np.empty((assets, height, size))

    def factor(self, curvature: Curvature) -> None:
        blocks = self._blocks.update(curvature)
        assets = len(blocks)
        if self._layout.separate:
            self._pivot = int(np.argmin(blocks[:, 0, 0]))
            self._matrix.fill(0.0)
        elif working := self._layout.working:
            self._pivot = int(np.argmin(working.load(curvature.limit_weights) + blocks[:, 0, 0]))
            blas.gram(
                working.coupled(curvature.limit_weights, self._pivot), self._matrix, of_rows=False, keep=0.0
            )
        else:
            self._couple(curvature.limit_weights, blocks)
        kernels.place_blocks(blocks, self._pivot, self._matrix)
        self._others = np.flatnonzero(np.arange(assets) != self._pivot)
        self._stiffness = 1 / curvature.softness
        shift = np.zeros(curvature.loadings.shape[:2]) if curvature.shift is None else curvature.shift
        self._coupling = curvature.loadings, shift, curvature.features, self._layout.first, self._pivot
        heavy, parts = self._stiffness, self._coupling
        if self._single is not None and (light := self._light_rows(curvature, blocks)).mean() > 0.6:
            self._single.fill(0.0)
            self._add_rows(parts, self._stiffness * light, self._single)
            self._matrix += self._single
            loadings, features = (each.compress(~light, axis=-1) for each in (parts[0], parts[2]))
            heavy, parts = heavy[~light], (loadings, shift, features, *parts[3:])
        self._add_rows(parts, heavy, self._matrix)
        _factor(self._matrix, self._factor)

    def _light_rows(self, curvature: Curvature, blocks: Array) -> NDArray[np.bool_]:
        """Most paths end far from the target, and have little weight. Refinement makes up for rounding."""
        square = np.square(curvature.loadings[0]).mean(axis=1).max()
        most = _MOST_IN_SINGLE * np.einsum("jaa->ja", blocks).min() / square
        weights = np.sort(self._stiffness)
        light: NDArray[np.bool_] = (
            self._stiffness < np.append(weights, np.inf)[(weights.cumsum() <= most).sum()]
        )
        return light

    def _add_rows(self, parts: tuple[Array, Array, Array, Indices, int], weights: Array, out: Any) -> None:
        """Add the curvature of coupling rows to `out`, in its precision. `parts` are `coupling`'s."""
        if self._rows.shape[2] < (count := min(len(weights), _ROWS_AT_ONCE)):
            self._rows = np.empty((*self._rows.shape[:2], count + 8))
        roots, space = np.sqrt(weights), self._rows.view(out.dtype)
        at_once = _ROWS_AT_ONCE * self._rows.itemsize // out.itemsize
        for begin in range(0, len(roots), at_once):
            scales = roots[begin : begin + at_once]
            coupling.write_rows(*parts, scales, begin, space)
            blas.gram(space.reshape(len(out), -1)[:, : len(scales)], out, of_rows=True, keep=1.0)

    def _couple(self, weights: Array, blocks: Array) -> None:
        """Set the matrix to the curvature of limits that tie assets together within a path and stage."""
        layout, basis = self._layout, self._blocks.basis
        others = len(basis) - 1
        rows = layout.rows
        load = np.repeat(weights.sum(axis=1), np.diff(rows.starts)) * rows.values**2
        self._pivot = int(np.argmin(np.bincount(rows.columns, load)[: others + 1] + blocks[:, 0, 0]))
        self._suffix.fill(0.0)
        for k, (begin, end) in reversed(list(enumerate(pairwise(layout.first.tolist())))):
            kernels.add_stage_curvature(weights, rows, k, layout.compounded, self._suffix)
            height = (end - begin) * others
            for j, suffix in enumerate(self._suffix):
                kernels.weigh_coupled(suffix, basis, begin, end, self._pivot, self._weighted)
                np.matmul(self._weighted[:height], basis[j, :end].T, out=self._products[j, :height, :end])
            kernels.place_coupled(self._products, height, end, self._pivot, self._matrix[begin * others :])

    def solve(self, gradient: Array, side: Array) -> tuple[Array, Array]:
        step = gradient - gradient[self._pivot]
        coupling.add_gradient(*self._coupling, self._stiffness * side, step)
        reduced = step[self._others].T.flatten()
        blas.solve_factored(self._factor, reduced)
        step[self._others] = reduced.reshape(gradient.shape[1], -1).T
        step[self._pivot] = -step[self._others].sum(axis=0)
        return step, self._stiffness * (side - coupling.values(*self._coupling, step))
