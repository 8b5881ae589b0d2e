"""Capital market assumptions, as consultants publish them: a row for each asset, and correlations."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from lpm_model.errors import DataError
from storage.readers.cells import words
from storage.readers.cells.numbers import MISSING, Numbers, looks_like_number, numbers_in
from storage.readers.formats.containers import open_file
from storage.readers.formats.grid import Grid, matches, unguard
from storage.readers.phrases import some

MOST_ROWS, MOST_COLUMNS = 2000, 1000
_HEAD_ROWS = 40
_KINDS = {"geometric": re.compile(r"geom|compound|cagr"), "arithmetic": re.compile(r"arith")}
_RETURN = re.compile(r"\b(returns?|rendite|mean|mu|cagr|geom\w*|compound|arith\w*)\b")
_VOLATILITY = re.compile(r"\b(vol|vola\w*|risk|sigma|sd|std\w*|st dev|standard dev\w*)\b")
_NEITHER = re.compile(r"\b(sharpe|ratio|premium|excess|prior|previous|last year|change)\b")
_ROUNDING = 0.011  # between the two cells of one pair
_FORM = (
    "It needs a row for each asset, with the columns asset, return and volatility, and then the correlations."
)


@dataclass(frozen=True, eq=False)
class AssumedTable:
    """In decimals, a year. A correlation that is not given is NaN. `cells` has the others' places."""

    place: str
    names: tuple[str, ...]
    returns: np.ndarray
    volatilities: np.ndarray
    correlations: np.ndarray
    cells: dict[tuple[int, int], str]

    def row_of(self, name: str) -> int | None:
        """By its very name, or else by one that differs only in case, spaces and punctuation."""
        return _find(name, _keyed(self.names))


def _key(name: str) -> str:
    return words.fold(name).replace(" ", "")


def _keyed(names: Sequence[str]) -> dict[str, int]:
    keys = [_key(name) for name in names]
    loose = {f"\0{key}": at for at, key in enumerate(keys) if key and keys.count(key) == 1}
    return loose | {name: at for at, name in enumerate(names)}


def _find(cell: str, keyed: dict[str, int]) -> int | None:
    return keyed.get(unguard(cell), keyed.get(f"\0{_key(cell)}")) if cell else None


def _headers(grid: Grid) -> Iterator[tuple[int, list[int], int]]:
    """The row of headings, if there is one, with the columns of the returns and of the volatility."""
    rows = grid.rows(range(grid.height))
    for at, row in enumerate(rows[:_HEAD_ROWS]):
        heads = ["" if _NEITHER.search(head) else head for head in map(words.fold, row)]
        risks = [column for column, head in enumerate(heads) if _VOLATILITY.search(head)]
        returns = [
            column for column, head in enumerate(heads) if _RETURN.search(head) and column not in risks
        ]
        if risks and returns:
            # Beside the table, "Absolute Return" heads its own correlations.
            assets = {_key(cell) for below in rows[at + 1 :] for cell in below}
            returns, risks = (
                [each for each in own if _key(row[each]) not in assets] for own in (returns, risks)
            )
            if len(risks) > 1:
                raise DataError(
                    f"{grid.place} has the volatilities {some([row[each] for each in risks])}. Keep one."
                )
            if risks and returns:
                yield at, returns, risks[0]
                return


def _return_column(grid: Grid, header: list[str], found: list[int], returns_are: str) -> int:
    kinds = {
        at: [kind for kind, word in _KINDS.items() if word.search(words.fold(header[at]))] for at in found
    }
    chosen = [at for at in found if kinds[at] == [returns_are]] or [at for at in found if not kinds[at]]
    if len(chosen) == 1:
        return chosen[0]
    named = some([header[at] for at in chosen or found])
    if chosen:
        raise DataError(f"{grid.place} has the returns {named}. Keep the one column that is meant.")
    raise DataError(f'{grid.place} has the returns {named}, and returns_are is "{returns_are}". Correct one.')


