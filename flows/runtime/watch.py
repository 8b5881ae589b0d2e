"""What follows when a rebalancing fails: people are told, and a scheduled one is tried again.

A retry is a run of its own on the same deployment, so it waits in Prefect's database and survives a restart,
under `lpm schedule` and under a worker alike.
"""

import os
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, Any

from flows.runtime.faults import explained
from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.cron import Slots
from storage.mandate.loading import operating_keys
from storage.mandate.operating import Operating
from storage.messages import Mailbox, Message
from storage.months import parse_date
from storage.records.decisions import Record
from storage.records.tries import Tries, Try
from storage.secrets import cause_of
from storage.workspace import Workspace
from tasks import notify
from tasks.prepare.decision import DecisionInputs
from tasks.prepare.market.dates import awaited
from tasks.record.decision import AlreadyDecided
from tasks.results import RebalanceResult

if TYPE_CHECKING:
    from prefect import Flow, State
    from prefect.client.schemas import FlowRun

RUN_MINUTES = "LPM_RUN_MINUTES"
_RETRY = "retry"
_STOPPED = Notice("run_stopped", "The run was stopped by a signal.")
_TOO_LONG = "run_too_long"
_BY_HAND = ("as_of", "revise", "dry_run", "cash_flow", "paid", "extra_cash_flow")


def slot_of(run: "FlowRun") -> datetime:
    """A retry carries the slot that it is for."""
    given = run.parameters.get("slot") or run.expected_start_time or datetime.now(UTC)
    slot = datetime.fromisoformat(str(given))  # Prefect's own times are Pendulum's
    return slot.replace(tzinfo=slot.tzinfo or UTC)


@dataclass(frozen=True)
class Watch:
    """Over one run."""

    workspace: Workspace
    keys: Operating
    slots: Slots
    month: str
    silent: bool  # a dry run tells nobody
    scheduled: "FlowRun | None"  # None for a run that somebody asked for
    slot: datetime  # or the moment at which it was asked for

    @classmethod
    def over(cls, parameters: Mapping[str, Any], run: "FlowRun | None" = None) -> "Watch":
        """`parameters` are those of `rebalance_flow`."""
        keys = operating_keys(parameters["mandate"], parameters.get("overrides"))
        slots = Slots(keys.schedule.cron, parameters.get("timezone") or keys.schedule.timezone)
        day, slot = parameters.get("as_of"), slot_of(run) if run else datetime.now(UTC)
        month = f"{parse_date(day):%Y-%m}" if day else slots.month_of(slot)
        is_scheduled = run and run.deployment_id and not any(parameters.get(name) for name in _BY_HAND)
        place, silent = Workspace.locate(parameters.get("workspace")), bool(parameters.get("dry_run"))
        return cls(place, keys, slots, month, silent, run if is_scheduled else None, slot)

    @property
    def _mailbox(self) -> Mailbox:
        return Mailbox(self.workspace, self.keys.name, self.keys.notify)

    @property
    def _tries(self) -> Tries:
        return Tries(self.workspace, self.keys.name)

    def _try(self, run: "FlowRun") -> Try:
        earlier = self._tries.load(self.month)
        return earlier if earlier and earlier.is_open else Try(slot_of(run), datetime.now(UTC), "running")

    def _note(self, latest: Try) -> None:
        with suppress(OSError):  # a full disk is for the run itself to report
            self._tries.save(self.month, latest)

    def day(self, record: Record | None) -> date:
        """The day of this run's slot; or, if `record` has that month, the day that it was decided for."""
        decided = record.load(self.month) if record else None
        return decided.as_of if decided else self.slots.local(self.slot).date()

    def wait_for_data(self, month: DecisionInputs) -> None:
        """While there is time, a scheduled run does not go without the month that has just ended."""
        if not self.scheduled or month.previous:
            return
        late = awaited(month.setup.data, month.recipe.as_of)
        if late and datetime.now(UTC) < self._try(self.scheduled).began + self.keys.schedule.window:
            text = f"{late} The last try decides without it, if the rest is recent enough."
            raise DataError(Notice("data_awaited", text))

    def tell(self, result: RebalanceResult) -> RebalanceResult:
        return notify.notify(self._mailbox, result, self.slots) if self.keys.notify.is_on else result

    @contextmanager
    def kept(self) -> Iterator["Watch"]:
        if self.scheduled:
            self._note(replace(self._try(self.scheduled), state="running"))
        try:
            self._refuse_if_overtaken()
            yield self
        except AlreadyDecided:
            self._end()
            raise
        except Exception as error:
            known = explained(error, self.workspace)
            self.after_failure(cause_of(known))
            if known is error:
                raise
            raise known from error
        except BaseException:
            if self.scheduled and not _is_cancelled(self.scheduled):
                self.after_failure(_STOPPED, crashed=True)
            else:
                self._end()
            raise
        self._end()

    @contextmanager
    def timed(self) -> Iterator[None]:
        """End a scheduled run's process if this takes too long, as it keeps other mandates waiting."""
        minutes = float(os.environ.get(RUN_MINUTES) or 0) if self.scheduled else 0.0

        def give_up() -> None:
            text = f"The run took over {minutes:g} minutes, and was stopped. {RUN_MINUTES} sets that limit."
            try:
                self.after_failure(Notice("run_too_long", text, minutes=minutes))
            finally:
                os._exit(1)

        timer = threading.Timer(60 * minutes, copy_context().run, [give_up])
        if minutes > 0:
            timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def _refuse_if_overtaken(self) -> None:
        """Orders for a month must not follow those of a later one."""
        if self.scheduled and _RETRY in self.scheduled.tags:
            last = max(Record(self.workspace, self.keys.name).months(), default="")
            if last > self.month:
                raise AlreadyDecided(f"{last} is decided by now, so {self.month} is not tried again.")

    def _end(self) -> None:
        if self.scheduled:
            self._note(replace(self._try(self.scheduled), state="done", cause=""))

    def after_failure(self, cause: str, crashed: bool = False) -> None:
        if self.silent:
            return
        outlook, lost = self._try_again(self.scheduled, cause, crashed) if self.scheduled else ("", [])
        for warning in self._mailbox.send(notify.failed(self._mailbox, self.month, cause, outlook), *lost):
            print(f"Warning: {warning}", file=sys.stderr)

    def _try_again(self, run: "FlowRun", cause: str, crashed: bool) -> tuple[str, list[Message]]:
        """What comes next in words, and the message that the month is missed if nothing does."""
        latest, schedule, now = self._try(run), self.keys.schedule, datetime.now(UTC)
        latest = replace(latest, state="failed", cause=cause, crashes=latest.crashes + crashed)
        last, at_once = latest.began + schedule.window, crashed and latest.crashes == 1
        if now >= last and not at_once:
            self._note(replace(latest, state="given up"))
            following = next(self.slots.after(now), None)
            has_chance = following is not None and self.slots.month_of(following) == self.month
            is_lost = not has_chance and self.month not in Record(self.workspace, self.keys.name).months()
            return "", notify.missed(self._mailbox, [self.month] * is_lost, cause)
        self._note(latest)
        try:
            when = latest.slot if at_once else min(now + timedelta(minutes=schedule.retry_minutes), last)
            _queue_retry(run, self.month, latest.slot, when)
        except Exception as error:
            return f"No retry could be planned ({cause_of(error)}). Restart the schedule.", []
        until = f"{self.slots.local(last):%Y-%m-%d %H:%M} {self.slots.timezone}"
        later = f"every {schedule.retry_minutes:g} minutes until {until}"
        return f"It is tried again {'at once' if at_once else later}.", []


