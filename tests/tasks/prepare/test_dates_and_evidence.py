"""Which decision deals with a cash flow, at which index, and what counts as proof that it was paid."""

import pandas as pd
import pytest

from flows.reproduce import reproduce
from tests.support.desks import codes, index_of, level_prices, raised
from tests.support.plans import MONTHLY_DATA, in_cash, monthly, once, success

CENT = {"abs": 0.011}


def test_the_last_decision_of_the_cron_before_a_withdrawal_raises_it_and_only_that_one(planner):
    keys = in_cash(1e5, once(-20_000, "2019-03-10"), once(700, "2019-03-26"), schedule={"cron": "0 7 25 * *"})
    made = [planner.decide(f"2019-0{month}-25", **keys) for month in range(1, 6)]
    assert [raised(each) for each in made] == [0, 20_000, 0, -700, 0]
    assert made[0].assessment.plan.cash_flows[:4].tolist() == [0, -20_000, 0, 700]


def test_without_a_cron_the_record_shows_the_day_and_until_then_a_notice_asks(planner):
    keys = in_cash(1e5, once(-5000, "2019-02-10"), once(-20_000, "2019-03-10"))
    january, february = (planner.decide(f"2019-0{month}-25", **keys) for month in (1, 2))
    assert (raised(january), "next_decision_assumed" in codes(january)) == (0, True)
    assert (raised(february), "cash_flow_overdue" in codes(february)) == (25_000, True)


def test_one_late_run_raises_its_own_month_alone(planner):
    keys = in_cash(1e5, monthly(-3000))
    assert [raised(planner.decide(day, **keys)) for day in ("2019-01-01", "2019-02-20", "2019-03-01")] == [
        3000
    ] * 3


def test_decisions_early_in_the_month_of_a_start_at_its_end(planner):
    flows = once(-1000, "2019-07-15"), once(400, "2019-07-20"), once(-150_000, "2020-02-20")
    july, august = (
        planner.decide(day, **in_cash(1e5, *flows, start="2019-01-31"))
        for day in ("2019-07-01", "2019-08-01")
    )
    assert (raised(july), raised(august), success(july)) == (1000, -400, 1)


@pytest.mark.parametrize(("at_the_end", "orders"), [("restart", 30_000), ("stop", 0)])
def test_what_falls_after_the_horizon_never_counts_against_its_goal(planner, at_the_end, orders):
    keys = in_cash(
        1e5, once(-30_000, "2020-01-10"), schedule={"cron": "0 7 25 * *"}, at_horizon_end=at_the_end
    )
    decision = planner.decide("2019-12-25", **keys | {"target_wealth": 99_000})
    assert (raised(decision), decision.assessment.fresh.score.shortfall_chance.value) == (orders, 0)


def test_money_that_was_raised_early_and_still_lies_in_the_account_is_raised_again(planner):
    keys = in_cash(1e5, once(-20_000, "2019-03-10"), schedule={"cron": "0 7 25 * *"})
    planner.decide("2019-02-25", **keys)
    early = planner.decide("2019-03-04", {"Cash": 1e5}, **keys)
    assert (raised(early), early.ledger.payments.total) == (20_000, 0)


def test_each_cash_flow_is_indexed_as_of_its_own_day_in_a_rebalance_and_a_backtest(desk):
    index = index_of(1e-9)
    index["2019-05-31":] *= 1.1
    level_prices(desk, CPI=index)
    flows = monthly(-3000, indexed_to="CPI"), once(1000, "2019-05-15", indexed_to="CPI")
    keys = in_cash(5e5, *flows) | MONTHLY_DATA
    desk.decide("2019-01-01", **keys)
    assert raised(desk.decide("2019-07-01", **keys)) == pytest.approx(4 * 3000 + 2 * 3300 - 1000, **CENT)
    run = desk.backtest(backtest={"starts": "2019-01-01", "months": 6, "draws": 2}, **keys)
    assert run.steps[5].payment == pytest.approx(1000 - 3300, **CENT)


