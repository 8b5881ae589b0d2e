import numpy as np
import pytest

from lpm_model import Limits, solve
from lpm_model.floor import protect
from lpm_model.horizon import Horizon
from lpm_model.orders import make_orders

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


@pytest.mark.parametrize(
    ("mode", "rule", "periods", "target"),
    [
        ("shrinking", "paper", 9, 1.1**0.75),
        ("shrinking", "remaining", 9, 1.1 / 0.95),
        ("receding", "paper", 12, 1.1),
        ("receding", "remaining", 12, 1.1**1.25 / 0.95),
    ],
)
def test_horizons(mode, rule, periods, target):
    horizon = Horizon(12, 1.1, mode, rule)
    assert horizon.periods(3) == periods
    assert horizon.target_at(3, growth=0.95) == pytest.approx(target)


def test_orders_in_whole_units():
    result = make_orders(
        "ABC", np.array([1000.0, 0, 0]), np.array([0.4, 0.35, 0.25]), np.zeros(3), {"A": 100, "B": 30, "C": 7}
    )
    assert [(o.action, o.units, o.amount) for o in result.orders] == [
        ("sell", 6, 600),
        ("buy", 11, 330),
        ("buy", 35, 245),
    ]
    assert result.cash_left == 25


@pytest.mark.parametrize("seed", range(200))
def test_orders_never_spend_more_than_there_is(seed):
    rng = np.random.default_rng(seed)
    names = list("ABCDEF")
    prices = {name: round(10 ** rng.uniform(0, 3.5), 2) for name in names if rng.random() < 0.7 and seed % 4}
    holdings = (rng.dirichlet(np.ones(6)) * 10 ** rng.uniform(4, 8)).round(2)
    weights = rng.dirichlet(np.ones(6)) * (np.arange(6) != seed % 6)
    weights, costs = weights / weights.sum(), rng.choice([0, 0.001, 0.01], 6)
    result = make_orders(names, holdings, weights, costs, prices)

    trades = np.array([order.amount * (1 if order.action == "buy" else -1) for order in result.orders])
    left = -trades.sum() - costs @ np.abs(trades)
    assert left >= -1e-6
    assert result.cash_left == pytest.approx(left, abs=0.011)
    assert (holdings + trades).min() >= -1e-6
    lots = sum(prices.values()) + 0.1
    assert np.abs(holdings + trades - [order.target for order in result.orders]).max() <= 1.05 * lots
    assert all(
        order.amount == pytest.approx(order.units * order.unit_price)
        for order in result.orders
        if order.units
    )
