"""The two functions that move a portfolio through time.

trade = decide(state, strategy, scenarios)
state = advance(state, trade, month, cash_flows, terms)
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.labels import labels_of
from lpm_model.oracles.scenario_set import ScenarioSet
from lpm_model.policies.fixed_mix import first_weights
from lpm_model.policies.plan import Plan
from lpm_model.portfolio.cash_flows import CashFlows
from lpm_model.portfolio.funding import funded, is_solvent, sold_out
from lpm_model.portfolio.goals import discounted, moved_base
from lpm_model.portfolio.planning import Planner
from lpm_model.portfolio.spending import is_open, with_choice
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.strategies import Strategy
from lpm_model.portfolio.terms import Terms
from lpm_model.trading.costs import pay_costs_around
from lpm_model.trading.first_trade import first_trade
from lpm_model.trading.floor import Protection

_SAME = 1e-9


@dataclass(frozen=True)
class Trade:
    """The result of one decision.

    Attributes:
        weights: The weights after trading, (assets,). All are zero if no wealth is left.
        holdings: x⁺(k), in money, after today's cash flow, the trade and its costs, (assets,).
        unpaid: The part of today's withdrawal that could not be raised, in money.
        plan: The plan whose first trade this is, if one was made.
        protection: How the floor changed that plan.
        planner: The object that made the plan. It can solve variants, to explain the decision.
        spending: The year's spending in money, if the plan chose it. The trade then applies to the state that
            `with_spending` gives.
    """

    weights: Array
    holdings: Array
    unpaid: float = 0.0
    plan: Plan | None = None
    protection: Protection | None = None
    planner: Planner | None = field(default=None, repr=False)
    spending: float | None = None

    @property
    def priced_plan(self) -> Plan | None:
        """The plan whose limits have shadow prices: the policy's own, before a floor moved its trade."""
        is_shifted = self.protection and self.protection.shift and not self.protection.planned
        return self.planner.unfloored if is_shifted and self.planner else self.plan


@dataclass(frozen=True)
class Month:
    """The market's returns between two decisions.

    Attributes:
        ends: The day of the next decision.
        gains: Nominal gross gains g of the assets, and then of any series that is not held.
        series_gain: The month's gross gain of a relative goal's series.
        price_gain: The month's gross gain of the price index.
        known_series_gain: The gross gain of the goal's series from the start of this month's horizon to
            `ends`, as far as it is published by then.
        levels: The state's `levels` on `ends`.
    """

    ends: date
    gains: Array
    series_gain: float = 1.0
    price_gain: float = 1.0
    known_series_gain: float = 1.0
    levels: dict[str, float] = field(default_factory=dict)


def opening_state(
    as_of: date,
    holdings: Array,
    cash_flows: CashFlows,
    terms: Terms,
    levels: Mapping[str, float] | None = None,
) -> PortfolioState:
    """Build the state of a portfolio's first decision.

    Args:
        as_of: The first day of the horizon and of the cash flows' calendar.
        holdings: x(0), in money, (assets,).
        cash_flows: The portfolio's contributions and withdrawals.
        terms: The goal, costs and limits.
        levels: The level of each index of the cash flows, if the amounts are not stated in that day's money.
            Default: 1.

    Returns:
        The state, with that day's cash flow due.
    """
    known = {each.index: 1.0 for each in cash_flows.streams if each.index} | dict(levels or {})
    state = PortfolioState(as_of, 0, 0.0, terms.ordered(holdings, "holdings"), levels=known, is_first=True)
    return _with_due(state, cash_flows, terms)


def looking_ahead(state: PortfolioState, cash_flows: CashFlows, terms: Terms) -> PortfolioState:
    """Add the future cash flows to a state, so that `decide` plans for them.

    Args:
        state: The portfolio on the day of the decision.
        cash_flows: The portfolio's contributions and withdrawals.
        terms: The goal, costs and limits.

    Returns:
        The state with its `schedule`.
    """
    horizon = terms.horizon
    return replace(state, schedule=cash_flows.ahead(state, horizon.periods(state.step), horizon.months))


def decide(state: PortfolioState, strategy: Strategy, scenarios: ScenarioSet | None = None) -> Trade:
    """Decide today's trade: it meets today's cash flow, and is the first of the strategy's plan (§4.3).

    If a withdrawal cannot be met, all that may be sold is sold, and the plan goes on from what is left. If a
    year of optimised spending begins today, the plan first chooses that spending.

    Args:
        state: The portfolio today. If there are later cash flows, pass it through `looking_ahead` first.
        strategy: The policy and its terms.
        scenarios: Paths of the months that the state has ahead. A fixed mix without a floor needs none, and
            then makes no plan.

    Returns:
        The new weights and holdings, with the plan behind them.

    Raises:
        InputError: The strategy needs scenarios, and there are none.
        DataError: Nothing may be bought with today's contribution.
        InfeasibleError: No trade keeps the limits.
        NumericalError: No solver finished.
    """
    terms = strategy.terms
    if scenarios is not None:
        planner, plan, protection = Planner.of(funded(state, terms), strategy, scenarios).within_terms()
        if (spending := plan.states.today if plan.states else None) is not None:
            asked, state = state.cash_flow, with_spending(state, spending, terms)
            if abs(state.cash_flow - asked) > _SAME * spending:
                planner, plan, protection = Planner.of(
                    funded(state, terms), strategy, scenarios
                ).within_terms()
        trade = carry_out(plan, state, terms)
        return replace(trade, protection=protection, planner=planner, spending=spending)
    if not is_solvent(state, terms):
        return hold(state, terms)
    if strategy.needs_scenarios:
        raise InputError(f"The policy {strategy.policy!r} needs scenarios under these terms. Give some.")
    weights = strategy.weights if state.keep is None else state.keep
    if terms.limits is not None or terms.bars_trades:
        own = strategy.around(start := funded(state, terms))
        weights = own.weights if state.keep is None else state.keep
        weights = first_weights(own.terms.allowed(start), weights, start.holdings / start.available)
    return _trade_to(weights, state, terms)


