"""The report on a backtest: what each policy did on history, and how little that can prove."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lpm_model.evaluation.measures import ON_TARGET
from tasks.report import lasting, lives, promises, words
from tasks.report.charts import history
from tasks.report.charts.palette import Assets, policy_paint
from tasks.report.charts.weights import Stack, composition
from tasks.report.expected import expected_section
from tasks.report.page import Banner, Chart, Page, Row, Section, Table, Tile
from tasks.report.verdicts import FEWEST_PERIODS, SAME, against_equal_weight, beyond_noise, separate_periods
from tasks.results import BacktestResult, BacktestRun, Planning, PolicySummary

_FEATURED, _STARTS_TO_A_PAGE, _MOST_HELD = 3, 42, 40
_CAVEAT = (
    "Realised figures are from history, after any costs; each decision saw only earlier returns. ± is one "
    "standard error. The errors cover sampling only, not whether the future resembles this history or the "
    "look-back, nor any hindsight in the choice of assets and settings."
)
_RELATIVE = (
    "Shortfalls, promises and simulated returns are counted against it: +3% is 3% more than {series} gained "
    "over the same months. Realised returns, wealth, drawdowns and the floor are in money."
)
_GUARDED = "guarded_equal_weight"
_BASELINES = ("plain_equal_weight", "equal_weight")  # a result has one of them, and is measured against it
_UNCHARTED = (_GUARDED, "plain_cash")  # their simulated returns would only crowd the page
_YARDSTICKS = (*_BASELINES, *_UNCHARTED, "plain_mix")


def backtest_page(result: BacktestResult) -> Page:
    plain = as_shown(result)
    runs, starts, relative_to = plain.runs, history.starts_of(plain.runs), plain.context.relative_to
    summaries = sorted(plain.summaries, key=lambda summary: summary.policy in _YARDSTICKS)
    periods = separate_periods([run for run in runs if run.policy in _BASELINES])
    if planning := plain.context.planning:
        return _planning_page(plain, planning, periods)
    records = {policy: each for policy, each in plain.track_records.items() if policy not in _YARDSTICKS}
    featured = _featured(runs)
    table = _summary_table(summaries, overlapping=periods < len(starts))
    span = f"From {starts[0]}" if len(starts) == 1 else f"{len(starts)} starts, {starts[0]} to {starts[-1]}"
    return Page(
        kind="Backtest",
        subtitle=f"{span} · {_goal(runs, relative_to)}",
        context=plain.context,
        notices=_banners(runs),
        headline=[
            _lesson(summaries, periods),
            *(_record_of(summary, runs, periods) for summary in summaries),
            *(promises.in_words(policy, record) for policy, record in records.items()),
        ],
        tiles=[_tile(summary) for summary in summaries],
        tiles_title="Realised shortfall" + ", averaged over the starts" * (len(starts) > 1),
        caveat=_CAVEAT,
        sections=[
            Section("What happened", [table, *_course_charts(runs, featured)]),
            *promises.promise_section(plain),
            *_held_section(runs),
            Section("What might have happened", _histogram_charts(runs, featured, relative_to)),
            Section("What was held", _holding_blocks(plain, featured)),
            Section("Each start, simulated and realised (the paper's Table 2)", [_run_table(plain)]),
            *expected_section(plain.context),
        ],
        record=[("MLflow run", run) for run in [plain.files.run_id] if run],
        key_table=table,
        relative_note=_RELATIVE,
    )


def _planning_page(result: BacktestResult, planning: Planning, periods: int) -> Page:
    runs, starts = result.runs, history.starts_of(result.runs)
    everyone = sorted(lives.by_policy(runs), key=lambda each: each.policy in _YARDSTICKS)
    table = lives.summary_table(everyone, planning)
    span = f"From {starts[0]}" if len(starts) == 1 else f"{len(starts)} starts, {starts[0]} to {starts[-1]}"
    return Page(
        kind="Backtest",
        subtitle=f"{span} · {lasting.span(len(runs[0].steps))} each",
        context=result.context,
        notices=_banners(runs),
        headline=[lives.lesson(len(starts), periods), *(each.in_words(planning) for each in everyone)],
        tiles=[each.tile for each in everyone],
        tiles_title="Starts from which "
        + ("the money lasted" if everyone[0].pays_out else "the goal was reached"),
        caveat=_CAVEAT,
        sections=[
            Section("What happened", [table, lives.course_chart(everyone, planning)]),
            *_held_section(runs),
            Section("What was held", _holding_blocks(result, _featured(runs))),
            lives.start_section(runs),
            *expected_section(result.context),
        ],
        record=[("MLflow run", run) for run in [result.files.run_id] if run],
        key_table=table,
        relative_note=lives.RELATIVE,
    )


def as_shown(result: BacktestResult) -> BacktestResult:
    """Beside plain 1/n, the policy 1/n gets a name that tells them apart."""
    if not result.yardsticks:
        return result
    plain = result.against_plain
    runs = (replace(run, policy=_GUARDED) if run.policy == "equal_weight" else run for run in plain.runs)
    return replace(plain, runs=tuple(runs))


def _goal(runs: Sequence[BacktestRun], relative_to: str | None) -> str:
    goals = {words.goal(run.target, len(run.steps), relative_to) for run in runs}
    return "runs of different lengths or targets" if len(goals) > 1 else f"target {goals.pop()}"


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
    return next((run.policy for run in runs if run.policy not in _YARDSTICKS), runs[0].policy)


def _banners(runs: Sequence[BacktestRun]) -> list[Banner]:
    held, steps = sum(run.held for run in runs), sum(len(run.steps) for run in runs)
    title = f"{held:,} of {words.count(steps, 'step')} could not be solved"
    text = "The portfolio was left as it stood, and those months count. See “Steps that were held”."
    banners = [Banner(title, text, grave=True)] if held else []
    if floored := {run.policy for run in runs if any(step.floor_shift for step in run.steps)}:
        text = "It made weights safer; “What was held” says how often and how far."
        if _GUARDED in floored:
            text += " Guarded 1/n has the floor too. The plain yardsticks have none."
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
    if not any(summary.shortfall.value for summary in summaries):
        lead = f"Over {sample}, no policy missed the target."
    elif len(best) == len(summaries):
        lead = f"Over {sample}, the policies had the same average shortfall."
    else:
        lead = f"Over {sample}, {words.listing(best)} fell least short of the target."
    if periods < starts:
        lead += f" The runs overlap, and amount to {words.count(periods, 'separate period')}."
    if periods < FEWEST_PERIODS:
        return f"{lead} That is too little history to separate the policies: any ranking may be luck."
    if not any(beyond_noise(summary, periods) for summary in summaries):
        return f"{lead} No policy differs from 1/n by more than the noise."
    return f"{lead} One bad year can still change the ranking."


def _record_of(summary: PolicySummary, runs: Sequence[BacktestRun], periods: int) -> str:
    missed = sum(run.shortfall > ON_TARGET for run in runs if run.policy == summary.policy)
    returned, short = words.growth(summary.realised_gain.value), words.percent(summary.shortfall.value, 2)
    if summary.starts == 1:
        text = f"returned {returned}, " + (f"a shortfall of {short}" if missed else "with no shortfall")
    else:
        text = (
            f"returned {returned} on average and {words.growth(summary.worst_gain)} at worst, and missed "
            f"the target from {missed} of {summary.starts} starts. The shortfall averages {short} over all "
            "starts"
        )
    verdict = "" if summary.policy in _BASELINES else f" {against_equal_weight(summary, periods)}"
    return f"{words.policy_subject(summary.policy)} {text}.{verdict}"


def _tile(summary: PolicySummary) -> Tile:
    error = summary.shortfall.error
    detail = (
        "of starting wealth" if error is None else f"± {words.number(100 * error, 2)}, of starting wealth"
    )
    return Tile(words.policy_label(summary.policy), words.percent(summary.shortfall.value, 2), detail)


def _summary_table(summaries: Sequence[PolicySummary], overlapping: bool) -> Table:
    rows = [
        Row(
            [
                words.policy_label(each.policy),
                words.growth_estimate(each.realised_gain),
                words.share_estimate(each.shortfall),
                words.NOTHING
                if each.policy in _BASELINES
                else words.share_estimate(each.shortfall_less_equal_weight, signed=True),
                words.growth(each.worst_gain),
                words.percent(each.worst_drawdown),
                words.percent(each.turnover.value, 0),
            ],
            policy_paint(each.policy),
        )
        for each in summaries
    ]
    headings = ["Policy", "Mean return", "Average shortfall", "Less 1/n's", "Worst return", "Worst drawdown"]
    note = (
        "Realised, over the starts. Drawdown is between month-ends. Turnover is one way, summed over a run."
    )
    shown = {each.policy for each in summaries}
    if "plain_equal_weight" in shown:
        note += " A plain yardstick trades back to its weights each month, and heeds no floor or limit."
        note += " Guarded 1/n heeds the mandate's." * (_GUARDED in shown) + " Differences are from plain 1/n."
    note += " The runs overlap, so these errors are too small." * overlapping
    return Table("summary", [*headings, "Turnover"], rows, note)


def _course_charts(runs: Sequence[BacktestRun], featured: Sequence[BacktestRun]) -> list[Chart]:
    by_start = {f"From {day}": [r for r in featured if r.start == day] for day in history.starts_of(featured)}
    note = (
        "Turnover is each month's, one way; the first month's includes the move from the starting holdings."
    )
    title = "Wealth, drawdown and turnover"
    charts = [Chart("wealth", title, history.courses(by_start), note + _which(runs, featured), picture=True)]
    if len(featured) == len(runs):
        return charts
    by_policy = {
        words.policy_label(policy): [run for run in runs if run.policy == policy]
        for policy in history.policies_of(runs)
        if policy not in _UNCHARTED
    }
    return [
        Chart("realised", "Realised return from each start", history.realised_by_start(runs), picture=True),
        Chart(
            "all_starts", f"{title} from every start", history.courses(by_policy), "One line for each start."
        ),
        *charts,
    ]


def _histogram_charts(
    every: Sequence[BacktestRun], featured: Sequence[BacktestRun], relative_to: str | None
) -> list[Chart]:
    runs, featured = ([run for run in each if run.policy not in _UNCHARTED] for each in (every, featured))
    note = (
        "Each month's actual weights, applied to fresh one-month draws and compounded. The weights "
        "answered the real path, not the draws, so this is not the outlook of a policy that adapts. Dark "
        "bars miss the target. A realised return far out in a tail suggests that the scenarios misjudged "
        "the period."
    )
    title = f"Simulated returns{words.over(relative_to)}, with the target and the realised return"
    charts = [
        Chart("final_gain", title, history.histograms(featured), note + _which(runs, featured), picture=True)
    ]
    starts = history.starts_of(runs) if len(featured) < len(runs) else []
    for first in range(0, len(starts), _STARTS_TO_A_PAGE):
        page = [run for run in runs if run.start in starts[first : first + _STARTS_TO_A_PAGE]]
        heading = "The same from every start" + ", continued" * bool(first)
        charts.append(
            Chart(f"ridges_{first + 1}", heading, history.ridges(page), "Each is scaled to its own peak.")
        )
    return charts


def _holding_blocks(result: BacktestResult, featured: Sequence[BacktestRun]) -> list[str | Chart]:
    fitted = [run for run in featured if run.policy not in _YARDSTICKS] or featured
    policies = history.policies_of(fitted)
    stacks = [
        Stack(
            f"{words.policy_label(run.policy)}, {run.start}", np.array([step.weights for step in run.steps])
        )
        for run in sorted(fitted, key=lambda run: (policies.index(run.policy), run.start))
    ]
    assets = Assets.painted(result.context.assets, [stack.weights for stack in stacks])
    figure = composition(assets, stacks, "Months from the start", len(history.starts_of(fitted)))
    note = "Weights after each month's trade. Any short positions are below zero." + _which(
        result.runs, featured
    )
    blocks: list[str | Chart] = [Chart("composition", "Composition over time", figure, note)]
    for policy in history.policies_of(result.runs):
        shifts = [step.floor_shift for run in result.runs if run.policy == policy for step in run.steps]
        if moved := [shift for shift in shifts if shift > 0]:
            blocks.append(
                f"The floor moved the weights of {words.policy_phrase(policy)} in {len(moved):,} of "
                f"{words.count(len(shifts), 'step')}, on average as far as "
                f"{words.percent(float(np.mean(moved)), 0)} of the way to the safest allowed."
            )
    return blocks


def _held_section(runs: Sequence[BacktestRun]) -> list[Section]:
    rows = [
        Row(
            [words.policy_label(run.policy), str(run.start), str(step.as_of), step.reason or ""],
            policy_paint(run.policy),
        )
        for run in runs
        for step in run.steps
        if step.status == "held"
    ]
    note = f"The workbook has {len(rows) - _MOST_HELD:,} more." if len(rows) > _MOST_HELD else ""
    table = Table("held", ["Policy", "Start", "Step", "Reason"], rows[:_MOST_HELD], note, text_columns=4)
    return [Section("Steps that were held", [table])] if rows else []


def _run_table(result: BacktestResult) -> Table:
    rows, starts = [], history.starts_of(result.runs)
    for run in result.runs:
        ratio = result.lpm_ratio(run)
        cells = [
            words.policy_label(run.policy),
            str(run.start),
            words.moment(run.lpm, run.order),
            words.NOTHING if ratio is None else words.number(ratio, 2),
            words.growth_estimate(run.mean_gain),
            words.growth(run.realised_gain, 2),
            words.percent(run.shortfall, 2),
            words.percent(float(run.drawdown.max())),
            words.percent(run.turnover, 0),
        ]
        shaded = starts.index(run.start) % 2
        rows.append(Row(cells, policy_paint(run.policy), "shaded" if shaded else ""))
    simulated = [
        f"Simulated {words.moment_heading(result.runs[0].order)}",
        "As a multiple of 1/n's",
        "Simulated mean return",
    ]
    realised = ["Realised return", "Realised shortfall", "Worst drawdown", "Turnover"]
    note = "The simulated figures are those of the histograms above. As a gross gain, +8% is 1.08."
    return Table("runs", ["Policy", "Start", *simulated, *realised], rows, note, text_columns=2)
