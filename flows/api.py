"""The flows as plain functions. Each checks its input, then starts what Prefect needs, then runs.

A mandate is a TOML file's path, or a dictionary of the same keys. Further keyword arguments override its
keys, table by table: `scenarios={"paths": 1000}`.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tasks.results import (
        AttributionResult,
        BacktestResult,
        ComparisonResult,
        ExplanationResult,
        RebalanceResult,
        SweepResult,
    )

MandateLike = str | Path | Mapping[str, Any]


def _checked(
    mandate: MandateLike, workspace: str | Path | None, overrides: dict[str, Any], ingests: bool = False
) -> dict[str, Any]:
    """The arguments that every flow takes."""
    from storage.mandate import load_mandate
    from storage.workspace import Workspace
    from tasks.prepare.mandate.setup import bind

    source = dict(mandate) if isinstance(mandate, Mapping) else str(mandate)
    place, loaded = Workspace.locate(workspace), load_mandate(source, overrides)
    if not (ingests and loaded.data.sources):
        bind(loaded, place.market)
    return {"mandate": source, "workspace": str(place.root), "overrides": overrides}


@contextmanager
def _ready(
    mandate: MandateLike, workspace: str | Path | None, overrides: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """The same, inside a context where Prefect has a server."""
    from flows.runtime.orchestration import orchestration
    from storage.workspace import Workspace

    arguments = _checked(mandate, workspace, overrides)
    with orchestration(Workspace.locate(workspace)):
        yield arguments


def run_sweep(mandate: MandateLike, workspace: str | Path | None = None, **overrides: Any) -> "SweepResult":
    """Solve the mandate's dates × targets × orders × policies in parallel.

    Args:
        mandate: A TOML file's path, or a dictionary of the same keys.
        workspace: Its folder. The default is `LPM_WORKSPACE`, or else ./workspace.
        **overrides: Keys that replace the mandate's, table by table: `sweep={"targets": [1.02, 1.06]}`.

    Returns:
        A row for each point. A point that failed has its reason.

    Raises:
        InputError: The mandate or the data is at fault. The message gives the place and the remedy.
    """
    with _ready(mandate, workspace, overrides) as arguments:
        from flows.sweep import sweep_flow

        return sweep_flow(**arguments)


def run_backtest(
    mandate: MandateLike, workspace: str | Path | None = None, **overrides: Any
) -> "BacktestResult":
    """Follow the mandate through history from each start, with 1/n beside it.

    Args:
        mandate: A TOML file's path, or a dictionary of the same keys.
        workspace: Its folder. The default is `LPM_WORKSPACE`, or else ./workspace.
        **overrides: Keys that replace the mandate's, table by table: `backtest={"starts": "2011-01"}`.

    Returns:
        A run for each start and policy, and the benchmarks' runs.

    Raises:
        InputError: The mandate or the data is at fault. The message gives the place and the remedy.
    """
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
    extra_cash_flow: float | None = None,
    **overrides: Any,
) -> "RebalanceResult":
    """Decide a month, and record it.

    Args:
        mandate: A TOML file's path, or a dictionary of the same keys.
        workspace: Its folder. The default is `LPM_WORKSPACE`, or else ./workspace.
        as_of: The day of the decision. The default is today.
        holdings_from: "mandate", "file" or "last". By default the best that there is.
        revise: Allow a new revision where the month is already decided on other inputs.
        dry_run: Record nothing. This needs no Prefect server.
        cash_flow: Money for the orders to invest, or to raise if negative. It replaces the planned cash
            flows.
        paid: Money that came or went, and that the holdings already show.
        extra_cash_flow: As `cash_flow`, but beside the planned cash flows.
        **overrides: Keys that replace the mandate's, table by table.

    Returns:
        The decision with its orders, and the paths of the order list and the report.

    Raises:
        InputError: The mandate or the data is at fault, or the month is already decided on other inputs.
        NumericalError: No solver's answer passed the check.
    """
    from flows.deciding import Asked, open_month, try_out
    from flows.runtime.orchestration import has_own_server, orchestration
    from flows.runtime.watch import Watch
    from storage.months import parse_date
    from storage.secrets import concealed
    from storage.workspace import Workspace

    day = None if as_of is None else parse_date(as_of, "--as-of")
    options: dict[str, Any] = {"as_of": day, "holdings_from": holdings_from, "revise": revise}
    options |= {"dry_run": dry_run, "cash_flow": cash_flow, "paid": paid, "extra_cash_flow": extra_cash_flow}
    watch = Watch.over({"mandate": mandate, "workspace": workspace, "overrides": overrides} | options)
    with ExitStack() as running:
        with watch.kept(), concealed():  # after this, the flow tells of its own failures
            arguments = _checked(mandate, workspace, overrides, ingests=True) | options
            asked, place = Asked(**arguments), Workspace.locate(workspace)
            if dry_run:
                return try_out(asked, running.enter_context(open_month(asked, watch)))
            # A server that is up already is to see every step. Otherwise they run while one starts.
            opened = None if has_own_server(place) else running.enter_context(open_month(asked, watch))
            running.enter_context(orchestration(place, lambda: opened and (opened.recorded or opened.solved)))
        from flows.rebalance import going_on_with, rebalance_flow

        if opened is None:
            return rebalance_flow(**arguments)
        return going_on_with(opened)(**arguments | {"as_of": opened.month.recipe.as_of})


def run_compare(
    mandates: Sequence[MandateLike],
    workspace: str | Path | None = None,
    *,
    mixes: Sequence[Mapping[str, float]] = (),
    as_of: date | str | None = None,
    **overrides: Any,
) -> "ComparisonResult":
    """Set mandates side by side on the first one's out-of-sample paths, with paired errors.

    Args:
        mandates: Each is a TOML file's path, or a dictionary of the same keys.
        workspace: Its folder. The default is `LPM_WORKSPACE`, or else ./workspace.
        mixes: Constant weights by asset, each held under the first mandate's goal and cash flows.
        as_of: The day of the decisions. The default is the latest that the data allows.
        **overrides: Keys that replace every mandate's, table by table.

    Returns:
        A row for each candidate, with its paired differences from the first.

    Raises:
        InputError: The mandate or the data is at fault. The message gives the place and the remedy.
    """
    from flows.runtime.orchestration import orchestration
    from storage.mandate import load_mandate
    from storage.months import parse_date
    from storage.workspace import Workspace
    from tasks.compare import prepare_comparison

    listed = [mandates] if isinstance(mandates, str | Path | Mapping) else mandates
    sources: list[Any] = [dict(each) if isinstance(each, Mapping) else str(each) for each in listed]
    place, day = Workspace.locate(workspace), None if as_of is None else parse_date(as_of, "--as-of")
    day = prepare_comparison(
        [load_mandate(each, overrides) for each in sources], mixes, place.market, day
    ).as_of
    with orchestration(place):
        from flows.compare import compare_flow

        return compare_flow(
            mandates=sources,
            workspace=str(place.root),
            overrides=overrides,
            mixes=list(map(dict, mixes)),
            as_of=day,
        )


def run_explain(
    mandate: MandateLike,
    workspace: str | Path | None = None,
    *,
    month: date | str | None = None,
    revision: int | None = None,
) -> "ExplanationResult":
    """Explain a recorded decision: its risk, shadow prices, changes and stresses. Only a report is written.

    Args:
        mandate: A TOML file's path, a dictionary of the same keys, or the mandate's name.
        workspace: Its folder. The default is `LPM_WORKSPACE`, or else ./workspace.
        month: As "2025-03", or a day in it. The default is the latest.
        revision: The default is that month's latest.

    Returns:
        The decision, with a shadow price on every limit that binds.

    Raises:
        InputError: There is no such decision.
    """
    from flows.reviewing import explain
    from storage.mandate.loading import name_of
    from storage.records.decisions import Record
    from storage.workspace import Workspace

    return explain(Record(Workspace.locate(workspace), name_of(mandate)), month, revision)


def run_attribution(
    mandate: MandateLike,
    workspace: str | Path | None = None,
    *,
    first: date | str | None = None,
    last: date | str | None = None,
) -> "AttributionResult":
    """Split the recorded return against the policy portfolio by cause. Only a report is written.

    Args:
        mandate: A TOML file's path, a dictionary of the same keys, or the mandate's name.
        workspace: Its folder. The default is `LPM_WORKSPACE`, or else ./workspace.
        first: The month whose decision opens the span. The default is the first.
        last: The month whose decision closes it. The default is the latest.

    Returns:
        The returns over the span, and the effects of allocation, selection and costs.

    Raises:
        InputError: The span has fewer than two decisions, or the mandate has no `mix`.
    """
    from flows.reviewing import attribute
    from storage.mandate.loading import load_mandate, name_of
    from storage.records.decisions import Record
    from storage.workspace import Workspace

    today = None if (name := name_of(mandate)) == mandate else load_mandate(mandate)
    return attribute(Record(Workspace.locate(workspace), name), today, first, last)
