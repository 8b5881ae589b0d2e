from datetime import date

import numpy as np
import pandas as pd
import pytest

from flows import run_backtest, run_rebalance
from lpm_model import DataError
from tasks import backtest

pytestmark = pytest.mark.usefixtures("unserved")


def month_ends(prices, first, last):
    return prices.resample("ME").last()[first:last].to_numpy()


@pytest.mark.report
def test_the_real_path_and_table_2(served, workspace, write_mandate, prices, runs_in):
    keys = {"starts": ["2010-01-01", "2011-01-01"], "policies": ["affine"], "draws": 4000}
    result = run_backtest(write_mandate(), workspace, backtest=keys)
    assert [run.policy for run in result.runs] == ["affine", "equal_weight"] * 2
    levels = month_ends(prices, "2010-12", "2011-04")
    for run in result.runs[2:]:
        gains = ((levels[1:] / levels[:-1]) * [step.weights for step in run.steps]).sum(axis=1)
        assert run.wealth[1:] == pytest.approx(np.cumprod(gains))
        assert [step.target for step in run.steps] == pytest.approx(
            [1.03 ** (left / 4) for left in (4, 3, 2, 1)]
        )
        weekly = [
            1 + prices[prices.index < str(step.as_of)].pct_change().tail(100).mean() for step in run.steps
        ]
        expected = np.prod(
            [mean.to_numpy() ** 4 @ step.weights for mean, step in zip(weekly, run.steps, strict=True)]
        )
        assert run.mean_gain.value == pytest.approx(expected, abs=4 * run.mean_gain.error)
    assert result.runs[3].steps[0].turnover == 0.75

    first, second = (run.realised_gain for run in result.runs[::2])
    assert result.summaries[0].realised_gain.error == pytest.approx(abs(first - second) / 2)
    runs = runs_in(workspace)
    assert len(runs) == 1 + 16
    (parent,) = [run for run in runs if run.info.run_id == result.files.run_id]
    assert parent.data.metrics["affine/realised_gain"] == pytest.approx((first + second) / 2)


@pytest.mark.parametrize("oracle", ["bootstrap", "filtered"])
def test_no_decision_sees_the_future(make_workspace, write_mandate, prices, oracle):
    other, later = prices.copy(), prices.index >= "2011-04-01"
    other[later] *= np.random.default_rng(0).uniform(0.96, 1.04, (later.sum(), 4))
    mandate = write_mandate("target_rule = 'remaining'\nfloor = 0.95\ncosts_bp = 5")
    keys = {
        "backtest": {"starts": "2011-01-01", "policies": "affine,wealth", "months": 6},
        "scenarios": {"oracle": oracle},
    }
    real = run_backtest(mandate, make_workspace("real"), **keys)
    changed = run_backtest(mandate, make_workspace("changed", other), **keys)
    for one, two in zip(real.runs[:2], changed.runs, strict=False):
        same = [a.weights == b.weights for a, b in zip(one.steps, two.steps, strict=True)]
        assert one.steps[3].as_of == date(2011, 4, 1)
        assert same == [True] * 4 + [False] * 2


@pytest.mark.long
def test_twelve_monthly_runs_make_the_backtests_decisions(make_workspace, write_mandate, prices, tmp_path):
    top = "start = 2011-01-01\ntarget_rule = 'remaining'\nfloor = 0.96\ncosts_bp = 10"
    mandate = write_mandate(top, "[limits]\nmax_turnover = 0.5\n[data]\nsources = ['feed.csv']")
    keys = {"horizon": 12, "target": 1.08}
    run = run_backtest(mandate, make_workspace("past"), backtest={"starts": "2011-01-01"}, **keys).runs[0]
    live = make_workspace("live", None)
    for step in run.steps:
        prices[prices.index < str(step.as_of)].to_csv(tmp_path / "feed.csv")
        assert tuple(run_rebalance(mandate, live, as_of=step.as_of, **keys).decision.weights) == step.weights
    assert len({step.weights for step in run.steps}) == 12
    assert any(step.floor_shift for step in run.steps)


