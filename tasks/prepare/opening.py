"""The book as a month opens: its holdings and its place in the horizon, from the mandate and the record."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from lpm_model.errors import DataError
from lpm_model.trading.orders import Position
from storage.months import missed_months
from storage.records.book import Balance, Book, Payments
from storage.records.decisions import Record, Situation
from tasks.prepare.anchor import Past, find_anchor, moved_by_payments
from tasks.prepare.book import book_in_words, open_book
from tasks.prepare.drift import Drift
from tasks.prepare.holdings import Held, find_holdings
from tasks.prepare.horizon import find_step, horizon_of
from tasks.prepare.payments import Declared
from tasks.prepare.planned import Planned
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
    planned = Planned.on(universe, record, last, as_of, notes) if mandate.plans_ahead else None
    if planned:
        declared = planned.declared(declared, record.load(month))
    if declared.cash_flow and not (last or mandate.holdings or mandate.holdings_file):
        held = Held(Balance(dict.fromkeys(universe.assets, 0.0)), "the first payment")
    notes[:0], warnings = held.notes, [*warnings, *held.warnings]
    book = open_book(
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
    looks_back = mandate.target_rule == "remaining" or mandate.plans_ahead
    gain = series_gain(universe, anchor.day, as_of, notes) if looks_back else 1.0
    positions = positions_of(universe, held, book.opening, as_of)
    situation = _situation(
        universe, book, Situation(as_of, step, start_wealth, np.empty(0), gain), last is None
    )
    if planned:
        book = replace(book, planned=planned.amount)
        planned.remarks(payments, notes, warnings)
        counts = mandate.cash_flows and mandate.start
        held_before = np.array([book.opening.values[name] for name in universe.assets])
        situation = replace(
            situation,
            schedule=planned.ahead(horizon_of(mandate).periods(step)),
            invested=planned.invested(past, anchor, book, step, gain) if counts else None,
            keep=held_before / held_before.sum()
            if _within_a_step(past, step) and held_before.sum() > 0
            else None,
        )
    notes[:0] = book_in_words(universe, book, situation)
    book = replace(book, anchor=anchor if mandate.start else None, moved=moved)
    return Opening(situation, held.source, held.prices, tuple(notes), tuple(warnings), book, positions)


def _within_a_step(past: Past, step: int) -> bool:
    """Whether an earlier month has already traded for this step of the plan."""
    months = past.mandate.step_months
    steps = (each.situation.step for each in past.within if each.mandate.get("mix") == past.mandate.mix)
    return any(step - step % months <= each < step for each in steps)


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
