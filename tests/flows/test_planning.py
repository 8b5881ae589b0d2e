"""Plans with payments through the flows: sweeps of their size, backtests, reports and the worked examples."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from flows import run_backtest, run_sweep
from storage.examples import prepare, synthetic_months
from storage.workspace import Workspace
from tests.support.desks import TERMS

pytestmark = pytest.mark.usefixtures("unserved")
LEVELS = synthetic_months()["1989":]
PLAN = {
    "assets": ["Shares", "Bonds"],
    "holdings": {"Shares": 60, "Bonds": 40},
    "horizon": 120,
    "step_months": 12,
    "target_wealth": 0,
    "policy": "wealth",
    "start": "2030-01-01",
    "scenarios": {"paths": 100},
    "validation": {"paths": 1000},
}
SPENDING = [{"amount": -11, "every": "year", "from": "2031-01-01", "indexed_to": "Inflation"}]


@pytest.fixture
def years(make_workspace):
    return make_workspace(table=LEVELS)


def test_the_largest_spending_passes_and_a_little_more_fails(years, runs_in):
    keys = PLAN | {"cash_flows": SPENDING, "sweep": {"confidence": 0.8, "payments": [0.1, 0.2]}}
    result = run_sweep(keys, years)
    (found,), chances = result.affordable, {row.payments: row.success.value for row in result.rows}
    assert chances[found.payments] == found.chance.value >= 0.8 > chances[found.fails_at]
    assert 0.8 < found.payments < found.fails_at < 1.05 * found.payments
    assert found.amounts == pytest.approx([-11 * found.payments])
    assert len(runs_in(years)) == 1 + len(chances)


def test_the_least_saving_for_a_goal_of_a_riskless_asset_is_the_annuitys(make_workspace):
    bills = pd.DataFrame(
        {"Bills": 100 * 1.003 ** np.arange(200)}, pd.date_range("2000-01-31", periods=200, freq="ME")
    )
    keys = {"holdings": {"Bills": 10}, "horizon": 24, "target_wealth": 100, "policy": "open_loop"}
    keys |= {
        "cash_flows": [{"amount": 3, "every": "month"}],
        "sweep": {"confidence": 0.9},
        "validation": {"paths": 9},
    }
    (found,) = run_sweep(keys, make_workspace(table=bills.rename_axis("Date"))).affordable
    least = (100 - 10 * 1.003**24) / (1.003 ** np.arange(1, 25)).sum()
    assert found.varies == "saving" and least <= found.amounts[0] < 1.01 * least


@pytest.mark.parametrize("amount", [-5, -16])
def test_a_fixed_mix_that_is_rebalanced_once_a_year_needs_no_history_and_matches_a_ledger(years, amount):
    keys = PLAN | {
        "policy": "fixed_mix",
        "mix": {"Shares": 0.6, "Bonds": 0.4},
        "backtest": {"starts": ["1990-01-01"]},
    }
    result = run_backtest(keys | {"cash_flows": [SPENDING[0] | {"amount": amount}]}, years)
    ends, wealth, ran_out = LEVELS[LEVELS.index.month == 12], 100.0, None
    for year in range(1, 11):
        gains, prices = (ends.iloc[year] / ends.iloc[each] for each in (year - 1, 0))
        wealth *= 0.6 * gains["Shares"] + 0.4 * gains["Bonds"] if wealth > 0 else 1
        wealth += amount * prices["Inflation"]
        ran_out = ran_out or (date(1990 + year, 1, 1) if wealth < 0 else None)
    assert (ran_out is None) == (amount == -5)
    for run in (result.runs[0], result.yardsticks[-1]):
        assert (run.course.wealth[-1], run.course.ran_out) == (pytest.approx(wealth), ran_out)
        assert run.course.real_wealth[-1] == pytest.approx(wealth / prices["Inflation"])
        assert run.shortfall == pytest.approx(max(0, -wealth / 100))
    assert not list(years.glob("scenarios/*"))


def test_a_backtest_decides_as_a_desk_does_and_sees_no_future(desk, make_workspace):
    keys = {
        "start": "2019-01-01",
        "horizon": 4,
        "target_rule": "remaining",
        "floor": 0.95,
        "cash": "Cash",
        "costs_bp": 10,
    }
    keys |= {
        "holdings": {"Cash": 1e6},
        "cash_flows": [{"amount": -5e4, "every": "month", "indexed_to": "Bond"}],
    }
    keys |= {"assets": ["Stock", "Bond", "Cash"], "target": 1.02}
    changed = desk.prices.copy()
    changed.loc["2019-03-01":, ["Stock", "Bond"]] *= 0.9
    run = run_backtest(TERMS | keys, make_workspace(table=changed), backtest={"starts": ["2019-01-01"]}).runs[
        0
    ]
    for step in run.steps[:3]:
        decision = desk.decide(str(step.as_of), **keys)
        assert step.weights == pytest.approx(decision.weights, abs=1e-4)
        assert (step.payment, step.target) == pytest.approx(
            (decision.ledger.planned, decision.assessment.plan.target)
        )


@pytest.mark.report(pictures=False)  # the tutorials draw those
@pytest.mark.parametrize("example", ["retirement", "foundation"])
def test_the_worked_examples(lpm, tmp_path, example):
    place, mandate = prepare(Workspace.locate(tmp_path / "workspace"), example)
    text = mandate.read_text().partition("[backtest]")[0].replace("horizon = 240", "horizon = 60")
    quick = '[backtest]\nstarts = ["1980-01-01"]\ndecide_every = 120\n'
    quick += "[validation]\npaths = 500\nseeds = 0\nlookbacks = 0\n"
    mandate.write_text(text + quick)
    if example == "retirement":
        printed = json.loads(lpm("demo", "--example", example, "--paths", 200, "--json").stdout)
        cuts = {row["variant"]: row["spending_lpm2"] for row in printed["sweep"]["rows"]}
        assert cuts["Optimised"] < 0.8 * min(cuts["Constant"], cuts["Guardrails, 5.5%"])
        assert printed["backtest"]["rows"][0]["lasted"] is True
        pages = {
            kind: Path(each["report"]).read_text(encoding="utf-8")
            for kind, each in printed.items()
            if isinstance(each, dict)
        }
        month = printed["rebalance"]
        assert (
            month["spending"] == pytest.approx(-12 * month["cash_flow"], abs=0.1)
            and 0 < month["cut_chance"] < 1
        )
        assert {row["month"] for row in month["spending_guide"]} >= {12, 72}
        for words in ("Spend 50,000 this year", "With this wealth", "as a map", "Age", "Median bequest"):
            assert words in pages["rebalance"]
        assert "Side by side" in pages["sweep"] and "Starts with a cut" in pages["backtest"]
    else:
        printed = json.loads(lpm("demo", "--example", example, "--paths", 100, "--json").stdout)
        assert [row["policy"] for row in printed["compare"]["rows"]] == [
            "wealth",
            "best_mix",
            *["fixed_mix"] * 2,
        ]
        for month in (printed[key] for key in ("rebalance", "second_rebalance", "third_rebalance")):
            assert month["tracking_error"] < 0.01501 and month["trades"]["Private"] == pytest.approx(
                0, abs=0.01
            )
        assert [each["code"] for each in printed["second_rebalance"]["notices"]].count("valuation_stale") == 1
        assert printed["explain"]["changes"] and printed["attribution"]["effects"]["selection"] < -0.004
        where = ("--workspace", place.root)
        page = Path(printed["rebalance"]["report"]).read_text(encoding="utf-8")
        assert "Spend 2,000,000 this year" in page and "falls by 10%" in page
        assert (
            "Why the weights changed" in lpm("explain", mandate, "-v", "--excel", "out.xlsx", *where).stdout
        )
        assert "Commitments" in openpyxl.load_workbook(tmp_path / "out.xlsx").sheetnames


SAVER = PLAN | {
    "age": 60,
    "retirement_age": 63,
    "spending": {"rule": "constant", "amount": 22, "from_age": "retirement", "indexed_to": "Inflation"},
    "cash_flows": [
        {"name": "Saving", "amount": 5, "every": "year", "until_age": "retirement"},
        {"name": "Gift", "amount": 3, "date": "2030-01-01"},
    ],
}


def test_a_sweep_varies_the_age_at_which_work_stops_and_one_named_cash_flow(years):
    rows = run_sweep(SAVER | {"sweep": {"retirement_ages": "62..64/1"}}, years).rows
    assert [row.variant for row in rows] == ["Retiring at 62", "Retiring at 63", "Retiring at 64"]
    assert rows[0].success.value + 0.05 < rows[1].success.value < rows[2].success.value
    result = run_sweep(
        SAVER | {"sweep": {"cash_flow": "Saving", "payments": [1, 2], "confidence": 0.01}}, years
    )
    assert {row.payments: row.wealth for row in result.rows if row.payments >= 1} == {1: 108, 2: 113}
    assert result.affordable[0].varies == "saving" and len(result.affordable[0].amounts) == 1


def test_a_sweep_of_rates_sets_the_first_year_by_each(years, runs_in):
    keys = PLAN | {"spending": {"rule": "hybrid", "amount": 5, "rate": 0.05, "weight": 0.7}}
    rows = run_sweep(keys | {"sweep": {"rates": [0.03, 0.06]}}, years).rows
    assert [row.spending.this_year for row in rows] == pytest.approx([3, 6])
    assert rows[0].spending.capital_chance.value > rows[1].spending.capital_chance.value + 0.1
    assert {run.data.params.get("variant") for run in runs_in(years)} == {None, "3%", "6%"}


@pytest.mark.report
def test_order_0_goes_through_a_sweep_and_its_report(years):
    result = run_sweep(PLAN | {"cash_flows": SPENDING, "order": 0, "sweep": {"orders": [0, 1]}}, years)
    rarely, little = (row.fresh for row in result.rows)
    assert rarely.lpm(0).value <= little.lpm(0).value and rarely.lpm1.value > little.lpm1.value
    assert "It minimises the shortfall probability." in result.files.report.read_text(encoding="utf-8")
