import os
import re
import shlex
import signal
import socket
import threading
from datetime import UTC, date, datetime

import pandas as pd
import psutil
import pytest

from flows import run_rebalance
from flows.runtime.servers import free_port
from flows.schedule import overdue
from storage.mandate import load_mandate
from storage.months import add_months
from storage.plans import load_plan
from storage.records.decisions import Record
from storage.records.tries import Tries
from storage.workspace import Workspace
from tests.support.commands import assert_stops_cleanly
from tests.support.manual import ROOT, texts

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these tests send POSIX signals")


@pytest.mark.long
def test_a_worker_runs_the_deployed_month_late_and_logs_it(
    served, workspace, write_mandate, mlflow_server, runs_in, tmp_path, lpm, monkeypatch
):
    from prefect import get_client
    from prefect.states import Scheduled

    # The manual's lines, with this test's servers and files in place of a team's.
    lines = [shlex.split(line, comments=True) for line in texts("sh", "operations")[2].splitlines() if line]
    ours = {"PREFECT_API_URL": served, "MLFLOW_TRACKING_URI": mlflow_server}
    ours |= {"LPM_MANDATE": write_mandate(), "LPM_WORKSPACE": workspace}
    for name in (each.partition("=")[0] for words in lines if words[0] == "export" for each in words[1:]):
        monkeypatch.setenv(name, str(ours[name]))
    create_pool, deploy, work = (words for words in lines if words[0] != "export")
    (tmp_path / "prefect.yaml").write_text(
        (ROOT / "prefect.yaml").read_text().replace("&timezone UTC", "&timezone Asia/Tokyo")
    )

    def run(program, *words):
        process = lpm.fork("--no-prompt", *words, program=program)
        assert process.wait(200) == 0, process.log.read_text()

    with get_client(sync_client=True) as client:
        run(*create_pool)
        client.create_deployment(
            client.create_flow_from_name("lpm-rebalance"), "monthly", concurrency_limit=1
        )
        run(*deploy)
        monthly = client.read_deployment_by_name("lpm-rebalance/monthly")
        assert monthly.global_concurrency_limit is None
        assert (monthly.schedules[0].schedule.cron, monthly.schedules[0].schedule.timezone) == (
            "0 7 1 * *",
            "Asia/Tokyo",
        )
        assert client.read_deployment_by_name("lpm-sweep/sweep").schedules == []
        assert client.read_deployment_by_name("lpm-backtest/backtest").parameters["workspace"] == str(
            workspace
        )
        # 07:00 on 1 March in Tokyo is still February in UTC.
        slot = Scheduled(scheduled_time=datetime(2011, 2, 28, 22, tzinfo=UTC))
        flow_run = client.create_flow_run_from_deployment(monthly.id, state=slot)
        run(*work, "--run-once")
        assert client.read_flow_run(flow_run.id).state.is_completed()

    decision = Record(Workspace.locate(workspace), "balanced").load("2011-03")
    assert decision.as_of == date(2011, 3, 1)
    (logged,) = [each for each in runs_in(mlflow_server) if each.info.run_name == "rebalance 2011-03-01"]
    assert (logged.info.status, logged.data.metrics["weight/Cash"]) == ("FINISHED", decision.weights[3])


def test_an_outage_loses_no_decision(served, workspace, write_mandate, mlflow_server, runs_in, monkeypatch):
    port = free_port()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", port))
        january = run_rebalance(write_mandate(), workspace, as_of="2011-01-01")
    assert january.files.run_id is None
    assert january.files.orders.exists()
    assert "MLflow could not be reached" in january.context.warnings[-1]

    monkeypatch.setenv("MLFLOW_TRACKING_URI", mlflow_server)
    run_rebalance(write_mandate(), workspace, as_of="2011-02-01")
    assert run_rebalance(write_mandate(), workspace, as_of="2011-01-01").files.run_id
    runs = [run for run in runs_in(mlflow_server) if run.data.params["as_of"] < "2011-03"]
    runs.sort(key=lambda run: run.info.run_name)
    assert [run.info.run_name for run in runs[:2]] == ["rebalance 2011-01-01", "rebalance 2011-02-01"]
    assert load_plan(runs[2].info.run_id).lpm == january.decision.assessment.plan.lpm
    assert not list((workspace / "outbox").iterdir())


