"""What a rebalancing waits for, with no server of the user's own. Each needs a process without Prefect."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

from flows import run_rebalance

SCRIPT = """
import json, sys
from pathlib import Path
import psutil
from flows import run_rebalance
from flows.runtime.orchestration import PrefectServer
from lpm_model import InputError

seen, wait = {}, PrefectServer.wait_until_ready

def waiting(server):
    seen["solved before the wait"] = len(list(Path("workspace").glob("solves/*/*")))
    wait(server)

def refusal(**keys):
    try:
        run_rebalance("mandate.toml", **keys)
    except InputError as error:
        return str(error)

PrefectServer.wait_until_ready = waiting
seen["stale"] = refusal(as_of="2030-01-01")
seen["dry"] = run_rebalance("mandate.toml", as_of="2010-01-01", dry_run=True).files.report.exists()
seen["started"] = ["prefect" in sys.modules, "mlflow" in sys.modules, len(psutil.Process().children())]
result = run_rebalance("mandate.toml", as_of="2011-01-01", validation={"seeds": 2})
seen["recorded"] = [result.status, result.decision.weights.tolist()]
seen["decided"] = refusal(as_of="2011-01-01", target=1.04)
print(json.dumps(seen))
"""


def test_only_a_recorded_run_starts_a_server_and_it_solves_meanwhile(
    make_workspace, write_mandate, with_prefect_tables, served, tmp_path, runs_in
):
    workspace, mandate = with_prefect_tables(make_workspace()), write_mandate()
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    environment["HOME"] = str(tmp_path)
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert "stale" in seen["stale"] and "already decided" in seen["decided"]
    assert (seen["dry"], seen["started"]) == (True, [False, False, 0])
    assert seen["solved before the wait"] == 1 + 3

    inside_the_flow = run_rebalance(mandate, make_workspace("served"), as_of="2011-01-01")
    assert seen["recorded"] == ["recorded", inside_the_flow.decision.weights.tolist()]
    assert [run.info.status for run in runs_in(workspace)] == ["FINISHED"] * 2
    with closing(sqlite3.connect(workspace / "prefect" / "prefect.db")) as database:
        ours = database.execute("SELECT state_type FROM flow_run WHERE parameters LIKE ?", [f"%{workspace}%"])
        assert ours.fetchall() == [("COMPLETED",)]
