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
    """A trading policy for the whole horizon, as `solve` returns it.

    Open-loop and affine plans trade u(k) = ū(k) + Θ(k)(g(k) − ḡ(k)), equation (11). Other plans make the
    first trade ū(0), and then trade to the weights in `table`. Their later ū(k) are their trades on the path
    of mean gains. Each stage's trades sum to its cash flow, if any. Amounts are in the money of `holdings`.

    Attributes:
        policy: The name of the policy that was fitted.
        target: γ, the gross gain wanted over the horizon.
        order: ν, the order of the lower partial moment.
        lpm: The in-sample LPM_ν, from replaying the plan. `validate` gives the out-of-sample figure.
        holdings: x(0), in money, (assets,).
        nominal: ū, the trades if every gain equals its mean, in money, (periods, assets).
        reaction: Θ(1..T−1), in money for each unit of unexpected gain, (periods − 1, assets, assets).
        mean_gains: ḡ(1..T), the mean in-sample gross gains, (periods, assets).
        gain_deviations: The standard deviations of the in-sample gains, (periods, assets).
        polytope: The limits at each stage.
        costs: Transaction costs, as a fraction of the value traded, (assets,).
        certificate: The solver's name, status, optimality gap, iterations and seconds.
        table: The target weights by stage and by wealth after the cash flow, if the policy has them.
        reference: r, the portfolio that a reaction of rank one, Θ(k) = a(k)rᵀ, responds to, (assets,).
        reference_deviation: The standard deviation of that portfolio's monthly gain.
        margin: If a tie was broken, the worst in-sample path's final gain less γ.
        choice: Why "auto" chose this policy.
        cash_flows: The mean cash flow at each stage and at the end, in money, (periods + 1,).
        flows_vary: Whether the cash flows differed by path.
        funding: The shares in which the assets absorb a cash flow's difference from its mean, (periods,
            assets).
        upside: The weight of the mean final gain in the objective.
        steps: The months of each period. If empty, each period is one month.
        no_sell: The positions of assets that no later trade may sell.
        no_buy: The positions of assets that no later trade may buy.
        unpaid: The withdrawals of this horizon that have gone unpaid up to today.
        states: The whole policy, if it depends on more than wealth. `table` is then its part for today's
            state.
        survival: The survival probabilities that were given to `solve`.
        path_dependent: Whether the cash flows follow a spending rule or a lifetime.
        shadow_prices: For open loop and affine, by each binding limit's label: the fall in the objective for
            each unit by which the limit is loosened.
    """

    policy: str
    target: float
    order: int
    lpm: float
    holdings: Array
    nominal: Array
    reaction: Array
    mean_gains: Array
    gain_deviations: Array
    polytope: Polytope
    costs: Array
    certificate: Certificate
    table: WeightTable | None = None
    reference: Array | None = None
    reference_deviation: float | None = None
    margin: float | None = None
    choice: str | None = None
    cash_flows: Array | None = None
    flows_vary: bool = False
    funding: Array | None = None
    upside: float = 0.0
    steps: tuple[int, ...] = ()
    no_sell: tuple[int, ...] = ()
    no_buy: tuple[int, ...] = ()
    unpaid: float = 0.0
    states: StateTable | None = None
    survival: Array | None = None
    path_dependent: bool = False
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
        """Build a plan from a solver's answer.

        Args:
            problem: The problem that was solved.
            policy: The policy's name.
            nominal: ū, in money, (periods, assets).
            certificate: The solver's account of its answer.
            reaction: Θ(1..T−1), (periods − 1, assets, assets). Default: zeros.
            table: The target weights by stage and wealth, if the policy has them.

        Returns:
            The plan. Its `lpm` is NaN until it is measured.
        """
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
        """The assets' names, in the order of every array."""
        return self.polytope.assets

    @property
    def wealth(self) -> float:
        """The starting wealth w(0), in money."""
        return float(self.holdings.sum())

    @property
    def counts_spending(self) -> bool:
        """Whether the objective counts shortfalls of spending as well as that of final wealth."""
        return self.path_dependent and self.table is not None

    @property
    def objective_order(self) -> int:
        """The power of wealth by which the objective scales. It is at most 1 if spending counts."""
        return min(self.order, 1) if self.counts_spending else self.order

    @property
    def paid_now(self) -> float:
        """The cash flow at stage 0, in money. A withdrawal is negative."""
        return 0.0 if self.cash_flows is None else float(self.cash_flows[0])

    @property
    def weights(self) -> Array:
        """The weights after today's trade: x⁺(0) of equation (3) over its sum, (assets,)."""
        return (self.holdings + self.nominal[0]) / (self.wealth + self.paid_now)

    @property
    def months(self) -> Indices:
        """The months from today to each stage and to the end, (periods + 1,)."""
        return np.cumsum([0, *(self.steps or [1] * len(self.nominal))])

    def payments(self, paths: int, cash_flows: ArrayLike | None = None) -> Array:
        """Give the cash flows to use on a set of paths.

        Args:
            paths: The number of paths.
            cash_flows: Those paths' cash flows, in the form that `solve` takes. Default: the plan's own.

        Returns:
            The cash flows in money, (1 or paths, periods + 1).

        Raises:
            InputError: The plan's cash flows differ by path, and none are given.
        """
        if cash_flows is not None:
            return as_flows(cash_flows, paths, len(self.nominal))
        if self.flows_vary:
            raise InputError("This plan's cash flows differ by path. Give cash_flows for these paths too.")
        return np.zeros((1, len(self.nominal) + 1)) if self.cash_flows is None else self.cash_flows[None]

    @property
    def reacts(self) -> bool:
        """Whether the plan has a reaction Θ to report. An affine plan has one, even if it is zero."""
        return self.policy == "affine" or bool(self.reaction.any())

    @property
    def response(self) -> Array | None:
        """a(1..T−1) / w(0), the share of wealth bought for each unit of unexpected gain in `reference`.

        The shape is (periods − 1, assets). It is None unless the reaction has rank one.
        """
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
        """Compute the policy's trades at one stage, equation (11).

        On an out-of-sample path these may break a limit. `simulate` repairs such trades.

        Args:
            k: The stage, from 0 to T − 1.
            holdings: x(k), in money, (paths, assets) or (assets,).
            last_gains: g(k), the gross gains of the period just ended, in the shape of `holdings`. None at k
                = 0.
            payment: The stage's cash flow in money: one number, or (paths,). Default: the planned one.

        Returns:
            u(k), in money, in the shape of `holdings`. Each row sums to its cash flow.

        Raises:
            InputError: `k` is out of range, a shape is wrong, or `last_gains` is needed and missing.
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
