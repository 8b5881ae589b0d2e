"""Rebalance, sweep and backtest share one engine, so they agree, and a new rule works in all three."""

import sys

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from flows import run_backtest, run_rebalance, run_sweep
from flows.reproduce import reproduce
from lpm_model.portfolio.catalogue import RULES
from tests.support.desks import TERMS, Desk

HELD = {"Stock": 500_000, "Bond": 300_000, "Cash": 200_000}
START = {"start": "2019-01-01", "holdings": HELD, "cash": "Cash", "horizon": 3, "target": 1.015}
DAYS = [f"2019-0{month}-01" for month in range(1, 6)]

cash_flow = st.builds(
    lambda amount, when: {"amount": amount} | when,
    st.sampled_from([-20_000, -2_500, 15_000]),
    st.sampled_from(
        [
            {"every": "month"},
            {"every": "month", "indexed_to": "Bond"},
            {"every": "quarter", "from": "2019-02-15", "growth": 0.1},
            {"date": "2019-03-01"},
            {"date": "2019-02-20"},
        ]
    ),
)
mandates = st.fixed_dictionaries(
    {
        "policy": st.sampled_from(["open_loop", "affine", "wealth", "auto", "equal_weight"]),
        "cash_flows": st.lists(cash_flow, max_size=2),
        "costs_bp": st.sampled_from([0, 20, {"Stock": 50, "*": 5}]),
        "floor": st.sampled_from([None, 0.9, 0.96]),
        "relative_to": st.sampled_from([None, "Bond", "Cash"]),
        "target_rule": st.sampled_from(["paper", "remaining"]),
        "mode": st.sampled_from(["shrinking", "receding"]),
        "book": st.sampled_from([{}, {}, {"no_sell": ["Bond"]}, {"no_buy": ["Stock"]}]),
        "limits": st.sampled_from([{}, {"max_turnover": 0.3}]),
    }
)
EVERYTHING = {
    "policy": "wealth",
    "cash_flows": [{"amount": -20_000, "every": "month", "indexed_to": "Bond"}],
    "costs_bp": 20,
    "floor": 0.96,
    "book": {"no_sell": ["Bond"]},
    "relative_to": "Bond",
    "target_rule": "remaining",
}


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("market"))
    desk.ingest(desk.prices)
    return desk.market


@settings(max_examples=15)
@given(keys=mandates)
@example(keys=EVERYTHING)
def test_a_backtest_and_the_recorded_months_give_the_same_trades_and_wealth(market, tmp_path_factory, keys):
    """Five months cross a horizon's end. Only a rebalance rounds its cash flows to cents."""
    desk, keys = Desk(tmp_path_factory.mktemp("desk")), START | {k: v for k, v in keys.items() if v}
    desk.market = market
    run = desk.backtest(backtest={"starts": DAYS[0], "months": len(DAYS), "draws": 2}, **keys)
    for day, step, wealth in zip(DAYS, run.steps, run.course.wealth, strict=False):
        decision = desk.decide(day, **keys)
        book = decision.ledger
        assert step.status == "traded"
        assert (book.opening.total, book.payments.total) == pytest.approx((wealth, step.payment), abs=1)
        assert decision.weights == pytest.approx(step.weights, abs=1e-5)
        assert decision.holdings_after.sum() == pytest.approx(
            (wealth + step.payment) * (1 - step.cost), abs=1
        )
        assert decision.assessment.plan.target == pytest.approx(step.target, abs=1e-6)


@pytest.mark.parametrize("preset", ["paper", "steady"])
@pytest.mark.parametrize("policy", ["open_loop", "affine", "wealth", "auto"])
@pytest.mark.parametrize("horizon", [6, 18])
def test_a_withdrawal_of_one_in_a_million_moves_no_weight(market, tmp_path, preset, policy, horizon):
    keys = START | {"preset": preset, "policy": policy, "horizon": horizon, "target": 1.004**horizon}
    keys |= {"costs_bp": 10, "floor": 0.9, "scenarios": {"paths": 120}}
    weights = []
    for flows in ([], [{"amount": -1, "date": "2019-03-01"}], [{"amount": -1, "every": "month"}]):
        desk = Desk(tmp_path / str(len(weights)))
        desk.market = market
        weights.append(desk.decide(DAYS[0], cash_flows=flows, **keys).weights)
    assert np.ptp(weights, axis=0).max() < 0.001


RULE = '''
"""Each amount is per cent of the highest wealth so far."""


def share_of_peak(amounts, level, state, memory):
    peak = max(memory.get("peak", 0.0), state.wealth)
    return amounts / 100 * peak, {"peak": peak}
'''


def test_a_cash_flow_rule_is_one_module_and_one_table_entry(unserved, desk, tmp_path, monkeypatch):
    (tmp_path / "peak_rule.py").write_text(RULE, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "peak_rule", raising=False)
    monkeypatch.setitem(RULES, "peak", "peak_rule:share_of_peak")

    desk.ingest(desk.prices)
    flows, place = [{"amount": -5, "every": "month", "rule": "peak"}], desk.workspace.root
    mandate = TERMS | START | {"cash_flows": flows, "target": 1.03}
    run = run_backtest(mandate, place, backtest={"starts": DAYS[0]}).runs[0]
    peaks = np.maximum.accumulate(run.course.wealth[:3])
    assert [step.payment for step in run.steps] == pytest.approx(-0.05 * peaks)
    assert (peaks[1:] > run.course.wealth[1:3]).any(), "the rule's memory must matter"

    for day, step in zip(DAYS, run.steps, strict=False):
        decision = run_rebalance(mandate, place, as_of=day).decision
        assert sum(each.change for each in decision.orders.orders) == pytest.approx(step.payment, abs=0.05)
        assert decision.weights == pytest.approx(step.weights, abs=1e-5)
    assert reproduce(desk.record, decision).matches

    sweep = run_sweep(mandate, place, sweep={"dates": DAYS[0], "payments": [1, 2]})
    plan = sweep.focus["open_loop"].plan
    assert (plan.wealth, *plan.cash_flows[1:3]) == pytest.approx([950_000, -50_000, -50_000])
    assert plan.weights == pytest.approx(run.steps[0].weights, abs=1e-6)
    assert {1, 2} <= {row.payments for row in sweep.rows if row.fresh}
