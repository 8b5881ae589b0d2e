"""Which columns of a table hold numbers, and whether every row keeps to them."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpm_model.errors import DataError
from storage.readers.cells import words
from storage.readers.cells.numbers import MISSING, looks_like_number
from storage.readers.formats.grid import matches
from storage.readers.tables import Table

# CRSP marks a missing return with a letter.
MISSING_RETURN = MISSING + "|^[A-E]$"


def _classify(table: Table) -> tuple[list[int], list[int]]:
    """The columns that hold numbers, and those that hold text, by a sample of their cells."""
    rows = pa.array(table.rows[np.unique(np.linspace(0, len(table.rows) - 1, 16).astype(int))])
    cells = pa.concat_arrays([table.grid.columns[at].take(rows) for at in table.columns])
    shape = (len(table.columns), len(rows))
    numbers = looks_like_number(cells).reshape(shape).sum(axis=1)
    present = (~matches(cells, MISSING_RETURN + "|^-?inf")).reshape(shape).sum(axis=1)
    numeric: list[int] = []
    text: list[int] = []
    for column, count, filled in zip(table.columns, numbers, present, strict=True):
        if count < 0.5 * filled or filled < 5:
            whole = table.cells(column).dictionary_encode()
            weights = np.bincount(np.asarray(whole.indices))
            count = weights[looks_like_number(whole.dictionary)].sum()
            filled = weights[~matches(whole.dictionary, MISSING_RETURN if count else MISSING)].sum()
        if filled:
            (numeric if count >= 0.5 * filled else text).append(column)
    return numeric, text


def _is_bookkeeping(table: Table, column: int) -> bool:
    """Whether a column of numbers counts the rows or repeats a part of the date."""
    heads = table.headers(column)[-1:]
    if any(
        words.is_one_of(head, names)
        for head in heads
        for names in (words.YEAR, words.QUARTER - {"q"}, words.DATE)
    ):
        return bool(matches(table.cells(column)[:50], r"^\d*$").all())
    if heads and not re.fullmatch(r"(?i)unnamed: ?\d+|index|#|no\.?|nr\.?|row|x|\.*1", heads[0]):
        return False
    first = table.cells(column)[:50].to_pylist()
    whole = all(re.fullmatch(r"\d{1,9}", cell) for cell in first)
    return (
        whole
        and (column < table.date_column or not heads)
        and bool(table.above)
        and (len(first) == 1 or bool((np.abs(np.diff([int(cell) for cell in first])) == 1).all()))
    )


def _identifies(table: Table, column: int) -> bool:
    """Whether its numbers name securities. "ID" or "Stock" may be an asset, so they must be whole there."""
    heads, names = list(filter(words.fold, table.headers(column)))[-1:], (words.IDENTIFIERS, *words.LABELS)
    if any(len(head) > 2 and words.is_one_of(head, words.IDENTIFIERS) for head in heads):
        return True
    titled = any(words.is_one_of(head, each) for head in heads for each in names)
    return titled and bool(matches(table.cells(column)[:200], r"^[^.,]*$").all())


def check_widths(table: Table, names: list[str] | None) -> None:
    """A row with a field too many or too few has its numbers under the wrong names."""
    grid = table.grid
    if grid.widths is None or not names:
        return
    heads = [names] + [row for row in table.above[-3:] if sum(map(bool, row)) > 2]
    named = max(at for row in heads for at, name in enumerate(row) if name or at == table.date_column) + 1
    widths = grid.widths[table.rows]
    usual = int(np.bincount(widths).argmax()) if len(widths) > 2 else named
    alone = (np.diff(widths, prepend=0) != 0) & (np.diff(widths, append=0) != 0)
    wrong = (widths < min(named, usual)) & alone
    for column in table.columns:
        if column >= named and (column >= usual or looks_like_number(table.cells(column)).any()):
            wrong |= np.asarray(pc.binary_length(table.cells(column))) > 0
    if wrong.any():
        at = int(wrong.argmax())
        raise DataError(
            f"{grid.place}, row {grid.lines[table.rows[at]]}: the row has {widths[at]} fields and the header "
            f"names {named}. Name every column, quote numbers that hold a {grid.separator!r}, and check that "
            "the row is not cut short."
        )


def sort_columns(table: Table) -> tuple[list[int], list[int]]:
    """The columns whose numbers may be an asset's, and those of text or identifiers."""
    numeric, text = _classify(table)
    text = sorted(text + [at for at in numeric if len(numeric) > 1 and _identifies(table, at)])
    numeric = [at for at in numeric if at not in text and not _is_bookkeeping(table, at)]
    return numeric, text