def test_a_killed_schedule_decides_that_month_and_the_next_once(
    prefect_server,
    make_workspace,
    prices,
    write_mandate,
    lpm,
    eventually,
    with_prefect_tables,
    web_server,
    tmp_path,
    monkeypatch,
):
    from prefect.client.base import PrefectHttpxSyncClient
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    today = datetime.now(UTC).date()
    months = [f"{add_months(today, back):%Y-%m}" for back in (-2, -1, 0)]
    days = pd.date_range(end=today, periods=len(prices), freq="7D", name="Date")
    workspace = with_prefect_tables(make_workspace(table=prices.set_axis(days)))
    record, port = Record(Workspace.locate(workspace), "balanced"), free_port()
    with temporary_settings({PREFECT_API_URL: prefect_server[0]}):
        run_rebalance(write_mandate(), workspace, as_of=months[0])

    # The user's own profile and folder name a team's database, and ask for a key.
    team = tmp_path / "team.db"
    (tmp_path / "profiles.toml").write_text(
        f'active = "team"\n[profiles.team]\nPREFECT_API_DATABASE_CONNECTION_URL = "sqlite+aiosqlite:///{team}"'
    )
    (tmp_path / "prefect.toml").write_text(
        f'[server.database]\nconnection_url = "sqlite+aiosqlite:///{team}"'
    )
    monkeypatch.setenv("PREFECT_PROFILES_PATH", str(tmp_path / "profiles.toml"))
    monkeypatch.setenv("PREFECT_SERVER_DATABASE_CONNECTION_URL", f"sqlite+aiosqlite:///{team}")
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", "desk:its-key")
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", "desk:its-key")
    monkeypatch.setenv("PREFECT_RUNNER_POLL_FREQUENCY", "1")
    monkeypatch.delenv("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", raising=False)
    # Another user has taken the name of Prefect's temporary folder.
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    (tmp_path / "runner_storage").touch()

    released, feed = threading.Event(), (tmp_path / "workspace.csv").read_bytes()
    web_server.answer = lambda request: (request.path == "/hook" or released.wait(200)) and (200, {}, feed)
    tables = f"[data]\nsources = '{web_server.url}/feed.csv'\n[notify]\nwebhooks = '{web_server.url}/hook'\n"
    mandate = write_mandate(tables=f"{tables}[schedule]\ncron = '@monthly'\ncatch_up = 'all'")
    # The same folder has a mandate that is owed nothing, and one that cannot be read.
    (tmp_path / "quiet.toml").write_text("target = 1.03\n[scenarios]\nlookback = 100")
    (tmp_path / "broken.toml").write_text("target = ")
    first = lpm.start("schedule", tmp_path, "--port", port)
    eventually(lambda: web_server.requests or first.poll() is not None)
    assert f"Making up {months[1]}, {months[2]}." in first.log.read_text()
    assert "broken.toml is left out" in first.log.read_text() and "Serving quiet" in first.log.read_text()
    assert "already served" in lpm("schedule", mandate, status=2).stderr

    url = f"http://127.0.0.1:{port}/api"
    with temporary_settings({PREFECT_API_URL: url, PREFECT_API_AUTH_STRING: "desk:another"}):
        assert "wants a key" in lpm("sweep", mandate, status=2).stderr
    # The server answers 503 while its database is busy, and this client tries again.
    with PrefectHttpxSyncClient(base_url=url, auth=("desk", "its-key"), timeout=60) as api:
        # Release 0.1.0 gave its deployment a limit, whose one slot a running month held.
        deployment = api.get("/deployments/name/lpm-rebalance/balanced").json()["id"]
        api.patch(f"/deployments/{deployment}", json={"concurrency_limit": 1})
        api.patch(f"/v2/concurrency_limits/deployment:{deployment}", json={"active_slots": 1})
    family = psutil.Process(first.pid).children(recursive=True)
    listening = [
        link.laddr.ip for each in family for link in each.net_connections() if link.status == "LISTEN"
    ]
    assert set(listening) == {"127.0.0.1"}
    for each in (first, *family):
        each.kill()
    first.wait()
    released.set()
    assert record.months() == months[:1]

    second = lpm.start("schedule", mandate, "--run-now")
    finished = re.compile("Flow run .* - Finished in state")
    eventually(lambda: len(finished.findall(second.log.read_text())) >= 2 or second.poll() is not None)
    assert [(month, record.revisions(month)) for month in record.months()] == [(each, [1]) for each in months]
    assert [post["title"][:16] for post in web_server.posts] == [f"balanced {each}" for each in months[1:]]
    assert not team.exists()
    assert_stops_cleanly(second, signal.SIGINT)
    assert Tries(record.workspace, "balanced").service.stopped


def test_missed_months(served, workspace, write_mandate):
    run_rebalance(write_mandate(), workspace, as_of="2011-01-01")
    record, mandate = Record(Workspace.locate(workspace), "balanced"), load_mandate(write_mandate())
    assert overdue(record, mandate, datetime(2011, 2, 1, 6, tzinfo=UTC)) == []
    assert overdue(record, mandate, datetime(2011, 3, 1, 8, tzinfo=UTC)) == ["2011-02", "2011-03"]
