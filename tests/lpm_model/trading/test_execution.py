import numpy as np
import pytest

from lpm_model import Group, Limits, Linear, solve
from lpm_model.trading.costs import pay_costs
from lpm_model.trading.first_trade import first_trade
from lpm_model.trading.repair import repair


def test_long_only_repair_clips_and_rescales():
    weights, broke = repair(Limits().polytope(1, "ABC"), 0, np.array([[-0.2, 0.9, 0.3], [0.2, 0.5, 0.3]]))
    assert weights == pytest.approx(np.array([[0, 0.75, 0.25], [0.2, 0.5, 0.3]]))
    assert broke.tolist() == [True, False]


def test_repair_meets_every_limit_and_flags_just_the_breaches():
    limits = Limits(
        -0.1, [0.5, 0.4, 0.6, 1], [Group("g", [0, 1], 0.2, 0.6)], [Linear("d", [0, 0, 5, 0], high=2)]
    )
    raw = np.random.default_rng(0).normal(0.25, 0.2, (2000, 4))
    raw += (1 - raw.sum(axis=1, keepdims=True)) / 4

    def allowed(w, slack):
        group = w[:, :2].sum(axis=1)
        box = ((w >= -0.1 - slack) & (w <= np.array([0.5, 0.4, 0.4, 1]) + slack)).all(axis=1)
        return box & (group >= 0.2 - slack) & (group <= 0.6 + slack)

    weights, broke = repair(limits.polytope(1, "ABCD"), 0, raw)
    assert allowed(weights, 1e-7).all()
    assert weights.sum(axis=1) == pytest.approx(1)
    assert np.array_equal(broke, ~allowed(raw, 1e-6))
    assert np.array_equal(weights[allowed(raw, 0)], raw[allowed(raw, 0)])


def test_costs_come_out_of_the_portfolio():
    # Selling 100 at 2% leaves 98, which buys 98 / 1.01.
    after = pay_costs(np.array([[100.0, 0.0]]), np.array([[0.0, 1.0]]), np.array([0.02, 0.01]))
    assert after[0] == pytest.approx([0, 98 / 1.01])


def test_the_first_trade_has_no_dust(random_gains):
    plan = solve(random_gains(100, 3, 8), 1.02, holdings=np.eye(8)[-1], limits=Limits(max_weight=0.6))
    weights, after = first_trade(plan)
    assert ((plan.weights != 0) & (np.abs(plan.weights) < 1e-6)).any()
    assert ((weights == 0) | (weights > 1e-6)).all()
    assert weights == pytest.approx(plan.weights, abs=1e-5)
    assert after.sum() == pytest.approx(1, abs=1e-12)
    assert weights.max() <= 0.6
