"""What is held: before and after a trade, over time (Figures 5 and 6), by target, and by wealth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import blended_transform_factory

from lpm_model.arrays import Array, Indices
from lpm_model.evaluation.assessment import Outlook
from lpm_model.policies.plan import WeightTable
from tasks.report.charts.canvas import TARGET_LINE, WIDTH, key, month_ticks, panels, room_for, short
from tasks.report.charts.palette import INK, MUTED, OTHER, Assets, Paint
from tasks.report.words import count, percent, span

# A smaller weight rounds to 0.0%.
VISIBLE = 0.0005
MOST_BARS, _MOST_PANELS = 25, 12


@dataclass(frozen=True)
class Stack:
    """One panel of stacked weights."""

    title: str
    weights: Array  # (columns, assets)
    labels: Sequence[str] | None = None  # of the columns; None where they are consecutive months


def _fill(paint: Paint) -> dict[str, Any]:
    hatch = "////" if paint.hatched else None
    return {"facecolor": paint.colour, "edgecolor": "white", "linewidth": 0, "hatch": hatch}


def before_and_after(assets: Assets, before: Array, after: Array) -> Figure:
    """The largest of the assets that are held at either time."""
    sizes = np.maximum(np.abs(before), np.abs(after))
    largest = [j for j in np.argsort(-sizes, kind="stable")[:MOST_BARS] if sizes[j] >= VISIBLE]
    shown = sorted(largest, key=lambda j: (-after[j].round(4), -before[j]))
    labels, rows = [short(assets.names[j]) for j in shown], np.arange(len(shown))
    height = max(0.7, len(shown) * (0.24 if len(shown) <= 15 else 0.16))
    left = room_for(labels) + 0.1
    figure, (axes,) = panels(1, 1, height, left=left, right=1.25)
    old, new = 100 * before[shown], 100 * after[shown]
    margin = blended_transform_factory(figure.transFigure, axes.transData)
    for row, j in enumerate(shown):
        axes.barh(row, new[row], 0.7, **_fill(assets.paints[j]))
        axes.text(left / WIDTH - 0.012, row, labels[row], transform=margin, ha="right", va="center")
        change = f"{percent(before[j])} → {percent(after[j])}"
        axes.text(0.995, row, change, transform=margin, ha="right", va="center")
    (marks,) = axes.plot(old, rows, "D", color="white", mec=INK, markersize=4.5, clip_on=False, zorder=3)
    axes.axvline(0, color=MUTED, linewidth=0.6)
    axes.set_yticks([])
    axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel="Weight, % of wealth")
    axes.grid(axis="x")
    key(figure, [(marks, "Now"), (Patch(color=MUTED, linewidth=0), "After trading")])
    return figure


def _layers(assets: Assets, weights: Sequence[Array]) -> list[tuple[str, Paint, list[int]]]:
    """The label, paint and assets of each layer that can be seen, bottom first."""
    held = np.flatnonzero(np.abs(np.vstack(weights)).max(axis=0) >= VISIBLE).tolist()
    layers = [(short(assets.names[j], 22), assets.paints[j], [j]) for j in held if assets.paints[j] != OTHER]
    rest = [j for j in held if assets.paints[j] == OTHER]
    return [*layers, (count(len(rest), "other asset"), OTHER, rest)] if rest else layers


def _stacked(
    assets: Assets,
    positions: Sequence[Array],
    weights: Sequence[Array],
    columns: int,
    height: float,
    steps: bool,
) -> tuple[Figure, list[Axes]]:
    """Panels of weights, long ones stacked up from zero and short ones down, with one legend beside them."""
    layers = _layers(assets, weights)
    right = room_for([label for label, _, _ in layers]) + 0.45
    legend_height = 0.165 * len(layers) + 0.3
    rows = -(-len(weights) // columns)
    height = max(height, (legend_height - 0.3) / rows - 0.5)
    figure, grid = panels(len(weights), columns, height, right=right, down=0.55, least_height=legend_height)
    sides = [[np.maximum(100 * each, 0), np.minimum(100 * each, 0)] for each in weights]
    top = max(long.sum(axis=1).max() for long, _ in sides)
    bottom = min(short_side.sum(axis=1).min() for _, short_side in sides)
    for i, (axes, x) in enumerate(zip(grid, positions, strict=True)):
        for side in sides[i]:
            base = np.zeros(len(x))
            for _, paint, members in layers:
                layer = side[:, members].sum(axis=1)
                if np.abs(layer).max() >= 100 * VISIBLE:
                    reach = base + (np.append(layer, layer[-1]) if steps else layer)
                    axes.fill_between(x, base, reach, step="post" if steps else None, **_fill(paint))
                    base = reach
        if bottom < -100 * VISIBLE:
            axes.axhline(0, color=INK, linewidth=0.8)
        axes.set(xlim=(x[0], x[-1]), ylim=(bottom - 1e-6, top + 1e-6))
        axes.set_ylabel("" if i % columns else "% of wealth")
        axes.tick_params(labelleft=i % columns == 0)
    figure.legend(
        [Patch(**_fill(paint)) for _, paint, _ in reversed(layers)],
        [label for label, _, _ in reversed(layers)],
        loc="upper left",
        bbox_to_anchor=(1 - (right - 0.08) / figure.get_figwidth(), 1 - 0.2 / figure.get_figheight()),
        borderaxespad=0,
        handlelength=1.2,
        handleheight=0.9,
        labelspacing=0.4,
    )
    return figure, grid


def composition(assets: Assets, stacks: Sequence[Stack], label: str, columns: int | None = None) -> Figure:
    """`label` names the horizontal axis."""
    columns = columns or (2 if len(stacks) == 4 else min(3, len(stacks)))
    edges = [np.arange(len(stack.weights) + 1.0) for stack in stacks]
    height = 1.9 if len(stacks) <= columns else 1.25
    figure, grid = _stacked(assets, edges, [stack.weights for stack in stacks], columns, height, steps=True)
    for axes, stack in zip(grid, stacks, strict=True):
        axes.set_title(stack.title, size=7.5 if columns > 2 else 8.5)
        if stack.labels is None:
            month_ticks(axes.xaxis, len(stack.weights), 12 // columns)
        else:
            fitting = int(axes.get_position().width * figure.get_figwidth() / room_for(stack.labels))
            step = -(-len(stack.labels) // max(1, fitting))
            axes.set_xticks(np.arange(len(stack.labels))[::step] + 0.5, stack.labels[::step])
        if len(stack.weights) <= 36:
            between = np.arange(1, len(stack.weights))
            axes.vlines(between, *axes.get_ylim(), color="white", linewidth=0.5)
    for axes in grid[-columns:]:
        axes.set_xlabel(label)
    return figure


def by_wealth(
    assets: Assets, table: WeightTable, outlook: Outlook, target: float, months: Indices | None = None
) -> Figure:
    """The wealth policy's rule at up to twelve later stages, which are `months` from today, or one apart."""
    later = len(table.wealth) - 1
    stages = np.unique(np.linspace(1, later, min(later, _MOST_PANELS)).round().astype(int))
    low, high = min(outlook.bands.min(), target), max(outlook.bands.max(), target)
    margin = max(0.1 * (high - low), 0.005)
    wealth = np.linspace(low - margin, high + margin, 120)
    weights = [table.at(k, wealth) for k in stages]
    columns = min(len(stages), 3 if len(stages) <= 9 else 4)
    figure, grid = _stacked(assets, [100 * wealth] * len(stages), weights, columns, 1.15, steps=False)
    for axes, k in zip(grid, stages, strict=True):
        axes.set_title(f"After {span(int(k if months is None else months[k]))}")
        axes.axvline(100 * target, color="white", linewidth=2)
        axes.axvline(100 * target, **TARGET_LINE)
        likely = 100 * outlook.bands[[0, -1], k]
        axes.plot(likely, [0, 0], color=INK, linewidth=3, transform=axes.get_xaxis_transform(), clip_on=False)
    for axes in grid[-columns:]:
        axes.set_xlabel("Wealth, % of today's")
    return figure
