"""A withdrawal of 1 in a million removes no figure from any command's outputs."""

from functools import partial

import pytest

from flows import run_backtest, run_rebalance, run_sweep
from storage.examples import synthetic_months
from tests.support.figures import figures_of

FUND = {
    "holdings": {"Shares": 400_000, "Bonds": 400_000, "Bills": 200_000},
    "assets": ["Shares", "Bonds", "Bills"],
    "cash": "Bills",
    "target": 1.02,
    "horizon": 2,
    "policy": "open_loop",
    "scenarios": {"paths": 40},
    "validation": {"paths": 200, "seeds": 1, "lookbacks": 0},
    "sweep": {"targets": [1.01, 1.02]},
    "backtest": {"starts": ["2020-01-01", "2021-01-01"], "draws": 100},
}
COMMANDS = {
    "rebalance": partial(run_rebalance, as_of="2025-01-01", dry_run=True),
    "sweep": run_sweep,
    "backtest": run_backtest,
}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_figures_with_a_withdrawal_include_those_without(unserved, make_workspace, command):
    workspace, run = make_workspace(table=synthetic_months()["2005":]), COMMANDS[command]
    before = figures_of(run(FUND, workspace))
    after = figures_of(run(FUND | {"cash_flows": [{"amount": -1, "every": "month"}]}, workspace))
    assert before - after == set()
    assert ("report", "In money") in after - before
