"""Whether each server that the user has named answers. Nothing is started, and nothing is written to one."""

import socket
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from urllib.parse import urlsplit

from flows.runtime import orchestration
from lpm_model.errors import LpmError
from storage.mandate import Mandate
from storage.secrets import cause_of, filled, hidden
from storage.tracking.embedded import local_uri
from storage.tracking.faults import explained, remote_uri
from storage.workspace import Workspace

_SECONDS = 30.0
_DASK_PORT = 8786


@dataclass(frozen=True)
class Server:
    name: str
    address: str
    answers: bool
    cause: str | None = None


def probe_servers(
    workspace: Workspace, mandates: Sequence[Mandate], own_prefect: Sequence[str]
) -> list[Server]:
    """`own_prefect` are the URLs of the servers that running schedules have started."""
    orchestration.configure(workspace)
    probes: dict[tuple[str, str], Callable[[], None]] = {
        ("Prefect", url): partial(_prefect, url)
        for url in filter(None, (orchestration.users_api_url(), *own_prefect))
    }
    if remote_uri() or workspace.mlflow.exists():
        import storage.tracking.server  # noqa: F401  (loading it is no part of the server's time)

        probes["MLflow", remote_uri() or str(workspace.mlflow)] = partial(_mlflow, workspace)
    for mandate in mandates:
        if mandate.compute.dask:
            probes["Dask", mandate.compute.dask] = partial(_dask, mandate.compute.dask)
        if mandate.notify.email:
            host, port, _ = mandate.notify.mail_server
            probes["Mail", f"{host}:{port}"] = partial(_listens, host, port)

    causes: dict[tuple[str, str], str | None] = dict.fromkeys(probes, f"No answer came in {_SECONDS:g} s.")

    def run(key: tuple[str, str]) -> None:
        try:
            probes[key]()
            causes[key] = None
        except Exception as error:
            causes[key] = cause_of(error)

    # A library may retry for minutes, and a monitor cannot wait for that.
    threads = [threading.Thread(target=run, args=(key,), daemon=True) for key in probes]
    deadline = time.monotonic() + _SECONDS
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(0.0, deadline - time.monotonic()))
    return [Server(name, hidden(address), cause is None, cause) for (name, address), cause in causes.items()]


def _prefect(url: str) -> None:
    with orchestration.using(url):
        orchestration.check_reachable(url)


def _mlflow(workspace: Workspace) -> None:
    from mlflow import MlflowClient

    try:
        MlflowClient(remote_uri() or local_uri(workspace)).search_experiments(max_results=1)
    except Exception as error:
        raise explained(error, workspace) from None


def _dask(address: str) -> None:
    address = filled(address, "compute.dask")
    parts = urlsplit(address if "://" in address else f"tcp://{address}")
    _listens(parts.hostname or "", parts.port or _DASK_PORT)


def _listens(host: str, port: int) -> None:
    try:
        socket.create_connection((host, port), _SECONDS).close()
    except OSError as error:
        raise LpmError(f"It takes no connection ({error}).") from None
