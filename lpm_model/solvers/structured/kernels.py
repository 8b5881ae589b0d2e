"""Compiled loops over paths. Paths are the last axis of every array, so each inner loop vectorises.

Limits arrive as sparse rows over (holdings, wealth): row r of stage k, for `stage_rows[k] ≤ r <
stage_rows[k + 1]`, has the entries `values[e]` in `columns[e]` for `starts[r] ≤ e < starts[r + 1]`.
Column n, one past the assets, is wealth.
"""

from typing import NamedTuple

import numpy as np

from lpm_model.arrays import Array, Indices
from lpm_model.compiling import compiled

kernel = compiled(error_model="numpy", fastmath={"reassoc", "contract"})


class Rows(NamedTuple):
    stage_rows: Indices
    starts: Indices
    columns: Indices
    values: Array


@kernel
def forward(
    theta: Array,
    start: Array,
    features: Array,
    first: Indices,
    gains: Array,
    rows: Rows,
    limits: Array,
    final: Array,
    trades: Array,
) -> None:
    """Run (12) and (13) from `start`. Fills the limit rows, final wealth and, unless empty, trades."""
    periods, assets, paths = gains.shape
    held, trade = np.empty((assets + 1, paths)), np.empty(paths)
    for j in range(assets):
        for i in range(paths):
            held[j, i] = start[j]
    for k in range(periods):
        for i in range(paths):
            held[assets, i] = 0.0
        for j in range(assets):
            nominal = theta[j, first[k]]
            for i in range(paths):
                trade[i] = nominal
            for a in range(first[k] + 1, first[k + 1]):
                coefficient = theta[j, a]
                for i in range(paths):
                    trade[i] += coefficient * features[a, i]
            for i in range(paths):
                held[j, i] += trade[i]
                held[assets, i] += held[j, i]
            if len(trades):
                for i in range(paths):
                    trades[k, j, i] = trade[i]
        for r in range(rows.stage_rows[k], rows.stage_rows[k + 1]):
            for i in range(paths):
                limits[r, i] = 0.0
            for e in range(rows.starts[r], rows.starts[r + 1]):
                column, value = rows.columns[e], rows.values[e]
                for i in range(paths):
                    limits[r, i] += value * held[column, i]
        for j in range(assets):
            for i in range(paths):
                held[j, i] *= gains[k, j, i]
    for i in range(paths):
        final[i] = 0.0
    for j in range(assets):
        for i in range(paths):
            final[i] += held[j, i]


@kernel
def lowest_rows(
    theta: Array, first: Indices, rows: Rows, features: Array, gains: Array, offsets: Array
) -> tuple[Indices, Array]:
    """The path on which each limit row is lowest, and its value there. The arrays come in chunks of paths."""
    chunks, count, size = offsets.shape
    path, lowest = np.zeros(count, dtype=np.int64), np.full(count, np.inf)
    values, final, nothing, no_trades = (
        np.empty((count, size)),
        np.empty(size),
        np.zeros(len(theta)),
        np.empty((0, 0, 0)),
    )
    for c in range(chunks):
        forward(theta, nothing, features[c], first, gains[c], rows, values, final, no_trades)
        for r in range(count):
            own, offset, least, lower = values[r], offsets[c, r], lowest[r], 0
            for i in range(size):
                lower += own[i] + offset[i] < least
            for i in range(size if lower else 0):
                if own[i] + offset[i] < lowest[r]:
                    path[r], lowest[r] = c * size + i, own[i] + offset[i]
    return path, lowest


@kernel
def backward(
    limits: Array,
    final: Array,
    trades: Array,
    features: Array,
    first: Indices,
    gains: Array,
    rows: Rows,
    theta: Array,
) -> None:
    """The transpose of `forward`: from prices on its three outputs to a gradient in θ."""
    periods, assets, paths = gains.shape
    price, total = np.empty((assets + 1, paths)), np.empty(paths)
    for j in range(assets):
        for i in range(paths):
            price[j, i] = final[i]
    for k in range(periods - 1, -1, -1):
        for j in range(assets):
            for i in range(paths):
                price[j, i] *= gains[k, j, i]
        for i in range(paths):
            price[assets, i] = 0.0
        for r in range(rows.stage_rows[k], rows.stage_rows[k + 1]):
            for e in range(rows.starts[r], rows.starts[r + 1]):
                column, value = rows.columns[e], rows.values[e]
                for i in range(paths):
                    price[column, i] += value * limits[r, i]
        for j in range(assets):
            for i in range(paths):
                price[j, i] += price[assets, i]
                total[i] = price[j, i]
            if len(trades):
                for i in range(paths):
                    total[i] += trades[k, j, i]
            for a in range(first[k], first[k + 1]):
                inner = 0.0
                for i in range(paths):
                    inner += total[i] * features[a, i]
                theta[j, a] = inner


