"""Real spending over the years: as a fan of paths, and as it was from each start of a backtest."""

from collections.abc import Mapping, Sequence

import numpy as np

from lpm_model.evaluation.spending import SpendingOutlook
from tasks.report.charts.lasting import Clock, spread_hints
from tasks.report.charts.outcomes import FAN_KEYS, fan, fan_hints
from tasks.report.charts.palette import policy_colour
from tasks.report.charts.plot import TARGET, Axis, Line, Panel, Plot, Style
from tasks.report.words import policy_label, rounded, short
from tasks.results import BacktestRun

MOST_FANS = 6
_AMOUNT = (TARGET, "The amount")


def fans(outlooks: Sequence[tuple[str, str, SpendingOutlook]], age: float | None, label: str) -> Plot:
    """Each has a title, and the policy that gives its colour. A year's spending is drawn until the next."""
    highest, usual = (
        max(max(own.bands[level].max(), own.amount) for *_, own in outlooks) for level in (4, 2)
    )
    y, panels = Axis.over([0, min(highest, 2 * usual)], label, 0.1), []
    for title, policy, own in outlooks:
        clock = Clock(np.append(own.months, own.months[-1] + 12).astype(np.int64), age)
        x, steps = clock.axis, fan(np.repeat(clock.times, 2)[1:-1], np.repeat(own.bands, 2, axis=1), policy)
        hints = fan_hints(x, clock.times[:-1], own.bands, rounded)
        panels.append(Panel(short(title), x, y, [*steps, x.level(own.amount)], hints))
    return Plot(panels, [_AMOUNT, *FAN_KEYS])


def by_start(by_policy: Mapping[str, Sequence[BacktestRun]], age: float | None, label: str) -> Plot:
    courses = {
        name: [r.course for r in runs if r.course and len(r.course.spending)]
        for name, runs in by_policy.items()
    }
    peaks = [max(each.spending.max(), each.amount or 0.0) for own in courses.values() for each in own]
    y, panels = Axis.over([0, min(max(peaks), 3 * float(np.median(peaks)))], label, 0.1), []
    for policy, own in ((name, own) for name, own in courses.items() if own):
        clock = Clock(np.arange(len(by_policy[policy][0].steps) + 1), age, "the start")
        years = min(len(clock.months[:-1:12]), *(len(each.spending) for each in own))
        times, spent = (
            np.append(clock.times[:-1:12][-years:], clock.times[-1]),
            [each.spending[-years:] for each in own],
        )
        style = Style(policy_colour(policy), 1, alpha=max(0.35, 1 / len(own) ** 0.3))
        lines = [Line(np.repeat(times, 2)[1:-1], np.repeat(each, 2), style) for each in spent]
        lines += [clock.axis.level(amount) for amount in {each.amount or 0.0 for each in own}]
        panels.append(
            Panel(policy_label(policy), clock.axis, y, lines, spread_hints(clock.axis, times[:-1], spent))
        )
    return Plot(panels, [_AMOUNT], height=180)
