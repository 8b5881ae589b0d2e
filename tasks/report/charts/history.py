"""A backtest: what happened from each start, and what might have (Figures 11 to 13)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from lpm_model.arrays import Array
from tasks.report.charts.outcomes import TAIL, bin_edges, bin_hints, histogram
from tasks.report.charts.palette import INK
from tasks.report.charts.plot import (
    TARGET,
    Axis,
    Hint,
    Line,
    Mark,
    Panel,
    Plot,
    Style,
    brief,
    hints_at,
    policy_keys,
)
from tasks.report.scale import Scale
from tasks.report.words import policy_label
from tasks.results import BacktestRun

_REALISED, _HELD = Style("#b2182b"), Style(INK, 0, marker="x")
_KEYS = ((TARGET, "Target"), (_REALISED, "Realised"))


def policies_of(runs: Sequence[BacktestRun]) -> list[str]:
    return list(dict.fromkeys(run.policy for run in runs))


def starts_of(runs: Sequence[BacktestRun]) -> list[date]:
    return sorted({run.start for run in runs})


def by_policy(runs: Sequence[BacktestRun]) -> dict[str, list[BacktestRun]]:
    return {policy: [run for run in runs if run.policy == policy] for policy in policies_of(runs)}


def realised_by_start(runs: Sequence[BacktestRun]) -> Plot:
    scale, starts = Scale.of_runs(runs), starts_of(runs)
    lines = [
        Line(
            [run.start.toordinal() for run in own],
            [scale.result(run.realised_gain) for run in own],
            Style.of(policy, width=0.6),
        )
        for policy, own in by_policy(runs).items()
    ]
    targets = dict(sorted((run.start.toordinal(), scale.result(run.target_in_money)) for run in runs))
    lines.append(Line(list(targets), list(targets.values()), TARGET))

    def text(k: int) -> str:
        own = (
            f"{policy_label(run.policy)} {scale.outcome(run.realised_gain)}"
            for run in runs
            if run.start == starts[k]
        )
        return "\n".join([f"From {starts[k]}", *own])

    y = Axis.over([each.y for each in lines], scale.either("Realised return, %", "Final wealth"), 0.05)
    panel = Panel("", Axis.of_dates(starts, "Start"), y, lines, hints_at(list(targets), text))
    return Plot([panel], [*policy_keys(policies_of(runs)), _KEYS[0]], height=210)


def courses(groups: dict[str, list[BacktestRun]]) -> Plot:
    """Wealth, drawdown and turnover, with a row for each titled group of runs."""
    everything = [run for runs in groups.values() for run in runs]
    scale = Scale.of_runs(everything)
    measures: dict[str, Callable[[BacktestRun], Array]] = {
        scale.either("Wealth, % of start", "Wealth"): lambda run: scale.level(run.wealth),
        "Drawdown, % of peak": lambda run: -100 * run.drawdown,
        "Turnover, % of wealth": lambda run: 100 * np.array([step.turnover for step in run.steps]),
    }
    least = [[scale.level(run.target_in_money) for run in everything], [-0.5, 0.0], [0.0, 1.0]]
    heights = [
        Axis.over([own, *map(measure, everything)], title, 0.05, 4)
        for (title, measure), own in zip(measures.items(), least, strict=True)
    ]
    panels = []
    for title, runs in groups.items():
        wealth, *others = (
            _course(title, runs, measure, y) for measure, y in zip(measures.values(), heights, strict=True)
        )
        more = [
            Line(held, scale.level(run.wealth[held]), _HELD)
            for run in runs
            if (held := [k for k, step in enumerate(run.steps) if step.status == "held"])
        ]
        # Where each start has its own target in money, one line cannot stand for them.
        if len(targets := {run.target_in_money for run in runs}) == 1:
            more.append(wealth.x.level(scale.level(targets.pop())))
        panels += [replace(wealth, marks=[*wealth.marks, *more]), *others]
    keys = [*policy_keys(policies_of(everything)), _KEYS[0]]
    return Plot(
        panels, keys + ([(_HELD, "Held, not solved")] if any(run.held for run in everything) else []), 3, 130
    )


def _course(
    title: str, runs: Sequence[BacktestRun], measure: Callable[[BacktestRun], Array], y: Axis
) -> Panel:
    crowded, values = len(policies_of(runs)) < len(runs), [measure(run) for run in runs]
    look = {"width": 0.7, "alpha": 0.5, "marker": ""} if crowded else {"width": 1.2}
    lines = [
        Line(np.arange(len(own)), own, Style.of(run.policy, **look), [-1])
        for run, own in zip(runs, values, strict=True)
    ]
    months = np.arange(min(map(len, values)))[:: -(-len(values[0]) // 25)]

    def text(i: int) -> str:
        at = [own[months[i]] for own in values]
        names = ("Lowest", "Median", "Highest") if crowded else [policy_label(run.policy) for run in runs]
        shown = zip(names, np.quantile(at, [0, 0.5, 1]) if crowded else at, strict=True)
        return "\n".join(
            [f"Month {months[i]}", *(f"{name} {brief(float(f'{own:.3g}'))}" for name, own in shown)]
        )

    x = Axis.of_months(max(len(run.steps) for run in runs), "Months from the start")
    return Panel(title, x, y, lines, hints_at(months, text))


def _edges(runs: Sequence[BacktestRun]) -> Array:
    reach = [float(gain) for run in runs for gain in np.quantile(run.simulated_gains, [TAIL, 1 - TAIL])]
    return bin_edges(reach + [run.relative_gain for run in runs], runs[0].target, 50)


def _shares(run: BacktestRun, edges: Array) -> Array:
    return np.histogram(run.simulated_gains, edges)[0] / len(run.simulated_gains)


def _returns(edges: Array, scale: Scale) -> Axis:
    return Axis.over([scale.result(edges)], scale.either("Return over the run, %", "Outcome, in money"))


def histograms(runs: Sequence[BacktestRun]) -> Plot:
    """A row for each policy and a column for each of a few starts."""
    starts, scale, panels = starts_of(runs), Scale.of_runs(runs), []
    bins = {start: _edges([run for run in runs if run.start == start]) for start in starts}
    for run in (run for own in by_policy(runs).values() for run in own):
        edges, shares = bins[run.start], _shares(run, bins[run.start])
        y = Axis.over([0, 100 * shares], "% of paths", 0.05, 3)
        marks: list[Mark] = [*histogram(edges, 100 * shares, run.target, run.policy, scale=scale)]
        marks += [y.upright(scale.result(run.target)), y.upright(scale.result(run.relative_gain), _REALISED)]
        title = f"{policy_label(run.policy)}, {run.start:%Y-%m}: {scale.outcome(run.relative_gain)}"
        panels.append(Panel(title, _returns(edges, scale), y, marks, bin_hints(edges, shares, scale)))
    return Plot(panels, _KEYS, len(starts), 85)


def ridges(runs: Sequence[BacktestRun]) -> Plot:
    """The same histograms for many starts: a line for each, scaled to its own peak."""
    starts, scale, panels = starts_of(runs), Scale.of_runs(runs), []
    x = _returns(_edges(runs), scale)
    y = Axis(0.8 - len(starts), 1, [(0.3 - k, str(start)) for k, start in enumerate(starts)], grid=False)
    for policy, own in by_policy(runs).items():
        marks, hints = list[Mark](), []
        for run in own:
            edges, base = _edges([run]), -starts.index(run.start)
            shares = _shares(run, edges)
            marks += histogram(edges, 0.85 * shares / shares.max(), run.target, policy, base, scale)
            marks += [
                Line([scale.result(at)] * 2, [base, base + 0.95], style)
                for at, (style, _) in zip((run.target, run.relative_gain), _KEYS, strict=True)
            ]
            text = (
                f"From {run.start}\nRealised {scale.outcome(run.relative_gain)}\nSimulated mean "
                f"{scale.outcome(run.mean_gain.value)}"
            )
            hints.append(Hint(text, y=(base, base + 1)))
        panels.append(Panel(policy_label(policy), x, y, marks, hints))
    return Plot(panels, _KEYS, height=19 * len(starts) + 10)
