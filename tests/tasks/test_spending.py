"""Spending rules through a mandate: the worked examples, a plain loop over history, and the record."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from flows.reproduce import reproduce
from lpm_model.oracles.sampler import Sampler
from lpm_model.portfolio import ScenarioSet, decide
from lpm_model.portfolio.planning import paths_for
from storage.mandate import load_mandate
from tasks.prepare.accounting.starting import first_state
from tasks.prepare.mandate.setup import bind
from tests.support.desks import TERMS, Desk, codes, raised
from tests.support.plans import INFLATION, MONTHLY_DATA, in_cash

HYBRID = {"rule": "hybrid", "rate": 0.0525, "weight": 0.8}
# PUBLISHED.md's examples: 1000 earns −25, −5, 40 and 45%, and prices rise by 3% a year.
WORKED = {
    "constant": ({"rule": "constant", "amount": 50}, [50, 51.5, 53.045, 54.636, 56.275]),
    "percent": ({"rule": "percent", "rate": 0.05}, [50, 35.625, 32.152, 42.762, 58.904]),
    "moving average": ({"rule": "moving_average", "rate": 0.05}, [50, 46.60, 40.69, 36.25, 39.73]),
    "Yale": (HYBRID, [52.50, 54.08, 46.19, 40.54, 42.15]),
    "Guyton-Klinger": ({"rule": "guardrails", "rate": 0.05}, [50, 45, 40.50, 41.72, 47.26]),
    "Vanguard": (
        {"rule": "percent", "rate": 0.05, "max_cut": 0.025, "max_raise": 0.05},
        [50, 50.21, 50.43, 50.64, 54.77],
    ),
    "amortised": ({"rule": "amortised", "rate": 0.03}, [49.53, 36.07, 33.27, 45.22, 63.65]),
}
ALL_IN = {
    "assets": ["Fund"],
    "target": None,
    "policy": "fixed_mix",
    "mix": {"Fund": 1},
    "horizon": 360,
    "step_months": 12,
}
ALL_IN |= {"scenarios": {"lookback": 24}}


def monthly_levels(desk, first, **gains):
    table = pd.DataFrame(gains)
    table.index = pd.date_range(first, periods=len(table), freq="ME", name="Date")
    desk.ingest(100 * table.cumprod(), kind="prices")


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    desk, wobble = Desk(tmp_path_factory.mktemp("worked")), np.tile([1.01, 0.995], 18)
    fund = np.r_[wobble, np.repeat([0.75, 0.95, 1.4, 1.45, 1.05], 12) ** (1 / 12)]
    monthly_levels(desk, "1997-01-31", Fund=fund, CPI=np.full(len(fund), 1.03 ** (1 / 12)))
    return desk


def keys_for(spending, wealth=1000, **more):
    return (
        ALL_IN
        | {"start": "2000-01-01", "holdings": {"Fund": wealth}, "spending": spending | {"indexed_to": "CPI"}}
        | more
    )


@pytest.mark.parametrize("name", WORKED)
def test_the_backtest_gives_the_worked_example(worked, name):
    spending, expected = WORKED[name]
    run = worked.backtest(**keys_for(spending), backtest={"starts": "2000-01-01", "months": 60})
    assert [-step.payment for step in run.steps if step.payment] == pytest.approx(expected, abs=0.0051)
    assert run.course.spending == pytest.approx(np.array(expected) / 1.03 ** np.arange(5), abs=0.0051)


@pytest.mark.parametrize("step_months", [12, 1])
@pytest.mark.parametrize("name", WORKED)
def test_so_does_the_projection(worked, name, step_months):
    (spending, expected), day = WORKED[name], date(2000, 1, 1)
    more = {
        "step_months": step_months,
        "horizon": 360 if step_months > 1 or name in ("amortised", "Guyton-Klinger") else 60,
    }
    setup = bind(
        load_mandate(TERMS, keys_for(spending, **more) | {"scenarios": {"lookback": 24, "paths": 2}}),
        worked.market.path,
    )
    scenarios = ScenarioSet.drawn(Sampler(setup.scenarios.recipe(day, more["horizon"])))
    trade = decide(first_state(setup, day), setup.strategy, scenarios)
    years = np.pad([0.75, 0.95, 1.4, 1.45], (0, 26), constant_values=1.05)[: more["horizon"] // 12]
    gains = np.repeat(years, 12 // step_months) ** (step_months / 12)
    prices = 1.03 ** (np.arange(len(gains) + 1) * step_months / 12)
    paths = paths_for(trade.planner.state.schedule, scenarios, gains[None, :, None], {"CPI": prices[None]})
    assert paths.follow(trade.plan).spent.paid[0, :5] * 1.03 ** np.arange(5) == pytest.approx(
        expected, abs=0.0051
    )


def by_hand(rule, fund, prices, wealth, every, least, most):
    """Each month's payment. `fund` is the months' gains, and `prices` the index at each month's start."""
    payments, ends, rate, spending = [], [wealth] * 12, rule.get("rate"), None
    before = start_of_year = wealth
    for month, gain in enumerate(fund):
        ends = [*ends[1:], wealth] if month % 3 == 0 else ends
        if month % 12 == 0:
            up, left = prices[month] / prices[max(0, month - 12)], 30 - month // 12
            if not month:
                wanted = rule["amount"]
            elif rule["rule"] == "constant":
                wanted = rule["amount"] * prices[month]
            elif rule["rule"] == "percent":
                wanted = rate * wealth
            elif rule["rule"] == "moving_average":
                wanted = rate * sum(ends) / 12
            elif rule["rule"] == "hybrid":
                wanted = min(max(up * (0.8 * spending + 0.2 * rate * before), 0.04 * before), 0.065 * before)
            elif rule["rule"] == "amortised":
                wanted = wealth * rate / (1 + rate) / (1 - (1 + rate) ** -left)
            else:
                lost = wealth < start_of_year - spending
                wanted = spending if lost and spending * up > rate * wealth else spending * up
                wanted *= (
                    0.9
                    if wanted > 1.2 * rate * wealth and left > 15
                    else 1.1
                    if wanted < 0.8 * rate * wealth
                    else 1
                )
            spending = min(max(wanted, least * prices[month]), most * prices[month])
            before = start_of_year = wealth
        payments.append(spending * every / 12 if month % every == 0 else 0.0)
        wealth = max(0.0, wealth - payments[-1]) * gain
    return payments


