"""The one simulator: any policy on any paths, with trades repaired and costs paid on the day."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpm_model.arrays import Array, as_gains
from lpm_model.errors import DataError
from lpm_model.evaluation.measures import Score, score
from lpm_model.policies.plan import Plan
from lpm_model.trading import loops
from lpm_model.trading.repair import BREACH, bounds_of

# A cash flow that is missed by less than this share of w(0) is the solver's rounding.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Simulation:
    """What a plan did on each path. Wealth is before a stage's cash flow, and the last after them all."""

    wealth: Array  # w(k) / w(0) for k = 0..T, negative by what is unpaid, (paths, periods + 1)
    weights: Array  # the mean over paths of the weights after trading, (periods, assets)
    broke_limit: NDArray[np.bool_]  # whether any raw trade needed repair, (paths,)
    left: Array | None = None  # with cash flows: `wealth` after each stage's

    @property
    def final_gains(self) -> Array:
        """ϱ, equation (5)."""
        return self.wealth[:, -1]

    @property
    def run_out(self) -> NDArray[np.bool_]:
        """Whether a cash flow has been missed by each stage, (paths, periods + 1)."""
        if self.left is None:
            return np.zeros(self.wealth.shape, dtype=bool)
        return np.logical_or.accumulate(self.left < -_ROUNDING, axis=1)

    def score(self, target: float) -> Score:
        return score(self.final_gains, target, self.broke_limit)


def simulate(plan: Plan, gains: ArrayLike, cash_flows: ArrayLike | None = None) -> Simulation:
    """Follow `plan` on `gains`, (paths, periods, assets). A path whose wealth is gone stops trading.

    `cash_flows` are those of these paths, and default to the plan's own. A path that cannot meet a cash flow
    sells all that it has, and owes the rest. The debt bears no interest, and later deposits go to it first.
    """
    paths = as_gains(gains)
    count, periods, assets = paths.shape
    if (periods, assets) != plan.nominal.shape:
        raise DataError(
            f"gains has {periods} periods and {assets} assets, and the plan has {len(plan.nominal)} "
            f"and {len(plan.holdings)}. Give paths of the plan's shape."
        )
    payments = plan.payments(count, cash_flows)
    pays, broke = bool(payments.any()), np.zeros(count, dtype=bool)
    wealth, paid = np.full((2, periods + 1, count), plan.wealth)
    mean_weights = loops.follow(
        _rule(plan), bounds_of(plan.polytope, range(periods)), _own(plan.holdings), _own(plan.costs),
        _readable(paths), _own(payments), pays, BREACH, wealth, paid, broke,
    )  # fmt: skip
    wealth[-1] += payments[:, -1]
    paid[-1] = wealth[-1]
    return Simulation(wealth.T / plan.wealth, mean_weights, broke, paid.T / plan.wealth if pays else None)


def _own(values: ArrayLike) -> Array:
    """The loops are compiled for one kind of array."""
    return np.array(values, dtype=float, order="C")


def _readable(gains: Array) -> Array:
    """The same, for what is too large to copy."""
    view = np.ascontiguousarray(gains, dtype=float).view()
    view.flags.writeable = False
    return view


def _rule(plan: Plan) -> loops.Rule:
    periods, assets = plan.nominal.shape
    levels, weights = np.empty((0, 0)), np.empty((0, 0, assets))
    if plan.table is not None:
        levels, weights = plan.table.wealth * plan.wealth, plan.table.weights.copy()
        weights[0] = plan.weights
    planned = np.zeros(periods) if plan.cash_flows is None else plan.cash_flows[:periods]
    funding = np.tile(plan.weights, (periods, 1)) if plan.funding is None else plan.funding
    reaction = plan.reaction if plan.reaction.any() else plan.reaction[:0]
    parts = (plan.nominal, reaction, plan.mean_gains, planned, funding, levels, weights)
    return loops.Rule(*map(_own, parts))


def validate(plan: Plan, gains: ArrayLike, cash_flows: ArrayLike | None = None) -> Score:
    """Score `plan` on `gains`. The figure is honest only if the plan was not fitted to these paths."""
    return simulate(plan, gains, cash_flows).score(plan.target)


def buy_and_hold(holdings: Array, gains: Array, flows: Array | None = None) -> Simulation:
    """Doing nothing: no trade, no cost and no regard for limits. `flows` come and go in proportion."""
    (wealth, weights), left = loops.drift(_own(holdings / holdings.sum()), _readable(gains)), None
    if flows is not None:
        monthly = wealth[:, 1:] / np.maximum(wealth[:, :-1], 1e-300)
        wealth, left = with_payments(monthly, flows / holdings.sum())
    return Simulation(wealth, weights, np.zeros(len(gains), dtype=bool), left)


def with_payments(gains: Array, flows: Array) -> tuple[Array, Array]:
    """The `wealth` and `left` of a unit that earns `gains`, (paths, periods), and meets `flows`."""
    wealth = np.ones((len(gains), gains.shape[1] + 1))
    for k, gain in enumerate(gains.T):
        left = wealth[:, k] + flows[:, k]
        wealth[:, k + 1] = np.where(left > 0, left * gain, left)
    left = wealth + flows
    wealth[:, -1] = left[:, -1]
    return wealth, left
