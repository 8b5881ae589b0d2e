"""A month's book before any trade: its balance, its payments, and what to say of them."""

import math
from datetime import date

from storage.records.book import Balance, Book, Payments
from storage.records.decisions import Decision, Situation
from tasks.prepare.drift import Drift
from tasks.prepare.holdings import Held
from tasks.prepare.payments import Declared, Expected, find_payments, jump_warnings
from tasks.prepare.universe import Universe


def open_book(
    universe: Universe,
    held: Held,
    drift: Drift,
    recent: list[Decision],
    as_of: date,
    declared: Declared,
    warnings: list[str],
) -> Book:
    """`recent` are the last month's decision, and this month's revisions."""
    balance, drifted = held.balance, held.drifted_from
    previous = next((each for each in recent[-1:] if each.month == f"{as_of:%Y-%m}"), None)
    earlier = next((each for each in reversed(recent) if each.as_of < as_of), previous)
    expected = None
    if earlier and earlier.as_of <= as_of and not drifted:
        expected = Expected.of(drift, earlier, as_of)
    lost = {
        name: value for name, value in balance.values.items() if name in universe.mandate.book.written_off
    }
    opening = Balance(
        {name: value for name, value in balance.values.items() if name not in lost}, balance.unspent
    )
    payments = find_payments(declared, balance.total, expected, previous, warnings)
    if drifted and not held.additions:
        payments = Payments(0.0, payments.total)  # a drifted book shows no payment

    written_off, unexplained = sum(lost.values()), None
    if earlier and expected:
        # A statement may go on listing what was written off.
        written_off = sum(value for name, value in lost.items() if name in earlier.ledger.closing.values)
        stated = opening.total + written_off
        unexplained = stated - payments.paid - expected.filled
        if opening == earlier.ledger.opening and earlier is not previous and held.source != "the mandate":
            warnings.append(
                f"The holdings from {held.source} are the very ones that {earlier.month} was decided on. Are "
                "they this month's?"
            )
        else:
            warnings += jump_warnings(held.source, stated, payments.paid, expected)
    if previous and previous.holdings_source.startswith("the custodian") and "custodian" not in held.source:
        warnings.append(
            f"Revision {previous.revision} took its holdings from {previous.holdings_source}, and these are "
            f"from {held.source}. Give the file again, with --holdings."
        )
    month, revision = (drifted.month, drifted.revision) if drifted else (None, None)
    return Book(opening, opening, payments, None, month, revision, unexplained, written_off)


def book_in_words(universe: Universe, book: Book, situation: Situation) -> list[str]:
    mandate, payments, notes = universe.mandate, book.payments, []
    if payments.paid:
        notes.append(
            f"{abs(payments.paid):,.2f} was paid {'in' if payments.paid > 0 else 'out'} since the last "
            "decision."
        )
    if payments.cash_flow:
        what = "invest a payment in" if payments.cash_flow > 0 else "raise a payment out"
        notes.append(f"These orders {what} of {abs(payments.cash_flow):,.2f}.")
    if payments != Payments() and mandate.plans_ahead:
        counted = (
            f"A payment is neither gain nor loss: the floor now counts from {situation.start_wealth:,.2f}."
        )
        notes += [counted] * (mandate.floor is not None)
    elif payments != Payments():
        notes.append(
            "A payment is neither gain nor loss: the target and floor now count from "
            f"{situation.start_wealth:,.2f}."
        )
    if situation.extra_turnover and mandate.limits.max_turnover is not None:
        funding = math.isinf(situation.extra_turnover)
        what = (
            "This first funding"
            if funding
            else f"The {situation.extra_turnover:.1%} of wealth that comes or goes"
        )
        notes.append(f"{what} is exempt from the turnover cap.")
    notes += [
        f"{name!r} is closed, and is sold in full at its last known value. Another price changes what is "
        "left."
        for name in mandate.book.closed
        if name in book.opening.values
    ]
    if book.written_off:
        notes.append(f"{book.written_off:,.2f} is written off, and counts as a loss.")
    if situation.outside:
        notes.append(
            f"{situation.outside:,.2f} outside the mandate counts toward wealth, and is taken to keep its "
            "value. Weights, and the target, floor and risk figures here, are those of the rest."
        )
    return notes
