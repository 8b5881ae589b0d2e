"""Finding dated tables in a grid, among titles, footers, notes and other tables."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpm_model.errors import DataError
from storage.readers.cells import words
from storage.readers.cells.calendars import as_digits, as_period_ends, coarse_frequency, rewritten
from storage.readers.cells.dates import NUMERIC, looks_like_date
from storage.readers.cells.numbers import MISSING, looks_like_number
from storage.readers.formats.grid import Grid, matches
from storage.readers.phrases import some
from storage.readers.tables.periods import with_joined_dates, with_one_frequency

_HEAD_ROWS = 40
_MOST_STRAY_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` of a grid that have a date in `date_column`, the rows of text `above`, and `columns` to read."""

    grid: Grid
    date_column: int
    columns: tuple[int, ...]
    rows: np.ndarray
    above: list[list[str]]
    first_row: int
    skipped: tuple[int, ...] = ()

    def cells(self, column: int) -> pa.Array:
        cells = self.grid.columns[column]
        if self.rows[-1] - self.rows[0] + 1 == len(self.rows):
            return cells.slice(int(self.rows[0]), len(self.rows))
        return cells.take(pa.array(self.rows))

    def headers(self, column: int) -> list[str]:
        return [row[column] for row in self.above if row[column]]


def _sample(grid: Grid) -> np.ndarray:
    """Rows from the top and from all the way down; fewer where the grid is wide."""
    count = 120 if len(grid.columns) < 100 else 30
    return np.union1d(
        np.linspace(0, grid.height - 1, count).astype(int), np.arange(min(grid.height, count // 2))
    )


def _may_be_dates(cells: list[str]) -> bool:
    """Five digits under a name of their own are a price or an identifier, unless they run in order."""
    steps = np.diff([int(cell[:5]) for cell in cells if re.fullmatch(r"[0-9]{5}(\.0+)?", cell)])
    named = any(cell[:1].isalpha() for cell in cells)
    return not (named and len(steps)) or bool(
        ((steps > 0).all() or (steps < 0).all()) and abs(steps).min() <= 31
    )


def _date_columns(grid: Grid, likely: int | None = None) -> tuple[list[int], bool]:
    """The columns that hold dates, and whether those are written as plain numbers.

    Numbers are dates only under such a header, in the first column, or in the `likely` one.
    """
    rows = pa.array(_sample(grid))
    cells = pa.concat_arrays([column.take(rows) for column in grid.columns])
    shape = (len(grid.columns), len(rows))
    numbers = looks_like_number(cells).reshape(shape)
    lone = matches(cells, r"^-?\d+(\.\d+)?(e-?\d+)?$")
    written = looks_like_date(pc.if_else(pa.array(lone), "", cells), numeric=False).reshape(shape)
    numeric = matches(cells, NUMERIC).reshape(shape) & ~written
    others = (numbers & ~written).sum(axis=1)
    found = np.flatnonzero(written.sum(axis=1) > others).tolist()
    filled = np.flatnonzero(numbers.any(axis=1)).tolist()
    dated = []
    for at in np.flatnonzero(numeric.sum(axis=1) > 0.5 * others).tolist():
        heads = grid.columns[at][: _HEAD_ROWS * 2].to_pylist()
        titled = any(words.is_one_of(head, words.DATE) for head in heads if not head[:1].isdigit())
        whole = lone.reshape(shape)[at] & ~matches(grid.columns[at].take(rows), r"\.\d*[1-9]")
        if titled or (at in (filled[0], likely) and whole.any() and _may_be_dates(heads)):
            dated.append((at, titled))
    titled_columns = [at for at, titled in dated if titled]
    most = max((written[at].sum() for at in found), default=0)
    if dated and (not found or numeric[(titled_columns or [dated[0][0]])[0]].sum() > 2 * most):
        return titled_columns or [dated[0][0]], True
    return found, False


def _with_months_down(grid: Grid) -> Grid:
    """A grid whose months run across, as one whose months run down."""
    for at, row in enumerate(grid.rows(range(min(grid.height, _HEAD_ROWS)))):
        if sum(map(bool, row)) > 2000:
            break
        months = {words.month_of(cell): column for column, cell in enumerate(row) if cell.isalpha()}
        if all(month in months for month in range(1, 13)) and months[1] > 0:
            return _from_calendar(grid, at, [months[month] for month in range(1, 13)])
    return grid


def _may_be_unusual(grid: Grid, column: int) -> bool:
    """Whether dates begin with a year of three digits, may number the quarters, or lack their years."""
    cells = grid.columns[column][:_HEAD_ROWS]
    months = sum(bool(words.month_of(cell[:20])) for cell in cells.to_pylist() if cell.isalpha())
    return months > 2 or bool(matches(cells, r"^1\d\d/|^\d{4}[-:/]0?4$").any())


def _with_usual_dates(
    grid: Grid, rewrite: Callable[[list[str]], list[str] | None] = rewritten, last: int | None = None
) -> Grid:
    """A grid whose dates by era, decimal month, Unix time or the like are written as other dates are.

    `last` is the column that has been taken for dates so far.
    """
    for at, column in enumerate(grid.columns[: None if last is None else last + 1]):
        if at >= 3 and at != last and (rewrite is rewritten or not _is_titled_as_dates(column)):
            continue
        # The rows at both ends tell whether the whole column is worth going through.
        ends = (column[: 2 * _HEAD_ROWS], column[-2 * _HEAD_ROWS :])
        if any(rewrite(each.to_pylist()) for each in ends) and (cells := rewrite(column.to_pylist())):
            return grid.with_column(at, cells)
    return grid


def _by_order(grid: Grid) -> tuple[Grid, list[int], bool]:
    """As a last resort, dates in any column whose numbers run in order, whatever their number format."""
    for at, column in enumerate(grid.columns):
        cells = (as_digits(cell).replace(",", ".") for cell in column[: 2 * _HEAD_ROWS].to_pylist())
        steps = np.diff([float(cell) for cell in cells if re.fullmatch(r"-?\d{4,}(\.\d\d?)?", cell)])
        if len(steps) > 1 and steps.any() and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.95:
            own = grid.with_column(at, digits := list(map(as_digits, column.to_pylist())))
            # Under a name of their own, short numbers are a rising price.
            is_price = (
                any(cell[:1].isalpha() for cell in digits[:5])
                and not matches(own.columns[at], r"^\d{6}").any()
            )
            if (joined := with_joined_dates(own, at)) is own:
                dates = rewritten(digits) or (None if is_price else as_period_ends(digits))
                joined = grid.with_column(at, dates or digits)
            if (found := _date_columns(joined, None if is_price else at))[0]:
                return joined, *found
    return grid, [], False


def _is_titled_as_dates(column: pa.Array) -> bool:
    heads = (head for head in column[:5].to_pylist() if head[:1].isalpha())
    return any(words.is_one_of(head, words.YEAR | words.DATE | words.QUARTER) for head in heads)


def why_no_table(grid: Grid) -> DataError:
    top = grid.rows(range(min(grid.height, 5 * _HEAD_ROWS)))
    for cells in (*([row[at] for row in top] for at in range(min(len(grid.columns), 3))), *top[:5]):
        if coarse := coarse_frequency(cells):
            cause = (
                f"holds {coarse[0]} data, dated as {coarse[1]!r}"
                if coarse[0]
                else f"has several rows for the year {coarse[1]!r}, and no column headed Month or Quarter"
            )
            return DataError(
                f"{grid.place} {cause}. Date each row by the day on which its period ends, such as "
                "2024-06-30, with one row for each period."
            )
    filled = [[cell[:40] for cell in row if cell] for row in top if any(row)]
    seen = next((row for row in filled if len(row) > 1 and looks_like_number(pa.array(row[1:])).any()), None)
    saw = f"{seen[0]!r}, in the row {some(seen, 4)}, is not a date that can be read. " if seen else ""
    saw = saw or (f"It begins {some(filled[0], 4)}. " if filled else "")
    return DataError(
        f"{grid.place} has no rows with a date and numbers. {saw}It needs a column of "
        "dates, such as 2024-01-31, and a column of prices or returns."
    )


def _from_calendar(grid: Grid, header: int, months: list[int]) -> Grid:
    """A fact sheet's table, a row to a year and a column to a month, as a column of returns."""
    rows, lines = grid.rows(range(header)), list(grid.lines[: header + 1])
    rows = [[" ".join(row).strip(), ""] for row in rows] + [["Date", "Return"]]
    for at, row in enumerate(grid.rows(range(header + 1, grid.height)), header + 1):
        if year := next((cell for cell in row[: months[0]] if re.fullmatch(r"\d{4}", cell)), None):
            rows += [[f"{year}-{month:02}", row[column]] for month, column in enumerate(months, 1)]
            lines += [grid.lines[at]] * 12
    return replace(
        Grid.of_rows(grid.place, rows, grid.sheet), lines=np.array(lines), separator=grid.separator
    )


def _count_cells(row: list[str], columns: tuple[int, ...]) -> tuple[int, int]:
    """How many of these cells are numbers, and how many are other text."""
    cells = pa.array([row[at] for at in columns if row[at]], pa.string())
    if not len(cells):
        return 0, 0
    numbers = looks_like_number(cells)
    return int(numbers.sum()), int((~numbers & ~matches(cells, MISSING)).sum())


def _not_a_date(grid: Grid, at: int, column: int, label: str) -> DataError:
    cause = f"{label[:60]!r} is not a date" if label else "the row has numbers but no date"
    return DataError(f"{grid.where(at, column)}: {cause}. Correct it, or remove the row.")


def _split(grid: Grid, date_column: int, columns: tuple[int, ...], numeric: bool) -> list[Table]:
    """The tables that follow one another down a date column."""
    dated = looks_like_date(grid.columns[date_column], numeric)
    rows, stray = np.flatnonzero(dated), np.flatnonzero(~dated)
    if not len(rows):
        return []
    stray = stray[stray >= rows[0] - 5 * _HEAD_ROWS]
    wanted = pa.array(stray)
    filled = np.zeros(len(stray), dtype=bool)
    for column in (date_column, *columns):
        filled |= np.asarray(pc.binary_length(grid.columns[column].take(wanted))) > 0
    stray = stray[filled]
    if (stray < rows[-1]).sum() > _MOST_STRAY_ROWS:
        at = int(stray[stray > rows[0]][0])
        raise _not_a_date(grid, at, date_column, grid.columns[date_column][at].as_py())
    stray = stray[: _MOST_STRAY_ROWS + 1]
    between: dict[int, list[tuple[int, list[str]]]] = {0: []}
    for at, row in zip(stray.tolist(), grid.rows(stray), strict=True):
        between.setdefault(int(np.searchsorted(rows, at)), []).append((at, row))
    starts: list[tuple[int, list[tuple[int, list[str]]]]] = []
    loose: list[tuple[int, int, str]] = []
    for position, group in between.items():
        heads: list[tuple[int, list[str]]] = []
        titled = False
        for at, row in group:
            numbers, texts = _count_cells(row, columns)
            label = row[date_column]
            if numbers and numbers >= texts and not words.is_one_of(label, words.DATE):
                is_first = not position and at == rows[0] - 1
                if is_first and sum(map(str.isdigit, label)) >= 4:
                    raise _not_a_date(grid, at, date_column, label)
                # Under the header, whole numbers may be the assets' codes.
                is_first &= any(words.is_one_of(head[date_column], words.DATE) for _, head in heads[-1:])
                if (position and not titled) or (is_first and re.search(r"\d[.,]\d", " ".join(row))):
                    loose.append((position, at, label))
                    continue
            elif texts > numbers and re.match(r"\d+[-/.]\d", label) and position and not titled:
                loose.append((position, at, label))
                continue
            titled |= texts + numbers > 0
            heads.append((at, row))
        repeated = (
            bool(starts)
            and bool(heads)
            and [r for _, r in heads] == [r for _, r in starts[-1][1]][-len(heads) :]
        )
        if not position or (titled and position < len(rows) and not repeated):
            starts.append((position, heads))
    stops = [position for position, _ in starts[1:]] + [len(rows)]
    tables = []
    for (start, heads), stop in zip(starts, stops, strict=True):
        skipped = []
        for position, at, label in loose:
            if start < position < stop or (position == stop and re.match(r"\d.*[-/.]|\d{5}|\d{1,3}$", label)):
                raise _not_a_date(grid, at, date_column, label)
            if position == stop or position == start == 0:
                skipped.append(at)
        above = [row for _, row in heads[-_HEAD_ROWS:]]
        tables.append(
            Table(grid, date_column, columns, rows[start:stop], above, int(rows[start]), tuple(skipped))
        )
    return tables


def _has_numbers(table: Table) -> bool:
    some = np.unique(np.linspace(0, len(table.rows) - 1, 50).astype(int))
    rows = pa.array(table.rows[some])
    return any(matches(table.grid.columns[at].take(rows), r"^\D{0,6}\d").any() for at in table.columns)


def _choose(grid: Grid, found: list[int]) -> int:
    """The one of several date columns that dates the rows."""
    counts = {at: int(looks_like_date(grid.columns[at], True).sum()) for at in found}
    full = [at for at in found if counts[at] >= 0.9 * max(counts.values())]
    varied = {at: pc.count_distinct(grid.columns[at]).as_py() for at in full}
    full = [at for at in full if varied[at] >= 0.9 * max(varied.values())]

    def rank(at: int) -> int:
        heads = [words.fold(head) for head in grid.columns[at][:_HEAD_ROWS].to_pylist()]
        return (
            -1
            if any(re.search(r"\b(start|begin|from|von|debut)", head) for head in heads)
            else int(any(words.is_one_of(head, words.DATE) for head in heads))
        )

    return max(full, key=rank)


def _groups(grid: Grid, found: list[int]) -> list[tuple[int, tuple[int, ...]]]:
    """Each date column with the columns that it dates. Assets side by side may each have their own."""
    width = len(grid.columns)
    groups = [(start, tuple(range(start + 1, stop))) for start, stop in pairwise([*found, width])]
    if len(found) > 1:
        rows = pa.array(_sample(grid))
        numbers = [
            at not in found and looks_like_number(grid.columns[at].take(rows)).any() for at in range(width)
        ]
        if not any(numbers[: found[0]]) and all(any(numbers[at] for at in own) for _, own in groups):
            return groups
    chosen = found[0] if len(found) == 1 else _choose(grid, found)
    return [(chosen, tuple(at for at in range(width) if at not in found))]


def _dates_across(grid: Grid, found: list[int], numeric: bool) -> bool:
    """Whether some row near the top has more dates than any column."""
    if len(grid.columns) < 3 or grid.height > 5000:
        return False
    rows = grid.rows(range(min(grid.height, _HEAD_ROWS)))
    across = max(int(looks_like_date(pa.array(row), False).sum()) for row in rows)
    down = max((int(looks_like_date(grid.columns[at], numeric).sum()) for at in found), default=0)
    return across > max(down, len(grid.columns) / 2) and down <= 3


def find_tables(grid: Grid, frequency: str | None = None) -> list[list[Table]]:
    """The grid's tables, top to bottom. Each is a list of parts that stand side by side.

    `frequency` chooses among years, quarters and months that share a column.
    """
    if not grid.height or len(grid.columns) < 2:
        return []
    found, numeric = _date_columns(grid)
    # A date among the titles, such as that of the release, dates no table.
    few = bool(found) and looks_like_date(grid.columns[found[0]][-_HEAD_ROWS:], False).sum() < 2
    # Numbers other than whole days may be a year, or part of a date that other columns complete.
    partial = numeric and not matches(grid.columns[found[0]][-_HEAD_ROWS:], r"^(19|20)\d{6}$").any()
    if not found or partial or (few and not numeric) or _may_be_unusual(grid, found[0]):
        joined = with_joined_dates(_with_months_down(grid))
        grid = joined if joined is not grid else _with_usual_dates(grid, last=found[0] if found else None)
        found, numeric = _date_columns(grid)
    if (single := with_one_frequency(grid, found[0] if found else 0, frequency)) is not grid:
        grid, (found, numeric) = single, _date_columns(single)
    if (len(found) != 1 or numeric) and _dates_across(grid, found, numeric):
        grid = with_one_frequency(grid.turned(), 0, frequency)
        found, numeric = _date_columns(grid)
    if not found:
        grid = _with_usual_dates(grid, as_period_ends)
        found, numeric = _date_columns(grid)
    if not found:
        grid, found, numeric = _by_order(grid)
    if not found:
        return []
    stacks = [
        [table for table in _split(grid, date_column, columns, numeric) if _has_numbers(table)]
        for date_column, columns in _groups(grid, found)
    ]
    depth = max(map(len, stacks))
    return [[stack[level] for stack in stacks if level < len(stack)] for level in range(depth)]
