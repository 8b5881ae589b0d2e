"""From target weights to orders that never sell more than is held, or spend more than there is."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpm_model.arrays import Array

# A smaller trade, as a share of wealth, is the solver's rounding.
_DUST = 1e-6
_UNIT_DECIMALS = 8
_IDLE = 1e-3  # of wealth: more than this is not left idle by selling a whole lot, if another sale will do


@dataclass(frozen=True)
class Local:
    """An order in its asset's own currency."""

    currency: str
    rate: float  # the user's money for one unit of it
    now: float
    amount: float
    unit_price: float | None


@dataclass(frozen=True)
class Order:
    """Amounts are in money."""

    asset: str
    now: float
    target: float  # after all costs are paid
    action: str  # "buy", "sell" or "hold"; or "settle" for the cash that pays for the others
    amount: float  # not negative, but for a settlement that takes cash out
    cost: float
    unit_price: float | None
    units: int | float | None  # to buy or sell, where there is a unit price
    security: str | None = None  # the broker's name for it, where that is not the asset's
    local: Local | None = None

    @property
    def change(self) -> float:
        return -self.amount if self.action == "sell" else self.amount


@dataclass(frozen=True)
class OrderList:
    orders: tuple[Order, ...]
    cash_left: float  # cash flows and sales, less purchases and costs; 0 where a cash asset settles


@dataclass(frozen=True)
class Position:
    """One security, and how it may be traded."""

    asset: str
    value: float
    cost: float = 0.0  # a fraction of the value traded
    price: float | None = None  # of a unit
    units: float | None = None
    lot: float = 1.0  # the units of an order are a multiple of this, unless it closes the position
    min_order: float = 0.0
    may_sell: bool = True
    may_buy: bool = True
    settles: bool = False
    security: str | None = None
    currency: str | None = None  # if it is not the user's own
    rate: float = 1.0  # the user's money for one unit of that

    @property
    def unit_value(self) -> float | None:
        """A printed price is rounded, so the value over the units is the better figure."""
        exact = self.value / self.units if self.units and self.value and self.price else None
        return exact if exact and self.price and abs(exact / self.price - 1) > 1e-12 else self.price

    @property
    def all_units(self) -> float | None:
        """As stated; or by the price, if that gives a whole number."""
        if self.units is not None or not self.price:
            return self.units
        whole = round(self.value / self.price)
        return whole if abs(whole * self.price - self.value) < 0.005 else None


def shared_out(positions: Sequence[Position], aims: Mapping[str, float]) -> Array:
    """Each position's aim. An asset is bought in its first security, and sold from its last one first.

    A cash balance that settles for a fund is put into that fund.
    """
    own = np.array([each.value for each in positions])
    for asset, aim in aims.items():
        members = [j for j, each in enumerate(positions) if each.asset == asset]
        if len(members) > 1 and positions[members[-1]].settles:
            own[members.pop()] = 0.0
        change = aim - own[members].sum()
        if aim == 0 or len(members) == 1:
            own[members] = aim
            continue
        for j in reversed(members[1:]):
            sold = min(max(own[j], 0.0), max(-change, 0.0))
            own[j], change = own[j] - sold, change + sold
        own[members[0]] += change
    return own


