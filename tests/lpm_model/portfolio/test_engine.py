"""`decide` and `advance`, beside arithmetic by hand and beside the simulator's compiled loops."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from lpm_model import DataError, InputError, Limits, simulate, solve
from lpm_model.portfolio import (
    CashFlows,
    Floor,
    GainGoal,
    Month,
    ScenarioSet,
    Strategy,
    Stream,
    Terms,
    advance,
    decide,
    hold,
    looking_ahead,
    opening_state,
)
from lpm_model.portfolio.backtest import History, Run, run_through
from lpm_model.portfolio.funding import with_money
from lpm_model.portfolio.strategies import benchmarks
from lpm_model.problem.horizon import Horizon
from lpm_model.trading.repair import repair

DAY, MONTHS, PATHS = date(2020, 1, 1), 4, 5
HELD = np.array([500.0, 300.0, 200.0])


def terms_with(costs=(0, 0, 0), limits=None, **fields):
    goal = GainGoal(Horizon(12, 1.1, "shrinking", "remaining"))
    return Terms(("A", "B", "C"), goal, np.array(costs, float), limits, **fields)


def mix(weights, terms):
    return Strategy("fixed_mix", terms, mix=np.array(weights, float))


def monthly(*amounts, index=None):
    return CashFlows((Stream("own", np.arange(len(amounts), dtype=float), np.array(amounts, float), index),))


@settings(max_examples=60)
@given(
    policy=st.sampled_from(["open_loop", "affine", "wealth", "equal_weight"]),
    costs=st.tuples(*[st.sampled_from([0, 0.001, 0.01])] * 3),
    planned=st.tuples(*[st.sampled_from([0, -100, -30, 80])] * MONTHS),
    shock=st.sampled_from([0, -700, -1500]),
    inflation=st.sampled_from([0, 0.02]),
    cap=st.sampled_from([None, 0.6]),
    seed=st.integers(0, 99),
)
def test_the_simulator_keeps_the_accounts_of_advance(policy, costs, planned, shock, inflation, cap, seed):
    """The simulator counts in real terms, and `advance` in money. Some paths run out, and are refilled."""
    rng, terms = np.random.default_rng(seed), terms_with(costs)
    real = rng.lognormal([0.01, 0.004, 0.001], [0.06, 0.02, 0.001], (30 + PATHS, MONTHS, 3))
    limits = Limits(max_weight=cap)
    plan = solve(
        real[:30], 1.0, policy=policy, holdings=HELD, costs=terms.costs, limits=limits, cash_flows=planned
    )
    flows = np.tile(np.array(planned, float), (PATHS, 1))
    flows[::2, 2] += shock
    simulated = simulate(plan, real[30:], flows)
    event(f"ran out: {simulated.run_out.any()}")

    for path, own, expected in zip(real[30:], flows, simulated.wealth, strict=True):
        cash_flows, level, wealth = monthly(*own, index="CPI"), 1.0, [HELD.sum()]
        state = opening_state(DAY, HELD, cash_flows, terms)
        for k, prices in enumerate(rng.lognormal(inflation, inflation / 2, MONTHS)):
            held, due = state.holdings[None] / level, np.array([state.cash_flow]) / level
            wanted = held + plan.trade(k, held, path[None, k - 1] if k else None, due)
            weights = repair(plan.polytope, k, wanted / (wanted.sum() or 1))[0][0]
            level *= prices
            month = Month(DAY, path[k] * prices, series_gain=prices, levels={"CPI": level})
            state = advance(state, decide(state, mix(weights, terms)), month, cash_flows, terms)
            wealth.append((state.wealth or -state.unpaid) / level)
        assert wealth == pytest.approx(expected * HELD.sum(), abs=1e-7)


def test_costs_fall_on_net_trades():
    terms = terms_with([0.01] * 3)
    trade = decide(opening_state(DAY, HELD, monthly(101), terms), mix(np.array([6, 3, 2]) / 11, terms))
    assert trade.holdings == pytest.approx([600, 300, 200])


def test_a_held_portfolio_pays_from_what_may_be_sold():
    terms = terms_with([0.01] * 3, no_sell=(0,))
    trade = hold(opening_state(DAY, HELD, monthly(-99), terms), terms)
    assert trade.holdings == pytest.approx([500, 240, 160])


def test_a_cash_flow_moves_the_floors_base_in_proportion_and_the_goals_at_its_rate():
    terms, cash_flows = terms_with(), monthly(0, -200)
    state = opening_state(DAY, HELD, cash_flows, terms)
    trade = decide(state, mix([1, 0, 0], terms))
    state = advance(state, trade, Month(DAY, np.array([0.8, 1, 1])), cash_flows, terms)
    assert (state.wealth, state.available, state.step) == (800, 600, 1)
    assert Floor(0.9).in_money(state) == pytest.approx(900 * 600 / 800)
    assert state.invested == pytest.approx(1000 - 200 / 1.1 ** (1 / 12))


def test_moving_a_contribution_out_of_cash_is_free_of_the_turnover_cap():
    terms = terms_with(limits=Limits(max_turnover=0.05), cash=2)
    trade = decide(opening_state(DAY, HELD, monthly(250), terms), mix([1, 0, 0], terms))
    assert trade.holdings[0] == pytest.approx(500 + 250 + 0.05 * 1250)


def test_a_policy_trades_as_its_plan_on_the_same_paths_says():
    terms, cash_flows = terms_with([0.001] * 3, Limits(max_weight=0.7)), monthly(0, -50, 0, 20)
    history = np.random.default_rng(0).lognormal([0.01, 0.004, 0.001], [0.05, 0.02, 0.001], (60, 3))
    scenarios = ScenarioSet.bootstrapped(history, terms.assets, months=12, paths=50)
    state = looking_ahead(opening_state(DAY, HELD, cash_flows, terms), cash_flows, terms)
    target = 1.1 - 0.05 * 1.1 ** (11 / 12) + 0.02 * 1.1 ** (9 / 12)
    flows = [0, -50, 0, 20, *[0] * 8]
    plan = solve(scenarios.gains, target, 1, "open_loop", HELD, terms.limits, terms.costs, cash_flows=flows)
    trade = decide(state, Strategy("open_loop", terms), scenarios)
    assert trade.weights == pytest.approx(plan.weights, abs=1e-5)
    with pytest.raises(InputError, match=r"12 months of 3 assets, and the state has 11 months ahead"):
        decide(replace(state, step=1), Strategy("open_loop", terms), scenarios)


def test_a_decision_that_cannot_be_made_says_why():
    terms = terms_with(limits=Limits())
    state = opening_state(DAY, HELD, CashFlows(), terms)
    with pytest.raises(InputError, match="'affine' needs scenarios"):
        decide(state, Strategy("affine", terms))
    with pytest.raises(InputError, match="needs its weights"):
        decide(state, Strategy("fixed_mix", terms))
    with pytest.raises(DataError, match=r"all that may be sold raises 200\.00"):
        with_money(replace(terms, no_sell=(0, 1)), HELD, -300)


@settings(max_examples=40)
@given(
    bars=st.tuples(*[st.sets(st.integers(0, 2), max_size=2)] * 2),
    costs=st.tuples(*[st.sampled_from([0, 0.001, 0.01])] * 3),
    flows=st.tuples(st.just(0), *[st.sampled_from([0, -400, -30, 300])] * (MONTHS - 1)),
    weights=st.sampled_from([(0.8, 0.2, 0), (0.2, 0.3, 0.5), (0, 0, 1)]),
)
def test_the_simulator_holds_every_path_to_the_bars_as_advance_does(bars, costs, flows, weights):
    terms = terms_with(costs, Limits(), no_sell=tuple(bars[0]), no_buy=tuple(bars[1]))
    strategy, cash_flows = mix(weights, terms), monthly(*flows)
    history = np.random.default_rng(0).lognormal([0.01, 0.004, 0.001], [0.1, 0.03, 0.001], (60, 3))
    scenarios = ScenarioSet.bootstrapped(history, terms.assets, months=12, paths=3)
    first = looking_ahead(opening_state(DAY, HELD, cash_flows, terms), cash_flows, terms)
    simulated = simulate(decide(first, strategy, scenarios).plan, scenarios.gains)
    for number, path in enumerate(scenarios.gains):
        state = first
        for gains in path[:MONTHS]:
            trade = decide(state, strategy)
            change = trade.holdings - state.holdings
            assert (change[list(bars[0])] > -1e-9).all() and (change[list(bars[1])] < 1e-9).all()
            paid = state.cash_flow + trade.unpaid
            assert change.sum() + np.abs(change) @ terms.costs == pytest.approx(paid, abs=1e-7)
            state = advance(state, trade, Month(DAY, gains), cash_flows, terms)
        # Only on its first day does the simulator let costs shrink a barred holding.
        margin = 1e-6 if not any(costs) else 3.0
        unpaid = 0.0 if simulated.unpaid is None else simulated.unpaid[number, MONTHS - 1]
        expected = np.array([max(0.0, simulated.wealth[number, MONTHS]), unpaid]) * HELD.sum()
        assert (state.wealth, state.unpaid) == pytest.approx(expected, abs=margin)


@pytest.mark.parametrize(
    ("bar", "money", "after"), [("no_sell", 50, [120, 30, 0]), ("no_buy", -20, [64, 16, 0])]
)
@pytest.mark.parametrize("planned", [False, True])
def test_a_bar_forces_no_trade(bar, money, after, planned):
    terms, cash_flows = terms_with(limits=Limits(), **{bar: (0, 1)}), monthly(money)
    state = looking_ahead(opening_state(DAY, np.array([70.0, 30, 0]), cash_flows, terms), cash_flows, terms)
    scenarios = (
        ScenarioSet.bootstrapped([[1.1, 1, 1], [0.9, 1, 1]], terms.assets, 12, 20) if planned else None
    )
    assert decide(state, mix([0.8, 0.2, 0], terms), scenarios).holdings == pytest.approx(after)


def test_benchmarks_are_strategies_that_run_like_any_other():
    """Cash is a series that the portfolio does not hold, and the limits bind no benchmark."""
    own = mix([0.5, 0.5, 0], terms_with(limits=Limits(max_weight=0.1)))
    history = History(DAY, [Month(DAY, np.array([1.3, 1.0, 0.7, 1.01]))] * 2, monthly(0, -100))
    runs = [Run(name, each, history, HELD) for name, each in benchmarks(own, ("Bills",), "Bills").items()]
    run_through(runs, lambda due: [(run, "none of them plans") for run in due])
    assert {run.name: run.result().course.wealth[-1] for run in runs} == pytest.approx(
        {"plain_equal_weight": 900, "plain_cash": 910 * 1.01, "plain_mix": 1050 * 1.15}
    )
