"""A plot as a matplotlib figure, and that as a picture.

Every position is fixed in inches, because automatic layout draws a figure several times over.
"""

import io
import math
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from tasks.report.charts.palette import INK, MUTED, RULE
from tasks.report.charts.plot import Area, Cells, Line, Panel, Plot, Style
from tasks.report.words import letters, short

WIDTH = 8.0  # inches
_PIXELS = 100  # to an inch
_LETTER = 0.068  # inches, for a letter of the common size
_FONT = "DejaVu Sans"
_WIDE_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Yu Gothic", "Microsoft YaHei", "Arial Unicode MS")
_STYLE = {
    "font.size": 8,
    "text.color": INK,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "report",
    "axes.edgecolor": "#aab1bc",
    "axes.linewidth": 0.6,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 5,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "hatch.linewidth": 0.7,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 3.5,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.size": 0,
}
_TURN = threading.RLock()


@contextmanager
def drawing() -> Iterator[None]:
    """The house style, for one thread at a time, since matplotlib keeps its settings and fonts in globals."""
    with _TURN, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text with its own fonts, so a glyph that matplotlib lacks is no loss.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        yield


def place(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Axes at so many inches from the figure's top left corner."""
    tall = figure.get_figheight()
    axes = figure.add_axes((left / WIDTH, 1 - (top + height) / tall, width / WIDTH, height / tall))
    axes.xaxis.set_label_coords(0.5, -0.26 / height)
    axes.yaxis.set_label_coords(-0.44 / width, 0.5)
    return axes


def panels(
    count: int,
    columns: int,
    height: float,
    *,
    left: float = 0.62,
    right: float = 0.15,
    top: float = 0.3,
    across: float = 0.27,
    down: float = 0.5,
    least_height: float = 0.0,
    bottom: float = 0.46,
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, row by row. `across` and `down` are the gaps between them."""
    rows = -(-count // columns)
    figure = Figure((WIDTH, max(least_height, top + rows * (height + down) - down + bottom)))
    width = (WIDTH - left - right + across) / columns - across
    cells = (divmod(i, columns) for i in range(count))
    corners = ((left + column * (width + across), top + row * (height + down)) for row, column in cells)
    return figure, [place(figure, *corner, width, height) for corner in corners]


def drawn(plot: Plot, headroom: float = 0.0) -> Figure:
    """With so many inches left free at the top."""
    labels = [label for _, label in plot.keys]
    in_a_row = (
        len(labels)
        if room_for(["    ".join(labels)]) + 0.35 * len(labels) < WIDTH
        else int(WIDTH // (room_for(labels) + 0.5))
    )
    left = max(0.62, *(room_for([_tick(text) for _, text in each.y.ticks]) + 0.05 for each in plot.panels))
    right = max(room_for([text for _, text in each.beside]) + 0.05 for each in plot.panels)
    below = max(
        room_for([_tick(text) for _, text in each.x.ticks]) * each.upright_ticks for each in plot.panels
    )
    top = headroom + 0.3 + 0.2 * -(-len(labels) // max(1, in_a_row))
    with drawing():
        sizes: dict[str, float] = {
            "left": left,
            "right": right,
            "top": top,
            "across": left + 0.1,
            "down": 0.72 + below,
        }
        figure, grid = panels(
            len(plot.panels), plot.across, plot.height / _PIXELS, bottom=0.46 + below, **sizes
        )
        for axes, panel in zip(grid, plot.panels, strict=True):
            _draw(axes, panel)
        if labels:
            handles = [
                Patch(**_filled(own)) if own.filled else Line2D([], [], **_stroked(own))
                for own, _ in plot.keys
            ]
            anchor = (0, 1 - headroom / figure.get_figheight())
            corner: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": anchor, "borderaxespad": 0}
            figure.legend(handles, labels, ncols=in_a_row, columnspacing=1.4, **corner)
    return figure


def _stroked(style: Style) -> dict[str, Any]:
    line = {"color": style.colour, "linewidth": style.width, "linestyle": style.dash if style.width else ""}
    size = 3.5 if style.width else 9 if style.marker == "|" else 5
    return line | {
        "alpha": style.alpha,
        "marker": style.marker,
        "markersize": size,
        "mfc": "white" if style.hollow else None,
    }


def _filled(style: Style) -> dict[str, Any]:
    paint = {"facecolor": style.colour, "alpha": style.alpha, "hatch": "////" if style.hatched else None}
    return paint | {"edgecolor": "white", "linewidth": 0}


def _draw(axes: Axes, panel: Panel) -> None:
    x, y = panel.x, panel.y
    for mark in panel.marks:
        if isinstance(mark, Line):
            marked = None if mark.marked is None else list(mark.marked)
            axes.plot(
                mark.x, mark.y, markevery=marked, clip_on=bool(mark.style.width), **_stroked(mark.style)
            )
        elif isinstance(mark, Area):
            axes.fill_between(mark.x, mark.low, mark.high, **_filled(mark.style))
        elif isinstance(mark, Cells):
            axes.imshow(
                mark.colours, extent=(x.start, x.end, y.start, y.end), aspect="auto", interpolation="nearest"
            )
        else:
            offset, side = ((0, 0), "center") if mark.centred else ((6, -6), "left")
            axes.annotate(
                mark.text,
                (mark.x, mark.y),
                offset,
                textcoords="offset points",
                color=mark.colour,
                ha=side,
                va="center",
                size=7,
            )
    fitting = (
        axes.get_position().width
        * WIDTH
        / (0.12 if panel.upright_ticks else room_for([text for _, text in x.ticks]))
    )
    shown = x.ticks[:: max(1, math.ceil(len(x.ticks) / fitting))]
    axes.set_xticks([at for at, _ in shown], [text for _, text in shown], rotation=90 * panel.upright_ticks)
    axes.set_yticks([at for at, _ in y.ticks], [text for _, text in y.ticks])
    for at, text in panel.beside:
        axes.text(1.01, at, text, transform=axes.get_yaxis_transform(), va="center")
    axes.set(title=panel.title, xlim=(x.start, x.end), ylim=(y.start, y.end))
    if not panel.upright_ticks:  # names need no title, and leave no room for one
        axes.set(xlabel=x.title, ylabel=y.title)
    axes.xaxis.grid(x.grid)
    axes.yaxis.grid(y.grid)


def room_for(labels: Sequence[str]) -> float:
    """The inches that the longest of `labels` needs."""
    return _LETTER * max(map(letters, labels), default=0) + 0.12


def to_svg(figure: Figure) -> str:
    """A caller's own figure, as an element for the page. Its text stays text, in the page's font."""
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = buffer.getvalue()
    # Group ids would repeat from chart to chart, and the style element would apply to the whole page.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    svg = re.sub(r"<style.*?</style>", "", svg, count=1, flags=re.DOTALL)
    return re.sub(r'(<text style="[^"]*?)font-family: [^;"]*;? ?', r"\1", svg)


def to_png(figure: Figure, title: str, footer: str) -> bytes:
    """A picture that stands alone. It alters `figure`."""
    tall = figure.get_figheight()
    figure.text(0.005, 1 + 0.14 / tall, title, size=10, weight="bold")
    figure.text(0.005, -0.14 / tall, short(footer, 125), size=7, color=MUTED)
    _find_fonts(figure)
    buffer = io.BytesIO()
    frame = Bbox.from_extents(-0.1, -0.25, WIDTH + 0.1, tall + 0.4)
    figure.savefig(buffer, format="png", dpi=130, bbox_inches=frame, pil_kwargs={"compress_level": 2})
    return buffer.getvalue()


def standing_alone(plot: Plot, title: str) -> Figure:
    """For a user to show or save. Jupyter shows it even where pyplot has never been loaded."""

    def as_png() -> bytes:
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=110, bbox_inches="tight")
        return buffer.getvalue()

    with drawing():
        figure = drawn(plot, headroom=0.34)
        figure.text(0.005, 1 - 0.22 / figure.get_figheight(), title, size=10, weight="bold")
        _find_fonts(figure)
        figure.draw_without_rendering()  # makes the ticks, while the house style holds
    vars(figure)["_repr_png_"] = as_png
    return figure


def _find_fonts(figure: Figure) -> None:
    # An axis writes its labels anew each time that it is drawn, so it is the axis that must spell them.
    for axis in figure.findobj(Axis):
        labels = [each.get_text() for each in axis.get_majorticklabels()]
        if labels != (spelled := list(map(_tick, labels))):
            axis.set_ticks(axis.get_majorticklocs(), spelled, fontfamily=list(_installed_fonts()))
    for text in figure.findobj(Text):
        if not _drawable(text.get_text(), (_FONT,)):
            text.set(text=_spelled(text.get_text()), fontfamily=list(_installed_fonts()))


def _tick(label: str) -> str:
    return label if (spelled := _spelled(label)) == label else short(spelled)


def _spelled(text: str) -> str:
    """With its code in place of each character that no font has."""
    return "".join(each if _drawable(each, _installed_fonts()) else f"[{ord(each):X}]" for each in text)


@cache
def _installed_fonts() -> tuple[str, ...]:
    installed = set(font_manager.get_font_names())
    return (_FONT, *(name for name in _WIDE_FONTS if name in installed))


def _drawable(text: str, fonts: Sequence[str]) -> bool:
    if text.isascii():
        return True
    faces = [font_manager.get_font(font_manager.findfont(name)) for name in fonts]
    return all(any(face.get_char_index(ord(each)) for face in faces) for each in text)
