"""A month's planned payments beside the record: what is due now, and what the target counts as invested."""

from dataclasses import dataclass
from datetime import date

from lpm_model.problem.payments import Schedule
from storage.months import months_between
from storage.records.book import Anchor, Book, Payments
from storage.records.decisions import Decision, Record
from tasks.prepare.anchor import Past
from tasks.prepare.payments import SAME_SUM, Declared
from tasks.prepare.schedule import Calendar
from tasks.prepare.universe import Universe

_CENT = 0.005


@dataclass(frozen=True)
class Planned:
    calendar: Calendar
    as_of: date
    month: int  # of this decision, on the calendar
    amount: float  # due now, with that of any months that were missed

    @classmethod
    def on(
        cls, universe: Universe, record: Record, last: Decision | None, as_of: date, notes: list[str]
    ) -> "Planned":
        """A mandate without a start begins with its first decision."""
        mandate, begins = universe.mandate, universe.mandate.start
        if begins is None:
            first = record.load(record.months()[0], 1) if record.months() else None
            begins = min(first.as_of, as_of) if first else as_of
        month = months_between(begins, as_of)
        calendar = Calendar(universe, begins, month + mandate.horizon)
        since = months_between(begins, last.as_of) + 1 if last else month
        if since < month and (missed := calendar.due(since, month - 1, as_of, [])):
            notes.append(
                f"The planned payments include {missed:+,.2f} from months with no decision. If that was "
                "paid, say so with --paid, and give this month's own as --cash-flow."
            )
        return cls(calendar, as_of, month, round(calendar.due(since, month, as_of, notes), 2))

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
            warnings.append(
                f"The plan has payments of {self.amount:+,.2f} for this decision, and it records "
                f"{payments.total:+,.2f}. The difference is not carried forward. `lpm history` shows both."
            )
        elif self.amount:
            notes.append(f"The payment of {abs(self.amount):,.2f} is as planned.")

    def ahead(self, periods: int) -> Schedule:
        end = self.month + periods
        return self.calendar.ahead(self.month, end - self.calendar.universe.mandate.horizon, end, self.as_of)

    def invested(self, past: Past, anchor: Anchor, book: Book, step: int, series_gain: float) -> float:
        """The horizon's first wealth, and each payment since, discounted to then at the target's rate."""
        mandate, today = past.mandate, f"{self.as_of:%Y-%m}"
        latest = {each.month: each for each in sorted(past.within, key=lambda each: each.revision)}
        paid = [
            (each.as_of, each.ledger, each.situation.step, each.situation.series_gain)
            for month, each in latest.items()
            if month != today
        ]
        paid.append((self.as_of, book, step, series_gain))
        pace, total = (mandate.target or 1.0) ** (1 / mandate.horizon), anchor.wealth
        for day, own, months, gain in paid:
            # What a stated wealth already holds, or what is itself the first wealth, is no payment.
            within = day <= anchor.start and anchor.wealth == mandate.start_wealth
            amount = own.payments.cash_flow if within else own.payments.total
            total += amount * (own.opening.total > own.payments.paid) / gain / pace**months
        if anchor.wealth == mandate.start_wealth and not paid[0][1].payments.paid:
            # Before the record begins, the payments are taken to have been made as planned.
            first = self.month - step
            total += sum(self.calendar.unrecorded(first, k) / pace**k for k in range(paid[0][2]))
        return float(total)
