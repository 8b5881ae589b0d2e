"""Periods that take several columns to name, or that stand in one column beside longer ones."""

import re
from dataclasses import replace
from itertools import accumulate

import numpy as np
import pyarrow as pa

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.readers.cells import words
from storage.readers.cells.calendars import CALENDAR_YEAR, NAMED_QUARTER
from storage.readers.cells.dates import NUMERIC, WRITTEN
from storage.readers.formats.grid import Grid, matches

_NEARBY, _SAMPLE = 7, 400
_PART = re.compile(r"([mqt]?) ?(\d\d?)(?:\.0+)? ?([q月월]?)", re.IGNORECASE)
_QUARTER = re.compile(r"[qt] ?0?[1-4]|[1-4] ?q", re.IGNORECASE)
# The thirteenth month of some statistical offices is the whole year.
_WHOLE_YEAR = re.compile(r"m13|a01|(annual|year|jahr).*|average|avg|total|", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4}) (\w+)")


def _part(cell: str) -> int:
    """The number of a month, a quarter or a day; 0 for any other cell."""
    return int(match[2]) if (match := _PART.fullmatch(cell)) else words.month_of(cell[:20]) or 0


def _years(cells: list[str]) -> list[int]:
    """Each row's year, or 0. A year that is written once holds for the empty cells below it."""
    own = (int(match[1]) if (match := CALENDAR_YEAR.fullmatch(cell)) else -(not cell) for cell in cells)
    return list(accumulate(own, lambda before, year: before if year < 0 else year, initial=0))[1:]


def _year_and_part(grid: Grid, year: int, part: int, stop: int | None) -> tuple[list[str], list[str]]:
    """The cells of both columns. They may be one column, as in "2024 Jan", "Feb", "Mar"."""
    years, parts = (grid.columns[at][:stop].to_pylist() for at in (year, part))
    if year != part:
        return years, parts
    pairs = [
        match.groups()
        if (match := _YEAR_FIRST.fullmatch(cell))
        else ("", cell)
        if _part(cell)
        else (cell, "")
        for cell in years
    ]
    return [each[0] for each in pairs], [each[1] for each in pairs]


def _parts_of_year(written: list[str], cells: list[str]) -> int:
    """12 or 4, if the cells count months or quarters in step with the `written` years; else 0."""
    years = _years(written)
    rows = [at for at, year in enumerate(years) if year and cells[at]]
    counted = [at for at in rows if _part(cells[at]) not in (0, 13)]
    kept = [at for at in counted if not _QUARTER.fullmatch(cells[at])]
    said = not kept or (rows[0] > 0 and words.is_one_of(cells[rows[0] - 1], words.QUARTER))
    if 2 * len(counted) <= len(rows):
        return 0
    kept = kept or counted
    most, turns = max(_part(cells[at]) for at in kept), len({years[at] for at in kept}) > 1
    named = not any(cells[at].isdecimal() for at in kept) and len(kept) > 1
    for count in (4,) if said else (12, 4):
        steps = np.diff([count * years[at] + _part(cells[at]) for at in kept])
        moves = np.abs(steps[steps != 0])
        in_step = len(moves) > 1 and (moves == 1).mean() > 0.9 and (most > 4 or (turns and count == 4))
        if most <= count and (said or named or in_step):
            return count
    return 0


def _date_parts(grid: Grid, near: int) -> tuple[list[int], int] | None:
    """The columns of the year, its part and perhaps the day, and how many parts a year has."""
    for row in grid.rows(range(min(grid.height, 40))) if len(grid.columns) <= 2000 else ():
        named = [
            next((column for column, cell in enumerate(row) if words.is_one_of(cell, names)), -1)
            for names in (words.YEAR, words.MONTH, words.DAY)
        ]
        if min(named[:2]) >= 0:
            return [column for column in named if column >= 0], 12
    nearby = range(len(grid.columns))[max(near - 3, 0) :][:_NEARBY]
    pairs = [(year, part) for year in nearby for part in nearby if abs(year - part) <= 2]
    counts = {pair: _parts_of_year(*_year_and_part(grid, *pair, _SAMPLE)) for pair in pairs}
    year, part = max(pairs, key=counts.__getitem__)
    if not counts[year, part]:
        return None
    written, cells = _year_and_part(grid, year, part, _SAMPLE)
    periods = {at: each for at, each in enumerate(zip(_years(written), cells, strict=True)) if all(each)}
    repeats = counts[year, part] == 12 and len(set(periods.values())) < len(periods) / 2
    days = [
        at
        for at in (part + 1, part - 1)
        if repeats
        and at in nearby
        and not counts.get((year, at))
        and at != year
        and all(0 < _part(grid.columns[at][row].as_py()) <= 31 for row in periods)
    ]
    return [year, part, *days[:1]], counts[year, part]


