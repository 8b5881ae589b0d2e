"""Planned payments at a desk: which decision deals with each, the goal that they make, and the record."""

import numpy as np
import pandas as pd
import pytest

from flows.reproduce import reproduce
from lpm_model import InputError
from storage.mandate import load_mandate
from storage.records.decisions import all_decisions
from storage.records.reconciliation import reconciled

PLAN = {"start": "2019-01-01", "holdings": {"Stock": 50_000, "Bond": 30_000, "Cash": 20_000}, "cash": "Cash"}
QUARTERLY = PLAN | {"cash_flows": [{"amount": -1000, "every": "quarter"}]}


def flows_of(decision):
    return decision.assessment.plan.cash_flows.tolist()


def test_money_is_raised_before_it_is_due_and_invested_after_it_has_come(desk):
    flows = [
        {"amount": -500, "date": "2019-03-15"},
        {"amount": 700, "date": "2019-03-15"},
        {"amount": -100, "every": "half-year", "from": "2018-08-01", "growth": 0.21},
        {"amount": 9, "date": "2020-01-01"},
        {"amount": -9, "date": "2020-01-02"},
    ]
    decision = desk.decide("2019-01-01", **PLAN, cash_flows=flows)
    assert flows_of(decision) == pytest.approx([0, -110, -500, 700, 0, 0, 0, -121, 0, 0, 0, 0, 9])
    assert "plays no part" not in " ".join(decision.warnings)


@pytest.mark.parametrize(
    ("more", "last"), [({}, 0), ({"until": "2020-01-01"}, -1000), ({"from": "2019-04-01"}, -1000)]
)
def test_a_year_holds_four_quarterly_payments_unless_a_fifth_is_asked_for(desk, more, last):
    decision = desk.decide("2019-01-01", **PLAN, cash_flows=[{"amount": -1000, "every": "quarter"} | more])
    assert flows_of(decision)[-1] == last
    assert decision.ledger.payments.cash_flow == (0 if "from" in more else -1000)


@pytest.mark.parametrize("policy", ["open_loop", "affine", "wealth"])
def test_the_opening_wealth_and_each_payment_earn_the_target_and_the_goal_stays(desk, policy):
    goal = 100_000 * 1.06 - sum(1000 * 1.06 ** (1 - k / 12) for k in (0, 3, 6, 9))
    for month in range(1, 6):
        decision = desk.decide(
            f"2019-0{month}-01", **QUARTERLY, target_rule="remaining", policy=policy, floor=0.9
        )
        plan = decision.assessment.plan
        assert plan.target * plan.wealth == pytest.approx(goal)
        assert sum(order.change for order in decision.orders.orders) == pytest.approx(
            -1000 * (month % 3 == 1), abs=0.02
        )
    assert reproduce(desk.record, decision).matches


def test_a_late_first_run_takes_the_earlier_payments_as_made(desk):
    plan = desk.decide(
        "2019-06-01", **QUARTERLY, target_rule="remaining", start_wealth=101_000
    ).assessment.plan
    assert plan.target * plan.wealth == pytest.approx(
        101_000 * 1.06 - sum(1000 * 1.06 ** (k / 4) for k in (1, 2, 3, 4))
    )


def test_a_goal_in_money_is_moved_by_no_payment_and_grows_with_its_series(desk):
    keys = QUARTERLY | {"target": None, "target_wealth": 99_000, "relative_to": "Bond"}
    desk.decide("2019-01-01", **keys)
    plan = desk.decide("2019-02-01", cash_flow=5000, **keys).assessment.plan
    bond = desk.prices["Bond"]
    assert plan.target * plan.wealth == pytest.approx(99_000 * bond["2019-01-31"] / bond["2018-12-31"])


def test_an_indexed_payment_follows_its_series_in_orders_and_on_each_path(desk):
    keys = PLAN | {"cash_flows": [{"amount": -1000, "every": "month", "indexed_to": "CPI"}]}
    prices = desk.prices["Bond"] ** 2
    desk.ingest(desk.prices.assign(CPI=prices))
    desk.decide("2019-01-01", **keys)
    decision = desk.decide("2019-02-01", **keys)
    due = -1000 * prices["2019-01-31"] / prices["2018-12-31"]
    assert decision.assets == ("Stock", "Bond", "Cash")
    assert decision.ledger.payments.cash_flow == pytest.approx(due, abs=0.005)
    stored = pd.read_parquet(desk.folder / "scenarios" / f"{decision.scenario_set}.parquet")
    levels = (
        stored[stored["asset"] == "CPI"].pivot(index="path", columns="period", values="gain").cumprod(axis=1)
    )
    assert flows_of(decision)[1:-1] == pytest.approx(due * levels.mean().to_numpy()[:-1])
    assert decision.assessment.plan.flows_vary


def test_the_record_shows_each_planned_payment_once_beside_what_was_paid(desk):
    keys = PLAN | {"cash_flows": [{"amount": -1000, "every": "month"}]}
    first = desk.decide("2019-01-01", **keys)
    assert desk.decide("2019-01-01", **keys).id == first.id
    skipped = desk.decide("2019-02-01", cash_flow=0, **keys)
    assert "records +0.00" in " ".join(skipped.warnings)
    assert desk.decide("2019-02-01", **keys).id == skipped.id
    shown = desk.decide("2019-03-01", paid=-1000, **keys)
    assert shown.ledger.payments.total == -1000
    late = desk.decide("2019-05-01", **keys)
    assert "-1,000.00 that no decision has dealt with" in " ".join(late.warnings)
    months = list(reconciled(all_decisions(desk.workspace)))
    assert [(each.planned, each.payments) for each in months] == [
        (-1000, -1000),
        (-1000, 0),
        (-1000, -1000),
        (-2000, -2000),
    ]


