"""`lpm schedule`: serve the monthly rebalancing of one mandate or many, until it is stopped.

One server and one runner serve them all. Each mandate is a deployment, and each run a process of its own,
one at a time. So memory does not grow with their number, and a run that crashes takes no other with it.
"""

import logging
import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flows.runtime import orchestration
from flows.runtime.admitting import Admitted, LeftOut, admit
from flows.runtime.making_up import passed_slots, take_over
from flows.runtime.servers import free_port
from flows.runtime.watch import RUN_MINUTES
from lpm_model.errors import InputError
from lpm_model.notices import Notice
from storage.files import file_stem
from storage.mandate import Mandate
from storage.mandate.finding import mandate_files
from storage.mandate.loading import keep_operating_keys, operating_keys
from storage.messages import Mailbox, Message
from storage.records.decisions import Record
from storage.records.tries import Service, Tries
from storage.secrets import cause_of, hidden
from storage.workspace import Workspace
from tasks import notify

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.deployments.runner import RunnerDeployment

_PREFECT_PORT = 4200
# With several mandates: how long one run may keep the others waiting, and how soon the next one starts.
_RUN_MINUTES, _POLL_SECONDS = "60", "2"
# For the server and the runs. By default glibc keeps a heap for each thread, and holds on to freed arrays.
_ALLOCATOR = {"MALLOC_ARENA_MAX": "2", "MALLOC_MMAP_THRESHOLD_": str(2**20)}
Say = Callable[[str], None]


def overdue(record: Record, mandate: Mandate, now: datetime) -> list[str]:
    """The months since the first decision whose slot has passed with no decision."""
    months = record.months()
    return (
        [each for each in mandate.schedule.slots.by_month(months[0], now) if each not in months]
        if months
        else []
    )


def serve(
    path: Path | Sequence[Path], workspace: Workspace, port: int | None, run_now: bool, say: Say
) -> None:
    """`path` is a mandate or a folder of them, or several of either. One that is at fault is left out.

    Raises:
        InputError: None of them can be served.
    """
    files = mandate_files(path)
    admitted, left_out = admit(files, workspace)
    with ExitStack() as held:
        served, taken = _claim(admitted, workspace, held)
        if not served:
            errors = [each.error for each in (*left_out, *taken)]
            raise (
                errors[0] if len(errors) == 1 else InputError("\n".join(dict.fromkeys(map(cause_of, errors))))
            )
        for each in (*left_out, *taken):
            text = f"{each.path.name} is left out. {cause_of(each.error)}"
            say(Notice("mandate_left_out", text, file=str(each.path)).within("Warning: "))
        for own in served:
            keep_operating_keys(own.mandate, own.path)
            for warning in own.warnings:
                say(Notice.of(warning).within(f"Warning: {own.mandate.name}: " if files[1:] else "Warning: "))
        news = {each.path: _note_left_out(each, workspace) for each in left_out}
        if served[1:]:
            os.environ.setdefault(RUN_MINUTES, _RUN_MINUTES)
            os.environ.setdefault("PREFECT_RUNNER_POLL_FREQUENCY", _POLL_SECONDS)
        for name, value in _ALLOCATOR.items():
            os.environ.setdefault(name, value)
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "INFO")
        orchestration.configure(workspace)
        signal.signal(signal.SIGTERM, signal.default_int_handler)

        url, is_own = held.enter_context(_server(workspace, port))
        for own in served:
            _note(workspace, own.mandate.name, own.path, prefect_url=url if is_own else "")
        with suppress(KeyboardInterrupt):
            _serve(served, news, workspace, run_now, say, url)
        for own in served:
            Tries(workspace, own.mandate.name).note_stop()


def _claim(
    admitted: list[Admitted], workspace: Workspace, held: ExitStack
) -> tuple[list[Admitted], list[LeftOut]]:
    """Those that no other process serves, and the rest."""
    served, taken = [], list[LeftOut]()
    for each in admitted:
        try:
            held.enter_context(Tries(workspace, each.mandate.name).served(patient=not taken))
            served.append(each)
        except InputError as error:
            taken.append(LeftOut(each.path, error))
    return served, taken


def _note(workspace: Workspace, name: str, path: Path, **state: Any) -> None:
    tries = Tries(workspace, name)
    since = (tries.service and tries.service.since) or datetime.now(UTC)
    tries.note(Service(name, str(path), since, **state))


def _note_left_out(left_out: LeftOut, workspace: Workspace) -> list[Message]:
    """For `lpm status`. Returns what its own people are to be told."""
    keys, cause = operating_keys(left_out.path), cause_of(left_out.error)
    if Tries(workspace, keys.name).is_served:
        return []
    _note(workspace, keys.name, left_out.path, stopped=True, left_out=cause)
    return [notify.left_out(keys.name, keys.schedule.slots.month_of(datetime.now(UTC)), cause)]


