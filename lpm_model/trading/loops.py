"""The compiled loops of trading: repairing weights, paying costs, and following a plan through both.

Paths are the last axis, so each inner loop vectorises. The loops call each other and so share this file, as
numba renews a compiled function only when its own file changes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array, Indices
from lpm_model.compiling import compiled
from lpm_model.oracles.packed import Gains, Packed, runs_of_periods

Mask = NDArray[np.bool_]
loop = compiled(error_model="numpy")
_CHUNK = 96  # paths that are followed at a time, so that their holdings stay in the cache
_GAINS_AT_ONCE = 200  # of each of those paths, likewise
_UNMOVED = 1e-6  # a barred asset's weight that is to change by less than this stays as it is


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

    nominal: Array  # (periods, assets); or empty, to leave the weights as they drift
    reaction: Array  # (periods − 1, assets, assets), or empty
    mean_gains: Array  # (periods, assets)
    planned: Array  # the cash flows, (periods,)
    funding: Array  # the shares in which assets meet any other cash flow, (periods, assets)
    levels: Array  # a weight table's wealth in money, (periods, points), or empty
    weights: Array  # and its weights, (periods, points, assets)


class Account(NamedTuple):
    """What is held, what trading it costs, and what it must pay. Amounts are in money."""

    holdings: Array  # (assets,)
    costs: Array  # (assets,)
    no_sell: Mask  # (assets,)
    no_buy: Mask  # (assets,)
    flows: Array  # (1 or paths, periods + 1)
    reserves: Array  # `Reserves.amounts`, (1 or paths, periods)
    timing: Array  # `Reserves.timing`, (periods,)


class Span(NamedTuple):
    """The stages to follow. Where cash flows depend on the path, the caller goes a stage at a time."""

    first: int
    stop: int
    holdings: Array  # before the first, and then after the last, (assets, paths); or empty for the account's
    weights: Array  # to trade to in place of the rule's, (assets, paths), or empty
    pays: bool = True  # whether money may come or go at any stage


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
def _within_bars(weights: Array, holdings: Array, worth: Array, low: Array, cap: Array, own: Account) -> None:
    """Move `weights` until they sell or buy no barred asset, by the first two steps of the repair rule.

    A barred asset's own bounds give way to that, and those of the others where they leave no room.
    """
    assets, paths = weights.shape
    least, most = np.empty(assets), np.empty(assets)
    for i in range(paths):
        lows = highs = 0.0
        for j in range(assets):
            held, least[j], most[j] = holdings[j, i] / worth[i], low[j], cap[j]
            if own.no_sell[j]:
                least[j], most[j] = max(least[j], held), max(most[j], held)
            if own.no_buy[j]:
                least[j], most[j] = min(least[j], held), min(most[j], held)
            lows, highs = lows + least[j], highs + most[j]
        spare, total, room = 1.0, 0.0, 0.0
        for j in range(assets):
            if lows > 1.0:
                least[j] = holdings[j, i] / worth[i] if own.no_sell[j] else min(least[j], 0.0)
            if highs < 1.0 and not own.no_buy[j]:
                most[j] = np.inf
            weights[j, i] = min(max(weights[j, i], least[j]), most[j])
            spare, total = spare - least[j], total + weights[j, i]
        for j in range(assets):
            most[j] = (least[j] if total > 1.0 else min(most[j], least[j] + spare)) - weights[j, i]
            room += most[j]
        for j in range(assets):
            weights[j, i] += (1.0 - total) * (most[j] / room if abs(room) > 1e-12 else 1.0 / assets)


@loop
def traded(holdings: Array, weights: Array, costs: Array, due: Array, no_sell: Mask, no_buy: Mask) -> Array:
    """The holdings after the cash flows `due`, trades to `weights` and their costs, all (assets, paths).

    Costs shrink every holding alike. A barred asset that only this would trade stays put, and the rest pay.
    """
    assets, paths = holdings.shape
    after, free = np.empty((assets, paths)), np.ones((assets, paths))
    held, wanted, worth, share = holdings.copy(), weights.copy(), np.empty(paths), np.empty(paths)
    _combine(np.ones(assets), holdings, worth)
    for attempt in range(assets):
        wealth, pinned = wealth_after_costs(held, wanted, costs, due), 0
        _combine(np.ones(assets), wanted, share)
        for j in range(assets):
            for i in range(paths):
                if not free[j, i] or (attempt and wealth[i] <= 0):
                    continue
                after[j, i] = wanted[j, i] * wealth[i]
                change, gross = after[j, i] - holdings[j, i], worth[i] + due[i]
                unmoved = abs(weights[j, i] * gross - holdings[j, i]) < _UNMOVED * gross
                stays = (no_sell[j] and (unmoved or change < 0)) or (no_buy[j] and (unmoved or change > 0))
                if stays and change and share[i] - wanted[j, i] > 1e-12:
                    share[i], pinned = share[i] - wanted[j, i], pinned + 1
                    after[j, i], free[j, i], held[j, i], wanted[j, i] = holdings[j, i], 0.0, 0.0, 0.0
        if not pinned:
            break
        for j in range(assets):
            for i in range(paths):
                wanted[j, i] /= share[i]
    return after


@loop
def _raisable(holdings: Array, own: Account, net: bool, out: Array) -> None:
    """out ← what all that may be sold would raise; `net` of the costs of that."""
    out.fill(0.0)
    for j in range(len(holdings)):
        held, cost = holdings[j], own.costs[j] * net
        for i in range(0 if own.no_sell[j] else len(out)):
            out[i] += held[i] - abs(held[i]) * cost


@loop
def _cells(levels: Array, values: Array) -> Indices:
    """The last of the rising `levels`, short of the top one, that each value has reached; or else the first.

    All values are bisected together, as one at a time every branch would be a guess.
    """
    found, left = np.zeros(len(values), np.int64), len(levels) - 1
    while left > 1:
        half = left // 2
        for i in range(len(values)):
            found[i] += half * (levels[np.uint64(found[i] + half)] <= values[i])
        left -= half
    return found


@loop
def _wanted(rule: Rule, k: int, holdings: Array, last: Array, due: Array, worth: Array, out: Array) -> None:
    """The weights that stage k's raw trade gives, of the wealth `worth`. `last` is the gain just ended."""
    assets, paths = holdings.shape
    if not len(rule.nominal):
        for j in range(assets):
            for i in range(paths):
                out[j, i] = holdings[j, i] / (worth[i] - due[i]) if worth[i] > due[i] else 1.0 / assets
        return
    if len(rule.levels):
        levels, table = rule.levels[k], rule.weights[k]
        for j in range(assets):
            out[j].fill(table[0, j])
        below = _cells(levels, worth)
        for i in range(paths if k and len(levels) > 1 else 0):
            above = below[i] + 1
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
def _paths_last(gains: Array, first: int, stop: int) -> Array:
    """Those of the periods from `first` to `stop`, as (periods, assets, paths)."""
    paths, periods, assets = gains.shape
    flat, out = gains.reshape((paths, periods * assets)), np.empty(((stop - first) * assets, paths))
    for i in range(paths):
        own = flat[i, first * assets :]
        for column in range(len(out)):
            out[column, i] = own[column]
    return out.reshape((stop - first, assets, paths))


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
def _trade_barred(
    holdings: Array, weights: Array, due: Array, solvent: Array, own: Account, after: Array
) -> None:
    """Fill `weights` and `after` for paths with barred assets. One that is not `solvent` keeps just those."""
    assets, paths = holdings.shape
    values = traded(holdings, weights, own.costs, due, own.no_sell, own.no_buy)
    for j in range(assets):
        for i in range(paths):
            values[j, i] = values[j, i] if solvent[i] else holdings[j, i] * own.no_sell[j]
    _combine(np.ones(assets), values, after)
    for i in range(paths):
        solvent[i] = after[i] > 0
        for j in range(assets):
            weights[j, i] = values[j, i] / after[i] if solvent[i] else 0.0


