"""From target weights to an order list that never spends more than its sales bring in."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array
from lpm_model.trading.costs import advance

# A smaller trade, as a share of wealth, is the solver's rounding.
_DUST = 1e-6


@dataclass(frozen=True)
class Order:
    """Amounts are in money."""

    asset: str
    now: float
    target: float  # after all costs are paid
    action: str  # "buy", "sell" or "hold"
    amount: float  # not negative
    cost: float
    unit_price: float | None
    units: int | None  # whole units to buy or sell, where there is a unit price


@dataclass(frozen=True)
class OrderList:
    orders: tuple[Order, ...]
    cash_left: float  # sales less purchases less costs; never negative


def make_orders(
    assets: Sequence[str], holdings: Array, weights: Array, costs: Array, prices: Mapping[str, float]
) -> OrderList:
    """Orders in whole units for the assets in `prices`, and in cents for the rest."""
    wealth = float(holdings.sum())
    target = advance(holdings, weights, costs, np.ones((1, len(assets))))[0]
    wanted = np.where(np.abs(target - holdings) < _DUST * wealth, 0.0, target - holdings)
    # A portfolio stated in weights, with a wealth near 1, needs a finer unit than the cent.
    decimals = max(2, 6 - math.floor(math.log10(wealth)))
    lot = np.array([prices.get(asset, 10.0**-decimals) for asset in assets])

    sold = np.round(np.maximum(-wanted, 0) / lot)
    owned = np.floor(np.maximum(holdings, 0) / lot + 1e-6)
    sold = np.where(target > -_DUST * wealth, np.minimum(sold, owned), sold)
    budget = float(sold * lot @ (1 - costs))
    ideal, outlay = np.maximum(wanted, 0) / lot, lot * (1 + costs)
    bought = np.floor(ideal * min(1.0, budget / max(float(ideal @ outlay), 1e-300)) + 1e-9)
    for j in np.argsort(-(ideal - bought) * lot):
        affordable = math.floor((budget - float(bought @ outlay)) / outlay[j] + 1e-9)
        bought[j] += max(0, min(affordable, math.floor(ideal[j] + 1e-3) - bought[j]))

    orders = []
    for j, asset in enumerate(assets):
        lots = int(bought[j] + sold[j])
        orders.append(
            Order(
                asset=asset,
                now=round(float(holdings[j]), decimals) + 0.0,
                target=round(float(target[j]), decimals) + 0.0,
                action="buy" if bought[j] else "sell" if sold[j] else "hold",
                amount=round(float(lots * lot[j]), decimals),
                cost=round(float(lots * lot[j] * costs[j]), decimals),
                unit_price=prices.get(asset),
                units=lots if asset in prices else None,
            )
        )
    return OrderList(tuple(orders), round(budget - float(bought @ outlay), decimals) + 0.0)