@pytest.mark.parametrize("kind", ["prices", "returns"])
@pytest.mark.parametrize("gap", [["2018-10-31"], ["2017-12-31"], ["2018-12-31", "2019-01-31"]])
def test_a_month_that_an_index_lacks_is_bridged(desk, kind, gap):
    level_prices(desk)
    index = index_of(0.003) if kind == "prices" else index_of(0.003).pct_change().dropna()
    desk.ingest(index.drop(pd.to_datetime(gap)).rename("CPI").rename_axis("Date").to_frame(), kind=kind)
    keys = in_cash(5e5, monthly(-3000, indexed_to="CPI"), start="2018-01-01", horizon=24) | MONTHLY_DATA
    decision = desk.decide("2019-03-01", **keys)
    assert (raised(decision), "index_bridged" in codes(decision)) == (
        pytest.approx(3000 * 1.003**14, **CENT),
        True,
    )
    assert reproduce(desk.record, decision).matches
    run = desk.backtest(backtest={"starts": "2018-01-01", "decide_every": 12, "months": 15}, **keys)
    assert [step.payment for step in run.steps] == pytest.approx([-3000 * 1.003**k for k in range(15)])


def test_a_bridge_uses_no_level_that_is_still_to_come(desk):
    index = index_of(0.003, ["2019-01-31"])
    index["2019-02-28":] *= 1.2
    level_prices(desk, CPI=index)
    decision = desk.decide("2019-02-01", **in_cash(5e5, monthly(-3000, indexed_to="CPI")) | MONTHLY_DATA)
    assert raised(decision) == pytest.approx(3000 * 1.003, **CENT)


@pytest.mark.parametrize(
    ("due", "gap", "orders"),
    [
        ("2019-02-25", -3000, 3500),  # fees
        ("2019-02-25", -3500, 3500),  # its day has not come
        ("2019-02-01", -3000, 3500),
        ("2019-02-01", -3500, 0),
    ],
)
def test_fees_are_no_withdrawal(planner, due, gap, orders):
    keys = in_cash(1e6, once(-3500, due))
    planner.decide("2019-01-01", **keys)
    decision = planner.decide("2019-02-01", {"Cash": 1e6 + gap}, **keys)
    assert (raised(decision), "withdrawal_not_shown" in codes(decision)) == (orders, bool(orders))


@pytest.mark.parametrize(
    ("statement", "paid", "orders"),
    [
        ({"Cash": 91_000}, -6000, 3000),
        ({"Cash": 91_000}, None, 3000),
        ({"Cash": 94_000}, None, 6000),
        ({"Cash": 95_000}, -2000, 7000),
        (None, -6000, 3000),
        (None, None, 9000),
    ],
)
def test_what_was_paid_by_hand_in_missed_months_is_not_raised_again(planner, statement, paid, orders):
    keys = in_cash(1e5, monthly(-3000))
    planner.decide("2019-01-01", **keys)
    april = planner.decide("2019-04-01", statement, paid=paid, **keys)
    assert (raised(april), april.ledger.closing.total) == pytest.approx((orders, 88_000), **CENT)
    assert planner.decide("2019-04-01", statement, **keys).id == april.id
    assert planner.decide("2019-05-01", **keys).ledger.closing.total == pytest.approx(85_000, **CENT)


def test_a_statement_that_shows_a_contribution_settles_that_and_not_the_withdrawal(planner):
    keys = in_cash(1e5, monthly(-3000), monthly(2000, "2019-01-15"))
    planner.decide("2019-01-01", **keys)
    assert raised(planner.decide("2019-02-01", {"Cash": 99_000 - 40}, **keys)) == 3000


def test_cash_flow_replaces_the_planned_sum_and_extra_cash_flow_adds_to_it(planner):
    keys = in_cash(5e5, monthly(-3000))
    replaced = planner.decide("2019-01-01", cash_flow=-10_000, **keys)
    assert (raised(replaced), "--extra-cash-flow" in " ".join(replaced.warnings)) == (10_000, True)
    both = planner.decide("2019-02-01", extra=-10_000, **keys)
    assert (raised(both), "cash_flow_differs" in codes(both)) == (13_000, False)
    assert planner.decide("2019-02-01", **keys).id == both.id