def orders_for(positions: Sequence[Position], aims: Array, money: float = 0.0) -> OrderList:
    """The orders that come nearest to `aims`, in money by position, with `money` to invest or to raise."""
    values, costs = (np.array([getattr(each, name) for each in positions]) for name in ("value", "cost"))
    wealth = max(float(values.sum()), float(values.sum()) + money) or 1.0
    # A portfolio stated in weights, with a wealth near 1, needs a finer unit than the cent.
    decimals = max(2, 6 - math.floor(math.log10(wealth)))
    steps = np.array([each.lot * (each.unit_value or 0.0) or 10.0**-decimals for each in positions])
    least = np.array([each.min_order for each in positions])
    settles = np.array([each.settles for each in positions])

    wanted = np.where(np.abs(aims - values) < _DUST * wealth, 0.0, aims - values)
    allowed = ~settles & [
        each.may_sell if aim < each.value else each.may_buy for each, aim in zip(positions, aims, strict=True)
    ]
    closes = allowed & (np.abs(aims) < _DUST * wealth) & ((wanted != 0) | (aims == 0))
    sold = np.round(np.maximum(-wanted, 0) / steps)
    owned = np.floor(np.maximum(values, 0) / steps + 1e-6)
    sold = np.where(aims > -_DUST * wealth, np.minimum(sold, owned), sold) * steps
    trades = np.where(closes, -values, -sold * (allowed & (sold >= least)))

    def left() -> float:
        return float(money - trades.sum() - np.abs(trades) @ costs)

    trades[settles] = (aims - values)[settles]
    buying = np.where(allowed & ~closes & (wanted >= least), np.maximum(wanted, 0), 0.0)
    trades += _purchases(buying, steps, costs, least, max(left(), 0.0))
    for j in np.flatnonzero(settles):
        trades[j] = 0.0
        trades[j] = max(_settled(left(), costs[j]), min(aims[j], 0.0) - values[j])

    def sale(j: int) -> float:
        """Position j's trade, if it is to raise what is still lacking."""
        needed = max(-trades[j] - left() / (1 - costs[j]), least[j])
        return -float(min(math.ceil(needed / steps[j] - 1e-9) * steps[j], values[j]))

    def idle(j: int) -> float:
        return max(_IDLE * wealth, left() + (trades[j] - sale(j)) * (1 - costs[j]))

    furthest_over = np.argsort(
        -(values + trades - aims) * (wanted < 0) - 1e-9 * values, kind="stable"
    ).tolist()
    sellers = [
        j for j in furthest_over if positions[j].may_sell and not settles[j] and trades[j] <= 0 < values[j]
    ]
    while sellers and left() < -0.5 * 10.0**-decimals:
        sellers.remove(j := min(sellers, key=idle))
        trades[j] = sale(j)
    for j in np.flatnonzero(settles):
        trades[j] = 0.0
        trades[j] = _settled(left(), costs[j])
    orders = (_order(*each, decimals) for each in zip(positions, aims.tolist(), trades.tolist(), strict=True))
    return OrderList(tuple(orders), round(left(), decimals) + 0.0)


def _settled(money: float, cost: float) -> float:
    """The change in cash that takes up `money`, and pays its own cost."""
    return money / (1 + math.copysign(cost, money))


def _purchases(wanted: Array, steps: Array, costs: Array, least: Array, budget: float) -> Array:
    """Scaled down to the budget, and rounded down. What that frees goes to those that are furthest short."""
    ideal, outlay = wanted / steps, steps * (1 + costs)
    bought = np.floor(ideal * min(1.0, budget / max(float(ideal @ outlay), 1e-300)) + 1e-9)
    bought *= bought * steps >= least
    for j in np.argsort(-(ideal - bought) * steps):
        affordable = math.floor((budget - float(bought @ outlay)) / outlay[j] + 1e-9)
        more = max(0, min(affordable, math.floor(ideal[j] + 1e-3) - bought[j]))
        bought[j] += more * ((bought[j] + more) * steps[j] >= least[j])
    return bought * steps


def _order(position: Position, aim: float, trade: float, decimals: int) -> Order:
    def cents(amount: float) -> float:
        return round(amount, decimals) + 0.0

    price, cost = position.unit_value, cents(abs(trade) * position.cost)
    order = Order(
        position.asset, cents(position.value), cents(aim), "hold", 0.0, cost, price, None, position.security
    )
    if position.currency:
        local = (position.value, abs(trade) * bool(cents(trade)))
        now, amount = (cents(each / position.rate) for each in local)
        local_price = price and round(price / position.rate, _UNIT_DECIMALS)
        order = replace(order, local=Local(position.currency, position.rate, now, amount, local_price))
    if position.settles:
        return replace(
            order, target=cents(position.value + trade), action="settle", amount=cents(trade), unit_price=None
        )
    if not cents(trade):
        return replace(order, units=0 if price else None)
    sells_out = trade == -position.value
    units = position.all_units if sells_out else price and _in_lots(trade / price, position.lot)
    return replace(
        order,
        action="buy" if trade > 0 else "sell",
        amount=cents(abs(trade)),
        units=None if not (units and price) else int(abs(units)) if units == int(units) else abs(units),
    )


def _in_lots(units: float, lot: float) -> float:
    return round(round(units / lot) * lot, _UNIT_DECIMALS)
