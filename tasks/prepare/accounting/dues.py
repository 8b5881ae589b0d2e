"""The planned cash flows, laid on the days of real decisions.

Each is dealt with once: a decision records the days up to which it has done so, and the next goes on from
there.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from lpm_model.arrays import Array
from lpm_model.portfolio.cash_flows import CashFlows, Stream
from lpm_model.portfolio.state import PortfolioState
from storage.months import add_months, months_between
from storage.records.book import Settled
from storage.records.decisions import Decision
from tasks.prepare.accounting.payments import Due
from tasks.prepare.accounting.timing import GRACE, Decisions
from tasks.prepare.mandate.setup import Setup
from tasks.prepare.market.data import MarketData
from tasks.prepare.market.indexes import gain_so_far

_EARLIER = -np.inf  # the month of a cash flow that an earlier decision has dealt with


@dataclass(frozen=True)
class Laid:
    cash_flows: CashFlows
    days: list[list[date]]  # of each stream's cash flows
    dues: tuple[Due, ...] = ()  # those that today's decision deals with
    settled: Settled | None = None  # once it is made
    next_decision: date = date.max

    def first_left(self, month: int) -> date | None:
        """The day of the first withdrawal that is left to a decision after this month's."""
        left = (
            day
            for stream, days in zip(self.cash_flows.streams, self.days, strict=True)
            for day, amount, dealt in zip(days, stream.amounts, stream.months, strict=True)
            if amount < 0 and month < dealt < np.inf
        )
        return min(left, default=None)


def lay_out(
    setup: Setup, begins: date, state: PortfolioState, last: Decision | None, first_day: date
) -> Laid:
    """`state` is at its place in the calendar. `first_day` is that of the month's first revision."""
    calendar, timeline, as_of, month = setup.calendar, setup.timeline, state.as_of, state.month
    if not calendar.pays:
        return Laid(calendar.over(begins, 0), [])
    decisions = Decisions.after(first_day, begins, last.as_of if last else None, calendar.slots)
    decisions, horizon, opened = replace(decisions, today=as_of), timeline.horizon, month - state.step
    before = settled_by(last, begins, min(first_day, add_months(begins, month)))
    months = month + horizon.months + decisions.first
    days = [[day for day, _ in each] for each in calendar.dues(begins, months)]
    recedes = horizon.mode == "receding" or timeline.start is None
    ends, streams = add_months(as_of, horizon.months) if recedes else date.max, []
    cash_flows = calendar.over(begins, months)
    for stream, own in zip(cash_flows.streams, days, strict=True):
        dealt = [
            _EARLIER if is_settled(day, amount, before) else month + decisions.dealing_with(day, amount)
            for day, amount in zip(own, stream.amounts.tolist(), strict=True)
        ]
        # Trading that stops with the horizon raises nothing for the days after it.
        wanted = timeline.restarts or not timeline.start or stream.within(opened, opened + horizon.months)
        times = np.where([day > ends for day in own], np.inf, stream.times)
        laid = replace(stream, times=times, decisions=np.where(wanted, dealt, np.inf))
        streams.append(replace(laid, levels=_own_levels(setup.data, laid, own, begins, state)))
    own_dues = (due for each in zip(streams, days, strict=True) for due in _dues(*each, state, first_day))
    dues = tuple(due for due in own_dues if due.amount)
    settled = Settled(
        max(before.withdrawals_before, decisions.next), max(before.contributions_through, as_of)
    )
    return Laid(replace(cash_flows, streams=tuple(streams)), days, dues, settled, decisions.next)


def settled_by(last: Decision | None, begins: date, first_day: date) -> Settled:
    """What earlier decisions have dealt with. Without any, all before the month that opens on `first_day`."""
    if last is None:
        return Settled(first_day, add_months(first_day, -1))
    month = months_between(begins, last.as_of)  # release 0.2.0 went by the month alone
    return last.ledger.settled or Settled(add_months(begins, month + 1), add_months(begins, month))


def is_settled(day: date, amount: float, settled: Settled) -> bool:
    return day <= settled.contributions_through if amount > 0 else day < settled.withdrawals_before


def _own_levels(
    data: MarketData, stream: Stream, days: list[date], begins: date, state: PortfolioState
) -> Array:
    """The index on the day of each cash flow that is due now, and whose day has passed."""
    found = np.full(len(days), np.nan)
    for at in np.flatnonzero(stream.months == state.month).tolist():
        if stream.index and days[at] < state.as_of:
            found[at] = gain_so_far(data, stream.index, begins, days[at], [])
    return found


def _dues(stream: Stream, days: list[date], state: PortfolioState, first_day: date) -> Iterator[Due]:
    """A revision's holdings may show a withdrawal before its day, as the month's first decision raised it."""
    as_of, now, own = state.as_of, stream.months == state.month, np.array(days, dtype="M8[D]")
    for day, amount in zip(own[now].tolist(), stream.paid(now, state)[0].tolist(), strict=True):
        earliest = add_months(first_day, -1) + timedelta(days=1) if amount > 0 else first_day
        yield Due(day, amount, has_come=day <= as_of or first_day < as_of, is_overdue=day < earliest - GRACE)
    # What was raised ahead of its day may still lie in the account. It then came back, and is due again.
    early = (stream.months == _EARLIER) & (own >= np.datetime64(as_of)) & (stream.amounts < 0)
    for day, amount in zip(own[early].tolist(), stream.paid(early, state)[0].tolist(), strict=True):
        yield from (Due(as_of, -amount), Due(day, amount, has_come=False))
