"""The accounting of release 0.2.0, which took a `Universe` or a mandate."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from lpm_model.arrays import Array
from lpm_model.old_paths import replaced_by
from lpm_model.portfolio import funding
from lpm_model.portfolio.state import PortfolioState
from lpm_model.trading.orders import Position
from storage.mandate import Mandate
from storage.readers import HoldingsFile
from storage.readers.holdings import Holding
from storage.records.book import Balance, Book
from storage.records.decisions import Decision, Record
from tasks.compat.request import released_schedule
from tasks.compat.universe import Universe
from tasks.prepare.accounting import anchor, custodian, ledger, opening, positions, timing, valuing
from tasks.prepare.accounting import drift as drifts
from tasks.prepare.accounting import holdings as sources
from tasks.prepare.accounting.holdings import Held
from tasks.prepare.accounting.opening import Opening
from tasks.prepare.accounting.payments import NOTHING_SAID, Declared
from tasks.prepare.mandate.account import timeline_of

REPLACEMENT = "tasks.prepare.accounting"


@replaced_by("tasks.prepare.accounting.anchor.Past")
class Past(anchor.Past):
    def __init__(self, mandate: Mandate, record: Record, start: date, as_of: date) -> None:
        super().__init__(timeline_of(mandate), record, start, as_of)
        self.mandate = mandate


@replaced_by("tasks.prepare.accounting.drift.Drift")
class Drift(drifts.Drift):
    def __init__(self, universe: Universe, record: Record, as_of: date) -> None:
        super().__init__(universe.data, record, as_of)


@replaced_by("tasks.prepare.accounting.timing.find_step")
def find_step(mandate: Mandate, as_of: date, notes: list[str]) -> tuple[date, int]:
    return timing.find_step(timeline_of(mandate), as_of, notes)


@replaced_by("tasks.prepare.accounting.valuing.in_own_currency")
def in_own_currency(universe: Universe, asset: str, holding: Holding, as_of: date, path: Path) -> Holding:
    return valuing.in_own_currency(universe.setup.account, asset, holding, as_of, path)


@replaced_by("tasks.prepare.accounting.custodian.read_statement")
def read_statement(
    universe: Universe, path: Path, as_of: date
) -> tuple[HoldingsFile, dict[str, list[Holding]]]:
    return custodian.read_statement(universe.setup.account, path, as_of)


@replaced_by("tasks.prepare.accounting.custodian.unread_assets")
def unread_assets(universe: Universe, statement: HoldingsFile, path: Path) -> list[str]:
    return custodian.unread_assets(universe.setup.account, statement, path)


@replaced_by("tasks.prepare.accounting.holdings.find_holdings")
def find_holdings(
    universe: Universe, drift: Drift, last: Decision | None, as_of: date, wanted: str | None
) -> Held:
    return sources.find_holdings(universe.setup.account, drift, last, as_of, wanted)


@replaced_by("tasks.prepare.accounting.ledger.open_book")
def open_book(
    universe: Universe,
    held: Held,
    drift: Drift,
    recent: list[Decision],
    as_of: date,
    declared: Declared,
    warnings: list[str],
) -> Book:
    return ledger.open_book(universe.setup.account, held, drift, recent, as_of, declared, warnings)


@replaced_by("tasks.prepare.accounting.ledger.book_in_words")
def book_in_words(universe: Universe, book: Book, situation: PortfolioState) -> list[str]:
    return ledger.book_in_words(universe.setup.account, universe.setup.strategy.terms, book, situation)


@replaced_by("tasks.prepare.accounting.positions.positions_of")
def positions_of(universe: Universe, held: Held, balance: Balance, as_of: date) -> tuple[Position, ...]:
    return positions.positions_of(universe.setup.account, held, balance, as_of)


@replaced_by("lpm_model.portfolio.funding.with_money")
def with_money(universe: Universe, holdings: Array, money: float) -> Array:
    return funding.with_money(universe.setup.strategy.terms, holdings, money)


@replaced_by("lpm_model.portfolio.funding.funded")
def as_first(universe: Universe, situation: PortfolioState) -> PortfolioState:
    return funding.funded(replace(situation, is_first=True), universe.setup.strategy.terms)


@replaced_by("tasks.prepare.accounting.opening.find_opening")
def find_opening(
    universe: Universe,
    record: Record,
    as_of: date,
    holdings_from: str | None,
    declared: Declared = NOTHING_SAID,
) -> Opening:
    return released_opening(
        universe, opening.find_opening(universe.setup, record, as_of, holdings_from, declared)
    )


def released_opening(universe: Universe, found: Opening) -> Opening:
    """`found`, with the `released_schedule` in its situation."""
    state = found.situation
    periods = universe.setup.timeline.horizon.periods(state.step)
    return replace(found, situation=replace(state, schedule=released_schedule(universe, state, periods)))
