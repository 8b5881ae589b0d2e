"""The monthly rebalancing: ingest → prepare → draw scenarios → solve → record → track → report → notify."""

from datetime import date, datetime
from typing import Any

from flows import repeat
from flows.runtime.flow import flow
from flows.runtime.watch import after_crash, watched
from flows.runtime.workers import local_workers
from storage.mandate import load_mandate
from storage.records.decisions import Record
from storage.records.solves import KeptSolves
from storage.workspace import Workspace
from tasks.ingest import ingest_sources
from tasks.prepare.month import prepare_month
from tasks.prepare.payments import Declared
from tasks.record.context import Origin, rebalance_context
from tasks.record.decision import already_recorded, record_decision
from tasks.report import report_on
from tasks.results import Files, RebalanceResult
from tasks.scenarios import draw
from tasks.track import track_decision


@flow("lpm-rebalance", on_crashed=[after_crash])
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
) -> RebalanceResult:
    """Decide a month, once. Without `as_of` it is the month of this run's slot, however late the run is.

    `timezone` is the schedule's, and defaults to the mandate's. `slot` is for a retry, which has none itself.
    """
    with watched() as watch:
        place, terms = Workspace.locate(workspace), load_mandate(mandate, overrides)
        record, declared = Record(place, terms.name), Declared(cash_flow, paid)
        with place.held("rebalance"), place.market_for(bool(terms.data.sources), dry_run) as (market, notes):
            as_of = as_of or watch.day(None if dry_run or revise else record)

            news = ingest_sources(terms, market, place.downloads, notes)
            month = prepare_month(terms, market, record, as_of, holdings_from, news, declared)
            watch.wait_for_data(month)

            decision = None if dry_run else already_recorded(month, revise)
            status = "dry run" if dry_run else "already recorded" if decision else "recorded"
            if decision is None:
                paths = draw(month.universe, month.recipe, place.scenarios)
                with local_workers(terms.compute, KeptSolves(place.solves)) as workers:
                    answers = dict(workers.solve(month.requests(paths.address)))
                decision = record_decision(month, paths, answers, None if dry_run else record)

            command = repeat.reproduce_command(decision, place)
            if dry_run:
                words = ["--as-of", str(as_of), *repeat.payment_options(declared), "--dry-run"]
                command = repeat.command("rebalance", mandate, place, overrides, *words)
            context = rebalance_context(month, decision, Origin(command, place.synthetic))
            if dry_run:
                return report_on(RebalanceResult(context, decision, status), place.reports)[0]

            # The decision is safe on disk before MLflow, the report or a message can fail.
            with track_decision(place, month.universe, decision) as tracker:
                result = RebalanceResult(
                    context, decision, status, Files(orders=record.orders_file(decision))
                )
                result = tracker.finish(*report_on(result, place.reports))
            return watch.tell(result)
