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
    """What a decision does today.

    Attributes:
        weights: After trading, (assets,). All are zero if no wealth is left.
        holdings: After today's cash flow, the trade and its costs, in money, (assets,).
        unpaid: What today's withdrawal lacks, once all that may be sold is sold.
        plan: Of which this is the first trade, if one was made.
        protection: What the floor did to that plan.
        planner: That made the plan, for questions about it.
        spending: The year's, where the plan chose it. The trade is then for the state `with_spending` that.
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
    """What the markets did between two decisions.

    Attributes:
        ends: The day of the next decision.
        gains: Gross, in money: those of the assets, and then of any series that is not held.
        series_gain: That of a relative goal's series.
        price_gain: That of the series by which later money is told in today's.
        known_series_gain: That of the goal's series from the start of this month's horizon to `ends`, as it
            is known then.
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
    """The state of a portfolio's first decision, on the first day of its horizon and of its cash flows.

    `levels` are those of the cash flows' indexes, where the amounts are not stated in that day's money.
    """
    known = {each.index: 1.0 for each in cash_flows.streams if each.index} | dict(levels or {})
    state = PortfolioState(as_of, 0, 0.0, terms.ordered(holdings, "holdings"), levels=known, is_first=True)
    return _with_due(state, cash_flows, terms)


def looking_ahead(state: PortfolioState, cash_flows: CashFlows, terms: Terms) -> PortfolioState:
    """The state with the cash flows that its plan must meet."""
    horizon = terms.horizon
    return replace(state, schedule=cash_flows.ahead(state, horizon.periods(state.step), horizon.months))


def decide(state: PortfolioState, strategy: Strategy, scenarios: ScenarioSet | None = None) -> Trade:
    """Today's trade: it meets today's cash flow, and is the first of the strategy's plan (§4.3).

    If a withdrawal cannot be met, all that may be sold is sold, and the plan goes on from what is left.
    Where a year of optimised spending begins today, the plan first chooses that.

    Args:
        state: With its `schedule`, as from `looking_ahead`, if there are later cash flows to plan for.
        strategy: The policy and its terms.
        scenarios: Paths of the months that the state has ahead. A fixed mix without a floor needs none,
            and then makes no plan.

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
    """The state once a plan has chosen the year's spending, in money. One that is not open stays as it is."""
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
    """No decision: today's cash flow comes or goes in proportion. If it cannot, all that may be is sold."""
    if not is_solvent(state, terms):
        kept, lacking = sold_out(state, terms)
        return Trade(kept / (kept.sum() or 1.0), kept, lacking)
    return _trade_to(current_weights(state), state, terms)


def advance(
    state: PortfolioState, trade: Trade, month: Month, cash_flows: CashFlows, terms: Terms
) -> PortfolioState:
    """The next decision's state: the holdings earn the month's gains, equation (2), and a cash flow is due.

    What has gone unpaid bears no interest, and follows a relative goal's series. After the horizon's last
    month a new one starts from that day's wealth, with nothing unpaid.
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
