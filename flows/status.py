"""`lpm status`: whether the monthly runs are in good health. It waits for no lock, and decides nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path

from flows.runtime.making_up import passed_slots
from flows.runtime.probes import Server, probe_servers
from flows.schedule import overdue
from lpm_model.errors import InputError, LpmError
from lpm_model.notices import Notice
from storage.mandate import Mandate, load_mandate
from storage.mandate.finding import mandate_files
from storage.market.access import DamagedStore
from storage.messages import Mailbox
from storage.records.codec import Damaged
from storage.records.decisions import Decision, Record
from storage.records.tries import Tries, services
from storage.secrets import cause_of
from storage.tracking.outbox import unsent
from storage.workspace import Workspace
from tasks.prepare.mandate.setup import bind, without_stopped_funds
from tasks.prepare.market.dates import check_fresh, latest_date

# A run is given this long after its slot before its month counts as overdue.
_GRACE = timedelta(hours=2)


@dataclass(frozen=True)
class LastDecision:
    month: str
    as_of: date
    revision: int
    made_at: str
    warnings: int

    @classmethod
    def of(cls, made: Decision | None) -> "LastDecision | None":
        return cls(made.month, made.as_of, made.revision, made.made_at, len(made.warnings)) if made else None


@dataclass(frozen=True)
class DataAge:
    version: int
    last: date  # the last day that every asset has
    age_days: int


@dataclass(frozen=True)
class MandateStatus:
    name: str
    last_decision: LastDecision | None
    next_run: datetime | None  # by the mandate's cron
    schedule: str  # "running", "stopped", "died", "left out", or "never run" from this workspace
    missed: list[str]  # months whose slot has passed with no decision, however long ago
    data: DataAge | None
    unsent_messages: int
    problems: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Status:
    ok: bool
    problems: list[str]
    mandates: list[MandateStatus]
    unsent_runs: list[str]
    servers: list[Server]


def find_mandates(
    workspace: Workspace, given: Path | Sequence[Path] | None
) -> tuple[list[Mandate], list[str]]:
    """The given ones; else those that have been scheduled, or ./mandate.toml. And why any cannot be read."""
    paths = (
        mandate_files(given) if given else list(dict.fromkeys(Path(s.mandate) for s in services(workspace)))
    )
    if given and len(paths) == 1:
        return [load_mandate(paths[0])], []
    if not paths and not Path("mandate.toml").exists():
        raise InputError(f"No mandate has been scheduled from {workspace.root}. Run `lpm status MANDATE`.")
    mandates, faults = [], list[str]()
    for path in paths or [Path("mandate.toml")]:
        try:
            mandates.append(load_mandate(path))
        except InputError as error:
            faults.append(Notice("mandate_unreadable", str(error), file=str(path)))
    return list({each.name: each for each in mandates}.values()), faults


def find_status(workspace: Workspace, mandates: list[Mandate], faults: list[str], now: datetime) -> Status:
    if not workspace.root.is_dir():
        raise InputError(f"There is no workspace at {workspace.root}. Give its folder with --workspace.")
    found = [_of_mandate(workspace, each, now) for each in mandates]
    running = {each.name for each in found if each.schedule == "running"}
    own = [each.prefect_url for each in services(workspace) if each.name in running]
    servers, waiting = probe_servers(workspace, mandates, own), unsent(workspace)
    problems = list(faults)
    for one in found:
        problems += [Notice.of(each).within(f"{one.name}: ", mandate=one.name) for each in one.problems]
    for down in (each for each in servers if not each.answers):
        problems.append(Notice("server_down", f"{down.name} at {down.address}: {down.cause}", name=down.name))
    if waiting:
        text = f"MLflow has not taken {len(waiting)} run(s) yet. The next job sends them."
        problems.append(Notice("runs_unsent", text, count=len(waiting)))
    return Status(not problems, problems, found, waiting, servers)


def _of_mandate(workspace: Workspace, mandate: Mandate, now: datetime) -> MandateStatus:
    record, tries = Record(workspace, mandate.name), Tries(workspace, mandate.name)
    months, schedule = record.months(), "never run"
    problems: list[str] = []
    if service := tries.service:
        schedule = "running" if tries.is_served else "stopped" if service.stopped else "died"
    if service and service.left_out and schedule != "running":
        schedule, text = "left out", f"`lpm schedule` started without it. {service.left_out} Then restart it."
        problems.append(Notice("mandate_left_out", text, file=service.mandate))
    if schedule == "died":
        problems.append(Notice("schedule_died", "`lpm schedule` has died. Start it again."))
    if late := list(passed_slots(record, mandate.schedule, now - _GRACE)):
        span = late[0] if len(late) == 1 else f"{late[0]} to {late[-1]}"
        text = f"The slot has passed, and no decision is recorded for {span}."
        problems.append(Notice("slot_undecided", text, months=late))
    for month, each in tries.by_month().items():
        if each.cause and month > max(months, default=""):
            text = f"The last try for {month} failed. {each.cause}"
            problems.append(Notice("try_failed", text, month=month, cause=Notice.of(each.cause).code))
    mailbox, (last, damage) = Mailbox(workspace, mandate.name, mandate.notify), _last_decision(record, months)
    problems += [*mailbox.troubles, *damage]
    data, fault = _data(workspace, mandate, now, months)
    return MandateStatus(
        name=mandate.name,
        last_decision=LastDecision.of(last),
        next_run=next(mandate.schedule.slots.after(now), None),
        schedule=schedule,
        missed=overdue(record, mandate, now - _GRACE),
        data=data,
        unsent_messages=len(mailbox.waiting),
        problems=problems + fault,
    )


def _last_decision(record: Record, months: list[str]) -> tuple[Decision | None, list[str]]:
    """And what is wrong with its files."""
    try:
        last = record.load(months[-1]) if months else None
    except Damaged as error:
        return None, [Notice("record_damaged", str(error))]
    if last is None or record.has_its_orders(last):
        return last, []
    text = (
        f"{record.orders_file(last)} is not as it was written. Do not trade from it: the same "
        "`lpm rebalance` writes it again."
    )
    return last, [Notice("record_damaged", text)]


def _data(
    workspace: Workspace, mandate: Mandate, now: datetime, decided: list[str]
) -> tuple[DataAge | None, list[str]]:
    """Data ages between slots. It is at fault only if the latest slot is undecided, and could not use it.

    Sources are read by the run itself, so what they have not brought yet is for a failed try to show.
    """
    slots, age = mandate.schedule.slots, None
    try:
        data = without_stopped_funds(bind(mandate, workspace.market), slots.local(now).date()).data
        if data.supplied is None and data.snapshot.chains:
            last = latest_date(data) - timedelta(days=1)
            age = DataAge(data.version, last, (slots.local(now).date() - last).days)
            slot = slots.latest(now)
            if slot and slots.month_of(slot) not in decided and last < slot.date():
                check_fresh(data, slot.date())
    except LpmError as error:
        is_for_a_run = mandate.data.sources and not isinstance(error, DamagedStore)
        return age, [] if is_for_a_run else [Notice("data_unusable", cause_of(error))]
    return age, []
