"""Periods that take several columns to name, or that stand in one column beside longer ones."""

import re
from dataclasses import replace
from itertools import accumulate, permutations

import numpy as np
import pyarrow as pa

from lpm_model.notices import Notice
from storage.readers.cells import words
from storage.readers.cells.calendars import CALENDAR_YEAR, NAMED_QUARTER
from storage.readers.cells.dates import WRITTEN
from storage.readers.formats.grid import Grid, matches

_FIRST_COLUMNS, _SAMPLE = 6, 400
_PART = re.compile(r"([mqt]?) ?(\d\d?)(?:\.0+)? ?([q月월]?)", re.IGNORECASE)


def _part(cell: str) -> int:
    """The number of a month, a quarter or a day; 0 for any other cell."""
    return int(match[2]) if (match := _PART.fullmatch(cell)) else words.month_of(cell[:20]) or 0


def _years(cells: list[str]) -> list[int]:
    """Each row's year, or 0. A year that is written once holds for the empty cells below it."""
    own = (int(match[1]) if (match := CALENDAR_YEAR.fullmatch(cell)) else -(not cell) for cell in cells)
    return list(accumulate(own, lambda before, year: before if year < 0 else year, initial=0))[1:]


def _parts_of_year(years: list[int], cells: list[str], header: str) -> int:
    """12 or 4, if the cells count months or quarters in step with the years; else 0."""
    pairs = [(year, part) for year, cell in zip(years, cells, strict=True) if 0 < (part := _part(cell)) != 13]
    if 2 * len(pairs) <= len(cells):
        return 0
    most = max(part for _, part in pairs)
    said = words.is_one_of(header, words.QUARTER) or bool(re.search(r"^[qt] ?\d|\dq$", cells[-1].lower()))
    for count in (4,) if said else (12, 4):
        steps = np.diff([count * year + part for year, part in pairs])
        moves = np.abs(steps[steps != 0])
        turns = len({year for year, _ in pairs}) > 1
        in_step = len(moves) > 1 and (moves == 1).mean() > 0.9 and (most > 4 or (turns and count == 4))
        named = not any(cell.isdecimal() for cell in cells) and len(pairs) > 1
        if most <= count and (said or in_step or named):
            return count
    return 0


def _date_parts(grid: Grid) -> tuple[list[int], int] | None:
    """The columns of the year, its part and perhaps the day, and how many parts a year has."""
    top = grid.rows(range(min(grid.height, 40)))
    for row in top if len(grid.columns) <= 2000 else ():
        found = [
            next((column for column, cell in enumerate(row) if words.is_one_of(cell, names)), None)
            for names in (words.YEAR, words.MONTH, words.DAY)
        ]
        if None not in found[:2]:
            return [column for column in found if column is not None], 12
    cells = [column[:_SAMPLE].to_pylist() for column in grid.columns[:_FIRST_COLUMNS]]
    for year, part in permutations(range(len(cells)), 2):
        years = _years(cells[year]) if abs(year - part) <= 2 else []
        rows = [at for at, own in enumerate(years) if own and cells[part][at]]
        if not rows:
            continue
        header = cells[part][rows[0] - 1] if rows[0] else ""
        own = {at: [cells[at][row] for row in rows] for at in range(len(cells))}
        if count := _parts_of_year([years[row] for row in rows], own[part], header):
            repeats = len({(years[row], cells[part][row]) for row in rows}) < len(rows) / 2
            days = [
                at
                for at in (part + 1, part - 1)
                if repeats and at in own and at != year and all(0 < _part(cell) <= 31 for cell in own[at])
            ]
            return [year, part, *days[:1]], count
    return None


def with_joined_dates(grid: Grid) -> Grid:
    """A grid whose columns of years, of months or quarters, and perhaps of days are made one."""
    if not (found := _date_parts(grid)):
        return grid
    used, count = found
    first, *others = (grid.columns[at].to_pylist() for at in used)
    for at, (year, cell, *day) in enumerate(zip(_years(first), *others, strict=True)):
        if year and (part := _part(cell)):
            # The thirteenth month of some statistical offices is the whole year.
            whole = cell.upper() == "M13"
            first[at] = str(year) if whole else "-".join([str(year), f"{part * 12 // count:02}", *day])
        elif year and first[at]:
            first[at] = f"{year} {cell}".strip()
    columns = [pa.repeat("", grid.height) if at in used else own for at, own in enumerate(grid.columns)]
    columns[used[0]] = pa.array(first)
    return replace(grid, columns=columns)


def with_one_frequency(grid: Grid, dates: int, wanted: str | None) -> Grid:
    """Of years, quarters and months in the column of `dates`, the `wanted` rows, or else the shortest."""
    column = grid.columns[dates]
    years, quarters = (matches(column, f"^({each.pattern})$") for each in (CALENDAR_YEAR, NAMED_QUARTER))
    if (years | quarters).sum() < 2:  # One odd label may be a slip.
        return grid
    kinds = {"monthly": matches(column, WRITTEN) & ~quarters, "quarterly": quarters, "yearly": years}
    if kinds["monthly"].sum() <= 3:  # A day or two among the titles is no series.
        kinds["monthly"] &= matches(column, r"^\d{4}\W*\w+$")
    held = [name for name, rows in kinds.items() if rows.any()]
    if len(held) < 2:
        return grid
    others = [name for name in held if name != (wanted if wanted in held else held[0])]
    text = f"left out the {' and '.join(others)} rows among the others. --frequency chooses them."
    kept = grid.only(np.flatnonzero(~np.any([kinds[name] for name in others], axis=0)))
    return replace(kept, notes=(Notice("periods_left_out", text, frequencies=others),))
