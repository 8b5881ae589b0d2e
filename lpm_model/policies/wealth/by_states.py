"""The wealth policy for a spending rule, for lifetimes, or for the probability of a shortfall.

Each later stage takes the best of a `ladder` of mixes at every state of the `recursion`, and heeds no costs.
Today's trade is free of the ladder: from its best mix, Newton's method finds the best of all allowed weights,
with their costs.
"""

from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array, Indices
from lpm_model.policies.plan import Certificate, Plan, WeightTable
from lpm_model.policies.wealth.choosing import Chooser
from lpm_model.policies.wealth.ladder import Ladder, efficient_mixes
from lpm_model.policies.wealth.newton import trades_to
from lpm_model.policies.wealth.persistence import with_persistence
from lpm_model.policies.wealth.recursion import Recursion
from lpm_model.policies.wealth.stages import Stage, draws_of, stages_of
from lpm_model.policies.wealth.trading import TURNOVER_PENALTY, first_weights, refits
from lpm_model.policies.wealth.value import Curve, curve_from_slopes
from lpm_model.policies.weight_table import plan_from_table
from lpm_model.problem import Problem
from lpm_model.problem.liabilities import Liabilities
from lpm_model.spending.state_table import StateTable, bracket

_MIXES, _MIXES_FOR_A_PROBABILITY = 21, 48
_PRECISION = 1e-8
# A plan is stored, so it keeps only as many points of the grid as give about this many entries.
_ENTRIES, _FEWEST_KEPT, _MOST_KEPT = 30_000, 64, 400


@dataclass(frozen=True)
class _Solution:
    recursion: Recursion
    stages: list[Stage]
    ladders: list[Ladder]
    chooser: Chooser | None
    table: StateTable
    second: Array | None  # the value after the second stage's cash flow, if there is one
    first_choices: Indices  # of the first stage on the whole grid, (households, levels, points)


def plan_by_states(problem: Problem, policy: str) -> Plan:
    """The checked plan. Its status is "optimal" up to the fineness of the grids and of the ladder."""
    solution = _solved(problem)
    recursion, stage, table = solution.recursion, solution.stages[0], _todays_part(solution)
    level = np.abs(recursion.memory - recursion.todays_memory()).argmin()
    point = np.abs(recursion.grid - (problem.invested / recursion.worth[0] - recursion.set_aside(0))).argmin()
    start = trades_to(solution.ladders[0].mixes[solution.first_choices[0, level, point]], stage.region)
    curves = [_first_curve(solution)] * refits(problem)
    weights, settled, steps = first_weights(
        problem, stage, table, curves, start, TURNOVER_PENALTY[1], _PRECISION
    )
    table.weights[0] = weights
    status = "optimal" if settled else "inaccurate: the first trade did not converge"
    states = solution.table if problem.has_states else None
    return plan_from_table(
        problem, policy, weights, table, Certificate("induction", status, iterations=steps), states
    )


def spending_for(problem: Problem, weights: Array) -> StateTable:
    """The best spending for a policy that holds these weights, (stages, assets)."""
    return _solved(problem, weights).table


