"""Preparing a backtest: from each start, every month's recipe and the real gains that followed."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import pairwise

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.oracles.recipe import Recipe
from lpm_model.policies.catalogue import is_fitted
from lpm_model.problem.horizon import Horizon
from lpm_model.problem.limits import Polytope
from lpm_model.problem.payments import Schedule, grown
from storage.mandate import Mandate
from storage.months import add_months
from tasks.prepare.dates import month_start, recent_starts
from tasks.prepare.horizon import horizon_of
from tasks.prepare.limits import limits_for
from tasks.prepare.recipe import recipe_or_failure
from tasks.prepare.relative import series_gain
from tasks.prepare.schedule import Calendar
from tasks.prepare.universe import Universe
from tasks.solve.request import Failure
from tasks.step import step

_DEFAULT_STARTS = 3
_MOST_MONTHS_LOGGED = 60
_NOT_DUE = Failure("data", "No decision is due.")


@step
def prepare_starts(universe: Universe) -> "Trial":
    mandate, given = universe.mandate, universe.mandate.backtest
    horizon = horizon_of(mandate, given.mode, given.target_rule)
    length = given.months or mandate.horizon
    starts = given.starts or recent_starts(universe, length, _DEFAULT_STARTS)
    starts = [month_start(universe, start) for start in starts]
    policies = list(dict.fromkeys([*(given.policies or [mandate.policy]), "equal_weight"]))
    months = {start: _months(universe, horizon, start, length) for start in starts}
    closing = {start: _closing(universe, start, length) for start in starts}
    return Trial(universe, horizon, length, policies, months, closing)


def is_solved(mandate: Mandate, policy: str) -> bool:
    """In a mandate that plans ahead, a fixed mix needs a solve only for a floor or a barred trade."""
    guarded = mandate.floor is not None or bool(mandate.book.no_sell or mandate.book.no_buy)
    return is_fitted(policy) or guarded or not mandate.plans_ahead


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
    schedule: Schedule | None = None  # the payments ahead, if it decides


@dataclass(frozen=True)
class Trial:
    """What a backtest runs: every policy, 1/n among them, for `length` months from every start."""

    universe: Universe
    horizon: Horizon
    length: int
    policies: list[str]
    months: dict[date, list[PastMonth]]  # by start
    closing: dict[date, float] = field(default_factory=dict)  # the payment on each run's last day
    _polytopes: dict[int, Polytope] = field(default_factory=dict)
    _goals: dict[date, float] = field(default_factory=dict)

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
        """Whether its solves keep all that a chart or a promise needs, and not their score alone."""
        return month.step == 0 or self._logs_months

    def is_logged(self, month: PastMonth, policy: str) -> bool:
        """Whether a solve is a run in MLflow."""
        return self._logs_months or (month.step == 0 and is_fitted(policy))

    @cached_property
    def _logs_months(self) -> bool:
        if (wanted := self.universe.mandate.backtest.log_months) is not None:
            return wanted
        return (
            sum(month.decides for months in self.months.values() for month in months) <= _MOST_MONTHS_LOGGED
        )

    def polytope(self, step: int) -> Polytope:
        """The limits of one month's trade."""
        if step not in self._polytopes:
            limits = limits_for(self.universe, self.horizon.months - self.horizon.periods(step), 1)
            self._polytopes[step] = limits.polytope(1, self.universe.assets)
        return self._polytopes[step]

    def goal(self, start: date) -> float:
        """A whole run's target with the payments that it really had, as a multiple of the opening wealth."""
        if start not in self._goals:
            universe, months = self.universe, self.months[start]
            wealth, goal = float(universe.holdings.sum()), universe.mandate.target_wealth
            if goal is None:
                units = np.cumprod([1.0, *(universe.unit(month.real) for month in months)])
                payments = np.array([[*(month.payment for month in months), self.closing[start]]]) / units
                pace = self.horizon.target ** (1 / self.horizon.months)
                goal = max(0.0, self.target * wealth + grown(payments, [1] * self.length, pace))
            self._goals[start] = goal / wealth
        return self._goals[start]


def _closing(universe: Universe, start: date, length: int) -> float:
    last = Calendar(universe, start, length).ahead(length - 1, 0, length, add_months(start, length))
    return float(last.fixed[-1] + sum(amounts[-1] for amounts in last.indexed.values()))


def _months(universe: Universe, horizon: Horizon, start: date, length: int) -> list[PastMonth]:
    mandate, months, calendar = universe.mandate, [], Calendar(universe, start, length + horizon.months)
    solves = any(is_solved(mandate, each) for each in mandate.backtest.policies or [mandate.policy])
    columns = universe.only(*universe.columns)
    try:
        universe.check_rates(start, add_months(start, length))
        for k, (day, end) in enumerate(pairwise(add_months(start, k) for k in range(length + 1))):
            step, real = k % horizon.months, columns.growth(day, end)
            decides, end_month = (
                solves and step % mandate.backtest.decide_every == 0,
                k + horizon.periods(step),
            )
            recipe = recipe_or_failure(universe, day, horizon.periods(step)) if decides else _NOT_DUE
            so_far = series_gain(universe, add_months(start, k - step), day, [])
            plans = decides and mandate.plans_ahead
            ahead = calendar.ahead(k, end_month - horizon.months, end_month, day) if plans else None
            months.append(
                PastMonth(day, step, recipe, real, so_far, decides, calendar.due(k, k, day, []), ahead)
            )
        if solves and isinstance(first := months[0].recipe, Failure):
            raise DataError(first.reason)
    except DataError as error:
        raise DataError(f"The backtest from {start} cannot run. {error}") from None
    return months
