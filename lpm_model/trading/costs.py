"""Paying for a trade out of the portfolio, on the day."""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.trading import loops


def pay_costs(holdings: Array, weights: Array, costs: Array, payments: Array | float = 0.0) -> Array:
    """Holdings after trading to `weights`, both (paths, assets), with costs paid from the portfolio.

    The wealth left solves w⁺ = w + cash flow − Σ c |weights · w⁺ − x|, so the weights hold after costs.
    """
    held, wanted = (np.array(each.T, dtype=float, order="C") for each in (holdings, weights))
    due = np.full(len(holdings), payments, dtype=float)
    return weights * loops.wealth_after_costs(held, wanted, np.array(costs, dtype=float), due)[:, None]