@loop
def _part(rows: Array, k: int, begin: int, out: Array) -> None:
    """out ← column k of `rows`, (1 or paths, stages), for the paths from `begin` on."""
    for i in range(len(out)):
        out[i] = rows[(begin + i) * (len(rows) > 1), k]


@loop
def _copy(source: Array, out: Array, rows: int, paths: int) -> None:
    for j in range(rows):
        for i in range(paths):
            out[j, i] = source[j, i]


@loop
def follow_rule(
    rule: Rule, bounds: Bounds, own: Account, gains: Array, skipped: int, span: Span, least_breach: float,
    wealth: Array, missed: Array, broke: Mask,
) -> Array:  # fmt: skip
    """Follow `rule` on `gains`, (paths, periods, assets), and return the mean weights of the solvent paths.

    `gains` may lack so many `skipped` periods at its start, and those after the span. The stage after the
    last period only has its cash flow.

    Fills `wealth`, what is held before each stage's cash flow, and `missed`, what cannot be paid of that or
    within the step before it. Both are (periods + 1, paths), and the second starts at zero. Fills `broke`.
    """
    (count, _, assets), periods, pays = gains.shape, len(wealth) - 1, span.pays
    first, last, seen = span.first, min(span.stop, periods), max(span.first - 1, 0)
    sums, solvent_count = np.zeros((last - first, assets, _CHUNK)), np.zeros(last - first)
    barred, dipping = own.no_sell.any() or own.no_buy.any(), np.zeros(periods, np.bool_)
    run = max(12, _GAINS_AT_ONCE // assets)
    for k in range(first, last):
        dipping[k] = own.reserves[:, k].any()
    for begin in range(0, count, _CHUNK):
        paths = min(_CHUNK, count - begin)
        chunk, ready = gains[begin : begin + paths], min(first + run, last)
        since, months = seen, _paths_last(chunk, seen - skipped, ready - skipped)
        # Rows that are unpacked from one array would lose their layout, and with it the vector code.
        holdings, weights = np.empty((assets, paths)), np.empty((assets, paths))
        due, worth, liquid, opened = np.empty(paths), np.empty(paths), np.empty(paths), np.empty(paths)
        breach, solvent, idle, broken = np.empty(paths), np.empty(paths), np.empty(paths), broke[begin:]
        for j in range(assets):
            holdings[j].fill(own.holdings[j])
        _copy(span.holdings[:, begin:], holdings, len(span.holdings), paths)
        for k in range(first, span.stop):
            now, short = wealth[k, begin:], missed[k, begin:]
            _part(own.flows, k, begin, due)
            if pays:
                _raisable(holdings, own, k < periods, liquid)
            for i in range(paths):
                due[i] += short[i]  # what was missed within the step has not left the portfolio
                solvent[i] = now[i] + due[i] > 0 and not (pays and due[i] < 0 and liquid[i] + due[i] <= 0)
                short[i] += max(-liquid[i] - due[i], 0.0) if pays and not solvent[i] else 0.0
                worth[i] = now[i] + due[i] if solvent[i] else 1.0
            if k == periods:
                break
            if k == ready:
                since, ready = k - 1, min(k + run, last)
                months = _paths_last(chunk, since - skipped, ready - skipped)
            _wanted(rule, k, holdings, months[max(k - 1 - since, 0)], due, worth, weights)
            _copy(span.weights[:, begin:], weights, len(span.weights), paths)
            repair(weights, bounds, k, breach)
            for i in range(paths):
                broken[i] |= (breach[i] > least_breach) & (solvent[i] > 0)
                idle[i] = (1.0 - solvent[i]) * (not pays)
            after = wealth_after_costs(holdings, weights, own.costs, due)
            # The first trade keeps to the bars already, as they stood before today's cash flow.
            if barred and k:
                _within_bars(weights, holdings, worth, bounds.low[k], bounds.cap[k], own)
                _trade_barred(holdings, weights, due, solvent, own, after)
            solvent_count[k - first] += solvent.sum()
            ahead, dips = wealth[k + 1, begin:], dipping[k]
            for i in range(paths):
                ahead[i], opened[i] = 0.0, 0.0
                after[i] *= solvent[i]
            for j in range(assets):
                if dips and not own.no_sell[j]:
                    _add_product(opened, weights[j], after)
                _grow(holdings[j], weights[j], after, months[k - since, j], idle, ahead)
                _add_product(sums[k - first, j], weights[j], solvent)
            if dips:
                _part(own.reserves, k, begin, due)
                _raisable(holdings, own, True, liquid)
                for i in range(paths):
                    then = max(opened[i], 0.0) ** (1 - own.timing[k]) * max(liquid[i], 0.0) ** own.timing[k]
                    missed[k + 1, begin + i] = max(due[i] - then, 0.0)
        _copy(holdings, span.holdings[:, begin:], len(span.holdings), paths)
    mean = np.empty((last - first, assets))
    for k in range(last - first):
        for j in range(assets):
            mean[k, j] = sums[k, j].sum() / max(1.0, solvent_count[k])
    return mean


@loop
def hold_through(held: Array, gains: Array, first: int, wealth: Array, weights: Array) -> None:
    """Hold `held`, (paths, assets), through `gains`, whose periods begin with the `first`.

    Fills their part of `wealth`, (paths, periods + 1), and of the mean `weights`, (periods, assets).
    """
    count, periods, assets = gains.shape
    for i in range(count):
        for k in range(periods):
            part, total = 1 / (count * max(wealth[i, first + k], 1e-12)), 0.0
            for j in range(assets):
                weights[first + k, j] += part * held[i, j]
                held[i, j] *= gains[i, k, j]
                total += held[i, j]
            wealth[i, first + k + 1] = total


def drift(start: Array, gains: Gains) -> tuple[Array, Array]:
    """With no trade: wealth, (paths, periods + 1), and the mean weights at each stage, (periods, assets)."""
    count, periods, assets = gains.shape
    held, wealth, weights = (
        np.tile(start, (count, 1)),
        np.ones((count, periods + 1)),
        np.zeros((periods, assets)),
    )
    for run in runs_of_periods(gains) if isinstance(gains, Packed) else [slice(0, periods)]:
        hold_through(held, readable(gains[:, run]), run.start, wealth, weights)
    return wealth, weights


def readable(gains: Array) -> Array:
    """As the one kind of array that the loops are compiled for, without a copy."""
    view = np.ascontiguousarray(gains, dtype=float).view()
    view.flags.writeable = False
    return view
