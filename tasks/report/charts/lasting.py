"""A plan over the years: its wealth, when that runs out, its map, and what can be afforded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpm_model.arrays import Array, Indices
from lpm_model.evaluation.lasting import Lasting
from lpm_model.policies.plan import Plan
from tasks.report.charts.outcomes import FAN_KEYS, fan, fan_hints
from tasks.report.charts.palette import BLUES, INK, shade, shades
from tasks.report.charts.plot import (
    TARGET,
    Axis,
    Cells,
    Hint,
    Line,
    Mark,
    Panel,
    Plot,
    Style,
    fill,
    hints_at,
    policy_keys,
)
from tasks.report.words import chance, percent, policy_label, rounded, short
from tasks.results import BacktestRun, SweepRow

MOST_MAPS = 6
_LASTED, _RAN_OUT, _WEALTH = "#0072b2", "#b2182b", "#e66100"
_GOAL = Style(INK, 0, marker="D")


@dataclass(frozen=True)
class Clock:
    """Months from today as a reader counts them."""

    months: Indices  # of the stages and the end
    age: float | None = None
    origin: str = "now"

    @property
    def _in_years(self) -> bool:
        return self.age is not None or self.months[-1] > 36

    @property
    def times(self) -> Array:
        return (self.age or 0.0) + self.months / (12 if self._in_years else 1)

    @property
    def label(self) -> str:
        unit = "Years" if self._in_years else "Months"
        return f"{unit} from {self.origin}" if self.age is None else "Age"

    @property
    def axis(self) -> Axis:
        return replace(Axis.over([self.times], self.label), grid=False)

    def frame(self, axes: Any) -> None:
        """Give matplotlib's axes this one."""
        axes.set(xlabel=self.label, xlim=(self.times[0], self.times[-1]))


def fans(outlooks: Mapping[str, Lasting], clock: Clock, wealth: float, goal: float, label: str) -> Plot:
    """The best paths grow without bound, and may leave the panel."""
    highest, usual = (wealth * max(own.bands[level].max() for own in outlooks.values()) for level in (4, 2))
    x, y = clock.axis, Axis.over([0, goal, min(highest, 2.5 * usual)], label, 0.05)
    aim = [Line([x.end], [goal], _GOAL)] if goal else []
    panels = [
        Panel(
            policy_label(policy),
            x,
            y,
            [*fan(clock.times, wealth * own.bands, policy), *aim],
            fan_hints(x, clock.times, wealth * own.bands, rounded),
        )
        for policy, own in outlooks.items()
    ]
    return Plot(panels, [*[(_GOAL, "Goal")] * len(aim), *FAN_KEYS])


def running_out(outlooks: Mapping[str, Lasting], clock: Clock) -> Plot:
    def text(k: int) -> str:
        shares = (f"{policy_label(policy)} {chance(own.run_out[k])}" for policy, own in outlooks.items())
        return "\n".join([f"{clock.label}: {clock.times[k]:.3g}", *shares])

    lines = [Line(clock.times, 100 * own.run_out, Style.of(policy), [-1]) for policy, own in outlooks.items()]
    y = Axis.over([0, *(each.y for each in lines)], "% of paths", 0.05)
    return Plot(
        [Panel("", clock.axis, y, lines, hints_at(clock.times, text))], policy_keys(outlooks), height=160
    )


