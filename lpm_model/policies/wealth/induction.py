"""The wealth policy: weights that depend on the stage and on wealth, found by backward induction.

With V_T(W) = max(0, γ − W)^ν, each stage solves V_k(W) = min E[V_{k+1}(W · g(k+1)·w)] over the weights w
in 𝒳(k), on a grid of wealth. With independent periods and no costs, no policy does better.

With cash flows, W is the wealth after the stage's own, and the induction takes each at its mean. What
is not paid adds to the shortfall and the plan goes on from nothing, so its value is known without a grid.

The first trade is solved at the actual holdings, with its own costs and the turnover cap. A table cannot
know the holdings of later months, so their costs are approximated: see `_drag`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from lpm_model.arrays import Array
from lpm_model.policies.plan import Certificate, Plan, WeightTable
from lpm_model.policies.wealth.draws import Draws, stage_draws
from lpm_model.policies.wealth.newton import Drag, Region, minimise
from lpm_model.policies.wealth.value import (
    Curve,
    before_payment,
    curve_from_slopes,
    fit_curve,
    shortfall_curve,
    value_at,
    wealth_grid,
)
from lpm_model.policies.weight_table import plan_from_table
from lpm_model.problem import Problem
from lpm_model.problem.feasibility import nearest_weights
from lpm_model.problem.limits import Faces

# The grid is as fine as keeps points × (outcomes + assets) × assets below this, within the bounds.
_WORK = 20_000
_FEWEST_POINTS, _MOST_POINTS = 48, 600
_NARROWEST_CORE = 0.004
# A plan in stated steps pools only as many stages as give this many outcomes, so that decades stay quick.
_POOLED_OUTCOMES = 4000
# An inflow that hides less than this share of a step's reserve is left to the simulator: sharing cash flows
# between a step's ends is coarser than that.
_HIDDEN_SHARE = 0.25

# By order, the LPM that trading all of one's wealth must save. It settles ties in favour of today's weights.
_TURNOVER_PENALTY = {1: 1e-7, 2: 1e-9}
_TABLE_PRECISION, _FIRST_PRECISION = 1e-5, 1e-10

# Below this share of wealth, the cost of a later trade is taken to grow with its square.
_SMALL_TRADE = 0.1
_SHOCKS = ndtri((np.arange(12) + 0.5) / 12)


@dataclass(frozen=True, eq=False)
class _Stage:
    """One stage's draws and limits."""

    draws: Draws
    region: Region
    nearest: Array  # the least trade from today's weights into the limits, (2 × assets,)

    def weights(self, trades: Array) -> Array:
        bought, sold = np.split(trades, 2, axis=-1)
        return self.region.today + bought - sold

    def improve(
        self, trades: Array, wealth: Array, curve: Curve, drag: Drag, penalty: float, precision: float
    ) -> tuple[Array, NDArray[np.bool_], int]:
        """`minimise`, on this stage's draws and within its limits."""
        returns, chances = self.draws.returns, self.draws.chances
        return minimise(curve, returns, chances, self.region, drag, wealth, trades, penalty, precision)

    @cached_property
    def calmest(self) -> tuple[float, float]:
        """The mean gain and the deviation of the allowed weights of least variance."""
        returns, chances = self.draws.returns, self.draws.chances
        mean = returns @ chances
        # A trace of the mean is left in, so that the better of two riskless assets wins.
        surprises = returns - (mean + 0.05 * (mean.max() - mean))[:, None]
        square = curve_from_slopes(np.array([0.0, 2.0]), np.array([-2.0, 2.0]), 1.0)
        trades = self.nearest[None].copy()
        minimise(
            square, surprises, chances, self.region, _no_drag(1, len(mean)), np.ones(1), trades, 1e-9, 1e-4
        )
        growth, deviation = self.draws.moments(self.weights(trades[0]))
        return max(1 + float(growth), 0.5), float(deviation)


