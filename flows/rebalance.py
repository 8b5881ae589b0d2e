"""The monthly rebalancing: ingest → prepare → draw scenarios → solve → record → track → report → notify."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from functools import wraps
from typing import Any

from flows import repeat
from flows.deciding import Asked, OpenMonth, open_month, try_out
from flows.runtime.flow import flow
from flows.runtime.watch import Watch, after_crash, watched
from storage.records.decisions import Record
from storage.workspace import Workspace
from tasks.describe.context import Origin, rebalance_context
from tasks.record.decision import handing_over, record_decision
from tasks.report import report_on
from tasks.results import Files, RebalanceResult
from tasks.track import tracking_decision

__all__ = ["rebalance_flow"]


def _after_completion(flow: object, flow_run: Any, state: Any) -> None:
    """Up to here a run can still fail, and leave the user without the orders that it has recorded."""
    result: RebalanceResult = state.result()
    if result.files.orders:
        place = Workspace.locate(flow_run.parameters.get("workspace"))
        Record(place, result.decision.name).note_shown(result.decision)


_as_flow = flow("lpm-rebalance", on_crashed=[after_crash], on_completion=[_after_completion])


@_as_flow
def rebalance_flow(
    mandate: str | dict[str, Any],
    workspace: str | None = None,
    overrides: dict[str, Any] | None = None,
    as_of: date | None = None,
    holdings_from: str | None = None,
    revise: bool = False,
    dry_run: bool = False,
    timezone: str | None = None,
    cash_flow: float | None = None,
    paid: float | None = None,
    slot: datetime | None = None,
    extra_cash_flow: float | None = None,
) -> RebalanceResult:
    """Decide a month, once.

    Args:
        mandate: A TOML file's path, or a dictionary of the same keys.
        workspace: Its folder. The default is `LPM_WORKSPACE`, or else ./workspace.
        overrides: Keys that replace the mandate's, table by table.
        as_of: The day of the decision. The default is this run's slot in the schedule, however late the run
            is.
        timezone: The schedule's. The default is the mandate's.
        slot: For a retry, which has none of its own.
        holdings_from: "mandate", "file" or "last". By default the best that there is.
        revise: Allow a new revision where the month is already decided on other inputs.
        dry_run: Record nothing. This needs no Prefect server.
        cash_flow: Money for the orders to invest, or to raise if negative. It replaces the planned cash
            flows.
        paid: Money that came or went, and that the holdings already show.
        extra_cash_flow: As `cash_flow`, but beside the planned cash flows.

    Returns:
        The decision with its orders, and the paths of the order list and the report.

    Raises:
        InputError: The mandate or the data is at fault, or the month is already decided on other inputs.
        NumericalError: No solver's answer passed the check.
    """
    payments = cash_flow, paid, extra_cash_flow
    asked = Asked(mandate, workspace, overrides, as_of, holdings_from, revise, dry_run, *payments)
    with watched() as watch, open_month(asked, watch) as opened:
        return try_out(asked, opened) if dry_run else _record(opened, watch)


def going_on_with(opened: OpenMonth) -> Callable[..., RebalanceResult]:
    """`rebalance_flow` for a month that was opened while its server started. Prefect stores the arguments."""

    @wraps(rebalance_flow.fn)
    def go_on(*arguments: Any, **named: Any) -> RebalanceResult:
        with watched() as watch:
            return _record(opened, watch)

    return _as_flow(go_on)


def _record(opened: OpenMonth, watch: Watch) -> RebalanceResult:
    place, record, month = opened.place, opened.record, opened.month

    decision = opened.recorded or record_decision(month, *opened.solved, record)
    status = "already recorded" if opened.recorded else "recorded"
    origin = Origin(repeat.reproduce_command(decision, place), place.synthetic)
    context = rebalance_context(month, decision, origin)
    if opened.recorded:
        context = replace(context, warnings=(*handing_over(decision, record), *context.warnings))

    # The decision is safe on disk before MLflow, the report or a message can fail.
    with tracking_decision(place, month.setup, decision) as tracker:
        result = RebalanceResult(context, decision, status, Files(orders=record.orders_file(decision)))
        result = tracker.finish(*report_on(result, place.reports))
    return watch.tell(result)
