"""The affine policy's Θ(k), as heat maps on one colour scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpm_model.arrays import Array
from lpm_model.policies.plan import Plan
from tasks.report.charts.canvas import WIDTH, place, room_for, short
from tasks.report.charts.palette import INK, MUTED
from tasks.report.charts.weights import VISIBLE
from tasks.report.words import number, span

_COLOURS = "RdBu"
_GAP, _TITLE, _SCALE = 0.16, 0.26, 0.62  # inches
_PAGE = 9.0  # the tallest figure that prints on one page with its caption


def scaled_reaction(plan: Plan) -> Array:
    """Θ(k)ᵢⱼ σⱼ(k) / w(0): the share of wealth put into i when j's gain is one deviation above its mean."""
    return plan.reaction * plan.gain_deviations[:-1, None, :] / plan.wealth


def traded_rows(scaled: Array) -> list[int]:
    """The assets whose trades react visibly to anything."""
    return np.flatnonzero(np.abs(scaled).max(axis=(0, 2), initial=0.0) >= VISIBLE).tolist()


def heat_maps(plan: Plan) -> list[Figure]:
    """Each Θ(k), in as many figures as it takes pages."""
    scaled = scaled_reaction(plan)
    rows = traded_rows(scaled)
    values = 100 * scaled[:, rows]
    names = [short(name, 20) for name in plan.assets]
    row_names = [names[i] for i in rows]
    left = room_for(row_names) + 0.2
    room = WIDTH - left - 0.05 + _GAP
    columns = int(np.clip(room // (0.145 * len(names) + _GAP), 1, min(4, len(values))))
    cell = min(max(0.5, 1.5 / len(names)), (room / columns - _GAP) / len(names))
    cell_height = min(cell, 0.24, 6.5 / len(rows))
    pitch = _TITLE + cell_height * len(rows) + 0.9 * room_for(names)
    per_page = columns * max(1, int((_PAGE - _SCALE) // pitch))
    # A few extreme cells would wash out all the others.
    limit = float(np.quantile(np.abs(values), 0.995 if values.size > 400 else 1.0) or np.abs(values).max())
    figures = []
    for first in range(0, len(values), per_page):
        page = values[first : first + per_page]
        figure = Figure((WIDTH, _SCALE + pitch * -(-len(page) // columns) + 0.2))
        _draw_scale(figure, left, limit, beyond=np.abs(values).max() > limit)
        sheet = _sheet(figure)
        for i, matrix in enumerate(page):
            corner = (left + i % columns * (cell * len(names) + _GAP), _SCALE + _TITLE + i // columns * pitch)
            title = f"Θ({first + i + 1}), after {span(int(plan.months[first + i + 1]))}"
            labels = [] if i % columns else row_names
            _draw_matrix(sheet, matrix, limit, corner, (cell, cell_height), title, labels, names)
        middle = 0.5 - _SCALE / 2 / figure.get_figheight()
        caption: dict[str, Any] = {"ha": "center", "color": MUTED}
        figure.text(0.012, middle, "Asset traded", rotation=90, rotation_mode="anchor", **caption)
        figure.text(0.55, 0.05 / figure.get_figheight(), "Asset whose gain surprised", **caption)
        figures.append(figure)
    return figures


def _draw_scale(figure: Figure, left: float, limit: float, beyond: bool) -> None:
    axes = place(figure, left, 0.06, 4.2, 0.1)
    axes.imshow([np.linspace(-1, 1, 128)], cmap=_COLOURS, aspect="auto", extent=(-limit, limit, 0, 1))
    axes.set_yticks([])
    axes.spines[:].set_visible(False)
    darkest = " (darkest: that or more)" if beyond else ""
    axes.set_xlabel(f"Sold (−) or bought (+), % of today's wealth{darkest}")


def _sheet(figure: Figure) -> Axes:
    """Bare axes in inches that all the maps share: axes and ticks for each would cost far more to draw."""
    tall = figure.get_figheight()
    sheet = place(figure, 0, 0, WIDTH, tall)
    sheet.set(xlim=(0, WIDTH), ylim=(tall, 0))
    sheet.set_axis_off()
    return sheet


def _draw_matrix(
    sheet: Axes,
    matrix: Array,
    limit: float,
    corner: tuple[float, float],
    cell: tuple[float, float],
    title: str,
    row_names: Sequence[str],
    column_names: Sequence[str],
) -> None:
    (left, top), (width, height) = corner, cell
    right, bottom = left + width * matrix.shape[1], top + height * matrix.shape[0]
    # Several pixels to a cell, or PDF viewers blur the edges.
    pixels = colormaps[_COLOURS](0.5 + matrix / (2 * limit), bytes=True).repeat(8, axis=0).repeat(8, axis=1)
    sheet.imshow(pixels, extent=(left, right, bottom, top), aspect="auto", interpolation="none")
    sheet.text(left, top - 0.06, title, weight="bold")
    size = min(7.0, 66 * min(cell))
    for i, name in enumerate(row_names):
        sheet.text(left - 0.05, top + (i + 0.5) * height, name, ha="right", va="center", size=size)
    upright: dict[str, Any] = {"rotation": 90, "rotation_mode": "anchor", "ha": "right", "va": "center"}
    for j, name in enumerate(column_names):
        sheet.text(left + (j + 0.5) * width, bottom + 0.05, name, size=size, **upright)
    if width >= 0.33 and matrix.size <= 25:
        for (i, j), value in np.ndenumerate(matrix):
            colour = "white" if abs(value) > 0.6 * limit else INK
            x, y = left + (j + 0.5) * width, top + (i + 0.5) * height
            sheet.text(x, y, number(value, 1), ha="center", va="center", size=7, color=colour)