@pytest.fixture(scope="module")
def history(tmp_path_factory, shared):
    stocks, prices = (
        1
        + pd.read_csv(shared / "data/long" / name, index_col=0, parse_dates=True)
        .loc["1962":"1995"]
        .iloc[:, 0]
        .to_numpy()
        for name in ("us_goyal_welch.csv", "us_inflation.csv")
    )
    monthly_levels(desk := Desk(tmp_path_factory.mktemp("history")), "1962-01-31", Fund=stocks, CPI=prices)
    return desk, stocks[48:], np.r_[1, prices[48:].cumprod()]


@pytest.mark.parametrize("name", [name for name in WORKED if name != "Vanguard"])
def test_thirty_real_years_agree_with_a_plain_loop_to_the_cent(history, name):
    (desk, fund, prices), every = history, 1 if name == "percent" else 12 if name == "amortised" else 3
    rule = WORKED[name][0] | {"amount": 45_000, "minimum": 28_000, "maximum": 52_000}
    rule |= {"every": {1: "month", 3: "quarter", 12: "year"}[every]}
    run = desk.backtest(**keys_for(rule, 1e6), backtest={"starts": "1966-01-01"})
    expected = by_hand(rule, fund, prices, 1e6, every, 28_000, 52_000)
    assert [-step.payment for step in run.steps] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("name", ["moving average", "Yale", "Guyton-Klinger"])
def test_recorded_months_pay_what_the_backtest_does(worked, name, tmp_path):
    desk = Desk(tmp_path)
    desk.workspace.create()
    desk.workspace.market.write_bytes(worked.market.path.read_bytes())
    keys = keys_for(WORKED[name][0] | {"every": "quarter"}, 1e6)
    run = desk.backtest(**keys, backtest={"starts": "2000-01-01", "months": 25})
    decisions = [desk.decide(step.as_of, **keys) for step in run.steps[::3]]
    assert [raised(each) for each in decisions] == pytest.approx(
        [-step.payment for step in run.steps[::3]], abs=0.011
    )
    assert decisions[-1].assessment.fresh.spending.this_year == pytest.approx(
        -4 * run.steps[-1].payment, abs=0.02
    )


def spends(spending, wealth=1e6, **more):
    return in_cash(wealth, **MONTHLY_DATA, horizon=36, step_months=12, spending=spending) | more


UP = (1 + INFLATION) ** 12


def test_a_user_who_joins_part_way_states_the_past(planner):
    past = {"last_year": 40_000, "quarter_ends": [7e5, 8e5, 8.5e5, 9e5, 9.5e5], "indexed_to": "CPI"}
    decision = planner.decide("2019-01-01", **spends(HYBRID | past))
    assert raised(decision) == pytest.approx(UP * (0.8 * 40_000 + 0.2 * 0.0525 * 8e5), abs=0.01)
    average = planner.decide(
        "2019-01-01", revise=True, **spends({"rule": "moving_average", "rate": 0.05} | past)
    )
    assert raised(average) == pytest.approx(
        0.05 * (8 * 7e5 + 8e5 + 8.5e5 + 9e5 + 9.5e5 + 1e6 - 7e5) / 12, abs=0.01
    )


