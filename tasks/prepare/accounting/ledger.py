"""A month's accounts before any trade: the balance, the cash flows, and what to say of them."""

import math
from datetime import date

from lpm_model.notices import Notice
from lpm_model.portfolio.funding import too_much
from lpm_model.portfolio.goals import GainGoal
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.terms import Terms
from storage.records.book import Balance, Book, Payments
from storage.records.decisions import Decision
from tasks.prepare.accounting.drift import Drift
from tasks.prepare.accounting.holdings import Held
from tasks.prepare.accounting.payments import Declared, Expected, find_payments, jump_warnings
from tasks.prepare.accounting.private import revalued
from tasks.prepare.mandate.account import Account

_CENT = 0.01


def open_book(
    account: Account,
    held: Held,
    drift: Drift,
    recent: list[Decision],
    as_of: date,
    declared: Declared,
    warnings: list[str],
) -> Book:
    """`recent` are the last month's decision, and this month's revisions."""
    balance, drifted, source = held.balance, held.drifted_from, Notice.of(held.source).code
    previous = next((each for each in recent[-1:] if each.month == f"{as_of:%Y-%m}"), None)
    earlier = next((each for each in reversed(recent) if each.as_of < as_of), previous)
    expected = None
    if earlier and earlier.as_of <= as_of and not drifted:
        expected = revalued(
            account, Expected.of(drift, earlier, as_of), balance, drift, earlier, as_of, warnings
        )
    lost = {name: value for name, value in balance.values.items() if name in account.rules.written_off}
    kept = {name: value for name, value in balance.values.items() if name not in lost}
    opening = Balance(kept, balance.unspent)
    payments = find_payments(declared, balance.total, expected, previous, warnings)
    if drifted and not held.additions and payments.paid > 0:
        payments = Payments(0.0, payments.total)  # drifted holdings show no contribution, so it is invested
    elif drifted and not held.additions and payments.paid:
        opening, drifted = _without(account, opening, -payments.paid, warnings), None

    written_off, unexplained = sum(lost.values()), None
    if earlier and expected:
        # A statement may go on listing what was written off.
        written_off = sum(value for name, value in lost.items() if name in earlier.ledger.closing.values)
        stated = opening.total + written_off
        unexplained = stated - payments.paid - expected.filled
        if opening == earlier.ledger.opening and earlier is not previous and source != "from_mandate":
            text = (
                f"The holdings from {held.source} are the very ones that {earlier.month} was decided on. "
                "Are they this month's?"
            )
            warnings.append(Notice("holdings_unchanged", text, since=earlier.month))
        else:
            warnings += jump_warnings(held.source, stated, payments.paid, expected)
    if previous and previous.is_from_statement and source != "from_statement":
        text = (
            f"Revision {previous.revision} took its holdings from {previous.holdings_source}, and these "
            f"are from {held.source}. Give the file again, with --holdings."
        )
        warnings.append(Notice("statement_not_given", text, revision=previous.revision))
    month, revision = (drifted.month, drifted.revision) if drifted else (None, None)
    return Book(opening, opening, payments, None, month, revision, unexplained, written_off)


def _without(account: Account, balance: Balance, withdrawal: float, warnings: list[str]) -> Balance:
    """Drifted holdings after a withdrawal by hand: from cash as far as it goes, and then in proportion."""
    values, cash = dict(balance.values), account.columns.cash or ""
    sellable = [
        name for name in account.columns.assets if name not in account.rules.no_sell and values[name] > 0
    ]
    if withdrawal > (most := sum(values[name] for name in sellable)) + _CENT:
        raise too_much(withdrawal, most)
    lacking = withdrawal
    for names in ([cash] if cash in sellable else [], sellable):
        if (total := sum(values[name] for name in names)) > 0:
            values |= {name: values[name] * (1 - min(1.0, lacking / total)) for name in names}
            lacking = max(0.0, lacking - total)
    text = (
        f"Drifted holdings cannot show the {withdrawal:,.2f} that was paid. It is taken from cash as far as "
        "that goes, and then from each holding in proportion. The custodian's file would be exact."
    )
    warnings.append(Notice("paid_from_drifted", text, amount=-withdrawal))
    return Balance(values, balance.unspent)


def book_in_words(account: Account, terms: Terms, book: Book, state: PortfolioState) -> list[str]:
    """`state` is funded."""
    payments, notes = book.payments, []
    if payments.paid:
        way = "in" if payments.paid > 0 else "out"
        notes.append(f"{abs(payments.paid):,.2f} was paid {way} since the last decision.")
    if payments.cash_flow:
        what = "invest a contribution" if payments.cash_flow > 0 else "raise a withdrawal"
        notes.append(f"These orders {what} of {abs(payments.cash_flow):,.2f}.")
    moves_target = isinstance(terms.goal, GainGoal) and state.invested is None
    if payments != Payments() and (moves_target or terms.floor):
        what = "the target and floor now count" if moves_target else "the floor now counts"
        notes.append(f"A cash flow is neither gain nor loss: {what} from {state.start_wealth:,.2f}.")
    if (
        state.extra_turnover
        and state.available > 0
        and terms.limits
        and terms.limits.max_turnover is not None
    ):
        moved = f"The {state.extra_turnover:.1%} of wealth that comes or goes"
        what = "This first funding" if math.isinf(state.extra_turnover) else moved
        notes.append(f"{what} is exempt from the turnover cap.")
    sold = "is closed, and is sold in full at its last known value. Another price changes what is left."
    notes += [f"{name!r} {sold}" for name in account.rules.closed if name in book.opening.values]
    if book.written_off:
        notes.append(f"{book.written_off:,.2f} is written off, and counts as a loss.")
    if state.outside:
        notes.append(
            f"{state.outside:,.2f} outside the mandate counts toward wealth, and is taken to keep its "
            "value. Weights, and the target, floor and risk figures here, are those of the rest."
        )
    return notes
