"""What trading costs an induction: exactly for the first trade, and as a smooth stand-in for later ones."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from lpm_model.arrays import Array
from lpm_model.compiling import compiled
from lpm_model.policies.plan import WeightTable
from lpm_model.policies.wealth.newton import Drag
from lpm_model.policies.wealth.stages import Stage, mean_payments, no_drag
from lpm_model.policies.wealth.value import Curve
from lpm_model.problem import Problem

# By order, the LPM that trading all of one's wealth must save. It settles ties in favour of today's weights.
TURNOVER_PENALTY = {1: 1e-7, 2: 1e-9}
# Below this share of wealth, the cost of a later trade is taken to grow with its square.
_SMALL_TRADE = 0.1
_SHOCKS = ndtri((np.arange(12) + 0.5) / 12)


def refits(problem: Problem) -> int:
    """The rounds of the first trade. With costs, each fits `drag_of` at the latest answer."""
    return 4 if problem.costs.any() else 1


def first_weights(
    problem: Problem,
    stage: Stage,
    table: WeightTable,
    curves: Sequence[Curve],
    start: Array,
    penalty: float,
    precision: float,
) -> tuple[Array, bool, int]:
    """The weights to trade to now, whether they settled, and the steps taken.

    It sets out from the trades `start`, and takes one round on each of `curves`.
    """
    trades, steps, today = start[None].copy(), 0, np.full(1, problem.invested)
    for each in curves:
        drag = drag_of(problem, stage, table, 0, today, stage.weights(trades), entering=False)
        _, settled, taken = stage.improve(trades, today, each, drag, penalty, precision)
        steps += taken
    return stage.weights(trades[0]), bool(settled[0]), steps


def drag_of(
    problem: Problem, stage: Stage, table: WeightTable, k: int, wealth: Array, guess: Array, entering: bool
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
    _, constant, stiffness, pull = drag = no_drag(*guess.shape)
    if not costs.any():
        return drag
    rates = 2 * costs / periods if k else costs
    if k:
        constant -= np.abs(guess - stage.region.today) @ rates
    (mean, deviation), payments = stage.draws.moments(guess), mean_payments(problem)
    for way in [1] * (k + 1 < periods) + [-1] * entering:
        then = wealth * (1 + way * mean + _SHOCKS[:, None] * deviation) + way * payments[k + (way > 0)]
        # Between two stages of the table both ends give way, so each takes half of the pull.
        firmness, grid, wanted = costs / 2 if k else costs, table.wealth[k + way], table.weights[k + way]
        traded = _pull_toward(grid, wanted, then, np.ascontiguousarray(guess), firmness, stiffness, pull)
        if way == 1:
            constant += traded @ costs
    shift = np.divide(pull, stiffness, out=np.zeros_like(pull), where=stiffness > 0)
    return Drag(rates, constant - (pull * shift).sum(axis=1) / 2, stiffness, guess + shift)


@compiled(error_model="numpy")
def _pull_toward(
    grid: Array, wanted: Array, then: Array, guess: Array, firmness: Array, stiffness: Array, pull: Array
) -> Array:
    """Add the parabolas of the trades from `guess` to a stage of the table, at the wealths `then`.

    `then` is (shocks, levels). Returns the mean size of those trades, (levels, assets).
    """
    traded, share = np.zeros(guess.shape), 1 / len(then)
    for level in range(len(guess)):
        for wealth in then[:, level]:
            above = min(max(np.searchsorted(grid, wealth), 1), len(grid) - 1)
            gap = grid[above] - grid[above - 1]
            part = min(max((wealth - grid[above - 1]) / gap, 0.0), 1.0) if gap > 0 else 0.0
            for j in range(len(firmness)):
                move = (
                    wanted[above - 1, j] + part * (wanted[above, j] - wanted[above - 1, j]) - guess[level, j]
                )
                firm = share * firmness[j] / max(abs(move), _SMALL_TRADE)
                stiffness[level, j] += firm
                pull[level, j] += firm * move
                traded[level, j] += share * abs(move)
    return traded
