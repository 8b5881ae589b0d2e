"""The cells of a text file, a sheet or a parquet table, all as trimmed text."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Which cells hold the regular expression, in any letter case."""
    return np.asarray(pc.match_substring_regex(cells, pattern, ignore_case=True))


def unguard(name: str) -> str:
    """A name without padding, or the apostrophe that keeps a spreadsheet from running it."""
    name = " ".join(name.split())
    return name[1:] if name[:2] in ("'=", "'+", "'-", "'@") else name


@dataclass(frozen=True, eq=False)
class Grid:
    """Columns of equal length, with "" for an empty cell.

    `lines` are the row numbers that a user sees. For a text file, `widths` are the numbers of
    fields in each row and `separator` parts them. `typed` columns held true numbers, whose decimal
    mark is beyond doubt. `notes` say what was done to the cells.
    """

    place: str
    columns: Sequence[pa.Array]
    lines: np.ndarray
    sheet: str | None = None
    separator: str | None = None
    widths: np.ndarray | None = None
    typed: frozenset[int] = frozenset()
    transposed: bool = False
    notes: tuple[str, ...] = ()

    @classmethod
    def of_rows(cls, place: str, rows: Sequence[Sequence[str]], sheet: str | None = None) -> "Grid":
        width = max(map(len, rows), default=0)
        columns = [pa.array([row[at] if at < len(row) else "" for row in rows]) for at in range(width)]
        return cls(place, columns, np.arange(1, len(rows) + 1), sheet)

    @property
    def height(self) -> int:
        return len(self.lines)

    def rows(self, indices: Sequence[int] | np.ndarray) -> list[list[str]]:
        wanted = pa.array(indices, pa.int64())
        return [list(row) for row in zip(*(c.take(wanted).to_pylist() for c in self.columns), strict=True)]

    def only(self, rows: np.ndarray) -> "Grid":
        """These rows alone, under the numbers that they had."""
        columns = [column.take(pa.array(rows)) for column in self.columns]
        widths = None if self.widths is None else self.widths[rows]
        return replace(self, columns=columns, lines=self.lines[rows], widths=widths)

    def with_column(self, at: int, cells: list[str]) -> "Grid":
        return replace(self, columns=[*self.columns[:at], pa.array(cells), *self.columns[at + 1 :]])

    def where(self, row: int, column: int, name: str = "") -> str:
        """The place of a cell, for a message."""
        if self.transposed:
            return f"{self.place}, row {repr(name) if name else column + 1}, column {self.lines[row]}"
        return f"{self.place}, row {self.lines[row]}, column {repr(name) if name else column + 1}"

    def turned(self) -> "Grid":
        """Rows for columns, for tables whose dates run across."""
        rows = [column.to_pylist() for column in self.columns]
        turned = Grid.of_rows(self.place, rows, self.sheet)
        return replace(turned, separator=self.separator, transposed=True)