def policy_map(plan: Plan, own: Lasting, clock: Clock, label: str) -> Plot:
    """A panel for each of the assets that are held most, shaded by its weight at each time and wealth."""
    assert plan.table is not None
    top = max(min(own.bands[4].max(), 2.5 * own.bands[2].max()), plan.target * own.scale[-1]) * 1.05
    edges = np.linspace(0.0 if own.bands[0].min() < top / 2 else 0.9 * own.bands[0].min(), top, 61)
    middles = (edges[1:] + edges[:-1]) / 2
    later = [plan.table.at(k, middles / own.scale[k]) for k in range(1, len(plan.nominal))]
    weights = np.array([np.tile(plan.weights, (len(middles), 1)), *later])
    x, y = clock.axis, replace(Axis.over([plan.wealth * edges], label), grid=False)
    by_month = np.repeat(weights, np.diff(clock.months) // np.gcd.reduce(np.diff(clock.months)), axis=0)
    lines = [
        Line(clock.times, plan.wealth * own.bands[level], Style(_WEALTH, 1.1, dash))
        for level, dash in ((0, ":"), (2, "-"), (4, ":"))
    ]

    def panel(j: int) -> Panel:
        def text(k: int) -> str:
            levels = dict.fromkeys(own.bands[::-2, k].tolist())
            held = (
                f"With {rounded(plan.wealth * at)}: {percent(np.interp(at, middles, weights[k, :, j]), 0)}"
                for at in levels
            )
            return "\n".join([f"{clock.label}: {clock.times[k]:.3g}", *held])

        marks: list[Mark] = [Cells(shades(by_month[:, ::-1, j].T, BLUES)), *lines]
        return Panel(
            short(plan.assets[j]), x, y, marks, hints_at((clock.times[1:] + clock.times[:-1]) / 2, text)
        )

    shown = sorted(np.argsort(-np.abs(weights).mean(axis=(0, 1)), kind="stable")[:MOST_MAPS])
    keys = [(fill(shade(each / 4, BLUES)), f"{25 * each}%") for each in range(5)]
    return Plot(
        list(map(panel, shown)),
        [*keys, (lines[1].style, "Median wealth"), (lines[0].style, "Middle 90% of paths")],
    )


def by_size(rows: Sequence[SweepRow], confidence: float, varies: str, measure: str) -> Plot:
    solved = sorted((row.payments, row.policy, row.success.value) for row in rows if row.success)
    policies, sizes = list(dict.fromkeys(each[1] for each in solved)), sorted({each[0] for each in solved})
    lines = [
        Line(
            [size for size, own, _ in solved if own == policy],
            [100 * p for _, own, p in solved if own == policy],
            Style.of(policy),
        )
        for policy in policies
    ]

    def text(k: int) -> str:
        return "\n".join(
            [
                f"× {sizes[k]:.3g}",
                *(f"{policy_label(own)} {chance(p)}" for size, own, p in solved if size == sizes[k]),
            ]
        )

    x = Axis.over([sizes], f"{varies.capitalize()}, as a multiple of the mandate's", 0.03)
    y = Axis.over([100, 100 * confidence, *(each.y for each in lines)], f"{measure}, %", 0.03)
    panel = Panel("", x, y, [x.level(100 * confidence), *lines], hints_at(sizes, text))
    return Plot([panel], [*policy_keys(policies), (TARGET, "Confidence")], height=210)


def spread_hints(x: Axis, times: Array, lines: Sequence[Array]) -> list[Hint]:
    """For one line from each start, all at these `times`."""

    def text(k: int) -> str:
        low, median, high = map(rounded, np.quantile([each[k] for each in lines], [0, 0.5, 1]))
        return f"{x.title}: {times[k]:.3g}\n" + (
            f"Median {median}\nFrom {low} to {high}" if lines[1:] else median
        )

    return hints_at(times, text) if lines else []


def lives(by_policy: Mapping[str, Sequence[BacktestRun]], age: float | None, label: str) -> Plot:
    """One line for each start."""
    peaks = [run.course.real_wealth.max() for runs in by_policy.values() for run in runs if run.course]
    y, panels = Axis.over([0, min(max(peaks), 3 * float(np.median(peaks)))], label, 0.05), []
    for policy, runs in by_policy.items():
        clock, courses = (
            Clock(np.arange(len(runs[0].steps) + 1), age, "the start"),
            [run.course for run in runs if run.course],
        )
        styles = Style(_LASTED, 0.8, alpha=max(0.35, 1 / len(runs) ** 0.3)), Style(_RAN_OUT, 0.8, alpha=0.8)
        wealth = [course.real_wealth.clip(0) for course in courses]
        lines = [
            Line(clock.times, own, styles[bool(course.ran_out)])
            for own, course in zip(wealth, courses, strict=True)
        ]
        panels.append(
            Panel(policy_label(policy), clock.axis, y, lines, spread_hints(clock.axis, clock.times, wealth))
        )
    return Plot(panels, [(Style(_LASTED), "The money lasted"), (Style(_RAN_OUT), "It ran out")], height=180)
