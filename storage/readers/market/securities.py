"""Long tables, in which a column says which asset each row is about."""

from collections import Counter

import numpy as np

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.readers.cells import words
from storage.readers.formats.grid import unguard
from storage.readers.market.options import ReadOptions
from storage.readers.phrases import some
from storage.readers.tables import Table


def _titled(table: Table, columns: list[int], names: frozenset[str]) -> int | None:
    return next(
        (at for at in columns if any(words.is_one_of(h, names) for h in table.headers(at)[-1:])), None
    )


def _coded(table: Table, column: int) -> tuple[np.ndarray, list[str]]:
    coded = table.cells(column).dictionary_encode()
    return np.asarray(coded.indices), [unguard(name) for name in coded.dictionary.to_pylist()]


def _telling_column(table: Table, text: list[int], days: np.ndarray) -> int | None:
    """The text column that best tells apart the rows of one date, if dates repeat throughout."""
    dates = len(np.unique(days))
    if dates > 0.75 * len(days):
        return None
    pairs = {
        at: len(np.unique((_coded(table, at)[0].astype(np.int64) << 20) + days.astype(int))) for at in text
    }
    best = max(pairs, key=lambda at: pairs[at], default=None)
    return best if best is not None and pairs[best] > dates else None


def securities(
    table: Table, text: list[int], days: np.ndarray, one_field: bool, options: ReadOptions, notes: list[str]
) -> dict[str, np.ndarray] | None:
    """The positions of each asset's rows, by name; None if the table is not long.

    A permanent identifier, such as an ISIN, keeps apart securities that have shared a ticker.
    """
    if not text:
        return None
    label = next((at for names in words.LABELS if (at := _titled(table, text, names)) is not None), None)
    key = _titled(table, text, words.IDENTIFIERS)
    if key is not None and len(days) > 1:
        codes, names = _coded(table, key)
        counts_rows = len(names) == len(days) and words.fold(table.headers(key)[-1]) == "id"
        if label is not None and (counts_rows or "" in names):
            key = None
        elif counts_rows:
            return None
    key = next((at for at in (key, label) if at is not None), None)
    if key is None and (key := _telling_column(table, text, days)) is None:
        return None
    codes, keys = _coded(table, key)
    if len(keys) == 1 and not one_field:
        return None
    if "" in keys:
        row = int(table.rows[np.argmax(codes == keys.index(""))])
        raise DataError(
            f"{table.grid.where(row, key)}: the row names no asset. Fill it in, or remove the row."
        )
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    names = list(keys)
    if label is not None and label != key:
        label_codes, labels = _coded(table, label)
        for at, rows in enumerate(groups):
            latest_first = dict.fromkeys(label_codes[rows[np.argsort(days[rows])[::-1]]].tolist())
            names[at] = next((labels[code] for code in latest_first if labels[code]), keys[at])
        counts = Counter(names)
        if shared := [name for name, count in counts.items() if count > 1]:
            notes.append(
                Notice(
                    "name_shared",
                    f"{some(shared)} names more than one security, so each has its identifier added.",
                    names=shared,
                )
            )
        names = [
            f"{name} ({own})" if counts[name] > 1 or f"{name} ({own})" in options.known else name
            for name, own in zip(names, keys, strict=True)
        ]
    heads = table.headers(key)[-1:] or [f"column {key + 1}"]
    notes.append(
        Notice("long_table", f"a long table, with the assets told apart by {heads[0]!r}.", column=heads[0])
    )
    found: dict[str, np.ndarray] = {}
    for name, rows in zip(names, groups, strict=True):
        found[name] = np.union1d(found[name], rows) if name in found else rows
    return found
