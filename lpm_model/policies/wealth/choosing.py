"""Optimised spending: the year's that has the least loss now and value later.

No cut is made while the plan is plainly ahead: while the amount could be spent to the end, and the goal
reached, with a probability of at least `PLAINLY_AHEAD`.
"""

from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array
from lpm_model.policies.wealth.ladder import Ladder
from lpm_model.policies.wealth.recursion import Recursion
from lpm_model.problem.payments import Spending
from lpm_model.spending.review import stand_in_review
from lpm_model.spending.rules import allowed

PLAINLY_AHEAD = 0.9
_CANDIDATES, _TODAYS_CANDIDATES = 41, 401


@dataclass(frozen=True)
class Chooser:
    """`failing` is each stage's probability of that without cuts, by free wealth after its cash flow."""

    recursion: Recursion
    spending: Spending
    never_cutting: Recursion
    failing: list[Array | None]

    @classmethod
    def of(cls, recursion: Recursion, ladders: list[Ladder]) -> "Chooser | None":
        """None where there is no spending to choose."""
        if not (recursion.liabilities.is_chosen and (own := recursion.liabilities.spending)):
            return None
        plain, failing = recursion.never_cutting(), list[Array | None]([None])
        for k in range(len(ladders), 0, -1):
            failing.insert(0, ladders[k - 1].best(plain.entering(k, failing[0], plain.grid))[0])
        return cls(recursion, own, plain, failing)

    def at(self, k: int, after: Array | None, wealth: Array) -> Array | None:
        """Before any cap on the change, (households, free `wealth`). None if no year begins at stage k."""
        recursion, own = self.recursion, self.spending
        if not recursion.liabilities.timetable.year[k]:
            return None
        least, most = allowed(own.rule, stand_in_review(own.rule, own.amount, 1.0, 1.0, 1.0, 1.0), True)
        candidates = self._between(float(least), float(most), _CANDIDATES)
        available = wealth + np.add(*recursion.other_flows)[:, k, None]
        return self._best(k, after, candidates, available, recursion.year_costs[:, k])

    def today(self, after: Array) -> float | None:
        """In money, if it is open. `after` is the value at stage 0."""
        recursion, own, memory = self.recursion, self.spending, self.spending.memory
        if not own.is_open:
            return None
        liabilities, problem, most = recursion.liabilities, recursion.problem, memory["most"]
        if problem.reserves and (needed := problem.reserves.amounts[:, 0].mean()):
            # What comes in late in the first step pays for nothing before it.
            part = (
                own.shares[0] * liabilities.timetable.carried[1] * problem.reserves.timing[0] + memory["open"]
            )
            most = float(
                np.clip(memory["spending"] + (problem.wealth - needed) / part, memory["least"], most)
            )
        candidates = self._between(
            memory["least"] / memory["index"], most / memory["index"], _TODAYS_CANDIDATES
        )
        available = 1 / recursion.worth[0] + memory["open"] * own.real + liabilities.income_to_come[:, :1]
        costs = memory["open"] + own.shares * liabilities.timetable.owed[0]
        return float(self._best(0, after, candidates, available, costs)[0, 0] * memory["index"])

    def _between(self, least: float, most: float, count: int) -> Array:
        """With the amount among them, where that is allowed."""
        return np.unique(
            np.append(np.linspace(least, most, count), np.clip(self.spending.amount, least, most))
        )

    def _best(self, k: int, after: Array | None, candidates: Array, available: Array, costs: Array) -> Array:
        """`available` is (households, wealth). Where none can be afforded, it is the least."""
        own, spending, available, cost = (
            self.spending,
            candidates[:, None],
            available[:, None],
            costs[:, None, None],
        )
        left, uncut = available - spending * cost, available - own.amount * cost
        value = self.recursion.keeping(k, after, spending, left) + self.recursion.loss(
            own, spending, available, cost
        )
        failing = self.never_cutting.keeping(k, self.failing[k], np.zeros(1), uncut)
        is_needless = (
            (spending < min(own.amount, candidates[-1])) & (failing <= 1 - PLAINLY_AHEAD) & (uncut >= 0)
        )
        return candidates[np.where((left < 0) | is_needless, np.inf, value).argmin(axis=1)]
