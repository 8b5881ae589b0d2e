"""The compiled loops of drawing and thinning paths."""

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array, Indices
from lpm_model.compiling import compiled


@compiled()
def compound_dates(history: Array, dates: Indices, counts: Indices, first: int, gains: Array) -> None:
    """Fill the months of `gains` from `first` on. Each compounds its count of `dates`, (steps, paths)."""
    for i in range(len(gains)):
        step = 0
        for k in range(len(counts)):
            for j in range(gains.shape[2]):
                gains[i, first + k, j] = history[np.uint64(dates[step, i]), j]
            for later in range(step + 1, step + counts[k]):
                date = np.uint64(dates[later, i])
                for j in range(gains.shape[2]):
                    gains[i, first + k, j] *= history[date, j]
            step += counts[k]


@compiled(error_model="numpy")
def final_gains(pool: Array, assets: int, unit: int) -> Array:
    """The first `assets` columns compounded, (paths, assets); each month over the column `unit`, if ≥ 0."""
    final = np.ones((len(pool), assets))
    for i in range(len(pool)):
        for k in range(pool.shape[1]):
            by = pool[i, k, unit] if unit >= 0 else 1.0
            for j in range(assets):
                final[i, j] *= pool[i, k, j] / by
    return final


@compiled(fastmath=True)
def balance(overlap: Array, ranks: NDArray[np.uint8], gains: Array, signs: Array, passes: int) -> Array:
    """Signs that make Σ sign × (first − second) small, where a path stands for its misses ⊗ its gains.

    `overlap` has the inner products of the misses of any two ranks. `ranks` is (pairs, 2, portfolios), and
    `gains` (pairs, 2, figures), with a multiple of four figures. The sum is kept as its inner product with
    the misses of each rank.
    """
    portfolios, levels, figures = ranks.shape[2], len(overlap), np.uint64(gains.shape[2])
    total, lengths = np.zeros((portfolios, levels, gains.shape[2])), np.zeros(len(signs))
    for sweep in range(passes):
        for pair in range(len(signs)):
            own = signs[pair] if sweep else 0.0
            lean = -own * lengths[pair]
            for q in range(portfolios):
                a, b = ranks[pair, 0, q], ranks[pair, 1, q]
                for j in range(figures):
                    lean += gains[pair, 0, j] * total[q, a, j] - gains[pair, 1, j] * total[q, b, j]
            if lean != 0:
                signs[pair] = -1.0 if lean > 0 else 1.0
            change = signs[pair] - own
            if change == 0:
                continue
            ones, others, both = 0.0, 0.0, 0.0
            for j in range(figures):
                ones += gains[pair, 0, j] * gains[pair, 0, j]
                others += gains[pair, 1, j] * gains[pair, 1, j]
                both += gains[pair, 0, j] * gains[pair, 1, j]
            lengths[pair] = 0.0
            for q in range(portfolios):
                a, b = ranks[pair, 0, q], ranks[pair, 1, q]
                lengths[pair] += ones * overlap[a, a] + others * overlap[b, b] - 2 * both * overlap[a, b]
                for rank in range(levels):
                    up, down = change * overlap[a, rank], change * overlap[b, rank]
                    for j in range(figures):
                        total[q, rank, j] += up * gains[pair, 0, j] - down * gains[pair, 1, j]
    return signs
