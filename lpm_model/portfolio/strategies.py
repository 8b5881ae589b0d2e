"""Strategies: a policy, with the terms that it trades under. A benchmark is a strategy like any other."""

from dataclasses import dataclass, replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.policies.catalogue import is_fitted
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.terms import Terms, untraded_weights
from lpm_model.problem.restrictions import widened


@dataclass(frozen=True)
class Method:
    """The settings with which a plan is fitted. `lpm_model.solve` says more of those that it shares.

    Attributes:
        order: ν, the order of the lower partial moment.
        upside: The weight of the mean final gain in the objective.
        solver: The solver of open-loop and affine plans.
        ridge: The penalty on an affine plan's reaction Θ.
        reacts_to: What an affine plan's trades respond to: "assets" or "portfolio".
        tie_break: How to choose among plans that meet the target on every path: "middle" or "safest".
        turnover_penalty: Added to every cost while a plan is fitted, as a fraction of the value traded.
        auto_prefers: The policy that "auto" chooses where the limits leave room.
        long_term: Whether the solver is told the steps' lengths. The wealth policy then pools fewer stages'
            draws.
        lean: False makes the structured solver iterate as release 0.1.0 did, to reproduce its decisions.
        first_trade_only: Whether to skip planning the later trades again when the floor moves the first.
        estimation_risk: An annual volatility that is added to each risky asset while a plan is fitted.
        chooses_spending: Whether spending is optimised, so that even a fixed mix needs a plan.
    """

    order: int = 1
    upside: float = 0.0
    solver: str = "auto"
    ridge: float = 0.0
    reacts_to: str | None = None
    tie_break: str = "middle"
    turnover_penalty: float = 0.0
    auto_prefers: str = "affine"
    long_term: bool = False
    lean: bool = True
    first_trade_only: bool = False
    estimation_risk: float = 0.0
    chooses_spending: bool = False


@dataclass(frozen=True)
class Strategy:
    """A policy with its terms and settings: what turns a state and scenarios into a trade.

    Attributes:
        policy: The policy's name, as `lpm_model.solve` takes it.
        terms: The goal, costs and limits.
        method: How its plans are fitted.
        mix: The policy portfolio, which "fixed_mix" holds, (assets,).
    """

    policy: str
    terms: Terms
    method: Method = Method()
    mix: Array | None = None

    def __post_init__(self) -> None:
        if self.mix is not None:
            object.__setattr__(self, "mix", self.terms.ordered(self.mix, "mix"))

    @property
    def needs_scenarios(self) -> bool:
        """Whether `decide` needs scenarios. A fixed mix does only for a floor or optimised spending."""
        return is_fitted(self.policy) or self.terms.floor is not None or self.method.chooses_spending

    @property
    def weights(self) -> Array:
        """The weights that a fixed mix, or 1/n, trades back to, (assets,).

        Raises:
            InputError: The strategy is not 1/n, and has no `mix`.
        """
        if self.policy == "equal_weight":
            return np.full(len(self.terms.assets), 1 / len(self.terms.assets))
        if self.mix is None:
            raise InputError('The policy "fixed_mix" needs its weights. Give mix, with one for each asset.')
        return self.mix

    def around(self, state: PortfolioState) -> "Strategy":
        """Adjust the policy portfolio and the limits for the drift of private funds.

        That drift cannot be traded away. So the policy portfolio takes the funds at their actual weights, and
        the other assets share the rest in their stated proportions. Each limit is widened by as much as that
        moves it. Without a policy portfolio, the drift is what lies beyond the funds' own limits.

        Args:
            state: The portfolio, with today's cash flow already in its holdings.

        Returns:
            The adjusted strategy, or this one if there is nothing to adjust.
        """
        terms = self.terms
        if not terms.illiquid or terms.limits is None or state.available <= 0:
            return self
        held, today = untraded_weights(state), terms.todays_polytope(state.step)
        is_fund = np.isin(np.arange(len(held)), terms.illiquid)

        def with_funds(weights: Array, funds: Array) -> Array:
            others = weights * ~is_fund if weights[~is_fund].sum() > 0 else 1.0 * ~is_fund
            return np.where(is_fund, funds, others / others.sum() * (1 - funds[is_fund].sum()))

        aim = with_funds(held, held.clip(today.low[0], today.high[0])) if self.mix is None else self.mix
        moved = with_funds(aim, held)
        limits = widened(terms.limits, moved - aim, terms.assets)
        return replace(self, terms=replace(terms, limits=limits), mix=None if self.mix is None else moved)


def benchmarks(strategy: Strategy, series: tuple[str, ...], cash: str | None) -> dict[str, Strategy]:
    """1/n, and cash and the policy portfolio where there are such, by the names that results give them.

    They share the goal and the costs of `strategy`, heed no floor or limit, and optimise no spending. Cash
    may be one of the `series` that are not held, so their assets are its own and then these.
    """
    terms, mix = strategy.terms, strategy.mix
    columns, count = terms.assets + series, len(terms.assets)
    free = Terms(columns, terms.goal, np.pad(terms.costs, (0, len(series))), None, terms.step_months)
    mixes = {"plain_equal_weight": np.pad(np.full(count, 1 / count), (0, len(series)))}
    if cash in columns:
        mixes["plain_cash"] = np.eye(len(columns))[columns.index(cash)]
    if mix is not None:
        mixes["plain_mix"] = np.pad(mix, (0, len(series)))
    method = replace(strategy.method, chooses_spending=False)
    return {name: Strategy("fixed_mix", free, method, weights) for name, weights in mixes.items()}
