import io
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient

from flows import run_sweep
from lpm_model import DataError, solve
from storage.plans import load_plan
from storage.records import scenarios

pytestmark = pytest.mark.usefixtures("unserved")
GRID = {
    "dates": ["2010-01-01", "2011-01-01"],
    "targets": [1.01, 1.03],
    "orders": [1, 2],
    "policies": ["open_loop", "affine"],
}


def numbers(result):
    return [
        (row.as_of, row.target, row.order, row.policy, row.fresh, row.in_sample, row.weights)
        for row in result.rows
    ]


def artifact(workspace, run, name, folder):
    return MlflowClient(f"sqlite:///{workspace}/mlflow.db").download_artifacts(
        run.info.run_id, name, str(folder)
    )


@pytest.mark.report
def test_a_sweep_is_logged_whole_and_loads_back(served, workspace, write_mandate, runs_in, tmp_path):
    result = run_sweep(write_mandate(), workspace, sweep=GRID)
    runs = runs_in(workspace)
    (parent,) = [run for run in runs if run.info.run_id == result.files.run_id]
    children = [run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id]
    assert (len(runs), len(children)) == (17, 16)
    assert {run.info.status for run in runs} == {"FINISHED"}
    assert len(pd.read_csv(artifact(workspace, parent, "frontier.csv", tmp_path))) == 16
    assert artifact(workspace, parent, "frontier.png", tmp_path)

    (child,) = [run for run in children if run.info.run_name == "γ=1.03 affine LPM2 2011-01-01"]
    row = result.rows[-1]
    assert child.data.metrics["lpm"] == child.data.metrics["lpm2"] == row.fresh.lpm2.value
    assert {
        "lpm1",
        "shortfall_chance",
        "mean_gain",
        "gap",
        "solve_seconds",
        "lpm_error",
    } <= child.data.metrics.keys()
    assert {"data_fingerprint", "code_version", "scenarios.seed", "holdings"} <= child.data.params.keys()

    gains = scenarios.load(f"{workspace}/scenarios/{child.data.params['scenario_fingerprint']}.parquet").gains
    direct = solve(gains, 1.03, 2, holdings=[0, 0, 0, 1e6], solver="clarabel")
    assert child.data.metrics["lpm_in_sample"] == pytest.approx(direct.lpm, abs=1e-7)
    plan = load_plan(child.info.run_id, workspace)
    theta = pd.read_csv(artifact(workspace, child, "theta/theta_03.csv", tmp_path), index_col=0)
    assert list(theta.index) == list(theta.columns) == list(plan.assets)
    assert theta.to_numpy() == pytest.approx(plan.reaction[2], rel=1e-8, abs=1e-6 * plan.wealth)
    assert "money traded" in theta.index.name and not (theta.abs()[theta.abs() < 1] > 0).any(axis=None)
    assert tuple(plan.weights) == row.weights


def test_the_numbers_depend_on_neither_workers_nor_company(served, make_workspace, write_mandate):
    one = run_sweep(write_mandate(), make_workspace("one"), sweep=GRID, compute={"workers": 1})
    two = run_sweep(
        write_mandate(), make_workspace("two"), sweep=GRID, compute={"workers": 3, "memory_gb": 0.001}
    )
    alone = run_sweep(
        write_mandate(), make_workspace("alone"), sweep={"dates": "2011-01-01", "targets": 1.03, "orders": 2}
    )
    assert numbers(one) == numbers(two)
    assert numbers(alone) == numbers(one)[-1:]


@pytest.mark.report
def test_a_failed_point_is_a_row_and_the_others_finish(served, workspace, write_mandate, runs_in):
    sweep = {
        "dates": ["2003-06-01", "2011-01-01", "2030-01-01"],
        "targets": 1.03,
        "policies": ["open_loop", "wealth"],
    }
    result = run_sweep(
        write_mandate(), workspace, sweep=sweep, limits={"min_weight": 0.245, "max_weight": 0.255}
    )
    assert [row.status for row in result.rows] == ["data", "data", "infeasible", "optimal", "data", "data"]
    assert "look-back needs 100 weekly returns" in result.rows[0].reason
    assert "stale" in result.rows[4].reason
    assert sorted(run.info.status for run in runs_in(workspace)) == ["FAILED"] * 5 + ["FINISHED"] * 2
    assert any("Set a floor" in warning for warning in result.context.warnings)
    with pytest.raises(DataError, match="stale"):
        run_sweep(write_mandate(), workspace, sweep={"dates": "2030-01-01"})


