"""Released helpers for drawing on matplotlib's axes, from when each chart did that itself."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from lpm_model.arrays import Array
from tasks.report.charts import plot
from tasks.report.charts.canvas import drawn
from tasks.report.charts.outcomes import histogram
from tasks.report.charts.palette import INK, policy_colour, policy_marker
from tasks.report.words import policy_label

REPLACEMENT = "tasks.report.charts.plot"
TARGET_LINE: dict[str, Any] = {"color": INK, "linewidth": 0.9, "linestyle": (0, (4, 2))}


def figure_of(chart: plot.Plot) -> Figure:
    """The one figure that stands for a plot."""
    kept = vars(chart)
    if "_figure" not in kept:
        kept["_figure"] = drawn(chart)
    figure: Figure = kept["_figure"]
    return figure


def ticks(most: int, whole: bool = False) -> MaxNLocator:
    return MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2)


def month_ticks(axis: Axis, months: int, most: int = 6) -> None:
    """Ticks from 0 to `months`, at steps that divide a year."""
    step = next((each for each in (1, 2, 3, 6, 12, 24, 60) if months <= each * most), 120)
    axis.set_ticks(range(0, months + 1, step))


def date_ticks(axis: Axis, dates: Sequence[date]) -> None:
    """Label some of `dates`, which are in order, on an axis of ordinals; far enough apart to be read."""
    shown = plot.Axis.of_dates(dates, "").ticks
    axis.set_ticks([at for at, _ in shown], [text for _, text in shown])


def share_heights(row: Sequence[Axes], label: str) -> None:
    """Give the panels one vertical scale and grid, labelled on the first."""
    limits = [axes.get_ylim() for axes in row]
    for axes in row:
        axes.set_ylim(min(low for low, _ in limits), max(high for _, high in limits))
        axes.grid(axis="y")
        axes.tick_params(labelleft=axes is row[0])
    row[0].set_ylabel(label)


def key(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """A legend in one line along the top."""
    handles, labels = zip(*entries, strict=True)
    corner: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    figure.legend(handles, labels, ncols=len(entries), columnspacing=1.4, **corner)


def _line_entry(label: str, **style: Any) -> tuple[Artist, str]:
    return Line2D([], [], **style), label


def policy_entries(policies: Sequence[str]) -> list[tuple[Artist, str]]:
    return [_line_entry(policy_label(each), **policy_style(each)) for each in policies]


def policy_style(policy: str) -> dict[str, Any]:
    return {"color": policy_colour(policy), "marker": policy_marker(policy)}


def target_entry() -> tuple[Artist, str]:
    return _line_entry("Target", **TARGET_LINE)


def draw_histogram(
    axes: Axes, edges: Array, heights: Array, target: float, policy: str, base: float = 0
) -> None:
    for area in histogram(edges, heights, target, policy, base):
        axes.fill_between(area.x, area.low, area.high, color=area.style.colour, alpha=area.style.alpha, lw=0)
    axes.set_xlim(*100 * (np.take(edges, [0, -1]) - 1))
