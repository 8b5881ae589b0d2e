"""Functions and classes in the shapes that 0.1.0 gave them, for programs written against it.

Each hands over to today's code. Only the table in `flows.moved` leads here.
"""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, Self

from flows.check import Checked, check_setup
from flows.runtime.workers import workers_for
from lpm_model.evaluation.assessment import Assessment
from lpm_model.oracles.recipe import Recipe
from lpm_model.problem.horizon import Horizon
from storage.mandate import Mandate
from storage.mandate.schema import Compute
from storage.records.decisions import Record
from storage.records.solves import KeptSolves
from storage.tracking import Job, Run
from storage.workspace import Workspace
from tasks.compat import describing, drawing, market, terms, tracking
from tasks.compat.accounting import find_opening
from tasks.compat.request import Request, request_for
from tasks.compat.universe import Universe
from tasks.describe.context import Origin
from tasks.ingest import ingest  # noqa: F401
from tasks.prepare.accounting.opening import Opening
from tasks.prepare.mandate.setup import bind
from tasks.prepare.mandate.strategy import horizon_of
from tasks.report import Report, report_on, timestamp, write_report  # noqa: F401
from tasks.results import Context, Result
from tasks.scenarios import Drawn, draw_scenarios  # noqa: F401
from tasks.solve.work import Failure, Solved
from tasks.track import Tracker, with_job

REPLACEMENT = "flows.run_rebalance, run_sweep and run_backtest"

Standing = Opening
Outcome = tuple[Assessment | Failure, bool]
Chain = Generator[Request | None, Any, None]


class Setting(Universe):
    """A universe with the functions that take one as its methods."""

    @classmethod
    def open(cls, mandate: Mandate, market_file: Path, version: int | None = None) -> Self:
        return cls.of(bind(mandate, market_file, version))

    def horizon(self, mode: str | None = None, target_rule: str | None = None) -> Horizon:
        return horizon_of(self.mandate, mode, target_rule)

    latest_date, recent_starts, check_fresh = market.latest_date, market.recent_starts, market.check_fresh
    stresses_ahead = market.stresses_ahead
    limits, recipe, request = terms.limits_for, market.recipe_for, request_for


def find_standing(setting: Universe, record: Record, as_of: date, holdings_from: str | None) -> Opening:
    return find_opening(setting, record, as_of, holdings_from)


def check(setting: Universe, workspace: Workspace, as_of: date | None) -> Checked:
    return check_setup(setting.setup, workspace, as_of)


def params(setting: Universe) -> dict[str, Any]:
    return tracking.mandate_params(setting)


def job_key(kind: str, setting: Universe) -> str:
    return tracking.job_key(kind, setting)


def cautions(setting: Universe, policies: Sequence[str], target_rule: str, first_date: date) -> list[str]:
    return describing.cautions(setting, policies, target_rule, first_date)


def floor_in_words(setting: Universe) -> str:
    return describing.floor_in_words(setting)


def context(
    setting: Universe,
    workspace: Workspace,
    recipe: Recipe | None,
    extra: Mapping[str, str],
    warnings: Iterable[str],
    repeat: str,
) -> Context:
    return describing.context_of(setting, recipe, extra, warnings, Origin(repeat, workspace.synthetic))


def draw(setting: Universe, workspace: Workspace, recipe: Recipe) -> Drawn:
    return drawing.draw(setting, recipe, workspace.scenarios)


def recall(workspace: Workspace, key: str) -> Assessment | None:
    return KeptSolves(workspace.solves).recall(key)


def keep(workspace: Workspace, key: str, assessment: Assessment) -> None:
    KeptSolves(workspace.solves).keep(key, assessment)


def run_chains(chains: Iterable[Chain], total: int, workspace: Workspace, compute: Compute) -> None:
    """Run generators that yield a request, or None, and are sent its outcome and whether it was reused."""
    answers: list[tuple[Chain, Outcome | None]] = [(chain, None) for chain in chains]
    with workers_for(compute, KeptSolves(workspace.solves), total) as workers:
        while answers:
            work: list[tuple[Chain, Any]] = []
            for chain, answer in answers:
                with suppress(StopIteration):
                    work.append((chain, chain.send(answer) or Failure("data", "There is nothing to solve.")))
            answers = [(chain, (solved.outcome, solved.reused)) for chain, solved in workers.solve(work)]


def log_solve(
    job: Job, drawn: Drawn, request: Request, outcome: Assessment | Failure, params: dict[str, Any]
) -> None:
    solved = Solved(request, outcome)  # type: ignore[arg-type]
    Tracker(job, params, {}).log_solve(drawn, solved, params.get("backtest.start"))


def report(result: Result, workspace: Workspace, stem: str) -> tuple[Result, Report]:
    return report_on(result, workspace.reports, stem)


def publish(
    result: Result,
    workspace: Workspace,
    stem: str,
    job: Job,
    parent: Callable[[Result, Report, dict[str, Any]], Run],
    params: dict[str, Any],
) -> Result:
    result, rendered = report(result, workspace, stem)
    job.finish(parent(result, rendered, params))
    return with_job(result, job)