def wealth_policy(problem: Problem) -> Plan:
    """The checked plan. Its status is "optimal" if every step settled, up to the fineness of the grid."""
    draws = stage_draws(problem.gains, -(-_POOLED_OUTCOMES // len(problem.gains)) if problem.steps else None)
    stages = _stages(problem, draws, problem.start)
    grids = _grids(problem, stages)
    table = WeightTable(grids, np.zeros((*grids.shape, len(problem.start))))
    status, steps = _induct(problem, stages, table, drafted=False)
    if problem.costs.any() and len(stages) > 1:
        # The draft shows what each stage will start from, so a second pass can weigh the trade into it.
        later = _stages(problem, draws, table.weights[0, 0].copy())[1:]
        status, more = _induct(problem, [stages[0], *later], table, drafted=True)
        steps += more
    certificate = Certificate("induction", status, iterations=steps)
    return plan_from_table(problem, "wealth", table.weights[0, 0], table, certificate)


def _induct(problem: Problem, stages: list[_Stage], table: WeightTable, drafted: bool) -> tuple[str, int]:
    """Fill `table`, last stage first; `drafted` if it holds a draft. Returns the status and the steps."""
    periods, points = table.wealth.shape
    penalty = _TURNOVER_PENALTY[problem.order]
    curve = _final_curve(problem, float(np.diff(table.wealth[-1]).min()) / 2)
    steps = unsettled = 0
    for k in range(periods - 1, 0, -1):
        stage, grid, last = stages[k], table.wealth[k], k == periods - 1
        if drafted:
            guess = start = table.weights[k]
        else:
            nearest = np.tile(stage.weights(stage.nearest), (points, 1))
            guess = nearest if last else table.weights[k + 1]
            start = nearest if last or stage.region is not stages[k + 1].region else guess
        trades = _trades_to(start, stage.region)
        drag = _drag(problem, stage, table, k, grid, guess, drafted)
        values, settled, taken = stage.improve(trades, grid, curve, drag, penalty, _TABLE_PRECISION)
        table.weights[k] = stage.weights(trades)
        curve = _stage_curve(problem, k, grid, values, curve)
        steps, unsettled = steps + taken, unsettled + int((~settled).sum())
    table.weights[0], first_settled, taken = _first_weights(problem, stages[0], table, curve)
    faults = [] if first_settled else ["the first trade"]
    faults += [f"{unsettled} of {(periods - 1) * points} table entries"] if unsettled else []
    return f"inaccurate: {' and '.join(faults)} did not converge" if faults else "optimal", steps + taken


def _payments(problem: Problem) -> Array:
    """The mean ones, as shares of w(0), (periods + 1,)."""
    if problem.flows is None:
        return np.zeros(len(problem.mean_gains) + 1)
    return problem.flows.mean(axis=0) / problem.wealth


def _least_left(problem: Problem, k: int) -> float:
    """The wealth after stage k's cash flow below which a withdrawal of the step before it was missed."""
    if problem.reserves is None or not (reserve := problem.reserves.amounts[:, k - 1].mean()):
        return 0.0
    hidden = float(reserve / problem.wealth + _payments(problem)[k])
    return hidden if hidden > _HIDDEN_SHARE * reserve / problem.wealth else 0.0


def _final_curve(problem: Problem, rounding: float) -> Curve:
    """Where the last step has a reserve above the target, the wealth to aim for is that."""
    target = max(problem.target, _least_left(problem, len(problem.mean_gains)))
    curve = shortfall_curve(target, problem.order, rounding, problem.upside)
    return before_payment(curve, _payments(problem)[-1])


def _stage_curve(problem: Problem, k: int, grid: Array, values: Array, following: Curve) -> Curve:
    """The value of the wealth before stage k's cash flow, from the `values` of that after it.

    `following` is the same for stage k + 1.
    """
    payments, later, least = _payments(problem), _payments(problem)[k + 1 :], _least_left(problem, k)
    unpaid = grid[0] * np.array([2.0, 1.0, 0.0])
    if payments[k] < 0 and (later <= 0).all() and not least:
        final = later.sum() - unpaid
        grid = np.append(-unpaid, grid)
        values = np.append((problem.target - final) ** problem.order - problem.upside * final, values)
    elif payments[k] < 0 or least:
        afresh = float(np.interp(least, np.append(0.0, grid), np.append(value_at(following, 0.0), values)))
        short = max(afresh, 0.0) ** (1 / problem.order)
        missing = afresh + (short + unpaid) ** problem.order - short**problem.order + problem.upside * unpaid
        above = grid > least * (1 + 1e-6)
        grid, values = np.append(least - unpaid, grid[above]), np.append(missing, values[above])
    curve = fit_curve(grid, values, problem.order, not problem.pays_out, -np.inf if problem.upside else 0.0)
    return before_payment(curve, payments[k])


def _first_weights(
    problem: Problem, stage: _Stage, table: WeightTable, curve: Curve
) -> tuple[Array, bool, int]:
    """The weights to trade to now, whether they settled, and the steps taken."""
    # With costs, each round refits the parabolas of `_drag` at the latest answer.
    curves = [curve] * (4 if problem.costs.any() else 1)
    penalty = _TURNOVER_PENALTY[problem.order]
    if len(table.wealth) == 1:
        # Nothing is interpolated with one period left, so the corner is sharpened until the answer is exact.
        curves = [_final_curve(problem, 10.0**-power) for power in range(2, 8)]
        penalty /= 10
    trades, steps, today = stage.nearest[None].copy(), 0, np.full(1, problem.invested)
    for each in curves:
        drag = _drag(problem, stage, table, 0, today, stage.weights(trades), entering=False)
        _, settled, taken = stage.improve(trades, today, each, drag, penalty, _FIRST_PRECISION)
        steps += taken
    return stage.weights(trades[0]), bool(settled[0]), steps


def _no_drag(levels: int, assets: int) -> Drag:
    return Drag(np.zeros(assets), np.zeros(levels), np.zeros((levels, assets)), np.zeros((levels, assets)))


def _drag(
    problem: Problem, stage: _Stage, table: WeightTable, k: int, wealth: Array, guess: Array, entering: bool
) -> Drag:
    """The costs that stage k's weights answer for, at each level of `wealth`, for weights near `guess`.

    - Next month's trade to the table, averaged over where wealth may then be. Each |trade| becomes a
      parabola, which keeps the table smooth.
    - If `entering`, the trade from last month's table, in the same way.
    - Leaving the region's `today`. The first trade pays that in full. Later stages feel 2/T of it each,
      so the table leaves a holding only for a gain that covers a round trip over the horizon.

    Each trade is counted once in the value. The other terms only steer: they are zero at the guess.
    """
    periods, costs = len(table.wealth), problem.costs
    _, constant, stiffness, pull = drag = _no_drag(*guess.shape)
    if not costs.any():
        return drag
    rates = 2 * costs / periods if k else costs
    if k:
        constant -= np.abs(guess - stage.region.today) @ rates
    mean, deviation = stage.draws.moments(guess)
    for way in [1] * (k + 1 < periods) + [-1] * entering:
        then = (
            wealth * (1 + way * mean + np.outer(_SHOCKS, deviation)) + way * _payments(problem)[k + (way > 0)]
        )
        moves = table.at(k + way, then.ravel()).reshape(len(_SHOCKS), *guess.shape) - guess
        # Between two stages of the table both ends give way, so each takes half of the pull.
        firmness = (costs / 2 if k else costs) / np.maximum(np.abs(moves), _SMALL_TRADE)
        stiffness += firmness.mean(axis=0)
        pull += (firmness * moves).mean(axis=0)
        if way == 1:
            constant += np.abs(moves).mean(axis=0) @ costs
    shift = np.divide(pull, stiffness, out=np.zeros_like(pull), where=stiffness > 0)
    return Drag(rates, constant - (pull * shift).sum(axis=1) / 2, stiffness, guess + shift)


def _stages(problem: Problem, by_stage: list[Draws], today: Array) -> list[_Stage]:
    """Each stage, with trades measured from the weights `today`. Equal stages share one object."""
    regions: dict[tuple[int, float | None], tuple[Region, Array]] = {}
    known: dict[tuple[Draws, int], _Stage] = {}
    stages = []
    for k, (draws, faces) in enumerate(zip(by_stage, problem.polytope.faces, strict=True)):
        cap = None if k else problem.polytope.max_turnover
        if (id(faces), cap) not in regions:
            regions[id(faces), cap] = _region(faces, today, cap)
        region, nearest = regions[id(faces), cap]
        stages.append(known.setdefault((draws, id(region)), _Stage(draws, region, nearest)))
    return stages


def _region(faces: Faces, today: Array, max_turnover: float | None) -> tuple[Region, Array]:
    """The limits on the amounts bought and sold, and the least trade that meets them."""
    assets = len(today)
    room = faces.levels - faces.normals @ today
    members = np.count_nonzero(faces.normals, axis=1)
    least, most = np.full(assets, -np.inf), np.full(assets, np.inf)
    for normal, level in zip(faces.normals[members == 1], room[members == 1], strict=True):
        j = np.flatnonzero(normal)[0]
        if normal[j] > 0:
            least[j] = max(least[j], level / normal[j])
        else:
            most[j] = min(most[j], level / normal[j])
    low = np.maximum(np.append(least, -most), 0.0)
    high = np.maximum(np.append(most, -least), low)
    general = np.vstack([np.ones(assets), faces.normals[members > 1]])
    rows, levels = np.hstack([general, -general]), np.append(0.0, room[members > 1])
    if max_turnover is not None:
        rows, levels = np.vstack([rows, np.full(2 * assets, -0.5)]), np.append(levels, -max_turnover)
    region = Region(today, low, high, rows, levels)
    return region, _trades_to(nearest_weights(faces, today), region)


def _trades_to(weights: Array, region: Region) -> Array:
    """The amounts bought and sold to reach allowed `weights`, (..., 2 × assets)."""
    move = weights - region.today
    return np.clip(np.concatenate([move, -move], axis=-1), region.low, region.high)


def _grids(problem: Problem, stages: list[_Stage]) -> Array:
    """Each stage's wealth levels, (periods, points).

    They crowd around the wealth from which the calmest weights just meet the cash flows and reach the target.
    """
    if len(stages) == 1:
        return np.array([[1.0, 2.0]])
    numbers = max(stage.draws.returns.size for stage in stages) + len(problem.start) ** 2
    points = int(np.clip(_WORK // numbers, _FEWEST_POINTS, _MOST_POINTS))
    leverage = 1 + 2 * np.maximum(-problem.polytope.low, 0).sum(axis=1).max()
    logs = np.log(np.maximum(problem.gains, 0.05))
    swing = 4 * np.sqrt(logs.var(axis=0).sum(axis=0)) + np.abs(logs.mean(axis=0)).sum(axis=0)
    reach = float(np.clip(np.sqrt(leverage) * max(swing.max(), np.abs(logs).max()), 0.05, 3.0))
    payments = _payments(problem)
    grids, pivot, variance = [], problem.target, 0.0
    for k in range(len(stages) - 1, 0, -1):
        growth, deviation = stages[k].calmest
        if problem.pays_out:
            pivot = max(pivot, _least_left(problem, k + 1))  # no later inflow pays an earlier withdrawal
        pivot, variance = (pivot - payments[k + 1]) / growth, variance + deviation**2
        usual = 1 + max(0.0, payments[: k + 1].sum())
        # Where deposits alone will do, or nothing is asked for, no wealth is special.
        centre, core = (pivot, np.sqrt(variance)) if pivot > 1e-3 * usual else (usual, 1.0)
        grids.append(wealth_grid(centre, max(core, _NARROWEST_CORE), reach, points, usual))
    return np.array([grids[-1], *grids[::-1]])