def _check_years(grid: Grid, column: int, years: list[int], cells: list[str], count: int) -> None:
    """Refuse years that turn in mid-year and not after December, as fiscal years do."""
    rows = [at for at, year in enumerate(years[:_SAMPLE]) if year and 0 < _part(cells[at]) <= count]
    steps = np.diff([count * years[at] + _part(cells[at]) for at in rows])
    steps *= 1 if (steps == 1).sum() > (steps == -1).sum() else -1
    if (early := steps == count + 1).any() and (steps == 1 - count).any():
        raise DataError(
            f"{grid.where(rows[int(early.argmax()) + 1], column)}: the year changes here, in mid-year, as a "
            "fiscal year does. Give each row its calendar year."
        )


def with_joined_dates(grid: Grid, near: int = 0) -> Grid:
    """A grid whose columns of years, of months or quarters, and perhaps of days are made one.

    Those that no known header names are looked for `near` one column.
    """
    if not (found := _date_parts(grid, near)):
        return grid
    used, count = found
    first, cells = _year_and_part(grid, used[0], used[1], None)
    days = [grid.columns[at].to_pylist() for at in used[2:]]
    _check_years(grid, used[0], years := _years(first), cells, count)
    for at, (year, cell, *day) in enumerate(zip(years, cells, *days, strict=True)):
        if not year or not (cell or first[at]):
            continue
        if _WHOLE_YEAR.fullmatch(cell):
            first[at] = str(year)
        elif count == 12 and _QUARTER.fullmatch(cell):
            first[at] = f"{year}Q{_part(cell)}"
        elif part := _part(cell):
            first[at] = "-".join([str(year), f"{part * 12 // count:02}", *day])
        elif first[at]:
            first[at] = f"{year} {cell}"
    columns = [pa.repeat("", grid.height) if at in used else own for at, own in enumerate(grid.columns)]
    return replace(grid, columns=columns).with_column(used[0], first)


def with_one_frequency(grid: Grid, dates: int, wanted: str | None) -> Grid:
    """Of years, quarters and months in the column of `dates`, the `wanted` rows, or else the shortest."""
    column = grid.columns[dates]
    years, quarters = (matches(column, f"^({each.pattern})$") for each in (CALENDAR_YEAR, NAMED_QUARTER))
    if (years | quarters).sum() < 2:  # One odd label may be a slip.
        return grid
    kinds = {"monthly": matches(column, WRITTEN) & ~quarters, "quarterly": quarters, "yearly": years}
    if kinds["monthly"].sum() <= 3:  # A day or two among the titles is no series.
        kinds["monthly"] &= matches(column, r"^\d{4}\W*\w+$")
    numbered = matches(column, NUMERIC) & ~quarters
    # Under a header of their own, years and quarters are another table.
    if (
        wanted in ("quarterly", "yearly")
        or (np.convolve(numbered, [1, 1, 1], "same") * (years | quarters)).any()
    ):
        kinds["monthly"] = kinds["monthly"] | numbered
    held = [name for name, rows in kinds.items() if rows.any()]
    if len(held) < 2:
        return grid
    others = [name for name in held if name != (wanted if wanted in held else held[0])]
    text = f"left out the {' and '.join(others)} rows among the others. --frequency chooses them."
    kept = grid.only(np.flatnonzero(~np.any([kinds[name] for name in others], axis=0)))
    return replace(kept, notes=(Notice("periods_left_out", text, frequencies=others),))
