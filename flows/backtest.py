"""The backtest, §5.3: prepare → draw scenarios, solve and record month by month → report."""

from typing import Any

from flows import repeat
from flows.runtime.flow import flow
from flows.runtime.workers import workers_for
from storage.mandate import load_mandate
from storage.records.solves import KeptSolves
from storage.workspace import Workspace
from tasks.prepare.binding import bind
from tasks.prepare.starts import prepare_starts
from tasks.record.context import Origin, backtest_context
from tasks.record.walks import Walks
from tasks.report import report_on
from tasks.results import BacktestResult
from tasks.scenarios import left_to_solves
from tasks.solve.request import Failure
from tasks.track import track_backtest


@flow("lpm-backtest")
def backtest_flow(
    mandate: str | dict[str, Any], workspace: str | None = None, overrides: dict[str, Any] | None = None
) -> BacktestResult:
    """Follow a mandate through history from each start, with 1/n beside it."""
    place, terms = Workspace.locate(workspace), load_mandate(mandate, overrides)
    with place.held("backtest"):
        universe = bind(terms, place.market)
        trial = prepare_starts(universe)

        sets = {
            start: [left_to_solves(universe, month.recipe, place.scenarios) for month in months]
            for start, months in trial.months.items()
        }

        walks, kept = Walks(trial, sets), KeptSolves(place.solves)
        with track_backtest(place, trial) as tracker:
            with workers_for(terms.compute, kept, trial.steps, terms.scenarios.oracle) as workers:
                for k in range(trial.length):
                    for (walk, leg), solved in workers.solve(
                        walks.requests(k), len(sets) * len(trial.policies)
                    ):
                        walk.live_through(leg, solved.outcome)
                        if trial.is_logged(leg.month, walk.policy) or isinstance(solved.outcome, Failure):
                            tracker.log_solve(leg.paths, solved, walk.start)

            origin = Origin(repeat.command("backtest", mandate, place, overrides), place.synthetic)
            result = walks.result(backtest_context(trial, walks.warnings, origin))
            return tracker.finish(*report_on(result, place.reports))
