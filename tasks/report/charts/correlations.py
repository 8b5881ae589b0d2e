"""The assumed correlations, as a triangle of coloured cells."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from lpm_model.arrays import Array
from tasks.report.charts.canvas import WIDTH, place, room_for, short
from tasks.report.charts.palette import INK
from tasks.report.words import number

_COLOURS = "RdBu"
_MOST_NUMBERED, _MOST_NAMED = 16, 70
_SCALE = 0.62  # inches


def triangle(names: Sequence[str], correlations: Array) -> Figure:
    """Each pair once. There are at least two names, and every correlation is known."""
    size = len(names) - 1
    labels = [short(name, 20) for name in names] if size < _MOST_NAMED else []
    left = max(room_for(labels), 0.3)
    width = min(0.62, (WIDTH - left - 0.1) / size)
    height = min(width, 0.26)
    figure = Figure((WIDTH, _SCALE + size * height + 0.75 * room_for(labels) + 0.1))
    scale = place(figure, left, 0.06, 3.0, 0.1)
    scale.imshow([np.linspace(-1, 1, 128)], cmap=_COLOURS, aspect="auto", extent=(-1, 1, 0, 1))
    scale.set(yticks=[], xticks=[-1, -0.5, 0, 0.5, 1], xlabel="Correlation of monthly returns")
    cells = np.where(np.tri(size, dtype=bool), correlations[1:, :-1], np.nan)
    axes = place(figure, left, _SCALE, size * width, size * height)
    # Several pixels to a cell, or PDF viewers blur the edges.
    sharp = max(1, min(16, 600 // size))
    pixels = colormaps[_COLOURS](0.5 + cells / 2, bytes=True).repeat(sharp, axis=0).repeat(sharp, axis=1)
    axes.imshow(pixels, extent=(-0.5, size - 0.5, size - 0.5, -0.5), aspect="auto", interpolation="none")
    letters = min(7.5, 66 * height)
    places = range(size if labels else 0)
    axes.set_yticks(places, labels[1:], size=letters)
    axes.set_xticks(places, labels[:-1], size=letters, rotation=45, rotation_mode="anchor", ha="right")
    for each in (scale, axes):
        each.spines[:].set_visible(False)
    for i, j in np.argwhere(np.isfinite(cells) & (size < _MOST_NUMBERED)).tolist():
        colour = "white" if abs(cells[i, j]) > 0.6 else INK
        axes.text(j, i, number(cells[i, j], 2), ha="center", va="center", size=7, color=colour)
    return figure
