"""Cutting a statement into its tables, each under a header of its own."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lpm_model.errors import DataError
from storage.readers.cells import words
from storage.readers.formats.grid import Grid, unguard
from storage.readers.holdings import headers
from storage.readers.holdings.amounts import Amount, amount_in, is_missing
from storage.readers.holdings.currencies import currency_named

MOST_CELLS = 2_000_000
_LOOK_AHEAD = 8


class Refusal(DataError):
    """A refusal with the table that it is about, and what may settle it.

    Each of the `settings` is a role with the columns to try, or a key under `[statement]` with its values.
    """

    def __init__(self, text: str, block: "Block | None" = None, **settings: Iterable[Any]) -> None:
        super().__init__(text)
        self.block, self.settings = block, settings


@dataclass(frozen=True, eq=False)
class Row:
    at: int  # in the grid
    line: int  # as the user sees it
    cells: list[str]
    amounts: dict[int, Amount]
    texts: dict[int, str]  # the other cells that hold something

    @property
    def is_blank(self) -> bool:
        return not self.amounts and not self.texts

    def is_among(self, named: Iterable[str]) -> bool:
        """Whether one of these is the row's number, or the text of one of its cells."""
        texts = {str(self.line), *(text.casefold() for text in self.texts.values())}
        return any(each.strip().casefold() in texts for each in named)

    @property
    def shown(self) -> str:
        text = ", ".join(cell for cell in self.cells if not is_missing(cell))
        return text if len(text) <= 60 else f"{text[:57]}..."


@dataclass(eq=False)
class Block:
    """`header` has an entry for each column. The rows before the first header are a block with none."""

    grid: Grid
    header: list[str]
    line: int  # of the header; 0 without one
    title: str = ""
    rows: list[Row] = field(default_factory=list)
    mark: str | None = None  # the decimal mark that the user states, or that the whole file shows
    is_stated: bool = False

    @cached_property
    def numeric(self) -> list[int]:
        """The columns with at least as many amounts as other text, in the rows that have any amount."""
        figures = [row for row in self.rows if row.amounts]
        amounts, texts = (
            Counter(at for row in figures for at in getattr(row, kind)) for kind in ("amounts", "texts")
        )
        return sorted(at for at in amounts if amounts[at] >= texts[at] or headers.figure_of(self.header[at]))

    @cached_property
    def _marks(self) -> dict[int, str]:
        return {}

    def mark_of(self, column: int) -> str | None:
        """None where no number settles it."""
        if column not in self._marks:
            own = (
                None
                if self.is_stated
                else proven_mark([row.amounts[column] for row in self.rows if column in row.amounts])
            )
            self._marks[column] = "point" if column in self.grid.typed else own or self.mark or ""
        return self._marks[column] or None

    def number(self, row: Row, column: int | None) -> float:
        """NaN where the cell holds no amount."""
        if column is None or column not in row.amounts:
            return np.nan
        return row.amounts[column].value(self.mark_of(column) or "point") * headers.size_of_value(
            self.header[column]
        )

    def numbers(self, column: int | None) -> np.ndarray:
        return np.array([self.number(row, column) for row in self.rows])

    def without_header(self) -> "Block":
        """For its rows that stand apart from the table."""
        return replace(self, line=0, header=[""] * len(self.header))

    def where(self, row: Row, column: int) -> str:
        return self.grid.where(row.at, column, self.header[column])

    def check_mark(self, row: Row, column: int) -> None:
        """Refuse an amount that is used, and whose decimal mark is in doubt or unlike the others'."""
        amount, mark, separator = row.amounts[column], self.mark_of(column), self.grid.separator
        cell = row.cells[column]
        if mark and mark not in amount.marks and not amount.typed:
            raise Refusal(
                f"{self.where(row, column)}: {cell!r} is not a number with a decimal {mark}, as the others "
                "have. Correct it.",
                self,
            )
        if not mark and amount.is_ambiguous and separator != "," and ("," in cell or separator == ";"):
            raise Refusal(
                f"{self.where(row, column)}: the mark in {cell!r} may be a decimal mark or a thousands "
                "mark, and no other number settles it. Give --decimal point or --decimal comma.",
                self,
                decimal=("comma", "point"),
            )


def proven_mark(amounts: list[Amount]) -> str | None:
    proofs = Counter(each.marks[0] for each in amounts if len(each.marks) == 1 and not each.typed)
    return proofs.most_common(1)[0][0] if proofs else None


