"""Cash flows: when money is due, and the rule that says how much.

A withdrawal is raised by the last decision before it falls due, and a contribution is invested by the first
decision after it has come.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array
from lpm_model.portfolio.state import Memory, PortfolioState
from lpm_model.problem.payments import Schedule

# From the stated amounts, the index's level, the state and the rule's own memory: the money that is due for
# each amount, and what to remember. A rule may read the state's day, month, step, holdings and wealth. A plan
# asks it about later amounts too, on today's state, and then the memory that it returns is dropped.
Rule = Callable[[Array, float, PortfolioState, Memory], tuple[Array, Memory]]


def fixed(amounts: Array, level: float, state: PortfolioState, memory: Memory) -> tuple[Array, Memory]:
    """The stated amounts, grown by their index."""
    return amounts * level, memory


@dataclass(frozen=True)
class Stream:
    """One series of contributions or withdrawals.

    Attributes:
        name: Tells it from the others in the state's memory.
        times: When each is due, in months from the calendar's first day, (dues,). A day between two
            decisions is a half.
        amounts: As stated, before the rule and the index, (dues,). A withdrawal is negative.
        index: The series that it follows.
        rule: Turns the stated amounts into the money that is due.
        open_ended: It has no last day of its own.
        decisions: The month of the decision that deals with each, (dues,), where that does not follow from
            `times`, as decisions fall on other days.
        levels: The index on each one's own day, (dues,). It counts once that day has come, and NaN never.
    """

    name: str
    times: Array
    amounts: Array
    index: str | None = None
    rule: Rule = fixed
    open_ended: bool = True
    decisions: Array | None = None
    levels: Array | None = None

    @cached_property
    def months(self) -> Array:
        """The month of the decision that deals with each."""
        if self.decisions is not None:
            return self.decisions
        return np.where(self.amounts > 0, np.ceil(self.times), np.floor(self.times))

    def level(self, state: PortfolioState) -> float:
        return 1.0 if self.index is None else state.levels[self.index]

    def paid(self, chosen: NDArray[np.bool_], state: PortfolioState) -> tuple[Array, Memory]:
        """The money for each of the `chosen`, which are due, and the rule's memory after them."""
        levels, memory = np.full(chosen.sum(), self.level(state)), state.memory.get(self.name, {})
        if self.levels is not None:
            levels = np.where(np.isnan(self.levels[chosen]), levels, self.levels[chosen])
        money = self.amounts[chosen].astype(float)
        for i, level in enumerate(levels.tolist()):
            money[i : i + 1], memory = self.rule(money[i : i + 1].copy(), level, state, memory)
        return money, memory

    def within(self, first: int, end: int) -> NDArray[np.bool_]:
        """Which fall no later than a horizon between these months.

        Thirty years hold thirty yearly dues: one on the first day leaves the last day's to the next thirty.
        """
        return self.times < end if self.open_ended and (self.times == first).any() else self.times <= end


@dataclass(frozen=True)
class CashFlows:
    """All of a portfolio's streams. With none, nothing is ever due.

    Attributes:
        streams: On one calendar, whose month is the state's `month`.
        prices: The series by which later money is told in today's.
    """

    streams: tuple[Stream, ...] = ()
    prices: str | None = None

    def scaled(self, withdrawals: float, contributions: float) -> "CashFlows":
        """With every stated amount multiplied."""
        streams = (
            replace(each, amounts=each.amounts * np.where(each.amounts > 0, contributions, withdrawals))
            for each in self.streams
        )
        return replace(self, streams=tuple(streams))

    def due(self, state: PortfolioState, since: int | None = None) -> tuple[float, dict[str, Memory]]:
        """The money due in the state's month, or in all from the month `since`; and the memory after it."""
        total, memory = 0.0, dict(state.memory)
        first = state.month if since is None else since
        for stream in self.streams:
            if (now := (first <= stream.months) & (stream.months <= state.month)).any():
                amounts, memory[stream.name] = stream.paid(now, state)
                total += float(amounts.sum())
        return total, {name: kept for name, kept in memory.items() if kept}

    def ahead(self, state: PortfolioState, periods: int, horizon: int) -> Schedule | None:
        """What is due in the next `periods` months, which end a horizon of `horizon`, in today's money.

        A withdrawal that falls after the horizon, and must be raised today, is counted back in at the end.
        """
        if not (self.streams or self.prices):
            return None
        end = state.month + periods
        by_index = {index: np.zeros(periods + 1) for index in (None, *(each.index for each in self.streams))}
        for stream in self.streams:
            within, memory = stream.within(end - horizon, end), state.memory.get(stream.name, {})
            if (later := (stream.months > state.month) & within).any():
                places = np.minimum(stream.months[later].astype(int) - state.month, periods)
                money, _ = stream.rule(stream.amounts[later], stream.level(state), state, memory)
                np.add.at(by_index[stream.index], places, money)
            if (early := (stream.months == state.month) & ~within).any():
                by_index[None][-1] -= stream.paid(early, state)[0].sum()
        unindexed = by_index.pop(None)
        return Schedule(unindexed, {str(index): own for index, own in by_index.items()}, self.prices)

    def closing(self, state: PortfolioState, horizon: int) -> float:
        """What a horizon of so many months, which ends on the state's day, still has to pay or receive."""
        total = 0.0
        for stream in self.streams:
            last = (stream.months == state.month) & stream.within(state.month - horizon, state.month)
            total += float(stream.paid(last, state)[0].sum())
        return total

    def contributions(self, months: int) -> float:
        """All that is stated to come in within so many months."""
        return sum(float(each.amounts[each.within(0, months)].clip(0).sum()) for each in self.streams)
