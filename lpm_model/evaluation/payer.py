"""Paying liabilities on many paths: the simulator's cash flows, worked out a stage at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array, Indices
from lpm_model.evaluation.liquidity import Funds
from lpm_model.evaluation.measures import ON_TARGET
from lpm_model.policies.plan import Plan
from lpm_model.problem.liabilities import Liabilities
from lpm_model.problem.payments import Spending
from lpm_model.spending.loss import goal_loss, spending_loss, unpaid_weight
from lpm_model.spending.review import gone_on_from, review_of, reviewed, with_quarter_end
from lpm_model.spending.state_table import StateTable
from lpm_model.trading import loops


@dataclass(frozen=True)
class Spent:
    """Each year's real spending on each path. The first is today's year, if that has been set.

    Attributes:
        spending: The rule, as it stood today.
        months: From today to the day when each year's is set, (years,).
        paid: In the money of the start, and as if nobody had died, (paths, years). NaN once all have.
        shares: What the household was paid, as a share of that, (paths, years).
        parts: The years of spending that were due, (paths, years).
        kept: Real final wealth over the rule's `capital`, (paths,).
        wealth: Real, before each year's first payment, while today's household lasts, (paths, years).
        stages: The plan's, at which each year's is set, (years,).
        states: The plan's policy, if it has one by states.
    """

    spending: Spending
    months: Indices
    paid: Array
    shares: Array
    parts: Array
    kept: Array
    wealth: Array
    stages: Indices
    states: StateTable | None


class Payer:
    """One simulation's liabilities. Unless it `trades`, it takes only the spending from the plan's states."""

    def __init__(self, liabilities: Liabilities, plan: Plan, paths: int, trades: bool) -> None:
        self._own, self._plan, self._paths, self._trades = liabilities, plan, paths, trades
        self._memory: dict[str, Any] = dict(liabilities.spending.memory) if liabilities.spending else {}
        years = np.count_nonzero(liabilities.timetable.year) + 1
        # By year: the real spending that was set, and the years of it that fell due and that were missed.
        self._set, self._shares, self._due, self._missed = np.zeros((4, years, paths))
        self._wealth = np.full((years, paths), np.nan)
        self._year, self._unpaid, self._final = 0, np.zeros(paths), np.zeros(paths)
        self.funds = (
            Funds(liabilities, len(plan.holdings), paths, plan.no_sell) if liabilities.commitments else None
        )
        self._household = np.broadcast_to(liabilities.household, (paths, len(liabilities.months)))

    def opened(self, account: loops.Account) -> loops.Account:
        """With room for each path's own cash flows."""
        reserves = account.reserves
        if reserves.any():
            reserves = np.broadcast_to(reserves, (self._paths, reserves.shape[1])).copy()
        return account._replace(flows=np.zeros(self._household.shape), reserves=reserves)

    def spans(self, account: loops.Account, held: Array, missed: Array) -> Iterator[loops.Span]:
        """Each stage, once its cash flow is in `account`. The caller follows it before it asks for the next.

        What is held at the last death stays as it is from then on.
        """
        own, last = self._own, len(self._own.months) - 1
        holdings, estate = np.repeat(account.holdings[:, None], self._paths, axis=1), np.zeros(self._paths)
        for k in range(last + 1):
            alive = self._household[:, k] < own.nobody
            who = np.where(alive, self._household[:, k], 0)
            estate += np.where(alive, 0.0, held[k])
            holdings[:, ~alive], held[k, ~alive], missed[k, ~alive] = 0.0, 0.0, 0.0
            account.flows[:, k] = alive * self._pick(own.flows, who, k)
            parts = self._spend(own.spending, k, who, alive, held, account) if own.spending else []
            if k < last and len(account.reserves) > 1:
                account.reserves[:, k] *= alive * self._size(who)
            if self.funds:
                self.funds.settle(k, holdings, account.flows[:, k])
            early = missed[k].copy()  # within the step that has just ended
            yield loops.Span(k, k + 1, holdings, self._weights(k, who, held[k] + account.flows[:, k]))
            self._note_missed(k, early, parts[:1])
            self._note_missed(k, missed[k] - early, parts)
            held[k] += estate
        self._final = np.maximum(held[last] + account.flows[:, last], 0.0)

    def _pick(self, values: Array, who: Indices, k: int) -> Array:
        return values[who, np.arange(self._paths) % values.shape[1], k]

    def _size(self, who: Indices) -> Array | float:
        """Each path's spending, as a multiple of today's."""
        own = self._own.spending
        if own is None or "spending" not in self._memory or not own.real:
            return 1.0
        return self._set[self._year] / own.real * own.shares[who] / own.shares[0]

    def _spend(
        self,
        own: Spending,
        k: int,
        who: Indices,
        alive: NDArray[np.bool_],
        held: Array,
        account: loops.Account,
    ) -> list[tuple[int, Array, Array]]:
        """Take stage k's spending out of the account. Returns each year of it, with its parts and sum."""
        table, money, flows = self._own.timetable, self._own.money[:, k], account.flows[:, k]
        shares, parts = own.shares[who] * alive, []
        if not k and "spending" in self._memory:
            self._set[0], self._shares[0] = own.real, shares
        carried = table.carried[k] * shares * self._memory.get("spending", 0.0) / money
        parts.append((self._year, table.carried[k] * shares, carried))
        earlier = alive * self._pick(self._own.earlier, who, k) - carried
        wealth = (held[k] + earlier) * money
        if k:
            self._note_quarters(
                own, k, (held[k - 1] + account.flows[:, k - 1]) * self._own.money[:, k - 1], wealth
            )
        flows -= carried
        self._note_flow(earlier * money)
        if table.year[k]:
            self._review(own, k, who, wealth)
            fresh = table.fresh[k] * shares * self._memory["spending"] / money
            self._shares[self._year] = shares
            parts.append((self._year, table.fresh[k] * shares, fresh))
            flows -= fresh
        self._note_flow((flows - earlier) * money)
        for year, due, _ in parts:
            self._due[year] += due
        return parts

    def _note_flow(self, amount: Array) -> None:
        if "invested" in self._memory:
            self._memory["invested"] = self._memory["invested"] + amount

    def _note_quarters(self, own: Spending, k: int, opening: Array, closing: Array) -> None:
        """Between two stages, wealth is taken to grow evenly."""
        first, last = self._own.months[k - 1 : k + 1]
        for month in own.quarter_ends[(first < own.quarter_ends) & (own.quarter_ends <= last)]:
            part = (month - first) / (last - first)
            wealth = np.maximum(opening, 0.0) ** (1 - part) * np.maximum(closing, 0.0) ** part
            self._memory = with_quarter_end(own.rule, self._memory, wealth + own.outside)

    def _review(self, own: Spending, k: int, who: Indices, wealth: Array) -> None:
        index, wanted = self._own.index[:, k], None
        years_left = own.years_left[self._own.timetable.year[k]]
        now = review_of(own.rule, self._memory, wealth + own.outside, index, years_left)
        if own.rule.is_optimised and (states := self._plan.states):
            wanted = index * states.spending_at(k, who, wealth / index, own.amount)
        self._memory, self._year = reviewed(own.rule, self._memory, now, wanted), self._year + 1
        self._set[self._year] = self._memory["spending"] / index
        self._wealth[self._year] = np.where(self._household[:, k] == 0, wealth / index, np.nan)

    def _weights(self, k: int, who: Indices, wealth: Array) -> Array:
        """Empty where the plan's own table or trades serve."""
        own, states = self._own, self._plan.states
        if not (self._trades and states and 0 < k < len(states.mixes) and states.mixes.shape[1] > 1):
            return np.empty((0, 0))
        owed = own.timetable.owed[k] * own.shares[who] * self._memory.get("spending", 0.0) / own.index[:, k]
        free = wealth / own.worth[:, k] - owed + own.income_to_come[who, k]
        memory = gone_on_from(own.spending.rule, self._memory, own.spending.amount) if own.spending else 0.0
        return np.ascontiguousarray(states.weights_at(k, who, np.broadcast_to(memory, free.shape), free).T)

    def _note_missed(self, k: int, missed: Array, parts: list[tuple[int, Array, Array]]) -> None:
        """What cannot be paid comes out of the spending first."""
        asked = sum((amount for *_, amount in parts), np.zeros_like(missed))
        lacking = np.minimum(missed, asked)
        for year, due, _ in parts:
            self._missed[year] += due * lacking / np.maximum(asked, 1e-300)
        self._unpaid += (missed - lacking) / self._own.worth[:, k] * self._own.worth[0, 0]

    def spent(self) -> Spent | None:
        if (own := self._own.spending) is None:
            return None
        lost = np.divide(self._missed, self._due, out=np.zeros_like(self._due), where=self._due > 0)
        paid = np.where(self._shares > 0, self._set * np.maximum(1 - lost, 0.0), np.nan)
        stages = np.append(0, np.flatnonzero(self._own.timetable.year))
        years, worth = slice(int(not self._shares[0].any()), None), self._own.at_death(self._own.worth)
        kept = (self._final + own.outside) / worth[:, -1] / (own.capital or np.nan)
        paid, shares, due, wealth = (each[years].T for each in (paid, self._shares, self._due, self._wealth))
        months = self._own.months[stages[years]]
        return Spent(own, months, paid, shares, due, kept, wealth, stages[years], self._plan.states)

    def losses(self, final: Array, ran_out: NDArray[np.bool_]) -> Array | None:
        """`final` is each path's wealth at the end, as a share of today's. None where it is the plain LPM."""
        if self._own.spending is None and self._own.survival is None:
            return None
        plan, own, held = self._plan, self._own.spending, np.maximum(final, 0.0)
        if not plan.order:
            return (ran_out | (held < plan.target - ON_TARGET)) - plan.upside * held
        rule = own.rule if own else None
        loss = unpaid_weight(rule, plan.order) * self._unpaid
        if own and (spent := self.spent()):
            yearly = spending_loss(own.rule, np.nan_to_num(spent.paid), own.amount, plan.order)
            loss = loss + own.level * (spent.parts * yearly).sum(axis=1)
        return loss / plan.wealth + goal_loss(rule, held, plan.target, plan.order) - plan.upside * held
