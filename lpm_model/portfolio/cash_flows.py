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

    In the shapes below, `dues` is the number of its cash flows.

    Attributes:
        name: Its key in the state's `memory`.
        times: When each cash flow is due, in months from the calendar's first day, (dues,). A day between two
            decisions counts as half a month.
        amounts: The stated amounts in money, before the rule and the index, (dues,). A withdrawal is
            negative.
        index: The name of the series that the amounts are indexed to.
        rule: Turns the stated amounts into the money that is due.
        open_ended: Whether it recurs with no stated last day.
        decisions: The month of the decision that handles each cash flow, (dues,). Default: from `times`.
        levels: The index's level on each cash flow's day, (dues,). It is used once that day has come. NaN
            means the state's level.
        lives: The people whose deaths it may depend on.
        until_death: The position in `lives` of the person at whose death it stops.
        from_death: The position in `lives` of the person at whose death it starts.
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
        """The month of the decision that handles each cash flow, (dues,)."""
        if self.decisions is not None:
            return self.decisions
        return np.where(self.amounts > 0, np.ceil(self.times), np.floor(self.times))

    def level(self, state: PortfolioState) -> float:
        """Give today's level of the stream's index.

        Args:
            state: The portfolio on the day of the decision.

        Returns:
            The index's gross gain since the calendar began, or 1 if there is no index.
        """
        return 1.0 if self.index is None else state.levels[self.index]

    def share(self, alive: Alive) -> float:
        """Give the share of the stream that is paid, depending on who is alive.

        Args:
            alive: Whether each of `lives` is alive.

        Returns:
            1 or 0.
        """
        has_stopped = self.until_death is not None and not alive[self.until_death]
        return float(not has_stopped and (self.from_death is None or not alive[self.from_death]))

    def levels_of(self, chosen: NDArray[np.bool_], state: PortfolioState) -> list[float]:
        """Give the index level that applies to each of some cash flows that are due.

        Args:
            chosen: Selects among the stream's cash flows, (dues,).
            state: The portfolio on the day of the decision.

        Returns:
            One level for each selected cash flow.
        """
        levels = np.full(len(self.times), np.nan) if self.levels is None else self.levels
        return np.where(np.isnan(levels), self.level(state), levels)[chosen].tolist()

    def paid(self, chosen: NDArray[np.bool_], state: PortfolioState) -> tuple[Array, Memory]:
        """Apply the rule and the index to cash flows that are due.

        Args:
            chosen: Selects among the stream's cash flows, (dues,).
            state: The portfolio on the day of the decision.

        Returns:
            The money for each selected cash flow, and the rule's memory after them.
        """
        money, memory = self.amounts[chosen].astype(float), state.memory.get(self.name, {})
        for i, (time, level) in enumerate(
            zip(self.times[chosen], self.levels_of(chosen, state), strict=True)
        ):
            money[i : i + 1], memory = self.rule(money[i : i + 1].copy(), level, state, memory)
            money[i] *= self.share(alive_in(self.lives, min(time, state.month + 1)))
        return money, memory

    def later(self, chosen: NDArray[np.bool_], state: PortfolioState) -> Array:
        """Project future cash flows for a plan.

        Args:
            chosen: Selects among the stream's cash flows, (dues,).
            state: The portfolio on the day of the decision.

        Returns:
            Each selected cash flow, in today's money.
        """
        return self.rule(self.amounts[chosen], self.level(state), state, state.memory.get(self.name, {}))[0]

    def spending(self, chosen: NDArray[np.bool_], state: PortfolioState, periods: int) -> Spending | None:
        """Describe future cash flows that depend on the path, as a spending rule's do.

        Args:
            chosen: Selects among the stream's cash flows, (dues,).
            state: The portfolio on the day of the decision.
            periods: The months that the plan covers.

        Returns:
            None, as a plain stream has no such cash flows.
        """
        return None

    def noting(self, memory: Memory, cash_flow: float) -> Memory:
        """Update the rule's memory with the net cash flow of all streams.

        Args:
            memory: The rule's memory so far.
            cash_flow: The net cash flow, in money.

        Returns:
            The memory, which a plain stream leaves unchanged.
        """
        return memory

    def scaled(self, withdrawals: float, contributions: float) -> "Stream":
        """Copy the stream with its amounts multiplied.

        Args:
            withdrawals: The multiplier of withdrawals.
            contributions: The multiplier of contributions.

        Returns:
            The new stream.
        """
        return replace(self, amounts=self.amounts * np.where(self.amounts > 0, contributions, withdrawals))

    def within(self, first: int, end: int) -> NDArray[np.bool_]:
        """Select the cash flows that fall no later than the end of a horizon.

        If an open-ended stream pays on the first day, its cash flow on the last day belongs to the next
        horizon. So thirty years hold thirty yearly cash flows.

        Args:
            first: The horizon's first month.
            end: The month in which it ends.

        Returns:
            A mask, (dues,).
        """
        return self.times < end if self.open_ended and (self.times == first).any() else self.times <= end


