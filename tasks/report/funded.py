"""What cash flows, a goal in money or a long horizon add to a backtest's report: its runs in money."""

from collections.abc import Sequence

import numpy as np

from lpm_model.evaluation.measures import ON_TARGET
from storage.months import months_between
from tasks.report import lasting, words
from tasks.report.charts import lasting as charts
from tasks.report.charts.history import by_policy
from tasks.report.charts.palette import policy_paint
from tasks.report.page import Chart, Entry, Section, Table
from tasks.results import BacktestRun, Planning


def _failures(runs: Sequence[BacktestRun]) -> list[int]:
    """For each run whose money ran out, the months until it did."""
    ends = ((run.start, run.course.ran_out) for run in runs if run.course)
    return [months_between(start, ran_out) for start, ran_out in ends if ran_out]


def _final_wealth(runs: Sequence[BacktestRun], quantile: float) -> str:
    ends = [max(0.0, run.course.real_wealth[-1]) for run in runs if run.course]
    return words.rounded(float(np.quantile(ends, quantile)))


def in_words(runs: Sequence[BacktestRun]) -> list[str]:
    """Of one policy's runs. Nothing unless they were followed in money."""
    if not any(run.course for run in runs):
        return []
    failures, found = _failures(runs), [f"It left a median of {_final_wealth(runs, 0.5)}."]
    if failures or any(step.payment < 0 for run in runs for step in run.steps):
        lasted = len(runs) - len(failures)
        found.append(f"It made the money last from {lasted} of {words.count(len(runs), 'start')}.")
    if failures:
        found.append(f"At the soonest it ran out after {words.span(min(failures))}.")
    return found


def success_table(runs: Sequence[BacktestRun], planning: Planning) -> Table:
    entries = []
    for policy, own in by_policy(runs).items():
        forecasts = [run.course.promised for run in own if run.course and run.course.promised is not None]
        failures = _failures(own)
        cells = {
            "Policy": words.policy_label(policy),
            "Successes": f"{len(own) - len(failures)} of {len(own)}",
            "Forecast probability": words.percent(float(np.mean(forecasts)), 0) if forecasts else None,
            "Soonest out": words.span(min(failures)) if failures else None,
            "Reached the goal": f"{sum(run.shortfall <= ON_TARGET for run in own)} of {len(own)}",
            "Worst final wealth": _final_wealth(own, 0),
            "Median final wealth": _final_wealth(own, 0.5),
        }
        entries.append(Entry(cells, policy_paint(policy)))
    note = (
        "A success is a start from which every withdrawal was made in full. The forecast is the first plan's "
        f"probability of that, averaged over the starts. {lasting.money_note(planning)}"
    )
    return Table.of("success", entries, note)


def run_cells(run: BacktestRun) -> dict[str, str]:
    """The columns that the table of runs gains."""
    if run.course is None:
        return {}
    ran_out, final = run.course.ran_out or words.NOTHING, float(run.course.real_wealth[-1])
    unpaid = {"Unpaid": words.rounded(run.course.unpaid)} if run.course.unpaid else {}
    return {"Ran out": str(ran_out), "Final wealth": words.rounded(final), **unpaid}


def money_section(runs: Sequence[BacktestRun], planning: Planning | None) -> list[Section]:
    if planning is None:
        return []
    label = lasting.money_label(planning, "the start's")
    figure = charts.lives(by_policy(runs), planning.age, label)
    note = "One line for each start. The best may leave the panel."
    chart = Chart("wealth_in_money", label, figure, note, picture=True)
    return [Section("In money", [success_table(runs, planning), chart])]
