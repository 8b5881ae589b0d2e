"""The wealth policy: weights that depend on the stage and on wealth, found by backward induction.

With V_T(W) = max(0, γ − W)^ν, each stage solves V_k(W) = min E[V_{k+1}(W · g(k+1)·w)] over the weights w
in 𝒳(k), on a grid of wealth. With independent periods and no costs, no policy does better.

With cash flows, W is the wealth after the stage's own, and the induction takes each at its mean. What
is not paid adds to the shortfall and the plan goes on from nothing, so its value is known without a grid.

The first trade is solved at the actual holdings, with its own costs and the turnover cap. A table cannot
know the holdings of later months, so their costs are approximated: see `trading`.

Where the value has more states than wealth, or is a probability, `by_states` takes over.
"""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.policies.plan import Certificate, Plan, WeightTable
from lpm_model.policies.wealth.by_states import plan_by_states
from lpm_model.policies.wealth.newton import trades_to
from lpm_model.policies.wealth.stages import (
    Stage,
    draws_of,
    least_left,
    mean_payments,
    reach_of,
    stages_of,
)
from lpm_model.policies.wealth.tail import within_cvar
from lpm_model.policies.wealth.trading import TURNOVER_PENALTY, drag_of, first_weights, refits
from lpm_model.policies.wealth.value import (
    Curve,
    before_payment,
    fit_curve,
    shortfall_curve,
    value_at,
    wealth_grid,
    with_tail,
)
from lpm_model.policies.weight_table import plan_from_table
from lpm_model.problem import Problem

# The grid is as fine as keeps points × (outcomes + assets) × assets below this, within the bounds.
_WORK = 20_000
_FEWEST_POINTS, _MOST_POINTS = 48, 600
_NARROWEST_CORE = 0.004
_TABLE_PRECISION, _FIRST_PRECISION = 1e-5, 1e-10


def wealth_policy(problem: Problem) -> Plan:
    """The checked plan. Its status is "optimal" if every step settled, up to the fineness of the grid."""
    if problem.tail:
        return within_cvar(problem, wealth_policy)
    if problem.has_states or not problem.order:
        return plan_by_states(problem, "wealth")
    draws = draws_of(problem, problem.gains)
    stages = stages_of(problem, draws, problem.start)
    grids = _grids(problem, stages)
    table = WeightTable(grids, np.zeros((*grids.shape, len(problem.start))))
    status, steps = _induct(problem, stages, table, drafted=False)
    if problem.costs.any() and len(stages) > 1:
        # The draft shows what each stage will start from, so a second pass can weigh the trade into it.
        later = stages_of(problem, draws, table.weights[0, 0].copy())[1:]
        status, more = _induct(problem, [stages[0], *later], table, drafted=True)
        steps += more
    certificate = Certificate("induction", status, iterations=steps)
    return plan_from_table(problem, "wealth", table.weights[0, 0], table, certificate)


def _induct(problem: Problem, stages: list[Stage], table: WeightTable, drafted: bool) -> tuple[str, int]:
    """Fill `table`, last stage first; `drafted` if it holds a draft. Returns the status and the steps."""
    periods, points = table.wealth.shape
    penalty = TURNOVER_PENALTY[problem.order]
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
        trades = trades_to(start, stage.region)
        drag = drag_of(problem, stage, table, k, grid, guess, drafted)
        values, settled, taken = stage.improve(trades, grid, curve, drag, penalty, _TABLE_PRECISION)
        table.weights[k] = stage.weights(trades)
        curve = _stage_curve(problem, k, grid, values, curve)
        steps, unsettled = steps + taken, unsettled + int((~settled).sum())
    table.weights[0], first_settled, taken = _first_weights(problem, stages[0], table, curve)
    faults = [] if first_settled else ["the first trade"]
    faults += [f"{unsettled} of {(periods - 1) * points} table entries"] if unsettled else []
    return f"inaccurate: {' and '.join(faults)} did not converge" if faults else "optimal", steps + taken


