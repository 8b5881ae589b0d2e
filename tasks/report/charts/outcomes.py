"""What may happen: histograms of the final gain (Figures 3 and 7), and wealth over time (4 and 8)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lpm_model.arrays import Array, Indices
from lpm_model.evaluation.assessment import Outlook
from tasks.report.charts.canvas import (
    TARGET_LINE,
    key,
    money_ticks,
    month_ticks,
    panels,
    share_heights,
    target_entry,
)
from tasks.report.charts.palette import INK, MUTED, policy_colour
from tasks.report.scale import PERCENT, Scale
from tasks.report.words import chance, policy_label

# The share of paths at either end that may fall outside a histogram.
TAIL = 0.002
_TAIL_MARK: dict[str, Any] = {"marker": "v", "linestyle": "", "markersize": 7.5, "color": INK, "mec": "white"}


def bin_edges(reach: Sequence[float], target: float, bins: int = 70) -> Array:
    """Even bins that cover the gains in `reach`, with an edge on the target."""
    low, high = min(*reach, target), max(*reach, target)
    width = max(high - low, 0.01 * max(1.0, target / 2)) / bins
    first, last = np.floor((low - target) / width) - 1, np.ceil((high - target) / width) + 1
    return target + width * np.arange(first, last + 1)


def rebinned(outlook: Outlook, edges: Array, target: float) -> Array:
    """The outlook's share of paths in each bin.

    Plans pile paths on the target, so the fine bin that holds it is split by the known chance of a miss.
    """
    position = np.searchsorted(outlook.edges, target)
    below = np.append(0.0, np.cumsum(outlook.shares))
    missed = outlook.score.shortfall_chance.value
    below = np.r_[np.minimum(below[:position], missed), missed, np.maximum(below[position:], missed)]
    return np.diff(np.interp(edges, np.insert(outlook.edges, position, target), below))


def draw_histogram(
    axes: Axes,
    edges: Array,
    heights: Array,
    target: float,
    policy: str,
    base: float = 0,
    scale: Scale = PERCENT,
) -> None:
    """Dark below the target and pale above it."""
    split, returns = int(np.abs(edges - target).argmin()), scale.result(edges)
    for part, alpha in ((slice(0, split), 1.0), (slice(split, len(heights)), 0.38)):
        tops = base + np.append(heights[part], 0.0)
        steps = returns[part.start : part.stop + 1]
        axes.fill_between(steps, base, tops, step="post", color=policy_colour(policy), alpha=alpha, lw=0)
    axes.set_xlim(returns[0], returns[-1])
    if scale.unit:
        money_ticks(axes.xaxis)


def final_gains(outlooks: Mapping[str, Outlook], target: float, scale: Scale = PERCENT) -> Figure:
    reach = [
        float(gain)
        for outlook in outlooks.values()
        for gain in np.interp([TAIL, 1 - TAIL], np.append(0, np.cumsum(outlook.shares)), outlook.edges)
    ]
    edges = bin_edges(reach + [each.score.tail_gain.value for each in outlooks.values()], target)
    figure, rows = panels(len(outlooks), 1, 0.78, top=0.5, down=0.3)
    for axes, (policy, outlook) in zip(rows, outlooks.items(), strict=True):
        draw_histogram(axes, edges, 100 * rebinned(outlook, edges, target), target, policy, scale=scale)
        axes.axvline(scale.result(target), **TARGET_LINE)
        tail = scale.result(outlook.score.tail_gain.value)
        axes.plot(tail, 0.12, transform=axes.get_xaxis_transform(), **_TAIL_MARK)
        missed = chance(outlook.score.shortfall_chance.value)
        axes.set_title(f"{policy_label(policy)}: misses on {missed} of paths")
        axes.set(ylim=(0, None), ylabel="% of paths")
        axes.tick_params(labelbottom=axes is rows[-1])
    rows[-1].set_xlabel(scale.either("Return over the horizon, %", "Outcome, in money"))
    dark, pale = (Patch(color=MUTED, alpha=alpha, linewidth=0) for alpha in (1.0, 0.38))
    worst = (Line2D([], [], **_TAIL_MARK), "95% CVaR")
    key(figure, [target_entry(), (dark, "Short of it"), (pale, "On or above it"), worst])
    return figure


def draw_bands(axes: Axes, times: Array | Indices, bands: Array, policy: str) -> None:
    """Shade the middle 90% and 50% of paths, from their five quantiles at each of `times`."""
    for low, high, alpha in ((0, 4, 0.17), (1, 3, 0.3)):
        axes.fill_between(times, bands[low], bands[high], color=policy_colour(policy), alpha=alpha, lw=0)
    axes.set(title=policy_label(policy), xlim=(times[0], times[-1]))


def band_entries() -> list[tuple[Artist, str]]:
    shades = ((0.42, "Middle 50% of paths"), (0.17, "Middle 90%"))
    return [(Patch(color=MUTED, alpha=alpha, linewidth=0), text) for alpha, text in shades]


def wealth_bands(outlooks: Mapping[str, Outlook], target: float, months: Indices | None = None) -> Figure:
    """`months` are those from today to each stage and to the end. By default a stage is one month."""
    figure, row = panels(len(outlooks), len(outlooks), 1.9, top=0.5)
    for axes, (policy, outlook) in zip(row, outlooks.items(), strict=True):
        times = np.arange(len(outlook.mean_wealth)) if months is None else months
        draw_bands(axes, times, 100 * outlook.bands, policy)
        axes.plot(times, 100 * outlook.mean_wealth, color=policy_colour(policy))
        axes.plot(times, 100 * outlook.bands[2], color=policy_colour(policy), linewidth=1, linestyle=":")
        axes.axhline(100 * target, **TARGET_LINE)
        axes.set_xlabel("Months from now")
        month_ticks(axes.xaxis, int(times[-1]), 4)
    share_heights(row, "Wealth, % of today's")
    mean, median = Line2D([], [], color=MUTED), Line2D([], [], color=MUTED, linewidth=1, linestyle=":")
    key(figure, [target_entry(), (mean, "Mean"), (median, "Median"), *band_entries()])
    return figure
