"""Money paid in or out, and the part of a change in wealth that neither it nor the markets explain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import accumulate, product

from lpm_model.errors import InputError
from lpm_model.notices import Notice
from storage.records.book import Balance, Payments
from storage.records.decisions import Decision
from tasks.prepare.accounting.drift import Drift

# Fees, payouts and the prices of fills explain this share of wealth; and more where prices are missing.
_EXPLAINED, _EXPLAINED_WITHOUT_PRICES = 0.01, 0.03
# Two sums are much the same to within the first share of one, and the very same to within the second.
SAME_SUM, _VERY_SUM = 0.3, 0.02
_LEAST_TOLD = 0.002  # of wealth


@dataclass(frozen=True)
class Due:
    """One cash flow that a decision deals with."""

    day: date
    amount: float
    has_come: bool = True  # so the holdings may show it
    is_overdue: bool = False  # an earlier decision, had there been one, would have dealt with it


@dataclass(frozen=True)
class Declared:
    """What the user says of this month's payments. None is nothing said."""

    cash_flow: float | None = None
    paid: float | None = None
    extra: float | None = None  # beside the planned cash flows, which `cash_flow` replaces
    dues: tuple[Due, ...] = ()  # the parts of `cash_flow`, where the plan has filled it in

    def __post_init__(self) -> None:
        for option, amount in self.options.items():
            if not math.isfinite(amount):
                raise InputError(f"{option} is {amount}. Give a sum of money, negative if it is paid out.")

    @property
    def options(self) -> dict[str, float]:
        """What was said, as on the command line."""
        said = {"--cash-flow": self.cash_flow, "--paid": self.paid, "--extra-cash-flow": self.extra}
        return {option: amount for option, amount in said.items() if amount is not None}


NOTHING_SAID = Declared()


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


def parts_of(dues: Sequence[Due]) -> list[float]:
    """The sums that may have been paid: the contributions up to some day, and the withdrawals up to one."""
    amounts = [due.amount for due in sorted(dues, key=lambda due: due.day)]
    ins, outs = (accumulate([each for each in amounts if each * sign > 0], initial=0.0) for sign in (1, -1))
    return [part for one, other in product(ins, outs) if (part := one + other)]


def is_very_sum(found: float, amount: float) -> bool:
    return abs(found - amount) <= _VERY_SUM * abs(amount)


def _shows(gap: float, amount: float, wealth: float) -> bool:
    """Whether holdings that are off by `gap` show this cash flow.

    A withdrawal needs more evidence than a contribution: fees look like one, and it would then go unpaid.
    """
    beyond_doubt = abs(amount) > _LEAST_TOLD * wealth if amount > 0 else -gap > _EXPLAINED * wealth
    return is_very_sum(gap, amount) or (beyond_doubt and abs(gap - amount) < SAME_SUM * abs(amount))


def find_payments(
    declared: Declared,
    wealth: float,
    expected: Expected | None,
    previous: Decision | None,
    warnings: list[str],
) -> Payments:
    """`expected` is there for a stated `wealth`. `previous` is this month's last revision."""
    amount, gap = float(declared.cash_flow or 0), 0.0 if expected is None else wealth - expected.filled
    if declared == Declared() and previous and previous.ledger.due != Payments():
        return _kept(previous, wealth, None if expected is None else gap, warnings)
    dues = declared.dues or (Due(date.min, amount),)
    if declared.paid is not None or not gap:
        return Payments(float(declared.paid or 0), amount)
    parts = [part for part in parts_of([due for due in dues if due.has_come]) if _shows(gap, part, wealth)]
    if parts:
        shown = round(min(parts, key=lambda part: abs(part - gap)), 2)
        text = (
            f"The holdings are {gap:+,.2f} off the last decision's, so they already show the cash flow of "
            f"{shown:,.2f}, and it is not counted twice. If it is another, add --paid with the earlier one."
        )
        warnings.append(Notice("cash_flow_already_shown", text, amount=shown, gap=gap))
        return Payments(shown, round(amount - shown, 2))
    withdrawals = parts_of([due for due in dues if due.amount < 0])
    if doubtful := min((part for part in withdrawals if gap <= (1 - SAME_SUM) * part), default=0.0):
        text = (
            f"The holdings are {gap:+,.2f} off the last decision's. That does not prove that "
            f"{-doubtful:,.2f} was paid out, so the orders raise it. If it was, give --paid {doubtful:.2f}."
        )
        warnings.append(Notice("withdrawal_not_shown", text, amount=doubtful, gap=gap))
    return Payments(0.0, amount)


def _kept(previous: Decision, wealth: float, gap: float | None, warnings: list[str]) -> Payments:
    """The last revision's payments, split anew into what the holdings show and what is still to be traded."""
    kept = previous.ledger.due
    if gap is not None and wealth != previous.ledger.opening.total:
        shown = min((0.0, kept.paid, kept.total), key=lambda part: abs(gap - part))
        kept = Payments(shown, kept.total - shown)
    text = (
        f"The cash flow of {kept.total:,.2f} in revision {previous.revision} still counts, as "
        f"{'still to be traded' if kept.cash_flow else 'shown by the holdings'}. --cash-flow or "
        "--paid replaces it, and 0 cancels it."
    )
    warnings.append(Notice("cash_flow_kept", text, amount=kept.total, revision=previous.revision))
    return kept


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
