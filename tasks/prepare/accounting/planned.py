"""A month's planned cash flows beside what the user says of them, and what the goal counts as invested."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from lpm_model.notices import Notice
from lpm_model.portfolio.goals import Goal, discounted
from lpm_model.portfolio.spending import NAME
from lpm_model.portfolio.state import Memory, PortfolioState
from storage.months import add_months, months_between
from storage.records.book import Anchor, Book, Payments
from storage.records.decisions import Decision, Record
from tasks.prepare.accounting.anchor import Past
from tasks.prepare.accounting.dues import Laid, is_settled, lay_out, settled_by
from tasks.prepare.accounting.payments import NOTHING_SAID, SAME_SUM, Declared, Due, is_very_sum, parts_of
from tasks.prepare.accounting.timing import GRACE, find_step
from tasks.prepare.mandate.setup import Setup
from tasks.prepare.market.data import MarketData
from tasks.prepare.market.indexes import levels, series_gain

_CENT = 0.005


@dataclass(frozen=True)
class Planned:
    data: MarketData
    laid: Laid
    begins: date  # the day of the calendar's month 0
    state: PortfolioState  # at its place in the calendar, with the rules' memory after today
    amount: float  # due now, with that of any months that were missed

    @classmethod
    def on(
        cls, setup: Setup, record: Record, last: Decision | None, state: PortfolioState, notes: list[str]
    ) -> "Planned":
        """`state` is before today's cash flow. A mandate without a start begins with its first decision."""
        calendar, as_of = setup.calendar, state.as_of
        if (begins := calendar.start) is None:
            first = (
                record.load(record.months()[0], 1)
                if (calendar.pays or calendar.commitments) and record.months()
                else None
            )
            begins = min(first.as_of, as_of) if first else as_of
        began, step = find_step(setup.timeline, as_of, [])
        known = levels(setup.data, calendar.indexes, begins, as_of, lagging := list[str]())
        month, memory = months_between(begins, began) + step, last.situation.memory if last else {}
        state = replace(state, step=step, month=month, levels=known, memory=memory)
        revised = record.load(f"{as_of:%Y-%m}", 1) if calendar.pays else None
        laid = lay_out(setup, begins, state, last, min(as_of, revised.as_of) if revised else as_of)
        amount, memory = laid.cash_flows.due(state)
        if amount:
            notes += [each for each in lagging if each not in notes]
        return cls(setup.data, laid, begins, replace(state, memory=memory), round(amount, 2))

    @property
    def sets_spending(self) -> bool:
        """Whether a year's spending is set today, from today's wealth."""
        memory = self.state.memory.get(NAME, {})
        return memory.get("set_in") == self.state.month

    def shown(self, book: Book, said: Declared) -> float:
        """What has left the holdings already, of a payment that a rule sets by the wealth before it."""
        is_planned = said.cash_flow is None and self.sets_spending and book.payments.paid < 0
        gone = book.due.cash_flow - (said.extra or 0.0) - self.amount if is_planned else 0.0
        return (
            -book.payments.paid
            if gone > _CENT and abs(gone + book.payments.paid) < SAME_SUM * gone
            else max(gone, 0.0)
        )

    def memory(self, book: Book) -> dict[str, Memory]:
        """The rules' own, once they have seen the cash flows that really came."""
        beyond = (
            (book.opening.total + book.due.cash_flow - self.state.wealth - self.state.outside)
            if self.sets_spending
            else book.due.total
        )
        streams = (each for each in self.laid.cash_flows.streams if each.name in self.state.memory)
        return self.state.memory | {
            each.name: each.noting(self.state.memory[each.name], beyond - self.amount) for each in streams
        }

    def spending_remarks(
        self, setup: Setup, last: Decision | None, notes: list[str], warnings: list[str]
    ) -> None:
        given, memory = setup.mandate.spending, self.state.memory.get(NAME, {})
        if given is None or not self.sets_spending:
            return
        notes.append(f"The year's spending is set today, from a wealth of {memory['wealth']:,.2f}.")
        before = last.situation.memory.get(NAME, {}) if last else {}
        if "year" in before and (before["stated"], before["calendar"]) != (
            memory["stated"],
            memory["calendar"],
        ):
            text = "spending.amount or start has changed, so the spending rule starts afresh from today."
            warnings.append(Notice("spending_restarted", text))
        is_late = memory["year"] > 0 and "year" not in before and not given.begins_later
        if is_late and given.settings.remembers and not (given.last_year or given.quarter_ends):
            text = (
                "The spending rule goes on from earlier years, which the record does not have. State "
                "spending.last_year and spending.quarter_ends, or it starts from the amount and today's "
                "wealth."
            )
            warnings.append(Notice("spending_history_unknown", text))

    def declared(self, said: Declared, previous: Decision | None) -> Declared:
        """What is due stands in for --cash-flow, unless the user says otherwise, or did in a revision.

        If nothing comes back declared, that revision's payments are kept.
        """
        extra, book = said.extra or 0.0, previous.ledger if previous else None
        if said.cash_flow is not None:
            return Declared(said.cash_flow + extra, said.paid)
        if said == NOTHING_SAID and book:
            extra = round(book.due.total - book.planned, 2)
            if book.planned == self.amount and (extra or book.payments.paid):
                return said if book.due != Payments() else Declared(0.0)
        if said.paid is not None:
            return Declared(round(self.amount - self._settled_with(said.paid), 2) + extra, said.paid)
        dues = (*self.laid.dues, Due(self.state.as_of, extra)) if extra else self.laid.dues
        return Declared(self.amount + extra, dues=dues)

    def _settled_with(self, paid: float) -> float:
        """How much of what is due a stated payment settles. It goes to what is overdue before all else."""
        nearest = min(parts_of(self.laid.dues), key=lambda part: abs(part - paid), default=0.0)
        overdue = sum(due.amount for due in self.laid.dues if due.is_overdue and due.amount * paid > 0)
        if is_very_sum(paid, nearest):
            return nearest
        if overdue:
            return min(paid, overdue, key=abs)
        return nearest if abs(paid - nearest) < SAME_SUM * abs(nearest) else 0.0

    def remarks(
        self, payments: Payments, notes: list[str], warnings: list[str], said: Declared = NOTHING_SAID
    ) -> None:
        """`payments` are as they were asked for, and `said` is what the user gave."""
        if abs(payments.total - (said.extra or 0.0) - self.amount) > _CENT and self.amount:
            replaced = "--cash-flow replaces the planned sum; to add to it, use --extra-cash-flow. "
            text = (
                f"The plan has cash flows of {self.amount:+,.2f} for this decision, and it records "
                f"{payments.total:+,.2f}. {'' if said.cash_flow is None else replaced}The difference is not "
                "carried forward. `lpm history` shows both."
            )
            warnings.append(Notice("cash_flow_differs", text, planned=self.amount, recorded=payments.total))
        elif self.amount:
            notes.append(f"The cash flow of {abs(self.amount):,.2f} is as planned.")
        late = [due for due in self.laid.dues if due.is_overdue]
        if late and said.cash_flow is None and not payments.paid:
            overdue, since = sum(due.amount for due in late), min(due.day for due in late)
            text = (
                f"The planned cash flows include {overdue:+,.2f} that no decision has dealt with, due from "
                f"{since} on. These orders allow for it. If it was paid by hand, say so with --paid."
            )
            warnings.append(Notice("cash_flow_overdue", text, amount=overdue, since=since))
        day, following = self.laid.first_left(self.state.month), self.laid.next_decision
        in_a_month = add_months(self.state.as_of, 1)
        if day and day < in_a_month and following < in_a_month - GRACE:
            text = (
                f"The withdrawal of {day} is left to the next decision, which is expected on {following}. If "
                "you decide on a later day of the month, state that as schedule.cron, to raise it in time."
            )
            warnings.append(Notice("next_decision_assumed", text, next=following, withdrawal=day))

    def invested(self, goal: Goal, past: Past, anchor: Anchor, book: Book, series_gain: float) -> float:
        """The horizon's first wealth, and each cash flow since, discounted to then at the goal's rate."""
        months = [(each.situation, each.ledger) for each in past.earlier_months]
        months.append((replace(self.state, series_gain=series_gain), book))
        total, is_stated = anchor.wealth, anchor.wealth == past.timeline.start_wealth
        for state, own in months:
            # What a stated wealth already holds, or what is itself the first wealth, is no cash flow.
            amount = own.due.cash_flow if is_stated and state.as_of <= anchor.start else own.due.total
            opens = state.as_of <= anchor.day and own.opening.total <= own.payments.paid and not is_stated
            total += discounted(goal, -own.unpaid if opens else amount, state.step, state.series_gain)
        if is_stated and not (months[0][1].payments.paid or past.before):
            total += sum(self._unrecorded(goal, months[0][0]))
        return float(total)

    def _unrecorded(self, goal: Goal, first: PortfolioState) -> Iterator[float]:
        """Before the record's `first` decision, the horizon's cash flows are taken to be as planned."""
        opened = self.state.month - self.state.step
        began, usual = (add_months(self.begins, opened + each) for each in (0, first.step))
        settled = settled_by(None, self.begins, min(first.as_of, usual))
        for stream, days in zip(self.laid.cash_flows.streams, self.laid.days, strict=True):
            steps = replace(stream, decisions=None).months - opened
            for at, day in enumerate(days):
                if day >= began and is_settled(day, stream.amounts[at], settled):
                    known = levels(self.data, filter(None, [stream.index]), self.begins, day, [])
                    then = replace(self.state, as_of=day, levels=known, memory={})
                    (amount,), _ = stream.paid(np.arange(len(days)) == at, then)
                    yield discounted(goal, amount, int(steps[at]), series_gain(self.data, began, day, []))
