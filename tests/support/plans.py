"""The keys of small plans with cash flows, for a desk whose Cash earns nothing."""

import pytest

from tests.support.desks import Desk, index_of, level_prices

PLAN = {
    "assets": ["Stock", "Cash"],
    "cash": "Cash",
    "start": "2019-01-01",
    "target": None,
    "target_wealth": 0,
}
MONTHLY_DATA = {"scenarios": {"lookback": 17}}
INFLATION = 0.004


def in_cash(wealth, *flows, **keys):
    held = {"policy": "fixed_mix", "mix": {"Cash": 1}, "holdings": {"Cash": wealth}}
    return PLAN | held | {"cash_flows": list(flows)} | keys


def monthly(amount, since=None, **keys):
    return {"amount": amount, "every": "month"} | ({"from": since} if since else {}) | keys


def once(amount, day, **keys):
    return {"amount": amount, "date": day} | keys


def success(decision):
    return decision.assessment.fresh.lasting.chance.value


def goal(decision):
    return decision.assessment.plan.target * decision.assessment.plan.wealth


@pytest.fixture(scope="session")
def level_market(tmp_path_factory):
    level_prices(desk := Desk(tmp_path_factory.mktemp("level")), CPI=index_of(INFLATION))
    return desk.market


@pytest.fixture
def planner(desk, level_market):
    """A desk on that market, with a CPI."""
    desk.workspace.create()
    desk.workspace.market.write_bytes(level_market.path.read_bytes())
    return desk
