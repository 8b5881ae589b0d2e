"""What `lpm schedule` owes when it starts: the runs that died with it, and the slots that have passed."""

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING
from uuid import UUID

from flows.runtime.watch import slot_of
from storage.mandate.operating import Schedule
from storage.records.decisions import Record
from storage.records.tries import Tries

if TYPE_CHECKING:
    from prefect import State
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.client.schemas import FlowRun


def passed_slots(record: Record, schedule: Schedule, now: datetime) -> dict[str, datetime]:
    """By month, since the last decision; or, if there is none, since the mandate was first served."""
    if months := record.months():
        return schedule.slots.by_month(months[-1], now)
    service = Tries(record.workspace, record.name).service
    if service is None:
        return {}
    since = schedule.slots.by_month(f"{service.since.year - 1}", now)
    return {month: slot for month, slot in since.items() if slot > service.since}


def owed(
    record: Record, schedule: Schedule, now: datetime, planned: Sequence[datetime] = ()
) -> dict[str, datetime]:
    """The slot of each month to run now, oldest first. `planned` are those of Prefect's overdue runs."""
    terms, last = schedule.catch_up, max(record.months(), default="")
    passed, tries = passed_slots(record, schedule, now), Tries(record.workspace, record.name).by_month()
    late = {schedule.slots.month_of(slot): slot for slot in sorted(planned)}
    undecided = {month: slot for month, slot in sorted((late | passed).items()) if month > last}
    latest = list(undecided)[-1:]
    months = {"all": [*undecided], "recent": [*late, *latest], "latest": latest, "none": []}[terms]
    wanted = {month: at for month, at in undecided.items() if month in months or now <= at + schedule.window}
    for month, each in tries.items():
        # The last decision's own run may have died before it had logged or told anything.
        in_time = terms in ("recent", "all") or now <= each.began + schedule.window
        if each.is_open and month >= last and in_time:
            wanted[month] = each.slot
    return dict(sorted(wanted.items()))


def _is_ours(run: "FlowRun") -> bool:
    """Planned by the cron, or a retry, or made up. Any other was asked for, and runs whatever the terms."""
    return run.auto_scheduled or bool(run.parameters.get("slot"))


def take_over(
    client: "SyncPrefectClient", deployment: UUID, record: Record, schedule: Schedule, now: datetime
) -> list[str]:
    """End what the last service left in Prefect, and queue what is owed. Returns those months."""
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.states import Cancelled, Crashed, Scheduled

    unfinished = {
        "deployment_id": {"any_": [deployment]},
        "state": {"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING"]}},
    }
    runs: list[FlowRun] = []
    while page := client.read_flow_runs(
        flow_run_filter=FlowRunFilter.model_validate(unfinished), offset=len(runs)
    ):
        runs += page
    waiting = [run for run in runs if run.state and run.state.is_scheduled()]
    dead = [run for run in runs if run not in waiting]
    overdue = [run for run in waiting if _is_ours(run) and slot_of(run) <= now]
    asked = [run for run in dead if not _is_ours(run)]
    due = owed(record, schedule, now, [slot_of(run) for run in (*overdue, *dead) if run not in asked])

    again = [(run.parameters, slot_of(run)) for run in asked]
    covered = {schedule.slots.month_of(slot) for parameters, slot in again if not parameters.get("as_of")}
    again += [({"slot": slot.isoformat()}, slot) for month, slot in due.items() if month not in covered]
    for parameters, slot in again:
        state: State = Scheduled(scheduled_time=slot)
        client.create_flow_run_from_deployment(deployment, parameters=parameters, state=state)
    for run in dead:
        client.set_flow_run_state(run.id, Crashed(message="It died with `lpm schedule`."), force=True)
    for run in overdue:
        client.set_flow_run_state(run.id, Cancelled(message="`lpm schedule` has started anew."), force=True)
    return sorted({*due, *covered})