def _final_curve(problem: Problem, rounding: float) -> Curve:
    """Where the last step has a reserve above the target, the wealth to aim for is that."""
    target = max(problem.target, least_left(problem, len(problem.mean_gains)))
    curve = shortfall_curve(target, problem.order, rounding, problem.upside)
    curve = with_tail(curve, *problem.tail_penalty, rounding) if problem.tail_penalty[1] else curve
    return before_payment(curve, mean_payments(problem)[-1])


def _stage_curve(problem: Problem, k: int, grid: Array, values: Array, following: Curve) -> Curve:
    """The value of the wealth before stage k's cash flow, from the `values` of that after it.

    `following` is the same for stage k + 1.
    """
    payments, later, least = mean_payments(problem), mean_payments(problem)[k + 1 :], least_left(problem, k)
    unpaid, (edge, weight) = grid[0] * np.array([2.0, 1.0, 0.0]), problem.tail_penalty
    if payments[k] < 0 and (later <= 0).all() and not least:
        final = later.sum() - unpaid
        grid = np.append(-unpaid, grid)
        lost = (problem.target - final) ** problem.order - problem.upside * final
        values = np.append(lost + weight * np.maximum(edge - final, 0.0), values)
    elif payments[k] < 0 or least:
        afresh = float(np.interp(least, np.append(0.0, grid), np.append(value_at(following, 0.0), values)))
        short = max(afresh, 0.0) ** (1 / problem.order)
        missing = afresh + (short + unpaid) ** problem.order - short**problem.order + problem.upside * unpaid
        missing = missing + weight * unpaid
        above = grid > least * (1 + 1e-6)
        grid, values = np.append(least - unpaid, grid[above]), np.append(missing, values[above])
    curve = fit_curve(grid, values, problem.order, not problem.pays_out, -np.inf if problem.upside else 0.0)
    return before_payment(curve, payments[k])


def _first_weights(
    problem: Problem, stage: Stage, table: WeightTable, curve: Curve
) -> tuple[Array, bool, int]:
    """The weights to trade to now, whether they settled, and the steps taken."""
    curves, penalty = [curve] * refits(problem), TURNOVER_PENALTY[problem.order]
    if len(table.wealth) == 1:
        # Nothing is interpolated with one period left, so the corner is sharpened until the answer is exact.
        curves = [_final_curve(problem, 10.0**-power) for power in range(2, 8)]
        penalty /= 10
    return first_weights(problem, stage, table, curves, stage.nearest, penalty, _FIRST_PRECISION)


def _grids(problem: Problem, stages: list[Stage]) -> Array:
    """Each stage's wealth levels, (periods, points).

    They crowd around the wealth from which the calmest weights just meet the cash flows and reach the target.
    """
    if len(stages) == 1:
        return np.array([[1.0, 2.0]])
    numbers = max(stage.draws.returns.size for stage in stages) + len(problem.start) ** 2
    points = int(np.clip(_WORK // numbers, _FEWEST_POINTS, _MOST_POINTS))
    reach, payments = reach_of(problem), mean_payments(problem)
    grids, pivot, variance = [], problem.target, 0.0
    for k in range(len(stages) - 1, 0, -1):
        growth, deviation = stages[k].calmest
        if problem.pays_out:
            pivot = max(pivot, least_left(problem, k + 1))  # no later inflow pays an earlier withdrawal
        pivot, variance = (pivot - payments[k + 1]) / growth, variance + deviation**2
        usual = 1 + max(0.0, payments[: k + 1].sum())
        # Where deposits alone will do, or nothing is asked for, no wealth is special.
        centre, core = (pivot, np.sqrt(variance)) if pivot > 1e-3 * usual else (usual, 1.0)
        grids.append(wealth_grid(centre, max(core, _NARROWEST_CORE), reach, points, usual))
    return np.array([grids[-1], *grids[::-1]])
