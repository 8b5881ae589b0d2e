"""Real servers on loopback. One Prefect server serves all the processes of a test run."""

import gc
import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, nullcontext
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import certifi
import httpx
import pytest
from filelock import FileLock

from flows.runtime import orchestration
from flows.runtime.orchestration import PrefectServer, configure, flush_clients
from flows.runtime.servers import HOST, Tethered, free_port
from storage.workspace import Workspace

_SERVER = "LPM_TESTS_PREFECT"  # its URL and its folder, for xdist's workers


def _start_prefect(config):
    folder = tempfile.TemporaryDirectory()
    # No test reads the runs of tasks, and recording them is most of this server's work.
    with patch.dict(os.environ, PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_ENABLED="false"):
        server = PrefectServer(Workspace.locate(folder.name), free_port())
    config.add_cleanup(folder.cleanup)
    config.add_cleanup(lambda: server.process.stop())
    os.environ[_SERVER] = f"{server.url} {server.workspace.prefect}"


def pytest_configure(config):
    """Keep the tests off the servers and profile of whoever runs them, before any test loads Prefect."""
    gc.set_threshold(50_000)  # as `lpm` does
    for name in list(os.environ):
        if name.startswith(("PREFECT_API", "PREFECT_PROFILE", "LPM_WORKSPACE", "MLFLOW_TRACKING_URI")):
            del os.environ[name]
    home = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    config.add_cleanup(home.cleanup)
    os.environ["PREFECT_HOME"] = home.name
    # Nothing here speaks TLS, and each of Prefect's many clients would read the whole list of authorities.
    one = Path(home.name, "authority.pem")
    one.write_text("".join(certifi.contents().partition("-----END CERTIFICATE-----")[:2]))
    os.environ["PREFECT_API_SSL_CERT_FILE"] = str(one)
    # Children that are not `lpm`, such as Prefect's own, would spend a third of their start on garbage.
    (site := Path(home.name, "site")).mkdir()
    (site / "sitecustomize.py").write_text("import gc\ngc.set_threshold(50_000)\n")
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(site)]))
    configure(Workspace.locate(home.name))
    # The server starts while the workers collect. If tests are picked, each worker starts one on demand.
    if getattr(config.option, "numprocesses", None) and not (config.option.markexpr or config.option.keyword):
        _start_prefect(config)


def pytest_sessionfinish():
    gc.freeze()  # or pytest would spend seconds on collecting the libraries' objects


def _answers(url):
    try:
        return httpx.get(f"{url}/health").is_success
    except httpx.TransportError:
        return False


@pytest.fixture(scope="session")
def prefect_server(pytestconfig, eventually):
    """Its URL, and a folder with its database as it was before any run."""
    if _SERVER not in os.environ:
        _start_prefect(pytestconfig)
    url, _, folder = os.environ[_SERVER].partition(" ")
    eventually(lambda: _answers(url))
    blank = Path(folder) / "blank"
    with FileLock(blank.with_suffix(".lock")):
        if not blank.exists():
            blank.mkdir()
            shutil.copy(blank.with_name("memo_store.toml"), blank)
            (blank / "database.ready").touch()
            with (
                closing(sqlite3.connect(blank.with_name("prefect.db"))) as live,
                closing(sqlite3.connect(blank / "prefect.db")) as copy,
            ):
                live.backup(copy)
    yield url, blank
    flush_clients()


@pytest.fixture
def served(prefect_server, monkeypatch):
    """Flows, here and in child processes, use the one server and skip starting their own."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    url, _ = prefect_server
    monkeypatch.setenv("PREFECT_API_URL", url)
    with temporary_settings({PREFECT_API_URL: url}):
        yield url


@pytest.fixture
def unserved(request, monkeypatch):
    """A flow runs as its plain function, for tests of what it computes. `served` overrides it."""
    if "served" in request.fixturenames:
        return
    from flows import rebalance
    from flows.runtime.flow import _Discreet
    from flows.runtime.watch import Watch

    def call(flow, **arguments):
        with patch.object(rebalance, "watched", lambda: Watch.over(arguments).kept()):
            result = flow.fn(**arguments)
        for hook in flow.on_completion_hooks:
            hook(flow, SimpleNamespace(parameters=arguments), SimpleNamespace(result=lambda: result))
        return result

    monkeypatch.setattr(_Discreet, "__call__", call)
    monkeypatch.setattr(orchestration, "orchestration", lambda *given: nullcontext())


@pytest.fixture
def with_prefect_tables(prefect_server):
    """Spare a workspace's own server the building of its database."""
    return lambda workspace: shutil.copytree(prefect_server[1], workspace / "prefect").parent


@pytest.fixture(scope="module")
def mlflow_server(tmp_path_factory, empty_mlflow):
    """The URL of a team's `mlflow server`."""
    folder, port = tmp_path_factory.mktemp("team"), free_port()
    shutil.copy(empty_mlflow, folder / "team.db")
    # This is what `mlflow server` starts, after seconds of loading itself.
    settings = {
        "_MLFLOW_SERVER_FILE_STORE": f"sqlite:///{folder}/team.db",
        "_MLFLOW_SERVER_ARTIFACT_ROOT": "mlflow-artifacts:/",
        "_MLFLOW_SERVER_SERVE_ARTIFACTS": "true",
        "_MLFLOW_SERVER_ARTIFACT_DESTINATION": str(folder),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    application = ["-m", "uvicorn", "mlflow.server.fastapi_app:app", "--host", HOST, "--port", str(port)]
    server = Tethered(application, os.environ | settings, folder / "team.log")
    server.wait_until_healthy("MLflow", port, "/health")
    yield f"http://{HOST}:{port}"
    server.stop()
