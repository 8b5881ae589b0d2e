import numpy as np
import pytest

from lpm_model.compat.orders import make_orders
from lpm_model.trading.orders import Position, orders_for, shared_out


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


@pytest.mark.parametrize("seed", range(300))
def test_any_books_orders_can_be_carried_out(seed):
    rng = np.random.default_rng(seed)
    positions = []
    for j in range(5):
        price, units = 10 ** rng.uniform(0, 4), round(10 ** rng.uniform(-1, 3), rng.choice([0, 3]))
        rules = {
            "lot": rng.choice([0.001, 1, 100]),
            "min_order": rng.choice([0, 1000]),
            "settles": j == seed % 8,
        }
        priced = {"price": round(price, 2), "units": units} if j != seed % 8 and rng.random() < 0.8 else {}
        positions.append(Position(str(j), round(price * units, 2), rng.choice([0, 0.01]), **priced, **rules))
    values = np.array([each.value for each in positions])
    money = round(rng.choice([0, rng.uniform(-0.9, 1)]) * values.sum(), 2)
    weights = rng.dirichlet(np.ones(5)) * (np.arange(5) != seed % 5)
    result = orders_for(positions, 0.99 * (values.sum() + money) * weights / weights.sum(), money)

    assert result.cash_left >= 0
    spent = sum(order.change + order.cost for order in result.orders)
    assert spent + result.cash_left == pytest.approx(money, abs=0.06)
    for position, order, weight in zip(positions, result.orders, weights, strict=True):
        assert position.value + order.change >= -0.011
        if not position.settles and weight == 0:
            assert (order.amount, order.units or None) == (position.value, position.units or None)
        elif order.action in ("buy", "sell") and order.change != -position.value:
            assert order.amount >= position.min_order
            lots = (order.units or 0) / position.lot
            assert lots == pytest.approx(round(lots))
            assert order.action == "buy" or (order.units or 0) <= (position.units or 0)


def test_an_asset_is_bought_in_its_first_security_and_sold_from_its_last():
    positions = [Position("A", 50), Position("A", 30), Position("B", 0), Position("A", 20)]
    assert shared_out(positions, {"A": 110, "B": 5}).tolist() == [60, 30, 5, 20]
    assert shared_out(positions, {"A": 70, "B": 0}).tolist() == [50, 20, 0, 0]
    assert shared_out(positions, {"A": 10, "B": 0}).tolist() == [10, 0, 0, 0]
