"""A team's whole set-up on loopback. `make test-team` runs this, and its name keeps it out of `make test`."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import boto3
import pandas as pd
import pytest
from mlflow import MlflowClient

from flows import run_rebalance, run_sweep
from flows.runtime.orchestration import using
from flows.runtime.servers import HOST, Tethered, free_port
from storage.plans import load_plan

ROOT = Path(__file__).parents[2]
TABLES = "[sweep]\ndates = '2011-01-01'\ntargets = [1.02, 1.04]\n[backtest]\nstarts = '2011-01-01'\n"


def postgres_programs():
    on_path = Path(shutil.which("initdb") or "initdb").resolve()
    for initdb in (on_path, *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)):
        if initdb.exists():
            return initdb.parent
    pytest.fail(
        "PostgreSQL is needed: install Debian's or conda-forge's postgresql, with initdb on the PATH."
    )


@pytest.fixture(scope="module")
def postgres():
    """Its user, host and port, for a URL. It refuses to run as root."""
    programs, port, user = postgres_programs(), free_port(), "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *words):
            subprocess.run([programs / program, *words], user=user, cwd=folder, check=True)

        run("initdb", "-D", "data", "-U", "lpm", "--auth=trust", "--encoding=UTF8", "--no-sync")
        run("pg_ctl", "start", "-D", "data", "-l", "log", "-o", f"-h {HOST} -p {port} -k {folder} -F")
        try:
            for name in ("mlflow", "prefect", "bare"):
                run("createdb", "-h", HOST, "-p", str(port), "-U", "lpm", name)
            yield f"lpm@{HOST}:{port}"
        finally:
            run("pg_ctl", "stop", "-D", "data", "-m", "immediate")


@pytest.fixture(scope="module")
def team(postgres, tmp_path_factory):
    folder, started = tmp_path_factory.mktemp("team"), []
    s3, mlflow, prefect, dask = (free_port() for _ in range(4))

    def start(program, *words, **settings):
        script, log = Path(sys.executable).with_name(program), folder / f"{program}-{len(started)}.log"
        started.append(Tethered([str(each) for each in (script, *words)], os.environ | settings, log, folder))
        return started[-1]

    environment = {
        "AWS_ENDPOINT_URL": f"http://{HOST}:{s3}",
        "AWS_ACCESS_KEY_ID": "made-up-id",
        "AWS_SECRET_ACCESS_KEY": "made-up-key",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name in [each for each in os.environ if each.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in environment.items():
            patch.setenv(name, value)
        try:
            start("moto_server", "-H", HOST, "-p", s3).wait_until_healthy("moto", s3, "/moto-api/")
            boto3.client("s3").create_bucket(Bucket="fund")
            store = ("--backend-store-uri", f"postgresql+psycopg://{postgres}/mlflow", "--workers", 1)
            where = ("--artifacts-destination", "s3://fund/artifacts", "--host", HOST, "--port", mlflow)
            tracking = start("mlflow", "server", *store, *where)
            database = {"PREFECT_SERVER_DATABASE_CONNECTION_URL": f"postgresql+asyncpg://{postgres}/prefect"}
            api = start(
                "prefect", "server", "start", "--host", HOST, "--port", prefect, "--no-ui", **database
            )
            local = ("--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0")
            start("dask", "scheduler", "--port", dask, *local)
            start("dask", "worker", f"tcp://{HOST}:{dask}", "--nthreads", 1, *local)
            tracking.wait_until_healthy("MLflow", mlflow, "/health")
            api.wait_until_healthy("Prefect", prefect, "/api/health")
            patch.setenv("MLFLOW_TRACKING_URI", f"http://{HOST}:{mlflow}")
            patch.setenv("PREFECT_API_URL", url := f"http://{HOST}:{prefect}/api")
            with using(url):
                yield SimpleNamespace(start=start, folder=folder, dask=f"tcp://{HOST}:{dask}")
        finally:
            for each in reversed(started):
                each.stop()


def test_the_three_flows_run_on_a_teams_servers(
    team, make_workspace, write_mandate, runs_in, eventually, tmp_path, monkeypatch
):
    from prefect import get_client
    from prefect.states import Scheduled

    workspace = make_workspace()
    mandate = write_mandate(
        tables=f"{TABLES}[compute]\ndask = '{team.dask}'\nscenario_store = 's3://fund/sets'"
    )
    monkeypatch.setenv("LPM_MANDATE", str(mandate))
    monkeypatch.setenv("LPM_WORKSPACE", str(workspace))
    shutil.copy(ROOT / "prefect.yaml", team.folder)
    for words in (("work-pool", "create", "lpm", "--type", "process"), ("deploy", "--all")):
        assert team.start("prefect", "--no-prompt", *words).wait() == 0
    team.start("prefect", "worker", "start", "--pool", "lpm", "--limit", 1, PREFECT_WORKER_QUERY_SECONDS="1")
    with get_client(sync_client=True) as client:
        for name in ("lpm-rebalance/monthly", "lpm-sweep/sweep", "lpm-backtest/backtest"):
            slot = Scheduled(scheduled_time=datetime(2011, 1, 1, 7, tzinfo=UTC))
            run = client.create_flow_run_from_deployment(client.read_deployment_by_name(name).id, state=slot)
            eventually(lambda run=run: client.read_flow_run(run.id).state.is_final(), 300)
            assert (state := client.read_flow_run(run.id).state).is_completed(), state.message

    client, runs = MlflowClient(), runs_in(os.environ["MLFLOW_TRACKING_URI"])
    assert {run.info.status for run in runs} == {"FINISHED"}
    parents = {run.data.tags["flow"]: run.info.run_id for run in runs if "flow" in run.data.tags}

    def opened(run_id, name):
        return Path(client.download_artifacts(run_id, name, tempfile.mkdtemp(dir=tmp_path)))

    for run_id in parents.values():
        assert "<h1>balanced</h1>" in opened(run_id, "report.html").read_text()
    (orders,) = workspace.glob("decisions/*/*/r1/orders.csv")
    assert opened(parents["rebalance"], "orders.csv").read_text() == orders.read_text()
    assert len(pd.read_csv(opened(parents["backtest"], "decisions.csv"))) == 2 * 4
    solve = next(run for run in runs if run.data.tags["kind"] == "sweep solve")
    assert load_plan(solve.info.run_id).lpm == pytest.approx(solve.data.metrics["lpm_in_sample"])
    assert opened(solve.info.run_id, "theta.svg").read_text().startswith("<svg")

    asked = re.findall(
        r"(GET|HEAD|PUT|POST|DELETE) (/\S*) HTTP", (team.folder / "moto_server-0.log").read_text()
    )
    on_sets = {verb for verb, path in asked if path.startswith("/fund/sets/")}
    assert "PUT" in on_sets and on_sets <= {"GET", "HEAD", "PUT"}
    assert [each for each in asked if each[1].partition("?")[0] == "/fund" and each[0] != "GET"] == [
        ("PUT", "/fund")
    ]
    assert not (workspace / "scenarios").exists() and not (workspace / "artifacts").exists()

    frontier = pd.read_csv(opened(parents["sweep"], "frontier.csv"))
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    local = run_sweep(write_mandate(tables=TABLES), make_workspace("local"))
    assert frontier.lpm.tolist() == pytest.approx([row.fresh.lpm1.value for row in local.rows], rel=1e-12)


def test_postgresql_serves_without_an_mlflow_server(
    team, postgres, workspace, write_mandate, tmp_path, monkeypatch
):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"postgresql+psycopg://{postgres}/bare")
    monkeypatch.chdir(tmp_path)
    first = run_rebalance(write_mandate(), workspace, as_of="2011-01-01")
    run_rebalance(write_mandate(), workspace, as_of="2011-01-01", revise=True, target=1.02)
    assert MlflowClient().get_run(first.files.run_id).data.tags["superseded"] == "by revision 2"
    (report,) = workspace.glob(f"artifacts/balanced/{first.files.run_id}/artifacts/report.html")
    assert "Superseded by revision 2" in report.read_text()
    assert not (tmp_path / "mlruns").exists()
