"""A sweep's risk: by target, which is the frontier (Figures 9 and 10), by date, and against mean return."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lpm_model.evaluation.measures import Estimate, Score
from lpm_model.policies.catalogue import is_fitted
from tasks.report.charts.canvas import date_ticks, key, panels, policy_entries, policy_style
from tasks.report.charts.palette import MUTED, policy_colour
from tasks.report.scale import PERCENT, Scale
from tasks.report.words import capital, moment_name, policy_label
from tasks.results import SweepRow

_FEW = 30  # up to this many points, each has a marker
_NEAR = 0.04  # marks within this share of the chart have one label


def _measure(score: Score | None, order: int | None) -> Estimate:
    """The LPM of `order`, or for None the shortfall probability. A failed point leaves a gap."""
    if score is None:
        return Estimate(np.nan, None)
    return score.lpm(order) if order else score.shortfall_chance


def _draw(
    axes: Axes, rows: Sequence[SweepRow], positions: Sequence[float], order: int | None, told: Scale
) -> None:
    """One policy: out-of-sample with two standard errors either side, and in-sample dashed."""
    policy, x = rows[0].policy, np.array(positions)
    scale = np.array([told.at(row.wealth).level(1.0) for row in rows]) ** order if order else 100.0
    colour = policy_colour(policy)
    fresh = scale * np.array([_measure(row.fresh, order).value for row in rows])
    error = 2 * scale * np.array([_measure(row.fresh, order).error or 0.0 for row in rows])
    fitted = scale * np.array([_measure(row.in_sample, order).value for row in rows])
    if not is_fitted(policy):
        fitted[:] = np.nan
    missing = np.isnan(fresh)
    alone = ~missing & np.append(True, missing[:-1]) & np.append(missing[1:], True)
    axes.fill_between(x, np.maximum(fresh - error, 0), fresh + error, color=colour, alpha=0.25, linewidth=0)
    axes.plot(x, fresh, markevery=None if len(x) <= _FEW else alone.tolist(), **policy_style(policy))
    axes.plot(x, fitted, color=colour, linewidth=0.9, linestyle="--")
    if alone.any():
        low, high = (fresh - error)[alone], (fresh + error)[alone]
        axes.vlines(x[alone], low, high, color=colour, alpha=0.4, linewidth=5)
        axes.plot(x[alone], fitted[alone], linestyle="", markerfacecolor="white", **policy_style(policy))
    if missing.any():
        # Along the top, where nobody takes them for a risk of zero.
        axes.update_datalim([(each, 0) for each in x[missing]])
        edge: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(x[missing], np.ones(missing.sum()), "x", color=MUTED, markersize=5, **edge)


def _entries(rows: Sequence[SweepRow]) -> list[tuple[Artist, str]]:
    entries = policy_entries(list(dict.fromkeys(row.policy for row in rows)))
    entries.append((Patch(color=MUTED, alpha=0.25, linewidth=0), "± 2 errors"))
    entries.append((Line2D([], [], color=MUTED, linewidth=0.9, linestyle="--"), "In-sample"))
    if any(row.fresh is None for row in rows):
        entries.append((Line2D([], [], color=MUTED, marker="x", markersize=5, linestyle=""), "Failed"))
    return entries


def frontier(rows: Sequence[SweepRow], scale: Scale = PERCENT) -> Figure:
    """`rows` are of one date. Each order gets its LPM and the shortfall probability, side by side."""
    orders = sorted({row.order for row in rows})
    figure, grid = panels(2 * len(orders), 2, 2.2, top=0.55, across=0.75, down=0.75)
    targets = sorted({100 * (row.target - 1) for row in rows})
    for order, risk, odds in zip(orders, grid[::2], grid[1::2], strict=True):
        for policy in dict.fromkeys(row.policy for row in rows if row.order == order):
            line = sorted((r for r in rows if (r.order, r.policy) == (order, policy)), key=lambda r: r.target)
            for axes, measure in ((risk, order), (odds, None)):
                _draw(axes, line, [100 * (row.target - 1) for row in line], measure, scale)
        risk.set(
            title=f"Order {order}: {moment_name(order)}", ylabel=scale.moment_heading(order), ylim=(0, None)
        )
        odds.set(title=f"Order {order}: shortfall probability", ylabel="% of paths", ylim=(0, 102))
    for axes in grid:
        axes.set_xlabel("Target return over the horizon, %")
        axes.grid()
        if len(targets) == 1:
            axes.set_xticks(targets)
    key(figure, _entries(rows))
    return figure


def risk_by_date(rows: Sequence[SweepRow], scale: Scale = PERCENT) -> Figure:
    """`rows` are of one target and order."""
    order = rows[0].order
    figure, (axes,) = panels(1, 1, 2.2, top=0.55)
    for policy in dict.fromkeys(row.policy for row in rows):
        line = sorted((row for row in rows if row.policy == policy), key=lambda row: row.as_of)
        _draw(axes, line, [row.as_of.toordinal() for row in line], order, scale)
    dates = sorted({row.as_of for row in rows})
    date_ticks(axes.xaxis, dates)
    axes.set(title=capital(moment_name(order)), ylabel=scale.moment_heading(order), ylim=(0, None))
    axes.set_xlabel("Date of the decision")
    axes.grid(axis="y")
    key(figure, _entries(rows))
    return figure


def price_of_safety(
    rows: Sequence[SweepRow], benchmarks: Mapping[str, Score], scale: Scale = PERCENT
) -> Figure:
    """`rows` differ in their policy and their upside. Each benchmark is one mark."""
    figure, (axes,) = panels(1, 1, 2.8, top=0.55)
    fitted = [policy for policy in dict.fromkeys(row.policy for row in rows) if is_fitted(policy)]
    lines = {
        name: [(f"{r.upside:g}", r.fresh) for r in rows if r.policy == name and r.fresh] for name in fitted
    }
    lines |= {name: [(policy_label(name), score)] for name, score in benchmarks.items()}
    placed = {
        name: [(label, scale.level(own.lpm1.value), scale.result(own.mean_gain.value)) for label, own in line]
        for name, line in lines.items()
    }
    near = _NEAR * np.ptp([spot[1:] for line in placed.values() for spot in line], axis=0)
    for name, line in placed.items():
        axes.plot([x for _, x, _ in line], [y for *_, y in line], **policy_style(name))
        groups: list[list[tuple[str, float, float]]] = []
        for spot in line:
            if groups and (np.abs(np.subtract(spot[1:], groups[-1][0][1:])) <= near).all():
                groups[-1].append(spot)
            else:
                groups.append([spot])
        for (label, x, y), *rest in groups:
            text = f"{label} to {rest[-1][0]}" if rest else label
            axes.annotate(text, (x, y), (6, -8), textcoords="offset points", color=policy_colour(name))
    axes.margins(0.12)
    axes.set(
        xlabel=f"Mean shortfall: {scale.moment_heading(1)}",
        ylabel=scale.either("Mean return, %", "Mean outcome"),
    )
    axes.grid()
    key(figure, policy_entries(list(lines)))
    return figure