@pytest.mark.report
def test_a_step_that_cannot_be_solved_holds(workspace, write_mandate, lpm):
    mandate = write_mandate(tables="[limits]\nmin_weight = 0.249\nmax_weight = 0.251")
    output = lpm.json("backtest", mandate, "--starts", "2011-01-01", "--policies", "open_loop")
    steps = [step for step in output["decisions"] if step["policy"] == "open_loop"]
    assert [step["status"] for step in steps] == ["held"] * 3 + ["traded"]
    assert (steps[0]["weights"]["Cash"], steps[0]["turnover"]) == (1, 0)
    assert "cannot keep to them" in steps[0]["reason"]
    assert output["rows"][0]["held"] == 3
    assert "3 of 8 steps could not be solved" in output["warnings"][0]


def test_a_receding_horizon_pays_its_costs(workspace, write_mandate, prices):
    result = run_backtest(
        write_mandate("costs_bp = { '*' = 100, Cash = 0 }"),
        workspace,
        backtest={"starts": "2011-01-01", "mode": "receding", "months": 2},
    )
    assert [(step.periods, step.target) for step in result.runs[0].steps] == [(4, 1.03)] * 2
    assert result.runs[0].target == pytest.approx(1.03**0.5)
    before, after = month_ends(prices, "2010-12", "2011-01")
    assert result.runs[1].steps[0].gain == pytest.approx((after / before).mean() / (1 + 0.75 * 0.01))


def test_a_start_beyond_the_data_is_refused(workspace, write_mandate):
    with pytest.raises(
        DataError, match=r"1990-01-01 cannot.* 2 of the 3 starts: from 2010-01-01 to 2011-01-01"
    ):
        run_backtest(
            write_mandate(), workspace, backtest={"starts": ["1990-01-01", "2010-01-01", "2011-01-01"]}
        )
    with pytest.raises(DataError, match=r"from 2012-11-01 cannot run.*ends on 2012-12-28"):
        run_backtest(write_mandate(), workspace, backtest={"starts": "2012-11-01"})


@pytest.mark.parametrize("stamps", ["ME", "BME", "MS", "BMS"])
@pytest.mark.parametrize("start", ["2018-12-31", "2019-01-01", "2019-01-02"])
def test_each_month_is_earned_once_however_prices_and_starts_are_stamped(desk, bound, stamps, start):
    months = desk.prices[["Stock"]].resample("BME").last()
    desk.ingest(
        months.set_axis(pd.date_range(months.index[0], periods=len(months), freq=stamps, name="Date"))
    )
    stress = {"name": "May", "probability": 0.1, "period": "2018-05"}
    keys = {"target": 1.05, "scenarios": {"lookback": 12, "stress": [stress]}, "backtest": {"starts": start}}
    keys["data"] = {"max_age_days": 35}
    prepared = backtest.prepare_starts(bound(desk.workspace.root, keys))
    (run,), (recipes,) = prepared.months.values(), prepared.recipes.values()
    gains = months.Stock / months.Stock.shift()
    assert [month.gains[0] for month in run] == pytest.approx(gains["2019"].to_numpy())
    assert recipes[0].stresses[0].gains[0] == pytest.approx(gains["2018-05"].to_numpy())


def test_a_long_backtest_decides_the_same_and_keeps_less(make_workspace, write_mandate, runs_in, monkeypatch):
    monkeypatch.setattr(backtest, "_MOST_MONTHS_LOGGED", 7)
    mandate, keys = write_mandate("floor = 0.97\ncosts_bp = 5"), {"starts": ["2010-01-01", "2011-01-01"]}
    brief, whole = make_workspace("brief"), make_workspace("whole")
    results = [
        run_backtest(mandate, brief, backtest=keys),
        run_backtest(mandate, whole, backtest=keys | {"log_months": True}),
        run_backtest(mandate, brief, backtest=keys),
    ]
    told = [[(run.steps, run.promises, run.mean_gain) for run in result.runs] for result in results]
    assert told[0] == told[1] == told[2]
    logged = sorted(run.info.run_name for run in runs_in(brief) if "lpm" in run.data.metrics)
    assert logged == [f"{year}-01 affine from {year}-01-01" for year in (2010, 2010, 2011, 2011)]
    assert len(runs_in(whole)) == 1 + 16
    assert not any((each / "scenarios").exists() for each in (brief, whole))
