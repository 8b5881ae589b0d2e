"""The `Calendar` and `Planned` of release 0.2.0, on today's `CashFlows`."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from lpm_model.old_paths import replaced_by
from lpm_model.portfolio.cash_flows import CashFlows
from lpm_model.portfolio.state import PortfolioState
from lpm_model.problem.payments import Schedule
from storage.mandate.payments import CashFlow
from storage.months import add_months
from storage.records.book import Anchor, Book, Payments
from storage.records.decisions import Decision, Record
from tasks.compat.universe import Universe
from tasks.prepare.accounting import payments, planned
from tasks.prepare.accounting.anchor import Past
from tasks.prepare.accounting.dues import Laid
from tasks.prepare.accounting.payments import Declared
from tasks.prepare.market.indexes import levels, series_gain

REPLACEMENT = "lpm_model.portfolio.cash_flows.CashFlows"


@replaced_by("lpm_model.portfolio.cash_flows.Stream")
@dataclass(frozen=True)
class Due:
    flow: CashFlow
    day: date
    month: int
    amount: float


@replaced_by("tasks.prepare.mandate.calendar.Calendar")
@dataclass(frozen=True)
class Calendar:
    """The mandate's cash flows, for decisions that begin on a day of their own."""

    universe: Universe
    begins: date
    months: int
    scales: tuple[float, float] = (1.0, 1.0)  # of withdrawals, and of contributions

    @cached_property
    def current(self) -> CashFlows:
        return self.universe.setup.calendar.over(self.begins, self.months).scaled(*self.scales)

    def state(self, month: int, as_of: date, notes: list[str]) -> PortfolioState:
        """In this month of the calendar, with the indexes as far as they are known on `as_of`."""
        universe = self.universe
        known = levels(universe.data, universe.mandate.indexes, self.begins, as_of, notes)
        return PortfolioState(as_of, 0, 0.0, universe.holdings, month=month, levels=known)

    def due(self, first: int, last: int, as_of: date, notes: list[str]) -> float:
        """The sum for the months `first` to `last`."""
        if not any(((first <= each.months) & (each.months <= last)).any() for each in self.current.streams):
            return 0.0
        return self.current.due(self.state(last, as_of, notes), first)[0]

    def unrecorded(self, first: int, months: int) -> float:
        """The cash flow `months` into the horizon that began in month `first`, as its target counts it."""
        began, day = (add_months(self.begins, first + each) for each in (0, months))
        amount = self.due(first + months, first + months, day, [])
        return amount and amount / series_gain(self.universe.data, began, day, [])

    def ahead(self, month: int, first: int, end: int, as_of: date) -> Schedule:
        """What follows the decision of `month`, in a horizon that runs from month `first` to month `end`."""
        found = self.current.ahead(self.state(month, as_of, []), end - month, end - first)
        return found or Schedule(np.zeros(end - month + 1))

    @property
    def idle(self) -> list[CashFlow]:
        """Those with no day in these months."""
        flows = zip(self.universe.mandate.cash_flows, self.current.streams, strict=True)
        return [flow for flow, stream in flows if not len(stream.times)]


@replaced_by("tasks.prepare.accounting.planned.Planned")
@dataclass(frozen=True)
class Planned:
    """A month's planned cash flows beside the record."""

    calendar: Calendar
    as_of: date
    month: int
    amount: float

    @classmethod
    def on(
        cls, universe: Universe, record: Record, last: Decision | None, as_of: date, notes: list[str]
    ) -> "Planned":
        state, horizon = PortfolioState(as_of, 0, 0.0, universe.holdings), universe.mandate.horizon
        found = planned.Planned.on(universe.setup, record, last, state, notes)
        month = found.state.month
        return cls(Calendar(universe, found.begins, month + horizon), as_of, month, found.amount)

    def _current(self, step: int = 0) -> planned.Planned:
        calendar = self.calendar
        state = replace(calendar.state(self.month, self.as_of, []), step=step)
        universe, dues = calendar.universe, (payments.Due(self.as_of, self.amount),)
        own = universe.setup.calendar.dues(calendar.begins, calendar.months)
        laid = Laid(calendar.current, [[day for day, _ in each] for each in own], dues)
        return planned.Planned(universe.data, laid, calendar.begins, state, self.amount)

    def declared(self, said: Declared, previous: Decision | None) -> Declared:
        found = self._current().declared(said, previous)
        is_settled = not found.cash_flow and (found.paid or not self.amount)
        return said if is_settled else Declared(found.cash_flow, found.paid)

    def remarks(self, payments: Payments, notes: list[str], warnings: list[str]) -> None:
        self._current().remarks(payments, notes, warnings)

    def ahead(self, periods: int) -> Schedule:
        end = self.month + periods
        return self.calendar.ahead(self.month, end - self.calendar.universe.mandate.horizon, end, self.as_of)

    def invested(self, past: Past, anchor: Anchor, book: Book, step: int, series_gain: float) -> float:
        goal = self.calendar.universe.setup.strategy.terms.goal
        return self._current(step).invested(goal, past, anchor, book, series_gain)
