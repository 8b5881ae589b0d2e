"""The house style, panels placed by hand, and export.

Every position is fixed in inches, because automatic layout draws a figure several times over.
"""

import io
import re
import threading
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cache
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Bbox

from tasks.report.charts.palette import INK, MUTED, RULE, policy_colour, policy_marker
from tasks.report.words import policy_label

WIDTH = 8.0  # inches
TARGET_LINE: dict[str, Any] = {"color": INK, "linewidth": 0.9, "linestyle": (0, (4, 2))}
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
_FINE_DIGITS = re.compile(r"(\.\d\d)\d+")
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
    axes.xaxis.set_major_locator(ticks(max(3, min(9, round(1.9 * width)))))
    axes.yaxis.set_major_locator(ticks(max(3, min(6, round(3 * height)))))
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
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, row by row. `across` and `down` are the gaps between them."""
    rows = -(-count // columns)
    figure = Figure((WIDTH, max(least_height, top + rows * (height + down) - down + 0.46)))
    width = (WIDTH - left - right + across) / columns - across
    cells = (divmod(i, columns) for i in range(count))
    corners = ((left + column * (width + across), top + row * (height + down)) for row, column in cells)
    return figure, [place(figure, *corner, width, height) for corner in corners]


def ticks(most: int, whole: bool = False) -> MaxNLocator:
    return MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2)


def month_ticks(axis: Axis, months: int, most: int = 6) -> None:
    """Ticks from 0 to `months`, at steps that divide a year."""
    step = next((each for each in (1, 2, 3, 6, 12, 24, 60) if months <= each * most), 120)
    axis.set_ticks(range(0, months + 1, step))


def date_ticks(axis: Axis, dates: Sequence[date]) -> None:
    """Label some of `dates`, which are in order, on an axis of ordinals; far enough apart to be read."""
    shown = [dates[0]]
    for each in dates[1:]:
        if each - shown[-1] >= (dates[-1] - dates[0]) / 8:
            shown.append(each)
    axis.set_ticks([each.toordinal() for each in shown], [each.isoformat() for each in shown])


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


def line_entry(label: str, **style: Any) -> tuple[Artist, str]:
    return Line2D([], [], **style), label


def policy_entries(policies: Sequence[str]) -> list[tuple[Artist, str]]:
    return [line_entry(policy_label(each), **policy_style(each)) for each in policies]


def policy_style(policy: str) -> dict[str, Any]:
    return {"color": policy_colour(policy), "marker": policy_marker(policy)}


def target_entry() -> tuple[Artist, str]:
    return line_entry("Target", **TARGET_LINE)


def _letters(text: str) -> float:
    """The width of `text`, in letters."""
    return sum(
        1.8 if unicodedata.east_asian_width(each) in "WF" else 1.25 if each.isupper() else 1 for each in text
    )


def short(name: str, most: int = 26) -> str:
    """A name on one line. A long one loses its middle, since share classes differ at the end."""
    text = " ".join("".join(each if each.isprintable() else " " for each in name).split())
    if _letters(text) <= most:
        return text
    head, tail = text[:most], text[-(most // 3) :]
    while _letters(head + tail) > most - 1:
        head = head[:-1]
    return f"{head}…{tail}"


def room_for(labels: Sequence[str]) -> float:
    """The inches that the longest of `labels` needs."""
    return _LETTER * max(map(_letters, labels), default=0) + 0.12


def to_svg(figure: Figure) -> str:
    """An element for the page. Its text stays text, in the page's font."""
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = buffer.getvalue()
    # Group ids would repeat from chart to chart, and the style element would apply to the whole page.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    svg = re.sub(r"<style.*?</style>", "", svg, count=1, flags=re.DOTALL)
    svg = re.sub(r' d="M[^"]*"', lambda path: _FINE_DIGITS.sub(r"\1", path[0]).replace(" \n", ""), svg)
    return re.sub(r'(<text style="[^"]*?)font-family: [^;"]*;? ?', r"\1", svg)


def to_png(figure: Figure, title: str, footer: str) -> bytes:
    """A picture that stands alone. It alters `figure`, so make the SVG first."""
    tall = figure.get_figheight()
    figure.text(0.005, 1 + 0.14 / tall, title, size=10, weight="bold")
    figure.text(0.005, -0.14 / tall, short(footer, 125), size=7, color=MUTED)
    for text in figure.findobj(Text):
        if not _drawable(text.get_text(), (_FONT,)):
            fonts = _installed_fonts()
            spelled = (each if _drawable(each, fonts) else f"[{ord(each):X}]" for each in text.get_text())
            text.set(text="".join(spelled), fontfamily=list(fonts))
    buffer = io.BytesIO()
    frame = Bbox.from_extents(-0.1, -0.25, WIDTH + 0.1, tall + 0.4)
    figure.savefig(buffer, format="png", dpi=130, bbox_inches=frame, pil_kwargs={"compress_level": 2})
    return buffer.getvalue()


@cache
def _installed_fonts() -> tuple[str, ...]:
    installed = set(font_manager.get_font_names())
    return (_FONT, *(name for name in _WIDE_FONTS if name in installed))


def _drawable(text: str, fonts: Sequence[str]) -> bool:
    if text.isascii():
        return True
    faces = [font_manager.get_font(font_manager.findfont(name)) for name in fonts]
    return all(any(face.get_char_index(ord(each)) for face in faces) for each in text)


def _brief(amount: float, _: object = None) -> str:
    size, letter = next(
        ((size, letter) for size, letter in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(amount) >= size),
        (1, ""),
    )
    return f"{amount / size:.3g}{letter}"


def money_ticks(axis: Axis) -> None:
    """Such as 250k and 1.5m."""
    axis.set_major_formatter(FuncFormatter(_brief))
