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
    """A level of wealth that each trade protects against a severe month.

    Attributes:
        share: The floor, as a share of w(0).
        multiple: The severe month, as a multiple of the worst month that was seen.
        method: "shift" moves the planned weights toward the safest ones. "limit" makes the floor a constraint
            of the plan.
    """

    share: float
    multiple: float = 3.0
    method: str = "shift"

    def in_money(self, state: PortfolioState) -> float | None:
        """Compute the floor that the traded holdings must keep.

        Args:
            state: The portfolio on the day of the decision.

        Returns:
            The floor in money, less `state.outside`. None if that wealth covers the floor by itself.
        """
        level = self.share * state.start_wealth
        return level - state.outside if level > state.outside else None


@dataclass(frozen=True)
class Terms:
    """A mandate's assets, goal, costs and limits.

    Attributes:
        assets: The assets' names, in the order of every array.
        goal: What final wealth is measured against, and when.
        costs: Transaction costs, as a fraction of the value traded, (assets,).
        limits: The constraints. A bound that varies has one row for each month of the horizon. None means no
            limits at all, which only a fixed mix accepts.
        step_months: The months between a plan's trades.
        floor: The wealth that each trade protects.
        cash: The position of the asset that settles trades and cash flows.
        no_sell: The positions of assets that may not be sold.
        no_buy: The positions of assets that may not be bought.
        exempt_first_funding: Whether a first trade out of cash alone is free of the turnover cap.
        illiquid: The positions of private funds. They are in `no_sell` and `no_buy` too, and limits allow for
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
        """Put values that are given by asset in the order of `assets`.

        Args:
            values: One for each asset. A pandas object or a mapping is aligned by its labels.
            name: What an error message calls them.

        Returns:
            The values as floats, (assets,).
        """
        return as_floats(by_asset(values, self.assets, name), name)

    @property
    def horizon(self) -> Horizon:
        """The goal's horizon."""
        return self.goal.horizon

    @property
    def bars_trades(self) -> bool:
        """Whether some asset may not be sold, or may not be bought."""
        return bool(self.no_sell or self.no_buy)

    def with_horizon(self, **changes: Any) -> "Terms":
        """Copy the terms with a changed horizon.

        Args:
            **changes: New values for fields of `Horizon`.

        Returns:
            The new terms.
        """
        return replace(self, goal=replace(self.goal, horizon=replace(self.horizon, **changes)))

    def limits_over(self, periods: int) -> Limits:
        """Select the limits for the last months of the horizon.

        Args:
            periods: The months that are left.

        Returns:
            Limits in which a bound that varies has one row for each step: that of the step's first month.
        """
        first = self.horizon.months - periods
        return self._in_months(first + np.cumsum([0, *steps_of(periods, self.step_months)[:-1]]))

    def polytope(self, periods: int) -> Polytope:
        """Expand the limits for the last months of the horizon to every step and asset.

        Args:
            periods: The months that are left.

        Returns:
            The polytope X(k) of each step.
        """
        return self.limits_over(periods).polytope(len(steps_of(periods, self.step_months)), self.assets)

    def todays_polytope(self, step: int) -> Polytope:
        """Give the stated limits on one month's trade.

        Args:
            step: k, the months since the horizon's start.

        Returns:
            A polytope of one stage.
        """
        month = self.horizon.months - self.horizon.periods(step)
        if month not in self._by_month:
            self._by_month[month] = self._in_months(np.array([month])).polytope(1, self.assets)
        return self._by_month[month]

    def allowed(self, state: PortfolioState) -> Polytope:
        """Combine all constraints on today's trade: the limits, the turnover cap and the barred trades.

        Args:
            state: The portfolio, with today's cash flow already in its holdings.

        Returns:
            A polytope of one stage.
        """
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
        """Give the cap on today's turnover, with the state's `extra_turnover`.

        Args:
            state: The portfolio, with today's cash flow already in its holdings.

        Returns:
            The cap on one-way turnover, as a share of wealth. None if there is none.
        """
        cap = self.limits.max_turnover if self.limits else None
        return None if cap is None or math.isinf(state.extra_turnover) else cap + state.extra_turnover


def untraded_weights(state: PortfolioState) -> Array:
    """Those that a funded state's assets have if they are not traded. Barred assets are held to them."""
    return state.holdings / state.available if state.untraded is None else state.untraded
