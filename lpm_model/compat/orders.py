"""Trading on arrays alone, in released forms that the product has no use for."""

from collections.abc import Mapping, Sequence

import numpy as np

from lpm_model.arrays import Array
from lpm_model.old_paths import replaced_by
from lpm_model.trading.costs import pay_costs
from lpm_model.trading.orders import OrderList, Position, orders_for

REPLACEMENT = "lpm_model.portfolio"


@replaced_by("lpm_model.portfolio.advance")
def advance(
    holdings: Array, weights: Array, costs: Array, gains: Array, payments: Array | float = 0.0
) -> Array:
    """One period, equation (2): trade `holdings` to `weights`, pay the costs, and earn `gains`."""
    held, wanted = (
        each if each.shape == gains.shape else np.tile(each, (len(gains), 1)) for each in (holdings, weights)
    )
    return pay_costs(held, wanted, costs, payments) * gains


@replaced_by("lpm_model.trading.orders.orders_for")
def make_orders(
    assets: Sequence[str], holdings: Array, weights: Array, costs: Array, prices: Mapping[str, float]
) -> OrderList:
    """Orders in whole units for the assets in `prices`, and in cents for the rest."""
    aims = advance(holdings, weights, costs, np.ones((1, len(assets))))[0]
    held = zip(assets, holdings.tolist(), costs.tolist(), strict=True)
    return orders_for([Position(asset, value, cost, prices.get(asset)) for asset, value, cost in held], aims)
