"""Draw scenarios → solve: the middle of a rebalance, sweep, backtest or comparison, in a flow or a study."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from flows.runtime.progress import announce, counted
from flows.runtime.workers import local_workers, workers_for
from lpm_model.portfolio.backtest import Outcome, Run, run_through
from lpm_model.portfolio.comparing import Entrant
from storage.records.solves import KeptSolves
from tasks.backtest import Backtest
from tasks.backtest.runs import Runs
from tasks.compare import Comparison, measure
from tasks.prepare.decision import DecisionInputs
from tasks.prepare.mandate.setup import Setup
from tasks.prepare.workload import of_decision
from tasks.record.decision import Answers
from tasks.scenarios import Drawn, ScenarioStore
from tasks.solve.work import Failure
from tasks.sweep import prepare_dates, sweep_workload
from tasks.sweep.grid import Grid
from tasks.sweep.rows import Rows

if TYPE_CHECKING:
    from tasks.track import Tracker


def solve_month(month: DecisionInputs, store: ScenarioStore, kept: KeptSolves) -> tuple[Drawn, Answers]:
    """The decision, and the same on the samples that measure its noise."""
    is_long = announce(of_decision(month.setup, month.recipe))
    paths = store.draw(month.recipe)
    requests = list(month.requests(paths.address, paths.unstored))
    with local_workers(month.setup.mandate.compute, kept, len(requests) * is_long) as workers:
        return paths, dict(workers.solve(requests))


def draw_grid(setup: Setup, store: ScenarioStore) -> Grid:
    recipes = prepare_dates(setup)
    announce(sweep_workload(setup, recipes))
    return Grid.over(
        setup, {day: store.draw_or_fail(each) for day, each in counted("Drawing", recipes.items())}
    )


def solve_grid(grid: Grid, kept: KeptSolves, tracker: "Tracker | None") -> Rows:
    rows, mandate = Rows(grid), grid.setup.mandate
    with workers_for(mandate.compute, kept, len(grid.solves), mandate.scenarios.oracle) as workers:
        for points in rows.rounds():
            for point, solved in workers.solve(
                grid.requests(points), len(points), tracker.files_of if tracker else None
            ):
                rows.add(point, solved)
                if tracker:
                    tracker.log_point(grid, point, solved)
    return rows


def start_runs(backtest: Backtest, store: ScenarioStore) -> Runs:
    announce(backtest.workload)
    return Runs(backtest, {start: list(map(store.unstored, own)) for start, own in backtest.recipes.items()})


def follow_runs(backtest: Backtest, runs: Runs, kept: KeptSolves, tracker: "Tracker | None") -> None:
    """Decide and advance, month by month."""
    mandate = backtest.setup.mandate
    with workers_for(mandate.compute, kept, backtest.solves, mandate.scenarios.oracle) as workers:

        def plan_for(due: list[Run]) -> Iterator[tuple[Run, Outcome]]:
            for run, solved in workers.solve(((run, runs.request(run)) for run in due), len(due)):
                failed = isinstance(solved.outcome, Failure)
                if tracker and (failed or backtest.is_logged(run.state.step, run.name)):
                    tracker.log_solve(runs.scenarios(run), solved, run.history.start)
                yield run, runs.outcome(run, solved)

        run_through([*runs.policies, *runs.benchmarks], plan_for)


def enter_candidates(comparison: Comparison) -> dict[str, Entrant]:
    announce(comparison.workload)
    return {name: measure(comparison, name) for name in counted("Deciding", comparison.candidates)}
