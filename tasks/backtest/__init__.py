"""Backtest: the months from each start, and the engine's `runs` through them."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import pairwise

import numpy as np

from lpm_model.errors import DataError, InputError
from lpm_model.oracles.recipe import Recipe
from lpm_model.policies.catalogue import is_fitted
from lpm_model.portfolio.cash_flows import CashFlows
from lpm_model.portfolio.engine import Month
from lpm_model.portfolio.strategies import Strategy
from lpm_model.problem.horizon import Horizon
from storage.months import add_months
from tasks.backtest.periods import check_starts, in_whole_periods
from tasks.prepare.mandate.setup import Setup
from tasks.prepare.market.dates import month_start, recent_starts
from tasks.prepare.market.indexes import gain_so_far, levels, series_gain
from tasks.prepare.workload import Workload, here
from tasks.solve.work import Failure
from tasks.step import step

_DEFAULT_STARTS = 3
_MOST_MONTHS_LOGGED = 60
_NOT_DUE = Failure("data", "No decision is due.")


@step
def prepare_starts(setup: Setup) -> "Backtest":
    """Raises `DataError` if the data lacks a month, or a look-back that a first decision needs."""
    backtest = Backtest.of(setup)
    faults = {}
    for start in backtest.starts:
        try:
            backtest.months[start] = _months(backtest, start)
            backtest.recipes[start] = _recipes(backtest, start)
        except DataError as error:
            faults[start] = error
    if faults:
        start, fault = next(iter(faults.items()))
        raise DataError(f"The backtest from {start} cannot run. {fault}{_those_that_run(backtest)}")
    return backtest


def _those_that_run(backtest: "Backtest") -> str:
    if not (days := sorted(backtest.recipes)):
        return ""
    span = f"from {days[0]} to {days[-1]}" if len(days) > 1 else str(days[0])
    return f" The data covers {len(days)} of the {len(backtest.starts)} starts: {span}."


@dataclass(frozen=True)
class Backtest:
    """Every policy, 1/n among them, for `length` months from every start."""

    setup: Setup
    strategies: dict[str, Strategy]  # by policy
    starts: list[date]
    length: int
    months: dict[date, list[Month]]  # by start
    recipes: dict[date, list[Recipe | Failure]]  # likewise, of each month's scenarios
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, setup: Setup) -> "Backtest":
        """As `[backtest]` asks, with its months still to be read."""
        setup.data.only(*setup.data.columns.names)  # refuses a column that has assumptions alone
        setup, notes = in_whole_periods(setup)
        given, own = setup.mandate.backtest, setup.strategy
        horizon, length = own.terms.horizon, given.months or own.terms.horizon.months
        terms = own.terms.with_horizon(
            mode=given.mode or horizon.mode, target_rule=given.target_rule or horizon.target_rule
        )
        policies = [*(given.policies or [own.policy]), "equal_weight"]
        starts = given.starts or recent_starts(setup.data, length, _DEFAULT_STARTS)
        strategies = {policy: replace(own, policy=policy, terms=terms) for policy in policies}
        starts = list(dict.fromkeys(month_start(setup.data, day) for day in starts))
        check_starts(setup, starts)
        if given.keep_dates:
            if setup.timeline.start and min(starts) < setup.timeline.start:
                raise InputError(
                    f"{setup.mandate.place}: backtest.keep_dates keeps the cash flows from "
                    f"{setup.timeline.start} on, and a run starts on {min(starts)}. Start it later, or "
                    "remove the key."
                )
            setup = replace(setup, calendar=replace(setup.calendar, keeps_dates=True))
        return cls(setup, strategies, starts, length, {}, {}, notes)

    @property
    def policies(self) -> list[str]:
        return list(self.strategies)

    @property
    def horizon(self) -> Horizon:
        return self.strategies["equal_weight"].terms.horizon

    @property
    def decide_every(self) -> int:
        return self.setup.mandate.backtest.decide_every

    @property
    def simulates(self) -> bool:
        """Whether each month is drawn and forecast too. Over decades, weights do not fit other draws."""
        return self.setup.is_monthly and self.decide_every == 1

    @property
    def needs_scenarios(self) -> bool:
        return any(each.needs_scenarios for each in self.strategies.values())

    @property
    def solves(self) -> int:
        planning = [each for each in self.strategies.values() if self.simulates or each.needs_scenarios]
        return self._decisions * len(planning)

    @property
    def workload(self) -> Workload | None:
        """Raises `InputError` if it cannot fit in memory."""
        drawn = [each for own in self.recipes.values() for each in own if isinstance(each, Recipe)]
        policies = [name for name, each in self.strategies.items() if self.simulates or each.needs_scenarios]
        if not drawn:
            return None
        count = sum(each.periods for each in drawn) / drawn[0].periods
        return here(self.setup, drawn[0], policies, count, count)

    def cash_flows(self, start: date) -> CashFlows:
        """Those of the run from this day. A contribution between decisions is indexed as of its own day."""
        calendar, data, months = self.setup.calendar, self.setup.data, self.length + self.horizon.months
        cash_flows, streams = calendar.over(start, months), []
        for stream, dues in zip(cash_flows.streams, calendar.dues(start, months), strict=True):
            own = np.full(len(dues), np.nan)
            for at in np.flatnonzero(
                (stream.times < stream.months) & (stream.months <= self.length)
            ).tolist():
                if stream.index:
                    own[at] = gain_so_far(data, stream.index, calendar.money_of(start), dues[at][0], [])
            streams.append(replace(stream, levels=own))
        return replace(cash_flows, streams=tuple(streams))

    def is_whole(self, step: int) -> bool:
        """Whether a month's solves keep all that a chart or a forecast needs, and not their score alone."""
        return step == 0 or self._logs_months

    def is_logged(self, step: int, policy: str) -> bool:
        """Whether a solve is a run in MLflow."""
        return self._logs_months or (step == 0 and is_fitted(policy))

    @cached_property
    def _decisions(self) -> int:
        return sum(each is not _NOT_DUE for recipes in self.recipes.values() for each in recipes)

    @property
    def _logs_months(self) -> bool:
        wanted = self.setup.mandate.backtest.log_months
        return self._decisions <= _MOST_MONTHS_LOGGED if wanted is None else wanted


