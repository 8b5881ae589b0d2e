"""`lpm schedule`: serve the monthly rebalancing from this machine until it is stopped."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from cronsim import CronSim

from flows.runtime import orchestration
from flows.runtime.servers import free_port
from storage.files import file_stem
from storage.mandate import Mandate, load_mandate
from storage.months import add_months, missed_months
from storage.records.decisions import Record
from storage.workspace import Workspace
from tasks.prepare.binding import bind

_PREFECT_PORT = 4200


def overdue(record: Record, mandate: Mandate, now: datetime) -> list[str]:
    """The months since the first decision whose slot has passed with no decision."""
    months = record.months()
    if not months:
        return []
    latest_slot = next(CronSim(mandate.schedule.cron, now, reverse=True)).date()
    return missed_months(sorted({*months, f"{add_months(latest_slot, 1):%Y-%m}"}))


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


def serve(
    path: Path, workspace: Workspace, port: int | None, run_now: bool, say: Callable[[str], None]
) -> None:
    mandate = load_mandate(path)
    if not mandate.data.sources:
        bind(mandate, workspace.market)
        say("Warning: the mandate names no data.sources, so run `lpm ingest` before each slot.")
    cron, zone = mandate.schedule.cron, mandate.schedule.timezone
    now = datetime.now(ZoneInfo(zone))
    if missed := overdue(Record(workspace, mandate.name), mandate, now):
        say(f"Warning: no decision was recorded for {', '.join(missed)}. `lpm rebalance --as-of` makes one.")

    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "INFO")
    orchestration.configure(workspace)
    import prefect
    from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
    from prefect.deployments.runner import EntrypointType
    from prefect.schedules import Cron
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from flows.rebalance import rebalance_flow

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with _server(workspace, port) as url, temporary_settings({PREFECT_API_URL: url}):
        deployment = rebalance_flow.to_deployment(
            name=file_stem(mandate.name),
            schedule=Cron(cron, timezone=zone),
            parameters={"mandate": str(path.resolve()), "workspace": str(workspace.root), "timezone": zone},
            concurrency_limit=ConcurrencyLimitConfig(
                limit=1, collision_strategy=ConcurrencyLimitStrategy.ENQUEUE
            ),
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        if run_now:
            with prefect.get_client(sync_client=True) as client:
                client.create_flow_run_from_deployment(deployment.apply())  # type: ignore[union-attr,arg-type]
        say(f"Serving {mandate.name}. The next slot is {next(CronSim(cron, now)):%Y-%m-%d %H:%M} {zone}.")
        say(f"Prefect is at {url.removesuffix('/api')}. Ctrl-C stops.")
        # The schedule stays active, so a slot that passes while this is stopped runs late and is not lost.
        prefect.serve(deployment, pause_on_shutdown=False, print_starting_message=False, limit=1)  # type: ignore[arg-type]