@dataclass(frozen=True)
class CashFlows:
    """All of a portfolio's contributions, withdrawals and commitments. The default has none.

    Attributes:
        streams: The series of cash flows. They share one calendar, on which today is the state's `month`.
        prices: The name of the price index that converts future money to today's.
        lives: One or two people. A plan then runs while one of them is alive.
        commitments: The commitments to private funds, as they stood in month 0. Their years end with the
            calendar's.
    """

    streams: tuple[Stream, ...] = ()
    prices: str | None = None
    lives: tuple[Life, ...] = ()
    commitments: tuple[Commitment, ...] = ()

    def scaled(self, withdrawals: float, contributions: float) -> "CashFlows":
        """Copy the cash flows with every stated amount multiplied.

        Args:
            withdrawals: The multiplier of withdrawals.
            contributions: The multiplier of contributions.

        Returns:
            The new cash flows.
        """
        return replace(self, streams=tuple(each.scaled(withdrawals, contributions) for each in self.streams))

    def due(self, state: PortfolioState, since: int | None = None) -> tuple[float, dict[str, Memory]]:
        """Compute the net cash flow that is due at today's decision.

        Args:
            state: The portfolio on the day of the decision.
            since: The first month to include, after missed decisions. Default: the state's month alone.

        Returns:
            The net cash flow in money, and the state's `memory` after it.
        """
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
        """Project the cash flows that a plan must meet, in today's money.

        A withdrawal that falls after the horizon, and must be raised today, is added back at the end.

        Args:
            state: The portfolio on the day of the decision.
            periods: The months that the plan covers.
            horizon: The months of the whole horizon, which ends when the plan does.

        Returns:
            The schedule. None if there are no streams, prices, lives or commitments.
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
        """Settle the private funds' capital calls and distributions, if their year ends in this month.

        Args:
            state: The portfolio on the day of the decision.
            no_sell: The positions of assets that may not be sold to meet a call.

        Returns:
            The state with the new holdings and unfunded commitments.
        """
        if not self.commitments or state.month % 12:
            return state
        holdings, memory = state.holdings[:, None].copy(), dict(state.memory)
        liquid = liquid_among(len(holdings), self.commitments, no_sell)
        for each in (self._standing(own, state, state.month - 1) for own in self.commitments):
            _, (paid,), _ = each.settle(1, holdings, np.array([each.unfunded]), liquid)
            memory[f"#fund {each.asset}"] = {"unfunded": each.unfunded - float(paid)}
        return replace(state, holdings=holdings[:, 0], memory=memory)

    def closing(self, state: PortfolioState, horizon: int) -> float:
        """Compute the net cash flow on a horizon's last day that still belongs to that horizon.

        Args:
            state: The portfolio on that day.
            horizon: The horizon's length, in months.

        Returns:
            The net cash flow, in money.
        """
        total = 0.0
        for stream in self.streams:
            last = (stream.months == state.month) & stream.within(state.month - horizon, state.month)
            total += float(stream.paid(last, state)[0].sum())
        return total

    def contributions(self, months: int) -> float:
        """Sum the stated contributions over the calendar's first months.

        Args:
            months: The number of months.

        Returns:
            The sum in money, before indexing.
        """
        return sum(float(each.amounts[each.within(0, months)].clip(0).sum()) for each in self.streams)
