"""A month's planned cash flows beside the record: what is due now, and what the goal counts as invested."""

from dataclasses import dataclass, replace
from datetime import date

from lpm_model.notices import Notice
from lpm_model.portfolio.cash_flows import CashFlows
from lpm_model.portfolio.goals import Goal, discounted
from lpm_model.portfolio.state import PortfolioState
from storage.months import add_months, months_between
from storage.records.book import Anchor, Book, Payments
from storage.records.decisions import Decision, Record
from tasks.prepare.accounting.anchor import Past
from tasks.prepare.accounting.payments import SAME_SUM, Declared
from tasks.prepare.mandate.calendar import Calendar
from tasks.prepare.market.data import MarketData
from tasks.prepare.market.indexes import levels, series_gain

_CENT = 0.005


@dataclass(frozen=True)
class Planned:
    data: MarketData
    cash_flows: CashFlows
    begins: date  # the day of the calendar's month 0
    state: PortfolioState  # at its place in the calendar, with the rules' memory after today
    amount: float  # due now, with that of any months that were missed

    @classmethod
    def on(
        cls,
        calendar: Calendar,
        data: MarketData,
        record: Record,
        last: Decision | None,
        state: PortfolioState,
        horizon: int,
        notes: list[str],
    ) -> "Planned":
        """`state` is before today's cash flow. A mandate without a start begins with its first decision."""
        as_of, begins = state.as_of, calendar.start
        if begins is None:
            first = record.load(record.months()[0], 1) if calendar.flows and record.months() else None
            begins = min(first.as_of, as_of) if first else as_of
        month = months_between(begins, as_of)
        cash_flows = calendar.over(begins, month + horizon)
        since = months_between(begins, last.as_of) + 1 if last else month
        known = levels(data, calendar.indexes, begins, as_of, lagging := list[str]())
        state = replace(state, month=month, levels=known, memory=last.situation.memory if last else {})
        if since < month and (missed := cash_flows.due(replace(state, month=month - 1), since)[0]):
            notes.append(
                f"The planned cash flows include {missed:+,.2f} from months with no decision. If that was "
                "paid, say so with --paid, and give this month's own as --cash-flow."
            )
        amount, memory = cash_flows.due(state, since)
        if amount:
            notes += [each for each in lagging if each not in notes]
        return cls(data, cash_flows, begins, replace(state, memory=memory), round(amount, 2))

    def declared(self, said: Declared, previous: Decision | None) -> Declared:
        """What is due stands in for --cash-flow, unless the user says otherwise, or did in a revision."""
        book = previous.ledger if previous else None
        if said == Declared() and book and book.planned == self.amount:
            if book.payments.total != self.amount:
                return said if book.payments != Payments() else Declared(0.0)
            if book.payments.paid:
                return said
        is_paid = said.paid is not None and abs(said.paid - self.amount) < SAME_SUM * abs(self.amount)
        if said.cash_flow is not None or is_paid or not self.amount:
            return said
        return Declared(self.amount, said.paid)

    def remarks(self, payments: Payments, notes: list[str], warnings: list[str]) -> None:
        if abs(payments.total - self.amount) > _CENT and self.amount:
            text = (
                f"The plan has cash flows of {self.amount:+,.2f} for this decision, and it records "
                f"{payments.total:+,.2f}. The difference is not carried forward. `lpm history` shows "
                "both."
            )
            warnings.append(Notice("cash_flow_differs", text, planned=self.amount, recorded=payments.total))
        elif self.amount:
            notes.append(f"The cash flow of {abs(self.amount):,.2f} is as planned.")

    def invested(self, goal: Goal, past: Past, anchor: Anchor, book: Book, series_gain: float) -> float:
        """The horizon's first wealth, and each cash flow since, discounted to then at the goal's rate."""
        as_of, step = self.state.as_of, self.state.step
        latest = {each.month: each for each in sorted(past.within, key=lambda each: each.revision)}
        paid = [
            (each.as_of, each.ledger, each.situation.step, each.situation.series_gain)
            for month, each in latest.items()
            if month != f"{as_of:%Y-%m}"
        ]
        paid.append((as_of, book, step, series_gain))
        total, is_stated = anchor.wealth, anchor.wealth == past.timeline.start_wealth
        for day, own, months, gain in paid:
            # What a stated wealth already holds, or what is itself the first wealth, is no cash flow.
            amount = own.payments.cash_flow if is_stated and day <= anchor.start else own.payments.total
            if own.opening.total > own.payments.paid:
                total += discounted(goal, amount, months, gain)
        if is_stated and not paid[0][1].payments.paid:
            total += sum(self._unrecorded(goal, months) for months in range(paid[0][2]))
        return float(total)

    def _unrecorded(self, goal: Goal, step: int) -> float:
        """Before the record begins, a horizon's cash flows are taken to have been made as planned."""
        first = self.state.month - self.state.step
        began, day = (add_months(self.begins, first + each) for each in (0, step))
        month, known = first + step, levels(self.data, self.state.levels, self.begins, day, [])
        amount, _ = self.cash_flows.due(replace(self.state, as_of=day, month=month, levels=known, memory={}))
        return amount and discounted(goal, amount, step, series_gain(self.data, began, day, []))
