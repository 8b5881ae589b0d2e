"""A plan over the years: its wealth, when that runs out, its map, and what can be afforded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from lpm_model.arrays import Array, Indices
from lpm_model.evaluation.lasting import Lasting
from lpm_model.policies.plan import Plan
from tasks.report.charts import canvas
from tasks.report.charts.canvas import TARGET_LINE, key, line_entry, panels, policy_entries, policy_style
from tasks.report.charts.outcomes import band_entries, draw_bands
from tasks.report.charts.palette import INK, MUTED, policy_colour
from tasks.report.words import policy_label
from tasks.results import BacktestRun, SweepRow

MOST_MAPS = 6
_SHADES = LinearSegmentedColormap.from_list("weight", ["#f7fbff", "#6baed6", "#17456e"])
_LASTED, _RAN_OUT = "#0072b2", "#b2182b"
_GOAL: dict[str, Any] = {"marker": "D", "linestyle": "", "markersize": 5, "color": INK, "mec": "white"}
_WEALTH_LINE: dict[str, Any] = {"color": "#e66100", "linewidth": 1.1}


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

    def frame(self, axes: Axes) -> None:
        axes.set(xlabel=self.label, xlim=(self.times[0], self.times[-1]))


def money_axes(grid: Sequence[Axes], columns: int, top: float, label: str, bottom: float = 0.0) -> None:
    """Give the panels one vertical scale, in money."""
    for axes in grid:
        axes.set_ylim(bottom, top)
        canvas.money_ticks(axes.yaxis)
    for first in range(0, len(grid), columns):
        canvas.share_heights(grid[first : first + columns], label)


def fans(outlooks: Mapping[str, Lasting], clock: Clock, wealth: float, goal: float, label: str) -> Figure:
    """The best paths grow without bound, and may leave the panel."""
    figure, row = panels(len(outlooks), len(outlooks), 2.1, top=0.5)
    for axes, (policy, own) in zip(row, outlooks.items(), strict=True):
        draw_bands(axes, clock.times, wealth * own.bands, policy)
        axes.plot(clock.times, wealth * own.bands[2], color=policy_colour(policy))
        axes.plot(clock.times[-1], goal, clip_on=False, zorder=5, **_GOAL)
        clock.frame(axes)
    highest, usual = (wealth * max(own.bands[level].max() for own in outlooks.values()) for level in (4, 2))
    money_axes(row, len(row), 1.05 * max(goal, min(highest, 2.5 * usual)), label)
    key(figure, [line_entry("Goal", **_GOAL), line_entry("Median", color=MUTED), *band_entries()])
    return figure


def running_out(outlooks: Mapping[str, Lasting], clock: Clock) -> Figure:
    figure, (axes,) = panels(1, 1, 1.6, top=0.35)
    for policy, own in outlooks.items():
        axes.plot(clock.times, 100 * own.run_out, markevery=[-1], clip_on=False, **policy_style(policy))
    axes.set(ylim=(0, None), ylabel="% of paths")
    axes.grid(axis="y")
    clock.frame(axes)
    key(figure, policy_entries(list(outlooks)))
    return figure


def policy_map(plan: Plan, own: Lasting, clock: Clock, label: str) -> Figure:
    """A panel for each of the assets that are held most, shaded by its weight at each time and wealth."""
    assert plan.table is not None
    stages = np.arange(len(plan.nominal))
    top = max(min(own.bands[4].max(), 2.5 * own.bands[2].max()), plan.target * own.scale[-1]) * 1.05
    edges = np.linspace(0.0 if own.bands[0].min() < top / 2 else 0.9 * own.bands[0].min(), top, 61)
    middles = (edges[1:] + edges[:-1]) / 2
    weights = np.array([plan.table.at(k, middles / own.scale[k]) for k in stages[1:]])
    shown = sorted(np.argsort(-np.abs(weights).mean(axis=(0, 1)), kind="stable")[:MOST_MAPS])
    columns = min(3, len(shown)) if len(shown) != 4 else 2
    figure, grid = panels(len(shown), columns, 1.9, top=0.5, right=0.85, down=0.7)
    for axes, j in zip(grid, shown, strict=True):
        shares, levels = 100 * weights[:, :, j].T, plan.wealth * edges
        mesh = axes.pcolormesh(clock.times[1:], levels, shares, cmap=_SHADES, clim=(0, 100), rasterized=True)
        for level, style in ((0, ":"), (2, "-"), (4, ":")):
            axes.plot(clock.times, plan.wealth * own.bands[level], linestyle=style, **_WEALTH_LINE)
        axes.set_title(canvas.short(plan.assets[j]))
        clock.frame(axes)
    money_axes(grid, columns, plan.wealth * top, label, plan.wealth * edges[0])
    for axes in grid:
        axes.grid(False)
    bar = canvas.place(figure, figure.get_figwidth() - 0.68, 0.5, 0.12, 1.9)
    figure.colorbar(mesh, cax=bar).set_ticks([0, 25, 50, 75, 100], labels=["0", "25", "50", "75", "100%"])
    lines = {"Median wealth": "-", "Middle 90% of paths": ":"}
    key(figure, [line_entry(text, linestyle=style, **_WEALTH_LINE) for text, style in lines.items()])
    return figure


def by_size(rows: Sequence[SweepRow], confidence: float, varies: str, measure: str) -> Figure:
    figure, (axes,) = panels(1, 1, 2.1, top=0.35)
    policies = list(dict.fromkeys(row.policy for row in rows if row.success))
    for policy in policies:
        own = sorted((r.payments, 100 * r.success.value) for r in rows if r.success and r.policy == policy)
        axes.plot(*zip(*own, strict=True), clip_on=False, **policy_style(policy))
    axes.axhline(100 * confidence, **TARGET_LINE)
    axes.set(xlabel=f"{varies.capitalize()}, as a multiple of the mandate's", ylabel=f"{measure}, %")
    axes.set_ylim(top=100)
    axes.grid(axis="y")
    key(figure, [*policy_entries(policies), line_entry("Confidence", **TARGET_LINE)])
    return figure


def lives(by_policy: Mapping[str, Sequence[BacktestRun]], age: float | None, label: str) -> Figure:
    """One line for each start."""
    columns = min(3, len(by_policy)) if len(by_policy) != 4 else 2
    figure, grid = panels(len(by_policy), columns, 1.8, top=0.5, down=0.7)
    peaks = []
    for axes, (policy, runs) in zip(grid, by_policy.items(), strict=True):
        clock = Clock(np.arange(len(runs[0].steps) + 1), age, "the start")
        for course in (run.course for run in runs if run.course):
            colour, alpha = (_RAN_OUT, 0.8) if course.ran_out else (_LASTED, max(0.35, 1 / len(runs) ** 0.3))
            axes.plot(clock.times, course.real_wealth.clip(0), color=colour, alpha=alpha, linewidth=0.8)
            peaks.append(course.real_wealth.max())
        axes.set_title(policy_label(policy))
        clock.frame(axes)
    money_axes(grid, columns, 1.05 * min(max(peaks), 3 * float(np.median(peaks))), label)
    key(figure, [line_entry("The money lasted", color=_LASTED), line_entry("It ran out", color=_RAN_OUT)])
    return figure