@contextmanager
def _server(workspace: Workspace, port: int | None) -> Iterator[tuple[str, bool]]:
    """Its URL, and whether it was started here."""
    if url := orchestration.users_api_url():
        with orchestration.using(url):
            orchestration.check_reachable(url)
            yield url, False
        return
    server = orchestration.PrefectServer(workspace, free_port(port, _PREFECT_PORT), full=True)
    try:
        server.wait_until_ready()
        with orchestration.using(server.url):
            yield server.url, True
            orchestration.flush_clients()
    finally:
        server.process.stop()


def _serve(
    served: list[Admitted],
    news: dict[Path, list[Message]],
    workspace: Workspace,
    run_now: bool,
    say: Say,
    url: str,
) -> None:
    import prefect

    now, deployments = datetime.now(UTC), _deployments(served, workspace)
    with prefect.get_client(sync_client=True) as client:
        for own, deployment in zip(served, deployments, strict=True):
            about = f"{own.mandate.name}: " if served[1:] else ""
            news[own.path] = _take_up(own.mandate, deployment, client, workspace, run_now, say, about)
            slots = own.mandate.schedule.slots
            slot = f"{slots.next_after(now):%Y-%m-%d %H:%M} {slots.timezone}"
            say(f"Serving {own.mandate.name}. The next slot is {slot}.")
    threading.Thread(target=_send_what_waits, args=(news, workspace, say), daemon=True).start()

    say(f"Prefect is at {hidden(url).removesuffix('/api')}. Ctrl-C stops.")
    # Prefect's runner has one name for its temporary folder, which then belongs to the machine's first user.
    workspace.prefect.mkdir(exist_ok=True)
    tempfile.tempdir = str(workspace.prefect)
    # It would say at every poll that runs wait their turn.
    logging.getLogger("prefect.runner").addFilter(lambda record: "at capacity" not in str(record.msg))
    prefect.serve(*deployments, pause_on_shutdown=False, print_starting_message=False, limit=1)


def _deployments(served: list[Admitted], workspace: Workspace) -> "list[RunnerDeployment]":
    """None has a concurrency limit, whose slot a crash would keep. The workspace's lock keeps runs apart."""
    from prefect.deployments.runner import EntrypointType, RunnerDeployment

    from flows.rebalance import rebalance_flow
    from flows.runtime.prefect_schedule import for_prefect

    schedule_of = cache(lambda slots: for_prefect(slots, datetime.now(UTC)))
    return [
        RunnerDeployment.from_flow(
            rebalance_flow,
            name=file_stem(own.mandate.name),
            schedule=schedule_of(own.mandate.schedule.slots),
            parameters={
                "mandate": str(own.path),
                "workspace": str(workspace.root),
                "timezone": own.mandate.schedule.timezone,
            },
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for own in served
    ]


def _take_up(
    mandate: Mandate,
    deployment: "RunnerDeployment",
    client: "SyncPrefectClient",
    workspace: Workspace,
    run_now: bool,
    say: Say,
    about: str,
) -> list[Message]:
    """Deploy a mandate, and queue what it is owed. Returns the news of months that stay missed."""
    record, now = Record(workspace, mandate.name), datetime.now(UTC)
    key: Any = deployment.apply()
    queued, month = (
        take_over(client, key, record, mandate.schedule, now),
        mandate.schedule.slots.month_of(now),
    )
    if run_now and month not in queued:
        client.create_flow_run_from_deployment(key)
    if queued:
        say(f"{about}Making up {', '.join(queued)}.")
    if missed := [each for each in overdue(record, mandate, now) if each not in queued]:
        text = f"no decision was recorded for {', '.join(missed)}. `lpm rebalance --as-of` makes one."
        say(Notice("months_undecided", text, months=missed).within(f"Warning: {about}"))
    spared = {*queued, month if run_now else ""}
    lost = [each for each in passed_slots(record, mandate.schedule, now) if each not in spared]
    return notify.missed(Mailbox(workspace, mandate.name, mandate.notify), lost)


def _send_what_waits(news: dict[Path, list[Message]], workspace: Workspace, say: Say) -> None:
    """Each mandate's news, and then whatever waits: a mail server that was down must not hold the orders."""
    due = dict.fromkeys(news, 0.0)
    while True:
        path = min(due, key=due.__getitem__)
        time.sleep(max(0.0, due[path] - time.monotonic()))
        keys = operating_keys(path)
        for warning in Mailbox(workspace, keys.name, keys.notify).send(*news.pop(path, [])):
            say(f"Warning: {keys.name}: {warning}")
        due[path] = time.monotonic() + max(1.0, 60 * keys.schedule.retry_minutes)
