"""The sweep over dates × targets × orders × policies: prepare → draw scenarios → solve → track → report."""

from typing import Any

from flows import repeat
from flows.runtime.flow import flow
from flows.solving import draw_grid, solve_grid
from storage.mandate import load_mandate
from storage.records.solves import KeptSolves
from storage.workspace import Workspace
from tasks.describe.context import Origin
from tasks.prepare.accounting.starting import with_statement
from tasks.prepare.mandate.setup import bind
from tasks.report import report_on
from tasks.results import SweepResult
from tasks.scenarios import ScenarioStore
from tasks.sweep.rows import sweep_context
from tasks.track import tracking_sweep

__all__ = ["sweep_flow"]


@flow("lpm-sweep")
def sweep_flow(
    mandate: str | dict[str, Any], workspace: str | None = None, overrides: dict[str, Any] | None = None
) -> SweepResult:
    """Solve a mandate's sweep. A point that fails is a row with its reason, and the others finish.

    Args:
        mandate: A TOML file's path, or a dictionary of the same keys.
        workspace: Its folder. The default is `LPM_WORKSPACE`, or else ./workspace.
        overrides: Keys that replace the mandate's, table by table.

    Returns:
        A row for each point, and the report's path.

    Raises:
        InputError: The mandate or the data is at fault. The message gives the place and the remedy.
    """
    place, terms = Workspace.locate(workspace), load_mandate(mandate, overrides)
    with place.held("sweep"):
        setup = with_statement(bind(terms, place.market))
        store = ScenarioStore.at(terms.compute.scenario_store, place.scenarios, setup.data.supplied)
        grid = draw_grid(setup, store)

        with tracking_sweep(place, grid) as tracker:
            rows = solve_grid(grid, KeptSolves(place.solves), tracker)

            origin = Origin(repeat.command("sweep", mandate, place, overrides), place.synthetic)
            result = rows.result(sweep_context(grid, rows.warnings, origin, rows.choice))
            return tracker.finish(*report_on(result, place.reports))
