"""A flow's result on the terminal, as its report's first page, or as one JSON object."""

import os
from pathlib import Path

from flows.cli.objects import Result, as_object, decision_object
from flows.cli.terminal import say, table, warn
from lpm_model.errors import InputError
from storage.files import write_atomically
from storage.records.codec import dumps
from tasks.report import backtest, page_of, workbook
from tasks.report.page import Chart, Page, Table
from tasks.results import BacktestResult, ExplanationResult, RebalanceResult, SweepResult

__all__ = ["Result", "as_object", "decision_object", "show"]


def show(result: Result, as_json: bool = False, excel: Path | None = None, decisions: bool = True) -> None:
    if excel is not None:
        try:
            write_atomically(excel, workbook(result))
        except OSError as error:
            if isinstance(result, RebalanceResult):  # a second run would call its orders old
                show(result, as_json)
            raise InputError(
                f"--excel {excel} cannot be written: {error.strerror}. Close it or choose another file, and "
                "run the command again. The results are kept."
            ) from None
    if as_json:
        print(dumps(as_object(result) | ({"workbook": str(excel)} if excel else {}), ensure_ascii=True))
        warn(result.context.warnings)
        return
    say()
    page, verbose = (
        page_of(result),
        bool(os.environ.get("LPM_VERBOSE")) or isinstance(result, ExplanationResult),
    )
    if decisions and isinstance(result, BacktestResult):
        _decisions(result)
    _opening(result, page)
    if verbose:
        _the_rest(page)
    for row in (
        dict.fromkeys((r.as_of, r.reason) for r in result.rows if r.reason)
        if isinstance(result, SweepResult)
        else ()
    ):
        say(f"{row[0]}: {row[1]}", "red")
    warn(result.context.warnings)
    files = result.files
    places = {"Orders": files.orders, "Report": files.report, "Workbook": excel, "MLflow run": files.run_id}
    say()
    for label, place in places.items():
        if place:
            say(f"{label}: {place}", "cyan")
    if not verbose:
        say("The report has the rest, and --verbose prints it.", "dim")


def _opening(result: Result, page: Page) -> None:
    """The report's first page."""
    say(f"{page.kind}: {page.context.name}. {page.subtitle}", "bold")
    for line in _status(result):
        say(line)
    for banner in page.notices:
        say(f"{banner.title}. {banner.text}", "bold yellow" if banner.grave else "yellow")
    if page.context.synthetic:
        say("These figures are from the demo's SYNTHETIC data.", "bold yellow")
    say(f"\n{page.headline[0]}\n", "bold")
    if page.tiles:
        table(
            [page.tiles_title or "Key figures", "", ""],
            [(t.label, t.value, t.detail) for t in page.tiles],
            (0, 2),
        )
    if page.key_table:
        _show(page.key_table)


def _status(result: Result) -> list[str]:
    if isinstance(result, SweepResult) and (reused := sum(row.reused for row in result.rows)):
        return [f"{reused} of {len(result.rows)} solves were finished before, and are reused."]
    if not isinstance(result, RebalanceResult) or result.status == "dry run":
        return []
    orders = "no new orders are issued" if result.is_repeat else "its orders are still to be placed"
    again = f"; {orders}" if result.status == "already recorded" else ""
    return [f"It is {result.status} as revision {result.decision.revision}{again}."]


def _the_rest(page: Page) -> None:
    """All but the charts."""
    for section in page.later:
        if blocks := [each for each in section.blocks if not isinstance(each, Chart)]:
            say(f"\n{section.title}", "bold")
        for block in blocks:
            _show(block) if isinstance(block, Table) else say(block)


def _show(shown: Table) -> None:
    table(shown.headings, [row.cells for row in shown.rows], range(shown.text_columns))
    if shown.note:
        say(f"{shown.note}\n")


def _decisions(result: BacktestResult) -> None:
    say("Decisions", "bold")
    rows = [
        [
            run.start,
            run.policy,
            step.as_of,
            f"{step.gain - 1:+.1%}",
            ("HELD " if step.status == "held" else "") + _largest(result.context.assets, step.weights),
        ]
        for run in result.runs
        for step in run.steps
        # Over decades most months decide nothing. `--json` and the workbook have those too.
        if backtest.is_simulated(run) or step.status in ("traded", "held")
    ]
    table(["Start", "Policy", "As of", "Month", "Largest weights"], rows, (0, 1, 2, 4))


def _largest(assets: tuple[str, ...], weights: tuple[float, ...]) -> str:
    ranked = sorted(zip(assets, weights, strict=True), key=lambda pair: -round(abs(pair[1]), 6))
    held = [f"{asset} {weight:.0%}" for asset, weight in ranked if abs(weight) >= 0.005]
    return ", ".join(held[:3]) + (f" and {len(held) - 3} more" if held[3:] else "")
