"""The one simulator: any policy on any paths, with trades repaired and costs paid on the day."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpm_model.arrays import Array, as_gains
from lpm_model.compiling import compiled
from lpm_model.errors import DataError, InputError
from lpm_model.evaluation.liquidity import Liquidity
from lpm_model.evaluation.measures import Score, counted, powered, score
from lpm_model.evaluation.payer import Payer, Spent
from lpm_model.labels import gains_by_asset
from lpm_model.oracles.packed import Gains, Packed, runs_of_periods
from lpm_model.policies.plan import Plan
from lpm_model.problem.liabilities import Liabilities
from lpm_model.problem.limits import Limits
from lpm_model.problem.payments import Reserves
from lpm_model.trading import loops
from lpm_model.trading.costs import masks
from lpm_model.trading.repair import BREACH, bounds_of

# A cash flow that is missed by less than this share of w(0) is the solver's rounding.
_ROUNDING = 1e-6
_ANY_SHORT = -1e6  # a minimum weight that never binds


@dataclass(frozen=True)
class Simulation:
    """The outcome of following a plan on each path. Amounts are shares of w(0).

    Attributes:
        wealth: Wealth before each stage's cash flow, and at the end after all of them, (paths, periods + 1).
            An empty account's is negative by what has gone unpaid.
        weights: The mean over paths of the weights after trading, (periods, assets).
        broke_limit: Whether a planned trade broke a limit and was repaired, (paths,).
        left: With cash flows, the wealth after each stage's cash flow, (paths, periods + 1).
        unpaid: With cash flows, the cumulative unpaid withdrawals, (paths, periods + 1). They are never made
            up.
        target: The γ that `final_gains` uses.
        spent: With a spending rule, each year's spending.
        losses: With a spending rule or lives, each path's term of the objective, (paths,).
        liquidity: With commitments to private funds, how well the liquid assets covered the calls.
    """

    wealth: Array
    weights: Array
    broke_limit: NDArray[np.bool_]
    left: Array | None = None
    unpaid: Array | None = None
    target: float = np.inf
    spent: Spent | None = None
    losses: Array | None = None
    liquidity: Liquidity | None = None

    @property
    def final_gains(self) -> Array:
        """ϱ = w(T) / w(0), equation (5), (paths,).

        A path that has missed a withdrawal counts as at most γ, less what went unpaid.
        """
        if self.unpaid is None:
            return self.wealth[:, -1]
        return counted(self.wealth[:, -1], self.unpaid[:, -1], self.target)

    @property
    def run_out(self) -> NDArray[np.bool_]:
        """Whether a withdrawal has been missed by each stage, (paths, periods + 1)."""
        if self.unpaid is not None:
            return self.unpaid > 0
        if self.left is None:
            return np.zeros(self.wealth.shape, dtype=bool)
        return np.logical_or.accumulate(self.left < -_ROUNDING, axis=1)

    def objective(self, plan: Plan) -> Array:
        """Compute each path's term of the objective that a plan minimises.

        Args:
            plan: The plan that was simulated.

        Returns:
            The terms, (paths,). Their mean is the objective.
        """
        if plan.counts_spending and self.losses is not None:
            return self.losses
        return powered(plan.target - self.final_gains, plan.order) - plan.upside * self.final_gains

    def score(self, target: float) -> Score:
        """Measure the risk and return of the final gains.

        Args:
            target: γ, a gross gain over the horizon.

        Returns:
            The lower partial moments, mean gain and CVaR, with standard errors.
        """
        return score(replace(self, target=target).final_gains, target, self.broke_limit)


def simulate(
    plan: Plan,
    gains: ArrayLike,
    cash_flows: ArrayLike | None = None,
    reserves: Reserves | None = None,
    liabilities: Liabilities | None = None,
) -> Simulation:
    """Follow a plan on a set of paths, and repair any trade that would break a limit.

    A path that cannot meet a withdrawal sells all that it may, and the rest stays unpaid. A path with no
    wealth stops trading. Later contributions are invested in full.

    Args:
        plan: A plan from `solve`.
        gains: Gross gains, (paths, periods, assets), with the plan's periods and assets.
        cash_flows: These paths' cash flows in money, in the form that `solve` takes. Default: the plan's own.
        reserves: The withdrawals that fall between two stages.
        liabilities: The cash flows of a spending rule or of lives on these paths. They replace `cash_flows`.

    Returns:
        The wealth on each path, and the mean weights.

    Raises:
        DataError: `gains` is malformed, or does not have the plan's shape.
        InputError: The plan needs these paths' cash flows or liabilities, and they are missing.
    """
    paths = gains if isinstance(gains, Packed) else as_gains(gains_by_asset(gains, plan.assets))
    count, periods, assets = paths.shape
    if (periods, assets) != plan.nominal.shape:
        raise DataError(
            f"gains has {periods} periods and {assets} assets, and the plan has {len(plan.nominal)} "
            f"and {len(plan.holdings)}. Give paths of the plan's shape."
        )
    flows = plan.payments(count, cash_flows)
    if liabilities is None and plan.survival is not None:
        liabilities = Liabilities.plain(flows, np.diff(plan.months).tolist(), plan.survival, count)
    if liabilities is None and plan.path_dependent:
        raise InputError(
            "This plan follows a spending rule or lives. Give the liabilities of these paths too."
        )
    account = _account(plan.holdings, plan.costs, (plan.no_sell, plan.no_buy), flows, reserves)
    payer = Payer(liabilities, plan, count, trades=True) if liabilities else None
    return _followed(_rule(plan), bounds_of(plan.polytope, range(periods)), account, paths, plan, payer)


def _account(
    holdings: Array, costs: Array, bars: tuple[Sequence[int], ...], flows: Array, reserves: Reserves | None
) -> loops.Account:
    periods = flows.shape[1] - 1
    reserves = reserves or Reserves(np.zeros((1, periods)), np.zeros(periods))
    return loops.Account(
        _own(holdings),
        _own(costs),
        *masks(len(holdings), *bars),
        *map(_own, (flows, *vars(reserves).values())),
    )


def _followed(
    rule: loops.Rule,
    bounds: loops.Bounds,
    account: loops.Account,
    gains: Gains,
    plan: Plan | None,
    payer: Payer | None,
) -> Simulation:
    """`plan` gives the target, and what withdrawals have lacked before today."""
    (count, periods, _), nothing = gains.shape, np.empty((0, 0))
    gains = gains if isinstance(gains, Packed) else loops.readable(gains)
    opening, broke = float(account.holdings.sum()), np.zeros(count, dtype=bool)
    held, missed = np.full((periods + 1, count), opening), np.zeros((periods + 1, count))
    unpaid, target = (plan.unpaid, plan.target) if plan else (0.0, np.inf)
    pays = bool(payer or account.flows.any() or account.reserves.any())

    def follow(span: loops.Span) -> Array:
        skipped = max(span.first - 1, 0) if isinstance(gains, Packed) else 0
        own = loops.readable(gains[:, skipped : span.stop]) if isinstance(gains, Packed) else gains
        weights: Array = loops.follow_rule(
            rule, bounds, account, own, skipped, span, BREACH, held, missed, broke
        )
        return weights

    spans: Iterable[loops.Span] = [loops.Span(0, periods + 1, nothing, nothing, pays)]
    if payer:
        account = payer.opened(account)
        spans = payer.spans(account, held, missed)
    elif isinstance(gains, Packed):
        holdings = np.repeat(account.holdings[:, None], count, axis=1)
        ends = ((run.start, run.stop + (run.stop == periods)) for run in runs_of_periods(gains))
        spans = (loops.Span(first, stop, holdings, nothing, pays) for first, stop in ends)
    weights = np.vstack([follow(span) for span in spans])
    if not (pays or unpaid):
        held /= opening
        return Simulation(held.T, weights, broke, target=target)
    wealth, left, so_far = _settled(held, account.flows, missed, opening, float(unpaid))
    found = Simulation(wealth.T, weights, broke, left.T, so_far.T, target)
    if payer is None:
        return found
    losses = payer.losses(wealth[-1], so_far[-1] > unpaid / opening)
    return replace(
        found, spent=payer.spent(), losses=losses, liquidity=payer.funds.outlook() if payer.funds else None
    )


@compiled(error_model="numpy")
def _settled(
    held: Array, flows: Array, missed: Array, opening: float, unpaid: float
) -> tuple[Array, Array, Array]:
    """A `Simulation`'s `wealth`, `left` and `unpaid`, (stages, paths). They overwrite `held` and `missed`.

    The first two are as `measures.standing` shows them.
    """
    left, lacked, last = np.empty_like(held), np.zeros(held.shape[1]), len(held) - 1
    for k in range(last + 1):
        for i in range(len(lacked)):
            now, short = held[k, i] / opening, missed[k, i]
            after = (held[k, i] + flows[i * (len(flows) > 1), k] + short) / opening
            # What is left of an account that was sold out is the cost of selling it.
            if short > 0 and (held[k + 1, i] if k < last else after) <= 0:
                after = 0.0
            lacked[i] += short
            so_far = (unpaid + lacked[i]) / opening
            missed[k, i] = so_far if so_far > _ROUNDING else 0.0
            left[k, i] = after if after > 0 else after - missed[k, i]
            held[k, i] = left[k, i] if k == last else now if now > 0 else now - missed[max(k - 1, 0), i]
    return held, left, missed


def _own(values: ArrayLike) -> Array:
    """The loops are compiled for one kind of array."""
    return np.array(values, dtype=float, order="C")


def _rule(plan: Plan) -> loops.Rule:
    periods, assets = plan.nominal.shape
    levels, weights = np.empty((0, 0)), np.empty((0, 0, assets))
    if plan.table is not None:
        levels, weights = plan.table.wealth * plan.wealth, plan.table.weights.copy()
        weights[0] = plan.weights
    planned = np.zeros(periods) if plan.cash_flows is None else plan.cash_flows[:periods]
    funding = np.tile(plan.weights, (periods, 1)) if plan.funding is None else plan.funding
    reaction = plan.reaction if plan.reaction.any() else plan.reaction[:0]
    parts = (plan.nominal, reaction, plan.mean_gains, planned, funding, levels, weights)
    return loops.Rule(*map(_own, parts))


def validate(plan: Plan, gains: ArrayLike, cash_flows: ArrayLike | None = None) -> Score:
    """Score a plan on a set of paths. Give paths that it was not fitted to, for an out-of-sample figure.

    Args:
        plan: A plan from `solve`.
        gains: Gross gains, (paths, periods, assets), with the plan's periods and assets.
        cash_flows: These paths' cash flows in money, in the form that `solve` takes. Default: the plan's own.

    Returns:
        The risk and return against the plan's target, with standard errors.

    Raises:
        InputError: As for `simulate`.
    """
    return simulate(plan, gains, cash_flows).score(plan.target)


def buy_and_hold(
    holdings: Array,
    gains: Gains,
    flows: Array | None = None,
    reserves: Reserves | None = None,
    beside: Plan | None = None,
    liabilities: Liabilities | None = None,
) -> Simulation:
    """Doing nothing: no trade, no cost and no regard for limits. `flows` come and go in proportion.

    It shares the target, the barred assets, the unpaid withdrawals and any optimised spending of the plan
    that it stands `beside`.
    """
    count, periods, assets = gains.shape
    if flows is None and reserves is None and liabilities is None and not (beside and beside.unpaid):
        wealth, weights = loops.drift(_own(holdings / holdings.sum()), gains)
        return Simulation(wealth, weights, np.zeros(count, dtype=bool))
    flows = np.zeros((1, periods + 1)) if flows is None else flows
    bars = (beside.no_sell, beside.no_buy) if beside else ((), ())
    account = _account(holdings, np.zeros(assets), bars, flows, reserves)
    anything = bounds_of(Limits(_ANY_SHORT).polytope(periods, [""] * assets), range(periods))
    rule = loops.Rule(*(np.empty((0,) * dimensions) for dimensions in (2, 3, 2, 1, 2, 2, 3)))
    payer = Payer(liabilities, beside, count, trades=False) if liabilities and beside else None
    return _followed(rule, anything, account, gains, beside, payer)
