import json
from datetime import UTC, date, datetime

import pandas as pd
import pytest

from flows import run_rebalance
from flows.runtime.servers import HOST, free_port
from storage.records.tries import Service, Tries
from storage.workspace import Workspace

pytestmark = pytest.mark.usefixtures("served")


def test_all_is_well_until_something_is_not(
    served, make_workspace, prices, write_mandate, lpm, mail_server, monkeypatch
):
    today = datetime.now(UTC).date()
    days = pd.date_range(end=today - pd.Timedelta(days=2), periods=len(prices), freq="7D", name="Date")
    workspace = make_workspace(table=prices.set_axis(days))
    tables = (
        f"[schedule]\ncron = '@monthly'\n[notify]\nemail = 'a@fund.example'\nsmtp_host = '{mail_server.host}'"
    )
    mandate = write_mandate(tables=tables)
    run_rebalance(mandate, workspace)

    with Workspace.locate(workspace).held("a long sweep"):
        found = lpm.json("status", "--test-message")
    (own,) = found["mandates"]
    assert (found["ok"], found["unsent_runs"], own["missed"]) == (True, [], [])
    assert own["last_decision"]["as_of"] == str(today)
    assert own["data"] == {"version": 1, "last": str(days[-1].date()), "age_days": 2}
    assert date.fromisoformat(own["next_run"][:10]) == (pd.Timestamp(today) + pd.offsets.MonthBegin()).date()
    assert {each["name"]: each["answers"] for each in found["servers"]} == dict.fromkeys(
        ["Prefect", "MLflow", "Mail"], True
    )
    assert mail_server.messages[-1]["Subject"] == "balanced: a test"

    tries = Tries(Workspace.locate(workspace), "balanced")
    with tries.served():
        tries.note(Service("balanced", str(mandate), datetime.now(UTC), served))
        assert "All is well" in lpm("status").stdout
    assert "`lpm schedule` has died" in lpm("status", status=1).stdout
    tries.note_stop()
    assert "`lpm schedule` has stopped" in lpm("status").stdout

    mandate.write_text("target = ")
    assert "not valid TOML" in lpm("status", status=1).stdout
    lpm("status", mandate, status=2)


def test_each_trouble_is_named(workspace, write_mandate, lpm, web_server, monkeypatch):
    web_server.answer = lambda request: (503, {}, b"")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", web_server.url)
    mandate = write_mandate(tables=f"[compute]\ndask = 'tcp://{HOST}:{free_port()}'")
    run_rebalance(mandate, workspace, as_of="2011-01-01")
    found = json.loads(lpm("status", mandate, "--json", status=1).stdout)
    signs = [
        "no decision is recorded for 2011-02 to",
        "The data is stale",
        "MLflow at",
        "Dask at",
        "not taken 1 run",
    ]
    assert [sign in problem for sign, problem in zip(signs, found["problems"], strict=True)] == [True] * 5
    assert (found["ok"], found["unsent_runs"]) == (False, ["balanced: rebalance 2011-01-01"])


def test_it_makes_no_workspace(write_mandate, lpm, tmp_path):
    assert "lpm status MANDATE" in lpm("status", status=2).stderr
    assert "There is no workspace" in lpm("status", write_mandate(), status=2).stderr
    assert not (tmp_path / "workspace").exists()
