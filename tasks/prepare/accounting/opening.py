"""The portfolio state as a month opens, from the statement, the record and the mandate."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from lpm_model.portfolio.engine import looking_ahead
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.terms import Terms, funded
from lpm_model.trading.orders import Position
from storage.months import missed_months
from storage.records.book import Balance, Book, Payments
from storage.records.decisions import Record
from tasks.prepare.accounting.anchor import Past, find_anchor, moved_by_payments
from tasks.prepare.accounting.drift import Drift
from tasks.prepare.accounting.holdings import Held, find_holdings
from tasks.prepare.accounting.ledger import book_in_words, open_book
from tasks.prepare.accounting.payments import Declared
from tasks.prepare.accounting.planned import Planned
from tasks.prepare.accounting.positions import positions_of
from tasks.prepare.accounting.timing import find_step
from tasks.prepare.mandate.account import Account
from tasks.prepare.mandate.setup import Setup
from tasks.prepare.market.indexes import series_gain

_NOTHING_SAID = Declared()


@dataclass(frozen=True)
class Opening:
    situation: PortfolioState  # funded, as the plan starts from it and the decision stores it
    source: str  # of the holdings, as a phrase
    prices: dict[str, float]  # of a unit, where the custodian gave one
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    book: Book | None = None  # its closing balance is still the opening one
    positions: tuple[Position, ...] = ()
    unfunded: PortfolioState | None = None  # what the trade starts from; None is `situation`


def find_opening(
    setup: Setup, record: Record, as_of: date, holdings_from: str | None, declared: Declared = _NOTHING_SAID
) -> Opening:
    """Raises `DataError` if the holdings are not known, or leave no wealth to allocate."""
    account, timeline, terms = setup.account, setup.timeline, setup.strategy.terms
    month, drift = f"{as_of:%Y-%m}", Drift(setup.data, record, as_of)
    notes: list[str] = []
    warnings: list[str] = []
    last = record.before(month)
    start, step = find_step(timeline, as_of, notes)
    if last and (missed := missed_months([last.month, month])):
        text = f"No decision was recorded for {', '.join(missed)}. The last one was for {last.month}."
        warnings.append(Notice("months_missed", text, months=missed))

    held = find_holdings(account, drift, last, as_of, holdings_from)
    state = _holding(PortfolioState(as_of, step, 0.0, np.empty(0)), account, terms, held.balance)
    planned = Planned.on(setup.calendar, setup.data, record, last, state, terms.horizon.months, notes)
    declared = planned.declared(declared, record.load(month) if planned.amount else None)
    if declared.cash_flow and not (last or account.stated or account.file):
        held = Held(Balance(dict.fromkeys(terms.assets, 0.0)), "the first contribution")
    notes[:0], warnings = held.notes, [*warnings, *held.warnings]
    recent = [*filter(None, [last]), *record.all_of(month)]
    book = open_book(account, held, drift, recent, as_of, declared, warnings)
    wealth, payments = book.opening.total, book.payments
    if wealth + payments.cash_flow <= 0 or wealth < payments.paid:
        beside = f", and the cash flows to {payments.total:g}" if payments != Payments() else ""
        raise DataError(
            f"The holdings from {held.source} sum to {wealth:g}{beside}. There must be wealth to allocate."
        )

    past = Past(timeline, record, start, as_of)
    anchor = find_anchor(past, drift, wealth - payments.paid or wealth + payments.cash_flow, notes, warnings)
    earlier, moved = moved_by_payments(past, anchor, book)
    counts_flows = bool(setup.calendar.flows and timeline.start)
    gain = series_gain(setup.data, anchor.day, as_of, notes) if terms.goal.looks_back or counts_flows else 1.0
    state = replace(
        _holding(planned.state, account, terms, book.opening, payments.cash_flow),
        start_wealth=anchor.wealth * earlier * moved if timeline.start else wealth + payments.cash_flow,
        series_gain=gain,
        invested=planned.invested(terms.goal, past, anchor, book, gain) if counts_flows else None,
        keep=_drifted_weights(terms, book) if _within_a_step(past, step, terms, setup.mandate.mix) else None,
        is_first=last is None,
    )
    # A rule looks ahead from the wealth before today's cash flow, whether or not the holdings show it.
    state = replace(state, schedule=looking_ahead(planned.state, planned.cash_flows, terms).schedule)
    if (situation := funded(state, terms)).available <= 0:
        raise DataError(
            f"The mandate's own assets sum to {situation.available:g}, and the rest is outside it. There "
            "must be wealth to allocate."
        )

    planned.remarks(payments, notes, warnings)
    notes[:0] = book_in_words(account, terms, book, situation)
    book = replace(book, anchor=anchor if timeline.start else None, moved=moved, planned=planned.amount)
    positions = positions_of(account, held, book.opening, as_of)
    return Opening(situation, held.source, held.prices, tuple(notes), tuple(warnings), book, positions, state)


def _holding(
    state: PortfolioState, account: Account, terms: Terms, balance: Balance, cash_flow: float = 0.0
) -> PortfolioState:
    """`state` with this balance. What closed funds sell for comes in like a cash flow."""
    values, rules = balance.values, account.rules
    holdings = np.array([values[name] for name in terms.assets])
    cash_flow += sum(values[n] - abs(values[n]) * account.costs[n] for n in rules.closed if n in values)
    if terms.cash is None:
        cash_flow += balance.unspent
    else:
        holdings[terms.cash] += balance.unspent
    outside = sum(values.get(name, 0.0) for name in rules.outside)
    return replace(state, holdings=holdings, cash_flow=cash_flow, outside=outside)


def _within_a_step(past: Past, step: int, terms: Terms, mix: dict[str, float] | None) -> bool:
    """Whether an earlier month has already traded to this mix for this step of the plan."""
    steps = (each.situation.step for each in past.within if each.mandate.get("mix") == mix)
    return any(step - step % terms.step_months <= each < step for each in steps)


def _drifted_weights(terms: Terms, book: Book) -> np.ndarray | None:
    held = np.array([book.opening.values[name] for name in terms.assets])
    return held / held.sum() if held.sum() > 0 else None
