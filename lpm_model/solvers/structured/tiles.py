"""Products and factorisations of matrices that are too small for BLAS to run at speed.

BLAS copies its arguments into panels, and its triangular routines only reach their rate at sizes of several
hundred. Here one tile of the result stays in the processor's registers while its whole sum is formed, on
matrices that lie in the cache as they are. Every side is padded to a multiple of `PAD`.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from lpm_model.arrays import Array, Indices
from lpm_model.solvers.structured.kernels import kernel

PAD = 16
# A tile is as tall as a vector, and two vectors wide. LLVM splits vectors that the processor lacks.
_TALL = 8 if binding.get_host_cpu_features().get("avx512f") else 4
_WIDE = 2 * _TALL
_CHUNK = 200  # paths at a time, so that both factors stay in the cache
# Relative shifts of the diagonal, tried in turn until a factorisation succeeds.
SHIFTS = (1e-15, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5)


def padded(size: int) -> int:
    return -(-size // PAD) * PAD


def aligned_zeros(*shape: int) -> Array:
    """Rows start on a cache line, and are one line longer, so that a column spreads over the cache's sets."""
    shape = (*shape[:-1], shape[-1] + 8)
    buffer = np.zeros(int(np.prod(shape)) + 8)
    return buffer[(-buffer.ctypes.data // 8) % 8 :][: len(buffer) - 8].reshape(shape)


@intrinsic
def _add_tile(_: Any, out: Any, left: Any, right: Any, depth: Any, sign: Any) -> Any:
    """out[i, j] += sign × Σ_k left[k, i] × right[k, j], over the top left tile and the first `depth` rows.

    The rows of `out` and `right` must be contiguous.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = ir.VectorType(ir.DoubleType(), _TALL), ir.IntType(64)
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{_TALL}f64"
        )
        arrays = [context.make_array(signature.args[n])(context, builder, arguments[n]) for n in range(3)]

        def address(which: int, row: Any, column: int, kind: Any) -> Any:
            down, across = cgutils.unpack_tuple(builder, arrays[which].strides)
            offset = builder.add(
                builder.mul(row, down), builder.mul(index(column), across if which == 1 else index(8))
            )
            return cgutils.pointer_add(builder, arrays[which].data, offset, kind.as_pointer())

        def spread(value: Any) -> Any:
            first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _TALL)(None))

        places = [(i, j) for i in range(_TALL) for j in (0, _TALL)]
        sums = {place: cgutils.alloca_once_value(builder, vector(None)) for place in places}
        with cgutils.for_range(builder, arguments[3]) as loop:
            rights = {j: builder.load(address(2, loop.index, j, vector), align=8) for j in (0, _TALL)}
            for i in range(_TALL):
                factor = spread(builder.load(address(1, loop.index, i, ir.DoubleType())))
                for j, values in rights.items():
                    builder.store(builder.call(fused, [factor, values, builder.load(sums[i, j])]), sums[i, j])
        for i, j in places:
            target = address(0, index(i), j, vector)
            terms = [spread(arguments[4]), builder.load(sums[i, j]), builder.load(target, align=8)]
            builder.store(builder.call(fused, terms), target, align=8)
        return context.get_dummy_value()

    return types.void(out, left, right, types.int64, types.float64), generate


@kernel
def asset_blocks(
    weights: Array, compounded: Array, basis: Array, across: Array, first: Indices, out: Array
) -> None:
    """The lower triangle of each asset's B diag(S) Bᵀ, where S is the suffix sum of weight × P².

    `basis` is B, (assets, features, paths), and `across` its padded transpose.
    """
    assets, periods, paths = compounded.shape
    size, side = basis.shape[1], across.shape[2] // PAD * PAD
    weighted, block, suffix = np.zeros((side, _CHUNK)), np.empty((side, side + 8)), np.empty(_CHUNK)
    for j in range(assets):
        block.fill(0.0)
        for begin in range(0, paths, _CHUNK):
            count = min(_CHUNK, paths - begin)
            suffix.fill(0.0)
            for k in range(periods - 1, -1, -1):
                weight, gain = weights[k, j, begin:], compounded[j, k, begin:]
                for i in range(count):
                    suffix[i] += weight[i] * gain[i] * gain[i]
                for a in range(first[k], first[k + 1]):
                    feature = basis[j, a, begin:]
                    for i in range(count):
                        weighted[a, i] = suffix[i] * feature[i]
            for column in range(0, size, _WIDE):
                right = across[j, begin:, column:]
                for row in range(column, size, _TALL):
                    _add_tile(block[row:, column:], weighted[row:].T, right, count, 1.0)
        for a in range(size):
            for b in range(a + 1):
                out[j, a, b] = block[a, b]


@kernel
def _eliminate(matrix: Array, size: int, units: int) -> bool:
    """[H | X | I] ← [R | R⁻ᵀX | R⁻ᵀ], where H = RᵀR is given by its upper triangle. False if there is no R.

    H has `size` rows that are not padding. I starts at column `units`, if the matrix is that wide.
    """
    width = matrix.shape[1] // PAD * PAD
    for top in range(0, size, _TALL):
        begin, end = top // _WIDE * _WIDE, min(width, units + (top // _WIDE + 1) * _WIDE)
        for column in range(begin, end, _WIDE):
            zeros = max(0, column - units)
            _add_tile(matrix[top:, column:], matrix[zeros:, top:], matrix[zeros:, column:], top - zeros, -1.0)
        for row in range(top, min(size, top + _TALL)):
            own, diagonal = matrix[row, begin:end], matrix[row, row]
            for above in range(top, row):
                other, factor = matrix[above, begin:end], matrix[above, row]
                diagonal -= factor * factor
                for i in range(len(own)):
                    own[i] -= factor * other[i]
            if not diagonal > 0.0:
                return False
            root = np.sqrt(diagonal)
            for i in range(len(own)):
                own[i] *= 1.0 / root
            matrix[row, row] = root
            for i in range(row - begin):
                own[i] = 0.0
    return True


@kernel
def factor_schur(
    blocks: Array, loadings: Array, features: Array, first: Indices, softness: Array, pivot: int,
    halves: Array, schur: Array, factor: Array,
) -> bool:  # fmt: skip
    """Fill each asset's `halves` with [R | R⁻ᵀGᵀ | R⁻ᵀ], and factor the Schur complement that they make."""
    (assets, size, _), count = blocks.shape, len(softness)
    side, total = halves.shape[1], len(schur)
    units = total - side
    schur.fill(0.0)
    for j in range(assets):
        own, factored = halves[j], False
        for shift in SHIFTS:
            for k in range(len(loadings)):
                for a in range(first[k], first[k + 1]):
                    rows, ones = own[a, side:], own[a, side + units :]
                    for b in range(a, size):
                        own[a, b] = blocks[j, b, a]
                    own[a, a] *= 1 + shift
                    for i in range(count):
                        rows[i] = (loadings[k, j, i] - loadings[k, pivot, i]) * features[a, i]
                    for b in range(side):
                        ones[b] = b == a
            factored = _eliminate(own, size, side + units)
            if factored:
                break
            own.fill(0.0)
        if not factored:
            return False
        idle = units * (j == pivot)  # the pivot's part of G is zero
        for column in range(idle, total, _WIDE):
            zeros = min(size, max(0, column - units))
            right = own[zeros:, side + column :]
            for row in range(idle, column + _WIDE, _TALL):
                _add_tile(schur[row:, column:], own[zeros:, side + row :], right, size - zeros, 1.0)
    for i in range(units):
        schur[i, i] += softness[i] if i < count else 1.0
    for shift in SHIFTS:
        for row in range(total):
            for i in range(total):
                factor[row, i] = schur[row, i]
            factor[row, row] *= 1 + shift
        if _eliminate(factor, units + size, total):
            return True
    return False


@kernel
def solve_schur(
    halves: Array, factor: Array, pivot: int, gradient: Array, given: Array, step: Array
) -> Array:
    """Fill `step` with dθ, and return the prices of the coupling rows, whose right-hand side is `given`."""
    (assets, size), side = gradient.shape, halves.shape[1]
    units = len(factor) - side
    half, prices = np.empty((assets, size)), np.zeros(units + size)
    for i in range(len(given)):
        prices[i] = given[i]
    for j in range(assets):
        for a in range(size):
            step[j, a] = gradient[j, a] - gradient[pivot, a]
        for a in range(size):
            row, inverse, inner = halves[j, a, side:], halves[j, a, side + units :], 0.0
            for b in range(a + 1):
                inner += inverse[b] * step[j, b]
            half[j, a] = inner
            for i in range(units + a + 1):
                prices[i] -= inner * row[i]
    for a in range(len(prices)):
        prices[a] /= factor[a, a]
        later, row, value = prices[a + 1 :], factor[a, a + 1 :], prices[a]
        for i in range(len(later)):
            later[i] -= value * row[i]
    for a in range(len(prices) - 1, -1, -1):
        later, row, inner = prices[a + 1 :], factor[a, a + 1 :], 0.0
        for i in range(len(later)):
            inner += later[i] * row[i]
        prices[a] = (prices[a] - inner) / factor[a, a]
    step.fill(0.0)
    for j in range(assets - 1, -1, -1):
        if j != pivot:
            for a in range(size):
                row, inverse, inner = halves[j, a, side:], halves[j, a, side + units :], half[j, a]
                for i in range(units + a + 1):
                    inner += row[i] * prices[i]
                for b in range(a + 1):
                    step[j, b] += inner * inverse[b]
            for a in range(size):
                step[pivot, a] -= step[j, a]
    return prices[: len(given)]
