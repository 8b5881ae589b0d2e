"""A flow's result on the terminal, as tables or as one JSON object."""

from pathlib import Path

from flows.cli.objects import Result, as_object, decision_object
from flows.cli.terminal import say, table, warn
from lpm_model.errors import InputError
from lpm_model.evaluation.measures import Estimate
from storage.files import write_atomically
from storage.records.codec import dumps
from tasks.results import BacktestResult, RebalanceResult, SweepResult

__all__ = ["Result", "as_object", "decision_object", "show"]


def show(result: Result, as_json: bool = False, excel: Path | None = None, decisions: bool = True) -> None:
    if excel is not None:
        from tasks.report import workbook

        try:
            write_atomically(excel, workbook(result))
        except OSError as error:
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
    elif result.context.planning:
        _lives(result, decisions)
    else:
        _backtest(result, decisions)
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


def _with_error(estimate: Estimate, form: str) -> str:
    return f"{estimate.value:{form}}" + ("" if estimate.error is None else f" ±{estimate.error:{form}}")


def _moment_form(order: int) -> str:
    return ".4f" if order == 1 else ".6f"


def _rebalance(result: RebalanceResult) -> None:
    from tasks.report import noise, words

    decision = result.decision
    assessment, plan = decision.assessment, decision.assessment.plan
    state = {
        "recorded": f"recorded as revision {decision.revision}",
        "already recorded": f"already recorded as revision {decision.revision}; no new orders are issued",
        "dry run": "a dry run; nothing is recorded",
    }
    say(f"{decision.name}, as of {decision.as_of}: {state[result.status]}.", "bold")
    if doubt := noise.doubt(decision):
        say(doubt, "bold yellow")
    for note in (*decision.notes, f"The holdings are from {decision.holdings_source}."):
        say(note)
    say()
    others = noise.samples(decision)
    money = ",.2f" if plan.wealth >= 100 else ".6f"
    orders = decision.orders.orders
    in_units, by_security = any(o.units is not None for o in orders), any(o.security for o in orders)
    rows, abroad = [], any(o.local for o in orders)
    for o, j in zip(orders, decision.places, strict=True):
        weight = "" if j is None else f"{decision.weights[j]:z.1%}"
        rows.append(
            [o.asset, *[o.security or ""] * by_security, f"{o.now:{money}}", f"{o.target:{money}}", weight]
            + [o.action, f"{o.amount:{'+' * (o.action == 'settle')}{money}}"]
            + [words.in_its_currency(o)] * abroad
            + ["" if o.units is None else f"{o.units:,}"] * in_units
            + ["" if j is None else noise.span(decision.weights[j], each[:, j]) for each in others.values()]
        )
    headers = ["Asset", *["Security"] * by_security, "Now", "Target", "Weight", "Order", "Amount"]
    headers += ["In its currency"] * abroad
    table([*headers, *["Units"] * in_units, *others], rows, (0, int(by_security), 4 + by_security))
    if decision.has_cash_left:
        say(f"Cash left over: {decision.orders.cash_left:{money}}")
    form = _moment_form(plan.order)
    fresh = _with_error(assessment.fresh.score.lpm(plan.order), form)
    say(f"LPM{plan.order} is {fresh} on fresh paths, and {plan.lpm:{form}} in sample.")


def _sweep(result: SweepResult) -> None:
    rows, plans = [], result.context.planning is not None
    for row in result.rows:
        figures, form = ["", "", "", ""], _moment_form(row.order)
        if row.fresh and row.in_sample:
            figures = [
                _with_error(row.fresh.lpm(row.order), form),
                f"{row.in_sample.lpm(row.order).value:{form}}",
                f"{row.fresh.shortfall_chance.value:.0%}",
                f"{row.lasts.value:.1%}" if row.lasts else f"{row.fresh.mean_gain.value:.3f}",
            ]
        point = [row.as_of, f"{row.target:.3f}", row.order, row.policy, *[f"{row.payments:.3f}"] * plans]
        rows.append([*point, *figures, row.status.partition(":")[0] if plans else row.status])
    headers = ["As of", "γ", "ν", "Policy", *["Payments"] * plans, "LPM, fresh", "In sample", "Miss"]
    table([*headers, "Lasts" if plans else "Gain", "Status"], rows, (0, 3, 8 + plans))
    for day, reason in dict.fromkeys((row.as_of, row.reason) for row in result.rows if row.reason):
        say(f"{day}: {reason}", "red")
    if reused := sum(row.reused for row in result.rows):
        say(f"{reused} of {len(rows)} solves were finished before, and are reused.")


def _lives(result: BacktestResult, each_start: bool) -> None:
    """Decades of decisions are too many to print. `--json` and the workbook have them."""
    from tasks.report import backtest, lives

    runs = backtest.as_shown(result).runs
    if each_start:
        table(lives.START_HEADINGS, map(lives.start_cells, runs), (0, 1, 2))
    table(lives.HEADINGS, [each.cells for each in lives.by_policy(runs)])


def _backtest(whole: BacktestResult, decisions: bool) -> None:
    from tasks.report import promises

    result = whole.against_plain
    if decisions:
        say("Decisions", "bold")
        rows = [
            [
                run.start,
                run.policy,
                step.as_of,
                f"{step.gain - 1:+.1%}",
                "HELD " * (step.status == "held") + _largest(result.context.assets, step.weights),
            ]
            for run in whole.runs
            for step in run.steps
        ]
        table(["Start", "Policy", "As of", "Month", "Largest weights"], rows, (0, 1, 2, 4))
    say("By start: LPM and mean gain on fresh draws (the paper's Table 2), then the real path", "bold")
    rows = [
        [
            run.start,
            run.policy,
            f"{run.lpm.value:{_moment_form(run.order)}}",
            "" if (ratio := result.lpm_ratio(run)) is None else f"{ratio:.2f}",
            f"{run.mean_gain.value:.3f}",
            f"{run.realised_gain:.3f}",
            f"{run.shortfall:.3f}",
            f"{run.drawdown.max():.1%}",
            f"{run.turnover:.2f}",
        ]
        for run in result.runs
    ]
    table(["Start", "Policy", "LPM", "÷ 1/n", "Mean", "Real", "Short", "Drawdown", "Turnover"], rows, (0, 1))
    say("Over all starts, on the real path, ± one standard error", "bold")
    rows = [
        [
            each.policy,
            _with_error(each.realised_gain, ".3f"),
            _with_error(each.shortfall, ".3f"),
            f"{each.worst_gain:.3f}",
            f"{each.worst_drawdown:.1%}",
            _with_error(each.turnover, ".2f"),
        ]
        for each in result.summaries
    ]
    table(["Policy", "Gain", "Shortfall", "Worst gain", "Drawdown", "Turnover"], rows)
    say("The plain yardsticks heed no floor or limit, and 1/n above is the plain one.\n")
    if records := whole.track_records:
        say("Promised against realised", "bold")
        table(promises.HEADINGS, [[policy, *promises.cells(each)] for policy, each in records.items()])


def _largest(assets: tuple[str, ...], weights: tuple[float, ...]) -> str:
    ranked = sorted(zip(assets, weights, strict=True), key=lambda pair: -round(abs(pair[1]), 6))
    held = [f"{asset} {weight:.0%}" for asset, weight in ranked if abs(weight) >= 0.005]
    return ", ".join(held[:3]) + (f" and {len(held) - 3} more" if held[3:] else "")
