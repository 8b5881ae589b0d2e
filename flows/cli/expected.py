"""What the scenarios assume, on the terminal."""

import numpy as np

from flows.cli.terminal import say, table
from lpm_model.evaluation.expectations import Expectations
from tasks.report import expected as in_words
from tasks.report.words import NOTHING, number

_MOST_COLUMNS = 12


def show_expectations(expected: Expectations, relative_to: str | None) -> None:
    say()
    table(in_words.headings(expected), map(in_words.cells, expected.series))
    if exposures := in_words.exposure_cells(expected):
        table(in_words.EXPOSURE_HEADINGS, exposures)
    names, correlations = [each.name for each in expected.series], expected.correlations
    if 1 < len(names) <= _MOST_COLUMNS:
        rows = (
            [f"{i + 1} {name}", *(NOTHING if np.isnan(each) else number(each, 2) for each in row[:i])]
            for i, (name, row) in enumerate(zip(names, correlations, strict=True))
        )
        table(["Correlations", *(str(i + 1) for i in range(len(names) - 1))], rows)
    elif len(names) > 1:
        others = correlations + np.diag(np.full(len(names), np.nan))
        rows = (
            [name, *(f"{names[j]} {number(row[j], 2)}" for j in (np.nanargmax(row), np.nanargmin(row)))]
            for name, row in zip(names, others, strict=True)
            if np.isfinite(row).any()
        )
        table(["Correlations (--json has all)", "Highest", "Lowest"], rows, (0, 1, 2))
    say(in_words.reach_in_words(expected, relative_to))
