"""The portfolio state as a month opens, from the statement, the record and the mandate."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from lpm_model.portfolio.engine import looking_ahead
from lpm_model.portfolio.funding import funded, is_solvent, sold_out, too_much
from lpm_model.portfolio.goals import WealthGoal
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.terms import Terms
from lpm_model.trading.orders import Position
from storage.months import missed_months, parse_date
from storage.records.book import Anchor, Balance, Book, Payments
from storage.records.decisions import Record
from tasks.prepare.accounting.anchor import Past, find_anchor, floor_base, moved_by_payments
from tasks.prepare.accounting.drift import Drift
from tasks.prepare.accounting.holdings import Held, find_holdings
from tasks.prepare.accounting.ledger import book_in_words, open_book
from tasks.prepare.accounting.payments import NOTHING_SAID, Declared
from tasks.prepare.accounting.planned import Planned
from tasks.prepare.accounting.positions import positions_of
from tasks.prepare.accounting.private import rolled_forward, valuations
from tasks.prepare.accounting.timing import find_step
from tasks.prepare.mandate.account import Account
from tasks.prepare.mandate.setup import Setup
from tasks.prepare.market.indexes import bridged_months, series_gain

_CENT, _ROUNDS = 0.01, 12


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
    setup: Setup, record: Record, as_of: date, holdings_from: str | None, declared: Declared = NOTHING_SAID
) -> Opening:
    """Raises `DataError` if the holdings are not known, or cannot meet a cash flow that the user gave."""
    account, timeline, terms = setup.account, setup.timeline, setup.strategy.terms
    month, drift = f"{as_of:%Y-%m}", Drift(setup.data, record, as_of)
    notes: list[str] = []
    warnings = record.lost_before(month)
    last = record.before(month)
    start, step = find_step(timeline, as_of, notes)
    missed = missed_months([last.month, month]) if last else []
    if slots := setup.calendar.slots:  # a month that the schedule leaves out is not missed
        missed = [
            each
            for each in missed
            if f"{slots.first_day_after(parse_date(each) - timedelta(1)):%Y-%m}" == each
        ]
    if last and missed:
        text = f"No decision was recorded for {', '.join(missed)}. The last one was for {last.month}."
        warnings.append(Notice("months_missed", text, months=missed))

    stated = find_holdings(account, drift, last, as_of, holdings_from)
    held = rolled_forward(account, stated, drift, last, as_of)
    state = _holding(PortfolioState(as_of, step, 0.0, np.empty(0)), account, terms, held.balance)
    revisions, gone = record.all_of(month), 0.0
    recent = [*filter(None, [last]), *revisions]
    # A rule goes by the wealth before its payment. If the holdings show that already, it is put back.
    for _ in range(_ROUNDS):
        before = replace(state, holdings=state.holdings * (1 + gone / state.wealth)) if gone else state
        planned, said = Planned.on(setup, record, last, before, notes), list(held.warnings)
        due = planned.declared(declared, revisions[-1] if revisions else None)
        if due.cash_flow and not (last or account.stated or account.file):
            held = Held(Balance(dict.fromkeys(terms.assets, 0.0)), "the first contribution")
        book = open_book(account, held, drift, recent, as_of, due, said)
        tried, gone = gone, planned.shown(book, declared) + book.opening.total - held.balance.total
        if abs(gone - tried) < _CENT / 2 or not planned.sets_spending or state.wealth <= 0:
            break
    planned = replace(planned, state=replace(planned.state, memory=planned.memory(book)))
    notes[:0], warnings = held.notes, [*warnings, *said]
    state = _holding(planned.state, account, terms, book.opening, book.payments.cash_flow)
    book = _as_far_as_it_goes(setup, book, state, held.source, declared, warnings)

    past, wealth, payments = Past(timeline, record, start, as_of), book.opening.total, book.payments
    anchor = find_anchor(past, drift, wealth - payments.paid or wealth + payments.cash_flow, notes, warnings)
    moved = moved_by_payments(past, anchor, book)[1]
    book = replace(book, anchor=anchor if timeline.start else None, moved=moved)
    book = replace(
        book,
        planned=planned.amount,
        settled=planned.laid.settled,
        valuations=valuations(account, stated, last),
    )
    earlier_gain, gain = _series_gains(setup, anchor, as_of, notes)
    counts_flows = bool(setup.calendar.pays and timeline.start)
    state = replace(
        state,
        start_wealth=floor_base(past, anchor, book) if timeline.start else wealth + payments.cash_flow,
        series_gain=gain,
        earlier_gain=earlier_gain,
        invested=planned.invested(terms.goal, past, anchor, book, gain) if counts_flows else None,
        keep=_drifted_weights(terms, book) if _within_a_step(past, step, terms, setup.mandate.mix) else None,
        unpaid=_unpaid_before(past, gain),
        is_first=last is None,
        # A rule looks ahead from the wealth before today's cash flow, whether or not the holdings show it.
        schedule=looking_ahead(planned.state, planned.laid.cash_flows, terms).schedule,
    )
    situation = funded(state, terms)

    planned.remarks(book.due, [] if book.unpaid else notes, warnings, declared)
    planned.spending_remarks(setup, last, notes, warnings)
    warnings += bridged_months(setup.data, setup.scenarios.indexes, planned.begins, as_of)
    notes[:0] = book_in_words(account, terms, book, situation)
    positions = positions_of(account, held, book.opening, as_of)
    return Opening(situation, held.source, held.prices, tuple(notes), tuple(warnings), book, positions, state)


def _as_far_as_it_goes(
    setup: Setup, book: Book, state: PortfolioState, source: str, said: Declared, warnings: list[str]
) -> Book:
    """The book, with what the holdings cannot raise as unpaid.

    A withdrawal may take all that may be sold. Only a planned one may ask for more, as that is no slip.
    """
    terms, payments, wealth = setup.strategy.terms, book.payments, book.opening.total
    may_be_empty = bool(setup.calendar.pays) or payments.cash_flow < 0 < wealth
    if min(wealth, wealth - payments.paid) < -_CENT or (
        wealth + payments.cash_flow <= 0 and not may_be_empty
    ):
        beside = f", and the cash flows to {payments.total:g}" if payments != Payments() else ""
        raise DataError(
            f"The holdings from {source} sum to {wealth:g}{beside}. There must be wealth to allocate."
        )
    if is_solvent(state, terms):
        return book
    if not may_be_empty:
        raise DataError(
            f"The mandate's own assets sum to {state.available:g}, and the rest is outside it. There must be "
            "wealth to allocate."
        )
    lacking, sellable = sold_out(state, terms)[1], float(np.delete(state.holdings, terms.no_sell).sum())
    if (said.cash_flow or said.extra) and sellable + state.cash_flow < -_CENT:
        raise too_much(-payments.cash_flow, -payments.cash_flow - lacking)
    if unpaid := round(lacking, 2):
        text = (
            f"{-payments.cash_flow:,.2f} is to be paid out, and all that may be sold raises "
            f"{-payments.cash_flow - unpaid:,.2f}. The other {unpaid:,.2f} stays unpaid, and is shortfall."
        )
        warnings.append(Notice("withdrawal_unpaid", text, due=payments.cash_flow, unpaid=unpaid))
    return replace(book, payments=Payments(payments.paid, payments.cash_flow + unpaid), unpaid=unpaid)


def _series_gains(setup: Setup, anchor: Anchor, as_of: date, notes: list[str]) -> tuple[float, float]:
    """Those of a relative goal's series: from the mandate's start to the anchor's day, and from then on.

    A goal in money needs both, however late the anchor is.
    """
    goal, start = setup.strategy.terms.goal, setup.timeline.start
    if not (start and (goal.looks_back or setup.scoring.in_money)):
        return 1.0, 1.0
    gain = series_gain(setup.data, anchor.day, as_of, notes)
    return series_gain(setup.data, start, as_of, notes) / gain if isinstance(goal, WealthGoal) else 1.0, gain


def _unpaid_before(past: Past, series_gain: float) -> float:
    """What the horizon's earlier withdrawals lacked, grown by a relative goal's series."""
    return sum(
        (each.ledger.unpaid * series_gain / each.situation.series_gain for each in past.earlier_months), 0.0
    )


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