def test_defaults_and_a_rerun_on_a_moved_workspace(workspace, write_mandate, runs_in, tmp_path):
    first = run_sweep(write_mandate(), workspace)
    assert {row.as_of for row in first.rows} == {date(2012, 12, 29)}
    assert len(first.rows) == 11
    assert (np.diff([row.in_sample.lpm1.value for row in first.rows]) > -1e-7).all()

    moved = shutil.move(workspace, tmp_path / "moved 100% ü")
    (damaged,) = (moved / "scenarios").iterdir()
    damaged.write_bytes(damaged.read_bytes()[:-200])
    second = run_sweep(write_mandate(), moved)
    assert numbers(second) == numbers(first)
    assert all(row.reused for row in second.rows)
    assert any("damaged" in warning for warning in second.context.warnings)
    assert not workspace.exists()
    old = next((moved / "artifacts/balanced").glob("*/artifacts/plan.json")).parents[1].name
    assert load_plan(old, moved).assets == first.context.assets


@pytest.mark.report
def test_names_stay_text_everywhere(served, make_workspace, prices, runs_in, tmp_path):
    names = ['a"; DROP', "=1+1", "<b>S&P 500", "^日経"]
    workspace = make_workspace(table=prices.set_axis(names, axis=1))
    mandate = {
        "name": "../x' OR 1",
        "target": 1.02,
        "horizon": 2,
        "validation": {"paths": 100},
        "sweep": {"targets": 1.02},
    }
    result = run_sweep(mandate, workspace)
    assert result.files.report.parents[1] == workspace / "reports"
    assert "<b>S&" not in result.files.report.read_text(encoding="utf-8")
    (child,) = [run for run in runs_in(workspace) if run.info.run_id != result.files.run_id]
    assert load_plan(child.info.run_id, workspace).assets == tuple(names)
    assert list(pd.read_csv(artifact(workspace, child, "allocations.csv", tmp_path)))[1:3] == [
        'a"; DROP',
        "'=1+1",
    ]


def test_the_users_own_paths_need_no_market_data(make_workspace, tmp_path):
    gains = np.random.default_rng(0).uniform(0.97, 1.04, (200, 2, 2))
    rows = [(i, k + 1, *gains[i, k]) for i in range(200) for k in range(2)]
    pd.DataFrame(rows, columns=["path", "period", "A", "B"]).to_csv(tmp_path / "paths.csv", index=False)
    mandate = {
        "target": 1.01,
        "horizon": 2,
        "assets": ["B", "A"],
        "scenarios": {"oracle": "file", "file": tmp_path / "paths.csv", "paths": 50},
    }
    (row,) = run_sweep(mandate, make_workspace(table=None), sweep={"targets": 1.01}).rows
    assert (row.status, row.in_sample.paths, row.fresh.paths) == ("optimal", 50, 150)


@pytest.mark.long
def test_the_main_job_on_real_prices(shared, lpm, runs_in, tmp_path):
    lpm("ingest", shared / "data/universes/asset_classes10_weekly_prices.csv")
    (tmp_path / "m.toml").write_text("target = 1.08\n[holdings]\nCash = 1\n[validation]\npaths = 2000")
    grid = [
        "--dates",
        "2009-01-01..2011-01-01/12",
        "--targets",
        "1.0..1.2/0.02",
        "--orders",
        "1,2",
        "--policies",
        "open_loop,affine",
    ]
    output = lpm.json("sweep", "m.toml", *grid, "--paths", 60, "--excel", "tables.xlsx")
    assert len(output["rows"]) == 132
    assert {(row["status"], row["fallback"]) for row in output["rows"]} == {("optimal", None)}
    assert max(row["gap"] / (1e-7 + 1e-5 * row["lpm_in_sample"]) for row in output["rows"]) < 1
    children = [
        run
        for run in runs_in(tmp_path / "workspace")
        if run.data.tags.get("mlflow.parentRunId") == output["run_id"]
    ]
    assert sorted(run.data.metrics["lpm"] for run in children) == sorted(row["lpm"] for row in output["rows"])
    assert pd.read_excel(io.BytesIO((tmp_path / "tables.xlsx").read_bytes()), None, engine="calamine")
