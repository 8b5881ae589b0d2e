"""Orders around barred assets, dear shares and a cash fund, and those that open or empty an account."""

import pytest

from flows.reproduce import reproduce
from lpm_model import DataError
from tests.support.desks import codes, raised
from tests.support.plans import PLAN, in_cash, monthly, once, success

MIX = {"policy": "fixed_mix", "assets": ["Stock", "Bond"], "mix": {"Stock": 0.8, "Bond": 0.2}}
FUND = {"policy": "fixed_mix", "mix": {"Stock": 0.6, "BIL": 0.4}, "cash": "BIL"}


def changes(decision):
    return {each.security or each.asset: each.change for each in decision.orders.orders}


@pytest.mark.parametrize("costs", [0, 30])
@pytest.mark.parametrize(
    ("bar", "money", "traded"), [("no_sell", 50_000, "Stock"), ("no_buy", -12_500, "Bond")]
)
def test_a_bar_forces_no_trade(planner, bar, money, traded, costs):
    keys = MIX | {"book": {bar: ["Stock", "Bond"]}, "costs_bp": costs}
    decision = planner.decide("2019-01-01", {"Stock": 70_000, "Bond": 30_000}, cash_flow=money, **keys)
    net = money / (1 + costs / 1e4 * money / abs(money))
    assert changes(decision) == pytest.approx({"Stock": 0, "Bond": 0} | {traded: net}, abs=0.011)


@pytest.mark.parametrize("policy", ["auto", "open_loop", "affine", "wealth", "equal_weight"])
@pytest.mark.parametrize("step", [1, 6])
def test_an_illiquid_holding_pays_nothing_in_the_projection(planner, policy, step):
    keys = PLAN | {"assets": ["Bond", "Cash"], "holdings": {"Bond": 9e5, "Cash": 1e5}, "policy": policy}
    keys |= {"book": {"no_sell": ["Bond"], "no_buy": ["Bond"]}, "step_months": step}
    assessment = planner.decide("2019-01-01", cash_flows=[monthly(-20_000)], **keys).assessment
    for outlook in (assessment.fresh, *assessment.alternatives.values()):
        assert outlook.lasting.chance.value == 0
        assert outlook.lasting.unpaid.value * assessment.plan.wealth == pytest.approx(140_000)
    assert assessment.plan.lpm * assessment.plan.wealth == pytest.approx(140_000)


def test_nor_in_a_backtest(planner):
    keys = in_cash(0, monthly(-20_000), assets=["Bond", "Cash"], holdings={"Bond": 9e5, "Cash": 1e5})
    run = planner.backtest(backtest={"starts": "2019-01-01"}, book={"no_sell": ["Bond"]}, **keys)
    assert (run.course.unpaid, run.shortfall, str(run.course.ran_out)) == pytest.approx(
        (140_000, 0.14, "2019-06-01")
    )
    assert run.course.wealth[-1] > 8e5


def test_a_small_payment_comes_from_cash_before_a_dear_share_is_sold(planner):
    statement = "asset,units,price,value\nStock,10,60000,600000\nCash,,,20000\n"
    keys = {"assets": ["Stock", "Cash"], "policy": "equal_weight", "limits": {"max_turnover": 0.01}}
    assert changes(planner.decide("2019-05-01", statement, cash_flow=-1000, **keys)) == {
        "Stock": 0,
        "Cash": -1000,
    }


@pytest.fixture
def with_a_bill_fund(desk):
    desk.prices = desk.prices[["Stock", "Cash"]].rename(columns={"Cash": "BIL"})
    return desk


@pytest.mark.parametrize(("book", "action"), [({}, "buy"), ({"cash_is_fund": False}, "settle")])
def test_a_cash_funds_trade_is_an_order(with_a_bill_fund, book, action):
    orders = with_a_bill_fund.decide("2019-05-01", holdings={"Stock": 1e6}, book=book, **FUND).orders.orders
    assert [(each.action, each.amount) for each in orders] == [("sell", 4e5), (action, 4e5)]


def test_a_balance_beside_the_cash_fund_goes_into_it_and_settles_the_odd_money(with_a_bill_fund):
    statement = "asset,units,price,value\nStock,6000,100,600000\nBIL,1000,91.5,91500\nCash,,,308500\n"
    decision = with_a_bill_fund.decide("2019-05-01", statement, **FUND)
    _, fund, balance = decision.orders.orders
    assert (fund.action, fund.units, balance.action) == ("buy", 308_500 // 91.5, "settle")
    assert (balance.amount, decision.ledger.closing.total) == pytest.approx((-fund.amount, 1e6))
    assert with_a_bill_fund.decide("2019-06-01", **FUND).ledger.opening.values["BIL"] > 4e5


@pytest.mark.parametrize("policy", ["open_loop", "affine", "wealth", "fixed_mix"])
@pytest.mark.parametrize(("since", "invested"), [("2019-01-01", [500, 500]), ("2019-01-15", [0, 500])])
def test_a_saver_starts_from_zero(planner, policy, since, invested):
    keys = in_cash(0, monthly(500, since), target_wealth=1000, horizon=3, policy=policy, floor=0.9)
    made = [planner.decide(f"2019-0{month}-01", **keys) for month in (1, 2)]
    assert [-raised(each) for each in made] == pytest.approx(invested, abs=0.011)
    assert made[1].assessment.protection.floor == pytest.approx(0.9 * sum(invested), rel=0.02)
    assert made[0].assessment.fresh.score.shortfall_chance.value == 0
    assert reproduce(planner.record, made[0]).matches


@pytest.mark.parametrize("cash", ["Cash", None])
@pytest.mark.parametrize("policy", ["open_loop", "wealth"])
@pytest.mark.parametrize(("due", "unpaid"), [(12_000, 0), (12_500, 500)])
def test_the_last_withdrawal_empties_the_account(planner, cash, policy, due, unpaid):
    keys = in_cash(
        0, once(-due, "2019-11-01"), holdings={"Stock": 7000, "Cash": 5000}, cash=cash, policy=policy
    )
    decision = planner.decide("2019-11-01", **keys)
    assert changes(decision) == {"Stock": -7000, "Cash": -5000}
    assert (decision.ledger.unpaid, "withdrawal_unpaid" in codes(decision)) == (unpaid, bool(unpaid))
    assert (success(decision), decision.is_in_doubt) == (not unpaid, False)
    after = planner.decide("2019-12-01", **keys)
    assert (raised(after), after.situation.unpaid, success(after)) == (0, unpaid, not unpaid)


def test_a_withdrawal_that_the_user_gives_may_take_all_but_no_more(planner):
    keys = {"assets": ["Stock", "Cash"], "holdings": {"Stock": 7000, "Cash": 5000}}
    with pytest.raises(DataError, match=r"120,000\.00 is to be paid out.*raises 12,000\.00"):
        planner.decide("2019-05-01", cash_flow=-120_000, **keys)
    assert raised(planner.decide("2019-05-01", cash_flow=-12_000, **keys)) == 12_000
