"""The steps of a rebalancing that need no server: ingest → prepare → draw scenarios → solve.

A refusal and a dry run end with these. A recorded run takes them while the temporary server starts, and its
flow goes on from there. Where a server is up already, as under a schedule, they are the flow's first tasks.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

from flows import repeat
from flows.runtime.watch import Watch
from storage.mandate import load_mandate
from storage.records.decisions import Decision, Record
from storage.records.solves import KeptSolves
from storage.workspace import Workspace
from tasks.ingest import ingest_sources
from tasks.prepare.accounting.payments import Declared
from tasks.prepare.decision import DecisionInputs, prepare_month
from tasks.record.decision import Answers, already_recorded, record_decision
from tasks.results import RebalanceResult
from tasks.scenarios import Drawn, ScenarioStore


@dataclass(frozen=True)
class Asked:
    """The arguments of `run_rebalance`."""

    mandate: str | dict[str, Any]
    workspace: str | None
    overrides: dict[str, Any] | None
    as_of: date | None
    holdings_from: str | None
    revise: bool
    dry_run: bool
    cash_flow: float | None
    paid: float | None
    extra_cash_flow: float | None = None

    @property
    def declared(self) -> Declared:
        return Declared(self.cash_flow, self.paid, self.extra_cash_flow)


@dataclass(frozen=True)
class OpenMonth:
    """A month that has passed every check, in a workspace that is held."""

    place: Workspace
    record: Record
    month: DecisionInputs
    recorded: Decision | None  # on these very inputs

    @cached_property
    def solved(self) -> tuple[Drawn, Answers]:
        from flows.solving import solve_month

        setup = self.month.setup
        store = ScenarioStore.at(
            setup.mandate.compute.scenario_store, self.place.scenarios, setup.data.supplied
        )
        return solve_month(self.month, store, KeptSolves(self.place.solves))


@contextmanager
def open_month(asked: Asked, watch: Watch) -> Iterator[OpenMonth]:
    place, terms = Workspace.locate(asked.workspace), load_mandate(asked.mandate, asked.overrides)
    record, declared = Record(place, terms.name), asked.declared
    dry_run = asked.dry_run
    markets = place.market_for(bool(terms.data.sources), dry_run)
    with place.held("rebalance"), watch.timed(), markets as (market, notes):
        as_of = asked.as_of or watch.day(None if dry_run or asked.revise else record)

        news = ingest_sources(terms, market, place.downloads, notes, watch.slot if watch.scheduled else None)
        month = prepare_month(terms, market, record, as_of, asked.holdings_from, news, declared)
        watch.wait_for_data(month)

        yield OpenMonth(place, record, month, None if dry_run else already_recorded(month, asked.revise))


def try_out(asked: Asked, opened: OpenMonth) -> RebalanceResult:
    """The decision and its report, with nothing recorded."""
    from tasks.describe.context import Origin, rebalance_context
    from tasks.report import report_on

    place, month = opened.place, opened.month
    decision = record_decision(month, *opened.solved, None)

    payments = repeat.payment_options(asked.declared)
    words = ["--as-of", str(month.recipe.as_of), *payments, "--dry-run"]
    command = repeat.command("rebalance", asked.mandate, place, asked.overrides, *words)
    context = rebalance_context(month, decision, Origin(command, place.synthetic))
    return report_on(RebalanceResult(context, decision, "dry run"), place.reports)[0]
