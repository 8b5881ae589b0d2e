"""Cash flows: when money is due, and the rule that says how much.

A withdrawal is raised by the last decision before it falls due, and a contribution is invested by the first
decision after it has come.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array
from lpm_model.portfolio.state import Memory, PortfolioState
from lpm_model.problem.commitments import Commitment, liquid_among
from lpm_model.problem.payments import Schedule, Spending
from lpm_model.spending.lives import Alive, Life, alive_in, households

# From the stated amounts, the index's level, the state and the rule's own memory: the money that is due for
# each amount, and what to remember. A rule may read the state's day, month, step, holdings and wealth. A plan
# asks it about later amounts too, on today's state, and then the memory that it returns is dropped.
Rule = Callable[[Array, float, PortfolioState, Memory], tuple[Array, Memory]]


def fixed(amounts: Array, level: float, state: PortfolioState, memory: Memory) -> tuple[Array, Memory]:
    """The stated amounts, grown by their index."""
    return amounts * level, memory


def living(lives: tuple[Life, ...], state: PortfolioState) -> Alive:
    """Who is alive at a decision, which knows of any death within its month."""
    return alive_in(lives, state.month + 0.5)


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
        lives: The people whose deaths it may depend on.
        until_death: The place among `lives` of the person with whose death it stops.
        from_death: That of the person with whose death it starts.
    """

    name: str
    times: Array
    amounts: Array
    index: str | None = None
    rule: Rule = fixed
    open_ended: bool = True
    decisions: Array | None = None
    levels: Array | None = None
    lives: tuple[Life, ...] = ()
    until_death: int | None = None
    from_death: int | None = None

    @cached_property
    def months(self) -> Array:
        """The month of the decision that deals with each."""
        if self.decisions is not None:
            return self.decisions
        return np.where(self.amounts > 0, np.ceil(self.times), np.floor(self.times))

    def level(self, state: PortfolioState) -> float:
        return 1.0 if self.index is None else state.levels[self.index]

    def share(self, alive: Alive) -> float:
        """How much of it is paid while these people live."""
        has_stopped = self.until_death is not None and not alive[self.until_death]
        return float(not has_stopped and (self.from_death is None or not alive[self.from_death]))

    def levels_of(self, chosen: NDArray[np.bool_], state: PortfolioState) -> list[float]:
        """The index for each of the `chosen`, which are due."""
        levels = np.full(len(self.times), np.nan) if self.levels is None else self.levels
        return np.where(np.isnan(levels), self.level(state), levels)[chosen].tolist()

    def paid(self, chosen: NDArray[np.bool_], state: PortfolioState) -> tuple[Array, Memory]:
        """The money for each of the `chosen`, which are due, and the rule's memory after them."""
        money, memory = self.amounts[chosen].astype(float), state.memory.get(self.name, {})
        for i, (time, level) in enumerate(
            zip(self.times[chosen], self.levels_of(chosen, state), strict=True)
        ):
            money[i : i + 1], memory = self.rule(money[i : i + 1].copy(), level, state, memory)
            money[i] *= self.share(alive_in(self.lives, min(time, state.month + 1)))
        return money, memory

    def later(self, chosen: NDArray[np.bool_], state: PortfolioState) -> Array:
        """What a plan can count on for each of the `chosen`, which are still to come, in today's money."""
        return self.rule(self.amounts[chosen], self.level(state), state, state.memory.get(self.name, {}))[0]

    def spending(self, chosen: NDArray[np.bool_], state: PortfolioState, periods: int) -> Spending | None:
        """The same, where the money depends on the path."""
        return None

    def noting(self, memory: Memory, cash_flow: float) -> Memory:
        """Its memory once it has seen a net cash flow of all the streams."""
        return memory

    def scaled(self, withdrawals: float, contributions: float) -> "Stream":
        return replace(self, amounts=self.amounts * np.where(self.amounts > 0, contributions, withdrawals))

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
        lives: One or two people. A plan then runs while one of them is alive.
        commitments: To private funds, as they stood in month 0. Their years end with the calendar's.
    """

    streams: tuple[Stream, ...] = ()
    prices: str | None = None
    lives: tuple[Life, ...] = ()
    commitments: tuple[Commitment, ...] = ()

    def scaled(self, withdrawals: float, contributions: float) -> "CashFlows":
        """With every stated amount multiplied."""
        return replace(self, streams=tuple(each.scaled(withdrawals, contributions) for each in self.streams))

    def due(self, state: PortfolioState, since: int | None = None) -> tuple[float, dict[str, Memory]]:
        """The money due in the state's month, or in all from the month `since`; and the memory after it."""
        total, memory = 0.0, dict(state.memory)
        first = state.month if since is None else since
        for stream in self.streams:
            if (now := (first <= stream.months) & (stream.months <= state.month)).any():
                amounts, memory[stream.name] = stream.paid(now, state)
                total += float(amounts.sum())
        for stream in (each for each in self.streams if each.name in memory):
            memory[stream.name] = stream.noting(memory[stream.name], total)
        return total, {name: kept for name, kept in memory.items() if kept}

    def ahead(self, state: PortfolioState, periods: int, horizon: int) -> Schedule | None:
        """What is due in the next `periods` months, which end a horizon of `horizon`, in today's money.

        A withdrawal that falls after the horizon, and must be raised today, is counted back in at the end.
        """
        if not (self.streams or self.prices or self.lives or self.commitments):
            return None
        end, alive = state.month + periods, living(self.lives, state)
        ahead = [
            (each, (each.months > state.month) & each.within(end - horizon, end)) for each in self.streams
        ]
        own, *survivors = (self._ahead_for(each, state, periods, horizon) for each in households(alive))
        survival = [life.survival(state.month, periods) for life in compress(self.lives, alive)]
        return replace(
            own,
            spending=next(
                filter(None, (each.spending(later, state, periods) for each, later in ahead)), None
            ),
            survival=np.array(survival) if survival else None,
            survivors=tuple(survivors),
            commitments=tuple(self._standing(each, state, state.month) for each in self.commitments),
        )

    def _ahead_for(self, alive: Alive, state: PortfolioState, periods: int, horizon: int) -> Schedule:
        end = state.month + periods
        by_index = {index: np.zeros(periods + 1) for index in (None, *(each.index for each in self.streams))}
        for stream in self.streams:
            within = stream.within(end - horizon, end)
            if (later := (stream.months > state.month) & within).any():
                places = np.minimum(stream.months[later].astype(int) - state.month, periods)
                np.add.at(by_index[stream.index], places, stream.share(alive) * stream.later(later, state))
            if (early := (stream.months == state.month) & ~within).any():
                by_index[None][-1] -= stream.paid(early, state)[0].sum()
        unindexed = by_index.pop(None)
        return Schedule(unindexed, {str(index): own for index, own in by_index.items()}, self.prices)

    def _standing(self, commitment: Commitment, state: PortfolioState, month: int) -> Commitment:
        unfunded = state.memory.get(f"#fund {commitment.asset}", {}).get("unfunded", commitment.unfunded)
        return replace(
            commitment, unfunded=unfunded, age=commitment.age + month // 12, due_in=12 - month % 12
        )

    def with_calls(self, state: PortfolioState, no_sell: tuple[int, ...] = ()) -> PortfolioState:
        """The state after the calls and distributions of any of the funds' years that ends with its month."""
        if not self.commitments or state.month % 12:
            return state
        holdings, memory = state.holdings[:, None].copy(), dict(state.memory)
        liquid = liquid_among(len(holdings), self.commitments, no_sell)
        for each in (self._standing(own, state, state.month - 1) for own in self.commitments):
            _, (paid,), _ = each.settle(1, holdings, np.array([each.unfunded]), liquid)
            memory[f"#fund {each.asset}"] = {"unfunded": each.unfunded - float(paid)}
        return replace(state, holdings=holdings[:, 0], memory=memory)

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
