import signal
import sqlite3
import time
from contextlib import closing
from functools import partial

import psutil
import pytest

from flows import run_rebalance, run_sweep
from flows.runtime.orchestration import stop_temporary_server
from tests.support.commands import note_when_scs_solves

resource = pytest.importorskip("resource", reason="these tests send POSIX signals")
SWEEP = "[sweep]\ndates = ['2010-01-01', '2011-01-01']\ntargets = '1.01..1.06/0.002'"
_UNBROKEN = []


def logged(workspace):
    with closing(sqlite3.connect(workspace / "mlflow.db", timeout=30)) as database:
        return database.execute("SELECT count(*) FROM runs").fetchone()[0]


@pytest.fixture
def unbroken_lpms(make_workspace, write_mandate, request):
    """What the sweep gives when nothing stops it. The first test that asks runs it."""

    def sweep():
        if not _UNBROKEN:
            request.getfixturevalue("served")
            result = run_sweep(write_mandate(tables=SWEEP), make_workspace("unbroken"))
            _UNBROKEN.extend(row.fresh.lpm1.value for row in result.rows)
        return _UNBROKEN

    return sweep


def assert_like_an_unbroken_sweep(output, lpms, runs):
    assert [row["lpm"] for row in output["rows"]] == lpms
    assert len({run.info.run_name for run in runs}) == len(runs) == 1 + 52
    assert {run.info.status for run in runs} == {"FINISHED"}


def test_a_killed_sweep_leaves_no_server_and_is_finished_by_the_same_command(
    make_workspace, write_mandate, lpm, eventually, runs_in, with_prefect_tables, unbroken_lpms
):
    workspace, mandate = with_prefect_tables(make_workspace()), write_mandate(tables=SWEEP)
    process = lpm.start("sweep", mandate)
    eventually(lambda: logged(workspace) > 8)
    servers = psutil.Process(process.pid).children(recursive=True)
    assert any("uvicorn" in " ".join(server.cmdline()) for server in servers)
    process.kill()
    process.wait()
    assert "RUNNING" in {run.info.status for run in runs_in(workspace)}
    eventually(
        lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in servers), 30
    )

    output = lpm.json("sweep", mandate)
    stop_temporary_server()
    assert 7 <= sum(row["reused"] for row in output["rows"]) < 52
    assert_like_an_unbroken_sweep(output, unbroken_lpms(), runs_in(workspace))


def test_ctrl_c_closes_the_runs(
    served, make_workspace, write_mandate, lpm, eventually, runs_in, unbroken_lpms
):
    workspace, mandate = make_workspace(), write_mandate(tables=SWEEP)
    process = lpm.fork("sweep", mandate)
    eventually(lambda: logged(workspace) > 5)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    assert "Traceback" not in process.log.read_text()
    assert {run.info.status for run in runs_in(workspace)} == {"FINISHED", "KILLED"}
    assert_like_an_unbroken_sweep(lpm.json("sweep", mandate), unbroken_lpms(), runs_in(workspace))


def test_ctrl_c_inside_scs_stops_a_backtest(served, workspace, write_mandate, lpm, eventually, tmp_path):
    mandate = write_mandate("solver = 'scs'", "[backtest]\nstarts = '2011-01-01'")
    process = lpm.fork("backtest", mandate, "--paths", 1500, before=note_when_scs_solves)
    eventually((tmp_path / "in-scs").exists)
    time.sleep(0.2)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130, process.log.read_text()
    assert "Traceback" not in process.log.read_text()
    assert not list(workspace.glob("reports/*/*"))


def test_another_command_closes_abandoned_runs(served, workspace, write_mandate, lpm, eventually, runs_in):
    process = lpm.fork("sweep", write_mandate(tables=SWEEP))
    eventually(lambda: logged(workspace) > 3)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    run_rebalance(write_mandate(), workspace, as_of="2011-01-01")
    assert {run.info.status for run in runs_in(workspace)} == {"FINISHED", "KILLED"}


@pytest.mark.parametrize("moment", ["scenarios/*.parquet", "decisions/*/*/r1", "reports/*/*.html"])
def test_a_killed_rebalance_is_finished_once(
    served, make_workspace, write_mandate, lpm, eventually, runs_in, moment
):
    workspace, mandate = make_workspace(), write_mandate()
    process = lpm.fork("rebalance", mandate, "--as-of", "2011-01-01")
    eventually(lambda: list(workspace.glob(moment)))
    process.kill()
    assert process.wait() == -signal.SIGKILL

    rerun = run_rebalance(mandate, workspace, as_of="2011-01-01")
    unbroken = run_rebalance(mandate, make_workspace("unbroken"), as_of="2011-01-01")
    assert [path.read_text() for path in workspace.glob("decisions/**/orders.csv")] == [
        unbroken.files.orders.read_text()
    ]
    runs = runs_in(workspace)
    assert [run.info.status for run in runs] == ["FINISHED"] * 2
    assert rerun.files.run_id in {run.info.run_id for run in runs}


def test_a_full_disk_is_explained_and_the_rerun_finishes(served, workspace, write_mandate, lpm, runs_in):
    words = "rebalance", write_mandate(), "--as-of", "2011-01-01"
    process = lpm.fork(*words, before=partial(resource.setrlimit, resource.RLIMIT_FSIZE, (20_000, 20_000)))
    assert process.wait() == 1
    assert "Free some space" in process.log.read_text()
    assert "Traceback" not in process.log.read_text()
    assert not list(workspace.glob("decisions/*/*/r*"))
    assert lpm.json(*words)["status"] == "recorded"
    assert not list(workspace.rglob("*.partial"))
    assert [run.info.status for run in runs_in(workspace)] == ["FINISHED"] * 2
