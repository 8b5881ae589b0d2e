"""Life tables: for each age, the probability of dying within the year."""

import re
from functools import lru_cache
from pathlib import Path

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from storage.readers.cells import words
from storage.readers.cells.numbers import looks_like_number, numbers_in
from storage.readers.formats.containers import open_file
from storage.readers.formats.grid import Grid
from storage.readers.phrases import some

SEXES = ("female", "male")
# The US Social Security Administration's period life table for 2019, from its 2023 Trustees Report.
BUILT_IN = Path(__file__).parents[1] / "templates" / "life_table_us.csv"
_MOST_ROWS, _HEAD_ROWS, _OLDEST = 2000, 40, 130
_AGE = re.compile(r"^(exact |attained )?(age|x|alter)\b")
_BY_SEX = {"female": re.compile(r"\b(females?|wom[ae]n|f)\b"), "male": re.compile(r"\b(males?|m[ae]n|m)\b")}
_DEATHS = re.compile(r"\b(q ?x?|death|dying|mortality)\b")
_FORM = "It needs the column age, and the probability of dying within a year as male and female, or as q."


def read_life_table(path: Path | None, sex: str | None) -> tuple[int, Array]:
    """The table's first age, and the probability for each age from there. Without a path, the built-in one.

    Raises:
        DataError: It is not such a table, or has no column for `sex`.
    """
    path = path or BUILT_IN
    if not path.is_file():
        raise DataError(f"The life table {path} was not found. Correct the key table.")
    return _read(path, sex, path.stat().st_mtime_ns, path.stat().st_size)


@lru_cache(maxsize=16)
def _read(path: Path, sex: str | None, *version: int) -> tuple[int, Array]:
    grids = [grid for grid in open_file(path).grids if grid.height]
    if any(grid.height > _MOST_ROWS for grid in grids):
        raise DataError(f"{path} has over {_MOST_ROWS:,} rows, which no life table has. {_FORM}")
    heads = (
        (grid, top, row, at)
        for grid in grids
        for top, row in enumerate(grid.rows(range(min(grid.height, _HEAD_ROWS))))
        for at, cell in enumerate(row)
        if _AGE.search(words.fold(cell)) and sum(map(bool, row)) > 1
    )
    if (found := next(heads, None)) is None:
        raise DataError(f"{path} is not a life table. {_FORM}")
    grid, top, header, at = found
    rows = np.flatnonzero(looks_like_number(grid.columns[at])[top + 1 :]) + top + 1
    column = _column(grid, header, at, sex)
    ages, deaths = numbers_in(grid, rows, [(at, header[at]), (column, header[column])])
    order = np.argsort(ages.values, kind="stable")
    years, chances = ages.values[order], deaths.values[order] / (100 if deaths.percent else 1)
    if not len(rows) or not 0 <= years[0] <= years[-1] <= _OLDEST:
        raise DataError(f"{grid.place} has no ages from 0 to {_OLDEST} under {header[at]!r}. {_FORM}")
    for i in np.flatnonzero(years != int(years[0]) + np.arange(len(years))).tolist():
        where = grid.where(int(rows[order[i]]), at, header[at])
        raise DataError(f"{where}: the age is {years[i]:g}. Give one row for each whole age, with no gap.")
    for i in np.flatnonzero(~((chances >= 0) & (chances <= 1))).tolist():
        where = grid.where(int(rows[order[i]]), column, header[column])
        raise DataError(f"{where}: it is no probability from 0 to 1. Give that of dying within the year.")
    if chances[-1] < chances[0]:
        raise DataError(
            f"{grid.place}: {header[column]!r} falls with age, as a chance of surviving does. Give the "
            "probability of dying within the year."
        )
    return int(years[0]), chances


def _column(grid: Grid, header: list[str], age: int, sex: str | None) -> int:
    heads = {at: words.fold(cell) for at, cell in enumerate(header) if cell and at != age}
    by_sex = {name: [at for at in heads if word.search(heads[at])] for name, word in _BY_SEX.items()}
    if sex is None and any(by_sex.values()) and len(heads) > 1:
        raise DataError(
            f'{grid.place} goes by sex, and the key sex is missing. Add sex = "female" or "male".'
        )
    found = by_sex[sex] if sex and any(by_sex.values()) else list(heads)
    found = [at for at in found if _DEATHS.search(heads[at])] or found
    if len(found) != 1:
        named = some([header[at] for at in found or heads])
        raise DataError(f"{grid.place} has the columns {named}, and must have one for {sex or 'q'}. {_FORM}")
    return found[0]
