"""The compiled loops of trading: repairing weights, paying costs, and following a plan through both.

Paths are the last axis, so each inner loop vectorises. The loops call each other and so share this file, as
numba renews a compiled function only when its own file changes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array, Indices
from lpm_model.compiling import compiled

loop = compiled(error_model="numpy")
_CHUNK = 96  # paths that are followed at a time, so that their holdings stay in the cache


class Bounds(NamedTuple):
    """The limits of some stages, as the repair rule uses them. All but the last two are (stages, assets)."""

    low: Array
    cap: Array  # the stated maximum
    high: Array  # the most that the others' minimums leave room for
    centre: Array
    cone: Array  # the limits that clipping may leave broken, (rows, assets)
    first_row: Indices  # of each stage, (stages + 1,)


class Rule(NamedTuple):
    """What `Plan.trade` needs, in arrays alone."""

    nominal: Array  # (periods, assets)
    reaction: Array  # (periods − 1, assets, assets), or empty
    mean_gains: Array  # (periods, assets)
    planned: Array  # the cash flows, (periods,)
    funding: Array  # the shares in which assets meet any other cash flow, (periods, assets)
    levels: Array  # a weight table's wealth in money, (periods, points), or empty
    weights: Array  # and its weights, (periods, points, assets)


@loop
def repair(weights: Array, bounds: Bounds, k: int, breach: Array) -> None:
    """Bring `weights`, (assets, paths), within stage k's limits. Fills `breach` with how far each was out."""
    assets, paths = weights.shape
    low, cap, high, centre = bounds.low[k], bounds.cap[k], bounds.high[k], bounds.centre[k]
    cone = bounds.cone[bounds.first_row[k] : bounds.first_row[k + 1]]
    total, slack, share = np.zeros(paths), np.empty(paths), np.zeros(paths)
    breach.fill(0.0)
    for face in range(len(cone)):
        _combine(cone[face], weights, slack)
        for i in range(paths):
            breach[i] = max(breach[i], -slack[i])
    for j in range(assets):
        row, least, most = weights[j], low[j], cap[j]
        for i in range(paths):
            clipped = min(max(row[i], least), most)
            breach[i] = max(breach[i], abs(clipped - row[i]))
            row[i] = clipped
            total[i] += clipped
    least, most, broken = low.sum(), high.sum(), 0
    for i in range(paths):
        broken += breach[i] != 0.0
    if not broken:
        return
    down, up = np.zeros(paths), np.zeros(paths)
    for i in range(paths):
        if breach[i] != 0.0 and total[i] > max(1.0, least):
            down[i] = (total[i] - 1.0) / (total[i] - least)
        elif breach[i] != 0.0 and total[i] < min(1.0, most):
            up[i] = (1.0 - total[i]) / (most - total[i])
    for j in range(assets):
        row, least, most = weights[j], low[j], high[j]
        for i in range(paths):
            row[i] += (most - row[i]) * up[i] - (row[i] - least) * down[i]
    for face in range(len(cone)):
        inside = 0.0
        for j in range(assets):
            inside += cone[face, j] * centre[j]
        _combine(cone[face], weights, slack)
        for i in range(paths):
            if slack[i] < -1e-7:
                share[i] = max(share[i], -slack[i] / (max(inside, 0.0) - slack[i]))
    for j in range(assets if len(cone) else 0):
        row, middle = weights[j], centre[j]
        for i in range(paths):
            row[i] += share[i] * (middle - row[i])


@loop
def _combine(factors: Array, rows: Array, out: Array) -> None:
    """out ← factors @ rows."""
    out.fill(0.0)
    for j in range(len(factors)):
        factor, row = factors[j], rows[j]
        for i in range(len(out) if factor else 0):
            out[i] += factor * row[i]


@loop
def wealth_after_costs(holdings: Array, weights: Array, costs: Array, payments: Array) -> Array:
    """The w⁺ that solves w⁺ = w + cash flow − Σ c |weights · w⁺ − x| on each path, by Newton's method."""
    assets, paths = holdings.shape
    wealth, excess, slope = np.empty(paths), np.empty(paths), np.empty(paths)
    _combine(np.ones(assets), holdings, wealth)
    for i in range(paths):
        wealth[i] += payments[i]
    left = wealth.copy()
    for _ in range(20):
        for i in range(paths):
            excess[i], slope[i] = left[i] - wealth[i], 1.0
        for j in range(assets):
            cost, wanted, held = costs[j], weights[j], holdings[j]
            for i in range(paths if cost else 0):
                trade = wanted[i] * left[i] - held[i]
                excess[i] += cost * abs(trade)
                slope[i] += cost * wanted[i] * (1.0 if trade > 0 else -1.0)
        moving = 0
        for i in range(paths):
            moves = abs(excess[i]) > 1e-15 * abs(wealth[i])
            left[i] -= excess[i] / slope[i] if moves else 0.0
            moving += moves
        if not moving:
            break
    return left


