"""The one simulator: any policy on any paths, with trades repaired and costs paid on the day."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpm_model.arrays import Array, as_gains
from lpm_model.errors import DataError
from lpm_model.evaluation.measures import Score, score
from lpm_model.policies.plan import Plan
from lpm_model.trading.costs import advance
from lpm_model.trading.repair import repair

# A payment that is missed by less than this share of w(0) is the solver's rounding.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Simulation:
    """What a plan did on each path. Wealth is before a stage's payment, but the last is after all of them."""

    wealth: Array  # w(k) / w(0) for k = 0..T, negative by what is unpaid, (paths, periods + 1)
    weights: Array  # the mean over paths of the weights after trading, (periods, assets)
    broke_limit: NDArray[np.bool_]  # whether any raw trade needed repair, (paths,)
    left: Array | None = None  # with payments: `wealth` after each stage's

    @property
    def final_gains(self) -> Array:
        """ϱ, equation (5)."""
        return self.wealth[:, -1]

    @property
    def run_out(self) -> NDArray[np.bool_]:
        """Whether a payment has been missed by each stage, (paths, periods + 1)."""
        if self.left is None:
            return np.zeros(self.wealth.shape, dtype=bool)
        return np.logical_or.accumulate(self.left < -_ROUNDING, axis=1)

    def score(self, target: float) -> Score:
        return score(self.final_gains, target, self.broke_limit)


def simulate(plan: Plan, gains: ArrayLike, cash_flows: ArrayLike | None = None) -> Simulation:
    """Follow `plan` on `gains`, (paths, periods, assets). A path whose wealth is gone stops trading.

    `cash_flows` are those of these paths, and default to the plan's own. A path that cannot meet a payment
    sells all that it has, and owes the rest. The debt bears no interest, and later deposits go to it first.
    """
    paths = as_gains(gains)
    count, periods, assets = paths.shape
    if (periods, assets) != plan.nominal.shape:
        raise DataError(
            f"gains has {periods} periods and {assets} assets, and the plan has {len(plan.nominal)} "
            f"and {len(plan.holdings)}. Give paths of the plan's shape."
        )
    payments, ones = plan.payments(count, cash_flows), np.ones(assets)
    pays = bool(payments.any())
    holdings = np.tile(plan.holdings, (count, 1))
    wealth, paid = np.full((2, periods + 1, count), plan.wealth)
    mean_weights = np.zeros((periods, assets))
    broke = np.zeros(count, dtype=bool)
    last_gains, debt = None, np.zeros(count)
    for k in range(periods):
        available, due = wealth[k] + payments[:, k], payments[:, k] - debt
        left = available - np.abs(holdings) @ plan.costs if pays else available
        solvent = left > 0
        raw = holdings + plan.trade(k, holdings, last_gains, due)
        raw /= np.where(solvent, available, 1.0)[:, None]
        weights, breached = repair(plan.polytope, k, raw)
        broke |= breached & solvent
        mean_weights[k] = solvent @ weights / max(1, solvent.sum())
        last_gains = np.ascontiguousarray(paths[:, k])
        after = advance(holdings, weights, plan.costs, last_gains, due)
        after[~solvent] = 0.0 if pays else holdings[~solvent]
        if pays:
            debt, paid[k] = np.maximum(-left, 0.0), np.where(solvent, available, left)
        holdings = after
        wealth[k + 1] = holdings @ ones - debt
    wealth[-1] += payments[:, -1]
    paid[-1] = wealth[-1]
    return Simulation(wealth.T / plan.wealth, mean_weights, broke, paid.T / plan.wealth if pays else None)


def validate(plan: Plan, gains: ArrayLike, cash_flows: ArrayLike | None = None) -> Score:
    """Score `plan` on `gains`. The figure is honest only if the plan was not fitted to these paths."""
    return simulate(plan, gains, cash_flows).score(plan.target)


def buy_and_hold(holdings: Array, gains: Array, flows: Array | None = None) -> Simulation:
    """Doing nothing: no trade, no cost and no regard for limits. `flows` come and go in proportion."""
    values = np.cumprod(gains, axis=1) * (holdings / holdings.sum())
    wealth = values.sum(axis=2)
    drifted = (values[:, :-1] / np.maximum(wealth[:, :-1, None], 1e-12)).mean(axis=0)
    wealth, left = np.hstack([np.ones((len(gains), 1)), wealth]), None
    if flows is not None:
        wealth, left = with_payments(
            wealth[:, 1:] / np.maximum(wealth[:, :-1], 1e-300), flows / holdings.sum()
        )
    weights = np.vstack([holdings / holdings.sum(), drifted])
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
