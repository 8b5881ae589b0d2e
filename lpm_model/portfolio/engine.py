"""The two functions that move a portfolio through time.

trade = decide(state, strategy, scenarios)
state = advance(state, trade, month, cash_flows, terms)
"""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.oracles.scenario_set import ScenarioSet
from lpm_model.policies.fixed_mix import first_weights
from lpm_model.policies.plan import Plan
from lpm_model.portfolio.cash_flows import CashFlows
from lpm_model.portfolio.goals import discounted
from lpm_model.portfolio.planning import Planner
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.strategies import Strategy
from lpm_model.portfolio.terms import Terms, funded
from lpm_model.trading.costs import pay_costs
from lpm_model.trading.first_trade import first_trade
from lpm_model.trading.floor import Protection


@dataclass(frozen=True)
class Trade:
    """What a decision does today.

    Attributes:
        weights: After trading, (assets,). All are zero if no wealth is left.
        holdings: After today's cash flow, the trade and its costs, in money, (assets,).
        unpaid: What all that is sold still falls short of the withdrawals so far.
        plan: Of which this is the first trade, if one was made.
        protection: What the floor did to that plan.
        planner: That made the plan, for questions about it.
    """

    weights: Array
    holdings: Array
    unpaid: float = 0.0
    plan: Plan | None = None
    protection: Protection | None = None
    planner: Planner | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Month:
    """What the markets did between two decisions.

    Attributes:
        ends: The day of the next decision.
        gains: Gross, in money: those of the assets, and then of any series that is not held.
        series_gain: That of a relative goal's series.
        price_gain: That of the series by which later money is told in today's.
        known_series_gain: That of the goal's series from the horizon's start, as it is known on `ends`.
        levels: The state's `levels` on `ends`.
    """

    ends: date
    gains: Array
    series_gain: float = 1.0
    price_gain: float = 1.0
    known_series_gain: float = 1.0
    levels: dict[str, float] = field(default_factory=dict)


def opening_state(as_of: date, holdings: Array, cash_flows: CashFlows, terms: Terms) -> PortfolioState:
    """The state of a portfolio's first decision, on the first day of its horizon and of its cash flows."""
    levels = {each.index: 1.0 for each in cash_flows.streams if each.index}
    return _with_due(PortfolioState(as_of, 0, 0.0, holdings, levels=levels, is_first=True), cash_flows, terms)


def looking_ahead(state: PortfolioState, cash_flows: CashFlows, terms: Terms) -> PortfolioState:
    """The state with the cash flows that its plan must meet."""
    horizon = terms.horizon
    return replace(state, schedule=cash_flows.ahead(state, horizon.periods(state.step), horizon.months))


def decide(state: PortfolioState, strategy: Strategy, scenarios: ScenarioSet | None = None) -> Trade:
    """Today's trade: it meets today's cash flow, and is the first of the strategy's plan (§4.3).

    Args:
        state: With its `schedule`, as from `looking_ahead`, if there are later cash flows to plan for.
        strategy: The policy and its terms.
        scenarios: Paths of the months that the state has ahead. A fixed mix without a floor or a barred
            asset needs none, and then makes no plan.

    Raises:
        InputError: The strategy needs scenarios, and there are none.
        DataError: What may be sold cannot raise today's withdrawal.
        InfeasibleError: No trade keeps the limits.
        NumericalError: No solver finished.
    """
    terms = strategy.terms
    if not is_solvent(state, terms):
        return hold(state, terms)
    if scenarios is not None:
        planner, plan, protection = Planner.of(funded(state, terms), strategy, scenarios).within_terms()
        return replace(carry_out(plan, state, terms), protection=protection, planner=planner)
    if strategy.needs_scenarios:
        raise InputError(f"The policy {strategy.policy!r} needs scenarios under these terms. Give some.")
    weights = strategy.weights if state.keep is None else state.keep
    if terms.limits is not None:
        start = funded(state, terms)
        polytope = terms.todays_polytope(state.step)
        if (cap := terms.turnover_cap(start)) != polytope.max_turnover:
            polytope = replace(polytope, max_turnover=cap)
        weights = first_weights(polytope, weights, start.holdings / start.available)
    return _trade_to(weights, state, terms)


