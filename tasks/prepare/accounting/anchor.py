"""w(0), the wealth that a horizon's target and floor are measured from.

Once recorded it moves only by a cash flow, by a new `start_wealth`, or by a revision of its own day.
"""

import math
from datetime import date

from lpm_model.notices import Notice
from storage.records.book import Anchor, Book, Payments
from storage.records.decisions import Record
from tasks.prepare.accounting.drift import Drift
from tasks.prepare.mandate.account import Timeline

_ON_TIME_DAYS = 3


class Past:
    """The recorded decisions up to a day: those of its horizon, and the last one before that."""

    def __init__(self, timeline: Timeline, record: Record, start: date, as_of: date) -> None:
        self.timeline, self.start, self.as_of = timeline, start, as_of
        first, month = f"{start:%Y-%m}", f"{as_of:%Y-%m}"
        found = [each for own in record.months() if first <= own <= month for each in record.all_of(own)]
        found = [each for each in found if each.as_of <= as_of]
        found.sort(key=lambda each: (each.as_of, each.revision))
        # The first horizon may be decided on a few days before it starts.
        early = start == timeline.start
        self.within = [
            each
            for each in found
            if each.as_of >= start or (early and each.mandate.get("start") == str(start))
        ]
        self.before = next(reversed(found[: len(found) - len(self.within)]), None) or record.before(first)
        self.latest = {
            each.month: each for each in sorted(self.within, key=lambda each: (each.month, each.revision))
        }
        self.earlier_months = [each for own, each in self.latest.items() if own != month]


def find_anchor(past: Past, drift: Drift, wealth: float, notes: list[str], warnings: list[str]) -> Anchor:
    """`wealth` is today's, before this month's payments."""
    timeline, start = past.timeline, past.start
    if timeline.start is None:
        return Anchor(start, start, wealth)
    # A start_wealth that a decision saw before this horizon belongs to that decision's horizon.
    old = past.before.mandate.get("start_wealth") if past.before else None
    stated = [timeline.start_wealth, *(each.mandate.get("start_wealth") for each in reversed(past.within))]
    if given := next((each for each in stated if each and each != old), None):
        return Anchor(start, start, given)
    if timeline.start_wealth:
        notes.insert(0, f"start_wealth belongs to the horizon before {start}, and is not used.")
    earlier = [each for each in past.within if each.as_of < past.as_of]
    for anchor in (each.ledger.anchor for each in reversed(earlier)):
        if anchor and anchor.start == start:
            return anchor
    day = past.as_of
    if earlier:
        first = [each for each in earlier if each.as_of == earlier[0].as_of][-1]
        day, wealth = first.as_of, first.ledger.opening.total - first.ledger.payments.paid
        same_start = first.mandate.get("start") == str(timeline.start)
        if first.book is None and first.situation.step == 0 and same_start:
            return Anchor(start, day, wealth)
    if past.before and day > start:
        then, now = (drift.after(past.before, each).total for each in (start, day))
        if not math.isnan(then * now) and min(then, now) > 0:
            return Anchor(start, start, wealth * then / now)
    if (day - start).days > _ON_TIME_DAYS and timeline.needs_anchor:
        text = (
            f"Nothing records the wealth on {start}, when this horizon began, so that of {day} stands in "
            "for it. Set start_wealth to correct the target and the floor."
        )
        warnings.append(Notice("start_wealth_unknown", text, start=start, stands_in=day))
    return Anchor(start, day, wealth)


def moved_by_payments(past: Past, anchor: Anchor, book: Book) -> tuple[float, float]:
    """The factors by which the horizon's earlier months have moved w(0), and by which today's `book` does."""
    previous, payments = past.latest.get(f"{past.as_of:%Y-%m}"), book.payments
    earlier = math.prod(each.ledger.moved for each in past.earlier_months)
    # A revision does not move it again for the same payment, unless it corrects that very day.
    if previous and previous.ledger.payments.total == payments.total:
        month = [each for each in past.within if each.month == previous.month]
        if any(each.as_of < past.as_of and each.ledger.moved == previous.ledger.moved for each in month):
            return earlier, previous.ledger.moved
    if past.as_of <= anchor.start and anchor.wealth == past.timeline.start_wealth:
        payments = Payments(0.0, payments.cash_flow)  # what was paid before the start is part of that wealth
    return earlier, payments.scale(book.opening.total)


def floor_base(past: Past, anchor: Anchor, book: Book) -> float:
    """w(0) as the horizon's cash flows have moved it. Money that refills an account starts it anew."""
    # The factors are multiplied in this order, as a decision's fingerprint holds the last digit of w(0).
    base, earlier, moved = anchor.wealth, 1.0, 1.0
    for own in (*(each.ledger for each in past.earlier_months), book):
        earlier, moved = earlier * moved, own.moved
        if base * earlier <= 0:
            base, earlier, moved = own.opening.total + own.payments.cash_flow, 1.0, 1.0
    return max(0.0, base * earlier * moved)