def best_spending(state: PortfolioState, strategy: Strategy, scenarios: ScenarioSet) -> float | None:
    """What `decide` would spend in the year that begins today, in money. None if that is not open."""
    states = Planner.of(funded(state, strategy.terms), strategy, scenarios).within_terms()[1].states
    return states.today if states else None


def with_spending(state: PortfolioState, spending: float, terms: Terms) -> PortfolioState:
    """Apply the year's spending that a plan has chosen.

    Args:
        state: The portfolio on the day of the decision.
        spending: The year's spending, in money.
        terms: The goal, costs and limits.

    Returns:
        The state with today's cash flow adjusted. It is unchanged if no spending is to be chosen today.
    """
    if not is_open(state):
        return state
    state, change = with_choice(state, spending)
    base = moved_base(state.start_wealth, state.available + state.outside, change)
    invested = state.base + discounted(terms.goal, change, state.step, state.series_gain)
    return replace(state, cash_flow=state.cash_flow + change, start_wealth=base, invested=invested)


def carry_out(plan: Plan, state: PortfolioState, terms: Terms) -> Trade:
    """The first trade of a plan that was made for `state`."""
    trade = _trade_to(first_trade(plan)[0], state, terms) if is_solvent(state, terms) else hold(state, terms)
    return replace(trade, plan=plan)


def hold(state: PortfolioState, terms: Terms) -> Trade:
    """Keep the current weights, and spread today's cash flow over the holdings in proportion.

    If a withdrawal cannot be met, all that may be sold is sold.

    Args:
        state: The portfolio on the day of the decision.
        terms: The goal, costs and limits.

    Returns:
        The trade, which has no plan.
    """
    if not is_solvent(state, terms):
        kept, lacking = sold_out(state, terms)
        return Trade(kept / (kept.sum() or 1.0), kept, lacking)
    return _trade_to(current_weights(state), state, terms)


def advance(
    state: PortfolioState, trade: Trade, month: Month, cash_flows: CashFlows, terms: Terms
) -> PortfolioState:
    """Move the portfolio on by a month, equation (2).

    Unpaid withdrawals bear no interest, and follow a relative goal's series. After the horizon's last month a
    new horizon starts from that day's wealth, with nothing unpaid.

    Args:
        state: The portfolio on the day of the decision.
        trade: That decision, from `decide` or `hold`.
        month: The market's returns until the next decision.
        cash_flows: The portfolio's contributions and withdrawals.
        terms: The goal, costs and limits.

    Returns:
        The state at the next decision, with that day's cash flow due.
    """
    state = state if trade.spending is None else with_spending(state, trade.spending, terms)
    holdings = trade.holdings * _gains_of(month, terms)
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
        unpaid=(state.unpaid + trade.unpaid) * month.series_gain if step else 0.0,
        month=state.month + 1,
        levels=month.levels,
        memory=state.memory,
        earlier_gain=state.earlier_gain * (1.0 if step else month.known_series_gain),
    )
    return _with_due(cash_flows.with_calls(later, terms.no_sell), cash_flows, terms)


def current_weights(state: PortfolioState) -> Array:
    """Before today's cash flow. Where nothing is held they are 1/n, by which new money is spread."""
    count, total = len(state.holdings), float(state.holdings.sum())
    return state.holdings / total if total > 0 else np.full(count, 1 / count)


def _gains_of(month: Month, terms: Terms) -> Array:
    """Those of the assets. Further series come last, or have labels of their own."""
    labels = labels_of(month.gains) or ()
    if set(labels) > set(terms.assets):
        return np.asarray(month.gains)[[labels.index(name) for name in terms.assets]]
    return terms.ordered(month.gains, "gains")[: len(terms.assets)]


def _trade_to(weights: Array, state: PortfolioState, terms: Terms) -> Trade:
    """Costs fall on the net trades, so a cash flow is not charged on its way in and again on its way on."""
    bars = terms.no_sell, terms.no_buy
    return Trade(weights, pay_costs_around(state.holdings, weights, terms.costs, state.cash_flow, *bars))


def _with_due(state: PortfolioState, cash_flows: CashFlows, terms: Terms) -> PortfolioState:
    """A cash flow is neither gain nor loss, so it moves what the floor and the goal are measured from."""
    amount, memory = cash_flows.due(state)
    if state.step and not amount and memory == state.memory:
        return state
    wealth, due = state.wealth + state.outside, replace(state, cash_flow=amount, memory=memory)
    paid = amount if is_solvent(due, terms) else amount + sold_out(due, terms)[1]
    if not state.step:
        return replace(due, start_wealth=max(0.0, wealth + paid), invested=wealth + amount)
    invested = state.base + discounted(terms.goal, amount, state.step, state.series_gain)
    return replace(due, start_wealth=moved_base(state.start_wealth, wealth, paid), invested=invested)