def carry_out(plan: Plan, state: PortfolioState, terms: Terms) -> Trade:
    """The first trade of a plan that was made for `state`."""
    return replace(_trade_to(first_trade(plan)[0], state, terms), plan=plan)


def hold(state: PortfolioState, terms: Terms) -> Trade:
    """No decision: today's cash flow comes or goes in proportion. If it cannot, everything is sold."""
    if (left := _left(state, terms)) <= 0:
        return Trade(np.zeros_like(state.holdings), np.zeros_like(state.holdings), -left)
    return _trade_to(current_weights(state), state, terms)


def advance(
    state: PortfolioState, trade: Trade, month: Month, cash_flows: CashFlows, terms: Terms
) -> PortfolioState:
    """The next decision's state: the holdings earn the month's gains, equation (2), and a cash flow is due.

    What is unpaid bears no interest, and follows a relative goal's series. After the horizon's last month a
    new one starts from that day's wealth.
    """
    holdings = trade.holdings * month.gains[: len(trade.holdings)]
    step, total = (state.step + 1) % terms.horizon.months, float(holdings.sum())
    later = PortfolioState(
        as_of=month.ends,
        step=step,
        start_wealth=state.start_wealth,
        holdings=holdings,
        series_gain=month.known_series_gain if step else 1.0,
        outside=state.outside,
        invested=state.invested,
        keep=holdings / total if step % terms.step_months and total > 0 else None,
        unpaid=trade.unpaid * month.series_gain,
        month=state.month + 1,
        levels=month.levels,
        memory=state.memory,
    )
    return _with_due(later, cash_flows, terms)


def is_solvent(state: PortfolioState, terms: Terms) -> bool:
    """Whether anything would be left after today's cash flow, were everything sold."""
    return _left(state, terms) > 0


def current_weights(state: PortfolioState) -> Array:
    """Before today's cash flow. Where nothing is held they are 1/n, by which new money is spread."""
    count, total = len(state.holdings), float(state.holdings.sum())
    return state.holdings / total if total > 0 else np.full(count, 1 / count)


def _left(state: PortfolioState, terms: Terms) -> float:
    return state.available - float(np.abs(state.holdings) @ terms.costs)


def _trade_to(weights: Array, state: PortfolioState, terms: Terms) -> Trade:
    """Costs fall on the net trades, so a cash flow is not charged on its way in and again on its way on.

    They shrink every holding alike. A barred asset that this would trade stays as it is, and the rest pay.
    """
    money, before = state.cash_flow - state.unpaid, state.holdings
    after = pay_costs(before[None], weights[None], terms.costs, money)[0]
    barred = [j for j in terms.no_sell if after[j] < before[j]]
    barred += [j for j in terms.no_buy if after[j] > before[j]]
    rest = np.delete(np.arange(len(before)), barred)
    if barred and (share := weights[rest].sum()) > 0:
        own = pay_costs(before[None, rest], weights[None, rest] / share, terms.costs[rest], money)[0]
        if own.sum() > 0:
            after[barred], after[rest] = before[barred], own
    return Trade(weights, after)


def _with_due(state: PortfolioState, cash_flows: CashFlows, terms: Terms) -> PortfolioState:
    """A cash flow is neither gain nor loss, so it moves what the floor and the goal are measured from."""
    amount, memory = cash_flows.due(state)
    if state.step and not amount and memory == state.memory:
        return state
    wealth = state.wealth + state.outside
    start_wealth = invested = wealth + amount
    if state.step:
        base = state.start_wealth if state.invested is None else state.invested
        invested = base + discounted(terms.goal, amount, state.step, state.series_gain)
        start_wealth = state.start_wealth * (1 + amount / wealth) if wealth > 0 else start_wealth
    return replace(state, cash_flow=amount, memory=memory, start_wealth=start_wealth, invested=invested)
