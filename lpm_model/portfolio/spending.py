"""Spending as a stream of cash flows: a rule sets a year's on each anniversary, to be paid in equal parts.

Beside what `lpm_model.spending.review` keeps, the stream's memory has:

    calendar, stated    the calendar and the amount that it belongs to; with others, the rule starts afresh
    year, set_in        the year that was last set, and the month of the decision that did so
    quarter             the month of the last quarter-end
    month, due          the month of the last payment, and its money
    open, least, most   where a plan is still to choose the year's spending: the years of it that are due
                        today, and its bounds
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array
from lpm_model.portfolio.cash_flows import Stream, living
from lpm_model.portfolio.state import Memory, PortfolioState
from lpm_model.problem.payments import Spending
from lpm_model.spending.lives import Alive, alive_in, households
from lpm_model.spending.review import review_of, reviewed, with_quarter_end
from lpm_model.spending.rules import SpendingRule, allowed

NAME = "#spending"
_OPEN = ("open", "least", "most")
_AFFORDABLE = 0.95  # of wealth, for a payment that no plan has chosen


@dataclass(frozen=True, kw_only=True)
class SpendingStream(Stream):
    """The withdrawals that a spending rule sets. Build one with `over`.

    Each of its `amounts` is minus the payment's share of a year's spending. A quarter-end without a payment
    has 0.

    Attributes:
        settings: The rule.
        turns: The month of each amount, from the calendar's first, (dues,).
        years_left: Gives the years that remain of the horizon at the start of a year, by that year's number.
        survivor: The share of the spending that goes on after the first of two deaths.
        calendar: A number that identifies the calendar's first day. If it changes, the rule starts afresh.
        before: Gives the rule's starting memory, by the number of the first year that it sets.
        chosen: For "optimised", the spending of a year that begins today, once a plan has chosen it.
    """

    settings: SpendingRule
    turns: Array
    years_left: Callable[[int], float]
    survivor: float = 1.0
    calendar: int = 0
    before: Callable[[int], Memory] | None = None
    chosen: float | None = None

    @classmethod
    def over(
        cls, rule: SpendingRule, months: int, every: int = 12, first: int = 0, **more: Any
    ) -> "SpendingStream":
        """Build a stream of evenly spaced payments.

        Args:
            rule: The spending rule.
            months: The month before which the payments end. By default it is also the horizon's length.
            every: The months between payments.
            first: The first month in which a payment may fall.
            **more: Further attributes of the stream.

        Returns:
            The stream.
        """
        turns = np.arange(months)
        amounts = np.where((turns % every == 0) & (turns >= first), -every / 12, 0.0)
        kept = (amounts < 0) | ((turns % 3 == 0) & (rule.name == "moving_average"))
        more = {"years_left": lambda year: months / 12 - year} | more
        return cls(NAME, 1.0 * turns[kept], amounts[kept], settings=rule, turns=1.0 * turns[kept], **more)

    def share(self, alive: Alive) -> float:
        """Give the share of the spending that is paid, depending on who is alive.

        Args:
            alive: Whether each of `lives` is alive.

        Returns:
            1 while all are alive, and then `survivor`.
        """
        return 1.0 if all(alive) else self.survivor

    def within(self, first: int, end: int) -> NDArray[np.bool_]:
        """Select the payments that fall before the end of a horizon.

        Args:
            first: The horizon's first month. It is not used.
            end: The month in which it ends.

        Returns:
            A mask, (dues,).
        """
        return self.times < end

    def scaled(self, withdrawals: float, contributions: float) -> "SpendingStream":
        """Copy the stream with its spending multiplied.

        Args:
            withdrawals: The multiplier.
            contributions: Not used.

        Returns:
            The new stream.
        """
        return replace(self, settings=self.settings.scaled(withdrawals))

    def noting(self, memory: Memory, cash_flow: float) -> Memory:
        """Update the rule's memory with the net cash flow, so that it is not mistaken for a return.

        Args:
            memory: The rule's memory so far.
            cash_flow: The net cash flow of all streams, in money.

        Returns:
            The new memory.
        """
        return memory | {"invested": memory["invested"] + cash_flow} if "invested" in memory else memory

    def paid(self, chosen: NDArray[np.bool_], state: PortfolioState) -> tuple[Array, Memory]:
        """Compute the payments that are due, and set the year's spending if a new year begins.

        Args:
            chosen: Selects among the stream's cash flows, (dues,).
            state: The portfolio on the day of the decision.

        Returns:
            The money for each selected payment, which is negative or zero, and the rule's memory after them.
        """
        money, wealth = np.zeros(chosen.sum()), state.wealth + state.outside
        memory = self._memory(state, chosen) if chosen.any() else {}
        dues = zip(
            self.turns[chosen].tolist(), self.amounts[chosen], self.levels_of(chosen, state), strict=True
        )
        for i, (turn, amount, level) in enumerate(dues):
            if turn % 3 == 0 and turn > memory.get("quarter", -1):
                memory = with_quarter_end(self.settings, memory, wealth) | {"quarter": turn}
            part = -amount * self.share(alive_in(self.lives, turn))
            if amount and turn // 12 > memory.get("year", -1):
                memory = self._reviewed(memory, int(turn // 12), wealth + money.sum(), level, part)
                memory["set_in"] = state.month
            money[i] = -part * memory.get("spending", 0.0)
            memory |= {"open": memory["open"] + part} if "open" in memory else {}
        own = {"month": state.month, "due": -money.sum()}
        return money + 0.0, {name: float(value) for name, value in (memory | own).items()}

    def later(self, chosen: NDArray[np.bool_], state: PortfolioState) -> Array:
        """Give the part of future payments that is fixed in advance.

        Args:
            chosen: Selects among the stream's cash flows, (dues,).
            state: The portfolio on the day of the decision.

        Returns:
            A zero for each selected payment. They depend on the path, so `spending` describes them.
        """
        return np.zeros(chosen.sum())

    def spending(self, chosen: NDArray[np.bool_], state: PortfolioState, periods: int) -> Spending:
        """Describe the future payments, for a plan to work out on each path.

        Args:
            chosen: Selects among the stream's cash flows, (dues,).
            state: The portfolio on the day of the decision.
            periods: The months that the plan covers.

        Returns:
            The rule, its memory and the payments' dates.
        """
        memory, level, pays = self._memory(state, chosen), self.level(state), chosen & (self.amounts < 0)
        months = np.minimum(self.months - state.month, periods)
        current, years = memory.get("year", -1), self.turns[pays] // 12
        numbers = np.unique(np.append(years.clip(current), current))
        wealth = state.wealth + state.outside
        first = reviewed(
            self.settings, memory, review_of(self.settings, memory, wealth, level, self.years_left(0))
        )
        return Spending(
            rule=self.settings,
            memory=memory,
            amount=max(float(first["amount"]), 1e-12),
            index=self.index,
            level=level,
            outside=state.outside,
            capital=float(first["capital"]),
            months=months[pays],
            parts=-self.amounts[pays],
            years=np.searchsorted(numbers, years).astype(float),
            years_left=np.array([self.years_left(int(each)) for each in numbers.clip(0)]),
            quarter_ends=months[chosen & (self.turns % 3 == 0) & (self.settings.name == "moving_average")],
            shares=np.array([self.share(each) for each in households(living(self.lives, state))]),
        )

    def _memory(self, state: PortfolioState, coming: NDArray[np.bool_]) -> Memory:
        """The state's own. Without one, what is known before the first of the `coming` payments."""
        memory = state.memory.get(self.name, {})
        marks = {"calendar": float(self.calendar), "stated": self.settings.amount or 0.0}
        if memory.get("calendar") != marks["calendar"]:
            turns = self.turns[(np.cumsum(coming) > 0) & (self.amounts < 0)]
            return marks | (self.before(int(turns[0] // 12)) if self.before and len(turns) else {})
        if memory["stated"] != marks["stated"]:
            return {
                name: value for name, value in memory.items() if name[0] == "q" or name == "capital"
            } | marks
        is_today = memory["month"] == state.month
        return {name: value for name, value in memory.items() if is_today or name not in _OPEN}

    def _reviewed(self, memory: Memory, year: int, wealth: float, level: float, part: float) -> Memory:
        rule = self.settings
        now, own = review_of(rule, memory, wealth, level, self.years_left(year)), {"year": float(year)}
        if not rule.is_optimised or self.chosen is not None:
            return reviewed(rule, memory, now, self.chosen) | own
        least, most = allowed(rule, now, "spending" not in memory)
        wanted = min(float(now.amount), _AFFORDABLE * wealth / max(part, 1e-12))
        return (
            reviewed(rule, memory, now, wanted)
            | own
            | {"open": 0.0, "least": float(least), "most": float(most)}
        )


def is_open(state: PortfolioState) -> bool:
    """Whether a year of optimised spending begins today, and no plan has chosen it yet."""
    memory = state.memory.get(NAME, {})
    return "open" in memory and memory["month"] == state.month


def spent_today(state: PortfolioState) -> float:
    """The part of the state's cash flow that is spending, as a positive sum."""
    memory = state.memory.get(NAME, {})
    return memory["due"] if memory.get("month") == state.month else 0.0


def with_choice(state: PortfolioState, spending: float) -> tuple[PortfolioState, float]:
    """An open state that remembers this spending for the year, and by how much its cash flow must change."""
    memory = state.memory[NAME]
    spending = min(max(spending, memory["least"]), memory["most"])
    change = (memory["spending"] - spending) * memory["open"]
    memory = {name: value for name, value in memory.items() if name not in _OPEN}
    memory |= {"spending": spending, "due": memory["due"] - change, "invested": memory["invested"] + change}
    if (schedule := state.schedule) and schedule.spending:
        schedule = replace(schedule, spending=replace(schedule.spending, memory=memory))
    return replace(state, memory=state.memory | {NAME: memory}, schedule=schedule), change
