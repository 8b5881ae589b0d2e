"""A portfolio's terms: its goal, and what every trade must pay and keep to, whatever the policy."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.portfolio.goals import Goal
from lpm_model.portfolio.state import PortfolioState
from lpm_model.problem.horizon import Horizon, steps_of
from lpm_model.problem.limits import Limits, Polytope

_ALL_CASH = 0.99


@dataclass(frozen=True)
class Floor:
    """A share of w(0) that each trade protects against `multiple` times the worst month that was seen."""

    share: float
    multiple: float = 3.0
    method: str = "shift"  # toward the safest weights; or "limit", as a limit within the plan

    def in_money(self, state: PortfolioState) -> float | None:
        """What the holdings must keep. None if the wealth outside covers the floor by itself."""
        level = self.share * state.start_wealth
        return level - state.outside if level > state.outside else None


@dataclass(frozen=True)
class Terms:
    """What a mandate asks of a portfolio.

    Attributes:
        assets: Their names, in the order of every array.
        goal: What final wealth is measured against, and when.
        costs: As a fraction of the value traded, (assets,).
        limits: A bound that varies has one row for each month of the horizon. None is no limit at all,
            which only a fixed mix can do with.
        step_months: The months between a plan's trades.
        floor: The wealth that each trade protects.
        cash: The place of the asset that settles trades and cash flows.
        no_sell: The places of assets that may not be sold.
        no_buy: The places of assets that may not be bought.
        exempt_first_funding: A first trade out of cash alone is free of the turnover cap.
    """

    assets: tuple[str, ...]
    goal: Goal
    costs: Array
    limits: Limits | None
    step_months: int = 1
    floor: Floor | None = None
    cash: int | None = None
    no_sell: tuple[int, ...] = ()
    no_buy: tuple[int, ...] = ()
    exempt_first_funding: bool = False

    @property
    def horizon(self) -> Horizon:
        return self.goal.horizon

    @property
    def bars_trades(self) -> bool:
        return bool(self.no_sell or self.no_buy)

    def with_horizon(self, **changes: Any) -> "Terms":
        """With other fields of the goal's `Horizon`."""
        return replace(self, goal=replace(self.goal, horizon=replace(self.horizon, **changes)))

    def limits_over(self, periods: int) -> Limits:
        """The limits of each step in the horizon's last `periods` months. A step has its first month's."""
        first, limits = self.horizon.months - periods, self.limits or Limits()
        months = first + np.cumsum([0, *steps_of(periods, self.step_months)[:-1]])
        return _in_months(limits, months)

    def polytope(self, periods: int) -> Polytope:
        """`limits_over`, spelled out for each step and asset."""
        return self.limits_over(periods).polytope(len(steps_of(periods, self.step_months)), self.assets)

    def todays_polytope(self, step: int) -> Polytope:
        """The limits of the one trade `step` months into the horizon."""
        month = self.horizon.months - self.horizon.periods(step)
        if month not in self._by_month:
            limits = _in_months(self.limits or Limits(), np.array([month]))
            self._by_month[month] = limits.polytope(1, self.assets)
        return self._by_month[month]

    @cached_property
    def _by_month(self) -> dict[int, Polytope]:
        return {}

    def turnover_cap(self, state: PortfolioState) -> float | None:
        """That of a funded state's trade."""
        cap = self.limits.max_turnover if self.limits else None
        return None if cap is None or math.isinf(state.extra_turnover) else cap + state.extra_turnover


def _in_months(limits: Limits, months: Array) -> Limits:
    def rows(bound: ArrayLike, dimensions: int = 1) -> ArrayLike:
        return np.asarray(bound)[months.astype(int)] if np.ndim(bound) == dimensions else bound

    return Limits(
        rows(limits.min_weight, 2),
        None if limits.max_weight is None else rows(limits.max_weight, 2),
        [replace(g, min_weight=rows(g.min_weight), max_weight=rows(g.max_weight)) for g in limits.groups],
        [replace(row, low=rows(row.low), high=rows(row.high)) for row in limits.linear],
        limits.max_turnover,
    )


def funded(state: PortfolioState, terms: Terms) -> PortfolioState:
    """The state that a plan starts from: today's cash flow, less what is unpaid, is in the holdings.

    The money goes into cash, and moving it on from there is free of the turnover cap. Without a cash asset it
    is spread over what may be traded, less the cost of that. A funded state stays as it is.

    Raises:
        DataError: What may be sold cannot raise the money, or nothing may be bought with it.
    """
    money = state.cash_flow - state.unpaid
    holdings, extra = with_money(terms, state.holdings, money), state.extra_turnover
    if terms.cash is not None and (total := float(holdings.sum())) > 0:
        extra += abs(money) / total
        if state.is_first and terms.exempt_first_funding and holdings[terms.cash] >= _ALL_CASH * total:
            extra = math.inf
    return replace(state, holdings=holdings, extra_turnover=extra, cash_flow=0.0, unpaid=0.0, is_first=False)


def with_money(terms: Terms, holdings: Array, money: float) -> Array:
    """`holdings` once `money` has come in or gone out, as `funded` describes."""
    if not money:
        return holdings
    free = np.ones(len(holdings))
    free[list(terms.no_buy if money > 0 else terms.no_sell)] = 0.0
    shares = np.maximum(holdings, 0) * free
    if money < 0 and -money >= (most := min(float(shares @ (1 - terms.costs)), float(holdings.sum()))):
        raise DataError(
            f"{-money:,.2f} is to be paid out, and all that may be sold raises {most:,.2f}. Pay out less, or "
            "shorten book.no_sell."
        )
    if terms.cash is not None:
        return holdings + money * np.eye(len(holdings))[terms.cash]
    shares = shares if shares.any() else free
    if not shares.any():
        raise DataError(f"{money:,.2f} is to be invested, and book.no_buy lists every asset. Shorten it.")
    return holdings + money * shares / (shares @ (1 + np.sign(money) * terms.costs))