def test_a_statement_that_already_shows_the_payment_does_not_pay_it_twice(desk):
    keys = PLAN | {"cash_flows": [{"amount": -5000, "date": "2019-02-01"}]}
    held = desk.decide("2019-01-01", **keys).ledger.closing.values
    grown = {
        name: held[name] * desk.prices[name]["2019-01-31"] / desk.prices[name]["2018-12-31"] for name in held
    }
    grown[max(grown, key=grown.get)] -= 5000
    decision = desk.decide("2019-02-01", grown, **keys)
    assert (decision.ledger.payments.paid, decision.ledger.payments.cash_flow) == (-5000, 0)
    assert desk.decide("2019-02-01", grown, **keys).id == decision.id


def test_without_a_start_the_first_decision_begins_the_payments(desk):
    keys = {key: value for key, value in QUARTERLY.items() if key != "start"}
    paid = [desk.decide(f"2019-0{month}-05", **keys).ledger.payments.total for month in (2, 3, 4, 5)]
    assert paid == [-1000, 0, 0, -1000]


def test_a_plan_in_steps_is_decided_each_month_and_a_fixed_mix_waits_for_its_step(desk):
    keys = QUARTERLY | {
        "horizon": 24,
        "step_months": 6,
        "policy": "fixed_mix",
        "mix": {"Stock": 0.5, "Bond": 0.5},
    }
    made = [desk.decide(f"2019-0{month}-01", **keys) for month in range(2, 8)]
    assert [each.assessment.plan.steps[0] for each in made] == [5, 4, 3, 2, 1, 6]
    assert [np.allclose(each.weights, [0.5, 0.5, 0]) for each in made] == [
        True,
        False,
        False,
        False,
        False,
        True,
    ]
    before = np.array(list(made[2].ledger.opening.values.values()))
    assert made[2].weights == pytest.approx(before / before.sum())


@pytest.mark.parametrize("policy", ["auto", "open_loop", "affine", "wealth"])
def test_payments_that_no_path_can_meet_leave_a_decision(desk, policy):
    keys = PLAN | {
        "cash_flows": [{"amount": -30_000, "every": "quarter"}],
        "policy": policy,
        "floor": 0.9,
        "costs_bp": 10,
    }
    fresh = desk.decide("2019-01-01", **keys, limits={"max_weight": {"Stock": 0.6}}).assessment.fresh
    assert fresh.lasting.chance.value < 0.2 and fresh.lasting.stage_of(0.5) == 9
    assert (
        fresh.score.lpm1.value == pytest.approx(fresh.lasting.unpaid.value) and fresh.score.lpm1.value > 0.1
    )


def test_decades_that_would_not_fit_are_refused_before_anything_is_drawn(desk):
    with pytest.raises(InputError, match="step_months"):
        desk.decide("2019-01-01", horizon=600, target=2, validation={"paths": 200_000})
    with pytest.raises(InputError, match=r"GB.*step_months"):
        desk.decide("2019-01-01", horizon=600, target=2, policy="affine", scenarios={"paths": 50_000})
    assert not (desk.folder / "scenarios").exists()


def test_a_yearly_rate_given_for_decades_is_pointed_out(desk):
    decision = desk.decide("2019-01-01", **PLAN, horizon=240, step_months=24, target=1.03, policy="auto")
    assert "For 3.0% a year, write 1.806" in " ".join(decision.warnings)
    assert decision.assessment.plan.policy == "wealth"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"cash_flows": [{"amount": 1}]}, r"cash_flows\[1\]: give either date"),
        ({"cash_flows": [{"amount": 1, "every": "monthly"}]}, "Did you mean 'month'"),
        ({"cash_flows": [{"amount": "40,000", "every": "year"}]}, "not a number"),
        ({"cash_flows": [{"amount": 1, "every": "year", "form": "2020-01-01"}]}, "Did you mean 'from'"),
        ({"cash_flows": [{"amount": 1, "every": "year", "growth": 2}]}, "write 0.02"),
        ({"cash_flows": [{"amount": 1, "date": "2020-01-01", "growth": 0.02}]}, "recurs"),
        ({"cash_flows": {"amount": 1, "every": "year"}}, "two brackets"),
        ({"target_wealth": 5}, "two ways"),
        ({"target": None}, "target: it is missing"),
        ({"target": None, "target_wealth": 0}, "nothing is paid out"),
        ({"horizon": 30, "step_months": 12}, "horizon = 360"),
        ({"horizon": 612}, "600"),
        ({"sweep": {"confidence": 90}}, "Write 0.9"),
        ({"sweep": {"confidence": 0.9}}, "there is none"),
        ({"sweep": {"confidence": 0.9}, "cash_flows": [{"amount": 1, "every": "year"}]}, "target_wealth"),
        ({"scenarios": {"long_run_rate": 0.02}}, "within a year"),
    ],
)
def test_mistakes(keys, cause):
    with pytest.raises(InputError, match=cause):
        load_mandate({"target": 1.05} | keys)
