"""A flow's result on the terminal, as tables or as one JSON object."""

from collections.abc import Collection
from pathlib import Path

from flows.cli.objects import Result, as_object, decision_object
from flows.cli.terminal import say, table, warn
from lpm_model.errors import InputError
from lpm_model.evaluation.measures import Estimate
from storage.files import write_atomically
from storage.records.codec import dumps
from tasks.report import (
    backtest,
    forecasts,
    funded,
    noise,
    page_of,
    rebalance,
    spending,
    sweep,
    words,
    workbook,
)
from tasks.report.charts.palette import Assets
from tasks.report.page import Entry, Table
from tasks.report.scale import Scale
from tasks.results import BacktestResult, BacktestRun, ComparisonResult, RebalanceResult, SweepResult

__all__ = ["Result", "as_object", "decision_object", "show"]
_SIMULATED = "By start: LPM and mean return out-of-sample (the paper's Table 2), then the real path"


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
    if isinstance(result, RebalanceResult):
        _rebalance(result)
    elif isinstance(result, SweepResult):
        _sweep(result)
    elif isinstance(result, BacktestResult):
        _backtest(result, decisions)
    else:
        for section in page_of(result).sections[: -1 if isinstance(result, ComparisonResult) else None]:
            for block in (each for each in section.blocks if isinstance(each, Table)):
                _show(block, section.title)
    # A doubt about the trade opens the headline, and has been said above the orders.
    for sentence in result.headline[isinstance(result, RebalanceResult) and result.decision.is_in_doubt :]:
        say(sentence)
    if result.context.synthetic:
        say("These figures are from the demo's SYNTHETIC data.", "bold")
    warn(result.context.warnings)
    files = result.files
    places = {"Orders": files.orders, "Report": files.report, "Workbook": excel, "MLflow run": files.run_id}
    say()
    for label, place in places.items():
        if place:
            say(f"{label}: {place}", "cyan")


def _show(shown: Table, title: str = "", text: Collection[str] = ()) -> None:
    """`text` names the columns of text, where those are not the first ones."""
    if title:
        say(title, "bold")
    left = [j for j, heading in enumerate(shown.headings) if j < shown.text_columns or heading in text]
    table(shown.headings, [row.cells for row in shown.rows], left)


def _lpm(lpm: Estimate, order: int, scale: Scale, error: bool = True) -> str:
    if scale.unit and order:
        return scale.moment(lpm, order, error)
    form = ".4f" if order < 2 else ".6f"
    return f"{lpm.value:{form}}" + (f" ±{lpm.error:{form}}" if error and lpm.error is not None else "")


def _rebalance(result: RebalanceResult) -> None:
    decision = result.decision
    assessment, plan, order = decision.assessment, decision.assessment.plan, decision.assessment.plan.order
    orders_are = "no new orders are issued" if result.is_repeat else "its orders are still to be placed"
    state = {
        "recorded": f"recorded as revision {decision.revision}",
        "already recorded": f"already recorded as revision {decision.revision}; {orders_are}",
        "dry run": "a dry run; nothing is recorded",
    }
    say(f"{decision.name}, as of {decision.as_of}: {state[result.status]}.", "bold")
    if doubt := noise.doubt(decision):
        say(doubt, "bold yellow")
    for note in (*decision.notes, f"The holdings are from {decision.holdings_source}."):
        say(note)
    say()
    assets = Assets.painted(decision.assets, [])
    _show(orders := rebalance.order_table(decision, assets))
    say(f"{orders.note}\n")
    if not decision.holdings_after.any():
        return
    if noise.samples(decision):
        _show(noise.spread_table(decision, assets))
    if plan.counts_spending:  # its objective is more than the LPM of final wealth
        return
    both = assessment.fresh.score.lpm(order), Estimate(plan.lpm, None)
    fresh, fitted = (_lpm(each, order, Scale.of(plan)) for each in both)
    say(f"LPM{order} is {fresh} out-of-sample, and {fitted} in-sample.")