def watched() -> AbstractContextManager[Watch]:
    """The watch over the flow run that this is called in."""
    from prefect.context import FlowRunContext

    context = FlowRunContext.get()
    assert context and context.parameters is not None
    return Watch.over(context.parameters, context.flow_run).kept()


def after_crash(flow: "Flow[..., Any]", flow_run: "FlowRun", state: "State[Any]") -> None:
    """Prefect calls this in the process that started a run, when the run's own has died."""
    if flow_run.deployment_id:
        watch = Watch.over(flow_run.parameters, flow_run)
        latest = Tries(watch.workspace, watch.keys.name).load(watch.month)
        # A run that was stopped by a signal, or for its length, has had the time to see to this itself.
        has_ended = latest and latest.state in ("failed", "given up")
        if not (latest and has_ended and Notice.of(latest.cause).code in (_STOPPED.code, _TOO_LONG)):
            cause = Notice("run_died", f"The run's process died. {state.message or ''}".strip())
            watch.after_failure(cause, crashed=True)


def _is_cancelled(run: "FlowRun") -> bool:
    from prefect import get_client

    with suppress(Exception), get_client(sync_client=True) as client:
        state = client.read_flow_run(run.id).state
        return bool(state and (state.is_cancelling() or state.is_cancelled()))
    return False


def _queue_retry(run: "FlowRun", month: str, slot: datetime, when: datetime) -> None:
    """Unless one for this month is waiting already, as when the cron fires more than once in it."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.states import Scheduled

    assert run.deployment_id
    tags = [_RETRY, month]
    waiting = {
        "deployment_id": {"any_": [run.deployment_id]},
        "tags": {"all_": tags},
        "state": {"type": {"any_": ["SCHEDULED"]}},
    }
    with get_client(sync_client=True) as client:
        if not client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(waiting)):
            client.create_flow_run_from_deployment(
                run.deployment_id,
                parameters=run.parameters | {"slot": slot.isoformat()},
                state=Scheduled(scheduled_time=when),
                tags=tags,
            )
