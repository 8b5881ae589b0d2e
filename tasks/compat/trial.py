"""A backtest's months as release 0.2.0 prepared them: the `Trial`, a view of today's `Backtest`."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from lpm_model.arrays import Array
from lpm_model.old_paths import replaced_by
from lpm_model.oracles.recipe import Recipe
from lpm_model.policies.catalogue import is_fitted
from lpm_model.portfolio.engine import Month
from lpm_model.portfolio.strategies import Strategy
from lpm_model.problem.horizon import Horizon
from lpm_model.problem.limits import Polytope
from lpm_model.problem.payments import Schedule
from storage.mandate import Mandate
from storage.months import add_months
from tasks import backtest
from tasks.compat.cash_flows import Calendar
from tasks.compat.universe import Universe
from tasks.prepare.market.indexes import levels
from tasks.solve.work import Failure
from tasks.step import step

REPLACEMENT = "tasks.backtest.Backtest"


@replaced_by("lpm_model.portfolio.strategies.Strategy.needs_scenarios")
def is_solved(mandate: Mandate, policy: str) -> bool:
    """In a long-horizon plan, a fixed mix is solved only for a floor or a barred trade."""
    guarded = mandate.floor is not None or bool(mandate.book.no_sell or mandate.book.no_buy)
    return is_fitted(policy) or guarded or not mandate.plans_ahead


@replaced_by("lpm_model.portfolio.engine.Month")
@dataclass(frozen=True)
class PastMonth:
    """One step from one start, the same for every policy."""

    as_of: date
    step: int  # months since the horizon's start
    recipe: Recipe | Failure
    real: Array  # the gains in money that followed, (columns,)
    series_gain: float  # of the target's series, from the horizon's start to this day
    decides: bool = True
    payment: float = 0.0  # due on this day, in money
    schedule: Schedule | None = None  # the cash flows ahead, if it decides


def with_gains(month: Month, universe: Universe, real: Array) -> Month:
    """`month` with these gains of the columns."""
    prices = universe.mandate.prices
    price_gain = float(real[universe.columns.index(prices)]) if prices else 1.0
    return replace(month, gains=real, series_gain=universe.unit(real), price_gain=price_gain)


class _Backtest(backtest.Backtest):
    @property
    def simulates(self) -> bool:
        """Release 0.2.0 drew no other outcomes for any long-horizon plan."""
        return not self.setup.mandate.plans_ahead


@dataclass(frozen=True)
class Trial:
    """Every policy for `length` months from every start."""

    universe: Universe
    horizon: Horizon
    length: int
    policies: list[str]
    months: dict[date, list[PastMonth]]  # by start
    closing: dict[date, float] = field(default_factory=dict)  # the cash flow on each run's last day
    _polytopes: dict[int, Polytope] = field(default_factory=dict)  # unused, but a released argument
    _goals: dict[date, float] = field(default_factory=dict)  # likewise

    @cached_property
    def current(self) -> backtest.Backtest:
        strategies = {policy: self.strategy(policy) for policy in (*self.policies, "equal_weight")}
        months = {start: self._engine_months(start) for start in self.months}
        recipes = {start: [each.recipe for each in own] for start, own in self.months.items()}
        return _Backtest(self.universe.setup, strategies, self.starts, self.length, months, recipes)

    def strategy(self, policy: str) -> Strategy:
        own = self.universe.setup.strategy
        terms = replace(own.terms, goal=replace(own.terms.goal, horizon=self.horizon))
        return replace(own, policy=policy, terms=terms)

    def _engine_months(self, start: date) -> list[Month]:
        universe, months, found = self.universe, self.months[start], []
        for k, month in enumerate(months, 1):
            ends, so_far = add_months(start, k), months[k].series_gain if k < len(months) else 1.0
            known = levels(universe.data, universe.mandate.indexes, start, ends, [])
            bare = Month(ends, month.real, known_series_gain=so_far, levels=known)
            found.append(with_gains(bare, universe, month.real))
        return found

    @property
    def starts(self) -> list[date]:
        return list(self.months)

    @property
    def target(self) -> float:
        """Over a whole run."""
        return float(self.horizon.target ** (self.length / self.horizon.months))

    @property
    def steps(self) -> int:
        """The count of solves."""
        decisions = sum(month.decides for months in self.months.values() for month in months)
        return decisions * sum(is_solved(self.universe.mandate, policy) for policy in self.policies)

    def is_whole(self, month: PastMonth) -> bool:
        return self.current.is_whole(month.step)

    def is_logged(self, month: PastMonth, policy: str) -> bool:
        return self.current.is_logged(month.step, policy)

    def polytope(self, step: int) -> Polytope:
        return self.current.strategies["equal_weight"].terms.todays_polytope(step)

    def goal(self, start: date) -> float:
        """A whole run's target with the cash flows that it had, as a multiple of the opening wealth."""
        universe, months = self.universe, self.months[start]
        units = np.cumprod([1.0, *(universe.unit(month.real) for month in months)])
        flows = np.array([*(month.payment for month in months), self.closing.get(start, 0.0)]) / units
        opening = float(universe.holdings.sum())
        return self.strategy("equal_weight").terms.goal.over_run(opening, flows) / opening


@replaced_by("tasks.backtest.prepare_starts")
@step
def prepare_starts(universe: Universe) -> Trial:
    found = backtest.prepare_starts.fn(universe.setup)
    months, closing, length = {}, {}, found.length
    for start in found.starts:
        calendar = Calendar(universe, start, length + found.horizon.months)
        months[start] = [_past_month(found, calendar, k) for k in range(length)]
        closing[start] = calendar.current.closing(
            calendar.state(length, add_months(start, length), []), length
        )
    return Trial(universe, found.horizon, length, found.policies, months, closing)


def _past_month(found: backtest.Backtest, calendar: Calendar, k: int) -> PastMonth:
    mandate, start, horizon = found.setup.mandate, calendar.begins, found.horizon
    day, step, months = add_months(start, k), k % horizon.months, found.months[start]
    decides = step % found.decide_every == 0 and any(is_solved(mandate, each) for each in found.policies)
    end = k + horizon.periods(step)
    return PastMonth(
        as_of=day,
        step=step,
        recipe=found.recipes[start][k] if decides else backtest._NOT_DUE,
        real=months[k].gains,
        series_gain=months[k - 1].known_series_gain if step else 1.0,
        decides=decides,
        payment=calendar.due(k, k, day, []),
        schedule=calendar.ahead(k, end - horizon.months, end, day)
        if decides and mandate.plans_ahead
        else None,
    )
