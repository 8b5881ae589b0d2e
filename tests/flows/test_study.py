"""A study gives the commands' numbers from a DataFrame, and leaves nothing behind."""

import json

import numpy as np
import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter

from flows import Study, run_backtest, run_compare, run_sweep
from lpm_model import DataError, Group, InputError, Limits
from lpm_model.oracles import BlockBootstrap, Bootstrap
from lpm_model.oracles.catalogue import ORACLES
from lpm_model.policies.catalogue import POLICIES
from lpm_model.portfolio import Floor, GainGoal, Horizon, Method, Strategy, Terms
from storage.mandate.writing import to_toml
from storage.readers import ReadOptions, read_file

DAY = "2011-01-01"
KEYS = {
    "target": 1.02,
    "horizon": 3,
    "preset": "steady-2",
    "cash": "Cash",
    "costs_bp": 10,
    "holdings": {"Cash": 1e6},
    "scenarios": {"paths": 120, "lookback": 100},
    "validation": {"paths": 400, "seeds": 1, "lookbacks": 1},
}


@pytest.fixture
def returns(prices):
    return prices.pct_change().dropna()


@pytest.fixture
def study(returns):
    return Study(returns, **KEYS)


def test_a_decision_is_the_commands_and_leaves_no_file(study, prices, workspace, lpm, tmp_path, monkeypatch):
    (tmp_path / "mandate.toml").write_text(to_toml(KEYS))
    said = lpm("rebalance", "mandate.toml", "--as-of", DAY, "--dry-run", "--json", "-w", workspace)
    wanted = json.loads(said.stdout)
    (empty := tmp_path / "empty").mkdir()
    monkeypatch.chdir(empty)
    for each in (study, Study(prices=prices, **KEYS)):
        result = each.decide(pd.Timestamp(DAY))
        assert result.weights.to_dict() == pytest.approx(wanted["weights"], abs=1e-6)
        assert result.to_frame().trade.to_dict() == pytest.approx(wanted["trades"], abs=1)
        figures = result.to_frame("figures").value
        assert [figures.lpm1, figures.moved_by_seed] == pytest.approx(
            [wanted["lpm1"], wanted["moved_by_seed"]], abs=1e-6
        )
    assert not list(empty.iterdir())


@pytest.mark.usefixtures("unserved")
def test_a_frontier_a_backtest_and_a_comparison_are_the_flows(study, workspace):
    def same(own, flows):
        timed = ["solve_seconds", "seconds", "gap", "iterations"]
        for table in (None, "weights"):
            one, other = (each.to_frame(table).drop(columns=timed, errors="ignore") for each in (own, flows))
            pd.testing.assert_frame_equal(one, other, rtol=0, atol=2e-6)
        return own

    targets, starts = np.array([1.0, 1.02]), pd.to_datetime([DAY, "2011-04-01"])
    frontier = same(
        study.frontier(DAY, targets), run_sweep(KEYS, workspace, sweep={"dates": DAY, "targets": [1, 1.02]})
    )
    assert frontier.weights.index.tolist() == [1.0, 1.02] and frontier.to_frame().lpm.is_monotonic_increasing
    backtest = same(
        study.backtest(starts), run_backtest(KEYS, workspace, backtest={"starts": [DAY, "2011-04"]})
    )
    assert backtest.wealth[DAY, "auto"].dropna().iloc[-1] == pytest.approx(backtest.runs[0].realised_gain)
    mix, named = {"Cash": 1.0}, [KEYS | {"name": "study"}, KEYS | {"name": "order=2", "order": 2}]
    same(
        study.compare({"order": 2}, mixes=[pd.Series(mix)], as_of=DAY),
        run_compare(named, workspace, mixes=[mix], as_of=DAY),
    )


