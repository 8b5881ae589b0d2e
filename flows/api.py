"""The flows as plain functions. Each checks its input, then starts what Prefect needs, then runs.

A mandate is a TOML file's path, or a dictionary of the same keys. Further keyword arguments override its
keys, table by table: `scenarios={"paths": 1000}`.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tasks.results import BacktestResult, RebalanceResult, SweepResult

MandateLike = str | Path | Mapping[str, Any]


@contextmanager
def _ready(
    mandate: MandateLike, workspace: str | Path | None, overrides: dict[str, Any], ingests: bool = False
) -> Iterator[dict[str, Any]]:
    """The arguments that every flow takes, inside a context where Prefect has a server."""
    from flows.runtime.orchestration import orchestration
    from storage.mandate import load_mandate
    from storage.workspace import Workspace
    from tasks.prepare.binding import bind

    source = dict(mandate) if isinstance(mandate, Mapping) else str(mandate)
    place, loaded = Workspace.locate(workspace), load_mandate(source, overrides)
    if not (ingests and loaded.data.sources):
        bind(loaded, place.market)
    with orchestration(place):
        yield {"mandate": source, "workspace": str(place.root), "overrides": overrides}


def run_sweep(mandate: MandateLike, workspace: str | Path | None = None, **overrides: Any) -> "SweepResult":
    """Solve the mandate's dates × targets × orders × policies in parallel."""
    with _ready(mandate, workspace, overrides) as arguments:
        from flows.sweep import sweep_flow

        return sweep_flow(**arguments)


def run_backtest(
    mandate: MandateLike, workspace: str | Path | None = None, **overrides: Any
) -> "BacktestResult":
    """Follow the mandate through history from each start, with 1/n beside it."""
    with _ready(mandate, workspace, overrides) as arguments:
        from flows.backtest import backtest_flow

        return backtest_flow(**arguments)


def run_rebalance(
    mandate: MandateLike,
    workspace: str | Path | None = None,
    *,
    as_of: date | str | None = None,
    holdings_from: str | None = None,
    revise: bool = False,
    dry_run: bool = False,
    cash_flow: float | None = None,
    paid: float | None = None,
    **overrides: Any,
) -> "RebalanceResult":
    """Decide the month of `as_of` (default: today), and record it.

    `holdings_from` is "mandate", "file" or "last". `revise` allows a new revision where the month is
    already decided on other inputs. `dry_run` records nothing. `cash_flow` is money for the orders to invest,
    or to raise if it is negative. `paid` is money that came or went, and that the holdings already show.
    """
    from storage.months import parse_date
    from storage.secrets import cause_of

    day = None if as_of is None else parse_date(as_of, "--as-of")
    with ExitStack() as running:
        try:
            arguments = running.enter_context(_ready(mandate, workspace, overrides, ingests=True))
        except Exception as error:  # from here on, the flow tells of its own failures
            from flows.runtime.watch import Watch

            given = {"mandate": mandate, "workspace": workspace, "overrides": overrides}
            Watch.over(given | {"as_of": day, "dry_run": dry_run}).after_failure(cause_of(error))
            raise
        from flows.rebalance import rebalance_flow

        return rebalance_flow(
            **arguments,
            as_of=day,
            holdings_from=holdings_from,
            revise=revise,
            dry_run=dry_run,
            cash_flow=cash_flow,
            paid=paid,
        )
