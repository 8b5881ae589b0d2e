"""The coupling rows G as operators, for a θ whose trades sum to zero.

Row i has (loadings[k, j, i] + shift[k, j]) × features[a, i] in θ[j, a], where k is the stage of a. What a row
loads on all assets alike is idle, and would swamp the rest, so the loading of a pivot asset is taken off.
"""

import numpy as np

from lpm_model.arrays import Array, Indices
from lpm_model.solvers.structured.kernels import kernel


@kernel
def values(loadings: Array, shift: Array, features: Array, first: Indices, pivot: int, theta: Array) -> Array:
    """G θ."""
    periods, assets, count = loadings.shape
    out, trade = np.zeros(count), np.empty(count)
    for k in range(periods):
        for j in range(assets):
            if j == pivot:
                continue
            own, base, extra = loadings[k, j], loadings[k, pivot], shift[k, j] - shift[k, pivot]
            nominal, constant = theta[j, first[k]], features[first[k]]
            if first[k + 1] - first[k] == 1:
                for i in range(count):
                    out[i] += (own[i] - base[i] + extra) * nominal * constant[i]
                continue
            trade.fill(0.0)
            for a in range(first[k], first[k + 1]):
                coefficient = theta[j, a]
                for i in range(count):
                    trade[i] += coefficient * features[a, i]
            for i in range(count):
                out[i] += (own[i] - base[i] + extra) * trade[i]
    return out


@kernel
def add_gradient(
    loadings: Array, shift: Array, features: Array, first: Indices, pivot: int, prices: Array, theta: Array
) -> None:
    """theta += Gᵀ prices."""
    periods, assets, count = loadings.shape
    priced = np.empty(count)
    for k in range(periods):
        for a in range(first[k], first[k + 1]):
            for i in range(count):
                priced[i] = prices[i] * features[a, i]
            for j in range(assets):
                if j != pivot:
                    own, base, extra = loadings[k, j], loadings[k, pivot], shift[k, j] - shift[k, pivot]
                    inner = 0.0
                    for i in range(count):
                        inner += (own[i] - base[i] + extra) * priced[i]
                    theta[j, a] += inner


@kernel
def write_rows(
    loadings: Array, shift: Array, features: Array, first: Indices, pivot: int,
    scales: Array, begin: int, out: Array,
) -> None:  # fmt: skip
    """The rows from `begin` on × their `scales`, without the pivot: (features, other assets, rows)."""
    periods, assets, _ = loadings.shape
    for k in range(periods):
        for j in range(assets):
            if j != pivot:
                own, base = loadings[k, j, begin:], loadings[k, pivot, begin:]
                extra = shift[k, j] - shift[k, pivot]
                for a in range(first[k], first[k + 1]):
                    row, feature = out[a, j - (j > pivot)], features[a, begin:]
                    for i in range(len(scales)):
                        row[i] = (own[i] - base[i] + extra) * scales[i] * feature[i]