def test_a_late_first_decision_without_the_past_says_so(planner):
    decision = planner.decide("2020-01-01", **spends(HYBRID | {"amount": 50_000, "indexed_to": "CPI"}))
    assert "spending_history_unknown" in codes(decision)
    assert raised(decision) == pytest.approx(UP * 0.8 * 50_000 + 0.2 * 0.0525 * 1e6, abs=0.01)


@pytest.mark.parametrize("paid", [None, -47_500])
def test_a_payment_that_the_statement_shows_does_not_lower_itself(planner, paid):
    keys = spends({"rule": "percent", "rate": 0.05})
    planner.decide("2019-01-01", **keys)
    planner.decide("2019-12-01", {"Cash": 950_000}, **keys)
    decision = planner.decide("2020-01-02", {"Cash": 902_500}, paid=paid, **keys)
    assert decision.assessment.fresh.spending.this_year == pytest.approx(47_500, abs=0.01)
    assert raised(decision) == pytest.approx(0, abs=0.011)


def test_a_new_amount_counts_at_once(planner):
    rule = {"rule": "constant", "every": "month"}
    assert raised(planner.decide("2019-01-01", **spends(rule | {"amount": 120_000}))) == pytest.approx(10_000)
    later = planner.decide("2019-02-01", **spends(rule | {"amount": 12_000}))
    assert raised(later) == pytest.approx(1_000) and "spending_restarted" in codes(later)


def test_optimised_spending_is_the_same_in_the_orders_and_the_backtest_and_holds_for_the_year(planner):
    rule = {"rule": "optimised", "amount": 48_000, "minimum": 12_000, "every": "month"}
    keys = spends(rule, 90_000, policy="wealth")
    first, second = (planner.decide(day, **keys) for day in ("2019-01-01", "2019-02-01"))
    run = planner.backtest(**keys, backtest={"starts": "2019-01-01", "months": 2})
    assert 2_300 < raised(first) < 2_900 and raised(second) == pytest.approx(raised(first), abs=0.011)
    assert [-step.payment for step in run.steps] == pytest.approx([raised(first)] * 2, abs=0.011)
    assert reproduce(planner.record, first).matches
    assert planner.decide("2019-02-01", **keys).id == second.id


COUPLE = [{"name": "Ann", "age": 66.9, "sex": "female"}, {"name": "Bo", "age": 64.75, "sex": "male"}]


def test_cash_flows_start_and_stop_at_ages_and_deaths(planner):
    flows = [
        {"amount": 1, "every": "month", "until_age": "retirement"},
        {"amount": 10, "every": "month", "life": "Bo", "from_age": 65, "until_death": "Bo"},
        {"amount": 100, "every": "month", "from_death": "Bo"},
    ]
    spending = {
        "rule": "constant",
        "amount": 12_000,
        "every": "month",
        "from_age": "retirement",
        "survivor": 0.6,
    }
    lives = [COUPLE[0], COUPLE[1] | {"died": "2019-05-20"}]
    keys = spends(spending, lives=lives, cash_flows=flows, retirement_age=67.1)
    run = planner.backtest(**keys, backtest={"starts": "2019-01-01", "months": 7})
    assert [step.payment for step in run.steps] == pytest.approx([1, 1, -1000, -990, -990, -500, -500])
    assert raised(planner.decide("2019-06-01", **keys)) == pytest.approx(500)


def test_a_decision_keeps_its_own_life_table(planner, tmp_path):
    table = tmp_path / "ours.csv"
    table.write_text("Age;q\n" + "".join(f"{age};0,5\n" for age in range(60, 100)))
    keys = spends({"rule": "constant", "amount": 400_000}, lives=[{"age": 70, "table": table}], policy="auto")
    decision = planner.decide(
        "2019-01-01", **keys | {"validation": {"paths": 400}, "limits": {"min_weight": {"Cash": 1}}}
    )
    assert decision.assessment.fresh.lasting.chance.value == pytest.approx(0.75)  # the third payment is short
    assert "horizon_before_death" in codes(decision) and decision.mandate["lives"][0]["table"] == "ours.csv"
    table.unlink()
    assert reproduce(planner.record, decision).matches


def test_a_one_year_mandate_keeps_its_policy_and_pays_by_the_rule(planner):
    keys = {
        "cash": "Cash",
        "assets": ["Stock", "Cash"],
        "holdings": {"Cash": 1e6},
        "policy": "auto",
        "auto_prefers": "open_loop",
    }
    decision = planner.decide(
        "2019-01-01", **keys, spending={"rule": "percent", "rate": 0.04, "every": "quarter"}
    )
    assert decision.assessment.plan.policy == "open_loop" and raised(decision) == pytest.approx(
        10_000, abs=0.011
    )
    assert decision.assessment.plan.cash_flows.sum() == pytest.approx(-30_000)
