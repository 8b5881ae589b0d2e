"""The backtest, §5.3: prepare → draw scenarios, decide and advance month by month → track → report."""

from typing import Any

from flows import repeat
from flows.runtime.flow import flow
from flows.solving import follow_runs, start_runs
from storage.mandate import load_mandate
from storage.records.solves import KeptSolves
from storage.workspace import Workspace
from tasks.backtest import prepare_starts
from tasks.describe.context import Origin
from tasks.prepare.accounting.starting import with_statement
from tasks.prepare.mandate.setup import bind
from tasks.report import report_on
from tasks.results import BacktestResult
from tasks.scenarios import ScenarioStore
from tasks.track import tracking_backtest

__all__ = ["backtest_flow"]


@flow("lpm-backtest")
def backtest_flow(
    mandate: str | dict[str, Any], workspace: str | None = None, overrides: dict[str, Any] | None = None
) -> BacktestResult:
    """Follow a mandate through history from each start, with 1/n beside it.

    Args:
        mandate: A TOML file's path, or a dictionary of the same keys.
        workspace: Its folder. The default is `LPM_WORKSPACE`, or else ./workspace.
        overrides: Keys that replace the mandate's, table by table.

    Returns:
        A run for each start and policy, the benchmarks' runs, and the report's path.

    Raises:
        InputError: The mandate or the data is at fault. The message gives the place and the remedy.
    """
    place, terms = Workspace.locate(workspace), load_mandate(mandate, overrides)
    with place.held("backtest"):
        setup = with_statement(bind(terms, place.market))
        backtest = prepare_starts(setup)
        store = ScenarioStore.at(terms.compute.scenario_store, place.scenarios, setup.data.supplied)
        runs = start_runs(backtest, store)

        with tracking_backtest(place, backtest) as tracker:
            follow_runs(backtest, runs, KeptSolves(place.solves), tracker)

            origin = Origin(repeat.command("backtest", mandate, place, overrides), place.synthetic)
            return tracker.finish(*report_on(runs.result(origin), place.reports))