@loop
def _wanted(rule: Rule, k: int, holdings: Array, last: Array, due: Array, worth: Array, out: Array) -> None:
    """The weights that stage k's raw trade gives, of the wealth `worth`. `last` is the gain just ended."""
    assets, paths = holdings.shape
    if len(rule.levels):
        levels, table = rule.levels[k], rule.weights[k]
        for j in range(assets):
            out[j].fill(table[0, j])
        for i in range(paths if k and len(levels) > 1 else 0):
            above = min(max(np.searchsorted(levels, worth[i], "right"), 1), len(levels) - 1)
            gap, part = levels[above] - levels[above - 1], 1.0 * (worth[i] >= levels[above])
            if gap > 0:
                part = min(max((worth[i] - levels[above - 1]) / gap, 0.0), 1.0)
            for j in range(assets):
                out[j, i] = table[above - 1, j] + part * (table[above, j] - table[above - 1, j])
        return
    for j in range(assets):
        row, held = out[j], holdings[j]
        nominal, share, planned = rule.nominal[k, j], rule.funding[k, j], rule.planned[k]
        for i in range(paths):
            row[i] = nominal + share * (due[i] - planned)
        for other in range(assets if k and len(rule.reaction) else 0):
            factor, gain, mean = rule.reaction[k - 1, j, other], last[other], rule.mean_gains[k - 1, other]
            for i in range(paths):
                row[i] += factor * (gain[i] - mean)
        for i in range(paths):
            row[i] = (held[i] + row[i]) / worth[i]


@loop
def _paths_last(gains: Array) -> Array:
    paths, periods, assets = gains.shape
    flat, out = gains.reshape((paths, periods * assets)), np.empty((periods * assets, paths))
    for i in range(paths):
        for column in range(len(out)):
            out[column, i] = flat[i, column]
    return out.reshape((periods, assets, paths))


@loop
def _grow(held: Array, weights: Array, after: Array, gains: Array, idle: Array, wealth: Array) -> None:
    """One asset through one period. A path is traded with the wealth `after`, or else is `idle`."""
    for i in range(len(held)):
        held[i] = weights[i] * after[i] * gains[i] + idle[i] * held[i]
        wealth[i] += held[i]


@loop
def _add_product(total: Array, one: Array, other: Array) -> None:
    for i in range(len(one)):
        total[i] += one[i] * other[i]


@loop
def follow(
    rule: Rule, bounds: Bounds, start: Array, costs: Array, gains: Array, payments: Array, pays: bool,
    least_breach: float, wealth: Array, paid: Array, broke: NDArray[np.bool_],
) -> Array:  # fmt: skip
    """Follow `rule` on `gains`, (paths, periods, assets), and return the mean weights of the solvent paths.

    Fills `wealth` before each stage's cash flow and `paid` after it, both (periods + 1, paths), and `broke`.
    """
    count, periods, assets = gains.shape
    sums, solvent_count = np.zeros((periods, assets, _CHUNK)), np.zeros(periods)
    for begin in range(0, count, _CHUNK):
        paths = min(_CHUNK, count - begin)
        months = _paths_last(gains[begin : begin + paths])
        # Rows that are unpacked from one array would lose their layout, and with it the vector code.
        holdings, weights = np.empty((assets, paths)), np.empty((assets, paths))
        debt, due, worth, left = np.zeros(paths), np.empty(paths), np.empty(paths), np.empty(paths)
        breach, solvent, idle, broken = np.empty(paths), np.empty(paths), np.empty(paths), broke[begin:]
        for j in range(assets):
            holdings[j].fill(start[j])
        for k in range(periods):
            now, ahead, kept = wealth[k, begin:], wealth[k + 1, begin:], paid[k, begin:]
            due.fill(payments[0, k])
            for i in range(paths if len(payments) > 1 else 0):
                due[i] = payments[begin + i, k]
            for i in range(paths):
                left[i] = worth[i] = now[i] + due[i]
            for j in range(assets if pays else 0):
                held, cost = holdings[j], costs[j]
                for i in range(paths):
                    left[i] -= abs(held[i]) * cost
            for i in range(paths):
                solvent[i], due[i] = left[i] > 0, due[i] - debt[i]
                kept[i], worth[i] = (worth[i], worth[i]) if left[i] > 0 else (left[i], 1.0)
                debt[i] = max(-left[i], 0.0) * pays
            _wanted(rule, k, holdings, months[k - 1], due, worth, weights)
            repair(weights, bounds, k, breach)
            after = wealth_after_costs(holdings, weights, costs, due)
            solvent_count[k] += solvent.sum()
            for i in range(paths):
                broken[i] |= (breach[i] > least_breach) & (left[i] > 0)
                ahead[i] = -debt[i]
                after[i] *= solvent[i]
                idle[i] = (1.0 - solvent[i]) * (not pays)
            for j in range(assets):
                _grow(holdings[j], weights[j], after, months[k, j], idle, ahead)
                _add_product(sums[k, j], weights[j], solvent)
    mean = np.empty((periods, assets))
    for k in range(periods):
        for j in range(assets):
            mean[k, j] = sums[k, j].sum() / max(1.0, solvent_count[k])
    return mean


@loop
def drift(start: Array, gains: Array) -> tuple[Array, Array]:
    """With no trade: wealth, (paths, periods + 1), and the mean weights at each stage, (periods, assets)."""
    count, periods, assets = gains.shape
    wealth, weights, held = np.ones((count, periods + 1)), np.zeros((periods, assets)), np.empty(assets)
    for i in range(count):
        for j in range(assets):
            held[j] = start[j]
        for k in range(periods):
            part, total = 1 / (count * max(wealth[i, k], 1e-12)), 0.0
            for j in range(assets):
                weights[k, j] += part * held[j]
                held[j] *= gains[i, k, j]
                total += held[j]
            wealth[i, k + 1] = total
    return wealth, weights