def _solved(problem: Problem, pinned: Array | None = None) -> _Solution:
    periods = len(problem.mean_gains)
    own = problem.liabilities if problem.has_states else None
    own = own or Liabilities.plain(problem.flows, problem.steps or (1,) * periods)
    recursion = Recursion(problem, own)
    real_gains = with_persistence(
        problem.gains * (own.worth[:, :-1] / own.worth[:, 1:])[..., None], own.months
    )
    stages, grid = stages_of(problem, draws_of(problem, real_gains), problem.start), recursion.grid
    ladders = _ladders(problem, stages, recursion.spacing, pinned)

    shape = (periods, own.nobody, len(recursion.memory))
    kept = _kept_points(grid, int(np.clip(_ENTRIES // np.prod(shape), _FEWEST_KEPT, _MOST_KEPT)))
    choices = np.zeros((*shape, len(kept)))
    spending = np.zeros((periods + 1, own.nobody, len(kept) if own.is_chosen else 0))
    chooser, after, second = Chooser.of(recursion, ladders), None, None
    for k in range(periods, 0, -1):
        best = chooser.at(k, after, grid) if chooser else None
        if best is not None and own.spending:
            before = grid + recursion.other_flows[0][:, k, None]
            spending[k] = [
                np.interp(grid[kept], *each) for each in zip(before, best / own.spending.amount, strict=True)
            ]
        second, (after, chosen) = after, ladders[k - 1].best(recursion.entering(k, after, grid, best))
        choices[k - 1] = chosen[..., kept]

    assert after is not None
    table = StateTable(
        wealth=grid[kept],
        memory=recursion.memory,
        mixes=np.array([each.mixes for each in ladders]),
        choices=choices,
        spending=spending.round(4),
        other_flows=recursion.other_flows[1],
        year_costs=recursion.year_costs,
        today=chooser.today(after) if chooser else None,
    )
    return _Solution(recursion, stages, ladders, chooser, table, second, chosen)


def _ladders(problem: Problem, stages: list[Stage], spacing: float, pinned: Array | None) -> list[Ladder]:
    if pinned is not None:
        return [Ladder.of(stage, mix[None], spacing) for stage, mix in zip(stages, pinned, strict=True)]
    count = _MIXES if problem.order else _MIXES_FOR_A_PROBABILITY
    distinct = {
        each: efficient_mixes(each, count, gambles=not problem.order) for each in dict.fromkeys(stages)
    }
    built = {stage: Ladder.of(stage, mixes, spacing) for stage, mixes in distinct.items()}
    return [built[stage] for stage in stages]


def _kept_points(grid: Array, count: int) -> Indices:
    """Even in log wealth, but fewer near an empty account."""
    scaled = np.arcsinh(grid / (100 * grid[0]))
    scaled = scaled if grid[-1] > 1000 * grid[0] else np.log(grid)
    return np.unique(
        np.searchsorted(scaled, np.linspace(scaled[0], scaled[-1], count)).clip(max=len(grid) - 1)
    )


def _todays_part(solution: _Solution) -> WeightTable:
    """The weights by stage and wealth, while the household and the real spending stay as they are."""
    recursion, table = solution.recursion, solution.table
    free = table.wealth[:: max(1, len(table.wealth) // _FEWEST_KEPT) if recursion.problem.has_states else 1]
    household, memory = np.zeros(len(free), dtype=np.int64), np.full(len(free), recursion.todays_memory())
    stages = range(len(table.mixes))
    return WeightTable(
        np.array([(free + recursion.set_aside(k)) * recursion.worth[k] for k in stages]),
        np.array([table.weights_at(k, household, memory, free) for k in stages]),
    )


def _first_curve(solution: _Solution) -> Curve:
    """The value at the second stage, by the real gain of today's wealth."""
    recursion, returns = solution.recursion, solution.stages[0].draws.returns
    grid, opening, aside = recursion.grid, 1 / recursion.worth[0], recursion.set_aside(0)
    held = recursion.problem.invested * opening
    low, high = (held * gain - aside for gain in (0.9 + 2 * min(returns.min(), 0.0), 1.1 + 2 * returns.max()))
    inside = grid[max(0, np.searchsorted(grid, low) - 2) : np.searchsorted(grid, high) + 3]
    wealth = np.append(np.linspace(min(low, 0.0), grid[0], 20)[:-1], inside) if low < grid[0] else inside
    best = solution.chooser.at(1, solution.second, wealth) if solution.chooser else None
    values = recursion.entering(1, solution.second, wealth, best)[0]
    (level,), (more,) = bracket(recursion.memory, np.array([recursion.todays_memory()]))
    own = values[level] + more * (values[min(level + 1, len(values) - 1)] - values[level])
    gains = (wealth + aside) / opening
    slopes = np.minimum(np.diff(own) / np.diff(gains), 0.0)
    return curve_from_slopes((gains[1:] + gains[:-1]) / 2, slopes, float(own[-2:].mean()))
