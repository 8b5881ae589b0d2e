"""Payments and the reward for gain, against the problem as bare cvxpy states it."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest

from lpm_model import DataError, Group, InfeasibleError, InputError, Limits, simulate, solve
from lpm_model.policies.replay import fitted_gains

HOLDINGS = np.array([50.0, 30.0, 20.0])
LIMITS = Limits(max_weight=0.7, groups=[Group("risky", [0, 1], 0.2, 0.9)], max_turnover=0.3)


def paths(count=40, periods=4, seed=0, scale=1.0):
    shocks = np.random.default_rng(seed).standard_normal((count, periods, 3))
    return np.exp(scale * np.array([0.012, 0.006, 0.002]) + np.sqrt(scale) * shocks * [0.05, 0.02, 0.002])


def bare(gains, target, order, policy, flows, upside, limited, cost):
    count, periods, assets = gains.shape
    flows = np.broadcast_to(flows, (count, np.shape(flows)[-1]))
    x, paid, rules = np.tile(HOLDINGS, (count, 1)), 0, []

    def summing_to(total, rows=1):
        trades = cp.Variable((rows, assets))
        rules.append(cp.sum(trades, axis=1) == total)
        return trades

    for k in range(periods):
        u = np.ones((count, 1)) @ summing_to(flows[:, k].mean())
        if k and policy == "affine":
            surprise = gains[:, k - 1] - gains[:, k - 1].mean(axis=0)
            u = u + (surprise / surprise.std(axis=0)) @ summing_to(0, assets)
        if np.ptp(flows[:, k]):
            u = u + (flows[:, [k]] - flows[:, k].mean()) @ summing_to(1)
        x = x + u
        wealth = cp.sum(x, axis=1)
        rules += [x >= 0]
        if limited:
            rules += [x[:, j] <= 0.7 * wealth for j in range(assets)]
            rules += [x[:, 0] + x[:, 1] >= 0.2 * wealth, x[:, 0] + x[:, 1] <= 0.9 * wealth]
        if limited and k == 0:
            moved, change = cp.Variable(assets), x[0] / (100 + flows[0, 0]) - HOLDINGS / 100
            rules += [moved >= change, moved >= -change, cp.sum(moved) / 2 <= 0.3]
        traded = cp.Variable((count, assets))
        rules += [traded >= u, traded >= -u]
        paid = paid + cost * cp.sum(traded, axis=1)
        x = cp.multiply(x, gains[:, k])
    final = (cp.sum(x, axis=1) - paid + flows[:, periods:].sum(axis=1)) / 100
    short = cp.Variable(count, nonneg=True)
    rules.append(short >= target - final)
    objective = cp.sum((short if order == 1 else short**2) - upside * final) * 100
    return (
        cp.Problem(cp.Minimize(objective), rules).solve("HIGHS" if order == 1 else "CLARABEL") / 100 / count
    )


def objective(plan, gains, flows):
    return plan.lpm - plan.upside * fitted_gains(plan, gains, flows).mean()


INDEXED = np.array([5.0, -8, -8, 3, -4]) * np.exp(
    np.c_[np.zeros(40), np.random.default_rng(1).normal(0, 0.05, (40, 4))].cumsum(axis=1)
)


@pytest.mark.parametrize(
    ("policy", "order", "flows", "upside", "limited", "cost"),
    [
        (policy, order, *rest)
        for policy, order in product(("open_loop", "affine"), (1, 2))
        for rest in [
            ([5, -8, 0, -6], 0.0, False, 0.0),
            ([-5, -8, 4, -6], 0.0, True, 0.002),
            (INDEXED, 0.2, True, 0.002),
            ([0, 0, 0, 0], 0.05, False, 0.002),
        ]
    ],
)
def test_optima_match_bare_cvxpy(policy, order, flows, upside, limited, cost):
    gains, target = paths(), 1.04 + np.mean(np.atleast_2d(flows).sum(axis=1)) / 100
    best = bare(gains, target, order, policy, flows, upside, limited, cost)
    for solver in ("structured", "highs" if order == 1 else "clarabel"):
        terms = (HOLDINGS, LIMITS if limited else None, cost, solver)
        plan = solve(gains, target, order, policy, *terms, cash_flows=flows, upside=upside)
        assert objective(plan, gains, flows) == pytest.approx(best, abs=1e-7, rel=1e-5)
        assert plan.nominal.sum(axis=1) == pytest.approx(np.atleast_2d(flows).mean(axis=0)[:4], abs=1e-6)
        assert plan.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("policy", ["open_loop", "affine", "wealth", "equal_weight", "auto"])
def test_payments_of_nothing_change_nothing(policy):
    plain, paid = (
        solve(paths(), 1.03, 1, policy, costs=0.001, **more) for more in ({}, {"cash_flows": [0] * 4})
    )
    assert paid.lpm == plain.lpm
    assert (paid.nominal == plain.nominal).all()


@pytest.mark.parametrize("policy", ["wealth", "affine"])
def test_birge_and_louveaux(policy):
    gains = np.array(list(product([(1.25, 1.14), (1.06, 1.12)], repeat=3)))
    plan = solve(gains, 80 / 55, 1, policy, [55, 0], upside=1 / 3)
    final = 55 * simulate(plan, gains).final_gains
    value = np.mean(np.maximum(final - 80, 0) - 4 * np.maximum(80 - final, 0))
    if policy == "affine":  # which sees only the last period
        assert value < -1.514
        return
    assert value == pytest.approx(-1.514, abs=0.02)
    assert 55 * plan.weights == pytest.approx([41.5, 13.5], rel=0.02)


@pytest.mark.parametrize("policy", ["open_loop", "affine", "wealth", "equal_weight"])
@pytest.mark.parametrize("assets", [1, 2])
def test_what_is_not_paid_is_shortfall(policy, assets):
    gains = np.full((2, 3, assets), 1.1)
    plan = solve(gains, 0.5, 1, policy, np.full(assets, 10 / assets), cash_flows=[0, -8, -8, -1])
    # 10 → 11 − 8 = 3 → 3.3 − 8 = −4.7, which bears no interest, and then 1 more.
    assert plan.lpm == pytest.approx(0.5 + 0.57)
    assert simulate(plan, gains).run_out[0].tolist() == [False, False, True, True]


def test_a_later_deposit_is_invested_in_full_and_selling_out_costs_money():
    gains = np.full((1, 3, 2), 1.1)
    plan = solve(gains, 1, 1, "equal_weight", [5, 5], costs=0.01, cash_flows=[0, -12, 5])
    unpaid, final = 12 - 11 * 0.99, 5 / 1.01 * 1.1
    assert simulate(plan, gains).wealth[0] * 10 == pytest.approx([10, 11, -unpaid, final])
    assert plan.lpm * 10 == pytest.approx(unpaid + 10 - final)


@pytest.mark.parametrize("policy", ["open_loop", "affine", "wealth", "equal_weight", "auto"])
@pytest.mark.parametrize("order", [1, 2])
def test_no_later_inflow_erases_a_missed_withdrawal(policy, order):
    gains = 1 + np.random.default_rng(1).normal(0, 1e-7, (50, 4, 2))
    plan = solve(gains, 0.0, order, policy, [50, 50], cash_flows=[0, -150, 0, 200])
    followed = simulate(plan, gains)
    assert (plan.lpm, followed.score(0).lpm(order).value) == pytest.approx([0.5**order] * 2, abs=1e-4)
    assert followed.score(3).lpm1.value == pytest.approx(0.5 + 1, abs=1e-4)
    assert followed.run_out[:, -1].all()


@pytest.mark.parametrize("order", [1, 2])
def test_the_wealth_policy_guards_a_withdrawal_that_comes_before_a_large_inflow(order):
    """Stocks expect more, and whatever they lose the inflow would repay. Only cash is sure to pay in time."""
    gains = np.array(list(product([(1.4, 1.0), (0.75, 1.0)], repeat=4)))
    terms = {"holdings": [100, 0], "cash_flows": [0, 0, -100, 500, 0], "upside": 0.001}
    plan = solve(gains, 0.0, order, "wealth", **terms)
    assert plan.weights[0] < 0.05 and plan.lpm < 0.01**order


@pytest.mark.parametrize(("policy", "order"), [("open_loop", 1), ("affine", 1), ("affine", 2)])
def test_a_saver_who_opens_with_a_cent_gets_the_plan_of_one_who_opens_with_little_more(policy, order):
    def shortfall(wealth):
        plan = solve(
            paths(), (2050 + wealth) / wealth, order, policy, [0, 0, wealth], cash_flows=[0] + [500] * 4
        )
        assert plan.certificate.solver == "structured"
        return plan.lpm ** (1 / order) * wealth

    assert shortfall(0.01) == pytest.approx(shortfall(11), rel=0.02)


@pytest.mark.parametrize(("order", "spent"), [(1, 12), (2, 12), (1, 30)])
def test_paths_that_run_out_leave_every_policy_a_plan(order, spent):
    gains, flows = paths(200, 12, scale=12), [0] + [-spent] * 12
    fresh, found = paths(4000, 12, 1, scale=12), {}
    for policy in ("equal_weight", "open_loop", "affine", "wealth", "auto"):
        plan = solve(gains, 0, order, policy, HOLDINGS, costs=0.001, cash_flows=flows, reacts_to="portfolio")
        found[policy] = simulate(plan, fresh).score(0).lpm(order).value
        assert plan.lpm == pytest.approx(simulate(plan, gains).score(0).lpm(order).value, rel=0.05)
        assert plan.certificate.status.startswith("approximate") == (policy in ("open_loop", "affine"))
    assert plan.policy == "wealth"
    assert 0 < found["wealth"] < 1.02 * min(found.values())
    assert found["open_loop"] < 1.1 * found["equal_weight"]


def test_limits_that_are_too_narrow_are_not_blamed_on_the_payments():
    with pytest.raises(InfeasibleError, match="weights drift"):
        solve(paths(), 1, 1, "open_loop", limits=Limits(0.33, 0.34), cash_flows=[0, -0.01, 0, 0])


def test_the_wealth_policy_is_near_the_best_on_a_tree_with_payments():
    outcomes, flows = np.array([(1.3, 1.04), (1.05, 1.02), (0.85, 1.03)]), [2.0, -25, 10, -25]
    gains = np.array(list(product(outcomes, repeat=3)))
    nodes = {route: cp.Variable(2, nonneg=True) for k in range(3) for route in product(range(3), repeat=k)}
    rules = [
        cp.sum(x) == flows[len(route)] + (nodes[route[:-1]] @ outcomes[route[-1]] if route else 100)
        for route, x in nodes.items()
    ]
    ends = [nodes[route[:2]] @ outcomes[route[2]] + flows[3] for route in product(range(3), repeat=3)]
    best = cp.Problem(cp.Minimize(sum(cp.pos(0.75 - end / 100) for end in ends) / 27), rules).solve("HIGHS")
    assert solve(gains, 0.75, 1, "wealth", [50, 50], cash_flows=flows).lpm == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("policy", ["open_loop", "affine", "wealth"])
def test_upside_takes_a_safe_plan_out_of_cash(policy):
    terms = {"holdings": [0, 0, 1], "tie_break": "safest"}
    parked, rewarded = (solve(paths(200), 0.95, 1, policy, upside=each, **terms) for each in (0, 0.1))
    assert parked.weights[2] > 0.8 > 0.5 > rewarded.weights[2]


@pytest.mark.parametrize(
    ("terms", "kind", "cause"),
    [
        ({"cash_flows": [1, 2]}, InputError, "each of the 4 stages"),
        ({"cash_flows": [1, 2, np.nan, 0]}, InputError, "finite"),
        ({"cash_flows": [-1, 0, 0, 0]}, DataError, "pays out 1 today"),
        ({"cash_flows": np.arange(160.0).reshape(40, 4)}, InputError, "stage 0"),
        ({"upside": -1}, InputError, "upside"),
        ({"steps": [12, 12]}, InputError, "steps"),
    ],
)
def test_bad_arguments(terms, kind, cause):
    with pytest.raises(kind, match=cause):
        solve(paths(), 1.0, **terms)


def test_other_paths_need_their_own_indexed_payments():
    plan = solve(paths(), 1.0, 1, "open_loop", HOLDINGS, cash_flows=INDEXED)
    with pytest.raises(InputError, match="differ by path"):
        simulate(plan, paths(seed=1))
    assert simulate(plan, paths(), INDEXED).score(1.0).lpm1.value == pytest.approx(plan.lpm)
