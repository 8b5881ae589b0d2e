"""Report: a result goes in, and HTML, pictures, a summary or a workbook come out.

`rebalance`, `sweep` and `backtest` say what each kind of report holds, `charts` draws, and `page` lays it
out. Only the task writes a file.
"""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

from storage.files import file_stem, write_atomically
from storage.records.decisions import Decision
from storage.superseding import marked
from tasks.report.backtest import backtest_page
from tasks.report.charts.canvas import drawing
from tasks.report.excel import workbook
from tasks.report.page import Report, publish
from tasks.report.rebalance import rebalance_page
from tasks.report.sweep import sweep_page
from tasks.results import BacktestResult, RebalanceResult, Result, SweepResult
from tasks.step import is_plain, step

__all__ = ["Report", "render", "workbook"]


@step
def write_report(result: RebalanceResult | SweepResult | BacktestResult, path: Path) -> Report:
    # The pictures are for MLflow, which a dry run does not reach.
    is_dry = isinstance(result, RebalanceResult) and result.status == "dry run"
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


def _stem(result: RebalanceResult | SweepResult | BacktestResult) -> str:
    if not isinstance(result, RebalanceResult):
        return f"{'sweep' if isinstance(result, SweepResult) else 'backtest'}-{timestamp()}"
    month, revision = result.decision.month, result.decision.revision
    return f"dry-run-{month}" if result.status == "dry run" else f"rebalance-{month}-r{revision}"


def page_only(result: RebalanceResult | SweepResult | BacktestResult) -> Report:
    return render(result, with_pictures=False)


def render(result: RebalanceResult | SweepResult | BacktestResult, with_pictures: bool = True) -> Report:
    """The report on `result`. Safe to call from several threads, which take turns."""
    with drawing():
        if isinstance(result, RebalanceResult):
            return publish(rebalance_page(result), with_pictures)
        page = sweep_page(result) if isinstance(result, SweepResult) else backtest_page(result)
        return publish(page, with_pictures)
