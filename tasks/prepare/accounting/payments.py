"""Money paid in or out, and the part of a change in wealth that neither it nor the markets explain."""

import math
from dataclasses import dataclass
from datetime import date

from lpm_model.errors import InputError
from lpm_model.notices import Notice
from storage.records.book import Balance, Payments
from storage.records.decisions import Decision
from tasks.prepare.accounting.drift import Drift

# Fees, payouts and the prices of fills explain this share of wealth; and more where prices are missing.
_EXPLAINED, _EXPLAINED_WITHOUT_PRICES = 0.01, 0.03
# A statement shows a payment if it is off by that sum, to within this share of it.
SAME_SUM, _LEAST_TOLD = 0.3, 0.002


@dataclass(frozen=True)
class Declared:
    """What the user says of this month's payments. None is nothing said."""

    cash_flow: float | None = None
    paid: float | None = None

    def __post_init__(self) -> None:
        for option, amount in (("--cash-flow", self.cash_flow), ("--paid", self.paid)):
            if amount is not None and not math.isfinite(amount):
                raise InputError(f"{option} is {amount}. Give a sum of money, negative if it is paid out.")


@dataclass(frozen=True)
class Expected:
    """The wealth that an earlier decision leads to, before any payment of this month."""

    since: date
    filled: float  # had its orders been carried out
    unfilled: float
    caveat: str  # on prices that are missing

    @classmethod
    def of(cls, drift: Drift, earlier: Decision, as_of: date) -> "Expected":
        book = earlier.ledger
        filled, unfilled = drift.after(earlier, as_of), drift.grown(book.opening, earlier.as_of, as_of)
        own = book.payments.total * (earlier.month == f"{as_of:%Y-%m}")
        caveat = f" Prices are known up to {day}." if (day := drift.lags(filled)) else ""
        if math.isnan(filled.total):
            caveat = " Not all returns since then are known."
        totals = _total(filled, book.closing), _total(unfilled, book.opening) + book.payments.cash_flow
        return cls(earlier.as_of, totals[0] - own, totals[1] - own, caveat)

    def beyond(self, wealth: float) -> float:
        """How far `wealth` lies outside what the orders, filled or not, would give."""
        return wealth - sorted([self.filled, self.unfilled, wealth])[1]


def _total(grown: Balance, before: Balance) -> float:
    values = (before.values[name] if math.isnan(value) else value for name, value in grown.values.items())
    return sum(values) + grown.unspent


def find_payments(
    declared: Declared,
    wealth: float,
    expected: Expected | None,
    previous: Decision | None,
    warnings: list[str],
) -> Payments:
    """`expected` is there for a stated `wealth`. `previous` is this month's last revision."""
    amount, least = float(declared.cash_flow or 0), _LEAST_TOLD * wealth
    gap = 0.0 if expected is None else wealth - expected.filled
    if declared == Declared() and previous and previous.ledger.payments != Payments():
        earlier = previous.ledger
        shown = abs(gap - earlier.payments.total) < abs(gap)
        kept = Payments(earlier.payments.total) if shown else Payments(0.0, earlier.payments.total)
        kept = earlier.payments if wealth == earlier.opening.total else kept
        text = (
            f"The cash flow of {kept.total:,.2f} in revision {previous.revision} still counts, as "
            f"{'still to be traded' if kept.cash_flow else 'shown by the holdings'}. --cash-flow or "
            "--paid replaces it, and 0 cancels it."
        )
        warnings.append(Notice("cash_flow_kept", text, amount=kept.total, revision=previous.revision))
        return kept
    if declared.paid is None and abs(amount) > least and abs(gap - amount) < SAME_SUM * abs(amount):
        text = (
            f"The holdings are {gap:+,.2f} off the last decision's, so they already show the cash flow of "
            f"{amount:,.2f}, and it is not counted twice. If it is another, add --paid with the earlier one."
        )
        warnings.append(Notice("cash_flow_already_shown", text, amount=amount, gap=gap))
        return Payments(paid=amount)
    return Payments(float(declared.paid or 0), amount)


def jump_warnings(source: str, wealth: float, paid: float, expected: Expected) -> list[str]:
    allowed = _EXPLAINED_WITHOUT_PRICES if expected.caveat else _EXPLAINED
    if abs(expected.beyond(wealth - paid)) <= allowed * abs(expected.filled):
        return []
    gap = wealth - paid - expected.filled
    text = (
        f"The holdings from {source} total {wealth:,.2f}, where the decision of {expected.since} would "
        f"have come to {expected.filled + paid:,.2f}. Nothing explains the difference of "
        f"{gap:+,.2f}.{expected.caveat} If money was paid in or out, record it with --paid AMOUNT, or "
        "the target and floor count it as a return."
    )
    return [Notice("unexplained_change", text, amount=gap)]