@kernel
def add_stage_curvature(weights: Array, rows: Rows, k: int, compounded: Array, suffix: Array) -> None:
    """suffix[l, j] += P_l P_j Σ_r weight_r C_rl C_rj, over stage k's limit rows C."""
    assets, _, paths = compounded.shape
    with_wealth = np.zeros((assets + 1, paths))
    for r in range(rows.stage_rows[k], rows.stage_rows[k + 1]):
        for e in range(rows.starts[r], rows.starts[r + 1]):
            left = rows.columns[e]
            for f in range(rows.starts[r], rows.starts[r + 1]):
                right, value = rows.columns[f], rows.values[e] * rows.values[f]
                if right == assets:
                    for i in range(paths):
                        with_wealth[left, i] += value * weights[r, i]
                elif left < assets:
                    for i in range(paths):
                        suffix[left, right, i] += (
                            value * weights[r, i] * compounded[left, k, i] * compounded[right, k, i]
                        )
    for left in range(assets):
        for right in range(assets):
            for i in range(paths):
                shared = with_wealth[left, i] + with_wealth[right, i] + with_wealth[assets, i]
                suffix[left, right, i] += shared * compounded[left, k, i] * compounded[right, k, i]


@kernel
def weigh_coupled(suffix: Array, basis: Array, begin: int, end: int, pivot: int, out: Array) -> None:
    """Rows (feature, asset ≠ pivot) of suffix[j] · basis[j] − suffix[pivot] · basis[pivot]."""
    assets, paths = suffix.shape
    row = 0
    for a in range(begin, end):
        for j in range(assets):
            if j != pivot:
                for i in range(paths):
                    out[row, i] = suffix[j, i] * basis[j, a, i] - suffix[pivot, i] * basis[pivot, a, i]
                row += 1


@kernel
def place_coupled(products: Array, height: int, width: int, pivot: int, out: Array) -> None:
    """out[row, (feature, asset ≠ pivot)] = products[asset] − products[pivot]."""
    assets = len(products)
    for row in range(height):
        for j in range(assets):
            if j != pivot:
                offset = j - (j > pivot)
                for b in range(width):
                    out[row, b * (assets - 1) + offset] = products[j, row, b] - products[pivot, row, b]


@kernel
def place_blocks(blocks: Array, pivot: int, out: Array) -> None:
    """Add the per-asset blocks to the lower triangle of `out`, with the pivot asset eliminated."""
    assets, size, _ = blocks.shape
    others = assets - 1
    for a in range(size):
        for j in range(others):
            row, asset = out[a * others + j], j + (j >= pivot)
            for b in range(a + 1):
                shared = blocks[pivot, a, b]
                for column in range(b * others, (b + 1) * others):
                    row[column] += shared
                row[b * others + j] += blocks[asset, a, b]


@kernel
def outer_rows(loadings: Array, features: Array, first: Indices, out: Array) -> None:
    """out[j, a] = loadings[stage of a, j] × features[a]: the gradients in θ of the coupling rows."""
    periods, assets, count = loadings.shape
    for j in range(assets):
        for k in range(periods):
            for a in range(first[k], first[k + 1]):
                for i in range(count):
                    out[j, a, i] = loadings[k, j, i] * features[a, i]


@kernel
def add_trade_curvature(weights: Array, features: Array, first: Indices, blocks: Array) -> None:
    """Add Σ weight × trade² to the lower triangle of each asset's block."""
    periods, assets, paths = weights.shape
    weighted = np.empty(paths)
    for k in range(periods):
        for j in range(assets):
            for a in range(first[k], first[k + 1]):
                for i in range(paths):
                    weighted[i] = weights[k, j, i] * features[a, i]
                for b in range(first[k], a + 1):
                    inner = 0.0
                    for i in range(paths):
                        inner += weighted[i] * features[b, i]
                    blocks[j, a, b] += inner


