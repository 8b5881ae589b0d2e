"""The sweep over dates × targets × orders × policies: prepare → draw scenarios → solve → record → report."""

from typing import Any

from flows import repeat
from flows.runtime.flow import flow
from flows.runtime.progress import announce, counted
from flows.runtime.workers import workers_for
from storage.mandate import load_mandate
from storage.records.solves import KeptSolves
from storage.workspace import Workspace
from tasks.describe.context import Origin
from tasks.prepare.accounting.starting import with_statement
from tasks.prepare.mandate.setup import bind
from tasks.report import report_on
from tasks.results import SweepResult
from tasks.scenarios import ScenarioStore
from tasks.sweep import prepare_dates, sweep_workload
from tasks.sweep.grid import Grid
from tasks.sweep.rows import Rows, sweep_context
from tasks.track import tracking_sweep
from tasks.track.runs import solve_files

__all__ = ["sweep_flow"]


@flow("lpm-sweep")
def sweep_flow(
    mandate: str | dict[str, Any], workspace: str | None = None, overrides: dict[str, Any] | None = None
) -> SweepResult:
    """Solve a mandate's sweep. A point that fails is a row with its reason, and the others finish."""
    place, terms = Workspace.locate(workspace), load_mandate(mandate, overrides)
    with place.held("sweep"):
        setup = with_statement(bind(terms, place.market))
        recipes = prepare_dates(setup)
        announce(sweep_workload(setup, recipes))

        store = ScenarioStore.at(terms.compute.scenario_store, place.scenarios, setup.data.supplied)
        sets = {day: store.draw_or_fail(recipe) for day, recipe in counted("Drawing", recipes.items())}

        grid = Grid.over(setup, sets)
        rows, kept = Rows(grid), KeptSolves(place.solves)
        with tracking_sweep(place, grid) as tracker:
            with workers_for(terms.compute, kept, len(grid.solves), terms.scenarios.oracle) as workers:
                for points in rows.rounds():
                    for point, solved in workers.solve(grid.requests(points), len(points), solve_files):
                        rows.add(point, solved)
                        tracker.log_point(grid, point, solved)

            origin = Origin(repeat.command("sweep", mandate, place, overrides), place.synthetic)
            result = rows.result(sweep_context(grid, rows.warnings, origin, rows.choice))
            return tracker.finish(*report_on(result, place.reports))