def _rows(grid: Grid) -> list[Row]:
    if (cells := grid.height * len(grid.columns)) > MOST_CELLS:
        raise DataError(
            f"{grid.place} has {cells:,} cells, and a statement may have {MOST_CELLS:,}. Export the "
            "positions alone."
        )
    rows = []
    for at, cells_of in enumerate(grid.rows(range(grid.height))):
        amounts = {j: amount for j, cell in enumerate(cells_of) if cell and (amount := amount_in(cell))}
        texts = {
            j: unguard(cell)
            for j, cell in enumerate(cells_of)
            if cell and j not in amounts and not is_missing(cell)
        }
        rows.append(Row(at, int(grid.lines[at]), cells_of, amounts, texts))
    return rows


def _is_header(row: Row, ahead: list[Row], filled: set[int], after_break: bool) -> bool:
    """`filled` are the columns in which the table so far has had amounts."""
    if row.amounts or len(row.texts) < 2:
        return False
    below = next((each for each in ahead if each.amounts), None)
    named = [at for at, text in row.texts.items() if headers.figure_of(text) and len(text) < 60]
    if below is None or not (over := row.texts.keys() & below.amounts.keys()):
        return len(named) > 1
    if not filled:
        return True
    return (
        bool(set(named) & over and len(row.texts) > 2)
        or len(row.texts.keys() & filled) > 1
        or (after_break and (bool(named) or len(over) > 1 or len(row.texts) > 2))
    )


def find_blocks(grid: Grid, decimal: str | None) -> list[Block]:
    rows = _rows(grid)
    mark = decimal or proven_mark([amount for row in rows for amount in row.amounts.values()])
    blocks = [Block(grid, [""] * len(grid.columns), 0, "", [], mark, bool(decimal))]
    filled: set[int] = set()
    sections = {row.cells[0] for row in rows if row.texts.get(1, "").casefold() == "header"}
    for at, row in enumerate(rows):
        block, before = blocks[-1], rows[at - 1] if at else row
        if sectioned := row.cells[0] in sections:
            starts = row.texts.get(1, "").casefold() == "header"
        else:
            after_break = not before.amounts and len(before.texts) <= 1
            starts = _is_header(
                row, rows[at + 1 : at + 1 + _LOOK_AHEAD], filled if block.line else set(), after_break
            )
        if not starts:
            block.rows.append(row)
            filled |= row.amounts.keys()
            continue
        header = [row.texts.get(j, "") for j in range(len(row.cells))]
        title = header[0] if sectioned else _take_title(block)
        if sectioned:
            header[:2] = "", ""
        elif block.line == before.line and (joined := _joined(block.header, header)):
            header, title = joined, blocks.pop().title
        elif not (before is row or before.amounts or before.cells[0]):
            header = _joined(list(map(_qualifier, before.cells, header)), header, sure=True)
        blocks.append(Block(grid, header, row.line, title, [], mark, bool(decimal)))
        filled = set()
    return blocks


def _is_part(name: str) -> bool:
    """Whether a header says only which currency its column is in."""
    return len(name.split()) == 1 and bool(
        headers.is_local(name) or headers.is_base(name) or currency_named(name)
    )


def _qualifier(top: str, below: str) -> str:
    """The cell above a header, if it changes what that means: "Book" over "Value", or "Value" over "Base"."""
    role = headers.role_of(top) if below and len(top.split()) < 4 else ""
    is_cost = (
        role == "aside"
        and headers.COST.search(words.fold(top))
        and headers.role_of(below) in ("value", "price")
    )
    return top if is_cost or (role and _is_part(below)) else ""


def _joined(upper: list[str], lower: list[str], sure: bool = False) -> list[str]:
    """Two rows of words as one header, if they are, as "Market" over "Value" is; else nothing.

    A merged cell stands over the names after it that would not tell their columns apart.
    """
    pairs, merged = Counter(zip(upper, lower, strict=True)), list[str]()
    for top, below in zip(upper, lower, strict=True):
        is_under = merged and below and (pairs[top, below] > 1 or _is_part(below))
        merged.append(top or (merged[-1] if is_under else ""))
    named = [pair for pair in zip(merged, lower, strict=True) if pair[1]]
    tells_apart = len({below for _, below in named}) < len(named) == len(set(named))
    if (
        sure
        or tells_apart
        or 2 < sum(map(bool, upper)) > sum(bool(top) for top, below in pairs.elements() if below)
    ):
        return [f"{top} {below}".strip() for top, below in zip(merged, lower, strict=True)]
    return []


def _take_title(block: Block) -> str:
    """The line of one cell that stands just above the next header. It moves to that table."""
    for back, row in enumerate(reversed(block.rows[-3:])):
        if (
            len(row.texts) + len(row.amounts) == 1
            and (back == 0 or row.texts)
            and not headers.is_cash(row.shown)
        ):
            block.rows.pop(-1 - back)
            return next(cell for cell in row.cells if cell)
        if not row.is_blank:
            break
    return ""
