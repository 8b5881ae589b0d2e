"""A table of signed numbers as coloured cells, for correlations and for Θ."""

from collections.abc import Sequence

import numpy as np

from lpm_model.arrays import Array
from tasks.report.charts.palette import INK, RED_TO_BLUE, shade, shades
from tasks.report.charts.plot import Axis, Cells, Hint, Label, Mark, Panel, Style, fill
from tasks.report.words import number, short

_MOST_NUMBERED, _MOST_HINTED, _MOST_NAMED = 5, 150, 70


def matrix(
    title: str, values: Array, limit: float, rows: Sequence[str], columns: Sequence[str], decimals: int
) -> Panel:
    """NaN is an empty cell. Where cells are many, hovering over a row gives its three largest."""
    marks: list[Mark] = [Cells(shades(0.5 + values / (2 * limit), RED_TO_BLUE))]
    cells, hints = np.argwhere(np.isfinite(values)).tolist(), []
    for i, j in cells if len(columns) <= _MOST_NUMBERED else ():
        marks.append(
            Label(j, i, number(values[i, j], decimals), "#ffffff" if abs(values[i, j]) > 0.6 * limit else INK)
        )
    for i, j in cells if len(cells) <= _MOST_HINTED else ():
        text = f"{short(rows[i])}\n{short(columns[j])}: {number(values[i, j], decimals)}"
        hints.append(Hint(text, (j - 0.5, j + 0.5), (i - 0.5, i + 0.5)))
    for i, row in enumerate(() if hints else values):
        largest = (j for j in np.argsort(-np.abs(row))[:3] if np.isfinite(row[j]))
        lines = [short(rows[i]), *(f"{short(columns[j])}: {number(row[j], decimals)}" for j in largest)]
        hints.append(Hint("\n".join(lines), y=(i - 0.5, i + 0.5)))
    y = Axis.of_rows([short(name, 20) if len(rows) <= _MOST_NAMED else "" for name in rows])
    x = Axis(-0.5, len(columns) - 0.5, [(j, short(name, 20)) for j, name in enumerate(columns)], grid=False)
    return Panel(title, x, y, marks, hints, upright_ticks=True)


def height_for(rows: int) -> int:
    return min(rows * (24 if rows <= 12 else 13), 13 * _MOST_NAMED)


def scale_keys(limit: float, unit: str = "") -> list[tuple[Style, str]]:
    steps = np.linspace(-1, 1, 5).tolist()
    return [
        (fill(shade(0.5 + each / 2, RED_TO_BLUE)), f"{each * limit:.2g}{unit}".replace("-", "−"))
        for each in steps
    ]
