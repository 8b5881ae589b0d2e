"""A portfolio's terms: its goal, and what every trade must pay and keep to, whatever the policy."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpm_model.arrays import Array, as_floats
from lpm_model.labels import by_asset
from lpm_model.portfolio.goals import Goal
from lpm_model.portfolio.state import PortfolioState
from lpm_model.problem.horizon import Horizon, steps_of
from lpm_model.problem.limits import Limits, Polytope
from lpm_model.problem.restrictions import restricted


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
        illiquid: The places of private funds. They are in `no_sell` and `no_buy` too, and limits allow for
            their drift: see `Strategy.around`.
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
    illiquid: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "costs", self.ordered(self.costs, "costs"))

    def ordered(self, values: ArrayLike, name: str) -> Array:
        """A value for each asset, as an array in their order. A pandas object goes by its labels."""
        return as_floats(by_asset(values, self.assets, name), name)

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
        first = self.horizon.months - periods
        return self._in_months(first + np.cumsum([0, *steps_of(periods, self.step_months)[:-1]]))

    def polytope(self, periods: int) -> Polytope:
        """`limits_over`, spelled out for each step and asset."""
        return self.limits_over(periods).polytope(len(steps_of(periods, self.step_months)), self.assets)

    def todays_polytope(self, step: int) -> Polytope:
        """The stated limits of the one trade `step` months into the horizon."""
        month = self.horizon.months - self.horizon.periods(step)
        if month not in self._by_month:
            self._by_month[month] = self._in_months(np.array([month])).polytope(1, self.assets)
        return self._by_month[month]

    def allowed(self, state: PortfolioState) -> Polytope:
        """All that binds a funded state's trade: today's limits, its turnover cap and the barred assets."""
        polytope = self.todays_polytope(state.step)
        if self.bars_trades:
            held = untraded_weights(state)[None]
            bounds = restricted(Limits(polytope.low, polytope.high), (held, held), self.no_sell, self.no_buy)
            polytope = replace(
                polytope, low=np.asarray(bounds.min_weight), high=np.asarray(bounds.max_weight)
            )
        cap = self.turnover_cap(state)
        return polytope if cap == polytope.max_turnover else replace(polytope, max_turnover=cap)

    @cached_property
    def _by_month(self) -> dict[int, Polytope]:
        return {}

    def _in_months(self, months: Array) -> Limits:
        def rows(bound: ArrayLike, dimensions: int = 1) -> ArrayLike:
            return np.asarray(bound)[months.astype(int)] if np.ndim(bound) == dimensions else bound

        limits = self.limits or Limits()
        most = by_asset(limits.max_weight, self.assets, "max_weight")
        return replace(
            limits,
            min_weight=rows(by_asset(limits.min_weight, self.assets, "min_weight"), 2),
            max_weight=None if most is None else rows(most, 2),
            groups=[
                replace(g, min_weight=rows(g.min_weight), max_weight=rows(g.max_weight))
                for g in limits.groups
            ],
            linear=[replace(row, low=rows(row.low), high=rows(row.high)) for row in limits.linear],
        )

    def turnover_cap(self, state: PortfolioState) -> float | None:
        """That of a funded state's trade."""
        cap = self.limits.max_turnover if self.limits else None
        return None if cap is None or math.isinf(state.extra_turnover) else cap + state.extra_turnover


def untraded_weights(state: PortfolioState) -> Array:
    """Those that a funded state's assets have if they are not traded. Barred assets are held to them."""
    return state.holdings / state.available if state.untraded is None else state.untraded
