"""One step of the induction, compiled: the allowed weights with the least expected value.

The variables z are the amounts bought and sold of each asset, as shares of wealth, so that the weights
are w = today + bought − sold. At wealth W the convex problem is

    minimise  Σᵢ pᵢ V(W · (1 + rᵢ·w − drag)) + reluctance · Σz  (a turnover penalty),
    where     drag = constant + rates·z + ½ Σⱼ stiffnessⱼ (wⱼ − centreⱼ)².

Newton's method solves it. Each step minimises the quadratic model within the limits by an active-set
method, which forms the Hessian only for the few variables that move.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array, Indices
from lpm_model.compiling import compiled
from lpm_model.policies.wealth.value import Curve

_MAX_STEPS = 200
_MAX_TRIALS = 60
_DAMPING = 1e-7

# Sums may be reordered, which lets them use vector instructions. Infinities keep their meaning.
_compiled = compiled(fastmath={"reassoc", "contract"}, error_model="numpy")


class Region(NamedTuple):
    """`low ≤ z ≤ high` and `rows @ z ≥ levels`. The first row is the budget, and holds with equality."""

    today: Array  # (assets,)
    low: Array  # (2 × assets,)
    high: Array
    rows: Array  # (limits, 2 × assets)
    levels: Array


def trades_to(weights: Array, region: Region) -> Array:
    """The amounts bought and sold to reach allowed `weights`, (..., 2 × assets)."""
    move = weights - region.today
    return np.clip(np.concatenate([move, -move], axis=-1), region.low, region.high)


class Drag(NamedTuple):
    """The share of wealth that trading takes, at each level of wealth."""

    rates: Array  # (assets,)
    constant: Array  # (levels,)
    stiffness: Array  # (levels, assets)
    centre: Array  # (levels, assets)


@_compiled
def minimise(
    curve: Curve,
    returns: Array,
    chances: Array,
    region: Region,
    drag: Drag,
    wealth: Array,
    trades: Array,
    reluctance: float,
    precision: float,
) -> tuple[Array, NDArray[np.bool_], int]:
    """Improve the allowed `trades` (levels, 2 × assets) in place, at each level of `wealth`.

    A level is settled once a step's predicted gain is below `precision` × (its value + 1000 × reluctance).
    Returns each level's expected value, whether it settled, and the number of steps in all.
    """
    assets, outcomes = returns.shape
    size = 2 * assets
    values, settled, steps = np.zeros(len(wealth)), np.zeros(len(wealth), np.bool_), 0
    after, change = np.empty(outcomes), np.empty(outcomes)
    each, slopes, curvatures = np.empty(outcomes), np.empty(outcomes), np.empty(outcomes)
    gradient, drag_slopes, diagonal, goal = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for level in range(len(wealth)):
        z, money = trades[level], wealth[level]
        stiffness, centre = drag.stiffness[level], drag.centre[level]
        lost = drag.constant[level]
        for i in range(outcomes):
            after[i] = change[i] = 0.0
        for j in range(assets):
            weight = region.today[j] + z[j] - z[assets + j]
            lost += drag.rates[j] * (z[j] + z[assets + j]) + stiffness[j] * (weight - centre[j]) ** 2 / 2
            _add(after, money * weight, returns[j])
        value, marginal, _, _ = _expect(
            curve, chances, after, change, 0.0, money * (1 - lost), 0.0, each, slopes, curvatures
        )
        for _ in range(_MAX_STEPS):
            # Dividing by the marginal value of wealth puts the model in units of return.
            scale = money * abs(marginal) + 100 * reluctance
            for j in range(assets):
                pull = stiffness[j] * (region.today[j] + z[j] - z[assets + j] - centre[j])
                earned = _dot(slopes, returns[j])
                for v, sign in ((j, 1.0), (assets + j, -1.0)):
                    drag_slopes[v] = drag.rates[j] + sign * pull
                    gradient[v] = (money * (sign * earned - marginal * drag_slopes[v]) + reluctance) / scale
                    diagonal[v] = money * abs(marginal) * stiffness[j] / scale
            for i in range(outcomes):
                curvatures[i] *= money * money / scale
            solved = _model_step(region, z, gradient, returns, curvatures, drag_slopes, diagonal, each, goal)
            steps += 1
            predicted = linear = quadratic = traded = 0.0
            for v in range(size):
                predicted -= scale * gradient[v] * (goal[v] - z[v])
                linear += drag_slopes[v] * (goal[v] - z[v])
                traded += reluctance * (goal[v] - z[v])
            if predicted <= precision * (abs(value) + 1000 * reluctance):
                settled[level] = solved
                break
            for i in range(outcomes):
                change[i] = 0.0
            for j in range(assets):
                move = goal[j] - z[j] - goal[assets + j] + z[assets + j]
                quadratic += stiffness[j] * move * move / 2
                _add(change, money * move, returns[j])
            near, far, length, before = 0.0, 1.0, 1.0, value
            for trial in range(_MAX_TRIALS):
                kept = money * (1 - lost - length * (linear + length * quadratic))
                drift = -money * (linear + 2 * length * quadratic)
                value, marginal, slope, bend = _expect(
                    curve, chances, after, change, length, kept, drift, each, slopes, curvatures
                )
                slope += traded
                flat = abs(slope) <= 0.3 * predicted and (slope <= 0 or value + length * traded <= before)
                if flat or (trial == 0 and slope <= 0) or trial == _MAX_TRIALS - 1:
                    break
                near, far = (near, length) if slope > 0 else (length, far)
                length -= slope / (bend + 2 * money * abs(marginal) * quadratic + 1e-300)
                if not near < length < far or trial % 4 == 3:
                    length = (near + far) / 2
            lost += length * (linear + length * quadratic)
            _add(after, length, change)
            for v in range(size):
                z[v] = goal[v] if length == 1.0 else z[v] + length * (goal[v] - z[v])
        values[level] = value
    return values, settled, steps


@_compiled
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@_compiled
def _add(total: Array, factor: float, values: Array) -> None:
    if factor != 0.0:
        for i in range(len(total)):
            total[i] += factor * values[i]


@_compiled
def _expect(
    curve: Curve,
    chances: Array,
    after: Array,
    change: Array,
    length: float,
    kept: float,
    drift: float,
    values: Array,
    slopes: Array,
    curvatures: Array,
) -> tuple[float, float, float, float]:
    """E[V] and E[V′] at wealth `kept + after + length × change`, and two derivatives along the line.

    Fills `values` with V, `slopes` with pᵢV′ and `curvatures` with pᵢV″.
    """
    for i in range(len(chances)):
        values[i] = kept + after[i] + length * change[i]
    _read(curve, values, slopes, curvatures)
    value = marginal = along = bend = 0.0
    for i in range(len(chances)):
        # Where the money runs out the value bends the other way. The model leaves that out, and stays convex.
        slopes[i] = slope = chances[i] * slopes[i]
        curvatures[i] = curvature = chances[i] * (curvatures[i] if curvatures[i] > 0 else 0.0)
        value += chances[i] * values[i]
        marginal += slope
        along += slope * (change[i] + drift)
        bend += curvature * (change[i] + drift) ** 2
    return value, marginal, along, bend


@_compiled
def _read(curve: Curve, values: Array, slopes: Array, curvatures: Array) -> None:
    """Replace each wealth in `values` by V, and fill in V′ and V″.

    The search for its piece cannot use vector instructions, so all else is kept out of that loop.
    """
    pieces, buckets, per_unit = curve
    start, last, one = pieces[0, 0], len(buckets) - 1.0, np.uint64(1)
    places = np.empty(len(values), np.int32)
    for i in range(len(values)):
        position = (values[i] - start) * per_unit
        position = position if position > 0 else 0.0
        places[i] = np.int32(position if position < last else last)
    flat, width = pieces.ravel(), np.uint64(5)
    for i in range(len(values)):
        wealth, at = values[i], width * np.uint64(buckets[np.uint32(places[i])] + 1) - one
        at += width * np.uint64(wealth > flat[at])  # the usual step, without a branch to mispredict
        while wealth > flat[at]:
            at += width
        at -= width - one
        offset, slope, curvature = wealth - flat[at], flat[at + np.uint64(2)], flat[at + np.uint64(3)]
        values[i] = flat[at + one] + offset * (slope + offset * curvature / 2)
        slopes[i], curvatures[i] = slope + offset * curvature, curvature


@_compiled
def _model_step(
    region: Region,
    z: Array,
    gradient: Array,
    returns: Array,
    curvatures: Array,
    drag_slopes: Array,
    diagonal: Array,
    column: Array,
    goal: Array,
) -> bool:
    """Set `goal` to the minimum of the quadratic model at `z` within the region. False if it gave up.

    Every point on the way is allowed, and lower on the model than the one before.
    """
    _, low, high, rows, levels = region
    size, limits, assets = len(z), len(levels), len(returns)
    hessian, slope = np.zeros((size, size)), np.empty(size)
    free, known, tight = np.zeros(size, np.bool_), np.zeros(size, np.bool_), np.zeros(limits, np.bool_)
    moving, binding = np.zeros(size, np.int64), np.zeros(limits, np.int64)
    tight[0], any_free = True, False
    for v in range(size):
        goal[v] = z[v]
        free[v] = low[v] < z[v] < high[v]
        any_free |= free[v]
    for v in range(size):
        if not any_free and low[v] < high[v]:
            free[v] = any_free = True
    if not any_free:
        return True
    for _ in range(20 * (size + limits)):
        count, held = _list(free, moving), _list(tight, binding)
        for a in range(count):
            v = moving[a]
            if known[v]:
                continue
            sign, known[v] = 1.0 if v < assets else -1.0, True
            own, shift, total = returns[v % assets], drag_slopes[v], 0.0
            for i in range(len(column)):
                column[i] = curvatures[i] * (sign * own[i] - shift)
                total += column[i]
            for u in range(size):
                if known[u]:
                    direct = diagonal[v] if u == v else -diagonal[v] if abs(u - v) == assets else 0.0
                    earned = _dot(column, returns[u % assets]) * (1.0 if u < assets else -1.0)
                    hessian[u, v] = hessian[v, u] = earned - drag_slopes[u] * total + direct
            hessian[v, v] += _DAMPING + 1e-11 * hessian[v, v]
        _model_slope(gradient, hessian, z, goal, slope)
        system = np.zeros((count + held, count + held + 1))
        for a in range(count):
            system[a, -1] = -slope[moving[a]]
            for b in range(count):
                system[a, b] = hessian[moving[a], moving[b]]
            for b in range(held):
                system[a, count + b] = system[count + b, a] = rows[binding[b], moving[a]]
        answer = _solve(system)
        if not np.isfinite(_dot(answer, answer)):
            return False
        if count > held:
            length, blocker = _first_obstacle(region, goal, answer, moving, count, tight)
            for a in range(count):
                v = moving[a]
                goal[v] = min(max(goal[v] + length * answer[a], low[v]), high[v])
                if v == blocker:
                    goal[v], free[v] = high[v] if answer[a] > 0 else low[v], False
            if blocker >= size:
                tight[blocker - size] = True
            if blocker >= 0:
                continue
            _model_slope(gradient, hessian, z, goal, slope)
        # At the minimum on this face: let go of the bound or limit whose multiplier is most wrong.
        worst, release = 1e-11, -1
        for b in range(held):
            _add(slope, answer[count + b], rows[binding[b]])
            if b > 0 and answer[count + b] > worst:
                worst, release = answer[count + b], size + binding[b]
        for v in range(size):
            gain = -slope[v] if goal[v] <= low[v] else slope[v]
            if not free[v] and low[v] < high[v] and gain > worst:
                worst, release = gain, v
        if release < 0:
            return True
        if release < size:
            free[release] = True
        else:
            tight[release - size] = False
    return False


@_compiled
def _list(chosen: NDArray[np.bool_], positions: Indices) -> int:
    count = 0
    for v in range(len(chosen)):
        if chosen[v]:
            positions[count] = v
            count += 1
    return count


@_compiled
def _model_slope(gradient: Array, hessian: Array, z: Array, goal: Array, slope: Array) -> None:
    for v in range(len(z)):
        slope[v] = gradient[v]
    for v in range(len(z)):
        _add(slope, goal[v] - z[v], hessian[v])


@_compiled
def _first_obstacle(
    region: Region, point: Array, step: Array, moving: Indices, count: int, tight: NDArray[np.bool_]
) -> tuple[float, int]:
    """The share of `step` that is allowed, and what stops it: a variable, size + a row, or −1."""
    length, blocker, noise = 1.0, -1, 1e-14
    for a in range(count):
        noise = max(noise, 1e-10 * abs(step[a]))
    for a in range(count):
        v = moving[a]
        room = region.high[v] - point[v] if step[a] > 0 else point[v] - region.low[v]
        if abs(step[a]) > noise and room < length * abs(step[a]):
            length, blocker = room / abs(step[a]), v
    for row in range(len(tight)):
        approach = 0.0
        for a in range(count):
            approach -= region.rows[row, moving[a]] * step[a]
        if not tight[row] and approach > noise:
            room = max(0.0, _dot(region.rows[row], point) - region.levels[row])
            if room < length * approach:
                length, blocker = room / approach, len(point) + row
    return length, blocker


@_compiled
def _solve(system: Array) -> Array:
    """Gaussian elimination with row pivoting on [A | b]. At these sizes a LAPACK call costs more."""
    size = len(system)
    for a in range(size):
        pivot = a
        for b in range(a + 1, size):
            if abs(system[b, a]) > abs(system[pivot, a]):
                pivot = b
        for c in range(a, size + 1):
            system[a, c], system[pivot, c] = system[pivot, c], system[a, c]
        for b in range(a + 1, size):
            factor = system[b, a] / system[a, a]
            for c in range(a + 1, size + 1):
                system[b, c] -= factor * system[a, c]
    answer = np.zeros(size)
    for a in range(size - 1, -1, -1):
        total = system[a, size]
        for c in range(a + 1, size):
            total -= system[a, c] * answer[c]
        answer[a] = total / system[a, a]
    return answer
