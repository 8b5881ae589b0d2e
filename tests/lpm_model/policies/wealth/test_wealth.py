import itertools
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from lpm_model import Group, Limits, Linear, simulate, solve, validate
from lpm_model.oracles import BlockBootstrap, Bootstrap, Stress, WithStress
from lpm_model.policies.wealth.draws import stage_draws
from lpm_model.problem.feasibility import turnover

ALL_CASH = np.eye(10)[9]


@pytest.fixture(scope="module")
def history(shared):
    prices = pd.read_csv(shared / "data/universes/asset_classes10_weekly_prices.csv", index_col=0)
    return (prices / prices.shift()).loc[:"2010-12-31"].to_numpy()[-250:]


@pytest.fixture(scope="module")
def fresh(history):
    return Bootstrap(history, 48).sample(20_000, 12, np.random.default_rng(100))


def market(paths=300, periods=6, seed=0):
    """Shares, bonds and cash."""
    shocks = np.random.default_rng(seed).standard_normal((paths, periods, 3))
    return np.exp([0.008, 0.004, 0.001] + shocks * [0.045, 0.015, 0.0])


def tree(stages):
    """Every path through each stage's equally likely outcomes."""
    return np.array(list(itertools.product(*stages)))


def best_on_tree(stages, target, order, polytope):
    """The optimum over all policies, with free holdings at every node of the tree."""
    wealth, limits = np.ones(1), []
    for outcomes, faces in zip(stages, polytope.faces, strict=True):
        held = cp.Variable((wealth.shape[0], outcomes.shape[1]))
        limits += [cp.sum(held, axis=1) == wealth, held @ faces.cone.T >= 0]
        wealth = cp.vec(held @ outcomes.T, order="C")
    shortfall = cp.mean(cp.pos(100 * (target - wealth)) ** order)
    return cp.Problem(cp.Minimize(shortfall), limits).solve("CLARABEL") / 100**order


@pytest.mark.parametrize("order", [1, 2])
def test_it_matches_brute_force_on_a_tiny_problem(order):
    first, second = np.array([1.12, 1.02, 0.93]), np.array([1.09, 0.95])
    shares = np.linspace(0, 1, 1001)[:, None]
    halfway = shares * first + (1 - shares) * 1.01
    final = halfway[:, :, None, None] * (shares * second + (1 - shares) * 1.01)
    best = (np.maximum(0, 1.04 - final) ** order).mean(axis=3).min(axis=2).mean(axis=1)
    gains = tree([[(gain, 1.01) for gain in stage] for stage in (first, second)])
    plan = solve(gains, 1.04, order, "wealth")
    assert plan.lpm == pytest.approx(best.min(), rel=1e-3)
    assert plan.weights[0] == pytest.approx(shares[best.argmin(), 0], abs=0.01)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "limits",
    [
        Limits(),
        Limits(min_weight=-0.3, max_weight=0.9),
        Limits(max_weight=[[0.6, 1, 1], [0.4, 1, 0.5], [0.2, 0.7, 1]]),
        Limits(groups=[Group("risky", [0, 1], 0.6, 0.6), Group("shares", [0], 0.1)]),
        Limits(linear=[Linear("duration", [0, 7, 0.5], 2, [5, 4, 3])]),
    ],
)
def test_no_policy_on_a_tree_does_better(order, limits):
    stages = market(4, 3, seed=4).swapaxes(0, 1)
    plan = solve(tree(stages), 1.05, order, "wealth", limits=limits)
    assert plan.certificate.status == "optimal"
    assert plan.lpm == pytest.approx(best_on_tree(stages, 1.05, order, plan.polytope), rel=2e-3)


def test_one_period_matches_the_reference_optima(shared):
    cases = json.loads((shared / "reference/optima.json").read_text())
    cases = [case for case in cases if case["name"] == "one_period"]
    assert len(cases) == 2
    for case in cases:
        gains = np.load(shared / "reference" / case["gains"])
        plan = solve(gains, case["target"], case["order"], "wealth", case["holdings"])
        assert abs(plan.lpm - case["lpm"]) <= 1e-7 + 1e-5 * case["lpm"]


