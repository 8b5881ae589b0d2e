"""Two years at a desk, beside a ledger that shares no code with the product."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from storage.records.decisions import all_decisions
from storage.records.reconciliation import reconciled

FUNDS, COST, FLOOR, HORIZON = ["Stock", "Bond", "Gold"], 0.002, 0.9, 6
LOTS = {"Stock": 10, "Bond": 0.001, "Gold": 1}


class World:
    """True returns, with splits and reinvested dividends, and an account that fills at the last close."""

    def __init__(self, rng, days):
        moves = rng.normal([4e-4, 1e-4, 2e-4, 3e-5], [0.008, 0.002, 0.006, 1e-5], (len(days), 4))
        self.index = pd.DataFrame(np.exp(moves.cumsum(axis=0)), days, [*FUNDS, "Cash"])
        events = rng.choice([1, 1.008, 2, 0.5], (len(days), 4), p=[0.978, 0.018, 0.003, 0.001])
        events[:, 3] = 1
        self.shares = pd.DataFrame(events.cumprod(axis=0), days, self.index.columns)  # for each first one
        self.owned = pd.Series([0, 0, 0, 1e6], self.index.columns) / self.index[:"2018-12-31"].iloc[-1]

    def close(self, day):
        return self.index.index[self.index.index < day][-1]

    def values(self, on):
        return self.owned * self.index.loc[on]

    def units(self, on):
        return (self.owned * self.shares.loc[on] / 50).round(4)

    def download(self, first, last):
        return 50 * self.index[first:last] / self.shares.loc[last]

    def statement(self, on):
        units, values = self.units(on), self.values(on)
        prices = self.download(on, on).iloc[0]
        rows = [
            f"{each},{units[each]:.4f},{prices[each]:.2f},{values[each]:.2f}" for each in FUNDS if units[each]
        ]
        return "\n".join(["asset,units,price,value", *rows, f"Cash,,,{values.Cash:.2f}"])

    def pay(self, amount, on):
        self.owned["Cash"] += amount / self.index.Cash[on]

    def fill(self, orders, on):
        for order in (each for each in orders if each.action in ("buy", "sell")):
            held, units = self.values(on)[order.asset], self.units(on)[order.asset]
            money = order.amount * (1 if order.action == "buy" else -1)
            if order.units:
                assert order.units * self.download(on, on)[order.asset].iloc[0] == pytest.approx(
                    order.amount, abs=1
                )
                assert order.action == "buy" or order.units <= units
            if order.action == "sell" and order.target == 0:
                assert order.units in (None, units)
                money = -held
            elif order.units:
                assert order.units / LOTS[order.asset] == pytest.approx(
                    round(order.units / LOTS[order.asset])
                )
            self.owned[order.asset] = (held + money) / self.index.loc[on, order.asset]
            self.pay(-money - COST * order.amount, on)


def stored_returns(market):
    with duckdb.connect(market.path, read_only=True) as connection:
        table = connection.sql('SELECT date, asset, "return" FROM returns').df()
    return table.pivot(index="date", columns="asset", values="return")[[*FUNDS, "Cash"]].iloc[1:]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in (1, 2))])
def test_an_independent_ledger_agrees_after_every_step(desk, seed):
    rng = np.random.default_rng(seed)
    world = World(rng, desk.prices.index)
    days, files, start_wealth, missed, paid_in = world.index.index, [], None, False, 0.0
    terms = {
        "cash": "Cash",
        "costs_bp": 1e4 * COST,
        "floor": FLOOR,
        "horizon": HORIZON,
        "start": "2019-01-01",
    }
    terms |= {"target": 1.04, "holdings": {"Cash": 1e6}, "book": {"lots": LOTS, "min_order": 500}}

    def deliver(on, late=0, error=1.0):
        """A download that overlaps the last by a few weeks. Its last prices may be provisional."""
        last = days[days.get_loc(on) - late]
        first = days[days.get_loc(files[-1].index[-1]) - rng.integers(3, 30)] if files else days[0]
        files.append(world.download(first, last))
        files[-1].iloc[-1, 0] *= error
        again = [files[at] for at in rng.permutation(len(files) - 1)[: rng.integers(3)]]
        desk.ingest(*again, files[-1])
        if again:
            assert not desk.ingest(again[0]).changed
        seen = world.index[:last].copy()
        seen.iloc[-1, 0] *= error
        np.testing.assert_allclose(stored_returns(desk.market), seen.pct_change().iloc[1:], atol=1e-10)
        return world.owned * seen.iloc[-1]

    def check(decision, values, cash_flow=0.0):
        book = decision.book
        for name in FUNDS:
            assert book.opening.values.get(name, 0) == pytest.approx(values[name], abs=1)
        assert book.opening.total == pytest.approx(values.sum(), abs=2)
        assert decision.assessment.protection.floor == pytest.approx(FLOOR * start_wealth, abs=2)
        assert not [each for each in decision.warnings if "Nothing explains" in each]
        world.pay(cash_flow, on := world.close(pd.Timestamp(decision.as_of)))
        world.fill(decision.orders.orders, on)
        assert book.closing.values["Cash"] >= -0.01

    for month, day in enumerate(pd.date_range("2019-01-01", periods=24, freq="MS")):
        on, starts = world.close(day), month % HORIZON == 0
        if month and not missed and rng.random() < 0.15:
            missed, start_wealth = True, world.values(on).sum() if starts else start_wealth
            continue
        flawed = month > 0 and not missed and rng.random() < 0.5
        seen = deliver(on, rng.integers(3) * flawed, rng.choice([1, 1.004]) if flawed else 1)
        stated = month > 0 and (missed or rng.random() < 0.5)
        values, missed = world.values(on) if stated else seen, False
        start_wealth = values.sum() if starts else start_wealth

        amount = round(rng.uniform(-0.05, 0.1) * float(values.sum()), 2) * int(rng.random() < 0.4)
        start_wealth *= 1 + amount / values.sum()
        paid_in, payment = paid_in + amount, {"cash_flow": amount}
        if stated and rng.random() < 0.5:
            world.pay(amount, on)
            values, payment = world.values(on), {"paid": amount}
        # Gold comes and goes. While it is held, it leaves by being closed.
        mix = {"Stock": rng.uniform(0.05, 0.3), "Bond": 0.3, "Gold": 0.2 * (month // 4 % 2)}
        keys = terms | {"policy": "fixed_mix", "mix": mix | {"Cash": 1 - sum(mix.values())}}
        if not mix["Gold"]:
            del keys["mix"]["Gold"]
            closed = {"closed": ["Gold"]} if world.owned.Gold else {"lots": {"Stock": 10, "*": 0.001}}
            keys |= {"assets": ["Stock", "Bond", "Cash"], "book": terms["book"] | closed}
        decision = desk.decide(day.date(), world.statement(on) if stated else None, **payment, **keys)
        check(decision, values, payment.get("cash_flow", 0.0))

        if rng.random() < 0.25:
            later = day + pd.Timedelta(days=int(rng.integers(10, 20)))
            deliver(on := world.close(later))
            check(desk.decide(later.date(), world.statement(on), revise=True, **keys), world.values(on))

    months = list(reconciled(all_decisions(desk.workspace)))
    assert sum(each.payments for each in months) == pytest.approx(paid_in)
    assert 1e6 + sum(each.earned + each.payments - each.costs for each in months) == pytest.approx(
        months[-1].closing
    )
