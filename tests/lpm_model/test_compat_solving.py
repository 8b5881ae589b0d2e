"""Released parts of the solver that the product no longer uses still give their answers."""

import numpy as np
import pytest

from lpm_model import solve
from lpm_model.evaluation import simulator
from lpm_model.policies import affine
from lpm_model.solvers.structured import kernels, warm
from lpm_model.trading import loops
from lpm_model.trading.repair import bounds_of


def test_weigh_separate_scales_each_stage_by_its_suffix_sum():
    weights, compounded = np.array([[[9.0], [1.0]], [[9.0], [2.0]]]), np.array([[2.0], [3.0]])
    out = np.empty((3, 1))
    with pytest.deprecated_call(match="asset_blocks"):
        kernels.weigh_separate(weights, 1, compounded, np.array([[1.0], [1.0], [0.5]]), [0, 1, 3], out)
    assert out.ravel().tolist() == [22, 18, 9]


def test_replay_and_forget():
    gains = np.random.default_rng(1).lognormal(0.005, 0.04, (60, 3, 3))
    plan = solve(gains, 1.02)
    with pytest.deprecated_call(match="replayed"):
        final, breach, leak = affine.replay(plan, gains)
    assert np.maximum(1.02 - final, 0).mean() == pytest.approx(plan.lpm)
    assert max(breach, leak) < 1e-7
    warm._keep(b"key", (None,))
    with pytest.deprecated_call():
        warm.forget()
    assert not warm._kept


def test_follow_fills_the_wealth_of_each_path():
    gains = np.random.default_rng(1).lognormal(0.005, 0.04, (60, 3, 3))
    plan = solve(gains, 1.02, policy="equal_weight", cash_flows=[0, -0.1, 0])
    wealth, paid, broke = np.ones((4, 60)), np.empty((4, 60)), np.zeros(60, dtype=bool)
    rule, bounds = simulator._rule(plan), bounds_of(plan.polytope, range(3))
    payments = np.array([[0, -0.1, 0, 0]])
    with pytest.deprecated_call(match="simulate"):
        loops.follow(
            rule, bounds, plan.holdings, plan.costs, gains, payments, True, 1e-6, wealth, paid, broke
        )
    first, second, third = gains.mean(axis=2).T
    assert paid[1] == pytest.approx(first - 0.1)
    assert wealth[3] == pytest.approx((first - 0.1) * second * third)
