"""A plot as HTML that needs no script.

Lines and areas are SVG, which stretches with its box. All text is the page's own, so it keeps its size on any
screen; ticks are thinned as the box narrows.
"""

import base64
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from html import escape

import numpy as np

from lpm_model.arrays import Array, Indices
from tasks.report.charts.plot import Area, Axis, Cells, Hint, Label, Line, Mark, Panel, Plot, Style
from tasks.report.words import letters

_MOST_POINTS = 30_000  # in a plot's lines, which keeps a page small
_SIDE = 1000  # of the SVG's own square
_LETTER, _LINE = 6.6, 13  # pixels, of the text on the axes
_WIDTHS = (200, 330, 480, 760)  # of a panel, from which charts.css shows the ticks of each further class
_DASHES = {"--": "5 3", ":": "2 3"}
_SHAPES = {
    "s": "square",
    "D": "diamond",
    "^": "up",
    "v": "down",
    "<": "left",
    "x": "cross",
    "X": "cross",
    "P": "plus",
    "|": "bar",
}


def as_html(plot: Plot) -> str:
    keys = "".join(f"<span>{_sample(style)}{escape(label)}</span>" for style, label in plot.keys)
    points = sum(np.size(mark.x) for each in plot.panels for mark in each.marks if isinstance(mark, Line))
    run = 2 * -(-points // _MOST_POINTS) if points > _MOST_POINTS else 1
    thinned = (replace(each, marks=[_thinned(mark, run) for mark in each.marks]) for each in plot.panels)
    panels = "".join(map(_panel, thinned))
    sizes = f"--across:{plot.across};--height:{plot.height}px"
    return f'<div class="keys">{keys}</div><div class="panels" style="{sizes}">{panels}</div>'


def _thinned(mark: Mark, run: int) -> Mark:
    """Of a long line, its ends and the lowest and highest point of each `run`, so that no spike is lost."""
    if (
        not isinstance(mark, Line)
        or run == 1
        or np.size(mark.x) <= 2 * run
        or mark.marked not in (None, [-1])
    ):
        return mark
    x, y = np.asarray(mark.x, dtype=float), np.asarray(mark.y, dtype=float)
    runs, firsts = np.pad(y, (0, -len(y) % run), "edge").reshape(-1, run), np.arange(0, len(y), run)
    kept = np.unique([0, len(y) - 1, *(firsts + runs.argmin(axis=1)), *(firsts + runs.argmax(axis=1))])
    return replace(mark, x=x[kept], y=y[kept])


def _percent(share: float | Array) -> str:
    return f"{100 * float(share):.4g}%"


def _sample(style: Style) -> str:
    if style.filled:
        return (
            f'<i class="swatch{" hatched" * style.hatched}" '
            f'style="background-color:{style.colour};opacity:{style.alpha}"></i>'
        )
    kind = {"-": "solid", "--": "dashed", ":": "dotted"}[style.dash]
    line = f"border-top:{min(4 / 3 * style.width, 3):.2g}px {kind} {style.colour}"
    return (
        f'<i class="stroke" style="{line}">{_marker(style, "left:50%;top:-1px") if style.marker else ""}</i>'
    )


def _marker(style: Style, place: str) -> str:
    kind = f"{_SHAPES.get(style.marker, 'round')}{' hollow' * style.hollow}"
    return f'<i class="mark {kind}" style="{place};color:{style.colour}"></i>'


def _panel(panel: Panel) -> str:
    x, y = panel.x, panel.y
    margins = [max((letters(text) for _, text in own), default=0) for own in (y.ticks, panel.beside)]
    left, right = (f"{_LETTER * each + 10:.0f}px" if each else "8px" for each in margins)
    below = _LETTER * max(letters(text) for _, text in x.ticks) if panel.upright_ticks else _LINE
    heights = "".join(
        f'<span class="{side}" style="bottom:{_percent(y.share(at))}">{escape(text)}</span>'
        for side, own in (("y", y.ticks), ("beside", panel.beside))
        for at, text in own
    )
    grid = [f"M0 {_SIDE * (1 - y.share(at)):.0f}H{_SIDE}" for at, _ in y.ticks if y.grid]
    grid += [f"M{_SIDE * x.share(at):.0f} 0V{_SIDE}" for at, _ in x.ticks if x.grid]
    shapes = "".join(_shape(each, x, y) for each in panel.marks if not isinstance(each, Label))
    return (
        f'<div class="panel">{f"<h4>{escape(panel.title)}</h4>" if panel.title else ""}'
        f'<span class="title">{escape(y.title)}</span>'
        f'<div class="box" style="margin:6px {right} {below + 6:.0f}px {left}">'
        f'<svg viewBox="0 0 {_SIDE} {_SIDE}" preserveAspectRatio="none">'
        f'<path class="grid" d="{"".join(grid)}"/>{shapes}</svg>{heights}'
        f"{''.join(_ticks(panel, _LETTER * sum(margins)))}{''.join(_points(panel))}"
        f"{''.join(_hint(each, x, y) for each in panel.hints)}</div>"
        f'<span class="title under">{escape(x.title)}</span></div>'
    )


def _ticks(panel: Panel, margins: float) -> Iterator[str]:
    """Each has the class of the narrowest panel that has room for it."""
    places = panel.x.share([at for at, _ in panel.x.ticks])
    room = (
        _LINE
        if panel.upright_ticks
        else _LETTER * max((letters(t) for _, t in panel.x.ticks), default=0) + 10
    )
    gap = float(np.diff(places).min()) if len(places) > 1 else 1.0
    strides = [
        2 ** max(0, int(np.ceil(np.log2(room / (gap * max(width - margins, 40)))))) for width in _WIDTHS
    ]
    for i, (_, text) in enumerate(panel.x.ticks):
        if (level := next((n for n, stride in enumerate(strides) if i % stride == 0), None)) is not None:
            is_last = (1 - places[i]) * _WIDTHS[level] < room / 2 - 16  # and would stand out of the page
            edge = " upright" if panel.upright_ticks else " last" if is_last else ""
            place = f"left:{_percent(places[i])}"
            yield f'<span class="x from{level}{edge}" style="{place}">{escape(text)}</span>'


def _path(across: Array, up: Array) -> str:
    """Through the points, with a break at each NaN."""
    points = np.column_stack([across, 1 - up]).clip(-20, 20) * _SIDE
    runs = np.split(points, np.flatnonzero(np.isnan(points).any(axis=1)))
    known = (run[~np.isnan(run).any(axis=1)].round().astype(int) for run in runs)
    return "".join("M" + " ".join(map(str, _corners(run).ravel().tolist())) for run in known if len(run) > 1)


def _corners(points: Indices) -> Indices:
    """Without those in the middle of a level stretch."""
    level = np.diff(points[:, 1]) == 0
    onward = np.diff(points[:, 0])
    return points[np.r_[True, ~(level[1:] & level[:-1] & (onward[1:] * onward[:-1] > 0)), True]]


def _shape(mark: Line | Area | Cells, x: Axis, y: Axis) -> str:
    if isinstance(mark, Cells):
        from PIL import Image

        # Several pixels to a cell, or PDF viewers blur the edges.
        sharp, buffer = max(1, 200 // max(mark.colours.shape[:2])), io.BytesIO()
        Image.fromarray(mark.colours.repeat(sharp, axis=0).repeat(sharp, axis=1)).save(buffer, "png")
        source = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
        return f'<image width="{_SIDE}" height="{_SIDE}" preserveAspectRatio="none" href="{source}"/>'
    style, across = mark.style, x.share(mark.x)
    faint = "" if style.alpha == 1 else f' opacity="{style.alpha:.2g}"'
    if isinstance(mark, Line):
        dash = f' stroke-dasharray="{_DASHES[style.dash]}"' if style.dash in _DASHES else ""
        stroke = f'stroke="{style.colour}" stroke-width="{4 / 3 * style.width:.2g}"{dash}{faint}'
        return f'<path fill="none" {stroke} d="{_path(across, y.share(mark.y))}"/>' if style.width else ""
    low, high = (np.broadcast_to(y.share(each), across.shape) for each in (mark.low, mark.high))
    known = np.isfinite(low + high)
    runs = (run[known[run]] for run in np.split(np.arange(len(across)), np.flatnonzero(~known)))
    outline = "".join(_path(across[np.r_[run, run[::-1]]], np.r_[low[run], high[run[::-1]]]) for run in runs)
    paints = [style.colour, *["url(#hatch)"] * style.hatched]
    return "".join(f'<path fill="{paint}"{faint} d="{outline}"/>' for paint in paints)


def _points(panel: Panel) -> Iterator[str]:
    """Markers and labels, which must not stretch."""
    for mark in panel.marks:
        if isinstance(mark, Label):
            across, up = float(panel.x.share(mark.x)), panel.y.share(mark.y)
            side = "" if mark.centred else " before" if across > 0.6 else " after"
            place = f"left:{_percent(across)};bottom:{_percent(up)};color:{mark.colour}"
            yield f'<span class="label{side}" style="{place}">{escape(mark.text)}</span>'
        elif isinstance(mark, Line) and mark.style.marker:
            spots = np.column_stack([panel.x.share(mark.x), 1 - panel.y.share(mark.y)])
            spots = spots if mark.marked is None else spots[list(mark.marked)]
            for left, top in spots[(np.abs(spots - 0.5) < 0.501).all(axis=1)]:
                yield _marker(mark.style, f"left:{_percent(left)};top:{_percent(top)}")


def _hint(hint: Hint, x: Axis, y: Axis) -> str:
    """A strip that takes the pointer, and then its text, which shows in the furthest corner."""

    def span(axis: Axis, ends: Sequence[float] | None) -> Array:
        return np.sort(axis.share(ends).clip(0, 1)) if ends else np.array([0.0, 1.0])

    (left, right), (bottom, top) = span(x, hint.x), span(y, hint.y)
    place = f"inset:{' '.join(map(_percent, (1 - top, 1 - right, bottom, left)))}"
    corner = " left" * bool(left + right > 1) + " low" * bool(hint.y and bottom + top > 1)
    return f'<i class="hit" style="{place}"></i><span class="tip{corner}">{escape(hint.text)}</span>'
