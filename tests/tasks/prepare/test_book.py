"""The horizon's anchor, payments, drift and the rules under [book], over several months."""

import numpy as np
import pandas as pd
import pytest

from flows.reproduce import reproduce
from lpm_model import DataError, InputError
from storage.mandate import load_mandate
from storage.months import parse_date
from tasks.prepare.accounting.timing import find_step
from tasks.prepare.mandate.account import timeline_of

FLOOR = {"start": "2019-03-01", "floor": 0.9}
MIX = {"policy": "fixed_mix", "mix": {"Stock": 0.3, "Bond": 0.5, "Cash": 0.2}}
MILLION = {"Stock": 3e5, "Bond": 5e5, "Cash": 2e5}


def floor_of(decision):
    return decision.assessment.protection.floor


def orders_of(decision):
    return {order.asset: order for order in decision.orders.orders}


def says(decision, words):
    return any(words in each for each in decision.warnings)


@pytest.mark.parametrize(
    ("start", "day", "begin", "step"),
    [
        ("2018-12-31", "2019-01-02", "2018-12-31", 0),
        ("2018-12-31", "2019-01-31", "2018-12-31", 1),
        ("2018-12-31", "2019-12-02", "2018-12-31", 11),
        ("2018-12-31", "2019-12-30", "2018-12-31", 11),
        ("2018-12-31", "2019-12-31", "2019-12-31", 0),
        ("2018-12-31", "2020-01-02", "2019-12-31", 0),
        ("2019-01-03", "2019-02-01", "2019-01-03", 1),
        ("2019-01-15", "2019-01-01", "2019-01-15", 0),
        ("2019-01-01", "2019-01-28", "2019-01-01", 0),
    ],
)
def test_a_horizon_runs_from_its_own_day(start, day, begin, step):
    mandate = load_mandate({"target": 1.05, "start": start})
    assert find_step(timeline_of(mandate), parse_date(day), []) == (parse_date(begin), step)


def test_a_revision_moves_the_floor_only_if_it_corrects_the_first_day(desk):
    desk.decide("2019-03-01", {"Cash": 1e5}, **FLOOR)
    assert floor_of(desk.decide("2019-03-01", {"Cash": 1e6}, revise=True, **FLOOR)) == 9e5
    assert floor_of(desk.decide("2019-03-20", {"Cash": 9.2e5}, revise=True, **FLOOR)) == 9e5
    assert floor_of(desk.decide("2019-05-01", **FLOOR)) == 9e5


def test_a_late_first_run_warns_until_start_wealth_says_what_was_there(desk):
    assert says(desk.decide("2019-03-20", {"Cash": 9.2e5}, **FLOOR), "Set start_wealth")
    keys = FLOOR | {"start_wealth": 1e6, "horizon": 3}
    assert floor_of(desk.decide("2019-04-01", **keys)) == floor_of(desk.decide("2019-05-01", **keys)) == 9e5
    june = desk.decide("2019-06-01", **keys)
    assert floor_of(june) == pytest.approx(0.9 * june.book.opening.total)


@pytest.mark.parametrize("first", [{}, {"start": "2018-03-01"}])
def test_a_missed_or_backdated_start_takes_the_wealth_of_its_own_day(desk, first):
    keys = {"assets": ["Stock"], "holdings": {"Stock": 1e6}}
    desk.decide("2019-02-01", **keys, **first)
    may = desk.decide("2019-05-01", **keys, **(FLOOR | first))
    stock = desk.prices.Stock
    assert floor_of(may) == pytest.approx(9e5 * stock["2019-02-28"] / stock["2019-01-31"])


@pytest.mark.parametrize("cash", [{}, {"cash": "Cash"}])
@pytest.mark.parametrize("amount", [2e5, -4e5])
def test_a_payment_is_traded_and_changes_neither_the_target_nor_the_room_above_the_floor(desk, cash, amount):
    keys = FLOOR | MIX | cash | {"target_rule": "remaining", "costs_bp": 10, "limits": {"max_turnover": 0.05}}
    desk.decide("2019-03-01", MILLION, **keys)
    plain = desk.decide("2019-04-01", **keys)
    paying = desk.decide("2019-04-01", revise=True, cash_flow=amount, **keys)
    wealth = plain.book.opening.total
    assert floor_of(paying) == pytest.approx(9e5 * (wealth + amount) / wealth)
    assert paying.assessment.plan.target == pytest.approx(plain.assessment.plan.target, abs=1e-3)
    orders = paying.orders
    assert sum(each.change + each.cost for each in orders.orders) + orders.cash_left == pytest.approx(
        amount, abs=0.03
    )
    assert min(orders.cash_left, *paying.book.closing.values.values()) >= 0
    assert desk.decide("2019-04-01", **keys).id == paying.id
    assert floor_of(desk.decide("2019-05-01", **keys)) == pytest.approx(floor_of(paying))
    assert reproduce(desk.record, paying).matches