def test_results_show_themselves_and_their_text_stays_text(returns, tmp_path):
    name = "<b>$1$</b>"
    study = Study(returns.rename(columns={returns.columns[0]: name}), **KEYS | {"holdings": {name: 1e6}})
    results = (
        study.decide(DAY),
        study.frontier(DAY),
        study.backtest(DAY),
        study.compare({"order": 2}, as_of=DAY),
    )
    for result in results:
        shown = DisplayFormatter().format(result)[0]
        assert result.headline[0] in shown["text/plain"] and len(shown["text/plain"]) < 6000
        assert name not in shown["text/html"] and "<table" in shown["text/html"]
        assert DisplayFormatter().format(result.plot())[0]["image/png"].startswith(b"\x89PNG")
    assert "&lt;b&gt;$1$" in results[0]._repr_html_()
    assert results[0].save_report(tmp_path / "report.html").read_text().startswith("<!DOCTYPE html>")
    with pytest.raises(InputError, match=r"no chart 'pie'. It has .*allocation"):
        results[1].plot("pie")
    with pytest.raises(InputError, match=r"no table 'cells'. It has runs, summary"):
        results[2].to_frame("cells")


FAULTS = {
    "percent": lambda returns, prices: 100 * returns,
    "prices": lambda returns, prices: prices,
    "a date twice": lambda returns, prices: pd.concat([returns, returns.iloc[[50]] + 0.01]),
    "text": lambda returns, prices: returns.astype(object).mask(returns > returns.max() - 1e-12, "about 3"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faulty_data_gets_the_message_that_a_file_gets(returns, prices, tmp_path, fault):
    frame = FAULTS[fault](returns, prices)
    frame.astype("string" if fault == "text" else float).reset_index().to_parquet(
        file := tmp_path / "a.parquet"
    )
    with pytest.raises(DataError) as in_file:
        read_file(file, ReadOptions("returns", "decimal"))
    with pytest.raises(DataError) as in_study:
        Study(frame, **KEYS)
    assert str(in_study.value) == str(in_file.value).replace(str(file), "returns")


def test_a_gap_is_warned_of_and_never_filled_in_silence(returns, capsys):
    study = Study(returns.drop(returns["2010-06":"2010-08"].index), **KEYS)
    assert "gap" in capsys.readouterr().err
    with pytest.raises(DataError, match="has a gap"):
        study.decide(DAY)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (lambda r: r.to_numpy(), "is a ndarray. Give a DataFrame"),
        (lambda r: r.iloc[:0], "is empty"),
        (lambda r: r.iloc[:, [0, 0, 3]], "more than one column named"),
        (lambda r: pd.concat({"Close": r}, axis=1), "several levels"),
        (lambda r: r.reset_index(drop=True), "date"),
    ],
)
def test_what_is_no_table_of_returns_is_refused(returns, given, cause):
    with pytest.raises(DataError, match=cause):
        Study(given(returns), **KEYS)


def test_other_shapes_of_the_same_returns_give_the_same_weights(prices):
    monthly = prices.resample("ME").last().pct_change().dropna()
    keys = KEYS | {
        "scenarios": {"paths": 120, "lookback": 30},
        "validation": {"paths": 50, "seeds": 0, "lookbacks": 0},
    }
    wanted = Study(monthly, **keys).decide(DAY).weights
    shapes = monthly.to_period("M"), monthly.reset_index(), monthly[::-1], monthly.tz_localize("Asia/Tokyo")
    studies = [Study(each, **keys) for each in shapes]
    for each in (*studies, Study(100 * monthly, options=ReadOptions(units="percent"), **keys)):
        pd.testing.assert_series_equal(each.decide(DAY).weights, wanted, atol=1e-6)


class Steady:
    month = (1.01, 1.0, 1.0, 1.0)

    def sample(self, paths, periods, rng):
        return np.tile(self.month, (paths, periods, 1))


def test_a_scenario_model_may_be_a_class_or_an_object(study):
    catalogue, own = dict(ORACLES), Steady()
    named = study.replace(scenarios={"oracle": "stationary"}).decide(DAY).weights
    pd.testing.assert_series_equal(study.replace(scenario_model=BlockBootstrap).decide(DAY).weights, named)
    certain = study.replace(scenario_model=own, target=1.05, costs_bp=0)
    assert certain.decide(DAY).to_frame("figures").value.lpm1 == pytest.approx(1.05 - 1.01**3, abs=1e-6)
    own.month = (1.0, 1.01, 1.0, 1.0)
    assert certain.decide(DAY).weights.iloc[1] == pytest.approx(1, abs=1e-5)
    assert catalogue == ORACLES


