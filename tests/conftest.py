import os
from pathlib import Path

import pytest

from flows.runtime.orchestration import PrefectServer, configure, flush_clients
from flows.runtime.servers import free_port
from storage.workspace import Workspace

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference optima and real market files, which sits beside the checkout."""
    if not SHARED.is_dir():
        if os.environ.get("CI"):
            pytest.fail("../shared is absent, and CI must run the tests that need it")
        pytest.skip("../shared (reference optima and real market files) is absent")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def _own_settings(tmp_path_factory):
    """Keep the tests off the servers and profile of whoever runs them."""
    for name in [
        name for name in os.environ if name.startswith(("PREFECT_API", "PREFECT_PROFILE", "LPM_WORKSPACE"))
    ]:
        del os.environ[name]
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    home = Workspace.locate(tmp_path_factory.mktemp("home"))
    os.environ["PREFECT_HOME"] = str(home.prefect)
    configure(home)
    os.environ.pop("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", None)  # each command sets its own


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    server = PrefectServer(Workspace.locate(tmp_path_factory.mktemp("prefect")), free_port(), full=True)
    server.wait_until_ready()
    yield server.url
    flush_clients()
    server.process.stop()


@pytest.fixture
def served(prefect_server, monkeypatch):
    """Flows, here and in child processes, use the one server and skip starting their own."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    monkeypatch.setenv("PREFECT_API_URL", prefect_server)
    with temporary_settings({PREFECT_API_URL: prefect_server}):
        yield prefect_server