def test_a_payment_that_the_statement_shows_is_counted_once_and_an_undeclared_one_is_pointed_out(desk):
    keys = FLOOR | {"assets": ["Cash"]}
    desk.decide("2019-03-01", {"Cash": 1e6}, **keys)
    silent = desk.decide("2019-04-01", {"Cash": 9.8e5}, **keys)
    assert (says(silent, "Nothing explains the difference of -20,"), floor_of(silent)) == (True, 9e5)
    for told in ({"paid": -2e4}, {"cash_flow": -2e4}):
        decision = desk.decide("2019-04-01", {"Cash": 9.8e5}, revise=True, **told, **keys)
        assert (floor_of(decision), decision.book.closing.total) == pytest.approx((8.82e5, 9.8e5))
        assert not says(decision, "Nothing explains")


def test_a_payment_that_cannot_be_raised_is_refused_and_nothing_is_recorded(desk):
    with pytest.raises(DataError, match=r"all that may be sold raises 700,000\.00"):
        desk.decide("2019-03-01", MILLION, cash_flow=-8e5, book={"no_sell": ["Stock"]})
    assert not desk.record.months()


def test_the_first_payment_can_open_the_book_free_of_the_turnover_cap(desk):
    keys = MIX | {"cash": "Cash", "limits": {"max_turnover": 0.1, "exempt_first_funding": True}}
    first = desk.decide("2019-03-01", cash_flow=1e6, **keys)
    assert first.book.closing.values == pytest.approx(MILLION, abs=0.03)
    second = desk.decide("2019-04-01", {"Cash": 1e6}, **keys)
    assert second.weights[2] == pytest.approx(0.9)


def test_named_cash_settles_and_pays_no_general_cost(desk):
    decision = desk.decide("2019-03-01", {"Cash": 1e6}, cash="Cash", costs_bp=100, **MIX)
    stock, bond, cash = decision.orders.orders
    assert (cash.action, cash.cost) == ("settle", 0)
    assert cash.amount == pytest.approx(-1.01 * (stock.amount + bond.amount), abs=0.02)


def test_assets_come_and_go_and_the_book_goes_on(desk):
    desk.prices["Gold"] = desk.prices.Stock[::-1].to_numpy()
    old = ["Stock", "Bond", "Cash"]
    march = desk.decide("2019-03-01", assets=old, holdings={"Cash": 1e6}, **MIX)
    april = desk.decide("2019-04-01", holdings={"Cash": 1e6, "Gold": 5e4}, paid=5e4, **MIX)
    gain = desk.prices.loc["2019-03-29"] / desk.prices.loc["2019-02-28"]
    drifted = {name: value * gain[name] for name, value in march.book.closing.values.items()}
    assert april.book.opening.values == pytest.approx(drifted | {"Gold": 5e4})
    may = desk.decide("2019-05-01", assets=old, holdings={"Cash": 1e6}, **MIX)
    assert may.holdings_source.startswith("the decision of 2019-04-01")
    with pytest.raises(DataError, match=r"of 'Bond', which is not among .* list it in closed"):
        desk.decide("2019-06-01", assets=["Stock", "Cash"], holdings={"Cash": 1e6})


@pytest.mark.parametrize("keys", [{"book": {"closed": ["Bond"]}}, {"limits": {"max_weight": {"Bond": 0}}}])
@pytest.mark.parametrize("statement", [None, MILLION])
def test_a_fund_that_stopped_pricing_is_sold_and_blocks_nothing(desk, keys, statement):
    desk.prices.loc["2019-03-16":, "Bond"] = np.nan
    desk.decide("2019-03-01", MILLION, **MIX)
    with pytest.raises(DataError, match=r"book\.closed"):
        desk.decide("2019-09-02", statement)
    decision = desk.decide("2019-09-02", statement, **keys)
    sale = orders_of(decision)["Bond"]
    assert (sale.action, sale.amount, decision.data_span[-10:]) == ("sell", sale.now, "2019-08-30")
    assert decision.book.closing.total == pytest.approx(decision.book.opening.total, abs=0.02)
    assert reproduce(desk.record, decision).matches
    assert "Bond" not in orders_of(desk.decide("2019-10-01", **keys))


