"""The goal that a decision solves for, and advice that must be true."""

import re

import numpy as np
import pandas as pd
import pytest

from flows import run_rebalance
from flows.check import check_setup
from storage.mandate import load_mandate
from tasks.prepare.mandate.setup import bind
from tests.support.desks import TERMS, codes
from tests.support.plans import INFLATION, MONTHLY_DATA, goal, in_cash

REAL = {"target_wealth": 1e6, "relative_to": "CPI"} | MONTHLY_DATA


def checked(desk, day, **keys):
    setup = bind(load_mandate(TERMS, keys), desk.market.path)
    return {each.code: each for each in check_setup(setup, desk.workspace, pd.Timestamp(day).date()).warnings}


@pytest.mark.parametrize("horizon", [60, 12])
def test_a_real_goal_grows_from_the_start_however_late_the_first_run_or_the_horizon(planner, horizon):
    keys = in_cash(9e5, start="2016-06-01", horizon=horizon) | REAL
    for day, months in (("2019-01-01", 31), ("2019-02-01", 32), ("2019-07-01", 37)):
        assert goal(planner.decide(day, **keys)) == pytest.approx(1e6 * (1 + INFLATION) ** months)


def test_a_backtests_later_horizons_keep_a_real_goal(planner):
    keys = in_cash(9e5, horizon=2) | REAL
    run = planner.backtest(backtest={"starts": "2019-01-01", "months": 5, "draws": 2}, **keys)
    assert [step.target * 9e5 for step in run.steps] == pytest.approx(1e6 * (1 + INFLATION) ** np.arange(5))


def test_a_goal_that_has_fallen_with_a_loss_is_stated_as_it_is(unserved, planner):
    keys = in_cash(8e5, start="2018-01-01", start_wealth=1e6, horizon=60, step_months=12)
    keys = TERMS | keys | {"target": 1.05**5, "target_wealth": None}
    context = run_rebalance(keys, planner.workspace.root, as_of="2019-01-01", dry_run=True).context
    (fallen,) = (each for each in context.warnings if each.code == "goal_has_fallen")
    assert list(fallen.data.values()) == pytest.approx([8e5 * 1.05**4, 1e6 * 1.05**5])
    assert context.assumptions["Solved for"].startswith("972,405 after 48 months")
    assert "opening wealth" not in context.assumptions["Goal"]
    whole = planner.decide("2019-01-01", **keys, target_rule="remaining")
    assert (goal(whole), "goal_has_fallen" in codes(whole)) == (pytest.approx(1e6 * 1.05**5), False)


@pytest.mark.parametrize(("target", "is_told"), [(1.99, True), (1.02, False)])
def test_a_target_beyond_reach_draws_a_notice_in_check_and_in_the_decision(planner, target, is_told):
    keys = {"target": target, "assets": ["Stock", "Bond"], "scenarios": {"views": {"Stock": 0.08}}}
    assert ("target_beyond_reach" in checked(planner, "2019-01-01", **keys)) == is_told
    assert ("target_beyond_reach" in codes(planner.decide("2019-01-01", **keys))) == is_told


def test_a_goal_in_money_is_beyond_reach_by_its_cash_flows(planner):
    saving = [{"amount": 500, "every": "month"}]
    for wanted, is_told in ((6000, False), (9000, True)):
        keys = in_cash(0, *saving, target_wealth=wanted, scenarios={"views": {"Stock": 0.08}})
        assert ("target_beyond_reach" in checked(planner, "2019-01-01", **keys)) == is_told


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"limits": {"min_weight": {"Stock": 0.6}}},
        {"limits": {"max_turnover": 0.1}},
        {"book": {"no_sell": ["Stock"]}},
        {"start": "2018-10-01", "start_wealth": 1.3e6},
    ],
)
def test_a_floor_that_is_recommended_can_be_kept(planner, keys):
    keys = keys | {"assets": ["Stock", "Cash"], "policy": "wealth", "holdings": {"Stock": 7e5, "Cash": 3e5}}
    keys |= {"horizon": 4, "target": 1.01}
    advice = checked(planner, "2019-01-01", **keys)["risk_rises_when_behind"]
    assert advice in planner.decide("2019-01-01", **keys).warnings
    floor = float(re.search(r"floor = (0\.\d+)", advice)[1])
    assert planner.decide("2019-01-01", revise=True, floor=floor, **keys).assessment.protection.met
    assert (floor == 0.9) == (len(keys) == 5)


def test_waiting_is_held_to_the_floor_that_binds_the_trade(planner):
    """Held to the same floor, waiting is one of the plans that the optimum was chosen from."""
    keys = {"floor": 0.96, "floor_method": "limit", "target": 1.09, "holdings": {"Cash": 1e6}}
    keys |= {"scenarios": {"paths": 300, "views": {"Stock": 0.12}}, "validation": {"paths": 2000}}
    assessment = planner.decide("2019-01-01", assets=["Stock", "Bond", "Cash"], **keys).assessment
    assert assessment.protection.planned
    assert assessment.benefit.over_waiting.value > 2 * assessment.benefit.over_waiting.error
