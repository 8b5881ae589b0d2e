"""The book as a month opens: its holdings and its place in the horizon, from the mandate and the record."""

import math
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from lpm_model.errors import DataError
from lpm_model.trading.orders import Position
from storage.months import missed_months
from storage.records.book import Balance, Book, Payments
from storage.records.decisions import Decision, Record, Situation
from tasks.prepare.anchor import Past, find_anchor, moved_by_payments
from tasks.prepare.drift import Drift
from tasks.prepare.holdings import Held, find_holdings
from tasks.prepare.horizon import find_step
from tasks.prepare.payments import Declared, Expected, find_payments, jump_warnings
from tasks.prepare.positions import as_first, positions_of, with_money
from tasks.prepare.relative import series_gain
from tasks.prepare.universe import Universe

_NOTHING_SAID = Declared()


@dataclass(frozen=True)
class Opening:
    situation: Situation
    source: str  # of the holdings, as a phrase
    prices: dict[str, float]  # of a unit, where the custodian gave one
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    book: Book | None = None  # its closing balance is still the opening one
    positions: tuple[Position, ...] = ()


def find_opening(
    universe: Universe,
    record: Record,
    as_of: date,
    holdings_from: str | None,
    declared: Declared = _NOTHING_SAID,
) -> Opening:
    mandate, month, drift = universe.mandate, f"{as_of:%Y-%m}", Drift(universe, record, as_of)
    notes: list[str] = []
    warnings: list[str] = []
    last = record.before(month)
    start, step = find_step(mandate, as_of, notes)
    if last and (missed := missed_months([last.month, month])):
        warnings.append(
            f"No decision was recorded for {', '.join(missed)}. The last one was for {last.month}."
        )
    held = find_holdings(universe, drift, last, as_of, holdings_from)
    if declared.cash_flow and not (last or mandate.holdings or mandate.holdings_file):
        held = Held(Balance(dict.fromkeys(universe.assets, 0.0)), "the first payment")
    notes[:0], warnings = held.notes, [*warnings, *held.warnings]
    book = _book(
        universe, held, drift, [*filter(None, [last]), *record.all_of(month)], as_of, declared, warnings
    )
    wealth, payments = book.opening.total, book.payments
    if wealth + payments.cash_flow <= 0 or wealth < payments.paid:
        beside = f", and the payments to {payments.total:g}" * (payments != Payments())
        raise DataError(
            f"The holdings from {held.source} sum to {wealth:g}{beside}. There must be wealth to allocate."
        )

    past = Past(mandate, record, start, as_of)
    anchor = find_anchor(past, drift, wealth - payments.paid or wealth + payments.cash_flow, notes, warnings)
    earlier, moved = moved_by_payments(past, anchor, book)
    start_wealth = anchor.wealth * earlier * moved if mandate.start else wealth + payments.cash_flow
    gain = series_gain(universe, anchor.day, as_of, notes) if mandate.target_rule == "remaining" else 1.0
    positions = positions_of(universe, held, book.opening)
    situation = _situation(
        universe, book, Situation(as_of, step, start_wealth, np.empty(0), gain), last is None
    )
    notes[:0] = _book_in_words(universe, book, situation)
    book = replace(book, anchor=anchor if mandate.start else None, moved=moved)
    return Opening(situation, held.source, held.prices, tuple(notes), tuple(warnings), book, positions)


def _book(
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


def _situation(universe: Universe, book: Book, place: Situation, is_first: bool) -> Situation:
    """`place` in the horizon, with the holdings that the plan starts from."""
    rules, values = universe.mandate.book, book.opening.values
    proceeds = sum(
        values[name] - abs(values[name]) * universe.cost_of(name) for name in rules.closed if name in values
    )
    money = book.payments.cash_flow + book.opening.unspent + proceeds
    holdings = with_money(universe, np.array([values[name] for name in universe.assets]), money)
    if holdings.sum() <= 0:
        raise DataError(
            f"The mandate's own assets sum to {holdings.sum():g}, and the rest is outside it. There must be "
            "wealth to allocate."
        )
    extra = abs(book.payments.cash_flow + proceeds) / holdings.sum() * (universe.settling is not None)
    outside = sum(values.get(name, 0.0) for name in rules.outside)
    situation = replace(place, holdings=holdings, outside=outside, extra_turnover=float(extra))
    return as_first(universe, situation) if is_first else situation


def _book_in_words(universe: Universe, book: Book, situation: Situation) -> list[str]:
    mandate, payments, notes = universe.mandate, book.payments, []
    if payments.paid:
        notes.append(
            f"{abs(payments.paid):,.2f} was paid {'in' if payments.paid > 0 else 'out'} since the last "
            "decision."
        )
    if payments.cash_flow:
        what = "invest a payment in" if payments.cash_flow > 0 else "raise a payment out"
        notes.append(f"These orders {what} of {abs(payments.cash_flow):,.2f}.")
    if payments != Payments():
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
