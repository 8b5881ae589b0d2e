"""The commands that keep running: `schedule` and `ui`."""

import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from flows.cli import options as o
from flows.cli.terminal import say, working
from lpm_model.errors import InputError, LpmError

_MLFLOW_PORT = 5000


def schedule(
    mandate: Annotated[
        list[Path], typer.Argument(metavar="MANDATE...", help="Mandates' files, or a folder of them.")
    ],
    run_now: Annotated[bool, o.flag("--run-now", "Also decide this month at once.")] = False,
    port: o.PortOption = None,
    workspace: o.WorkspaceOption = None,
    verbose: o.VerboseOption = False,
) -> None:
    """Run the monthly rebalancing on each mandate's schedule, until Ctrl-C.

    \b
    Examples:
      lpm schedule mandate.toml
      lpm schedule mandate.toml --run-now
      lpm schedule mandates/
    """
    from flows.schedule import serve
    from storage.workspace import Workspace

    with suppress(KeyboardInterrupt):
        serve(mandate, Workspace.locate(workspace), port, run_now, say)
    say("Stopped.")


def ui(
    browser: Annotated[bool, o.flag("--browser/--no-browser", "Open the page.")] = True,
    port: o.PortOption = None,
    workspace: o.WorkspaceOption = None,
    verbose: o.VerboseOption = False,
) -> None:
    """Open MLflow on the latest experiment's runs.

    \b
    Examples:
      lpm ui
      lpm ui --port 5050 --no-browser
    """
    import webbrowser
    from importlib.metadata import entry_points

    from flows.runtime.servers import HOST, Tethered, free_port
    from storage.secrets import without_credentials
    from storage.tracking import embedded
    from storage.tracking import server as tracking
    from storage.tracking.ui import APP_NAME
    from storage.workspace import Workspace

    place, remote = Workspace.locate(workspace), tracking.remote_uri()
    if not remote and not place.mlflow.exists():
        raise InputError(
            f"{place.root} has no runs yet. Run `lpm demo`, `lpm sweep` or `lpm rebalance` first."
        )
    view = tracking.latest_view(place)

    def announce(url: str) -> None:
        say(f"MLflow is at {url}", "cyan")
        if browser:
            webbrowser.open(url)

    if remote and remote.startswith(("http://", "https://")):
        announce(f"{without_credentials(remote).partition('?')[0].rstrip('/')}/{view}")
        return
    port = free_port(port, _MLFLOW_PORT)
    store = ["--no-serve-artifacts", "--default-artifact-root", place.artifacts.as_uri()]
    if entry_points(group="mlflow.app", name=APP_NAME):  # an install that is older than this code has none
        store += ["--app-name", APP_NAME]
    settings = {
        # Not an argument, which every user of the machine could read, with its password.
        "MLFLOW_BACKEND_STORE_URI": remote or embedded.local_uri(place),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
    }
    place.create()
    log = place.root / "mlflow-ui.log"
    process = Tethered(
        ["-P", "-m", "mlflow", "server", *store, "--host", HOST, "--port", str(port), "--workers", "1"],
        os.environ | settings,
        None if os.environ.get("LPM_VERBOSE") else log,
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with working("Starting MLflow"):
            process.wait_until_healthy("MLflow's server", port, "/health")
        announce(f"http://{HOST}:{port}/{view}")
        say("Ctrl-C stops it.")
        raise LpmError(f"MLflow's server stopped with status {process.wait()}. Its log is {log}.")
    except KeyboardInterrupt:
        say("Stopped.")
    finally:
        process.stop()