@pytest.mark.parametrize("order", [1, 2])
def test_one_period_with_costs_and_a_turnover_cap_matches_open_loop(order):
    terms = {"holdings": [7, 0, 3], "limits": Limits(max_turnover=0.3), "costs": [0.001, 0.002, 0]}
    gains = market(200, 1)
    plan = solve(gains, 1.005, order, "wealth", **terms)
    exact = solve(gains, 1.005, order, "open_loop", solver="clarabel", **terms)
    assert turnover(plan.weights, plan.holdings / 10) == pytest.approx(0.3)
    np.testing.assert_allclose(plan.weights, exact.weights, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_in_2011_it_holds_on_fresh_paths(history, fresh, seed):
    gains = Bootstrap(history, 48).sample(2000, 12, np.random.default_rng(seed))
    plan = solve(gains, 1.08, 1, "wealth", ALL_CASH)
    score = validate(plan, fresh)
    assert plan.certificate.status == "optimal"
    assert score.lpm1.value <= 0.0235
    assert score.broke_limit.value == 0


@pytest.mark.parametrize(("cost", "ratio"), [(0.001, 1.0), (0.005, 0.95)])
def test_minding_costs_beats_ignoring_them(history, fresh, cost, ratio):
    gains = Bootstrap(history, 48).sample(300, 12, np.random.default_rng(0))
    plan = solve(gains, 1.08, 1, "wealth", ALL_CASH, costs=cost)
    blind = replace(solve(gains, 1.08, 1, "wealth", ALL_CASH), costs=plan.costs)
    assert validate(plan, fresh).lpm1.value < ratio * validate(blind, fresh).lpm1.value


def test_the_table_moves_gently_and_takes_more_risk_when_behind():
    table = solve(market(periods=12), 1.05, 1, "wealth", [0, 0, 1], costs=0.001).table
    weights = np.array([table.at(k, np.linspace(0.85, 1.15, 301)) for k in range(1, 12)])
    assert np.abs(np.diff(weights, axis=1)).max() < 0.15
    assert np.abs(np.diff(weights, axis=0)).mean() < 0.03
    assert (weights[:, 0, 0] > 0.9).all()
    assert (weights[:, 200, 2] > 0.5).all()  # mostly cash with the target just in hand


def test_costs_make_a_region_of_no_trade():
    gains = market()
    ideal = solve(gains, 1.025, 2, "wealth").weights
    near = ideal + np.array([-0.01, 0.01, 0])
    assert solve(gains, 1.025, 2, "wealth", near).nominal[0].any()
    assert not solve(gains, 1.025, 2, "wealth", near, costs=0.002).nominal[0].any()
    assert solve(gains, 1.025, 2, "wealth", [1, 0, 0], costs=0.002).weights[0] < 0.5


def test_a_tiny_edge_is_not_worth_a_switch_now_or_later():
    gains = market()[:, :, [0, 0]] + [0, 1e-4]
    assert solve(gains, 1.05, 1, "wealth", [1, 0]).weights[1] == pytest.approx(1)
    plan = solve(gains, 1.05, 1, "wealth", [1, 0], costs=0.001)
    assert simulate(plan, gains).weights[:, 1].max() < 1e-9


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("periods", [1, 6])
def test_a_safe_target_causes_no_churn(order, periods):
    gains = market(periods=periods)
    plan = solve(gains, 0.7, order, "wealth", [3, 5, 2])
    assert plan.lpm == 0
    assert not plan.nominal[0].any()
    np.testing.assert_allclose(
        simulate(plan, gains).weights, np.tile([0.3, 0.5, 0.2], (periods, 1)), atol=1e-3
    )


def test_of_many_safe_trades_it_makes_the_smallest():
    gains = market(periods=1)[:, :, [0, 2]]
    worst, cash = gains[:, 0].min(axis=0)
    plan = solve(gains, 0.95, 1, "wealth", [1, 0])
    assert plan.weights[0] == pytest.approx((cash - 0.95) / (cash - worst), abs=1e-4)


def test_a_target_out_of_reach_buys_the_best_mean():
    plan = solve(market(), 5.0, 1, "wealth", limits=Limits(max_weight=0.7))
    np.testing.assert_allclose(simulate(plan, market()).weights, np.tile([0.7, 0.3, 0], (6, 1)), atol=1e-9)


@pytest.mark.parametrize(
    ("gains", "limits", "expected"),
    [
        (np.full((1, 3, 1), 1.01), None, 1.1 - 1.01**3),
        (np.tile([1.0, 1.02, 1.02], (60, 3, 1)), None, 1.1 - 1.02**3),
        (np.tile([0.0, 1.01], (5, 2, 1)), None, 1.1 - 1.01**2),
        (np.tile([1.0, 1.02], (5, 2, 1)), Limits(0.5, 0.5), 1.1 - 1.01**2),
    ],
)
def test_degenerate_markets(gains, limits, expected):
    assert solve(gains, 1.1, 1, "wealth", limits=limits).lpm == pytest.approx(expected, abs=1e-9)


def test_threads_give_the_same_plan():
    gains = market()
    with ThreadPoolExecutor(4) as pool:
        plans = list(pool.map(lambda _: solve(gains, 1.03, 1, "wealth", costs=0.001), range(6)))
    for plan in plans:
        assert np.array_equal(plan.table.weights, plans[0].table.weights)


def groups_of(gains):
    draws = stage_draws(gains)
    return [draws.index(each) for each in draws]


def test_stages_are_pooled_only_where_they_look_alike():
    gains = market(periods=8)
    assert groups_of(gains) == [0] * 8
    np.testing.assert_allclose(stage_draws(gains)[0].moments(np.eye(3))[0], gains.mean(axis=(0, 1)) - 1)
    assert groups_of(gains[:20]) == list(range(8))
    falling, stormy = gains.copy(), gains.copy()
    falling[:, :3, 0] -= 0.02
    stormy[:, 5, 1] **= 2
    assert groups_of(falling) == [0, 0, 0, 3, 3, 3, 3, 3]
    assert groups_of(stormy) == [0, 0, 0, 0, 0, 5, 0, 0]


def test_dependent_months_of_real_history_are_pooled(history):
    assert groups_of(BlockBootstrap(history, 48).sample(300, 12, np.random.default_rng(0))) == [0] * 12


def test_a_stress_stays_in_its_month_and_the_rest_is_pooled():
    oracle = WithStress(Bootstrap(market(200, 1)[:, 0], 48), [Stress("crash", [[0.5, 1, 1]], 0.01)])
    draws = stage_draws(oracle.sample(300, 6, np.random.default_rng(0)))
    crash_chances = [each.chances[each.returns[0] == -0.5].sum() for each in draws]
    np.testing.assert_allclose(crash_chances, [0.01, 0, 0, 0, 0, 0])
    assert len(draws[0].chances) > 1700
    np.testing.assert_allclose([each.chances.sum() for each in draws], 1)
