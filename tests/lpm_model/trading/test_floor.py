import cvxpy as cp
import numpy as np
import pytest

from lpm_model import Limits, solve
from lpm_model.trading.floor import planned_within, protect

# A risky asset that loses 10% in its worst month, and cash. A far target puts everything in the first.
MONTHS = np.array([[0.9, 1.0], [1.2, 1.0]])


def chasing(**keys):
    return solve(MONTHS[:, None], 1.5, **({"holdings": [0, 100]} | keys))


def test_the_floor_moves_toward_cash_just_far_enough():
    # Three times the worst month is −30%, so a floor of 90 allows a third in the risky asset.
    weights, protection = protect(chasing(), MONTHS, floor=90)
    assert weights == pytest.approx([1 / 3, 2 / 3], abs=1e-6)
    assert protection.met
    assert protection.shift == pytest.approx(2 / 3, abs=1e-5)


def test_the_floor_counts_costs():
    weights, _ = protect(chasing(costs=[0.01, 0]), MONTHS, floor=90)
    assert 100 / (1 + 0.01 * weights[0]) * (1 - 0.3 * weights[0]) == pytest.approx(90)


def test_a_distant_floor_changes_nothing():
    plan = chasing()
    weights, protection = protect(plan, MONTHS, floor=60)
    assert np.array_equal(weights, plan.weights)
    assert protection.shift == 0


@pytest.mark.parametrize(
    "keys", [{"limits": Limits([0.6, 0])}, {"limits": Limits(max_turnover=0.4), "holdings": [100, 0]}]
)
def test_the_floor_never_breaks_a_limit(keys):
    weights, protection = protect(chasing(**keys), MONTHS, floor=90)
    assert weights == pytest.approx([0.6, 0.4], abs=1e-6)
    assert not protection.met


def within(gains, months, floor, **keys):
    def plan_under(rows=()):
        return solve(gains, 1.04, policy="open_loop", limits=Limits(linear=rows), **keys)

    return plan_under(), planned_within(plan_under(), months, floor, 3.0, plan_under)


@pytest.mark.parametrize("seed", range(4))
def test_as_a_limit_the_floor_gives_the_best_weights_that_protect_it(random_gains, seed):
    gains = random_gains(200, 1, 6, seed)
    months, weights = gains[:, 0], cp.Variable(6, nonneg=True)
    bounds = [cp.sum(weights) == 1, 1 + 3 * (months - 1) @ weights >= 0.95]
    best = cp.Problem(cp.Minimize(cp.mean(cp.pos(1.04 - months @ weights))), bounds).solve(cp.HIGHS)
    free, plan = within(gains, months, 0.95)
    assert plan.lpm == pytest.approx(best, abs=1e-6)
    assert protect(plan, months, 0.95)[1].shift == 0
    assert np.maximum(0, 1.04 - months @ protect(free, months, 0.95)[0]).mean() >= plan.lpm - 1e-6


def test_as_a_limit_the_floor_counts_costs_and_leaves_no_risk_for_later(random_gains):
    gains = random_gains(200, 3, 4)
    _, plan = within(gains, gains[:, 0], 0.95, costs=0.005)
    assert protect(plan, gains[:, 0], 0.95)[1].shift == 0
    later = (plan.holdings + plan.nominal[0]) * gains[:, 0] + plan.nominal[1]
    assert 3 * ((gains[:, 0] - 1) @ (later / later.sum(axis=1, keepdims=True)).T).min() >= -0.05


def test_no_plan_is_within_a_floor_that_nothing_protects(random_gains):
    gains = random_gains(50, 1, 3)[:, :, :2]
    assert within(gains, gains[:, 0], 0.999)[1] is None


@pytest.mark.parametrize("floor", [98.0, 99.9])
def test_the_floor_never_pays_more_for_safety_than_the_safety_is_worth(floor):
    # A calm fund with a 5% exit cost: keeping it leaves 99.85 in the stress month, and selling it 97.5.
    months = np.array([[0.9, 0.999, 1.0], [1.2, 1.004, 1.0]])
    plan = solve(months[:, None], 1.5, holdings=[0, 50, 50], costs=[0, 0.05, 0])
    weights, protection = protect(plan, months, floor)
    assert weights[1] == pytest.approx(0.5, abs=1e-6)
    assert protection.stressed_wealth == pytest.approx(min(floor, 99.85))