def _months(backtest: Backtest, start: date) -> list[Month]:
    data, calendar, months = backtest.setup.data, backtest.setup.calendar, []
    names, days = data.columns.names, [add_months(start, k) for k in range(backtest.length + 1)]
    snapshot, money_of = data.bridged(*names), calendar.money_of(start)
    data.check_rates(start, days[-1])
    for k, (day, ends) in enumerate(pairwise(days), 1):
        gains, began = snapshot.growth(day, ends), days[k - 1 - (k - 1) % backtest.horizon.months]
        gain_of = dict(zip(names, gains.tolist(), strict=True))
        unit, prices = (gain_of[key] if key else 1.0 for key in (data.columns.relative_to, calendar.prices))
        known = series_gain(data, began, ends, []), levels(data, calendar.indexes, money_of, ends, [])
        months.append(Month(ends, gains, unit, prices, *known))
    return months


def _recipes(backtest: Backtest, start: date) -> list[Recipe | Failure]:
    horizon, source = backtest.horizon, backtest.setup.scenarios
    plans = backtest.simulates or backtest.needs_scenarios
    recipes = [
        source.recipe_or_failure(add_months(start, k), horizon.periods(k % horizon.months))
        if plans and k % horizon.months % backtest.decide_every == 0
        else _NOT_DUE
        for k in range(backtest.length)
    ]
    if backtest.needs_scenarios and isinstance(recipes[0], Failure):
        raise DataError(recipes[0].reason)
    return recipes
