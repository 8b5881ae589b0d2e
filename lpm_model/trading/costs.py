"""Paying for a trade out of the portfolio, on the day."""

from collections.abc import Sequence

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


def masks(assets: int, no_sell: Sequence[int], no_buy: Sequence[int]) -> tuple[loops.Mask, loops.Mask]:
    """The places of barred assets, as the compiled loops take them."""
    places = np.arange(assets)
    return np.isin(places, no_sell), np.isin(places, no_buy)


def pay_costs_around(
    holdings: Array,
    weights: Array,
    costs: Array,
    payment: float,
    no_sell: Sequence[int],
    no_buy: Sequence[int],
) -> Array:
    """`pay_costs` for one portfolio, (assets,), in which the costs trade no barred asset."""
    held, wanted, rates = (
        np.array(each, dtype=float) for each in (holdings[:, None], weights[:, None], costs)
    )
    after: Array = loops.traded(
        held, wanted, rates, np.full(1, float(payment)), *masks(len(costs), no_sell, no_buy)
    )
    return after[:, 0]
