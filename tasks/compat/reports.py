"""Released parts of the separate reports that a mandate with cash flows once had."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpm_model.evaluation.assessment import Assessment
from lpm_model.evaluation.measures import ON_TARGET
from lpm_model.old_paths import replaced_by
from tasks.report import affording, funded, lasting, plans, sweep, words
from tasks.report.charts import history
from tasks.report.charts.palette import Assets, policy_paint
from tasks.report.page import Chart, Row, Section, Table, Tile
from tasks.report.verdicts import FEWEST_PERIODS
from tasks.results import BacktestRun, Planning, SweepResult, SweepRow

REPLACEMENT = "tasks.report.render"
HEADINGS = (
    "Policy",
    "Lasted",
    "Promised",
    "Soonest out",
    "Reached the goal",
    "Average shortfall",
    "Worst end",
    "Median end",
)
START_HEADINGS = ("Policy", "Start", "Ran out", "At the end", "Shortfall", "Drawdown")
RELATIVE = "The goal, and whatever goes unpaid, grow with {series} over each run."
PLAN_RELATIVE = (
    "The goal grows with {series} on each path. Orders, today's wealth and the floor are in money."
)
_ANY = Planning(prices=None, age=None, goal_in_money=False, only_lasting=False)


@replaced_by("tasks.report.sweep.point_table")
def point_table(today: Sequence[SweepRow], planning: Planning) -> Table:
    return sweep.point_table(today)


@replaced_by("tasks.report.sweep.sweep_page")
def answers(
    result: SweepResult, point: SweepRow, focus: Sequence[Assessment], assets: Assets, planning: Planning
) -> tuple[list[str], list[Section]]:
    context, place = replace(result.context, planning=planning), (point.as_of, point.target, point.order)
    headline = [affording.in_words(each, planning) for each in result.affordable]
    sizes = [row for row in result.rows if (row.as_of, row.target, row.order) == place]
    sections = affording.affordable_section(result, sizes)
    if focus:
        headline += plans.in_words(focus[0], context)
        sections += plans.plan_sections(f"One point in full: {point.as_of}", assets, focus, context)
    return headline, sections


@replaced_by("tasks.report.lasting.money_section")
def outlook_section(title: str, assessments: Sequence[Assessment], planning: Planning) -> Section:
    (section,) = lasting.money_section(assessments, plans.outlooks_of(assessments), planning)
    return replace(section, title=title)


@replaced_by("tasks.report.plans.tiles")
def tiles(assessment: Assessment, planning: Planning) -> list[Tile]:
    return plans.tiles(assessment, None, replace(planning, goal_in_money=True))


@replaced_by("tasks.report.plans.later_section")
def later_section(assets: Assets, assessments: Sequence[Assessment], planning: Planning) -> list[Section]:
    return plans.later_section(assets, assessments, planning.age)


@replaced_by("tasks.report.funded.success_table")
@dataclass(frozen=True)
class Lives:
    """One policy's runs."""

    policy: str
    runs: Sequence[BacktestRun]

    @property
    def pays_out(self) -> bool:
        withdraws = any(step.payment < 0 for run in self.runs for step in run.steps)
        return withdraws or self.lasted < len(self.runs)

    @property
    def lasted(self) -> int:
        return sum(run.course.ran_out is None for run in self.runs if run.course)

    @property
    def reached(self) -> int:
        return sum(run.shortfall <= ON_TARGET for run in self.runs)

    @property
    def cells(self) -> list[str]:
        table = funded.success_table(self.runs, _ANY)
        own = dict(zip(table.headings, table.rows[0].cells, strict=True))
        first = ("Policy", "Successes", "Forecast probability", "Soonest out", "Reached the goal")
        shortfall = words.percent(float(np.mean([run.shortfall for run in self.runs])), 2)
        return [*(own.get(each, words.NOTHING) for each in first), shortfall, *table.rows[0].cells[-2:]]

    def in_words(self, planning: Planning) -> str:
        reached = f"reached the goal from {self.reached} of {words.count(len(self.runs), 'start')}."
        return " ".join([words.policy_subject(self.policy), reached, *funded.in_words(self.runs)])

    @property
    def tile(self) -> Tile:
        count = self.lasted if self.pays_out else self.reached
        return Tile(self.cells[0], f"{count} of {len(self.runs)}", f"median end {self.cells[-1]}")


@replaced_by("tasks.report.charts.history.by_policy")
def by_policy(runs: Sequence[BacktestRun]) -> list[Lives]:
    return [Lives(*each) for each in history.by_policy(runs).items()]


@replaced_by("the headline of tasks.report.backtest.backtest_page")
def lesson(starts: int, periods: int) -> str:
    text = f"There {'is' if starts == 1 else 'are'} {words.count(starts, 'run')}."
    if periods < starts:
        text = f"The {starts} runs overlap, and amount to {words.count(periods, 'separate period')}."
    if periods < FEWEST_PERIODS:
        text += " That is too little history to separate the policies, or to measure a chance."
    return text


@replaced_by("tasks.report.funded.run_cells")
def start_cells(run: BacktestRun) -> list[str]:
    shares = map(words.percent, (run.shortfall, float(run.drawdown.max())))
    return [words.policy_label(run.policy), str(run.start), *funded.run_cells(run).values(), *shares]


@replaced_by("tasks.report.funded.success_table")
def summary_table(everyone: Sequence[Lives], planning: Planning) -> Table:
    rows = [Row(each.cells, policy_paint(each.policy)) for each in everyone]
    return Table("summary", HEADINGS, rows, lasting.money_note(planning))


@replaced_by("tasks.report.funded.money_section")
def course_chart(everyone: Sequence[Lives], planning: Planning) -> Chart:
    (section,) = funded.money_section([run for each in everyone for run in each.runs], planning)
    return next(replace(block, name="wealth") for block in section.blocks if isinstance(block, Chart))


@replaced_by("the table of runs in tasks.report.backtest.backtest_page")
def start_section(runs: Sequence[BacktestRun]) -> Section:
    rows = [Row(start_cells(run), policy_paint(run.policy)) for run in runs]
    return Section("Each start", [Table("runs", START_HEADINGS, rows, text_columns=3)])
