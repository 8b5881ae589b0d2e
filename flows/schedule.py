"""`lpm schedule`: serve the monthly rebalancing from this machine until it is stopped."""

import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from flows.runtime import orchestration
from flows.runtime.making_up import passed_slots, take_over
from flows.runtime.servers import free_port
from flows.shadows import hiding
from lpm_model.errors import InputError
from lpm_model.notices import Notice
from storage.downloads import is_url
from storage.files import file_stem
from storage.mandate import Mandate, load_mandate
from storage.mandate.loading import keep_operating_keys, operating_keys
from storage.messages import Mailbox
from storage.messages.channels import channels
from storage.records.decisions import Record
from storage.records.tries import Service, Tries
from storage.secrets import filled, hidden
from storage.workspace import Workspace
from tasks import notify
from tasks.prepare.mandate.setup import bind

_PREFECT_PORT = 4200
Say = Callable[[str], None]


def overdue(record: Record, mandate: Mandate, now: datetime) -> list[str]:
    """The months since the first decision whose slot has passed with no decision."""
    months = record.months()
    return (
        [each for each in mandate.schedule.slots.by_month(months[0], now) if each not in months]
        if months
        else []
    )


@contextmanager
def _server(workspace: Workspace, port: int | None) -> Iterator[str]:
    if url := orchestration.users_api_url():
        orchestration.check_reachable(url)
        yield url
        return
    server = orchestration.PrefectServer(workspace, free_port(port, _PREFECT_PORT), full=True)
    try:
        server.wait_until_ready()
        yield server.url
    finally:
        orchestration.flush_clients()
        server.process.stop()


def _check(mandate: Mandate, workspace: Workspace, say: Say) -> None:
    """What would fail at the slot, when nobody is looking, fails now."""
    mandate.schedule.slots.next_after(datetime.now(UTC))
    found = hiding(lambda package: PathFinder.find_spec(package, [str(Path.cwd()), *sys.path]))
    # Another copy of the project, such as a clone beside its installed wheel, would run as well.
    if found and not Path("flows", "shadows.py").exists():
        raise InputError(
            f"{found}, because Prefect looks in this folder first when it starts a run. Rename it, or "
            "start `lpm schedule` from another folder."
        )
    for source in mandate.data.sources:
        if is_url(source.path):
            filled(source.path, "data.sources")
    for channel in channels(mandate.notify):
        channel.service()
    if not mandate.data.sources:
        bind(mandate, workspace.market)
        text = "the mandate names no data.sources, so run `lpm ingest` before each slot."
        say(Notice("no_sources", text).within("Warning: "))
    for doubt in mandate.schedule.slots.doubts:
        say(f"Warning: {doubt}")


def _send_what_waits(path: Path, workspace: Workspace) -> None:
    """A mail server that was down at the slot must not hold the orders until the next."""
    while True:
        keys = operating_keys(path)
        time.sleep(max(1.0, 60 * keys.schedule.retry_minutes))
        Mailbox(workspace, keys.name, keys.notify).send()


def serve(path: Path, workspace: Workspace, port: int | None, run_now: bool, say: Say) -> None:
    mandate = load_mandate(path)
    _check(mandate, workspace, say)
    keep_operating_keys(mandate)
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "INFO")
    orchestration.configure(workspace)
    from prefect.settings import PREFECT_API_URL, temporary_settings

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    tries = Tries(workspace, mandate.name)
    with tries.served(), _server(workspace, port) as url:
        since = (tries.service and tries.service.since) or datetime.now(UTC)
        own_url = "" if orchestration.users_api_url() else url
        tries.note(Service(mandate.name, str(path.resolve()), since, own_url))
        with temporary_settings({PREFECT_API_URL: url}), suppress(KeyboardInterrupt):
            _serve(path.resolve(), mandate, workspace, run_now, say, url)
        tries.note_stop()


def _serve(path: Path, mandate: Mandate, workspace: Workspace, run_now: bool, say: Say, url: str) -> None:
    import prefect
    from prefect.deployments.runner import EntrypointType, RunnerDeployment

    from flows.rebalance import rebalance_flow
    from flows.runtime.prefect_schedule import for_prefect

    slots, record, now = mandate.schedule.slots, Record(workspace, mandate.name), datetime.now(UTC)
    # It has no concurrency limit, whose slot a crash would keep. The workspace's lock dies with its holder.
    deployment = RunnerDeployment.from_flow(
        rebalance_flow,
        name=file_stem(mandate.name),
        schedule=for_prefect(slots, now),
        parameters={"mandate": str(path), "workspace": str(workspace.root), "timezone": slots.timezone},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    with prefect.get_client(sync_client=True) as client:
        key: Any = deployment.apply()
        queued = take_over(client, key, record, mandate.schedule, now)
        if run_now and slots.month_of(now) not in queued:
            client.create_flow_run_from_deployment(key)
    if queued:
        say(f"Making up {', '.join(queued)}.")
    if missed := [each for each in overdue(record, mandate, now) if each not in queued]:
        text = f"no decision was recorded for {', '.join(missed)}. `lpm rebalance --as-of` makes one."
        say(Notice("months_undecided", text, months=missed).within("Warning: "))
    mailbox = Mailbox(workspace, mandate.name, mandate.notify)
    spared = {*queued, slots.month_of(now) if run_now else ""}
    lost = [each for each in passed_slots(record, mandate.schedule, now) if each not in spared]
    for warning in mailbox.send(*notify.missed(mailbox, lost)):
        say(f"Warning: {warning}")
    threading.Thread(target=_send_what_waits, args=(path, workspace), daemon=True).start()

    say(f"Serving {mandate.name}. The next slot is {slots.next_after(now):%Y-%m-%d %H:%M} {slots.timezone}.")
    say(f"Prefect is at {hidden(url).removesuffix('/api')}. Ctrl-C stops.")
    # Prefect's runner has one name for its temporary folder, which then belongs to the machine's first user.
    workspace.prefect.mkdir(exist_ok=True)
    tempfile.tempdir = str(workspace.prefect)
    prefect.serve(deployment, pause_on_shutdown=False, print_starting_message=False, limit=1)
