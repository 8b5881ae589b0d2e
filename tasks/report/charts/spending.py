"""Real spending over the years: as a fan of paths, and as it was from each start of a backtest."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from lpm_model.evaluation.spending import SpendingOutlook
from tasks.report.charts import canvas
from tasks.report.charts.canvas import TARGET_LINE, key, line_entry, panels
from tasks.report.charts.lasting import Clock, money_axes
from tasks.report.charts.outcomes import band_entries, draw_bands
from tasks.report.charts.palette import MUTED, policy_colour
from tasks.report.words import policy_label
from tasks.results import BacktestRun

MOST_FANS = 6


def _columns(count: int) -> int:
    return 2 if count == 4 else min(3, count)


def fans(outlooks: Sequence[tuple[str, str, SpendingOutlook]], age: float | None, label: str) -> Figure:
    """Each has a title, and the policy that gives its colour. A year's spending is drawn until the next."""
    figure, grid = panels(len(outlooks), _columns(len(outlooks)), 1.9, top=0.5, down=0.7)
    for axes, (title, policy, own) in zip(grid, outlooks, strict=True):
        clock = Clock(np.repeat(np.append(own.months, own.months[-1] + 12), 2)[1:-1].astype(np.int64), age)
        bands = np.repeat(own.bands, 2, axis=1)
        draw_bands(axes, clock.times, bands, policy)
        axes.plot(clock.times, bands[2], color=policy_colour(policy))
        axes.axhline(own.amount, **TARGET_LINE)
        axes.set_title(canvas.short(title))
        clock.frame(axes)
    highest, usual = (
        max(max(own.bands[level].max(), own.amount) for *_, own in outlooks) for level in (4, 2)
    )
    money_axes(grid, _columns(len(outlooks)), 1.1 * min(highest, 2 * usual), label)
    key(figure, [line_entry("The amount", **TARGET_LINE), line_entry("Median", color=MUTED), *band_entries()])
    return figure


def by_start(by_policy: Mapping[str, Sequence[BacktestRun]], age: float | None, label: str) -> Figure:
    figure, grid = panels(len(by_policy), _columns(len(by_policy)), 1.8, top=0.5, down=0.7)
    peaks = []
    for axes, (policy, runs) in zip(grid, by_policy.items(), strict=True):
        clock = Clock(np.arange(len(runs[0].steps) + 1), age, "the start")
        for course in (run.course for run in runs if run.course and len(run.course.spending)):
            months = np.append(clock.months[:-1:12][-len(course.spending) :], clock.months[-1])
            spending, alpha = course.spending[1 - len(months) :], max(0.35, 1 / len(runs) ** 0.3)
            axes.stairs(
                spending, clock.times[months], baseline=None, color=policy_colour(policy), alpha=alpha
            )
            axes.axhline(course.amount or 0.0, **TARGET_LINE)
            peaks.append(max(spending.max(), course.amount or 0.0))
        axes.set_title(policy_label(policy))
        clock.frame(axes)
    money_axes(grid, _columns(len(by_policy)), 1.1 * min(max(peaks), 3 * float(np.median(peaks))), label)
    key(figure, [line_entry("The amount", **TARGET_LINE)])
    return figure
