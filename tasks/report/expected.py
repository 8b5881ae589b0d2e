"""What the scenarios assume, in words and rows, for every report and for `lpm check`."""

import numpy as np

from lpm_model.evaluation.expectations import Expectation, Expectations
from tasks.report import words
from tasks.report.charts.correlations import triangle
from tasks.report.page import ASSUMPTIONS, Chart, Row, Section, Table
from tasks.results import Context

HEADINGS = ("Asset", "Assumed return", "Look-back's return", "Assumed volatility", "Look-back's volatility")
EXPOSURE_HEADINGS = ("Asset", "Equity beta", "Duration, years", "Inflation")
EXPOSURE_NOTE = (
    "Estimated from the look-back, unless [scenarios.exposures] gives them. They set each asset's prior "
    "return, and how it fares when yields or inflation rise. Inflation is the share that an asset makes up "
    "of the inflation that cash does not: 1 for an index-linked bond, 0 for a nominal one."
)


def exposure_cells(expected: Expectations) -> list[list[str]]:
    """None without the long-run model."""
    return [
        [
            each.name,
            words.number(each.equity, 2),
            words.number(each.duration, 1),
            words.number(each.inflation, 2),
        ]
        for each in expected.series
        if each.equity is not None and each.duration is not None and each.inflation is not None
    ]


def cells(each: Expectation) -> list[str]:
    marks = [] if each.held else ["not held"]
    if each.borrowed:
        marks.append(f"{each.borrowed} backfilled")
    figures = [each.assumed_return, each.lookback_return, each.assumed_volatility, each.lookback_volatility]
    figures[1:1] = [] if each.horizon_return is None else [each.horizon_return]
    return [
        f"{each.name} ({', '.join(marks)})" if marks else each.name,
        *(words.NOTHING if figure is None else words.percent(figure) for figure in figures),
    ]


def headings(expected: Expectations) -> list[str]:
    """Over more than a year, the first one's return must not pass for the whole horizon's."""
    if expected.series[0].horizon_return is None:
        return list(HEADINGS)
    later = f"Compounded over {words.span(expected.periods)}"
    return [HEADINGS[0], "Assumed return, first year", later, *HEADINGS[2:]]


def reach_in_words(expected: Expectations, relative_to: str | None) -> str:
    power, unit = (12 / expected.periods, " a year") if expected.periods > 36 else (1.0, "")
    low, high = (
        words.growth(max(each, 0.0) ** power) for each in (expected.safe_target, expected.highest_target)
    )
    return (
        f"Over {words.span(expected.periods)}, targets from {low} to {high}{unit}"
        f"{words.over(relative_to)} are in reach. The safest allowed portfolio makes the first 19 times in "
        "20, and no allowed portfolio is expected to make more than the second."
    )


def expected_section(context: Context) -> list[Section]:
    if (expected := context.expectations) is None:
        return []
    note = (
        "Each is for a year, in money, with any views and before any stress or cost. Returns are arithmetic "
        "means unless they are said to be compounded. The "
        "look-back's figures are from each asset's own returns. An assumed return is far less certain than "
        "an assumed volatility."
    )
    blocks: list[str | Table | Chart] = [
        Table("expected", headings(expected), [Row(cells(each)) for each in expected.series], note),
        reach_in_words(expected, context.relative_to),
    ]
    if exposures := exposure_cells(expected):
        blocks.append(Table("exposures", EXPOSURE_HEADINGS, [Row(each) for each in exposures], EXPOSURE_NOTE))
    varying = np.flatnonzero(np.isfinite(expected.correlations.diagonal()))
    if len(varying) > 1:
        names = [expected.series[j].name for j in varying]
        figure = triangle(names, expected.correlations[np.ix_(varying, varying)])
        fixed = [each.name for each in expected.series if each.name not in names]
        note = f"Left out, as it does not vary: {words.listing(fixed, 4)}. " if fixed else ""
        blocks.append(Chart("correlations", "Assumed correlations", figure, f"{note}The workbook has each."))
    return [Section(f"What is assumed of each asset, as of {expected.as_of}", blocks, ASSUMPTIONS)]
