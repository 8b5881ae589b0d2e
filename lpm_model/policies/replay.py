"""A plan of sums of money on its own paths, as the optimiser counts it."""

from dataclasses import dataclass, field

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.simulator import simulate
from lpm_model.policies.plan import Plan
from lpm_model.problem.feasibility import turnover
from lpm_model.problem.payments import Reserves
from lpm_model.trading.repair import BREACH


@dataclass(frozen=True)
class Replay:
    """Amounts are shares of w(0)."""

    final_gains: Array  # (paths,)
    breaches: Array  # how far each stage is past its worst limit, (paths, periods)
    leak: float  # the worst breach of self-financing
    excess_turnover: float
    wealth: Array = field(default_factory=lambda: np.empty(0))  # after each stage's trade, (paths, periods)

    def breach(self, leeway: Array | None = None) -> float:
        """The worst, beyond what `leeway` allows."""
        beyond = self.breaches if leeway is None else self.breaches - leeway
        return max(0.0, float(beyond.max()), self.excess_turnover)


def replayed(plan: Plan, gains: Array, flows: Array | None = None) -> Replay:
    """The plan's raw trades by (12) and (13), with costs paid at the end."""
    (paths, periods, _), payments = gains.shape, plan.payments(len(gains), flows)
    # With the paths last, every sum over the assets adds whole rows.
    holdings, paid, leaks = np.repeat(plan.holdings[:, None], paths, axis=1), np.zeros(paths), [0.0]
    wealth, breaches = np.empty((2, periods, paths))
    for k, faces in enumerate(plan.polytope.faces):
        if plan.table is None and len(payments) == 1 and not (k and plan.reaction[k - 1].any()):
            trades = plan.trade(k, holdings.T[:1], None, payments[:, k]).T  # the same on every path
        else:
            trades = plan.trade(k, holdings.T, gains[:, k - 1] if k else None, payments[:, k]).T
        holdings += trades
        total = holdings.sum(axis=0)
        wealth[k], breaches[k] = total / plan.wealth, -faces.least_slack(holdings, total)
        leaks.append(np.abs(trades.sum(axis=0) - payments[:, k]).max())
        paid += plan.costs @ np.abs(trades)
        holdings *= gains[:, k].T
    cap = plan.polytope.max_turnover
    excess = 0.0 if cap is None else turnover(plan.weights, plan.holdings / plan.wealth) - cap
    final = (holdings.sum(axis=0) + payments[:, -1] - paid) / plan.wealth
    breaches = np.nan_to_num(breaches / plan.wealth, nan=np.inf)
    return Replay(final, breaches.T, np.max(leaks) / plan.wealth, excess, wealth.T)


def fitted_gains(
    plan: Plan, training: Array, flows: Array | None = None, reserves: Reserves | None = None
) -> Array:
    """The final gains behind `plan.lpm`.

    Where money runs out or an asset is barred, the raw trades cannot be made, so the plan is simulated.
    """
    if plan.table is not None or reserves or plan.no_sell or plan.no_buy or plan.unpaid:
        return simulate(plan, training, flows, reserves).final_gains
    raw = replayed(plan, training, flows)
    broken = raw.breaches.max(axis=1) > BREACH
    if plan.cash_flows is None or not broken.any():
        return raw.final_gains
    return np.where(broken, simulate(plan, training, flows).final_gains, raw.final_gains)