def _sweep(result: SweepResult) -> None:
    entries = []
    for row in result.rows:
        fresh, fitted, order = row.fresh, row.in_sample, row.order
        scale = sweep.scale_of(result).at(row.wealth)
        by_goal = words.has_goal_in_money(result.context) and sweep.scale_of(result).unit
        cells = {
            "As of": str(row.as_of),
            "γ": None if by_goal else f"{row.target:.3f}",
            "ν": str(order),
            "Policy": row.policy,
            "Variant": row.variant,
            "Cash flows": f"{row.payments:.3f}" if result.context.planning else None,
            "Upside": None if row.upside is None else f"{row.upside:g}",
            "LPM, out-of-sample": _lpm(fresh.lpm(order), order, scale) if fresh else None,
            "In-sample": _lpm(fitted.lpm(order), order, scale, error=False) if fitted else None,
            "Miss": f"{fresh.shortfall_chance.value:.0%}" if fresh else None,
            "Gain": scale.either(f"{fresh.mean_gain.value:.3f}", scale.outcome(fresh.mean_gain.value))
            if fresh
            else None,
            "Success": f"{row.lasts.value:.1%}" if row.lasts else None,
            "Cut": f"{row.spending.cut_chance.value:.0%}" if row.spending else None,
            "Status": row.status,
        }
        entries.append(Entry(cells))
    _show(Table.of("points", entries, blank=""), text=("Policy", "Variant", "Status"))
    if side_by_side := spending.variant_table(sweep.variants_of(result), short=True):
        _show(side_by_side, "Side by side")
    for day, reason in dict.fromkeys((row.as_of, row.reason) for row in result.rows if row.reason):
        say(f"{day}: {reason}", "red")
    if reused := sum(row.reused for row in result.rows):
        say(f"{reused} of {len(entries)} solves were finished before, and are reused.")


def _backtest(result: BacktestResult, decisions: bool) -> None:
    shown, planning = backtest.as_shown(result), result.context.planning
    if decisions:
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
    title = _SIMULATED if backtest.is_simulated(shown.runs[0]) else "By start, on the real path"
    _show(Table.of("runs", [Entry(_run_cells(shown, run)) for run in shown.runs], text_columns=2), title)
    _show(backtest.summary_table(shown), "Over all starts, on the real path, ± one standard error")
    say("The plain benchmarks heed no floor or limit, and 1/n above is the plain one.\n")
    if planning:
        _show(funded.success_table(shown.runs, planning), "In money")
    if spent := spending.history_table(shown.runs):
        _show(spent, "Spending")
    for section in forecasts.forecast_section(shown):
        _show(next(block for block in section.blocks if isinstance(block, Table)), section.title)


def _run_cells(shown: BacktestResult, run: BacktestRun) -> dict[str, str | None]:
    """The report's table of runs, cut to the width of a terminal."""
    simulated, ratio = backtest.is_simulated(run), shown.lpm_ratio(run)
    scale = Scale.of_runs(shown.runs)
    return {
        "Start": str(run.start),
        "Policy": words.policy_label(run.policy),
        "LPM": scale.moment(run.lpm, run.order, error=False) if simulated else None,
        "÷ 1/n": f"{ratio:.2f}" if simulated and ratio is not None else None,
        "Mean": scale.outcome(run.mean_gain.value) if simulated else None,
        "Real": scale.outcome(run.realised_gain),
        "Short": scale.share(run.shortfall, 1),
        "Drawdown": words.percent(float(run.drawdown.max())),
        "Turnover": words.percent(run.turnover, 0),
        **funded.run_cells(run),
    }


def _largest(assets: tuple[str, ...], weights: tuple[float, ...]) -> str:
    ranked = sorted(zip(assets, weights, strict=True), key=lambda pair: -round(abs(pair[1]), 6))
    held = [f"{asset} {weight:.0%}" for asset, weight in ranked if abs(weight) >= 0.005]
    return ", ".join(held[:3]) + (f" and {len(held) - 3} more" if held[3:] else "")
