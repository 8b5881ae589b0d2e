"""Targets over a series, the assumptions, and the yardsticks, through the flows."""

from datetime import date

import cvxpy as cp
import numpy as np
import openpyxl
import pandas as pd
import pytest

from flows import run_backtest, run_rebalance, run_sweep
from flows.reproduce import reproduce
from lpm_model import DataError
from storage.market import Market
from storage.readers import ReadOptions, read_file
from storage.records.decisions import Record
from storage.workspace import Workspace

pytestmark = pytest.mark.usefixtures("unserved")
HELD = ["EMEquity", "EuroGovt", "Cash"]
EVERY_KEY = """\
preset = 'steady'
assets = ['EMEquity', 'EuroGovt', 'Young', 'Cash']
cash = 'Cash'
relative_to = 'HighYield'
mix = { EMEquity = 0.6, EuroGovt = 0.4 }
start = 2011-01-01
target_rule = 'remaining'
floor = 0.97
costs_bp = 10
"""


def months(prices, first, last):
    levels = prices.resample("ME").last()[first:last].to_numpy()
    return levels[1:] / levels[:-1]


def test_each_stored_path_has_its_own_target_and_the_plan_is_the_best_for_them(workspace, write_mandate):
    keys = {"assets": HELD, "relative_to": "HighYield", "horizon": 1, "target": 1.002, "policy": "open_loop"}
    decision = run_rebalance(write_mandate(), workspace, as_of="2011-01-01", **keys).decision
    (stored,) = (workspace / "scenarios").iterdir()
    gains = pd.read_parquet(stored).pivot(index="path", columns="asset", values="gain")
    assert gains["HighYield"].corr(gains["EMEquity"]) > 0.3 and list(decision.assets) == HELD
    weights, index = cp.Variable(3, nonneg=True), gains["HighYield"].to_numpy()
    shortfall = cp.pos(1.002 * index - gains[HELD].to_numpy() @ weights) / index
    best = cp.Problem(cp.Minimize(cp.mean(shortfall)), [cp.sum(weights) == 1]).solve(cp.HIGHS)
    assert decision.assessment.plan.lpm == pytest.approx(best, abs=1e-7)


def test_every_policy_meets_a_target_of_an_asset_by_holding_it(workspace, write_mandate):
    policies = ["open_loop", "affine", "wealth", "auto", "fixed_mix"]
    keys = {
        "relative_to": "EMEquity",
        "mix": {"EMEquity": 1},
        "sweep": {"targets": [1], "policies": policies},
    }
    result = run_sweep(write_mandate(), workspace, **keys)
    assert [row.weights[0] for row in result.rows] == pytest.approx([1] * 5, abs=0.02)
    assert max(row.fresh.lpm1.value for row in result.rows) < 5e-4
    assert any("'EMEquity' may be bought" in warning for warning in result.context.warnings)


@pytest.mark.report
def test_a_backtest_against_an_index_with_plain_yardsticks(
    make_workspace, write_mandate, prices, lpm, tmp_path
):
    table = prices.assign(Young=prices["EuroGovt"]["2010-01-01":] * prices["EMEquity"] ** 0.2)
    workspace = make_workspace(table=table)
    mandate = write_mandate(EVERY_KEY, "[limits]\nmax_weight = { EMEquity = 0.2 }")
    book = tmp_path / "book.xlsx"
    output = lpm.json("backtest", mandate, "--starts", "2011-01-01,2011-05-01", "--excel", book)
    real = months(table[["EMEquity", "EuroGovt", "Young", "Cash", "HighYield"]], "2010-12", "2011-04")
    index = np.cumprod(np.r_[1, real[:, 4]])

    mixes = {"plain_equal_weight": [0.25] * 4, "plain_cash": [0, 0, 0, 1], "plain_mix": [0.6, 0.4, 0, 0]}
    for row, (name, mix) in zip(output["yardstick_rows"], mixes.items(), strict=False):
        held = np.array([0, 0, 0, 1.0])
        for gains in real[:, :4]:
            wanted = held.sum() * np.array(mix)
            held = (held.sum() - 0.001 * np.abs(wanted - held)[:3].sum()) * np.array(mix) * gains
        assert (row["policy"], row["realised_gain"]) == (name, pytest.approx(held.sum(), abs=1e-5))
        assert row["shortfall"] == pytest.approx(max(0, 1.03 - held.sum() / index[-1]), abs=1e-5)

    steps = output["decisions"][:4]
    wealth = np.cumprod([1, *(step["gain"] for step in steps)])
    assert [step["target"] for step in steps] == pytest.approx(1.03 * index[:-1] / wealth[:-1])
    promises = [each for each in output["promises"] if each["policy"] == "auto"]
    assert (promises[0]["shortfall"], promises[0]["realised"]) == pytest.approx(
        (steps[0]["expected_lpm"], wealth[-1] / index[-1])
    )
    record = output["track_record"][0]
    assert record["realised_shortfall"] == pytest.approx(output["summary"][0]["shortfall"])
    outside = [not each["low"] <= each["realised"] <= each["high"] for each in promises]
    assert record["below_range"] + record["above_range"] == np.mean(outside)
    assert sum("'Young' has no returns" in warning for warning in output["warnings"]) == 1

    (report,) = (workspace / "reports").glob("*/*.html")
    page = report.read_text(encoding="utf-8")
    shown = (
        "Plain 1/n",
        "Guarded 1/n",
        "Plain cash",
        "Policy portfolio",
        "relative to HighYield",
        "(not held)",
    )
    assert all(each in page for each in (*shown, 'id="promises"', 'id="expected"', 'id="correlations"'))
    assert {"Yardsticks", "Promises", "Assumed", "Correlations"} <= set(
        openpyxl.load_workbook(book).sheetnames
    )


