"""What may happen: histograms of the final gain (Figures 3 and 7), and wealth over time (4 and 8)."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from lpm_model.arrays import Array, Indices
from lpm_model.evaluation.assessment import Outlook
from tasks.report.charts.palette import INK, policy_colour
from tasks.report.charts.plot import TARGET, Area, Axis, Hint, Line, Mark, Panel, Plot, Style, fill, hints_at
from tasks.report.scale import PERCENT, Scale
from tasks.report.words import chance, percent, policy_label

# The share of paths at either end that may fall outside a histogram.
TAIL = 0.002
_TAIL_MARK, _PALE = Style(INK, 0, marker="v"), 0.38
FAN_KEYS = ((Style(), "Median"), (fill(alpha=0.42), "Middle 50% of paths"), (fill(alpha=0.17), "Middle 90%"))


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


def histogram(
    edges: Array, heights: Array, target: float, policy: str, base: float = 0, scale: Scale = PERCENT
) -> list[Area]:
    """Dark below the target and pale above it."""
    split, returns = int(np.abs(edges - target).argmin()), scale.result(edges)
    return [
        Area.of_steps(
            returns[first : last + 1], base, base + heights[first:last], fill(policy_colour(policy), alpha)
        )
        for first, last, alpha in ((0, split, 1.0), (split, len(heights), _PALE))
        if last > first
    ]


def bin_hints(edges: Array, shares: Array, scale: Scale) -> list[Hint]:
    def text(k: int) -> str:
        return f"{scale.outcome(edges[k])} to {scale.outcome(edges[k + 1])}\n{percent(shares[k])} of paths"

    return hints_at(scale.result((edges[1:] + edges[:-1]) / 2), text)


def final_gains(outlooks: Mapping[str, Outlook], target: float, scale: Scale = PERCENT) -> Plot:
    reach = [
        float(gain)
        for outlook in outlooks.values()
        for gain in np.interp([TAIL, 1 - TAIL], np.append(0, np.cumsum(outlook.shares)), outlook.edges)
    ]
    edges = bin_edges(reach + [each.score.tail_gain.value for each in outlooks.values()], target, 56)
    x, panels = (
        Axis.over(
            [scale.result(edges)], scale.either("Return over the horizon, %", "Outcome, in money"), most=9
        ),
        [],
    )
    for policy, outlook in outlooks.items():
        shares = rebinned(outlook, edges, target)
        y = Axis.over([0, 100 * shares], "% of paths", 0.05, 3)
        worst = Line([scale.result(outlook.score.tail_gain.value)], [0.12 * y.end], _TAIL_MARK)
        marks: list[Mark] = [
            *histogram(edges, 100 * shares, target, policy, scale=scale),
            y.upright(scale.result(target)),
            worst,
        ]
        title = f"{policy_label(policy)}: misses on {chance(outlook.score.shortfall_chance.value)} of paths"
        panels.append(Panel(title, x, y, marks, bin_hints(edges, shares, scale)))
    keys = [
        (TARGET, "Target"),
        (fill(), "Short of it"),
        (fill(alpha=_PALE), "On or above it"),
        (_TAIL_MARK, "95% CVaR"),
    ]
    return Plot(panels, keys, min(2, len(panels)), 100)


def fan(times: Array | Indices, bands: Array, policy: str) -> list[Mark]:
    """The middle 90% and 50% of paths and their median, from their five quantiles at each of `times`."""
    colour = policy_colour(policy)
    shaded = [
        Area(times, bands[low], bands[high], fill(colour, alpha))
        for low, high, alpha in ((0, 4, 0.17), (1, 3, 0.3))
    ]
    return [*shaded, Line(times, bands[2], Style(colour))]


def fan_hints(x: Axis, times: Array | Indices, bands: Array, told: Callable[[float], str]) -> list[Hint]:
    def text(k: int) -> str:
        low, median, high = map(told, bands[::2, k])
        return f"{x.title}: {times[k]:.3g}\nMedian {median}\nMiddle 90%: {low} to {high}"

    return hints_at(times, text)


def wealth_bands(outlooks: Mapping[str, Outlook], target: float, months: Indices | None = None) -> Plot:
    """`months` are those from today to each stage and to the end. By default a stage is one month."""
    reach = [100 * each for own in outlooks.values() for each in (own.bands, own.mean_wealth)]
    y, panels = Axis.over([100 * target, *reach], "Wealth, % of today's", 0.05), []
    for policy, own in outlooks.items():
        times = np.arange(len(own.mean_wealth)) if months is None else months
        x, mean = Axis.of_months(int(times[-1]), "Months from now"), Style(policy_colour(policy), 1, ":")
        marks = [
            *fan(times, 100 * own.bands, policy),
            Line(times, 100 * own.mean_wealth, mean),
            x.level(100 * target),
        ]
        panels.append(Panel(policy_label(policy), x, y, marks, fan_hints(x, times, own.bands, percent)))
    return Plot(panels, [(TARGET, "Target"), (Style(width=1, dash=":"), "Mean"), *FAN_KEYS])
