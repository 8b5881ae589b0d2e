"""Open, high, low and close of one asset, told by their arithmetic in any language and without a header."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pyarrow as pa

from lpm_model.errors import DataError
from storage.readers.cells.numbers import parse_numbers, proven_mark
from storage.readers.tables import Table

_MOST_COLUMNS, _ROWS, _FEW = 30, 400, 6
_ALWAYS = 0.97


@dataclass(frozen=True)
class Bars:
    columns: tuple[int, ...]
    close: int | None  # None where the numbers do not show which it is


def find_bars(table: Table, numeric: list[int], days: np.ndarray, expected: bool) -> list[Bars]:
    """One for each asset that has bars. With a few rows, only where bars are `expected`."""
    if not 3 <= len(numeric) <= _MOST_COLUMNS or (len(days) < _FEW and not expected):
        return []
    latest = np.argsort(days, kind="stable")[-_ROWS:]
    cells = {at: table.cells(at).take(pa.array(latest)) for at in numeric}
    mark, values = proven_mark(cells.values()) or "point", {}
    for at, own in cells.items():
        with suppress(DataError):
            numbers = parse_numbers(own, "point" if at in table.grid.typed else mark, str).values
            if (numbers > 0).mean() > 0.8:
                values[at] = numbers
    found = []
    # In a dozen rows, funds can pass for bars by chance. The user then says which they are.
    is_sure = expected or len(days) >= 2 * _FEW
    while bars := _best(values):
        found.append(bars if is_sure else Bars(bars.columns, None))
        values = {at: own for at, own in values.items() if at not in bars.columns}
    return found


def _best(values: dict[int, np.ndarray]) -> Bars | None:
    columns = list(values)
    if len(columns) < 3:
        return None
    table = np.array([values[at] for at in columns])
    table = table[:, np.isfinite(table).all(axis=0)] if np.isfinite(table).all(axis=0).any() else table
    above = (table[:, None] >= table).mean(axis=2) >= _ALWAYS
    candidates = []
    for high, low in zip(*np.nonzero(above & ~above.T), strict=True):
        inner = [j for j in np.flatnonzero(above[high] & above[:, low]).tolist() if j not in (high, low)]
        width = float(np.median(table[high] / table[low]))
        if inner and width < 1.3 and _trades_within(table[high], table[low], table[inner]):
            candidates.append((width, high, low, inner))
    if not candidates:
        return None
    # Bands around the price, as Bollinger's, are wider than its own range.
    _, high, low, inner = min(candidates, key=lambda each: (len(each[3]) < 2, each[0]))
    close = _close(table[inner])
    return Bars(
        tuple(sorted(columns[j] for j in (high, low, *inner))),
        None if close is None else columns[inner[close]],
    )


def _trades_within(high: np.ndarray, low: np.ndarray, inner: np.ndarray) -> bool:
    """A price lies anywhere in the range from day to day, and moves by about that range.

    Funds that keep their order, and the points of a yield curve, keep their places in it.
    """
    if len(high) < _FEW:
        return len(inner) >= 2
    spans = high - low
    places = (inner - low)[:, spans > 0] / spans[spans > 0]
    if places.shape[1] < _FEW - 1:
        return False
    jumps, moves = np.abs(np.diff(places)).mean(axis=1), np.abs(np.diff(inner)).mean(axis=1)
    return bool(((jumps > (0.12 if len(inner) > 1 else 0.2)) & (moves > 0.15 * spans.mean())).any())


def _close(inner: np.ndarray) -> int | None:
    """The close is the one that the next open starts from. A few rows go by the usual order."""
    if len(inner) == 1 or inner.shape[1] < _FEW:
        return min(1, len(inner) - 1)
    gaps = {
        (a, b): float(np.abs(inner[a, 1:] - inner[b, :-1]).mean())
        for a, b in permutations(range(len(inner)), 2)
    }
    opening, closing = min(gaps, key=lambda pair: (gaps[pair], pair))
    return closing if gaps[opening, closing] < 0.8 * gaps[closing, opening] else None
