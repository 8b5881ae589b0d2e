"""Sweeps and backtests of plans from their real wealth and dates, and how such plans are told."""

import io
import re
from contextlib import redirect_stdout
from dataclasses import replace

import pytest

from flows import run_backtest, run_rebalance, run_sweep
from flows.cli.printing import show
from tasks.report import render, workbook
from tests.support.desks import TERMS
from tests.support.plans import INFLATION, MONTHLY_DATA, PLAN, in_cash, monthly, once

pytestmark = pytest.mark.usefixtures("unserved")
DAY = "2019-01-01"
COMMANDS = {
    "rebalance": lambda keys, place: run_rebalance(keys, place, as_of=DAY, dry_run=True),
    "sweep": lambda keys, place: run_sweep(keys, place, sweep={"dates": DAY}),
    "backtest": lambda keys, place: run_backtest(keys, place, backtest={"starts": DAY, "draws": 20}),
}


@pytest.fixture
def run(planner, empty_mlflow):
    planner.workspace.mlflow.write_bytes(empty_mlflow.read_bytes())
    return lambda command, keys: COMMANDS[command](TERMS | keys, planner.workspace.root)


def codes(result):
    return {each.code for each in result.context.warnings}


@pytest.mark.parametrize("step", [1, 12])
def test_a_pension_does_not_pay_for_the_years_before_it(run, step):
    keys = in_cash(120_000, monthly(-3000), monthly(9000, "2024-01-01"), horizon=120, step_months=step)
    (found,) = run("sweep", keys | {"sweep": {"confidence": 0.9, "payments": [0.5, 0.68]}}).affordable
    assert 1975 < 3000 * found.payments <= 2000


def test_a_backtest_counts_a_missed_withdrawal_whatever_comes_later(run):
    result = run(
        "backtest", in_cash(10_000, once(-15_000, "2019-02-01"), once(50_000, "2019-03-01"), horizon=4)
    )
    for each in (result.runs[0], *(own for own in result.yardsticks if own.policy == "plain_cash")):
        assert (each.course.unpaid, each.course.wealth[-1], each.shortfall) == pytest.approx(
            (5000, 50_000, 0.5)
        )
        assert ([step.unpaid for step in each.steps], each.lpm.value) == (
            [0, pytest.approx(5000), 0, 0],
            pytest.approx(0.5),
        )
    assert result.runs[0].promises[0].realised_shortfall == pytest.approx(0.5)


def test_a_size_that_cannot_be_solved_is_not_unaffordable(run):
    """At half the spending, the turnover cap cannot bring Cash under its limit."""
    keys = PLAN | {"assets": ["Bond", "Cash"], "policy": "equal_weight", "cash_flows": [monthly(-12_000)]}
    keys |= {
        "holdings": {"Bond": 480_000, "Cash": 520_000},
        "sweep": {"confidence": 0.9, "payments": [0.5, 1, 6, 8]},
    }
    result = run("sweep", keys | {"limits": {"max_weight": {"Cash": 0.5}, "max_turnover": 0.005}})
    (found,) = result.affordable
    assert (found.unsolved, "points_failed" in codes(result)) == ((0.5,), True)
    assert found.payments == pytest.approx(1e6 / 144_000, rel=0.04)


def test_sweeps_and_backtests_open_with_the_custodians_file(run, tmp_path):
    (file := tmp_path / "custodian.csv").write_text("asset,value\nCash,500000\n")
    keys = in_cash(1000, monthly(-1000), horizon=2, holdings_file=str(file))
    assert run("backtest", keys | {"holdings": {}}).runs[0].course.opening == 500_000
    sweep = run("sweep", keys)
    assert (sweep.rows[0].wealth, "statement_before_holdings" in codes(sweep)) == (499_000, True)


@pytest.mark.parametrize(("kept", "success"), [(False, 1), (True, 0)])
def test_a_late_sweep_moves_the_dates_and_says_so_or_keeps_them(run, kept, success):
    keys = in_cash(1e5, monthly(2000), once(-180_000, "2020-01-01"), start="2016-01-01", horizon=60)
    result = run("sweep", keys | {"sweep": {"keep_dates": kept}})
    assert (result.rows[0].lasts.value, "dates_moved" in codes(result)) == (success, not kept)
    assert result.focus["fixed_mix"].plan.months[-1] == (24 if kept else 60)


def test_a_backtest_that_keeps_the_dates_indexes_from_the_start(run):
    keys = (
        in_cash(1e5, once(-1000, "2019-02-01", indexed_to="CPI"), start="2018-01-01", horizon=3)
        | MONTHLY_DATA
    )
    steps = run("backtest", keys | {"backtest": {"keep_dates": True}}).runs[0].steps
    assert [each.payment for each in steps] == pytest.approx([0, -1000 * (1 + INFLATION) ** 13, 0])


def told(result):
    """All that the report and the terminal say, without the drawings."""
    report = render(result, with_pictures=False)
    with redirect_stdout(io.StringIO()) as printed:
        show(replace(result, headline=report.headline))
    assert workbook(result)
    return re.sub(r"<(svg|style).*?</\1>", "", report.html, flags=re.DOTALL) + printed.getvalue()


@pytest.mark.parametrize(
    ("command", "wealth", "policy"),
    [("rebalance", 20, "affine"), ("sweep", 0, "wealth"), ("backtest", 0, "wealth")],
)
def test_a_small_saver_is_told_in_money(run, command, wealth, policy):
    keys = in_cash(wealth, monthly(1000, "2019-02-01"), horizon=3, target_wealth=4000, policy=policy)
    text = told(run(command, keys))
    shares = [float(each.replace(",", "")) for each in re.findall(r"(\d[\d,]*(?:\.\d+)?) ?%", text)]
    assert shares and max(shares) <= 200
    assert re.search(r"shortfall (averages|of) (9\d\d|1,0\d0)\b", text)


def test_the_report_of_an_emptied_account_and_of_a_goal_with_a_house(run):
    emptied = told(run("rebalance", in_cash(12_000, once(-12_500, DAY), horizon=3)))
    assert "500.00 stays unpaid" in emptied and "the account is then empty" in emptied
    keys = in_cash(0, holdings={"Cash": 750_000, "House": 300_000}, book={"outside": ["House"]}, horizon=2)
    assert "the goal of 1,000,000 is 100.0%. That counts 300,000" in told(
        run("rebalance", keys | {"target_wealth": 1e6})
    )
