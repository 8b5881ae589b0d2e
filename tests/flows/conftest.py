"""A real Prefect server, a workspace with data in it, and the `lpm` command."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from flows.demo import synthetic_prices
from flows.runtime.servers import Tethered
from storage.market import Market
from storage.readers import read_file
from storage.workspace import Workspace

MANDATE = """\
name = "balanced"
target = 1.03
horizon = 4
{top}
[holdings]
Cash = 1_000_000

[scenarios]
lookback = 100
paths = 60

[validation]
paths = 500
{tables}
"""


@pytest.fixture(scope="session")
def prices():
    return synthetic_prices()[["EMEquity", "EuroGovt", "HighYield", "Cash"]]


@pytest.fixture(scope="session")
def empty_mlflow(tmp_path_factory):
    from storage.tracking.server import connect

    workspace = Workspace.locate(tmp_path_factory.mktemp("template"))
    connect(workspace)
    return workspace.mlflow


@pytest.fixture
def make_workspace(tmp_path, prices, empty_mlflow):
    def make(name="workspace", table=prices):
        workspace = Workspace.locate(tmp_path / name)
        workspace.create()
        shutil.copy(empty_mlflow, workspace.mlflow)
        if table is not None:
            table.to_csv(tmp_path / f"{name}.csv")
            Market(workspace.market).ingest([read_file(tmp_path / f"{name}.csv")])
        return workspace.root

    return make


@pytest.fixture
def workspace(make_workspace):
    return make_workspace()


@pytest.fixture
def write_mandate(tmp_path):
    def write(top="", tables=""):
        path = tmp_path / "mandate.toml"
        path.write_text(MANDATE.format(top=top, tables=tables), encoding="utf-8")
        return path

    return write


@pytest.fixture
def runs_in():
    """Every MLflow run of a workspace, or of a server."""

    def find(place):
        from mlflow import MlflowClient

        client = MlflowClient(place if isinstance(place, str) else f"sqlite:///{place}/mlflow.db")
        return client.search_runs([each.experiment_id for each in client.search_experiments()])

    return find


class Command:
    """The installed `lpm`, run in a folder."""

    def __init__(self, folder):
        self.folder, self.started = folder, []
        self.path = str(Path(sys.executable).with_name("lpm"))

    def __call__(self, *words, status=0, **options):
        done = subprocess.run(
            [self.path, *map(str, words)],
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=240,
            **options,
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    def json(self, *words, **options):
        return json.loads(self(*words, "--json", **options).stdout)

    def start(self, *words, program=None):
        """In the background, with its output in the file `process.log`."""
        log = self.folder / f"process-{len(self.started)}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [program or self.path, *map(str, words)], cwd=self.folder, stdout=output, stderr=output
            )
        process.log = log
        self.started.append(process)
        return process


@pytest.fixture
def lpm(tmp_path):
    command = Command(tmp_path)
    yield command
    for process in command.started:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def eventually():
    def wait(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.01)
        return value

    return wait


@pytest.fixture
def start_mlflow(tmp_path, empty_mlflow):
    """A real `mlflow server` on loopback."""
    servers = []

    def start(port):
        shutil.copy(empty_mlflow, tmp_path / "team.db")
        store = [
            "--backend-store-uri",
            f"sqlite:///{tmp_path}/team.db",
            "--artifacts-destination",
            str(tmp_path / "team"),
        ]
        arguments = [
            "-m",
            "mlflow",
            "server",
            *store,
            "--host",
            "127.0.0.1",
            "--port",
            str(port),
            "--workers",
            "1",
        ]
        environment = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"}
        servers.append(
            Tethered(
                arguments,
                environment | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
                tmp_path / "team.log",
            )
        )
        servers[-1].wait_until_healthy("MLflow", port, "/health")
        return f"http://127.0.0.1:{port}"

    yield start
    for server in servers:
        server.stop()