def _asset_rows(grid: Grid, header: int, figures: list[int]) -> tuple[np.ndarray, int]:
    """The rows that have figures, down to any next table; and the column that names them."""
    filled = [~matches(grid.columns[at], MISSING) for at in figures]
    numbers = np.any([looks_like_number(grid.columns[at]) for at in figures], axis=0)
    rows = np.flatnonzero(numbers[header + 1 :]) + header + 1
    titles = np.flatnonzero(np.any(filled, axis=0) & ~numbers)
    if len(rows):
        rows = rows[rows < titles[titles > rows[0]].min(initial=grid.height)]
    cells = [grid.columns[at].take(pa.array(rows)) for at in range(len(grid.columns))]
    texts = [each.filter(pa.array(~looks_like_number(each) & ~matches(each, MISSING))) for each in cells]
    distinct = [len(set(each.to_pylist())) for each in texts]
    # Of those that name every row, the last before the figures: a category may stand to its left.
    before = [at for at in range(min(figures)) if distinct[at] == max(distinct)]
    if not any(distinct):
        raise DataError(
            f"{grid.place} has no named rows with figures under row {grid.lines[header]}. {_FORM}"
        )
    return rows, before[-1] if before else int(np.argmax(distinct))


def _in_decimals(grid: Grid, rows: np.ndarray, columns: list[tuple[int, str]]) -> list[np.ndarray]:
    """Returns and volatilities. Without % signs, a volatility above 1.5 shows percent."""
    returns, risks = parsed = numbers_in(grid, rows, columns)
    for each, (column, name) in zip(parsed, columns, strict=True):
        if (blank := np.isnan(each.values)).any():
            raise DataError(
                f"{grid.where(int(rows[blank.argmax()]), column, name)}: the figure is missing. Fill it in."
            )
    in_percent, largest = risks.percent or risks.values.max() > 1.5, np.abs(returns.values).max()
    if not returns.percent and largest and in_percent != (largest > 0.4):
        raise DataError(
            f"{grid.place}: returns of up to {largest:g} beside volatilities of up to {risks.values.max():g} "
            "seem to be in different units. Write both with % signs, or both in decimals."
        )
    found = [
        returns.values / (100 if returns.percent or in_percent else 1),
        risks.values / (100 if in_percent else 1),
    ]
    for values, (column, name), low, high in zip(found, columns, (-0.5, 0.0), (0.5, 1.5), strict=True):
        if (odd := (values < low) | (values > high)).any():
            raise DataError(
                f"{grid.where(int(rows[odd.argmax()]), column, name)}: {values[odd.argmax()]:.1%} a year is "
                f"not from {low:.0%} to {high:.0%}. Correct it."
            )
    return found


@dataclass(frozen=True, eq=False)
class _Block:
    """Correlations in a grid: each asset's row and column there."""

    grid: Grid
    rows: dict[int, int]
    columns: dict[int, int]


def _named_blocks(grid: Grid, names: tuple[str, ...]) -> Iterator[_Block]:
    """Those that have the assets' names above and beside them, in any order."""
    keyed, rows = _keyed(names), grid.rows(range(grid.height))
    found = [
        {at: column for column, cell in enumerate(row) if (at := _find(cell, keyed)) is not None}
        for row in rows
    ]
    for top, columns in enumerate(found):
        if len(columns) >= max(2, len(names) - 1):
            own: dict[int, int] = {}
            for below in range(top + 1, len(rows)):
                if len(found[below]) == 1:
                    own.setdefault(next(iter(found[below])), below)
            if len(own) >= len(names) - 1:
                yield _Block(grid, own, columns)


def _blocks_in_order(grid: Grid, names: tuple[str, ...]) -> Iterator[_Block]:
    """Those whose columns are numbered or abbreviated. The diagonal of ones shows which is whose."""
    keyed, rows = _keyed(names), grid.rows(range(grid.height))
    listed = [
        (at, own)
        for at, row in enumerate(rows)
        for cell in row[:4]
        if (own := _find(cell, keyed)) is not None
    ]
    ones = np.column_stack([matches(column, r"^(1|100 ?%?)([.,]0+ ?%?)?(e0)?$") for column in grid.columns])
    for first in range(0, len(listed) - len(names) + 1, len(names)):
        run = listed[first : first + len(names)]
        for left in range(len(grid.columns) - len(names), -1, -1):
            if all(ones[at, left + k] for k, (at, _) in enumerate(run)):
                yield _Block(
                    grid, {own: at for at, own in run}, {own: left + k for k, (_, own) in enumerate(run)}
                )


