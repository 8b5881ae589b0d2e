"""The assumed correlations, as a triangle of coloured cells."""

from collections.abc import Sequence

import numpy as np

from lpm_model.arrays import Array
from tasks.report.charts.matrix import height_for, matrix, scale_keys
from tasks.report.charts.plot import Plot


def triangle(names: Sequence[str], correlations: Array) -> Plot:
    """Each pair once. There are at least two names, and every correlation is known."""
    size = len(names) - 1
    cells = np.where(np.tri(size, dtype=bool), correlations[1:, :-1], np.nan)
    return Plot(
        [matrix("", cells, 1.0, names[1:], names[:-1], 2)],
        scale_keys(1.0),
        2 if size <= 6 else 1,
        height_for(size),
    )
