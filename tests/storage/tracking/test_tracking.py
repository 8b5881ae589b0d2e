import math
import shutil
import sqlite3
from contextlib import closing

import pytest

from storage.tracking import Run, embedded, tracked
from storage.tracking.runs import Dataset
from storage.tracking.server import connect
from storage.workspace import Workspace

CHILDREN = {
    "a": Run(
        "γ=1.1 'a'",
        params={"holdings": "日経"},
        metrics={"lpm": 0.1, "gap": 1e-9, "none": math.nan, "vast": math.inf},
        artifacts={"x/y.csv": b"1"},
        dataset=Dataset("market v1", "0a1b", "{}", "{}"),
    ),
    "b": Run("b", tags={"reason": "none"}, failed=True),
}


@pytest.fixture
def workspace(tmp_path, monkeypatch, empty_mlflow):
    shutil.copy(empty_mlflow, tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    return Workspace.locate(tmp_path)


def log(workspace, name):
    with tracked(workspace, name, "parent", name) as job:
        for key, run in CHILDREN.items():
            job.add(key, lambda run=run: run)
        job.finish(Run("parent"))
    assert job.outage is None
    client = connect(workspace)
    experiment = client.get_run(job.run_id).info.experiment_id
    found = client.search_runs(
        [experiment], f"tags.mlflow.parentRunId = '{job.run_id}'", order_by=["tags.`lpm.key`"]
    )
    return [
        (
            {
                key: value
                for key, value in dict(run.info).items()
                if key in ("run_name", "status", "user_id", "lifecycle_stage")
            },
            run.data.params,
            [each.dataset.to_dictionary() for each in run.inputs.dataset_inputs],
            str(sorted(run.data.metrics.items())),
            {key: value for key, value in run.data.tags.items() if key not in ("mlflow.parentRunId", "job")},
            [(each.value, each.step) for each in client.get_metric_history(run.info.run_id, "lpm")],
            [(each.path, each.file_size) for each in client.list_artifacts(run.info.run_id, "x")],
        )
        for run in found
    ]


def test_runs_added_in_bulk_equal_those_that_mlflows_client_writes(workspace):
    from storage.tracking.embedded import insert_runs

    in_bulk = log(workspace, "bulk")
    assert insert_runs(workspace, "1", workspace.artifacts, [])
    with closing(sqlite3.connect(workspace.mlflow)) as database:
        database.execute("ALTER TABLE runs ADD COLUMN from_a_later_mlflow TEXT")
    assert not insert_runs(workspace, "1", workspace.artifacts, [])
    assert log(workspace, "client") == in_bulk
    assert in_bulk[0][-1] == [("x/y.csv", 1)]
    assert "('none', nan)" in in_bulk[0][3]
    assert in_bulk[0][2][0]["name"] == "market v1"


def test_an_unknown_schema_gets_no_row_by_hand(workspace, monkeypatch):
    in_bulk = log(workspace, "bulk")
    monkeypatch.setattr(embedded, "_SCHEMAS", ("another",))
    assert not embedded.insert_runs(workspace, "1", workspace.artifacts, [CHILDREN["b"]])
    assert log(workspace, "client") == in_bulk


def test_a_bare_database_keeps_its_artifacts_in_the_workspace(workspace, monkeypatch, tmp_path):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    monkeypatch.setenv(
        "MLFLOW_TRACKING_URI", f"sqlite:///{shutil.copy(workspace.mlflow, tmp_path / 'team.db')}"
    )
    log(workspace, "fund")
    assert len(list(workspace.artifacts.glob("fund/*/artifacts/x/y.csv"))) == 1
    assert not list(elsewhere.iterdir())


def test_an_error_ends_the_run_and_the_rerun_takes_it_up(workspace):
    with pytest.raises(ZeroDivisionError), tracked(workspace, "e", "parent", "key") as first:
        first.add("a", lambda: CHILDREN["a"])
        raise ZeroDivisionError
    assert connect(workspace).get_run(first.run_id).info.status == "FAILED"
    with tracked(workspace, "e", "parent", "key") as second:
        second.add("a", lambda: CHILDREN["a"])
        second.finish(Run("parent"))
    assert second.run_id == first.run_id
    assert [run.info.status for run in connect(workspace).search_runs(["1"])] == ["FINISHED"] * 2


def warnings_of(workspace):
    with tracked(workspace, "e", "parent", "key") as job:
        job.finish(Run("parent"))
    return " ".join(job.warnings)


@pytest.mark.parametrize(
    ("status", "said", "exit_status"),
    [
        (401, "MLFLOW_TRACKING_PASSWORD", 2),
        (403, "does not permit", 2),
        (404, "cannot be used", 2),
        (503, "could not be reached", 1),
    ],
)
def test_only_an_outage_is_called_one(workspace, web_server, monkeypatch, lpm, status, said, exit_status):
    web_server.answer = lambda request: (status, {}, b"No.")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", web_server.url)
    warning = warnings_of(workspace)
    assert said in warning and ("reached" in warning) == (status == 503)
    assert said in lpm("ui", status=exit_status).stderr
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    assert warnings_of(workspace) == ""
    assert len(connect(workspace).search_runs(["1"])) == 2


def test_an_old_schema_is_told_with_the_command_that_mends_it(workspace, lpm):
    with closing(sqlite3.connect(workspace.mlflow)) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'bd07f7e963c5'")
    remedy = f"`mlflow db upgrade sqlite:///{workspace.mlflow}`"
    assert remedy in warnings_of(workspace)
    assert remedy in lpm("ui", "--workspace", workspace.root, status=2).stderr


def test_a_deleted_experiment_is_restored_aloud(workspace):
    assert warnings_of(workspace) == ""
    connect(workspace).delete_experiment("1")
    assert "'e' had been deleted, and is restored" in warnings_of(workspace)
    assert warnings_of(workspace) == ""
