"""A backtest: what happened from each start, and what might have (Figures 11 to 13)."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpm_model.arrays import Array
from tasks.report.charts import canvas
from tasks.report.charts.canvas import TARGET_LINE, key, line_entry, panels, policy_style, target_entry
from tasks.report.charts.outcomes import TAIL, bin_edges, draw_histogram
from tasks.report.charts.palette import INK, MUTED
from tasks.report.scale import Scale
from tasks.report.words import policy_label
from tasks.results import BacktestRun

_REALISED = "#b2182b"


def policies_of(runs: Sequence[BacktestRun]) -> list[str]:
    return list(dict.fromkeys(run.policy for run in runs))


def starts_of(runs: Sequence[BacktestRun]) -> list[date]:
    return sorted({run.start for run in runs})


def by_policy(runs: Sequence[BacktestRun]) -> dict[str, list[BacktestRun]]:
    return {policy: [run for run in runs if run.policy == policy] for policy in policies_of(runs)}


def realised_by_start(runs: Sequence[BacktestRun]) -> Figure:
    figure, (axes,) = panels(1, 1, 2.1, top=0.35, right=0.3)
    scale = Scale.of_runs(runs)
    for policy, own in by_policy(runs).items():
        returns = [scale.result(run.realised_gain) for run in own]
        days = [run.start.toordinal() for run in own]
        axes.plot(days, returns, linewidth=0.6, markersize=4.5, **policy_style(policy))
    targets = dict(sorted((run.start.toordinal(), scale.result(run.target_in_money)) for run in runs))
    axes.plot(list(targets), list(targets.values()), **TARGET_LINE)
    canvas.date_ticks(axes.xaxis, starts_of(runs))
    axes.set(xlabel="Start", ylabel=scale.either("Realised return, %", "Final wealth"))
    if scale.unit:
        canvas.money_ticks(axes.yaxis)
    axes.grid(axis="y")
    key(figure, [*canvas.policy_entries(policies_of(runs)), target_entry()])
    return figure


def courses(groups: dict[str, list[BacktestRun]]) -> Figure:
    """Wealth, drawdown and turnover, with a column for each titled group of runs."""
    columns, everything = len(groups), [run for runs in groups.values() for run in runs]
    scale = Scale.of_runs(everything)
    figure, grid = panels(3 * columns, columns, 1.3, top=0.55, down=0.22)
    for column, (title, runs) in enumerate(groups.items()):
        wealth, drawdown, turnover = grid[column::columns]
        months = max(len(run.steps) for run in runs)
        crowded = len(policies_of(runs)) < len(runs)
        for run in runs:
            _draw_course(run, wealth, drawdown, turnover, crowded, scale)
        # Where each start has its own target in money, one line cannot stand for them.
        if len(targets := {run.target_in_money for run in runs}) == 1:
            wealth.axhline(scale.level(targets.pop()), **TARGET_LINE)
        if scale.unit:
            canvas.money_ticks(wealth.yaxis)
        for axes in (wealth, drawdown, turnover):
            canvas.month_ticks(axes.xaxis, months, max(4, 12 // columns))
            axes.set_xlim(-0.03 * months, 1.03 * months)
            axes.tick_params(labelbottom=axes is turnover)
        wealth.set_title(title)
        drawdown.set_ylim(min(drawdown.get_ylim()[0], -0.5), 0.1)
        turnover.set(xlabel="Months from the start", ylim=(0, max(turnover.get_ylim()[1], 1)))
    labels = (scale.either("Wealth, % of start", "Wealth"), "Drawdown, % of peak", "Turnover, % of wealth")
    for row, label in enumerate(labels):
        canvas.share_heights(grid[row * columns : (row + 1) * columns], label)
    entries = [*canvas.policy_entries(policies_of(everything)), target_entry()]
    if any(run.held for run in everything):
        entries.append(line_entry("Held, not solved", color=INK, marker="x", markersize=5, linestyle=""))
    key(figure, entries)
    return figure


def _draw_course(
    run: BacktestRun, wealth: Axes, drawdown: Axes, turnover: Axes, crowded: bool, scale: Scale
) -> None:
    style: dict[str, Any] = policy_style(run.policy) | {"linewidth": 1.2, "markersize": 2.5}
    if crowded:
        style |= {"linewidth": 0.7, "alpha": 0.5}
    if crowded or len(run.steps) > 24:
        style["markevery"] = [-1]
    wealth.plot(scale.level(run.wealth), **style)
    drawdown.plot(-100 * run.drawdown, **style)
    turnover.plot([100 * step.turnover for step in run.steps], **style)
    if held := [k for k, step in enumerate(run.steps) if step.status == "held"]:
        wealth.plot(held, scale.level(run.wealth[held]), "x", color=INK, markersize=5, zorder=4)


def _edges(runs: Sequence[BacktestRun]) -> Array:
    reach = [float(gain) for run in runs for gain in np.quantile(run.simulated_gains, [TAIL, 1 - TAIL])]
    return bin_edges(reach + [run.relative_gain for run in runs], runs[0].target, 50)


def _shares(run: BacktestRun, edges: Array) -> Array:
    return np.histogram(run.simulated_gains, edges)[0] / len(run.simulated_gains)


def _marks() -> list[tuple[Artist, str]]:
    return [target_entry(), line_entry("Realised", color=_REALISED)]


def histograms(runs: Sequence[BacktestRun]) -> Figure:
    """A row for each policy and a column for each of a few starts."""
    starts, policies, scale = starts_of(runs), policies_of(runs), Scale.of_runs(runs)
    figure, grid = panels(len(starts) * len(policies), len(starts), 0.85, top=0.55, across=0.42, down=0.32)
    for column, start in enumerate(starts):
        own = [run for run in runs if run.start == start]
        edges = _edges(own)
        for run in own:
            row = policies.index(run.policy)
            axes = grid[row * len(starts) + column]
            draw_histogram(axes, edges, 100 * _shares(run, edges), run.target, run.policy, scale=scale)
            axes.axvline(scale.result(run.target), **TARGET_LINE)
            axes.axvline(scale.result(run.relative_gain), color=_REALISED)
            axes.set_title(
                f"{policy_label(run.policy)}, {start}: {scale.outcome(run.relative_gain)}", size=7.5
            )
            axes.set(ylim=(0, None), ylabel="" if column else "% of paths")
            axes.tick_params(labelbottom=row == len(policies) - 1)
    for axes in grid[-len(starts) :]:
        axes.set_xlabel(scale.either("Return over the run, %", "Outcome, in money"))
    key(figure, _marks())
    return figure


def ridges(runs: Sequence[BacktestRun]) -> Figure:
    """The same histograms for many starts: a line for each, scaled to its own peak."""
    starts, policies, scale = starts_of(runs), policies_of(runs), Scale.of_runs(runs)
    figure, columns = panels(len(policies), len(policies), 0.19 * len(starts) + 0.1, left=0.98, top=0.55)
    for axes, (policy, own) in zip(columns, by_policy(runs).items(), strict=True):
        for run in own:
            edges, base = _edges([run]), -starts.index(run.start)
            shares = _shares(run, edges)
            draw_histogram(axes, edges, 0.85 * shares / shares.max(), run.target, policy, base, scale)
        bases = -np.array([starts.index(run.start) for run in own])
        axes.vlines([scale.result(run.relative_gain) for run in own], bases, bases + 0.9, color=_REALISED)
        axes.vlines([scale.result(run.target) for run in own], bases, bases + 1, **TARGET_LINE)
        axes.set(
            title=policy_label(policy), xlabel=scale.either("Return over the run, %", "Outcome, in money")
        )
        axes.set(ylim=(0.8 - len(starts), 1), yticks=[])
    low, high = _edges(runs)[[0, -1]]
    for axes in columns:
        axes.set_xlim(scale.result(low), scale.result(high))
    columns[0].set_yticks(0.3 - np.arange(len(starts)), [start.isoformat() for start in starts])
    figure.supylabel("Start", x=0.003, size=8, color=MUTED)
    key(figure, _marks())
    return figure
