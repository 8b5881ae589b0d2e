"""Private funds in the accounts. Their valuations come late and seldom, and a new one is no cash flow."""

import math
from dataclasses import replace
from datetime import date

from lpm_model.notices import Notice
from storage.records.book import Balance
from storage.records.decisions import Decision
from tasks.prepare.accounting.drift import Drift
from tasks.prepare.accounting.holdings import Held
from tasks.prepare.accounting.payments import Expected
from tasks.prepare.mandate.account import Account

_CENT, _WORTH_TELLING = 0.005, 0.001


def valuations(account: Account, held: Held, last: Decision | None) -> dict[str, float]:
    """Each fund's value as it was last stated. `held` is as the statement gave it."""
    known = last.ledger.valuations if last and Notice.of(held.source).code != "from_statement" else {}
    return {name: known.get(name, held.balance.values[name]) for name in account.private}


def _grown(drift: Drift, last: Decision, name: str, as_of: date) -> float:
    value = drift.after(last, as_of).values.get(name, math.nan)
    return last.ledger.closing.values.get(name, 0.0) if math.isnan(value) else value


def rolled_forward(account: Account, held: Held, drift: Drift, last: Decision | None, as_of: date) -> Held:
    """Where the statement repeats a fund's last valuation, that has since earned its series' returns."""
    if last is None or Notice.of(held.source).code != "from_statement":
        return held
    for name in account.private:
        stated = held.balance.values[name]
        if (
            not stated
            or abs(stated - last.ledger.valuations.get(name, last.ledger.opening.values.get(name, 0.0)))
            > _CENT
        ):
            continue
        value = _grown(drift, last, name, as_of)
        how = (
            f"is rolled forward by its returns to {value:,.2f}"
            if abs(value - stated) > _CENT
            else "has no later returns to be rolled forward by"
        )
        text = (
            f"The statement still values {name!r} at {stated:,.2f}, which {how}. If the fund has called or "
            "paid out since, correct its value by that sum, and commitments.unfunded too."
        )
        own = [
            replace(each, value=each.value * value / stated, price=None, units=None, local=None)
            for each in held.securities[name]
        ]
        held = replace(
            held,
            balance=Balance(held.balance.values | {name: value}, held.balance.unspent),
            securities=held.securities | {name: own},
            prices={asset: price for asset, price in held.prices.items() if asset != name},
            warnings=(
                *held.warnings,
                Notice("valuation_stale", text, asset=name, stated=stated, value=value),
            ),
        )
    return held


def revalued(
    account: Account,
    expected: Expected,
    balance: Balance,
    drift: Drift,
    earlier: Decision,
    as_of: date,
    warnings: list[str],
) -> Expected:
    """With the funds at their new valuations. A call only moves money between holdings, and needs none."""
    change = sum(balance.values[name] - _grown(drift, earlier, name, as_of) for name in account.private)
    gap = balance.total - expected.filled
    if abs(gap - change) >= abs(gap):
        return expected
    if abs(change) > _WORTH_TELLING * balance.total:
        text = (
            f"The private funds are valued {change:+,.2f} off what their returns gave. That counts as a "
            "return."
        )
        warnings.append(Notice("private_revalued", text, amount=change))
    return replace(expected, filled=expected.filled + change, unfilled=expected.unfilled + change)
