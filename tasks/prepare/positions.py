"""The book as the model takes it, and as the orders do."""

import math
from dataclasses import replace
from datetime import date

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.trading.orders import Position
from storage.readers.holdings import Holding
from storage.records.book import Balance
from storage.records.decisions import Situation
from tasks.prepare.holdings import Held
from tasks.prepare.universe import Universe

_ALL = 0.99


def positions_of(universe: Universe, held: Held, balance: Balance, as_of: date) -> tuple[Position, ...]:
    """Every asset's securities, and then those of each closed fund that is still held."""
    mandate, rules = universe.mandate, universe.mandate.book
    names = [*universe.assets, *(name for name in rules.closed if name in balance.values)]
    return tuple(
        Position(
            asset=name,
            value=security.value,
            cost=universe.cost_of(name),
            price=security.price,
            units=security.units,
            lot=rules.lots.get(name, rules.lots.get("*", 1.0)),
            min_order=rules.min_order.get(name, rules.min_order.get("*", 0.0)),
            may_sell=name not in rules.no_sell,
            may_buy=name not in rules.no_buy,
            settles=name == mandate.cash,
            security=security.identifier if security.identifier not in ("", name) else None,
            currency=universe.foreign.get(name),
            rate=_rate(universe, name, security, as_of),
        )
        for name in names
        for security in _securities(universe, held, name, balance.values[name])
    )


def _rate(universe: Universe, name: str, security: Holding, as_of: date) -> float:
    """The statement's own, where it shows both amounts, so that an order agrees with its units and price."""
    if name not in universe.foreign:
        return 1.0
    if security.local and security.local[1]:
        return security.value / security.local[1]
    return universe.exchange.latest(universe.foreign[name], as_of)


def _securities(universe: Universe, held: Held, name: str, value: float) -> list[Holding]:
    """Without a statement, an asset is one position. It names a security only if it can be in no other."""
    if name == universe.mandate.cash:
        return [Holding(name, value)]
    if name in held.securities:
        return held.securities[name]
    names = universe.mandate.aliases.get(name, [])[: None if value else 1]
    if held.drifted_from and value:
        left = (
            each for each in held.drifted_from.orders.orders if each.asset == name and each.now + each.change
        )
        names = [each.security or "" for each in left]
    return [Holding(name, value, identifier=names[0] if len(names) == 1 else "")]


def with_money(universe: Universe, holdings: Array, money: float) -> Array:
    """The holdings that the plan starts from, once `money` has come in or gone out.

    It goes into cash. Without a cash asset it is spread over what may be traded, less the cost of that.
    """
    if not money:
        return holdings
    rules, cash = universe.mandate.book, universe.settling
    barred = rules.no_buy if money > 0 else rules.no_sell
    free = np.array([name not in barred for name in universe.assets])
    shares = np.maximum(holdings, 0) * free
    if money < 0 and -money >= (most := min(float(shares @ (1 - universe.costs)), float(holdings.sum()))):
        raise DataError(
            f"{-money:,.2f} is to be paid out, and all that may be sold raises {most:,.2f}. Pay out less, or "
            "shorten book.no_sell."
        )
    if cash is not None:
        return holdings + money * np.eye(len(holdings))[cash]
    shares = shares if shares.any() else free + 0.0
    if not shares.any():
        raise DataError(f"{money:,.2f} is to be invested, and book.no_buy lists every asset. Shorten it.")
    return holdings + money * shares / (shares @ (1 + np.sign(money) * universe.costs))


def as_first(universe: Universe, situation: Situation) -> Situation:
    """That of a mandate's first decision, which is free of the turnover cap if it is an exempt funding."""
    cash, holdings = universe.settling, situation.holdings
    if (
        universe.mandate.limits.exempt_first_funding
        and cash is not None
        and holdings[cash] >= _ALL * holdings.sum()
    ):
        return replace(situation, extra_turnover=math.inf)
    return situation
