"""The report on a backtest: what each policy did on history, and how little that can prove."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lpm_model.evaluation.measures import ON_TARGET
from tasks.report import forecasts, funded, safety, spending, words
from tasks.report.charts import history
from tasks.report.charts.palette import Assets, policy_paint
from tasks.report.charts.weights import Stack, composition
from tasks.report.expected import expected_section
from tasks.report.page import EXPLANATION, RISK, Banner, Chart, Entry, Page, Row, Section, Table, Tile
from tasks.report.scale import Scale
from tasks.report.verdicts import FEWEST_PERIODS, SAME, against_equal_weight, beyond_noise, separate_periods
from tasks.results import BacktestResult, BacktestRun, PolicySummary

_FEATURED, _STARTS_TO_A_PAGE, _MOST_HELD = 3, 42, 40
_CAVEAT = (
    "Realised figures are from history, after any costs; each decision saw only earlier returns. ± is one "
    "standard error. The errors cover sampling only, not whether the future resembles this history or the "
    "look-back, nor any hindsight in the choice of assets and settings."
)
_RELATIVE = (
    "Shortfalls, forecasts and simulated returns are counted against it: +3% is 3% more than {series} gained "
    "over the same months. Realised returns, wealth and drawdowns are in money."
)
_GUARDED = "guarded_equal_weight"
_BASELINES = ("plain_equal_weight", "equal_weight")  # a result has one of them, and is measured against it
_UNCHARTED = (_GUARDED, "plain_cash")  # their simulated returns would only crowd the page
_BENCHMARKS = (*_BASELINES, *_UNCHARTED, "plain_mix")


def backtest_page(result: BacktestResult) -> Page:
    plain, context = as_shown(result), result.context
    runs, starts, featured = plain.runs, history.starts_of(plain.runs), _featured(plain.runs)
    summaries, periods, table = _summaries(plain), _periods(runs), summary_table(plain)
    (records, forecast_scale), scale = forecasts.records_of(plain), Scale.of_runs(runs)
    records = {policy: each for policy, each in records.items() if policy not in _BENCHMARKS}
    span = f"From {starts[0]}" if len(starts) == 1 else f"{len(starts)} starts, {starts[0]} to {starts[-1]}"
    goals = {words.goal(run.target, len(run.steps), context.relative_to) for run in runs}
    one_target = len(goals) == 1 and not (words.has_goal_in_money(context) or scale.unit)
    goal = f"target {goals.pop()}" if one_target else f"{words.span(len(runs[0].steps))} each"
    return Page(
        kind="Backtest",
        subtitle=f"{span} · {goal}",
        context=context,
        notices=_banners(runs),
        headline=[
            _lesson(summaries, periods),
            *spending.history_in_words([run for run in runs if run.policy == _lead(runs)]),
            *(_record_of(summary, runs, periods) for summary in summaries),
            *(forecasts.in_words(policy, record, forecast_scale) for policy, record in records.items()),
            *safety.floor_cost_of_backtest(result, result.runs[0].policy, scale),
        ],
        tiles=_tiles(summaries, _lead(runs), scale),
        tiles_title=f"{words.policy_subject(_lead(runs))}, as realised"
        + (" on average" if len(starts) > 1 else ""),
        caveat=_CAVEAT,
        sections=[
            Section("What happened", [table, *_course_charts(runs, featured)]),
            *spending.history_section(runs, context.planning),
            *funded.money_section(runs, context.planning),
            *forecasts.forecast_section(plain),
            *_held_section(runs),
            *_simulated_section(runs, featured, context.relative_to),
            Section("What was held", _holding_blocks(plain, featured), EXPLANATION),
            Section("Each start (the paper's Table 2)", [_run_table(plain)], EXPLANATION),
            *expected_section(context),
        ],
        record=[("MLflow run", run) for run in [plain.files.run_id] if run],
        key_table=table,
        relative_note=_RELATIVE,
    )


def as_shown(result: BacktestResult) -> BacktestResult:
    """Beside plain 1/n, the policy 1/n gets a name that tells them apart."""
    if not result.yardsticks:
        return result
    plain = result.against_plain
    runs = (replace(run, policy=_GUARDED) if run.policy == "equal_weight" else run for run in plain.runs)
    return replace(plain, runs=tuple(runs))


def is_simulated(run: BacktestRun) -> bool:
    """A run over decades, or in long steps, has no simulated gains but the realised one."""
    return len(run.simulated_gains) > 1


def _summaries(shown: BacktestResult) -> list[PolicySummary]:
    return sorted(shown.summaries, key=lambda summary: summary.policy in _BENCHMARKS)


def _periods(runs: Sequence[BacktestRun]) -> int:
    return separate_periods([run for run in runs if run.policy in _BASELINES])


def _featured(runs: Sequence[BacktestRun]) -> list[BacktestRun]:
    """The runs shown in detail: of the first start, the last, and the worst between them."""
    starts = history.starts_of(runs)
    if len(starts) > _FEATURED:
        policy = _lead(runs)
        between = [run for run in runs if run.policy == policy and starts[0] < run.start < starts[-1]]
        starts = [starts[0], min(between, key=lambda run: run.relative_gain).start, starts[-1]]
    return [run for run in runs if run.start in starts]


def _which(runs: Sequence[BacktestRun], featured: Sequence[BacktestRun]) -> str:
    if len(featured) == len(runs):
        return ""
    policy = words.policy_phrase(_lead(runs))
    return f" Shown: the first start, the last, and the worst between them for {policy}."


def _lead(runs: Sequence[BacktestRun]) -> str:
    return next((run.policy for run in runs if run.policy not in _BENCHMARKS), runs[0].policy)


def _banners(runs: Sequence[BacktestRun]) -> list[Banner]:
    held, steps = sum(run.held for run in runs), sum(len(run.steps) for run in runs)
    title = f"{held:,} of {words.count(steps, 'step')} could not be solved"
    text = "The portfolio was left as it stood, and those months count. See “Steps that were held”."
    banners = [Banner(title, text, grave=True)] if held else []
    if floored := {run.policy for run in runs if any(step.floor_shift for step in run.steps)}:
        text = "It made weights safer; “What was held” says how often and how far."
        if _GUARDED in floored:
            text += " Guarded 1/n has the floor too. The plain benchmarks have none."
        if "equal_weight" in floored:
            text += " It moved those of 1/n too, so 1/n here is not plain equal weights."
        banners.append(Banner("The floor shaped these results", text))
    return banners


def _lesson(summaries: Sequence[PolicySummary], periods: int) -> str:
    starts = summaries[0].starts
    least = min(summary.shortfall.value for summary in summaries)
    best = [words.policy_phrase(each.policy) for each in summaries if each.shortfall.value - least < SAME]
    sample = words.count(starts, "start")
    if len(summaries) == 1:
        return f"Only 1/n was run, from {sample}, so there is nothing to compare."
    sample += f", which amount to {words.count(periods, 'separate period')}" if periods < starts else ""
    if not any(summary.shortfall.value for summary in summaries):
        lead = f"Over {sample}, no policy missed the target"
    elif len(best) == len(summaries):
        lead = f"Over {sample}, the policies had the same mean shortfall"
    else:
        lead = f"Over {sample}, {words.listing(best)} fell least short of the target"
    if periods < FEWEST_PERIODS:
        return f"{lead}; that is too little history to separate the policies, so any ranking may be luck."
    if not any(beyond_noise(summary, periods) for summary in summaries):
        return f"{lead}, but no policy differs from 1/n by more than the noise."
    return f"{lead}, though one bad year can still change the ranking."


def _record_of(summary: PolicySummary, runs: Sequence[BacktestRun], periods: int) -> str:
    own = [run for run in runs if run.policy == summary.policy]
    missed = sum(run.shortfall > ON_TARGET for run in own)
    scale = Scale.of_runs(runs)
    returned, short = scale.outcome(summary.realised_gain.value), scale.share(summary.shortfall.value)
    if any(step.payment for run in own for step in run.steps):
        returned += scale.either(" after cash flows", "")
    text = f"{scale.either('returned', 'ended with')} {returned}"
    if summary.starts == 1:
        text += f", a shortfall of {short}" if missed else ", with no shortfall"
    else:
        text += (
            f" on average and {scale.outcome(summary.worst_gain)} at worst, and missed the target from "
            f"{missed} of {summary.starts} starts. The shortfall averages {short} over all starts"
        )
    verdict = "" if summary.policy in _BASELINES else f" {against_equal_weight(summary, periods, scale)}"
    return " ".join([f"{words.policy_subject(summary.policy)} {text}.{verdict}", *funded.in_words(own)])


def _tiles(summaries: Sequence[PolicySummary], lead: str, scale: Scale) -> list[Tile]:
    """Beside the policy portfolio's, or without one, beside 1/n's."""
    by_policy = {each.policy: each for each in summaries}
    own, other = (
        by_policy[lead],
        next(by_policy[name] for name in ("plain_mix", *_BASELINES) if name in by_policy),
    )
    figures: dict[str, Callable[[PolicySummary], str]] = {
        "Mean shortfall": lambda each: scale.share(each.shortfall.value),
        scale.either("Mean return", "Mean final wealth"): lambda each: scale.outcome(
            each.realised_gain.value
        ),
        scale.either("Worst return", "Worst final wealth"): lambda each: scale.outcome(each.worst_gain),
        "Worst drawdown": lambda each: words.percent(each.worst_drawdown),
    }
    if own.lasted is not None:
        figures["Starts that lasted"] = lambda each: (
            f"{round((each.lasted or 0.0) * each.starts)} of {each.starts}"
        )
    return [
        Tile(label, told(own), f"{words.policy_label(other.policy)}: {told(other)}")
        for label, told in figures.items()
    ]


def summary_table(shown: BacktestResult) -> Table:
    """Each policy over all starts. `shown` is from `as_shown`."""
    entries, policies, scale = [], history.policies_of(shown.runs), Scale.of_runs(shown.runs)
    for each in _summaries(shown):
        difference = scale.share_estimate(each.shortfall_less_equal_weight, signed=True)
        cells = {
            "Policy": words.policy_label(each.policy),
            scale.either("Mean return", "Mean final wealth"): scale.outcome_estimate(each.realised_gain),
            "Mean shortfall": scale.share_estimate(each.shortfall),
            "Less 1/n's": words.NOTHING if each.policy in _BASELINES else difference,
            scale.either("Worst return", "Worst final wealth"): scale.outcome(each.worst_gain),
            "Worst drawdown": words.percent(each.worst_drawdown),
            "Turnover": words.percent(each.turnover.value, 0),
        }
        entries.append(Entry(cells, policy_paint(each.policy)))
    note = (
        "Realised, over the starts, with any standard error. Drawdown is between month-ends, and leaves out "
        "any cash flows. Turnover is summed over a run."
    )
    if "plain_equal_weight" in policies:
        note += " Differences are from plain 1/n. The benchmarks heed no limit."
    if _GUARDED in policies:
        note += " Guarded 1/n heeds the mandate's."
    if _periods(shown.runs) < len(history.starts_of(shown.runs)):
        note += " The runs overlap, so these errors are too small."
    return Table.of("summary", entries, note)


def _course_charts(runs: Sequence[BacktestRun], featured: Sequence[BacktestRun]) -> list[Chart]:
    by_start = {f"From {day}": [r for r in featured if r.start == day] for day in history.starts_of(featured)}
    note = "Turnover is each month's, one way; the first includes the move from the starting holdings."
    title = "Wealth, drawdown and turnover"
    charts = [Chart("wealth", title, history.courses(by_start), note + _which(runs, featured), picture=True)]
    if len(featured) == len(runs):
        return charts
    charted = history.by_policy([run for run in runs if run.policy not in _UNCHARTED])
    by_policy = {words.policy_label(policy): own for policy, own in charted.items()}
    heading = Scale.of_runs(runs).either("Realised return", "Final wealth") + " from each start"
    realised = Chart("realised", heading, history.realised_by_start(runs), "", True)
    figure, note = history.courses(by_policy), "One line for each start."
    return [realised, Chart("all_starts", f"{title} from every start", figure, note), *charts]


def _simulated_section(
    every: Sequence[BacktestRun], featured: Sequence[BacktestRun], relative_to: str | None
) -> list[Section]:
    runs, featured = (
        [run for run in each if is_simulated(run) and run.policy not in _UNCHARTED]
        for each in (every, featured)
    )
    if not featured:
        return []
    note = (
        "Each month's actual weights, applied to out-of-sample draws and compounded. The weights answered "
        "the real path, not the draws, so this is not the outlook of a policy that adapts. Dark bars miss "
        "the target. A realised return far out in a tail suggests that the scenarios misjudged the period."
    )
    title = f"Simulated returns{words.over(relative_to)}, with the target and the realised return"
    charts = [Chart("final_gain", title, history.histograms(featured), note + _which(runs, featured), True)]
    starts = history.starts_of(runs) if len(featured) < len(runs) else []
    for first in range(0, len(starts), _STARTS_TO_A_PAGE):
        page = [run for run in runs if run.start in starts[first : first + _STARTS_TO_A_PAGE]]
        heading = "The same from every start" + (", continued" if first else "")
        note = "Each is scaled to its own peak."
        charts.append(Chart(f"ridges_{first + 1}", heading, history.ridges(page), note))
    return [Section("What might have happened", charts, RISK)]


def _holding_blocks(result: BacktestResult, featured: Sequence[BacktestRun]) -> list[str | Chart]:
    fitted = [run for run in featured if run.policy not in _BENCHMARKS] or featured
    policies = history.policies_of(fitted)
    stacks = []
    for run in sorted(fitted, key=lambda run: (policies.index(run.policy), run.start)):
        weights = np.array([step.weights for step in run.steps])
        stacks.append(Stack(f"{words.policy_label(run.policy)}, {run.start}", weights))
    assets = Assets.painted(result.context.assets, [stack.weights for stack in stacks]).under(result.context)
    figure = composition(assets, stacks, "Months from the start", len(history.starts_of(fitted)))
    note = f"Weights after each month's trade. Short positions are below zero.{_which(result.runs, featured)}"
    blocks: list[str | Chart] = [Chart("composition", "Composition over time", figure, note)]
    for policy, own in history.by_policy(result.runs).items():
        shifts = [step.floor_shift for run in own for step in run.steps]
        if moved := [shift for shift in shifts if shift > 0]:
            blocks.append(
                f"The floor moved the weights of {words.policy_phrase(policy)} in {len(moved):,} of "
                f"{words.count(len(shifts), 'step')}, on average as far as "
                f"{words.percent(float(np.mean(moved)), 0)} of the way to the safest allowed."
            )
    return blocks


def _held_section(runs: Sequence[BacktestRun]) -> list[Section]:
    rows = []
    for run in runs:
        label, paint = words.policy_label(run.policy), policy_paint(run.policy)
        held = (step for step in run.steps if step.status == "held")
        rows += [Row([label, str(run.start), str(step.as_of), step.reason or ""], paint) for step in held]
    note = f"The workbook has {len(rows) - _MOST_HELD:,} more." if len(rows) > _MOST_HELD else ""
    table = Table("held", ["Policy", "Start", "Step", "Reason"], rows[:_MOST_HELD], note, text_columns=4)
    return [Section("Steps that were held", [table])] if rows else []


def _run_table(shown: BacktestResult) -> Table:
    """Each policy from each start: simulated, where it was, and realised."""
    entries, shaded, scale = [], set(history.starts_of(shown.runs)[1::2]), Scale.of_runs(shown.runs)
    for run in shown.runs:
        cells = {"Policy": words.policy_label(run.policy), "Start": str(run.start)}
        if is_simulated(run):
            ratio = shown.lpm_ratio(run)
            cells |= {
                f"Simulated {scale.moment_heading(run.order)}": scale.moment(run.lpm, run.order),
                "As a multiple of 1/n's": words.NOTHING if ratio is None else words.number(ratio, 2),
                f"Simulated mean {scale.either('return', 'outcome')}": scale.outcome_estimate(run.mean_gain),
            }
        cells |= {
            scale.either("Realised return", "Ended with"): scale.outcome(run.realised_gain, 2),
            "Realised shortfall": scale.share(run.shortfall),
            "Worst drawdown": words.percent(float(run.drawdown.max())),
            "Turnover": words.percent(run.turnover, 0),
        }
        style = "shaded" if run.start in shaded else ""
        entries.append(Entry(cells | funded.run_cells(run), policy_paint(run.policy), style))
    note = "Any simulated figures are those of the histograms above. As a gross gain, +8% is 1.08."
    if shown.context.planning:
        note += " Final wealth is as in “In money”, and an empty account's is negative by what went unpaid."
    return Table.of("runs", entries, note, text_columns=2)