def test_a_write_off_is_a_loss_once(desk):
    desk.decide("2019-03-01", MILLION, **MIX, **FLOOR)
    april = desk.decide("2019-04-01", book={"written_off": ["Bond"]}, **FLOOR)
    assert april.book.written_off == pytest.approx(5e5, rel=0.03)
    assert (april.book.opening.total, floor_of(april)) == pytest.approx((5e5, 9e5), rel=0.03)
    listed = april.book.closing.values | {"Bond": 5e5}
    may = desk.decide("2019-05-01", listed, book={"written_off": ["Bond"]}, **FLOOR)
    assert (may.book.written_off, says(may, "Nothing explains")) == (0, False)


def test_a_holding_outside_the_mandate_counts_toward_the_target_and_the_floor(desk):
    keys = FLOOR | {"book": {"outside": ["House"]}}
    decision = desk.decide("2019-03-01", MILLION | {"House": 5e5}, **keys)
    assert (decision.assessment.plan.target, floor_of(decision)) == pytest.approx((1.09, 8.5e5))
    assert "House" not in orders_of(decision)
    assert desk.decide("2019-04-01", **keys).situation.outside == 5e5


@pytest.mark.parametrize("policy", ["open_loop", "affine", "auto", "wealth", "equal_weight"])
def test_barred_trades_are_not_made_and_a_limit_that_they_break_is_named(desk, policy):
    keys = {
        "policy": policy,
        "horizon": 3,
        "target": 1.015,
        "costs_bp": 10,
        "limits": {"max_weight": {"Stock": 0.2}},
    }
    held = {"Stock": 6e5, "Bond": 1e5, "Cash": 3e5}
    decision = desk.decide("2019-03-01", held, book={"no_sell": ["Stock"], "no_buy": ["Bond"]}, **keys)
    orders = orders_of(decision)
    assert (orders["Stock"].action, orders["Bond"].action != "buy") == ("hold", True)
    assert decision.weights[0] == pytest.approx(0.6, abs=1e-5)
    assert says(decision, "past a limit: Stock ≤ 0.2, by 40 points")


def test_lots_that_leave_the_floor_unprotected_say_so(desk):
    statement = "asset,units,price\nStock,10,100000\n"
    decision = desk.decide(
        "2019-03-01",
        statement,
        target=1.5,
        floor=0.9,
        scenarios={"views": {"Stock": 0.5}},
        book={"lots": {"Stock": 100}},
    )
    assert says(decision, "below the floor of 900,000.00")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"book": {"closed": ["Bond"], "outside": ["Bond"]}}, "Keep one"),
        ({"book": {"no_sell": ["Stok"]}}, "book.no_sell: 'Stok'.*Did you mean 'Stock'"),
        ({"book": {"lots": 0}}, "not a lot"),
        ({"cash": "Cash", "book": {"no_buy": "Cash"}}, "settles trades"),
        ({"limits": {"exempt_first_funding": True}}, "needs the cash asset"),
        ({"cash_flow": float("nan")}, "Give a sum of money"),
    ],
)
def test_a_book_that_makes_no_sense_is_refused(desk, keys, message):
    with pytest.raises(InputError, match=message):
        desk.decide("2019-03-01", MILLION, **keys)


def test_history_reconciles_each_month(desk, lpm):
    keys = FLOOR | {"assets": ["Stock"], "costs_bp": 100}
    desk.decide("2019-03-01", {"Stock": 1e6}, **keys)
    desk.decide("2019-04-01", cash_flow=1.01e5, **keys)
    gain = desk.prices.Stock["2019-03-29"] / desk.prices.Stock["2019-02-28"]
    _, april = lpm.json("history")["months"]
    figures = [april[name] for name in ("opening", "earned", "payments", "costs", "closing")]
    assert figures == pytest.approx([1e6, 1e6 * (gain - 1), 1.01e5, 1e3, 1e6 * gain + 1e5], abs=0.02)
    assert (april["progress"], april["pace"]) == pytest.approx((gain, 1.06 ** (1 / 12)))
    assert "101,000" in lpm("history").stdout


@pytest.mark.parametrize("stamps", ["ME", "MS"])
def test_monthly_prices_do_not_drift_a_month_that_the_holdings_have_earned(desk, stamps):
    months = desk.prices[["Stock"]].resample("ME").last()
    desk.ingest(months.set_axis(months.index + pd.Timedelta(days=int(stamps == "MS"))))
    keys = {"holdings": {"Stock": 1e6}, "scenarios": {"lookback": 12}}
    desk.decide("2018-12-31", **keys)
    gain = months.Stock["2019-02-28"] / months.Stock["2018-12-31"]
    assert desk.decide("2019-03-04", **keys).book.opening.total == pytest.approx(1e6 * gain)
