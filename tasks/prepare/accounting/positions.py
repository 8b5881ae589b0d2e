"""The holdings as the orders take them: each security, with its price, lot and cost."""

import re
from dataclasses import replace
from datetime import date

from lpm_model.trading.orders import Position
from storage.readers.holdings import Holding
from storage.readers.holdings.headers import is_cash
from storage.records.book import Balance
from tasks.prepare.accounting.holdings import Held
from tasks.prepare.mandate.account import Account

_BALANCE = "cash balance"
_ACCOUNT = re.compile(r"(?i:\b(account|deposits?|savings|checking|bank)\b)|^(USD|EUR|GBP|JPY|CHF|CAD|AUD)$")


def positions_of(account: Account, held: Held, balance: Balance, as_of: date) -> tuple[Position, ...]:
    """Every asset's securities, and then those of each closed fund that is still held."""
    rules = account.rules
    names = [*account.columns.assets, *(name for name in rules.closed if name in balance.values)]
    return tuple(
        Position(
            asset=name,
            value=security.value,
            cost=account.costs[name],
            price=security.price,
            units=security.units,
            lot=rules.lots.get(name, rules.lots.get("*", 1.0)),
            min_order=rules.min_order.get(name, rules.min_order.get("*", 0.0)),
            may_sell=name not in rules.no_sell,
            may_buy=name not in rules.no_buy,
            settles=name == account.columns.cash and security.is_cash,
            security=security.identifier if security.identifier not in ("", name) else None,
            currency=account.data.foreign.get(name),
            rate=_rate(account, name, security, as_of),
        )
        for name in names
        for security in _securities(account, held, name, balance.values[name])
    )


def _rate(account: Account, name: str, security: Holding, as_of: date) -> float:
    """The statement's own, where it shows both amounts, so that an order agrees with its units and price."""
    if name not in account.data.foreign:
        return 1.0
    if security.local and security.local[1]:
        return security.value / security.local[1]
    return account.data.exchange.latest(account.data.foreign[name], as_of)


def _securities(account: Account, held: Held, name: str, value: float) -> list[Holding]:
    if name != account.columns.cash:
        return _of_a_fund(account, held, name, value)
    if not _is_fund(account, held, name):
        return [Holding(name, value, is_cash=True)]
    # A balance of money settles the orders in the fund, and comes last.
    listed = held.securities.get(name, [])
    balances = [each.value for each in listed if _is_balance(account, each)]
    funds = [replace(each, is_cash=False) for each in listed if not _is_balance(account, each)]
    funds = funds or _of_a_fund(account, replace(held, securities={}), name, value - sum(balances))
    return [*funds, Holding(name, sum(balances), identifier=_BALANCE, is_cash=True)] if balances else funds


def _is_balance(account: Account, holding: Holding) -> bool:
    """A foreign balance has its exchange rate for a price."""
    return holding.is_cash and (holding.price in (None, 1.0) or account.data.exchange.currency is not None)


def _is_fund(account: Account, held: Held, name: str) -> bool:
    """Whether the cash asset must be bought and sold: as stated, or else by the statement, or by its name."""
    if account.rules.cash_is_fund is not None:
        return account.rules.cash_is_fund
    if any(
        each.price not in (None, 1.0) and not _is_balance(account, each)
        for each in held.securities.get(name, ())
    ):
        return True
    return not (is_cash(name) or _ACCOUNT.search(name))


def _of_a_fund(account: Account, held: Held, name: str, value: float) -> list[Holding]:
    """Without a statement, an asset is one position. It names a security only if it can be in no other."""
    if name in held.securities:
        return held.securities[name]
    names = account.aliases.get(name, [])[: None if value else 1]
    if held.drifted_from and value:
        orders = held.drifted_from.orders.orders
        left = (
            each
            for each in orders
            if each.asset == name and each.action != "settle" and each.now + each.change
        )
        names = [each.security or "" for each in left]
    return [Holding(name, value, identifier=names[0] if len(names) == 1 else "")]
