"""The backtest, §5.3: prepare → draw scenarios, decide and advance month by month → report."""

from collections.abc import Iterator
from typing import Any

from flows import repeat
from flows.runtime.flow import flow
from flows.runtime.progress import announce
from flows.runtime.workers import workers_for
from lpm_model.portfolio.backtest import Outcome, Run, run_through
from storage.mandate import load_mandate
from storage.records.solves import KeptSolves
from storage.workspace import Workspace
from tasks.backtest import prepare_starts
from tasks.backtest.runs import Runs
from tasks.describe.context import Origin
from tasks.prepare.accounting.starting import with_statement
from tasks.prepare.mandate.setup import bind
from tasks.report import report_on
from tasks.results import BacktestResult
from tasks.scenarios import ScenarioStore
from tasks.solve.work import Failure
from tasks.track import tracking_backtest

__all__ = ["backtest_flow"]


@flow("lpm-backtest")
def backtest_flow(
    mandate: str | dict[str, Any], workspace: str | None = None, overrides: dict[str, Any] | None = None
) -> BacktestResult:
    """Follow a mandate through history from each start, with 1/n beside it."""
    place, terms = Workspace.locate(workspace), load_mandate(mandate, overrides)
    with place.held("backtest"):
        setup = with_statement(bind(terms, place.market))
        backtest = prepare_starts(setup)
        announce(backtest.workload)

        store = ScenarioStore.at(terms.compute.scenario_store, place.scenarios, setup.data.supplied)
        sets = {start: list(map(store.unstored, recipes)) for start, recipes in backtest.recipes.items()}

        runs, kept = Runs(backtest, sets), KeptSolves(place.solves)
        with tracking_backtest(place, backtest) as tracker:
            with workers_for(terms.compute, kept, backtest.solves, terms.scenarios.oracle) as workers:

                def plan_for(due: list[Run]) -> Iterator[tuple[Run, Outcome]]:
                    for run, solved in workers.solve(((run, runs.request(run)) for run in due), len(due)):
                        failed = isinstance(solved.outcome, Failure)
                        if failed or backtest.is_logged(run.state.step, run.name):
                            tracker.log_solve(runs.scenarios(run), solved, run.history.start)
                        yield run, runs.outcome(run, solved)

                run_through([*runs.policies, *runs.benchmarks], plan_for)

            origin = Origin(repeat.command("backtest", mandate, place, overrides), place.synthetic)
            return tracker.finish(*report_on(runs.result(origin), place.reports))