def test_a_strategy_may_be_a_function(study):
    def best_of_the_past(gains, weights):
        return pd.Series(1.0 * (np.arange(4) == gains.std(axis=(0, 1)).argmax()), weights.index)[::-1]

    own = study.replace(strategy=best_of_the_past, limits={"max_weight": 0.7})
    result = own.decide(DAY)
    assert result.weights.max() == pytest.approx(0.7) and result.weights.idxmax() != "Cash"
    assert (
        "best_of_the_past" in own.backtest(DAY).to_frame().loc[DAY].index
        and "best_of_the_past" not in POLICIES
    )
    assert "best_of_the_past" in str(result.context.command) and result.plot() is not None
    with pytest.raises(InputError, match="Return 4 weights that sum to 1"):
        study.replace(strategy=lambda gains, weights: 2 * weights).decide(DAY)


def test_a_strategy_of_the_engine_gives_the_keys_that_it_covers(study, returns):
    first, second, *_ = assets = tuple(returns.columns)
    limits = Limits(
        max_weight=[0.2, 1, 1, 1], groups=[Group("both", [0, 1], min_weight=0.3)], max_turnover=0.6
    )
    terms = Terms(
        assets, GainGoal(Horizon(2, 1.01, "shrinking", "paper")), np.full(4, 0.002), limits, floor=Floor(0.9)
    )
    keys = {
        "horizon": 2,
        "target": 1.01,
        "policy": "open_loop",
        "order": 2,
        "costs_bp": dict.fromkeys(assets, 20),
    }
    keys |= {"floor": 0.9, "floor_multiple": 3, "floor_method": "shift"}
    group = {"name": "both", "assets": [first, second], "min_weight": 0.3}
    stated = study.replace(
        **keys, limits={"max_weight": {first: 0.2}, "groups": [group], "max_turnover": 0.6}
    )
    given = study.replace(strategy=Strategy("open_loop", terms, Method(order=2)))
    pd.testing.assert_series_equal(given.decide(DAY).weights, stated.decide(DAY).weights, atol=1e-6)


def test_a_saved_study_is_a_mandate_that_the_commands_run(study, lpm, tmp_path):
    from flows.runtime.admitting import admit
    from storage.workspace import Workspace

    own = study.replace(scenario_model=Bootstrap, start=pd.Timestamp(DAY), mix=pd.Series({"Cash": 1.0}))
    path = own.save(tmp_path / "desk" / "fund.toml")
    said = json.loads(lpm("rebalance", path, "--as-of", DAY, "--dry-run", "--json").stdout)
    assert said["mandate"] == "fund" and said["weights"] == pytest.approx(
        own.decide(DAY).weights.to_dict(), abs=1e-6
    )
    admitted, left_out = admit([path], Workspace.locate(tmp_path / "workspace"))
    assert (len(admitted), left_out) == (1, [])
    with pytest.raises(InputError, match=r"exists\. Give another path"):
        own.save(path)
    for objects in ({"scenario_model": Steady()}, {"strategy": lambda gains, weights: weights}):
        with pytest.raises(InputError, match="exists only in this process"):
            study.replace(**objects).save(tmp_path / "other.toml")


@pytest.mark.slow
def test_one_argument_logs_each_result_in_mlflow(returns, make_workspace, runs_in):
    study = Study(returns, mlflow=(workspace := make_workspace(table=None)), **KEYS)
    results = study.decide(DAY), study.frontier(DAY, [1.01, 1.02])
    runs = {run.info.run_id: run for run in runs_in(workspace)}
    assert len(runs) == 5 and runs[results[0].files.run_id].info.run_name == f"dry run {DAY}"
    assert runs[results[0].files.run_id].data.metrics["weight/Cash"] == results[0].weights.Cash
    assert not list(workspace.glob("decisions/*"))
