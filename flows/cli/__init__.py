"""The `lpm` command. Each command imports what it needs when it runs, so that help is instant."""

import errno
import gc
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from flows.cli import amending, committee, data, demo, record, running, services, starting, status
from flows.cli.options import VerboseOption, WorkspaceOption
from flows.runtime.proxies import unproxied
from flows.runtime.servers import HOST
from lpm_model.errors import InputError, LpmError
from storage.secrets import cause_of, concealing, guard_logs, hidden

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start": (demo.demo, starting.init, starting.check),
    "Data": (data.read, data.ingest, data.data, amending.amend),
    "Decide": (running.rebalance, running.sweep, running.backtest),
    "Review": (committee.compare, committee.explain, committee.attribution),
    "Operate": (status.status, record.history, record.reproduce, services.schedule, services.ui),
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from storage.provenance import code_version

        print(code_version())
        raise typer.Exit


@app.callback()
def lpm(
    workspace: WorkspaceOption = None,
    verbose: VerboseOption = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Multi-period asset allocation that minimises the shortfall below a target.

    \b
    Examples:
      lpm demo
      lpm ingest prices.csv && lpm init && lpm rebalance mandate.toml
    """
    if workspace:
        os.environ["LPM_WORKSPACE"] = str(workspace)


def main() -> None:
    # Loading Prefect and MLflow makes millions of lasting objects, which the default would scan many times.
    gc.set_threshold(50_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    guard_logs()
    try:
        with unproxied(HOST):  # this process is the command's own, and no proxy can reach its machine
            concealing(app.__call__)()
    except LpmError as error:
        print(f"Error: {cause_of(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError as error:
        from flows.runtime.faults import out_of_memory

        print(f"Error: {out_of_memory(error)}", file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        if os.environ.get("LPM_VERBOSE"):
            raise
        remedy = (
            "Free some space" if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT) else "Mend that"
        )
        cause = hidden(str(error))
        print(f"Error: {cause}. {remedy}, and run the same command again to finish the job.", file=sys.stderr)
        sys.exit(1)
