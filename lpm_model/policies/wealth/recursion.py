"""One step back in time, for a value that has wealth, a household and a spending rule's memory as states.

Sums are in the money of the start, and values are shares of today's wealth. A year's spending, less the
income that meets it, is set aside on the day when it is set. What is left is the *free wealth*, and so a rule
without memory needs no second state, however often it pays. Other cash flows are taken at their mean.

The memory is one number: the real spending that the rule goes on from. That is all that the hybrid rule and a
cap on the yearly change need. `stand_in_review` makes up the rest of what the moving average and guardrails
ask for.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lpm_model.arrays import Array
from lpm_model.policies.wealth.stages import least_left, reach_of
from lpm_model.problem import Problem
from lpm_model.problem.liabilities import Liabilities
from lpm_model.problem.payments import Spending
from lpm_model.spending.lives import transitions
from lpm_model.spending.loss import goal_loss, spending_loss, unpaid_weight
from lpm_model.spending.review import gone_on_from, stand_in_review
from lpm_model.spending.rules import SpendingRule, allowed, formula
from lpm_model.spending.state_table import bracket

# The grid's spacing in log wealth for yearly steps, and its most points: for one level of memory, and for
# many.
_FINE, _COARSE = (0.015, 1500), (0.035, 500)
_FEWEST_POINTS, _LEAST_WEALTH = 300, 1e-3
_MEMORY_SPACING, _LOWEST_MEMORY, _HIGHEST_MEMORY = 0.07, 0.1, 8.0  # of the amount


@dataclass(frozen=True)
class Recursion:
    """`on_grid` is another recursion's, to be shared."""

    problem: Problem
    liabilities: Liabilities
    on_grid: Array | None = None

    def never_cutting(self) -> "Recursion":
        """That of the probability of failing, if the amount were spent come what may."""
        own = self.liabilities.spending
        assert own is not None
        liabilities = replace(
            self.liabilities, spending=replace(own, rule=SpendingRule("constant", own.amount))
        )
        return Recursion(
            replace(self.problem, order=0, upside=0.0, tail_penalty=(0.0, 0.0)), liabilities, self.grid
        )

    @cached_property
    def worth(self) -> Array:
        """A unit of the start's money as the target counts it, in shares of today's wealth, (stages + 1,)."""
        return self.liabilities.worth.mean(axis=0) / self.problem.wealth

    @cached_property
    def grid(self) -> Array:
        """Free wealth, evenly spaced in its log."""
        if self.on_grid is not None:
            return self.on_grid
        own, problem, (flows, _) = self.liabilities, self.problem, self.liabilities.real_flows
        opening, goal, reach = 1 / self.worth[0], problem.target / self.worth[-1], reach_of(problem)
        spent = (
            own.spending.amount * (own.timetable.fresh + own.timetable.carried).sum() if own.spending else 0
        )
        usual, paid_out = opening + flows[0].clip(0).sum(), spent - flows[0].clip(max=0).sum()
        low = max(_LEAST_WEALTH * usual, min(opening, goal or opening) * np.exp(-reach) - paid_out)
        span = np.log(max(usual, goal) / low) + reach
        spacing, most = _FINE if len(self.memory) == 1 else _COARSE
        wanted = span / (spacing * np.sqrt(np.diff(own.months).max() / 12)) * (1 if problem.order else 2)
        return low * np.exp(np.linspace(0.0, span, int(np.clip(wanted, _FEWEST_POINTS, most))))

    @property
    def spacing(self) -> float:
        return float(np.log(self.grid[1] / self.grid[0]))

    @cached_property
    def memory(self) -> Array:
        """Densest around the amount, where the loss bends."""
        own = self.liabilities.spending
        if own is None or not own.rule.remembers:
            return np.zeros(1)
        least, most = allowed(own.rule, stand_in_review(own.rule, own.amount, 1.0, 1.0, 1.0, 1.0), True)
        ends = np.clip(np.array([least, most]) / own.amount, _LOWEST_MEMORY, _HIGHEST_MEMORY)
        ends = np.log(np.append(ends, max(own.real / own.amount, _LOWEST_MEMORY)))
        scaled = np.arcsinh(np.array([ends.min(), ends.max()]) / 0.3) * 0.3 / _MEMORY_SPACING
        steps = np.arange(np.floor(scaled[0]), np.ceil(scaled[1]) + 1)
        return own.amount * np.exp(0.3 * np.sinh(steps * _MEMORY_SPACING / 0.3))

    @cached_property
    def year_costs(self) -> Array:
        """The years of spending that each household sets aside at each stage, (households, stages + 1)."""
        table = self.liabilities.timetable
        return np.outer(self.liabilities.shares, np.where(table.year > 0, table.fresh + table.owed, 0.0))

    @cached_property
    def other_flows(self) -> tuple[Array, Array]:
        """What is added to free wealth before each stage's review, and after it: (households, stages + 1)."""
        own, is_review = self.liabilities, self.liabilities.timetable.year > 0
        flows, earlier = own.real_flows
        before = np.where(is_review, earlier, flows)
        return before - own.income, flows - before + is_review * own.income_to_come

    @cached_property
    def _transitions(self) -> Array:
        survival, stages = self.liabilities.survival, len(self.worth) - 1
        return np.tile([[1.0, 0.0]], (stages, 1, 1)) if survival is None else transitions(survival)

    @cached_property
    def _inflation(self) -> float:
        """The index's mean gain in a year."""
        own = self.liabilities
        return float(np.exp(np.log(own.index[:, -1] / own.index[:, 0]).mean() * 12 / own.months[-1]))

    def entering(self, k: int, after: Array | None, wealth: Array, best: Array | None = None) -> Array:
        """The value of reaching stage k with each free `wealth`, for the state at the stage before.

        Args:
            after: The value of each free wealth on the grid after stage k's cash flow, (households, levels,
                points). None at the horizon's end.
            best: Optimised spending at this stage and `wealth`, (households, wealth).

        Returns:
            (households, levels, wealth).
        """
        before, rest = (each[:, k, None, None] for each in self.other_flows)
        available, memory, loss = wealth + before + rest, self.memory[:, None], np.zeros(1)
        left, order, own = available, self.problem.order, self.liabilities.spending
        if own and self.liabilities.timetable.year[k]:
            spending, memory = self._spending(own, k, wealth + before, best)
            cost = self.year_costs[:, k, None, None]
            left = available - spending * cost
            loss = self.loss(own, spending, available, cost)
        value = self.keeping(k, after, memory, left)
        if order:
            lacking = unpaid_weight(own.rule if own else None, order) * np.maximum(-available, 0.0)
            value = value + loss + lacking * self.worth[0 if own else k]
        else:
            least = least_left(self.problem, k) / self.worth[k] if own is None else 0.0
            value = value + self._below(least - left, wealth) * (1 - value)
        chances, shape = self._transitions[k - 1], (len(before), len(self.memory), len(wealth))
        living = np.tensordot(chances[:, :-1], np.broadcast_to(value, shape), axes=1)
        return living + chances[:, -1, None, None] * self._ending(k, np.maximum(wealth, 0.0))

    def set_aside(self, k: int) -> float:
        """What today's household has after stage k beyond its free wealth, if spending stays as it is."""
        own = self.liabilities
        real = own.spending.real if own.spending else 0.0
        return float(real * own.shares[0] * own.timetable.owed[k] - own.income_to_come[0, k])

    def todays_memory(self) -> float:
        own = self.liabilities.spending
        return 0.0 if own is None else float(gone_on_from(own.rule, own.memory, own.amount))

    def _spending(self, own: Spending, k: int, wealth: Array, best: Array | None) -> tuple[Array, Array]:
        """The year's, and the memory that it leaves, for each household, level of memory and `wealth`."""
        rule, table = own.rule, self.liabilities.timetable
        is_first = "spending" not in own.memory and not table.year[:k].any()
        wealth = np.maximum(wealth, 0.0) + own.outside / self.problem.wealth / self.worth[k]
        years_left = own.years_left[table.year[k]]
        now = stand_in_review(rule, own.amount, self.memory[:, None], wealth, self._inflation, years_left)
        wanted = np.clip(formula(rule, now) if best is None else best[:, None], *allowed(rule, now, is_first))
        spending = wanted
        if is_first and best is None:
            spending = np.clip(own.amount if rule.amount else rule.rate * wealth, *allowed(rule, now, True))
        elif rule.is_set_ahead:
            spending = np.clip(self.memory[:, None], *allowed(rule, now, True))
        memory = {"spending": spending, "index": 1.0, "wealth": wealth}
        return spending, np.asarray(gone_on_from(rule, memory, own.amount, self._inflation))

    def loss(self, own: Spending, spending: Array, available: Array, cost: Array) -> Array:
        """That of a year's `spending`, which takes `cost` times that from what is `available`."""
        paid = np.minimum(spending, available / np.maximum(cost, 1e-12))
        return cost * spending_loss(own.rule, paid, own.amount, self.problem.order) * self.worth[0]

    def keeping(self, k: int, after: Array | None, memory: Array, wealth: Array) -> Array:
        """The value of going on from stage k with this free wealth."""
        kept = np.maximum(wealth, 0.0)
        return self._ending(k, kept) if after is None else self._read(after, memory, kept)

    def _ending(self, k: int, wealth: Array) -> Array:
        """The value of the horizon's end, or of the last death, with this wealth at stage k."""
        problem, own, gain = self.problem, self.liabilities.spending, wealth * self.worth[k]
        if problem.order:
            loss = goal_loss(own.rule if own else None, gain, problem.target, problem.order)
        else:
            loss = self._below(problem.target - gain, gain) if problem.target else np.zeros_like(gain)
        edge, weight = problem.tail_penalty
        return loss - problem.upside * gain + weight * np.maximum(edge - gain, 0.0)

    def _below(self, lacking: Array, scale: Array) -> Array:
        """1 where something is `lacking`. The step is spread over one cell of the grid at that `scale`."""
        cell = self.spacing * np.maximum(np.abs(scale), 1e-300)
        return np.clip(0.5 + lacking / cell, 0.0, 1.0)

    def _read(self, values: Array, memory: Array, wealth: Array) -> Array:
        """`values` on the grid, (households, levels, points), at other memories and wealth."""
        grid, flat, points, (m, more) = (
            self.grid,
            values.ravel(),
            len(self.grid),
            bracket(self.memory, memory),
        )
        wealth = np.maximum(wealth, grid[0])
        i = np.minimum(np.log(wealth / grid[0]) / self.spacing, points - 2).astype(np.int64)
        up = (wealth / grid[i] - 1) / np.expm1(self.spacing)
        at = (np.arange(len(values))[:, None, None] * len(self.memory) + m) * points + i
        found = flat[at] + up * (flat[at + 1] - flat[at])
        if len(self.memory) == 1:
            return found
        at = at + points
        return found + more * (flat[at] + up * (flat[at + 1] - flat[at]) - found)
