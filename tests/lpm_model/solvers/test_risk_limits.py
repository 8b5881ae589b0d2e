"""Limits on tracking error and CVaR, and shadow prices, against a plain statement in cvxpy."""

import re
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import qmc

from lpm_model import Group, InfeasibleError, InputError, Limits, Linear, simulate, solve
from lpm_model.policies.replay import replayed

MIX, START = np.array([0.3, 0.2, 0.3, 0.2]), np.array([0.1, 0.1, 0.2, 0.6])


def gains_of(paths, periods, seed=0):
    rng = np.random.default_rng(seed)
    shocks = 0.6 * rng.standard_normal((paths, periods, 1)) + 0.8 * rng.standard_normal((paths, periods, 4))
    return [1.014, 1.01, 1.004, 1.001] + (shocks - shocks.mean(axis=0)) * [0.05, 0.04, 0.015, 0.001]


def cvar(final, level=0.9):
    return 1 - np.sort(final)[: round((1 - level) * len(final))].mean()


def tracking_error(gains, weights):
    return (gains[:, 0] @ (weights - MIX).T).std(axis=0) * 12**0.5


def plainly(gains, target, order, limits, costs=0.0, reacts=False):
    paths, periods, assets = gains.shape
    held, paid, rows = np.tile(START, (paths, 1)), 0, []
    for k in range(periods):
        nominal = cp.Variable((1, assets))
        trade = np.ones((paths, 1)) @ nominal
        if k and reacts:
            surprise = gains[:, k - 1] - gains[:, k - 1].mean(axis=0)
            trade = trade + (surprise / surprise.std(axis=0)) @ cp.Variable((assets, assets))
        rows += [cp.sum(trade, axis=1) == 0, held + trade >= 0]
        if not k and limits.max_tracking_error:
            active = (gains[:, 0] - gains[:, 0].mean(axis=0)) @ (START + nominal[0] - MIX)
            rows.append(cp.norm2(active) * (12 / paths) ** 0.5 <= limits.max_tracking_error)
        held, paid = cp.multiply(gains[:, k], held + trade), paid + costs * cp.sum(cp.abs(trade), axis=1)
    final, short = cp.sum(held, axis=1) - paid, cp.Variable(paths, nonneg=True)
    if limits.max_cvar:
        rows.append(1 - cp.sum_smallest(final, paths // 10) / (paths // 10) <= limits.max_cvar)
    model = cp.Problem(cp.Minimize(cp.sum(short**order)), [*rows, short >= target - final])
    return model.solve(solver="CLARABEL") / paths


LIMITS = {
    "tracking": Limits(max_tracking_error=0.02),
    "cvar": Limits(max_cvar=0.04, cvar_level=0.9),
    "both": Limits(max_tracking_error=0.03, max_cvar=0.045, cvar_level=0.9),
}


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize(
    ("periods", "policy", "order", "costs"),
    [
        (1, "open_loop", 1, 0),
        (3, "open_loop", 1, 0.002),
        (3, "open_loop", 2, 0),
        (3, "affine", 1, 0.002),
        (3, "affine", 2, 0),
    ],
)
def test_the_structured_solver_reaches_cvxpys_optimum(name, periods, policy, order, costs):
    gains, limits, target = gains_of(120, periods), LIMITS[name], 1.1 + 0.1 * periods
    plan = solve(gains, target, order, policy, START, limits, costs, "structured", mix=MIX)
    assert plan.lpm == pytest.approx(
        plainly(gains, target, order, limits, costs, policy == "affine"), rel=2e-5
    )
    assert plan.lpm > solve(gains, target, order, policy, START, costs=costs).lpm * 1.0001
    assert tracking_error(gains, plan.weights) <= (limits.max_tracking_error or 1) + 1e-6
    assert cvar(replayed(plan, gains).final_gains) <= (limits.max_cvar or 1) + 1e-6


@pytest.mark.parametrize(
    ("policy", "solver"), [("open_loop", "structured"), ("affine", "structured"), ("open_loop", "clarabel")]
)
def test_shadow_prices_are_the_finite_differences(policy, solver):
    gains, h = gains_of(200, 3), 4e-5
    bounds = {"most": 0.25, "least": 0.15, "equities": 0.45}

    def solved(most, least, equities, **more):
        groups = [Group("Equities", [0, 1], max_weight=equities)]
        limits = Limits([0, 0, 0, least], [most, 1, 1, 1], groups, cvar_level=0.9, **more)
        return solve(gains, 1.06, 1, policy, START, limits, 0.001, solver, mix=MIX)

    for label, key, more in (
        ("asset 0 ≤ 0.25", "most", {}),
        ("asset 3 ≥ 0.15", "least", {}),
        ("Equities ≤ 0.45", "equities", {}),
        ("turnover ≤ 0.1", "max_turnover", {"max_turnover": 0.1}),
        ("max_cvar", "max_cvar", {"max_cvar": 0.02}),
        ("max_tracking_error", "max_tracking_error", {"max_tracking_error": 0.00835}),
    ):
        keys = bounds | more
        lower, higher = (solved(**keys | {key: keys[key] + step}).lpm for step in (-h, h))
        assert solved(**keys).shadow_prices[label] == pytest.approx(abs(lower - higher) / (2 * h), rel=0.02)
    assert not solve(gains, 1.06, 1, policy, START, solver=solver).shadow_prices


def test_many_assets_under_limits_have_room_for_the_rows_of_their_tracking_error():
    gains = np.random.default_rng(0).normal(1.005, 0.04, (40, 2, 24))
    limits, mix = Limits(max_weight=0.3, max_tracking_error=0.02), np.full(24, 1 / 24)
    own, general = (
        solve(gains, 1.1, 1, "open_loop", limits=limits, solver=name, mix=mix)
        for name in ("structured", "clarabel")
    )
    assert own.lpm == pytest.approx(general.lpm, rel=2e-5)


def least_in(error):
    return float(re.search(r"least that is possible is (-?[\d.]+)\. ", str(error.value))[1])


@pytest.mark.parametrize("policy", ["open_loop", "affine", "wealth", "best_mix"])
def test_an_impossible_limit_is_refused_with_the_least_that_can_be_had(policy):
    gains = gains_of(200, 1 if policy == "wealth" else 2)
    for key, limits in (
        ("max_tracking_error", Limits(max_weight=[0.15, 1, 1, 1], max_tracking_error=0.001)),
        ("max_cvar", Limits([0.2, 0, 0, 0], max_cvar=0.001, cvar_level=0.9)),
    ):
        with pytest.raises(InfeasibleError, match=key) as error:
            solve(gains, 1.05, 1, policy, START, limits, mix=MIX)
        solve(
            gains,
            1.05,
            1,
            policy,
            START,
            replace(limits, **{key: least_in(error) + 2e-4 * (policy == "wealth")}),
            mix=MIX,
        )
        with pytest.raises(InfeasibleError):
            solve(gains, 1.05, 1, policy, START, replace(limits, **{key: 0.9 * least_in(error)}), mix=MIX)


@pytest.mark.parametrize(("level", "least"), [(0.9, 0.096975), (0.95, 0.115908)])
def test_rockafellar_and_uryasevs_portfolio(level, least):
    means = np.array([0.0101110, 0.0043532, 0.0137058])
    covariance = np.array([[324625, 22983, 420395], [22983, 49937, 19247], [420395, 19247, 764097]]) / 1e8
    normals = ndtri(qmc.Sobol(3, seed=0).random(8192))
    gains = (1 + means + normals @ np.linalg.cholesky(covariance).T)[:, None]
    limits = Limits(linear=[Linear("mean", means, low=0.011)], max_cvar=0.05, cvar_level=level)
    with pytest.raises(InfeasibleError) as error:
        solve(gains, 1.0, 1, "open_loop", limits=limits)
    assert least_in(error) == pytest.approx(least, abs=3e-4)
    plan = solve(gains, 1.0, 1, "open_loop", limits=replace(limits, max_cvar=least_in(error)))
    assert plan.weights == pytest.approx([0.452013, 0.115573, 0.432414], abs=0.02)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_wealth_policy_keeps_the_tracking_error_at_every_step_and_wealth(order):
    gains = gains_of(400, 4)
    plan = solve(gains, 1.05, order, "wealth", START, LIMITS["tracking"], 0.001, mix=MIX)
    errors = tracking_error(gains, plan.table.weights.reshape(-1, 4))
    assert 0.0199 < errors.max() <= 0.02 + 1e-7
    assert plan.lpm < solve(gains, 1.05, order, "fixed_mix", START, costs=0.001, mix=MIX).lpm


@pytest.mark.parametrize("name", LIMITS)
def test_over_one_period_the_wealth_policy_and_the_best_mix_have_the_same_optimum(name):
    gains = gains_of(400, 1)
    best = plainly(gains, 1.05, 1, LIMITS[name])
    assert solve(gains, 1.05, 1, "best_mix", START, LIMITS[name], mix=MIX).lpm == pytest.approx(
        best, rel=1e-3
    )
    assert solve(gains, 1.05, 1, "wealth", START, LIMITS[name], mix=MIX).lpm == pytest.approx(best, rel=5e-3)


@pytest.mark.parametrize("policy", ["open_loop", "wealth", "best_mix"])
def test_a_cap_on_cvar_binds_and_holds_out_of_sample(policy):
    plan = solve(gains_of(2000, 4), 1.08, 1, policy, START, LIMITS["cvar"])
    assert cvar(simulate(plan, gains_of(40_000, 4, 1)).final_gains) == pytest.approx(0.04, abs=0.004)


def test_the_best_mix_is_no_worse_than_any_on_a_grid():
    gains, flows = gains_of(300, 6)[..., ::2], np.full(6, -0.05)
    keys = {"costs": 0.002, "cash_flows": flows, "order": 2}
    plan = solve(gains, 0.72, policy="best_mix", **keys)
    grid = [
        solve(gains, 0.72, policy="fixed_mix", mix=[share, 1 - share], **keys).lpm
        for share in np.linspace(0, 1, 51)
    ]
    assert plan.lpm <= min(grid) * (1 + 1e-5) and 0.02 < plan.weights[0] < 0.98
    assert plan.table.weights[:, 0] == pytest.approx(np.tile(plan.weights, (6, 1)))


def test_tracking_error_needs_a_mix():
    with pytest.raises(InputError, match="Give mix"):
        solve(gains_of(20, 1), 1.01, limits=LIMITS["tracking"])
