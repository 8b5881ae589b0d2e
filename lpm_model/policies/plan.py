"""The answer to a problem: a policy that can trade on any path, and the evidence for it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lpm_model.arrays import Array, Indices, as_floats
from lpm_model.errors import InputError
from lpm_model.labels import by_asset
from lpm_model.problem import Problem
from lpm_model.problem.limits import Polytope
from lpm_model.problem.payments import as_flows
from lpm_model.spending.state_table import StateTable

APPROXIMATE = "approximate"


@dataclass(frozen=True)
class Certificate:
    """How a plan was found."""

    solver: str
    status: str = "optimal"  # a code, which a colon and an explanation may follow
    gap: float | None = None  # how far the objective can be above the optimum, where the solver says
    iterations: int | None = None
    seconds: float = 0.0
    fallback: str | None = None  # why `auto` did not use the structured solver's answer

    @property
    def approximate(self) -> bool:
        """Whether the plan is only the best that was found, with no proof that it is optimal."""
        return self.status.partition(":")[0] == APPROXIMATE


@dataclass(frozen=True)
class WeightTable:
    """Weights by stage and wealth, interpolated linearly in wealth and constant beyond the grid."""

    wealth: Array  # w(k) / w(0), increasing, (periods, points)
    weights: Array  # (periods, points, assets)

    def at(self, k: int, wealth: Array) -> Array:
        """The weights for each of `wealth` at stage k, (paths, assets)."""
        grid, weights = self.wealth[k], self.weights[k]
        position = np.interp(wealth, grid, np.arange(len(grid)))
        below = position.astype(np.int64)
        above = np.minimum(below + 1, len(grid) - 1)
        return weights[below] + (position - below)[:, None] * (weights[above] - weights[below])


@dataclass(frozen=True)
class Plan:
    """A policy for the whole horizon. Amounts are in the money of `holdings`.

    Open-loop and affine plans trade u(k) = ū(k) + Θ(k)(g(k) − ḡ(k)), equation (11). The others make the
    first trade ū(0) and then trade to the weights in `table`; their later ū(k) are their trades on the
    path of mean gains. Each stage's trades sum to its cash flow, if any, and a table's wealth is that
    after the cash flow.
    """

    policy: str
    target: float  # γ
    order: int  # ν
    lpm: float  # from replaying the plan on the scenarios that it was fitted to
    holdings: Array  # x(0), (assets,)
    nominal: Array  # ū, (periods, assets)
    reaction: Array  # Θ(1..T−1), (periods − 1, assets, assets)
    mean_gains: Array  # ḡ(1..T), (periods, assets)
    gain_deviations: Array  # the standard deviations of the fitted gains, (periods, assets)
    polytope: Polytope
    costs: Array  # (assets,)
    certificate: Certificate
    table: WeightTable | None = None
    reference: Array | None = None  # r, where Θ(k) = a(k)rᵀ answers one portfolio's surprise, (assets,)
    reference_deviation: float | None = None  # of that portfolio's gain in a month
    margin: float | None = None  # where a tie was broken: the worst in-sample path's final gain less γ
    choice: str | None = None  # why `auto` chose this policy
    cash_flows: Array | None = None  # the mean cash flows, the last at the end, (periods + 1,)
    flows_vary: bool = False  # they differed by path
    funding: Array | None = None  # the shares in which assets meet that difference, (periods, assets)
    upside: float = 0.0
    steps: tuple[int, ...] = ()  # the months of each period; if none are given, one each
    no_sell: tuple[int, ...] = ()  # the places of assets that no later trade may sell
    no_buy: tuple[int, ...] = ()  # or buy
    unpaid: float = 0.0  # what the horizon's withdrawals have lacked up to today
    # The whole policy, where it goes by more than wealth. `table` is then its part for today's state.
    states: StateTable | None = None
    survival: Array | None = None  # as it was given to `solve`
    path_dependent: bool = False  # its cash flows follow a spending rule or a life
    # For open loop and affine: by each binding limit's label, the objective that loosening it by 1 would
    # save.
    shadow_prices: dict[str, float] = field(default_factory=dict)

    @classmethod
    def for_problem(
        cls,
        problem: Problem,
        policy: str,
        nominal: Array,
        certificate: Certificate,
        reaction: Array | None = None,
        table: WeightTable | None = None,
    ) -> "Plan":
        """A plan whose `lpm` is still to be measured."""
        periods, assets = nominal.shape
        if reaction is None:
            reaction = np.zeros((periods - 1, assets, assets))
        return cls(
            policy=policy,
            target=problem.target,
            order=problem.order,
            lpm=float("nan"),
            holdings=problem.holdings,
            nominal=nominal,
            reaction=reaction,
            mean_gains=problem.mean_gains,
            gain_deviations=problem.gains.std(axis=0),
            polytope=problem.polytope,
            costs=problem.costs,
            certificate=certificate,
            table=table,
            cash_flows=None if problem.flows is None else problem.flows.mean(axis=0),
            flows_vary=problem.flows is not None and len(problem.flows) > 1,
            upside=problem.upside,
            steps=problem.steps,
            survival=problem.survival,
            path_dependent=problem.has_states,
        )

    @property
    def assets(self) -> tuple[str, ...]:
        return self.polytope.assets

    @property
    def wealth(self) -> float:
        """w(0)."""
        return float(self.holdings.sum())

    @property
    def counts_spending(self) -> bool:
        """Whether its objective is that of `lpm_model.spending.loss`, and not final wealth's LPM alone."""
        return self.path_dependent and self.table is not None

    @property
    def objective_order(self) -> int:
        """The power of wealth that its objective is in. Where it counts spending, that is in money."""
        return min(self.order, 1) if self.counts_spending else self.order

    @property
    def paid_now(self) -> float:
        """The cash flow of stage 0."""
        return 0.0 if self.cash_flows is None else float(self.cash_flows[0])

    @property
    def weights(self) -> Array:
        """The here-and-now weights: x⁺(0) over its sum."""
        return (self.holdings + self.nominal[0]) / (self.wealth + self.paid_now)

    @property
    def months(self) -> Indices:
        """From today to each stage, and to the end, (periods + 1,)."""
        return np.cumsum([0, *(self.steps or [1] * len(self.nominal))])

    def payments(self, paths: int, cash_flows: ArrayLike | None = None) -> Array:
        """Those of so many paths, (1 or paths, periods + 1): `cash_flows`, or else the plan's own."""
        if cash_flows is not None:
            return as_flows(cash_flows, paths, len(self.nominal))
        if self.flows_vary:
            raise InputError("This plan's cash flows differ by path. Give cash_flows for these paths too.")
        return np.zeros((1, len(self.nominal) + 1)) if self.cash_flows is None else self.cash_flows[None]

    @property
    def reacts(self) -> bool:
        """Whether it has a Θ to show. An affine plan's may be zero."""
        return self.policy == "affine" or bool(self.reaction.any())

    @property
    def response(self) -> Array | None:
        """a(1..T−1) / w(0): the share of wealth bought for each unit of surprise in `reference`."""
        if self.reference is None:
            return None
        return self.reaction @ self.reference / (self.reference @ self.reference) / self.wealth

    @property
    def wealth_table(self) -> WeightTable | None:
        """`table`, if it has more than one level of wealth."""
        return self.table if self.table is not None and self.table.wealth.shape[1] > 1 else None

    def trade(
        self,
        k: int,
        holdings: ArrayLike,
        last_gains: ArrayLike | None = None,
        payment: ArrayLike | None = None,
    ) -> Array:
        """The raw trades u(k) for `holdings` x(k), both (paths, assets). Each row sums to its `payment`.

        `last_gains` is g(k), the gain of the period that has just ended; it is None at k = 0. On a path
        that the plan never saw, a raw trade may break a limit: `simulate` repairs it. `payment` is one sum or
        (paths,), and defaults to the planned one.
        """
        held = as_floats(by_asset(holdings, self.assets, "holdings"), "holdings")
        last_gains = by_asset(last_gains, self.assets, "last_gains")
        periods, assets = self.nominal.shape
        if not 0 <= k < periods:
            raise InputError(f"k is {k}, and this plan has stages 0 to {periods - 1}.")
        if held.ndim not in (1, 2) or held.shape[-1] != assets:
            raise InputError(f"holdings has shape {held.shape}. Give (paths, {assets}).")
        planned = 0.0 if self.cash_flows is None else self.cash_flows[k]
        paid = np.asarray(planned) if payment is None else as_floats(payment, "payment")
        if self.table is not None:
            wealth = np.atleast_2d(held) @ np.ones(assets) + paid
            weights = self.table.at(k, wealth / self.wealth) if k else self.weights
            return (wealth[:, None] * weights).reshape(held.shape) - held
        fixed = self.nominal[k]
        if (paid != planned).any():
            shares = self.weights if self.funding is None else self.funding[k]
            fixed = fixed + np.multiply.outer(paid - planned, shares)
        if k == 0 or not self.reaction[k - 1].any():
            return np.broadcast_to(fixed, held.shape).copy()
        if last_gains is None or np.shape(last_gains) != held.shape:
            raise InputError(f"Stage {k} reacts to the last period: give last_gains of shape {held.shape}.")
        surprise = as_floats(last_gains, "last_gains") - self.mean_gains[k - 1]
        return fixed + surprise @ self.reaction[k - 1].T
