"""For a committee: figures by asset as bars, and the record's return beside its benchmark's."""

from collections.abc import Mapping, Sequence

import numpy as np

from lpm_model.arrays import Array
from tasks.report.charts.plot import Axis, Hint, Line, Panel, Plot, Style, fill, hints_at
from tasks.report.charts.weights import MOST_BARS, bar
from tasks.report.words import growth, number, short
from tasks.results import AttributedPeriod

_COLOURS = ("#9aa1ac", "#0072b2", "#e69f00")


def bars(names: Sequence[str], series: Mapping[str, Array], title: str, decimals: int = 1) -> Plot:
    """Up to three series of shares, for the names that have the largest."""
    values = 100 * np.array(list(series.values()))
    sizes, thickness = np.abs(values).max(axis=0), 0.75 / len(series)
    shown = [j for j in np.argsort(-sizes, kind="stable")[:MOST_BARS] if sizes[j] >= 0.5 / 10**decimals] or [
        0
    ]
    marks = [
        bar(row + (i - (len(series) - 1) / 2) * thickness, 0, own[j], fill(_COLOURS[i]), thickness)
        for row, j in enumerate(shown)
        for i, own in enumerate(values)
    ]
    lines = (
        [
            names[j],
            *(f"{label} {number(own[j], decimals)}" for label, own in zip(series, values, strict=True)),
        ]
        for j in shown
    )
    hints = [Hint("\n".join(own), y=(row - 0.5, row + 0.5)) for row, own in enumerate(lines)]
    x, y = Axis.over([0, values[:, shown]], title, 0.03), Axis.of_rows([short(names[j], 20) for j in shown])
    keys = [(fill(colour), label) for colour, label in zip(_COLOURS, series, strict=False)]
    return Plot([Panel("", x, y, marks, hints)], keys, height=(10 * len(series) + 6) * max(2, len(shown)))


def cumulative(periods: Sequence[AttributedPeriod]) -> Plot:
    days = [periods[0].start, *(each.end for each in periods)]
    gains = np.cumprod(
        [(1, 1), *((1 + each.portfolio_return, 1 + each.benchmark_return) for each in periods)], axis=0
    )
    keys = [(Style(_COLOURS[1], marker="o"), "Portfolio"), (Style.of("plain_mix"), "Policy portfolio")]
    x = [day.toordinal() for day in days]
    lines = [Line(x, 100 * (own - 1), style) for own, (style, _) in zip(gains.T, keys, strict=True)]
    hints = hints_at(
        x,
        lambda k: f"{days[k]}\nPortfolio {growth(gains[k, 0], 2)}\nPolicy portfolio {growth(gains[k, 1], 2)}",
    )
    y = Axis.over([each.y for each in lines], "Return so far, %", 0.05)
    return Plot([Panel("", Axis.of_dates(days, ""), y, lines, hints)], keys)
