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


@dataclass(frozen=True)
class Simulation:
    """What a plan did on each path."""

    wealth: Array  # w(k) / w(0) for k = 0..T, (paths, periods + 1)
    weights: Array  # the mean over paths of the weights after trading, (periods, assets)
    broke_limit: NDArray[np.bool_]  # whether any raw trade needed repair, (paths,)

    @property
    def final_gains(self) -> Array:
        """ϱ, equation (5)."""
        return self.wealth[:, -1]

    def score(self, target: float) -> Score:
        return score(self.final_gains, target, self.broke_limit)


def simulate(plan: Plan, gains: ArrayLike) -> Simulation:
    """Follow `plan` on `gains`, (paths, periods, assets). A path whose wealth is gone stops trading."""
    paths = as_gains(gains)
    count, periods, assets = paths.shape
    if (periods, assets) != plan.nominal.shape:
        raise DataError(
            f"gains has {periods} periods and {assets} assets, and the plan has {len(plan.nominal)} "
            f"and {len(plan.holdings)}. Give paths of the plan's shape."
        )
    ones = np.ones(assets)
    holdings = np.tile(plan.holdings, (count, 1))
    wealth = np.full((periods + 1, count), plan.wealth)
    mean_weights = np.zeros((periods, assets))
    broke = np.zeros(count, dtype=bool)
    last_gains = None
    for k in range(periods):
        solvent = wealth[k] > 0
        raw = holdings + plan.trade(k, holdings, last_gains)
        raw /= np.where(solvent, wealth[k], 1.0)[:, None]
        weights, breached = repair(plan.polytope, k, raw)
        broke |= breached & solvent
        mean_weights[k] = solvent @ weights / max(1, solvent.sum())
        last_gains = np.ascontiguousarray(paths[:, k])
        after = advance(holdings, weights, plan.costs, last_gains)
        after[~solvent] = holdings[~solvent]
        holdings = after
        wealth[k + 1] = holdings @ ones
    return Simulation(wealth.T / plan.wealth, mean_weights, broke)


def validate(plan: Plan, gains: ArrayLike) -> Score:
    """Score `plan` on `gains`. The figure is honest only if the plan was not fitted to these paths."""
    return simulate(plan, gains).score(plan.target)


def buy_and_hold(holdings: Array, gains: Array) -> Simulation:
    """Doing nothing: no trade, no cost and no regard for limits."""
    values = np.cumprod(gains, axis=1) * (holdings / holdings.sum())
    wealth = values.sum(axis=2)
    drifted = (values[:, :-1] / np.maximum(wealth[:, :-1, None], 1e-12)).mean(axis=0)
    return Simulation(
        np.hstack([np.ones((len(gains), 1)), wealth]),
        np.vstack([holdings / holdings.sum(), drifted]),
        np.zeros(len(gains), dtype=bool),
    )
