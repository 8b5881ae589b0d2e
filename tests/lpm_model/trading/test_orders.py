import numpy as np
import pytest

from lpm_model.trading.orders import make_orders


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
