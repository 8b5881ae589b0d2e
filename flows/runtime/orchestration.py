"""Giving Prefect a server: the user's own, or a temporary one on the workspace.

The temporary server is Prefect's own, started here and not by Prefect. So it ends even when this process
is killed, and it starts while this process is still at work, or loading its libraries.
"""

import atexit
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock

from flows.runtime import prefect_database
from flows.runtime.faults import explaining, full_disk
from flows.runtime.proxies import unproxied
from flows.runtime.servers import HOST, Tethered, free_port
from lpm_model.errors import InputError, LpmError
from storage.secrets import cause_of, hidden
from storage.workspace import Workspace

# The temporary server shares the cores with the solves. It records flow and task runs, in batches, and
# leaves out the feed of events and the automations, which nobody can reach while it runs.
_TEMPORARY_SETTINGS = {
    "PREFECT__SERVER_EPHEMERAL": "1",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED": "false",
}

# With fewer collections of garbage, the server starts a second sooner.
_UVICORN = "import gc; gc.set_threshold(50_000); import uvicorn; uvicorn.main()"
_LOADED_MEANWHILE = (
    "tasks.track",
    "storage.tracking.server",
    "mlflow.store.tracking.sqlalchemy_store",
    "prefect.flow_engine",
    "prefect.task_engine",
)

_USERS_SETTING = re.compile(r"PREFECT_(?!LOGGING_|SERVER_(SERVICES|ANALYTICS|LOGGING)_|API_SERVICES_)", re.I)


def configure(workspace: Workspace) -> None:
    """Set Prefect's defaults. They take effect only before it is imported, and the user's settings win."""
    if "prefect" in sys.modules:
        return
    if "PREFECT_HOME" not in os.environ:
        if (profiles := Path.home() / ".prefect" / "profiles.toml").exists():
            os.environ.setdefault("PREFECT_PROFILES_PATH", str(profiles))
        workspace.create()
        os.environ["PREFECT_HOME"] = str(workspace.prefect)
    if not os.environ.get("LPM_VERBOSE"):
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL", "WARNING")
        os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "CRITICAL")


def users_api_url() -> str | None:
    """The server that `PREFECT_API_URL` or the user's Prefect profile names."""
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def has_own_server(workspace: Workspace) -> bool:
    """Loading Prefect takes a second, so it is asked only where one of its sources of settings exists."""
    homes = (Path.home() / ".prefect", Path(os.environ.get("PREFECT_HOME", workspace.prefect)))
    files = [
        *(home / "profiles.toml" for home in homes),
        *map(Path, (".env", "prefect.toml", "pyproject.toml")),
    ]
    named = any(name.upper().startswith(("PREFECT_API", "PREFECT_PROFILE")) for name in os.environ)
    if not (named or "prefect" in sys.modules or any(map(os.path.exists, files))):
        return False
    configure(workspace)
    return bool(users_api_url())


def _without_users_settings() -> dict[str, str]:
    """The user's settings may be those of a team's server, and name its database, which ours would migrate.

    Their profile is out of reach too, and so are the settings files of this folder: ours runs in its own.
    """
    from prefect.settings import get_current_settings

    kept = {name: value for name, value in os.environ.items() if not _USERS_SETTING.match(name)}
    settings = get_current_settings()
    if (key := settings.server.api.auth_string) and key == settings.api.auth_string:
        kept["PREFECT_SERVER_API_AUTH_STRING"] = key.get_secret_value()
    return kept


