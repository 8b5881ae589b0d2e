"""A backtest of a mandate that plans ahead: from how many starts the money lasted, and what was left."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpm_model.evaluation.measures import ON_TARGET, Estimate
from storage.months import months_between
from tasks.report import lasting, words
from tasks.report.charts import lasting as charts
from tasks.report.charts.palette import policy_paint
from tasks.report.page import Chart, Row, Section, Table, Tile
from tasks.report.verdicts import FEWEST_PERIODS
from tasks.results import BacktestRun, Course, Planning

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


@dataclass(frozen=True)
class Lives:
    """One policy's runs."""

    policy: str
    runs: Sequence[BacktestRun]

    @property
    def _courses(self) -> list[Course]:
        return [run.course for run in self.runs if run.course]

    @property
    def pays_out(self) -> bool:
        return any(step.payment < 0 for run in self.runs for step in run.steps) or self.lasted < len(
            self.runs
        )

    @property
    def lasted(self) -> int:
        return sum(course.ran_out is None for course in self._courses)

    @property
    def reached(self) -> int:
        return sum(run.shortfall <= ON_TARGET for run in self.runs)

    @property
    def _ends(self) -> list[str]:
        ends = np.maximum([course.real_wealth[-1] for course in self._courses], 0.0)
        return [lasting.rounded(float(each)) for each in (ends.min(), np.median(ends))]

    @property
    def _soonest(self) -> str | None:
        spans = [
            months_between(run.start, run.course.ran_out)
            for run in self.runs
            if run.course and run.course.ran_out
        ]
        return lasting.span(min(spans)) if spans else None

    @property
    def cells(self) -> list[str]:
        promised, count = (
            [each.promised for each in self._courses if each.promised is not None],
            len(self.runs),
        )
        return [
            words.policy_label(self.policy),
            f"{self.lasted} of {count}",
            words.percent(float(np.mean(promised)), 0) if promised else words.NOTHING,
            self._soonest or words.NOTHING,
            f"{self.reached} of {count}",
            words.share_estimate(Estimate(float(np.mean([run.shortfall for run in self.runs])), None)),
            *self._ends,
        ]

    def in_words(self, planning: Planning) -> str:
        starts = words.count(len(self.runs), "start")
        parts = [f"made the money last from {self.lasted} of {starts}"] * self.pays_out
        parts += [f"reached the goal from {self.reached} of {starts}"] * (not planning.only_lasting)
        text = (
            f"{words.policy_subject(self.policy)} {words.listing(parts)}, and left a median of "
            f"{self._ends[1]}."
        )
        return text + f" At the soonest it ran out after {self._soonest}." * bool(self._soonest)

    @property
    def tile(self) -> Tile:
        count = self.lasted if self.pays_out else self.reached
        return Tile(
            words.policy_label(self.policy), f"{count} of {len(self.runs)}", f"median end {self._ends[1]}"
        )


def by_policy(runs: Sequence[BacktestRun]) -> list[Lives]:
    policies = dict.fromkeys(run.policy for run in runs)
    return [Lives(policy, [run for run in runs if run.policy == policy]) for policy in policies]


def lesson(starts: int, periods: int) -> str:
    text = (
        f"The {starts} runs overlap, and amount to {words.count(periods, 'separate period')}."
        if periods < starts
        else (f"There {'is' if starts == 1 else 'are'} {words.count(starts, 'run')}.")
    )
    return text + " That is too little history to separate the policies, or to measure a chance." * (
        periods < FEWEST_PERIODS
    )


def start_cells(run: BacktestRun) -> list[str]:
    assert run.course is not None
    return [
        words.policy_label(run.policy),
        str(run.start),
        str(run.course.ran_out or words.NOTHING),
        lasting.rounded(float(run.course.real_wealth[-1])),
        words.percent(run.shortfall),
        words.percent(float(run.drawdown.max())),
    ]


def summary_table(everyone: Sequence[Lives], planning: Planning) -> Table:
    note = (
        "Promised is the first plan's chance that the money lasts, averaged over the starts. Shortfall is "
        "a share of the opening wealth, and includes what went unpaid. A plain yardstick trades back to "
        f"its weights at each step, and heeds no floor or limit. {lasting.money_note(planning)}"
    )
    return Table("summary", HEADINGS, [Row(each.cells, policy_paint(each.policy)) for each in everyone], note)


def course_chart(everyone: Sequence[Lives], planning: Planning) -> Chart:
    label = lasting.money_label(planning, "the start's")
    figure = charts.lives({each.policy: each.runs for each in everyone}, planning.age, label)
    return Chart(
        "wealth", label, figure, "One line for each start. The best may leave the panel.", picture=True
    )


def start_section(runs: Sequence[BacktestRun]) -> Section:
    starts = sorted({run.start for run in runs})
    rows = [
        Row(start_cells(run), policy_paint(run.policy), "shaded" * (starts.index(run.start) % 2))
        for run in runs
    ]
    note = "A negative end is what went unpaid. Drawdown is of the investments, and leaves out the payments."
    return Section("Each start", [Table("runs", START_HEADINGS, rows, note, 3)])
