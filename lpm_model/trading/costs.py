"""Paying for a trade out of the portfolio, on the day."""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.compiling import compiled


def pay_costs(holdings: Array, weights: Array, costs: Array, payments: Array | float = 0.0) -> Array:
    """Holdings after trading to `weights`, both (paths, assets), with costs paid from the portfolio.

    The wealth left solves w⁺ = w + payment − Σ c |weights · w⁺ − x|, so the weights hold after costs.
    """
    return _after_costs(holdings, weights, costs, np.full(len(holdings), payments, dtype=float))


@compiled()
def _after_costs(holdings: Array, weights: Array, costs: Array, payments: Array) -> Array:
    after = np.empty_like(holdings)
    for i in range(len(holdings)):
        wealth = left = holdings[i].sum() + payments[i]
        for _ in range(20):
            excess, slope = left - wealth, 1.0
            for j in range(len(costs)):
                trade = weights[i, j] * left - holdings[i, j]
                excess += costs[j] * abs(trade)
                slope += costs[j] * weights[i, j] * (1.0 if trade > 0 else -1.0)
            if abs(excess) <= 1e-15 * abs(wealth):
                break
            left -= excess / slope
        for j in range(len(costs)):
            after[i, j] = weights[i, j] * left
    return after


def advance(
    holdings: Array, weights: Array, costs: Array, gains: Array, payments: Array | float = 0.0
) -> Array:
    """One period, equation (2): trade `holdings` to `weights`, pay the costs, and earn `gains`."""
    held, wanted = (
        each if each.shape == gains.shape else np.tile(each, (len(gains), 1)) for each in (holdings, weights)
    )
    return pay_costs(held, wanted, costs, payments) * gains
