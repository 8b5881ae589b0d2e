import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from lpm_model import DataError, Group, InfeasibleError, InputError, Limits, solve, target_grid
from lpm_model.policies.catalogue import POLICIES


def test_a_problem_that_can_be_solved_by_hand():
    # With w in the risky asset the gains are 1 + 0.2w and 1 − 0.1w. LPM₂ at γ = 1.1 is least at w = 0.2.
    gains = np.array([[[1.2, 1.0]], [[0.9, 1.0]]])
    plan = solve(gains, 1.1, order=2, holdings=[0, 500])
    assert plan.weights == pytest.approx([0.2, 0.8], abs=1e-4)
    assert plan.lpm == pytest.approx((0.06**2 + 0.12**2) / 2, rel=1e-6)
    assert plan.nominal[0] == pytest.approx([100, -100], abs=0.05)


@pytest.mark.parametrize("policy", POLICIES)
def test_following_the_trades_gives_the_stated_lpm(random_gains, policy):
    gains, holdings = random_gains(60, 4, 3), np.array([2e5, 0, 8e5])
    plan = solve(gains, 1.03, policy=policy, holdings=holdings, mix=holdings / np.sum(holdings))
    assert (plan.nominal.shape, plan.reaction.shape) == ((4, 3), (3, 3, 3))
    assert plan.reaction.any() == (policy in ("affine", "auto"))
    held = np.tile(holdings, (60, 1))
    for k in range(4):
        trades = plan.trade(k, held, gains[:, k - 1] if k else None)
        assert np.abs(trades.sum(axis=1)).max() < 1e-3
        assert (held + trades).min() > -0.1
        held = (held + trades) * gains[:, k]
    assert plan.lpm == pytest.approx(np.maximum(0, 1.03 - held.sum(axis=1) / 1e6).mean(), abs=1e-9)


def test_theta_reacts_to_the_period_that_has_just_ended(random_gains):
    gains = random_gains(60, 3, 3)
    plan = solve(gains, 1.03)
    expected = plan.nominal[2] + plan.reaction[1] @ (gains[7, 1] - gains[:, 1].mean(axis=0))
    assert plan.trade(2, np.ones((60, 3)), gains[:, 1])[7] == pytest.approx(expected)


def test_a_ridge_shrinks_the_reaction_toward_open_loop(random_gains):
    gains = random_gains(60, 4, 4)
    free, ridged, stiff = (solve(gains, 1.03, ridge=ridge).lpm for ridge in (0, 0.05, 1e4))
    assert free < ridged < stiff
    assert stiff == pytest.approx(solve(gains, 1.03, policy="open_loop").lpm, rel=1e-3)


def test_a_target_that_is_already_safe_is_not_traded_for(random_gains):
    plan = solve(random_gains(40, 3, 3), 0.99, holdings=[0, 0, 1])
    assert plan.lpm == 0
    assert not plan.nominal.any()


@pytest.mark.parametrize("solver", ["auto", "structured", "highs"])
def test_one_asset(random_gains, solver):
    gains = random_gains(40, 3, 2)[:, :, :1]
    assert solve(gains, 1.02, solver=solver).lpm == pytest.approx((1.02 - gains.prod(axis=1)).clip(0).mean())


def test_a_total_loss_on_one_path(random_gains):
    gains = random_gains(40, 3, 3)
    gains[3, 1, 0] = 0
    assert solve(gains, 1.03, solver="structured").lpm == pytest.approx(
        solve(gains, 1.03, solver="highs").lpm, rel=1e-5
    )


def test_threads_give_the_same_bits(random_gains):
    gains = random_gains(80, 5, 4)
    with ThreadPoolExecutor(3) as pool:
        plans = list(pool.map(lambda _: solve(gains, 1.04), range(6)))
    assert all(np.array_equal(plan.reaction, plans[0].reaction) for plan in plans)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"gains": np.ones((5, 3))}, DataError, r"\(paths, periods, assets\)"),
        ({"gains": np.full((5, 2, 3), np.nan)}, DataError, r"gains\[0, 0, 0\]"),
        ({"gains": np.full((5, 2, 3), 0.01)}, DataError, "look like returns"),
        ({"holdings": [1, 2]}, DataError, "3 finite amounts"),
        ({"holdings": [0, 0, 0]}, DataError, "sum to 0"),
        ({"order": 3}, InputError, "order is 3"),
        ({"target": float("nan")}, InputError, "target is nan"),
        ({"policy": "afine"}, InputError, "Did you mean 'affine'"),
        ({"solver": "gurobi"}, InputError, "Choose from"),
        ({"costs": 10}, InputError, "0.001 is 10 bp"),
        ({"limits": Limits(max_weight=[1, 1])}, InputError, "max_weight has shape"),
        ({"limits": Limits(min_weight=-np.inf)}, InputError, "must be finite"),
        ({"limits": Limits(groups=[Group("g", [7])])}, InputError, "The group 'g' holds 7"),
    ],
)
def test_bad_arguments_are_named(random_gains, change, error, words):
    with pytest.raises(error, match=words):
        solve(**({"gains": random_gains(5, 2, 3), "target": 1.02} | change))


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_limits_that_this_policy_cannot_keep(random_gains, solver):
    gains, narrow = random_gains(60, 6, 4), Limits(0.245, 0.255)
    with pytest.raises(InfeasibleError, match="can be met today, but the open_loop policy"):
        solve(gains, 1.03, policy="open_loop", limits=narrow, solver=solver)
    assert solve(gains, 1.03, policy="wealth", limits=narrow).weights == pytest.approx([0.25] * 4, abs=0.0051)


def test_a_problem_too_large_is_refused_at_once():
    with pytest.raises(InputError, match="GB"):
        solve(np.full((50, 24, 200), 1.001), 1.2, limits=Limits(max_weight=0.1))


def test_the_default_targets_lie_inside_remark_1s_interval(random_gains):
    gains = random_gains(200, 12, 5)
    grid = target_grid(gains)
    assert len(grid) == 11
    assert gains.prod(axis=1).min() <= grid[0] < grid[-1] <= gains.prod(axis=1).max()
    first, last = (solve(gains, target, policy="open_loop").lpm for target in (grid[0], grid[-1]))
    assert first < 1e-3 < 0.02 < last


def test_the_model_loads_no_infrastructure():
    code = (
        "import sys, numpy; from lpm_model import solve; "
        "solve(numpy.linspace(0.9, 1.1, 24).reshape(4, 2, 3), 1.1); "
        "print({'prefect', 'mlflow', 'duckdb', 'cvxpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("policy", ["open_loop", "affine"])
def test_reluctance_is_a_cost_that_is_planned_for_and_never_paid(random_gains, policy):
    gains = random_gains(200, 1, 4)
    eager, dear = (solve(gains, 1.01, policy=policy, costs=costs) for costs in (0.001, 0.004))
    plan = solve(gains, 1.01, policy=policy, costs=0.001, reluctance=0.003)
    traded = np.abs(plan.nominal[0]).sum()
    assert plan.weights == pytest.approx(dear.weights, abs=1e-6)
    assert traded < np.abs(eager.nominal[0]).sum() and (plan.costs == 0.001).all()
    assert plan.lpm == pytest.approx(np.maximum(0, 1.01 - gains[:, 0] @ plan.weights + 0.001 * traded).mean())
