"""Report: a result goes in, and HTML, pictures, a summary or a workbook come out.

A module for each kind of report says what it holds, `charts` draws, and `page` lays it
out. Only the task writes a file.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from storage.files import file_stem, write_atomically
from storage.records.decisions import Decision
from storage.superseding import marked
from tasks.report.attribution import attribution_page
from tasks.report.backtest import backtest_page
from tasks.report.comparison import comparison_page
from tasks.report.excel import workbook
from tasks.report.page import Page, Report, publish
from tasks.report.reasons import explanation_page
from tasks.report.rebalance import rebalance_page
from tasks.report.sweep import sweep_page
from tasks.results import (
    AnyResult,
    AttributionResult,
    BacktestResult,
    ComparisonResult,
    ExplanationResult,
    RebalanceResult,
    Result,
    SweepResult,
)
from tasks.step import is_plain, step

__all__ = ["Report", "render", "workbook"]
# Each kind of result's page, and how its file's name begins.
_KINDS: dict[type, tuple[Callable[[Any], Page], str]] = {
    RebalanceResult: (rebalance_page, "rebalance"),
    SweepResult: (sweep_page, "sweep"),
    BacktestResult: (backtest_page, "backtest"),
    ComparisonResult: (comparison_page, "compare"),
    ExplanationResult: (explanation_page, "explain"),
    AttributionResult: (attribution_page, "attribution"),
}


@step
def write_report(result: AnyResult, path: Path) -> Report:
    # The pictures are for MLflow, which a dry run and a look at the record do not reach.
    is_dry = isinstance(result, RebalanceResult) and result.status == "dry run"
    is_dry |= isinstance(result, ExplanationResult | AttributionResult)
    report = page_only(result) if is_dry else render(result)
    write_atomically(path, report.html)
    if not is_plain():
        from prefect.artifacts import create_markdown_artifact

        create_markdown_artifact(report.summary, description="The answer in short")
    return report


def report_on(result: Result, folder: Path, stem: str | None = None) -> tuple[Result, Report]:
    """Write the report under `folder`. The result comes back with its path and its opening sentences."""
    path = folder / file_stem(result.context.name) / f"{stem or _stem(result)}.html"
    report = write_report(result, path)
    if isinstance(result, RebalanceResult) and result.status != "dry run":
        _mark_earlier_revisions(result.decision, path.parent)
    return replace(result, headline=report.headline, files=replace(result.files, report=path)), report


def superseded_by(decision: Decision) -> str:
    """What the reports and runs of the month's earlier revisions say."""
    return (
        f"Superseded by revision {decision.revision}, made at {decision.made_at}. Do not trade on this one."
    )


def _mark_earlier_revisions(decision: Decision, folder: Path) -> None:
    for revision in range(1, decision.revision):
        if (path := folder / f"rebalance-{decision.month}-r{revision}.html").exists():
            write_atomically(path, marked(path.read_bytes(), superseded_by(decision)))


def timestamp() -> str:
    return f"{datetime.now():%Y%m%d-%H%M%S-%f}"[:-3]


def _stem(result: AnyResult) -> str:
    kind = _KINDS[type(result)][1]
    if not isinstance(result, RebalanceResult | ExplanationResult):
        return f"{kind}-{timestamp()}"
    if isinstance(result, RebalanceResult) and result.status == "dry run":
        return f"dry-run-{result.decision.month}-{timestamp()}"
    return f"{kind}-{result.decision.month}-r{result.decision.revision}"


def page_of(result: AnyResult) -> Page:
    return _KINDS[type(result)][0](result)


def page_only(result: AnyResult) -> Report:
    return render(result, with_pictures=False)


def render(result: AnyResult, with_pictures: bool = True) -> Report:
    """Render the report on a flow's result. It is safe to call from several threads.

    Args:
        result: What one of the `flows.run_…` functions returned.
        with_pictures: Whether to draw the main charts as PNG too.

    Returns:
        The report. Nothing is written to disk.
    """
    return publish(page_of(result), with_pictures)