@kernel
def less_product(side: Array, weights: Array, step: Array, out: Array) -> None:
    """out ← side − weights × step."""
    for i in range(len(out)):
        out[i] = side[i] - weights[i] * step[i]


@kernel
def add_scaled(values: Array, length: float, step: Array) -> None:
    for i in range(len(values)):
        values[i] += length * step[i]


@kernel
def newton_side(slack: Array, price: Array, residual: Array, wanted: Array, out: Array) -> None:
    """The right-hand side on the rows, for a step that changes each slack × price by `wanted`."""
    for i in range(len(slack)):
        out[i] = (wanted[i] - price[i] * residual[i]) / slack[i]


@kernel
def largest_step(value: Array, step: Array) -> float:
    """The longest move along `step`, up to 1, that keeps `value` from going negative."""
    length = 1.0
    for begin in range(0, len(value), 256):
        # Few rows ever shorten the move. Counting them vectorises, and a running minimum does not.
        values, steps = value[begin : begin + 256], step[begin : begin + 256]
        blocking = 0
        for i in range(len(values)):
            blocking += values[i] + length * steps[i] < 0.0
        if blocking:
            for i in range(len(values)):
                if values[i] + length * steps[i] < 0.0:
                    length = -values[i] / steps[i]
    return length


@kernel
def largest_blended(value: Array, step: Array, other: Array, parts: Array) -> Array:
    """`largest_step` for each direction that lies one of `parts` of the way from `step` to `other`."""
    lengths = np.ones(len(parts))
    for begin in range(0, len(value), 256):
        values, steps, others = value[begin : begin + 256], step[begin:], other[begin:]
        for n in range(len(parts)):
            part, length, blocking = parts[n], lengths[n], 0
            for i in range(len(values)):
                blocking += values[i] + length * (steps[i] + part * (others[i] - steps[i])) < 0.0
            if blocking:
                for i in range(len(values)):
                    blended = steps[i] + part * (others[i] - steps[i])
                    if values[i] + length * blended < 0.0:
                        length = -values[i] / blended
                lengths[n] = length
    return lengths


@kernel
def blend(step: Array, part: float, other: Array) -> None:
    """other ← step + part × (other − step)."""
    for i in range(len(step)):
        other[i] = step[i] + part * (other[i] - step[i])


@kernel
def product_after(
    slack: Array, slack_step: Array, primal: float, price: Array, price_step: Array, dual: float
) -> float:
    """Σ slack × price after a step of these lengths."""
    total = 0.0
    for i in range(len(slack)):
        total += (slack[i] + primal * slack_step[i]) * (price[i] + dual * price_step[i])
    return total


@kernel
def recentre(
    slack: Array,
    slack_step: Array,
    primal: float,
    price: Array,
    price_step: Array,
    dual: float,
    share: Array,
    level: float,
    wanted: Array,
    out: Array,
) -> None:
    """Gondzio's corrector: `wanted`, plus what brings each product of a longer step near `level × share`."""
    for i in range(len(slack)):
        product = (slack[i] + primal * slack_step[i]) * (price[i] + dual * price_step[i])
        low, high = 0.1 * level * share[i], 10.0 * level * share[i]
        out[i] = wanted[i] + max(min(max(product, low), high) - product, -high)


@kernel
def probe_side(weights: Array, signs: Array, shift: int, out: Array) -> None:
    """√weights, with the signs read from `shift` on."""
    shifted = signs[shift:]
    for i in range(len(weights)):
        out[i] = np.sqrt(weights[i]) * shifted[i]


@kernel
def add_leverage(weights: Array, response: Array, memory: float, leverage: Array) -> float:
    """Fold one probe's estimate, weights × response², into a running mean. Returns the mean over rows."""
    total = 0.0
    for i in range(len(weights)):
        leverage[i] = memory * leverage[i] + (1 - memory) * min(1.0, weights[i] * response[i] * response[i])
        total += leverage[i]
    return total / len(weights)


@kernel
def corrector_target(slack_step: Array, price_step: Array, share: Array, level: float, wanted: Array) -> None:
    """Mehrotra's corrector: add the centring term to `wanted`, and take off the predictor's second order."""
    for i in range(len(wanted)):
        wanted[i] += level * share[i] - slack_step[i] * price_step[i]
