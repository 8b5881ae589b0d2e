"""Orders from arrays alone, a released form that the product has no use for."""

from collections.abc import Mapping, Sequence

import numpy as np

from lpm_model.arrays import Array
from lpm_model.old_paths import replaced_by
from lpm_model.trading.costs import advance
from lpm_model.trading.orders import OrderList, Position, orders_for


@replaced_by("lpm_model.trading.orders.orders_for")
def make_orders(
    assets: Sequence[str], holdings: Array, weights: Array, costs: Array, prices: Mapping[str, float]
) -> OrderList:
    """Orders in whole units for the assets in `prices`, and in cents for the rest."""
    aims = advance(holdings, weights, costs, np.ones((1, len(assets))))[0]
    held = zip(assets, holdings.tolist(), costs.tolist(), strict=True)
    return orders_for([Position(asset, value, cost, prices.get(asset)) for asset, value, cost in held], aims)