def _correlations(block: _Block, names: tuple[str, ...]) -> tuple[np.ndarray, dict[tuple[int, int], str]]:
    grid, matrix = block.grid, np.full((len(names), len(names)), np.nan)
    rows, columns = np.array(list(block.rows.values())), [(at, names[j]) for j, at in block.columns.items()]
    parsed: list[Numbers] = numbers_in(grid, rows, columns)
    for j, each in zip(block.columns, parsed, strict=True):
        matrix[list(block.rows), j] = each.values / (100 if each.percent else 1)
    if (matrix.diagonal() == 100).any():
        matrix /= 100
    cells = {
        (i, j): grid.where(block.rows[i], block.columns[j], names[j])
        for i, j in np.argwhere(~np.isnan(matrix)).tolist()
    }
    for i, j in cells:
        if abs(matrix[i, j]) > 1 or (i == j and matrix[i, j] != 1):
            rule = "An asset's correlation with itself is 1" if i == j else "A correlation is from -1 to 1"
            raise DataError(
                f"{cells[i, j]}: it is {matrix[i, j]:g}. {rule}. Correct it, or line the columns up."
            )
    # Some fill the half that they leave out with zeros.
    for half in (np.triu_indices(len(names), 1), np.tril_indices(len(names), -1)):
        if not matrix[half].any() and np.isfinite(matrix.T[half]).all():
            matrix[half] = np.nan
            break
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING).tolist():
        raise DataError(
            f"{cells[i, j]} has {matrix[i, j]:g} for {names[i]!r} with {names[j]!r}, and {cells[j, i]} has "
            f"{matrix[j, i]:g}. Make them agree, or leave one half of the matrix empty."
        )
    matrix = (np.fmax(matrix, matrix.T) + np.fmin(matrix, matrix.T)) / 2
    np.fill_diagonal(matrix, 1.0)
    return matrix, {(j, i): cell for (i, j), cell in cells.items()} | cells


def read_assumptions(path: Path, returns_are: str) -> AssumedTable:
    """From a CSV or Excel file. `returns_are` chooses between a geometric and an arithmetic column."""
    grids = [grid for grid in open_file(path).grids if grid.height]
    if any(grid.height > MOST_ROWS or len(grid.columns) > MOST_COLUMNS for grid in grids):
        raise DataError(f"{path} has over {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns. {_FORM}")
    tables = [(grid, *each) for grid in grids for each in _headers(grid)]
    if len(tables) != 1:
        raise DataError(f"{path} has {len(tables) or 'no'} tables of assumptions, and must have one. {_FORM}")
    grid, top, returns, risk = tables[0]
    header = grid.rows([top])[0]
    rows, label = _asset_rows(grid, top, [*returns, risk])
    names = tuple(unguard(cell) for cell in grid.columns[label].take(pa.array(rows)).to_pylist())
    for at, name in enumerate(names):
        if not name or name in names[:at]:
            cause = f"{name!r} has a second row. Keep one" if name else "the row names no asset. Name it"
            raise DataError(f"{grid.where(int(rows[at]), label)}: {cause}.")
    columns = [(at, header[at]) for at in (_return_column(grid, header, returns, returns_are), risk)]
    figures = _in_decimals(grid, rows, columns)
    blocks = (
        block for find in (_named_blocks, _blocks_in_order) for each in grids for block in find(each, names)
    )
    block = next(blocks, None)
    unknown = np.where(np.eye(len(names)) == 1, 1.0, np.nan), dict[tuple[int, int], str]()
    matrix, cells = _correlations(block, names) if block else unknown
    return AssumedTable(str(path), names, figures[0], figures[1], matrix, cells)