class PrefectServer:
    """A Prefect server on the workspace's database. Only a `full` one has a scheduler and a UI."""

    def __init__(self, workspace: Workspace, port: int, full: bool = False) -> None:
        self.workspace, self.port = workspace, port
        self.url = f"http://{HOST}:{port}/api"
        workspace.create()
        workspace.prefect.mkdir(exist_ok=True)
        self._ready = workspace.prefect / "database.ready"
        self._first_start = FileLock(workspace.prefect / "database.lock")
        self._first_start.acquire()
        if self._ready.exists() and (cause := prefect_database.damage(workspace.prefect)):
            self._ready.unlink()
            prefect_database.set_aside(workspace.prefect, cause)
        if self._ready.exists():
            self._first_start.release()
        else:
            # A first migration that was killed cannot be resumed. Nothing is lost: no run had started.
            prefect_database.discard(workspace.prefect)
        environment = _without_users_settings() | {
            "PREFECT_HOME": str(workspace.prefect),
            "PREFECT_UI_API_URL": self.url,
            "PREFECT_UI_ENABLED": str(full),
            "PREFECT_UI_STATIC_DIRECTORY": str(workspace.prefect / "ui"),
            "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
            "PREFECT__SERVER_FINAL": "1",
        }
        if not full:
            environment |= _TEMPORARY_SETTINGS
        application = ["-P", "-c", _UVICORN, "--factory", "prefect.server.api.server:create_app"]
        options = ["--host", HOST, "--port", str(port), "--log-level", "error", "--lifespan", "on"]
        log = workspace.prefect / ("server.log" if full else "temporary-server.log")
        self.process = Tethered(
            [*application, *options, "--timeout-graceful-shutdown", "3"], environment, log, workspace.prefect
        )

    def wait_until_ready(self) -> None:
        try:
            self.process.wait_until_healthy("Prefect's server", self.port, "/api/health")
            self._ready.touch()
        except LpmError as error:
            if self.workspace.is_full:
                raise full_disk(self.workspace) from None
            raise LpmError(
                f"{error} {self.workspace.prefect} holds no decision, and may be deleted."
            ) from None
        finally:
            self._first_start.release(force=True)


_temporary: PrefectServer | None = None


def flush_clients() -> None:
    """Send the task states and logs that Prefect's background threads still hold."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    with suppress(Exception):
        EventsWorker.drain_all(timeout=10)
        APILogWorker.drain_all(timeout=10)


@atexit.register
def stop_temporary_server() -> None:
    global _temporary
    if _temporary is not None:
        _temporary.process.stop()
        _temporary = None


def _temporary_url(workspace: Workspace, meanwhile: Callable[[], object]) -> str:
    """One server at a time is kept for the life of the process, so a second call starts at once."""
    global _temporary
    if _temporary is None or _temporary.workspace != workspace or not _temporary.process.running:
        stop_temporary_server()
        _temporary = PrefectServer(workspace, free_port())
        try:
            meanwhile()
            for module in _LOADED_MEANWHILE:
                import_module(module)
        finally:
            _temporary.wait_until_ready()
    return _temporary.url


def check_reachable(url: str) -> None:
    """A server answers its health check to anyone, so this also asks for something that needs the key."""
    import httpx
    from prefect import get_client

    server, instead = (
        f"The Prefect server at {hidden(url)}",
        "or unset PREFECT_API_URL to use a temporary one",
    )
    try:
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise error
            client.read_flows(limit=1)
    except Exception as error:
        cause = error if isinstance(error, httpx.HTTPError) else error.__cause__ or error
        status = cause.response.status_code if isinstance(cause, httpx.HTTPStatusError) else None
        if status in (401, 403):
            raise InputError(
                f"{server} wants a key that it has not been given ({status}). Set PREFECT_API_AUTH_STRING "
                f"to its user:password, or PREFECT_API_KEY for Prefect Cloud; {instead}."
            ) from None
        said = cause_of(cause).splitlines()[0]
        if status in (404, 405) or isinstance(
            cause, ValueError | httpx.InvalidURL | httpx.UnsupportedProtocol
        ):
            raise InputError(
                f"{server} does not answer as one ({said}). Give an http(s) address that ends in /api, "
                f"{instead}."
            ) from None
        raise LpmError(f"{server} cannot be reached ({said}). Start it, {instead}.") from None


def _load_kernels() -> None:
    import_module("tasks.solve").load_kernels()


@contextmanager
def using(url: str) -> Iterator[None]:
    """Prefect's clients speak to the server at `url`, and through no proxy if it is on this machine."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    address = urlsplit(url).netloc.rpartition("@")[2]
    is_here = address.partition(":")[0] in (HOST, "localhost")
    with temporary_settings({PREFECT_API_URL: url}), unproxied(address) if is_here else nullcontext():
        yield


@contextmanager
def orchestration(workspace: Workspace, meanwhile: Callable[[], object] | None = None) -> Iterator[None]:
    """A context in which flows can run. `meanwhile` is called if there is a server to wait for."""
    configure(workspace)
    users = users_api_url()
    with explaining(workspace), using(users or _temporary_url(workspace, meanwhile or _load_kernels)):
        if users:
            check_reachable(users)
        try:
            yield
        finally:
            if not users:
                flush_clients()
