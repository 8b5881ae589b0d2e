"""What is held: before and after a trade, over time (Figures 5 and 6), by target, and by wealth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpm_model.arrays import Array, Indices
from lpm_model.evaluation.assessment import Outlook
from lpm_model.policies.plan import WeightTable
from tasks.report.charts.palette import INK, MUTED, OTHER, Assets, Paint
from tasks.report.charts.plot import TARGET, Area, Axis, Hint, Line, Mark, Panel, Plot, Style, fill, hints_at
from tasks.report.words import count, percent, short, span

# A smaller weight rounds to 0.0%.
VISIBLE = 0.0005
MOST_BARS, _MOST_PANELS, _MOST_NAMED, _MOST_STACKED = 25, 12, 6, 36
ROW = 24  # pixels
_NOW, _POLICY = Style(INK, 0, marker="D", hollow=True), Style(INK, 0, marker="|")
_BAND, _LIKELY = fill("#aab1bc", 0.4), Style(INK, 2.5)
Layer = tuple[str, Paint, list[int]]  # a label, with its paint and its assets


@dataclass(frozen=True)
class Stack:
    """One panel of stacked weights."""

    title: str
    weights: Array  # (columns, assets)
    labels: Sequence[str] | None = None  # of the columns; None where they are consecutive months


def painted(paint: Paint) -> Style:
    return fill(paint.colour, hatched=paint.hatched)


def bar(row: float, start: float, end: float, style: Style, thickness: float = 0.6) -> Area:
    return Area([start, end], row - thickness / 2, row + thickness / 2, style)


def before_and_after(assets: Assets, before: Array, after: Array) -> Plot:
    """The largest of the assets that are held at either time, or in the policy portfolio."""
    mix, bands = np.zeros(len(after)) if assets.mix is None else np.array(assets.mix), assets.bands
    sizes = np.abs([before, after, mix]).max(axis=0)
    largest = [j for j in np.argsort(-sizes, kind="stable")[:MOST_BARS] if sizes[j] >= VISIBLE]
    shown = sorted(largest, key=lambda j: (-after[j].round(4), -before[j]))
    rows, ends = np.arange(len(shown)), 100 * np.array([bands[j] for j in shown] if bands else [])
    marks: list[Mark] = [bar(row, low, high, _BAND, 0.9) for row, (low, high) in enumerate(ends)]
    marks += [bar(row, 0, 100 * after[j], painted(assets.paints[j]), 0.5) for row, j in enumerate(shown)]
    marks.append(Line(100 * before[shown], rows, _NOW))
    keys = [(_NOW, "Now"), (fill(), "After trading")]
    if assets.mix is not None:
        marks.append(Line(100 * mix[shown], rows, _POLICY))
        keys += [(_POLICY, "Policy portfolio"), *([(_BAND, "Its band")] if bands else [])]

    def hint(j: int) -> str:
        lines = [assets.names[j], f"Now {percent(before[j])}", f"After trading {percent(after[j])}"]
        lines += [] if assets.mix is None else [f"Policy portfolio {percent(mix[j])}"]
        return "\n".join(
            lines + ([f"Band {percent(bands[j][0])} to {percent(bands[j][1])}"] if bands else [])
        )

    x = Axis.over(
        [0, *(100 * each[shown] for each in (before, after, mix)), ends[ends < 100]],
        "Weight, % of wealth",
        0.03,
    )
    hints = [Hint(hint(j), y=(row - 0.5, row + 0.5)) for row, j in enumerate(shown)]
    beside = [(float(row), percent(after[j])) for row, j in enumerate(shown)]
    panel = Panel("", x, Axis.of_rows([short(assets.names[j], 20) for j in shown]), marks, hints, beside)
    return Plot([panel], keys, height=ROW * max(2, len(shown)))


def _layers(assets: Assets, weights: Sequence[Array]) -> list[Layer]:
    """Those that can be seen, bottom first."""
    held = np.flatnonzero(np.abs(np.vstack(weights)).max(axis=0) >= VISIBLE).tolist()
    layers = [(short(assets.names[j], 22), assets.paints[j], [j]) for j in held if assets.paints[j] != OTHER]
    rest = [j for j in held if assets.paints[j] == OTHER]
    return [*layers, (count(len(rest), "other asset"), OTHER, rest)] if rest else layers


def _stacked(layers: Sequence[Layer], x: Array, weights: Array) -> list[Mark]:
    """Long weights are stacked up from zero, and short ones down. With one more `x`, they are steps."""
    marks: list[Mark] = []
    for side in (np.maximum(100 * weights, 0), np.minimum(100 * weights, 0)):
        base = np.zeros(len(weights))
        for _, paint, members in layers:
            if np.abs(layer := side[:, members].sum(axis=1)).max() >= 100 * VISIBLE:
                marks.append(
                    (Area.of_steps if len(x) > len(weights) else Area)(x, base, base + layer, painted(paint))
                )
                base = base + layer
    return marks


def _heights(weights: Sequence[Array]) -> Axis:
    every = 100 * np.vstack(weights)
    return replace(
        Axis.over([0, every.clip(min=0).sum(axis=1), every.clip(max=0).sum(axis=1)], "% of wealth"),
        grid=False,
    )


def _largest(heading: str, layers: Sequence[Layer], weights: Array) -> str:
    held = sorted(
        ((label, weights[members].sum()) for label, _, members in layers), key=lambda each: -abs(each[1])
    )
    return "\n".join(
        [heading, *(f"{label} {percent(own)}" for label, own in held[:_MOST_NAMED] if abs(own) >= VISIBLE)]
    )


def composition(assets: Assets, stacks: Sequence[Stack], label: str, columns: int | None = None) -> Plot:
    """`label` names the horizontal axis. The policy portfolio is a column of its own, before the others."""
    mix = [] if assets.mix is None else [np.array([assets.mix])]
    every = [stack.weights for stack in stacks] + mix
    layers, y = _layers(assets, every), _heights(every)

    def panel(stack: Stack) -> Panel:
        size = len(stack.weights)
        names, edges = stack.labels or [str(k) for k in range(size)], np.arange(size + 1.0)
        ticks = [(k + 0.5, name) for k, name in enumerate(names)][:: -(-size // 24)]
        x = Axis(0, size, ticks, label, False) if stack.labels else Axis.of_months(size, label)
        marks = _stacked(layers, edges, stack.weights)
        marks += [y.upright(k, Style("#ffffff", 0.5)) for k in range(1, size if size <= _MOST_STACKED else 0)]
        hints = hints_at(
            edges[:-1] + 0.5, lambda k: _largest(f"{label}: {names[k]}", layers, stack.weights[k])
        )
        if mix:
            ends = np.array([-0.1, -0.03]) * size
            marks += _stacked(layers, ends, mix[0])
            hints.append(Hint(_largest("Policy portfolio", layers, mix[0][0]), (ends[0], 0)))
            x = replace(x, start=ends[0])
        return Panel(stack.title, x, y, marks, hints)

    keys = [(painted(paint), name) for name, paint, _ in layers]
    keys += [(Style(MUTED, 0), "Far left: policy portfolio")] if mix else []
    return Plot(list(map(panel, stacks)), keys, columns or 0, 190 if len(stacks) <= 3 else 140)


def by_wealth(
    assets: Assets, table: WeightTable, outlook: Outlook, target: float, months: Indices | None = None
) -> Plot:
    """The wealth policy's rule at up to twelve later stages, which are `months` from today, or one apart."""
    later = len(table.wealth) - 1
    stages = np.unique(np.linspace(1, later, min(later, _MOST_PANELS)).round().astype(int))
    x = Axis.over([100 * outlook.bands, 100 * target], "Wealth, % of today's", 0.1, 5)
    wealth = np.linspace(x.start, x.end, 90)
    weights = [table.at(k, wealth / 100) for k in stages]
    layers, y = _layers(assets, weights), _heights(weights)

    def panel(k: int, own: Array) -> Panel:
        marks = [
            *_stacked(layers, wealth, own),
            y.upright(100 * target, Style("#ffffff", 2)),
            y.upright(100 * target),
        ]
        likely = 100 * outlook.bands[[0, -1], k], [0.94 * y.start + 0.06 * y.end] * 2
        marks += [Line(*likely, Style("#ffffff", 5)), Line(*likely, _LIKELY)]
        hints = hints_at(wealth[::6], lambda i: _largest(f"At {wealth[6 * i]:.3g}%", layers, own[6 * i]))
        return Panel(
            f"After {span(int(k if months is None else months[k]))}", replace(x, grid=False), y, marks, hints
        )

    keys = [
        *((painted(paint), name) for name, paint, _ in layers),
        (TARGET, "Target"),
        (_LIKELY, "90% of paths"),
    ]
    return Plot([panel(k, own) for k, own in zip(stages, weights, strict=True)], keys, height=115)