@pytest.mark.parametrize("more", [{}, {"cash_rate": 0.03, "scenarios": {"proxies": {"Young": "HighYield"}}}])
def test_with_every_key_no_decision_sees_the_future(make_workspace, write_mandate, prices, more):
    table = prices.assign(Young=prices["EuroGovt"]["2010-01-01":] * prices["EMEquity"] ** 0.2)
    other, later = table.copy(), table.index >= "2011-03-01"
    other[later] *= np.random.default_rng(0).uniform(0.99, 1.01, (later.sum(), 5))
    mandate, keys = write_mandate(EVERY_KEY), {"backtest": {"starts": "2011-01-01"}, **more}
    real, changed = (
        run_backtest(mandate, make_workspace(name, each), **keys).runs[0]
        for name, each in (("real", table), ("changed", other))
    )
    assert [a.weights == b.weights for a, b in zip(real.steps, changed.steps, strict=True)] == [True] * 3 + [
        False
    ]

    live = make_workspace("live", table[~later])
    for step in real.steps[:3]:
        decision = run_rebalance(mandate, live, as_of=step.as_of, **more).decision
        assert tuple(decision.weights) == pytest.approx(step.weights, abs=1e-9)
    protection = decision.assessment.protection
    assert protection.floor == 970_000 <= protection.stressed_wealth
    assert reproduce(Record(Workspace.locate(live), "balanced"), decision).matches


def test_inflation_may_be_published_late_and_is_never_bought(make_workspace, write_mandate, tmp_path):
    workspace = make_workspace()
    ends = pd.date_range("2003-01-31", "2011-01-31", freq="ME", name="date")
    rates = pd.Series(0.002 + 0.001 * np.sin(np.arange(len(ends))), ends, name="inflation")
    rates.to_csv(tmp_path / "cpi.csv")
    Market(workspace / "market.duckdb").ingest(
        [read_file(tmp_path / "cpi.csv", ReadOptions("returns", "decimal"))]
    )
    mandate = write_mandate("relative_to = 'inflation'\nstart = 2011-01-01\ntarget_rule = 'remaining'")
    keys = {"scenarios": {"lookback": 60}}
    run_rebalance(mandate, workspace, as_of="2011-01-01", **keys)
    decision = run_rebalance(mandate, workspace, as_of="2011-03-01", **keys).decision
    assert "inflation" not in decision.assets and decision.as_of == date(2011, 3, 1)
    so_far = (1 + rates.iloc[-1]) * (1 + rates.tail(12)).prod() ** (1 / 12)
    assert decision.assessment.plan.target == pytest.approx(1.03e6 * so_far / decision.assessment.plan.wealth)
    assert any("'inflation' is known up to 2011-01-31" in note for note in decision.notes)
    with pytest.raises(DataError, match="stale for 2011-06-01: 'inflation'"):
        run_rebalance(mandate, workspace, as_of="2011-06-01", **keys)
